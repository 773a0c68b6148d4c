"""This module takes a file or a frame to the rows of a warehouse table."""

import csv
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pandas as pd
import pyarrow as pa

from esgflow.config import Reading
from esgflow.errors import InputError
from esgflow.sources._known import Known
from esgflow.sources._remarks import Refusal, Remarks
from esgflow.sources.formats.frames import frame_sheet
from esgflow.sources.formats.sheets import Sheet, parquet_sheet, workbook_sheets
from esgflow.sources.formats.text import text_sheets
from esgflow.sources.formats.unpack import FileFormat, unpack
from esgflow.sources.kinds import readers
from esgflow.sources.tables.accounts import account_in_file, account_in_sheet
from esgflow.sources.tables.claims import claim_columns, without_claims
from esgflow.sources.tables.matching import remark_on_matches
from esgflow.sources.tables.role_table import RoleTable
from esgflow.sources.tables.search import find_layout

READER_REVISION = 11  # raise it when a file would give other rows, so that stored files are read again


@dataclass(frozen=True)
class Rows:
    """These are the rows that one input gives.

    Attributes:
        table: The columns of its kind's table, except those that say where a row came from.
        remarks: How it was read, what was left out, and what looks wrong.
    """

    table: pa.Table
    remarks: Remarks


def read_file(path: Path, reading: Reading, name: str | None = None, known: Known | None = None) -> Rows:
    """Read a file of any format and layout as the rows of its kind's table.

    Args:
        path: A text file, a workbook or Parquet, perhaps inside zip or gzip.
        reading: The kind of source, and the settings that say how to read it.
        name: What messages call the file, by default its path. It gives the ticker if nothing else does.
        known: What the assets, splits and prices say. By default nothing is known.

    Returns:
        The rows, and the remarks on how they were read.

    Raises:
        InputError: For any fault of the file. The message names it.
    """
    name = name or str(path)
    with _faults_of(name), tempfile.TemporaryDirectory(prefix="esgflow-") as scratch:
        inner, inner_name, file_format = unpack(path, name, reading.member, Path(scratch))
        whole = partial(_sheets, inner, file_format, reading)
        sheets = whole() if reading.account is None else account_in_file(inner, reading, whole)
        return _read(sheets, reading, inner_name, known or Known())


def read_frame(frame: pd.DataFrame, reading: Reading, name: str, known: Known | None = None) -> Rows:
    """Read a frame in memory, with the same layouts and checks as a Parquet file.

    Args:
        frame: A long or wide table. Its index counts as a column, unless it is unnamed and holds whole numbers.
            Messages count the header as row 1. The frame is not changed.
        reading: The kind of source, and the settings that say how to read it.
        name: What messages call the frame. It gives the ticker if nothing else does.
        known: What the assets, splits and prices say. By default nothing is known.

    Returns:
        The rows, and the remarks on how they were read.

    Raises:
        InputError: For any fault of the frame. The message names it.
    """
    with _faults_of(name):
        _refuse_sheet(reading)
        sheet = frame_sheet(frame)
        return _read(
            [sheet] if reading.account is None else account_in_sheet(sheet, reading), reading, name, known or Known()
        )


@contextmanager
def _faults_of(name: str) -> Iterator[None]:
    """Turn each fault of an input into an ``InputError`` that names the input."""
    try:
        yield
    except InputError as error:
        error.args = (f"{name}: {str(error).rstrip('.')}{'' if str(error).endswith('?') else '.'}",)
        raise
    except UnicodeError as error:
        raise Refusal(f"{name}: its text cannot be decoded ({error}). Set `encoding`.") from error
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(f"Cannot read {name}: {error.strerror}.") from error
    except (csv.Error, pa.ArrowInvalid) as error:
        raise InputError(f"{name} is not a readable table: {str(error).splitlines()[0].rstrip('.')}.") from error


def _read(sheets: list[Sheet], reading: Reading, name: str, known: Known) -> Rows:
    reader = readers()[reading.kind]
    if reader.trim:
        sheets = [reader.trim(sheet, reading, known) for sheet in sheets]
    sheet, layout = find_layout(sheets, without_claims(reading))
    claimed = claim_columns(sheet.top, layout, reading)
    table = RoleTable(sheet, layout, claimed, without_claims(reading), name, known)
    rows = reader.read(table)
    remark_on_matches(table)
    if isinstance(rows, pd.DataFrame):
        rows = pa.Table.from_pandas(rows, preserve_index=False)
    return Rows(rows, table.remarks)


def _sheets(path: Path, file_format: FileFormat, reading: Reading) -> list[Sheet]:
    if file_format == "workbook":
        return workbook_sheets(path, reading.sheet)
    _refuse_sheet(reading)
    return [parquet_sheet(path)] if file_format == "parquet" else text_sheets(path, reading)


def _refuse_sheet(reading: Reading) -> None:
    if reading.sheet:
        raise InputError("it is not a workbook, so `sheet` must not be set")
