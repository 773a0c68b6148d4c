"""This module holds the parsing that every kind of source shares: numbers, dates, labels and identifiers."""

import re
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from esgflow._wording import listing
from esgflow.errors import InputError
from esgflow.reference.identity import Claims
from esgflow.sources._remarks import Refusal, refusal
from esgflow.sources.files import identifier_in_name
from esgflow.sources.formats.cells import MISSING, Cells, Mask, stack
from esgflow.sources.formats.clock import from_epoch, in_zone, refuse_shifted
from esgflow.sources.formats.dates import Dates, distinct_dates
from esgflow.sources.formats.numbers import Numbers, is_number, parse_numbers
from esgflow.sources.tables.headers import TEXT_ROLES
from esgflow.sources.tables.matching import MAX_ASSETS, distinct_claims, match_claims, overlap_in_time
from esgflow.sources.tables.role_cells import RoleCells

LIKE_A_TICKER = r"^[A-Z0-9][A-Z0-9.\-]*$"
NO_IDENTIFIER = r"^(|-+|N/A|n/a|NULL|null|nan|NaN|None|#N/A.*|#ERROR.*|\$\$ER.*)$"
_TOTALS = r"^(((Grand |Sub-?)?[Tt]otals?|Sum|Average|Mean|Count)\b|TOTALS?$)"

Marks = Collection[float | str]


class RoleTable(RoleCells):
    """A role table is what a reader is given: a file's cells by role, and the ways to parse them.

    A reader parses its columns with ``numbers``, ``dates`` and ``labels``, which cover every record. It then calls
    ``keep_data``, and takes ``tickers`` for the records that are kept.
    """

    def require_positive(self, role: str, values: np.ndarray, what: str) -> None:
        """Refuse a kept record whose value is not above zero. ``what`` names such a value in the message."""
        if (wrong := self.kept & ~(values > 0)).any():
            cause = self.cells[role].show_all(wrong, f"but {what} must be above zero")
            marks = np.unique(values[wrong])
            is_mark = len(marks) == 1 and (self.kept & ~wrong).any()
            proposal = {"missing_values": [float(marks[0])]} if is_mark else {}
            raise refusal(f"{cause}. Correct that, or list such marks in `missing_values`", proposal)

    def numbers(self, *roles: str, marks: Mapping[str, Marks] | None = None) -> dict[str, Numbers]:
        """Parse columns of numbers together, since any of them may show the decimal mark.

        Args:
            *roles: The columns to parse. Those that the file lacks are skipped.
            marks: What each role's vendor writes for a missing value. The user's `missing_values` hold for all roles.

        Returns:
            The numbers of every record, by role.
        """
        present = [role for role in roles if role in self.cells]
        cells = stack([self.cells[role] for role in present])
        parsed = parse_numbers(cells, self.reading.decimal, self.sheet.separator)
        by_role = {}
        for number, role in enumerate(present):
            span = slice(number * len(self), (number + 1) * len(self))
            column = Numbers(parsed.values[span], parsed.unreadable[span], parsed.percent[span])
            by_role[role] = self._without(role, column, [*self.reading.missing_values, *(marks or {}).get(role, ())])
        return by_role

    def _without(self, role: str, numbers: Numbers, marks: Marks) -> Numbers:
        if not marks:
            return numbers
        marked = np.isin(numbers.values, [mark for mark in marks if not isinstance(mark, str)])
        words = [mark for mark in marks if isinstance(mark, str)]
        if words and (numbers.unreadable.any() or any(re.search(r"\d", word) for word in words)):
            marked |= self.cells[role].matches(f"(?i)^({'|'.join(map(re.escape, words))})$")
        if not marked.any():
            return numbers
        self.remarks.how.append(f"marks for a missing {role}: {marked.sum():,}")
        return self.blank(role, numbers, marked)

    def blank(self, role: str, numbers: Numbers, cells: Mask) -> Numbers:
        """Make some of a role's ``cells`` missing, and return its ``numbers`` without them."""
        self.cells[role] = self.cells[role].without(cells)
        return Numbers(np.where(cells, np.nan, numbers.values), numbers.unreadable & ~cells, numbers.percent)

    def dates(self, role: str = "date") -> Dates:
        """Return every record's date, or NaT. Time stamps give their date in `time_zone`, if that is set."""
        cells = from_epoch(self.cells[role])
        dates = distinct_dates(cells, self.reading.day_first, self.sheet.counts_from_1904)
        if self.reading.time_zone:
            dates = in_zone(cells, dates, self.reading.time_zone)
        elif not self.kind.is_released and self.kind.key != "holdings":
            refuse_shifted(cells, dates)
        return dates[cells.distinct[0]]

    def refuse_date_setting(self) -> None:
        """Refuse the setting `date`, for a file that has dates of its own."""
        if self.reading.date:
            raise InputError("it has dates of its own, so `date` must not be set")

    def change_role(self, old: str, new: str) -> None:
        """Give a column another role. It keeps its header, which may tell its unit or its direction."""
        self.cells[new] = self.cells.pop(old)
        if self.layout.name == "long" and old in self.names:  # a wide table's headers are assets or dates
            self.names[new] = self.names.pop(old)

    def keep_data(self, numbers: Mapping[str, Numbers], dates: Dates | None, date_role: str = "date") -> None:
        """Keep the records with a value and an identifier. One with no date and no number is a title or a footer.

        Args:
            numbers: The parsed columns, by role. A record needs a value in one of them.
            dates: Every record's date, or None if the file has none.
            date_role: The column that the dates came from.

        Raises:
            InputError: A record has a value but no date, or a number cannot be read, or no record is left.
        """
        dated = np.ones(len(self), bool) if dates is None else ~np.isnat(dates)
        self.refuse_unreadable(numbers, dated)
        self.leave_out(
            ~np.logical_or.reduce([np.isfinite(column.values) for column in numbers.values()]), "no value", None
        )
        if dates is None or (self.kept & ~dated).any():
            for role in sorted({"ticker", date_role} & set(self.cells)):
                self.leave_out_totals(role, dates is None or ~dated)
        elif "ticker" in self.cells and self.layout.name == "wide, dates across":
            self.leave_out_totals("ticker")
        if (undated := self.kept & ~dated).any():
            cause = self.cells[date_role].show_all(undated, "which is not a date")
            self.skip_or_refuse(
                undated, "no date", f"{cause}. Correct that, or check `day_first` and `columns`", date_role
            )
        self.require_rows()
        self.keep_identified()

    def leave_out_totals(self, role: str, among: Mask | bool = True) -> None:
        """Leave out the records, ``among`` some, whose cell of ``role`` says Total or the like."""
        self.leave_out(self.cells[role].matches(_TOTALS) & among, "totals", "info", role)

    def refuse_unreadable(self, numbers: Mapping[str, Numbers], rows: Mask) -> None:
        """Refuse a cell that is no number in any of the kept ``rows``, with the likeliest remedy."""
        if not any((column.unreadable & rows & self.kept).any() for column in numbers.values()):
            return
        wrong = np.concatenate([column.unreadable & rows & self.kept for column in numbers.values()])
        cells = stack([self.cells[role] for role in numbers])
        if columns := self._columns_of_text():
            raise Refusal(
                f"{cells.show_all(wrong, 'which is not a number', 3)}. If such a column is no asset, name it in "
                "`ignore_columns`",
                ignore_columns=columns,
            )
        words = list(dict.fromkeys(cells.text(at) for at in np.flatnonzero(wrong)[:10_000]))
        are_marks = len(words) <= 5 and not any(re.search(r"\d", word) for word in words)
        proposal = {"missing_values": words} if are_marks else self._without_faulty_metrics(numbers, rows)
        raise Refusal(
            f"{cells.show_all(wrong, 'which is not a number')}. Correct that, list such marks in "
            "`missing_values`, or check `decimal` and `columns`",
            **proposal,
        )

    def _without_faulty_metrics(self, numbers: Mapping[str, Numbers], rows: Mask) -> dict[str, list[str]]:
        """Propose to ignore the columns that cannot be read, if only their own headers made them metrics."""
        faulty = [role for role, column in numbers.items() if (column.unreadable & rows & self.kept).any()]
        is_spare = not set(faulty) & {*self.kind.headers, *self.reading.columns} and len(faulty) < len(numbers)
        if self.kind.names_its_values and self.layout.name == "long" and is_spare:
            return {"ignore_columns": [self.names[role] for role in faulty]}
        return {}

    def _columns_of_text(self) -> list[str]:
        """Return the headers of a wide table's columns that have several words and no number."""
        if self.layout.name != "wide, dates down":
            return []
        places = [at for block in self.layout.blocks for role, at in block.items() if role not in TEXT_ROLES]
        samples = {self._header(at): set(self.sample(at)) for at in places if isinstance(at, int)}
        return [name for name, texts in samples.items() if len(texts) > 1 and not any(map(is_number, texts))]

    def keep_identified(self) -> None:
        """Keep the records with an identifier. Another stands in for a missing ticker, unless `columns` maps that."""
        if "ticker" not in self.cells:
            return
        blank = self.cells["ticker"].matches(NO_IDENTIFIER) & self.kept
        for cells, is_name in self._stand_ins():
            if blank.any():
                has_other = blank & ~cells.matches(NO_IDENTIFIER)
                self.cells["ticker"] = self.cells["ticker"].filled(has_other, cells)
                self.stand_in_names |= set(cells.texts()[has_other]) if is_name else set()
                self.unnamed |= has_other
                blank &= ~has_other
        if self.unnamed.any():
            self.remarks.how.append(f"going by another identifier, for lack of a ticker: {self.unnamed.sum():,}")
        # A missing part would change a portfolio's whole, and many blanks are merged cells or a wrong column.
        if blank.any() and (self.kind.is_portfolio or 2 * blank.sum() >= self.kept.sum()):
            cause = self.cells["ticker"].show_all(blank, "which is no identifier")
            self.skip_or_refuse(blank, "no identifier", f"{cause}. Fill that in, or check `columns`", "ticker")
        self.leave_out(blank, "no identifier", "warning", "ticker")

    def _stand_ins(self) -> list[tuple[Cells, bool]]:
        """Return the columns that may stand in for a missing ticker, best first, and whether each is of names."""
        if "ticker" in self.reading.columns:
            roles = []
        else:
            roles = [role for role in ("security_id", "firm_id") if role in self.cells]
        columns = [(self.cells[role], False) for role in roles]
        columns += [(self.claims[role], False) for role in ("isin", "cusip", "sedol") if roles and role in self.claims]
        # A benchmark's member keeps its weight under its name, although that can match nothing but an alias.
        if "name" in self.cells and self.kind.is_portfolio:
            columns.append((self.cells["name"], True))
        return columns

    def tickers(self, among: Mask | None = None, dates: Dates | None = None) -> pd.Categorical:
        """Return the ticker of each kept record, or of those ``among`` them. The categories are sorted.

        The ``dates`` of all records tell one firm whose ISIN or exchange has changed from two that share a ticker.
        """
        rows = self.kept if among is None else self.kept & among
        if "ticker" in self.cells:
            codes, claims = distinct_claims(self, rows)
        else:
            codes, claims = np.zeros(rows.sum(), np.int32), [Claims(self._only_ticker())]
        self._refuse_ambiguous_text([row.identifier for row in claims])
        may_change = not self.claims.keys().isdisjoint(("isin", "exchange"))
        overlap = overlap_in_time(codes, dates[rows]) if dates is not None and may_change else None
        stored_as = match_claims(self, claims, overlap)
        names = pd.Index(sorted(set(stored_as)), dtype="str")
        if len(names) > MAX_ASSETS:
            raise InputError(f"it has {len(names):,} assets, and the limit is {MAX_ASSETS:,}")
        return pd.Categorical.from_codes(names.get_indexer(stored_as).astype(np.int32)[codes], names)

    def _only_ticker(self) -> str:
        """Return the file's one asset. Its name gives it, unless a column of varying labels shows several."""
        if self.reading.ticker:
            return self.reading.ticker
        for name, column in self.unused.items():
            labels = self.sample(column)
            are_names = all(re.search(r"[A-Za-z]{2}", text) and not re.match(MISSING, text) for text in labels)
            if are_names and len(set(labels)) > 1 and (self.kind.is_released or self._repeats_dates()):
                raise Refusal(
                    f"it has no known column of tickers, but '{name}' holds {listing(dict.fromkeys(labels), 3)}. Map "
                    "the ticker in `columns`, or set `ticker` if the file is about one asset",
                    columns={"ticker": name},
                )
        ticker = identifier_in_name(self.name)
        self.remarks.how.append(f"no ticker column: every row is {ticker} (`ticker` overrides that)")
        return ticker

    def _repeats_dates(self) -> bool:
        codes = self.cells["date"].distinct[0][self.kept]
        return len(np.unique(codes)) < len(codes)

    def _refuse_ambiguous_text(self, identifiers: list[str]) -> None:
        doubtful = [name for name in identifiers if not name.isascii()] if self.sheet.encoding_is_assumed else []
        if doubtful:
            other = self.sheet.likely_encoding
            raise Refusal(
                f"it is not UTF-8, so {len(doubtful)} identifiers are ambiguous: {listing(doubtful, 20)}. Set "
                f"`encoding` to its code page, such as cp1252{f' or {other}' if other else ''}",
                encoding=other or "cp1252",
            )

    def labels(self, role: str) -> pd.Series:
        """Return a role's free text for every record. It is missing in blank cells, and in all if the file lacks it."""
        if role not in self.cells:
            return pd.Series([None] * len(self), dtype="str")
        cells = self.cells[role]
        labels = pd.Series(cells.texts(), dtype="str").mask(cells.matches(MISSING))
        if self.sheet.encoding_is_assumed and re.search(r"[^\0-\x7f]", "".join(labels.dropna())):
            self.remarks.warn("encoding", f"not UTF-8: its {role} column was read as cp1252. Set `encoding`")
        return labels.mask(labels.isin(list(map(str, self.reading.missing_values))))
