"""Factor returns and macro series."""

import re

import numpy as np
import pandas as pd

from esgflow.errors import InputError
from esgflow.sources._dates import Dates
from esgflow.sources._headers import role_of
from esgflow.sources._identifiers import identifier_in_name
from esgflow.sources._series import as_decimals, collapse, frequency_of, month_ends, without_french_marks
from esgflow.sources._table import Table

FACTORS = ("mkt_rf", "smb", "hml", "rmw", "cma", "rf")
YIELDS = re.compile(r"(DGS|GS|TB|DTB)\d+\w*|D?[AB]AA|FEDFUNDS|DFF")


def read_factors(table: Table) -> pd.DataFrame:
    """Rows of factors. They are published about a month after their period."""
    numbers = {r: without_french_marks(n) for r, n in table.numbers(*FACTORS, "value").items()}
    dates = table.dates()
    rows = table.data_rows(numbers, dates)
    frequency = frequency_of(np.diff(np.unique(dates[~np.isnat(dates)])), table)
    table.remarks.how.append(f"frequency: {frequency}; unit: {table.reading.unit or 'percent'}")
    parts = []
    for role, parsed in numbers.items():
        names = pd.Series(role, range(len(table))) if role in FACTORS else table.labels("series")
        factors = names.map(lambda name: (role_of(name, "factors", {}) or [None])[0], na_action="ignore")
        values = as_decimals(parsed, table.reading.unit != "decimal")
        part = pd.DataFrame({"factor": factors, "date": dates, "value": values})[rows].dropna()
        parts.append(_finish(part, "factor", frequency, 1, table, role))
    return pd.concat(parts)


def read_macro(table: Table) -> pd.DataFrame:
    """Rows of macro. Market figures are known at the end of their period, statistics a month later."""
    role = next(role for role in ("value", "cape", "temperature") if role in table.cells)
    numbers, dates = table.numbers(role), _macro_dates(table)
    rows = table.data_rows(numbers, dates, next(r for r in ("date", "year", "month") if r in table.cells))
    names = table.labels("series")
    if "series" not in table.cells or (table.reading.series and names[rows].nunique() == 1):
        names[:] = table.reading.series or (identifier_in_name(table.name) if role == "value" else role)
    parts = []
    for name, part in pd.DataFrame({"series": names.str.upper(), "date": dates})[rows].groupby("series"):
        is_yield = bool(YIELDS.fullmatch(name))
        unit = table.reading.unit or "percent"
        values = as_decimals(numbers[role], is_yield and unit == "percent")[part.index]
        frequency = frequency_of(np.diff(np.unique(dates[part.index])), table)
        lag = 0 if is_yield or name == "CAPE" else 1
        table.remarks.how.append(f"{name}: {frequency}" + (f", a yield given as {unit}" if is_yield else ""))
        parts.append(_finish(part.assign(value=values), "series", frequency, lag, table, role))
    return pd.concat(parts)


def _macro_dates(table: Table) -> Dates:
    if "date" in table.cells:
        return table.dates()
    if "month" not in table.cells:
        raise InputError("it has years but no months. Map a date column in `columns`")
    if "year" not in table.cells:
        return table.dates("month")
    text = table.labels("year") + "-" + table.labels("month")
    return np.asarray(pd.to_datetime(text, format="%Y-%m", errors="coerce"), dtype="datetime64[D]")


def _finish(rows: pd.DataFrame, name: str, frequency: str, lag: int, table: Table, role: str) -> pd.DataFrame:
    dates = rows["date"].to_numpy().astype("datetime64[D]")
    dates = month_ends(dates) if frequency == "monthly" else dates
    rows = rows.assign(date=dates, frequency=frequency, known_on=month_ends(dates, lag) if lag else dates)
    return collapse(rows, [name, "date"], ["value"], table, role)
