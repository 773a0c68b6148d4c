"""This module holds a file's cells as a long table of roles, whatever its layout, and accounts for each record."""

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike

from esgflow._wording import listing
from esgflow.config import Reading
from esgflow.errors import InputError
from esgflow.reference.source_kinds import KINDS
from esgflow.sources._known import Known
from esgflow.sources._remarks import NoRows, Remarks, Severity, refusal
from esgflow.sources.formats.cells import Cells, Mask, repeated, stack
from esgflow.sources.formats.sheets import Columns, Sheet
from esgflow.sources.tables._fields import spread_fields, with_codes_split
from esgflow.sources.tables.headers import TEXT_ROLES, fold, with_plain_signs
from esgflow.sources.tables.layout import TableLayout


class RoleCells:
    """Role cells have one record for each asset and date, and one column for each role.

    Attributes:
        sheet: The file's cells.
        layout: Where in the sheet each role is.
        reading: The source's settings.
        kind: The declaration of the source's kind.
        name: The file's name, which may give a ticker.
        known: What the other sources say about the assets.
        remarks: How the file was read so far. Readers add to it.
        cells: An equally long column for each role that the file fills.
        claims: An equally long column for each claim that the file makes about its stocks.
        names: What the file calls each role.
        unused: The columns that have no role, by their headers.
        is_french: Whether it is laid out as Kenneth French's files are, whose returns are in percent.
        kept: Which records are still in use. Only ``leave_out`` takes any away, so each is accounted for.
        skipped: Which records `bad_rows` has left out.
        unnamed: Which records go by another identifier, for lack of a ticker.
        stand_in_names: The firms' names that stand in the place of an identifier.
        numbers_claimed: The security numbers of the records that were matched, by kind.
    """

    def __init__(
        self, sheet: Sheet, layout: TableLayout, claimed: dict[str, int], reading: Reading, name: str, known: Known
    ) -> None:
        self.sheet = sheet
        self.layout = layout
        self.reading = reading
        self.kind = KINDS[reading.kind]
        self.name = name
        self.known = known
        self.remarks = Remarks([sheet.description, f"layout: {layout.name}, header in row {layout.header + 1}"])
        self.is_french = False
        used = [(role, at) for block in layout.blocks for role, at in block.items() if isinstance(at, int)]
        self.names = {role: self._header(at) for role, at in reversed(used)}
        self.unused = self._describe_columns({at for _, at in used}, claimed)
        columns = self._load(used, set(claimed.values()))
        self.claims = {
            role: stack([self._column(columns[at], at)] * len(layout.blocks)) for role, at in claimed.items()
        }
        roles = dict.fromkeys(role for block in layout.blocks for role in block)
        self.cells = with_codes_split({role: self._gather(role, columns) for role in roles}, reading)
        if "field" in self.cells:
            self.cells, self.claims, fields = spread_fields(self.cells, self.claims, reading, self.remarks)
            self.names |= fields
        elif layout.name == "wide, dates down":
            self.names = {role: name for role, name in self.names.items() if role in TEXT_ROLES} | self._wide_fields()
        self.kept: Mask = np.ones(len(self), bool)
        self.skipped: Mask = np.zeros(len(self), bool)
        self.unnamed: Mask = np.zeros(len(self), bool)
        self.stand_in_names: set[str] = set()
        if "name" in claimed and claimed["name"] == layout.blocks[0].get("ticker"):
            self.stand_in_names = set(self.claims["name"].distinct[1])
        self.numbers_claimed: dict[str, set[str]] = {}

    def __len__(self) -> int:
        return len(next(iter(self.cells.values())).values)

    def sample(self, column: int) -> list[str]:
        """Return the first texts of any column, used or not."""
        return [row[column] for row in self.sheet.top[self.layout.first_row :] if column < len(row) and row[column]]

    def _load(self, used: list[tuple[str, int]], claimed: set[int]) -> Columns:
        """Load the column of each role in ``used`` and of each claim, and count the records."""
        may_hold_words = self.kind.is_released or self.kind.value_role is None
        text = {at for role, at in used if may_hold_words or role in TEXT_ROLES} | claimed
        columns = self.sheet.load(self.layout.first_row, text, {at for _, at in used} - text)
        blocks = self.layout.blocks
        self.remarks.records = len(next(iter(columns.values()))) * len(blocks)
        self.remarks.unit = "row" if len(blocks) == 1 else "record"
        dates = blocks[0].get("date")
        if isinstance(dates, int) and (self.kind.key == "factors" or not self._header(dates)):
            return self._first_table(columns, dates)
        return columns

    def _header(self, column: int) -> str:
        row = self.sheet.top[self.layout.header]
        return " ".join(with_plain_signs(row[column]).split()) if column < len(row) else ""

    def _wide_fields(self) -> dict[str, str]:
        """Return what the headers say besides their asset. It may give a unit, so it must be the same for all."""
        fields: dict[str, str] = {}
        for block in self.layout.blocks:
            asset = str(block.get("ticker", block.get("series", block.get("currency"))))
            for role, at in block.items():
                if isinstance(at, int) and role not in TEXT_ROLES:
                    header = self.sheet.top[self.layout.header][at]
                    field = header.removeprefix(asset) if header.startswith(asset) else header.removesuffix(asset)
                    field = field.strip("_. ()")
                    if fold(fields.setdefault(role, field)) != fold(field) and role == "return":
                        raise InputError(f"it has both '{fields[role]}' and '{field}'. Give each kind its own file")
        return {role: field for role, field in fields.items() if field}

    def _describe_columns(self, used: set[int], claimed: dict[str, int]) -> dict[str, int]:
        """Remark on which columns are used, and return those that have no role, by their headers."""
        if self.layout.name.startswith("long"):
            named = sorted(f"{role} = '{name}'" for role, name in self.names.items())
            self.remarks.how.append(f"columns: {', '.join(named)}")
        if claims := sorted(f"{role} = '{self._header(at)}'" for role, at in claimed.items()):
            self.remarks.how.append(f"columns that identify: {', '.join(claims)}")
        if titles := sum(any(row) for row in self.sheet.top[: self.layout.header]):
            self.remarks.how.append(f"rows above the header, left out: {titles}")
        others = [at for at in range(max(map(len, self.sheet.top[self.layout.header :]))) if at not in used]
        names = {at: self._header(at) or f"column {at + 1}" for at in others if self._header(at) or self.sample(at)}
        if idle := [name for at, name in names.items() if at not in claimed.values()]:
            shown = listing((f"'{name}'" for name in dict.fromkeys(idle)), 40)
            self.remarks.how.append(f"columns left out: {len(idle)} ({shown})")
        return {name: at for at, name in names.items()}

    def _column(self, values: pa.ChunkedArray, column: int) -> Cells:
        label = f"'{self._header(column)}'" if self._header(column) else column + 1
        return Cells(values, lambda index: f"row {self.sheet.line(self.layout.first_row + index)}, column {label}")

    def _gather(self, role: str, columns: Columns) -> Cells:
        length = len(next(iter(columns.values())))
        places = [block.get(role) for block in self.layout.blocks]
        if isinstance(places[0], str):
            return repeated([str(at) for at in places], length, lambda _: f"row {self.layout.header + 1}")
        absent = Cells(pa.chunked_array([pa.nulls(length)]), lambda _: "no column")
        return stack([self._column(columns[at], at) if isinstance(at, int) else absent for at in places])

    def _first_table(self, columns: Columns, dates: int) -> Columns:
        """Cut off the further tables that French's files go on with, under a title or with years for keys."""
        keys = self._column(columns[dates], dates)
        monthly_or_daily = keys.matches(r"^\d{6}(\d\d)?$")
        if not monthly_or_daily[:3].any():
            return columns
        self.is_french = not self._header(dates)
        others = keys.matches(r"^\d{4}$|(?i)annual|weighted|average|number of")
        if not others.any():
            return columns
        end = int(others.argmax())
        self.remarks.leave_out((len(others) - end) * len(self.layout.blocks), "later tables", keys.place(end), "info")
        return {index: column.slice(0, end) for index, column in columns.items()}

    def leave_out(
        self, rows: Mask, reason: str, severity: Severity | None, role: str | None = None, check_name: str = "left_out"
    ) -> None:
        """Take records out of ``kept``, and account for them.

        Args:
            rows: Which records, (records,). Those that are left out already do not count again.
            reason: Why, as messages give it.
            severity: That of the finding, or None for records that hold no value.
            role: The column that shows the reason.
            check_name: The finding's name in data_issues.
        """
        rows = rows & self.kept
        if rows.any():
            place = self.cells[role or next(iter(self.cells))].place(int(rows.argmax()))
            self.remarks.leave_out(int(rows.sum()), reason, place, severity, check_name)
            self.kept = self.kept & ~rows

    def skip_or_refuse(self, rows: Mask, reason: str, message: str, role: str) -> None:
        """Leave out records that cannot be used if `bad_rows` allows that, and otherwise refuse the file.

        Args:
            rows: Which records, (records,).
            reason: Why they cannot be used, as the count of skipped rows gives it.
            message: Why the file is refused. The error goes on to offer `bad_rows`.
            role: The column that shows the reason.
        """
        if self.reading.bad_rows == "skip":
            self.skipped |= rows & self.kept
            self.leave_out(rows, reason, "warning", role, "bad_rows")
            self.require_rows()
        elif self.kind.key == "holdings":
            raise InputError(message)
        else:
            # Where nearly all rows are bad the settings are wrong, and skipping would hide that.
            proposal = {"bad_rows": "skip"} if (rows & self.kept).sum() <= 0.75 * self.kept.sum() else {}
            raise refusal(f'{message}. To leave such rows out and count them, set `bad_rows` to "skip"', proposal)

    def rows_at(self, places: ArrayLike) -> Mask:
        """Return a mask of the records at these positions."""
        return np.isin(np.arange(len(self)), places)

    def require_rows(self) -> None:
        """Raise ``NoRows`` if no record is kept."""
        if not self.kept.any():
            raise NoRows("it has no rows of data")
