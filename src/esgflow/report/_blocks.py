"""A section is made of blocks, which are tables, listings and charts. Tables are built here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import pandas as pd

from esgflow._wording import formatted

Tone = Literal["good", "warn", "bad"]


@dataclass(frozen=True)
class Chart:
    """A chart has Plotly's JSON as its ``figure``."""

    title: str
    how_to_read: str
    figure: dict[str, Any]


@dataclass(frozen=True)
class LongTable:
    """A long table may have a row for each stock. The browser makes it from its ``content``."""

    title: str
    how_to_read: str
    content: dict[str, Any]
    folded: bool = False


class Cell(NamedTuple):
    """A cell has a text, which a ``tone`` colours. The ``bar`` behind it runs from -1 to 1."""

    text: str
    is_number: bool = False
    tone: Tone | None = None
    bar: float | None = None
    is_long: bool = False


@dataclass(frozen=True)
class Column:
    """A column says how its cells are shown.

    Attributes:
        heading: Its heading.
        form: The format of its numbers. It is blank for text.
        has_bars: Whether each number has a bar, in proportion to the column's largest.
        is_number: Whether its text is set as numbers are. A column with a ``form`` always is.
        is_long: Whether it gets a line of its own on a phone.
        tones: The colour of the cells that have these texts.
    """

    heading: str
    form: str = ""
    has_bars: bool = False
    is_number: bool = False
    is_long: bool = False
    tones: Mapping[str, Tone] | None = None

    def cell(self, text: str, bar: float | None = None) -> Cell:
        """Return a cell of this column."""
        return Cell(text, self.is_number or bool(self.form), (self.tones or {}).get(text), bar, self.is_long)


@dataclass(frozen=True)
class TableBlock:
    """A table is shut at first if it is ``folded``, and takes the page's whole width if it is ``wide``."""

    title: str
    how_to_read: str
    header: list[Cell]
    rows: list[list[Cell]]
    folded: bool = False
    wide: bool = False


Block = Chart | LongTable | TableBlock


def table(
    title: str,
    how_to_read: str,
    rows: pd.DataFrame | Sequence[Mapping[str, Any]],
    columns: Mapping[str, Column],
    *,
    folded: bool = False,
    wide: bool = False,
) -> TableBlock:
    """Return a table of all the rows. ``columns`` are those to show, by their names in ``rows``."""
    records = rows[list(columns)].to_dict("records") if isinstance(rows, pd.DataFrame) else rows
    cells = [_cells([row.get(name) for row in records], column) for name, column in columns.items()]
    header = [column.cell(column.heading) for column in columns.values()]
    return TableBlock(title, how_to_read, header, [list(row) for row in zip(*cells, strict=True)], folded, wide)


def with_values(rows: Sequence[Mapping[str, Any]], columns: Mapping[str, Column]) -> dict[str, Column]:
    """Return those of the columns in which some row has a value."""
    return {name: column for name, column in columns.items() if any(pd.notna(row.get(name)) for row in rows)}


def remark(title: str, text: str, *, wide: bool = False) -> TableBlock:
    """Return a text to stand in the place of a block that has nothing to show."""
    return TableBlock(title, text, [], [], wide=wide)


def _cells(values: list[Any], column: Column) -> list[Cell]:
    longest = max((abs(value) for value in values if pd.notna(value)), default=0) if column.has_bars else 0
    has_bars = longest > 0 and number(longest, column.form) != number(0, column.form)
    cells = []
    for value in values:
        text = number(value, column.form)
        bar = round(value / longest, 2) if text and has_bars else None
        cells.append(column.cell(text, bar))
    return cells


def number(value: Any, form: str) -> str:
    """Write a value in a format. A missing one is blank, and what rounds to zero has no sign."""
    return "" if pd.isna(value) else formatted(value, form)
