"""This module writes tables as an Excel workbook, in which text stays text."""

import datetime as dt
import io
from collections.abc import Mapping
from typing import Any

import pandas as pd
import xlsxwriter

from esgflow._wording import printable
from esgflow.errors import InputError

FORMATS = {
    "as_of": "yyyy-mm-dd",
    "cost": "#,##0.00",
    **dict.fromkeys(("coverage", "estimated_share", "coverage_year_before", "estimated_share_year_before"), "0.0%"),
    **dict.fromkeys(("weight", "benchmark_weight", "active_weight"), "0.000%"),
}
WIDEST = 110  # characters


def workbook(tables: Mapping[str, pd.DataFrame]) -> bytes:
    """Return a workbook with a sheet for each table, under its title. A text too long for a cell is an error."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        heading = book.add_format({"bold": True, "bottom": 1})
        for title, rows in tables.items():
            sheet = book.add_worksheet(title)
            sheet.freeze_panes(1, 0)
            for column, (name, values) in enumerate(rows.items()):
                is_text = values.map(lambda value: isinstance(value, str)).any()
                # The text format keeps a cell from turning into a number or a formula when someone edits it.
                style = book.add_format({"num_format": "@" if is_text else FORMATS.get(name, "General")})
                longest = values.dropna().map(len).max() if is_text else 12
                sheet.set_column(column, column, min(max(longest, len(name)) + 2, WIDEST))
                sheet.write_string(0, column, name, heading)
                for row, value in enumerate(values, 1):
                    if pd.isna(value):
                        continue
                    was_written_whole = _write(sheet, row, column, value, style) == 0
                    if not was_written_whole:
                        raise InputError(f"Row {row + 1} of {title} does not fit a workbook: {name} is too long.")
    return content.getvalue()


def _write(sheet: Any, row: int, column: int, value: Any, style: Any) -> int:
    """Write one cell, and return xlsxwriter's code: 0, unless the value was cut or left out."""
    if isinstance(value, str):
        return int(sheet.write_string(row, column, printable(value), style))
    if isinstance(value, dt.date):
        return int(sheet.write_datetime(row, column, value, style))
    return int(sheet.write_number(row, column, value, style))
