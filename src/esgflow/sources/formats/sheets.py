"""A sheet is a grid of cells. This module makes one from Parquet or from a workbook."""

import datetime as dt
import re
import zipfile
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace
from itertools import islice, zip_longest
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from python_calamine import CalamineError, CalamineWorkbook

from esgflow._wording import listing
from esgflow.errors import InputError
from esgflow.sources._remarks import Refusal
from esgflow.sources.formats.workbook_size import refuse_vast_sheets

TOP_ROWS = 120
TYPED_TOP_ROWS = 3  # enough where the header is known to be the first row
MAX_COLUMNS = 50_000
MAX_ROWS = 100_000_000  # about as many as 2 GB of text can hold
MAX_CELLS = 500_000_000
_DATE_MODE_1904 = b"\x22\x00\x02\x00\x01\x00"  # the record that says so, among an xls file's first

Columns = dict[int, pa.ChunkedArray]


@dataclass(frozen=True)
class Sheet:
    """A sheet gives the cells of one table, whatever the format of its file.

    Attributes:
        description: The format, as `esgflow inspect` gives it.
        top: The first rows as text, in which to look for a header.
        load: ``load(first_row, text, numbers)`` gives those columns from that row on. The numbers may come parsed.
        whole: Gives every row as text.
        name: Its name in a workbook.
        separator: What a text file is split at.
        encoding_is_assumed: Whether a text file was read as cp1252 for lack of any sign.
        likely_encoding: The code page of another script than Latin that such a file seems to be in.
        counts_from_1904: Whether a workbook's serial dates do.
        file_rows: Where each row is in the file, from 0, if the sheet has only some of them.
    """

    description: str
    top: list[list[str]]
    load: Callable[[int, Collection[int], Collection[int]], Columns]
    whole: Callable[[], Iterable[list[str]]]
    name: str | None = None
    separator: str | None = None
    encoding_is_assumed: bool = False
    likely_encoding: str | None = None
    counts_from_1904: bool = False
    file_rows: list[int] | None = None

    def line(self, row: int) -> int:
        """Return what a message calls a row: its number in the file, from 1."""
        return (row if self.file_rows is None else self.file_rows[row]) + 1

    def __post_init__(self) -> None:
        width = max(map(len, self.top), default=0)
        if width > MAX_COLUMNS:
            raise InputError(f"it has {width:,} columns, and the limit is {MAX_COLUMNS:,}")


def columns_of(rows: Iterable[list[str]], wanted: Collection[int]) -> Columns:
    """Return the ``wanted`` columns, with blanks for short rows. It works in batches, as strings take much memory."""
    chunks: dict[int, list[pa.Array]] = {index: [] for index in wanted}
    remaining = iter(rows)
    while batch := list(islice(remaining, max(100, 300_000 // (max(wanted) + 1)))):
        columns = list(zip_longest(*batch, fillvalue=""))
        for index, parts in chunks.items():
            parts.append(pa.array(columns[index] if index < len(columns) else [""] * len(batch), pa.string()))
    return {index: pa.chunked_array(parts, pa.string()) for index, parts in chunks.items()}


def grid_sheet(description: str, rows: list[list[str]], name: str | None = None) -> Sheet:
    """Return a sheet of rows that are all in memory as text."""

    def load(first_row: int, text: Collection[int], numbers: Collection[int]) -> Columns:
        return columns_of(rows[first_row:], {*text, *numbers})

    return Sheet(description, [[cell.strip() for cell in row] for row in rows[:TOP_ROWS]], load, lambda: rows, name)


def as_text(cell: object) -> str:
    """Return a typed cell as text that the parsers read back without doubt."""
    if isinstance(cell, float):
        text = str(int(cell)) if cell.is_integer() else repr(cell)
        # A stored number is never ambiguous, so it must not look like one with a thousands separator.
        return f"{text}0" if re.search(r"\.\d{3}$", text) else text
    if isinstance(cell, dt.datetime):
        return cell.isoformat() if cell.time() != dt.time() else cell.date().isoformat()
    return "" if cell is None else str(cell)


def workbook_sheets(path: Path, wanted: str | None) -> list[Sheet]:
    """Return every sheet of a workbook, or only the ``wanted`` one."""
    refuse_vast_sheets(path, wanted)
    try:
        with path.open("rb") as stream:
            book = CalamineWorkbook.from_filelike(stream)
        names = [name for name in book.sheet_names if wanted is None or name.casefold() == wanted.casefold()]
        if not names:
            choices = listing(book.sheet_names, 20)
            raise Refusal(f"it has no sheet '{wanted}'. Set `sheet` to one of {choices}", sheet=book.sheet_names[0])
        grids = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except CalamineError as error:
        raise InputError(f"it is not a readable workbook ({error})") from error
    from_1904 = _counts_from_1904(path)
    sheets = []
    for name, grid in grids.items():
        others = listing((f"'{other}'" for other in book.sheet_names if other != name), 20)
        description = f"workbook, sheet '{name}'" + (f"; sheets left out: {others}" if others else "")
        sheet = grid_sheet(description, [[as_text(cell) for cell in row] for row in grid], name)
        sheets.append(replace(sheet, counts_from_1904=from_1904))
    return sheets


def _counts_from_1904(path: Path) -> bool:
    """Tell whether dates count from 1904, as on old Macs. calamine allows for it only in cells formatted as dates."""
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            if "xl/workbook.xml" in archive.namelist():
                return bool(re.search(rb"date1904=[\"'](1|true)", archive.read("xl/workbook.xml")))
    with path.open("rb") as stream:
        return _DATE_MODE_1904 in stream.read(1 << 14)


def parquet_sheet(path: Path) -> Sheet:
    """Return a Parquet file's cells, with the names of its columns as the first row."""
    file = pq.ParquetFile(path)
    names, count = file.schema_arrow.names, file.metadata.num_rows
    if count > MAX_ROWS:
        raise InputError(f"it has {count:,} rows, and the limit is {MAX_ROWS:,}. Split it into several files")
    sample = next(file.iter_batches(batch_size=TYPED_TOP_ROWS), None)
    columns = [] if sample is None else [column.to_pylist() for column in sample.columns]
    rows = list(zip(*columns, strict=True))

    def refuse_if_too_many(width: int) -> None:
        if count * width > MAX_CELLS:
            raise InputError(
                f"it has {count * width:,} cells, and the limit is {MAX_CELLS:,}. Split it into several files"
            )

    def load(first_row: int, text: Collection[int], numbers: Collection[int]) -> Columns:
        wanted = sorted({*text, *numbers})
        refuse_if_too_many(len(wanted))
        reader = pq.ParquetFile(path, read_dictionary=[names[index] for index in text])
        table = reader.read([names[index] for index in wanted]).slice(first_row - 1)
        return {index: table[names[index]] for index in wanted}

    header = ["" if name.startswith("__index_level") else name.strip() for name in names]

    def whole() -> list[list[str]]:
        refuse_if_too_many(len(names))
        return [header, *([as_text(cell) for cell in row.values()] for row in file.read().to_pylist())]

    return Sheet("Parquet", [header, *([as_text(cell) for cell in row] for row in rows)], load, whole)
