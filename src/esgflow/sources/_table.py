"""A file as a long table of roles, with the parsing that every kind of source shares."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyarrow as pa
from charset_normalizer import from_bytes

from esgflow.config import Reading
from esgflow.errors import InputError
from esgflow.sources._cells import MISSING, Cells, Mask, repeated, stack
from esgflow.sources._dates import Dates, parse_dates
from esgflow.sources._headers import KEY_ROLES
from esgflow.sources._identifiers import identifier_in_name, resolve_identifier
from esgflow.sources._layouts import Layout
from esgflow.sources._numbers import Numbers, parse_numbers
from esgflow.sources._remarks import NoRows, Remarks
from esgflow.sources._sheets import Columns, Sheet

MAX_ASSETS = 50_000
_TOTALS = r"^((Grand )?[Tt]otals?|Sum|Average|Mean|Count)\b"


class Table:
    """``cells`` has an equally long column for each role that the file fills."""

    def __init__(
        self, sheet: Sheet, layout: Layout, reading: Reading, name: str, identifiers: Mapping[str, str]
    ) -> None:
        self.reading, self.name, self.layout = reading, name, layout
        self._sheet, self._identifiers = sheet, identifiers
        self.remarks = Remarks([sheet.description, f"layout: {layout.name}, header in row {layout.header + 1}"])
        used = [(role, at) for block in layout.blocks for role, at in block.items() if isinstance(at, int)]
        textual = reading.kind in ("ratings", "assets")
        text = {at for role, at in used if textual or role in KEY_ROLES}
        columns = sheet.load(layout.first_row, text, {at for _, at in used} - text)
        dates = layout.blocks[0].get("date")
        self.is_french = False
        if isinstance(dates, int) and (reading.kind == "factors" or not self._header(dates)):
            columns = self._first_table(columns, dates)
        roles = dict.fromkeys(role for block in layout.blocks for role in block)
        self.cells = {role: self._gather(role, columns) for role in roles}
        if layout.name == "long":
            named = (f"{role} = '{self._header(at)}'" for role, at in used)
            self.remarks.how.append(f"columns: {', '.join(sorted(named))}")

    def __len__(self) -> int:
        return len(next(iter(self.cells.values())).values)

    def headers(self, pattern: str) -> list[str]:
        return [name for name in self._sheet.top[self.layout.header] if re.search(pattern, name, re.IGNORECASE)]

    def _header(self, column: int) -> str:
        row = self._sheet.top[self.layout.header]
        return " ".join(row[column].split()) if column < len(row) else ""

    def _column(self, values: pa.ChunkedArray, column: int) -> Cells:
        label = f"'{self._header(column)}'" if self._header(column) else column + 1
        return Cells(values, lambda index: f"row {self.layout.first_row + index + 1}, column {label}")

    def _gather(self, role: str, columns: Columns) -> Cells:
        length = len(next(iter(columns.values())))
        places = [block.get(role) for block in self.layout.blocks]
        if isinstance(places[0], str):
            return repeated([str(at) for at in places], length, lambda _: f"row {self.layout.header + 1}")
        absent = Cells(pa.chunked_array([pa.nulls(length)]), lambda _: "no column")
        return stack([self._column(columns[at], at) if isinstance(at, int) else absent for at in places])

    def _first_table(self, columns: Columns, dates: int) -> Columns:
        """French's files go on with further tables, under a title or with years for keys."""
        keys = self._column(columns[dates], dates)
        monthly_or_daily = keys.matches(r"^\d{6}(\d\d)?$")
        if not monthly_or_daily[:3].any():
            return columns
        self.is_french = not self._header(dates)
        others = keys.matches(r"^\d{4}$|(?i)annual|weighted|average|number of")
        if not others.any():
            return columns
        end = int(others.argmax())
        self.remarks.how.append(f"first table only, up to row {self.layout.first_row + end}")
        return {index: column.slice(0, end) for index, column in columns.items()}

    def numbers(self, *roles: str) -> dict[str, Numbers]:
        """Columns are parsed together, since any of them may show the decimal mark."""
        present = [role for role in roles if role in self.cells]
        cells = stack([self.cells[role] for role in present])
        parsed = parse_numbers(cells, self.reading.decimal, self._sheet.separator)
        spans = {role: slice(i * len(self), (i + 1) * len(self)) for i, role in enumerate(present)}
        return {r: Numbers(parsed.values[s], parsed.unreadable[s], parsed.percent[s]) for r, s in spans.items()}

    def dates(self, role: str = "date") -> Dates:
        return parse_dates(self.cells[role], self.reading.day_first)

    def data_rows(self, numbers: Mapping[str, Numbers], dates: Dates | None, date_role: str = "date") -> Mask:
        """The rows with a value. A row with neither a date nor a number is a title or a footer."""
        valued = np.logical_or.reduce([np.isfinite(parsed.values) for parsed in numbers.values()])
        dated = np.ones(len(self), bool) if dates is None else ~np.isnat(dates)
        for role, parsed in numbers.items():
            if (wrong := parsed.unreadable & dated).any():
                raise InputError(
                    f"{self.cells[role].show(wrong.argmax())}, which is not a number. Correct it, or check "
                    "`decimal` and `columns`"
                )
        if dates is None or not dated[valued].all():
            for role in {"ticker", date_role} & set(self.cells):
                valued &= ~(self.cells[role].matches(_TOTALS) & (dates is None or ~dated))
        if (undated := valued & ~dated).any():
            raise InputError(
                f"{self.cells[date_role].show(undated.argmax())}, which is not a date. Correct it, or check "
                "`day_first` and `columns`"
            )
        if not valued.any():
            raise NoRows("it has no rows of data")
        return np.asarray(valued)

    def tickers(self, rows: Mask) -> pd.Categorical:
        """The ticker of each of ``rows``. The categories are sorted."""
        if "ticker" not in self.cells:
            ticker = self.reading.ticker or identifier_in_name(self.name)
            self.remarks.how.append(f"no ticker column: every row is {ticker} (`ticker` overrides that)")
            return pd.Categorical.from_codes(np.zeros(rows.sum(), np.int8), [self._resolve(ticker)])
        cells = self.cells["ticker"]
        if (blank := cells.matches(r"^(|#N/A.*|#ERROR.*|\$\$ER.*)$") & rows).any():
            raise InputError(f"{cells.place(int(blank.argmax()))} has no identifier. Fill it in, or check `columns`")
        codes, texts = cells.distinct
        codes = codes if rows.all() else codes[rows]
        used = np.zeros(len(texts), bool)
        used[codes] = True
        resolved = {index: self._resolve(texts[index]) for index in np.flatnonzero(used)}
        names = pd.Index(sorted(set(resolved.values())))
        if len(names) > MAX_ASSETS:
            raise InputError(f"it has {len(names):,} assets, and the limit is {MAX_ASSETS:,}")
        positions = np.zeros(len(texts), np.int32)
        positions[used] = names.get_indexer(list(resolved.values()))
        return pd.Categorical.from_codes(positions[codes], names)

    def _resolve(self, identifier: str) -> str:
        if self._sheet.encoding_is_assumed and not identifier.isascii():
            guess = from_bytes(identifier.encode("cp1252", "replace")).best()
            raise InputError(
                f"it is not UTF-8, so the identifier '{identifier}' is ambiguous. Set `encoding` to its code "
                f"page, such as cp1252{f' or {guess.encoding}' if guess else ''}"
            )
        return resolve_identifier(identifier, self._identifiers)

    def labels(self, role: str) -> pd.Series:
        """A column of free text, with None for missing cells."""
        if role not in self.cells:
            return pd.Series([None] * len(self), dtype="str")
        cells = self.cells[role]
        labels = pd.Series(cells.texts(), dtype="str").mask(cells.matches(MISSING))
        if self._sheet.encoding_is_assumed and re.search(r"[^\0-\x7f]", "".join(labels.dropna())):
            self.remarks.warn("encoding", f"not UTF-8: its {role} column was read as cp1252. Set `encoding`")
        return labels
