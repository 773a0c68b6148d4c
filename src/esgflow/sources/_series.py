"""Rules that all dated series share: one row per key, one frequency, and units."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from esgflow.errors import InputError
from esgflow.sources._dates import Dates
from esgflow.sources._numbers import Numbers
from esgflow.sources._table import Table


def month_ends(dates: Dates, later: int = 0) -> Dates:
    return np.asarray((dates.astype("datetime64[M]") + 1 + later).astype("datetime64[D]") - 1)


def frequency_of(gaps: NDArray[np.timedelta64], table: Table) -> str:
    """From the days between one series' observations, unless the user has declared it."""
    days = gaps.astype(int)
    usual = float(np.median(days[days > 0])) if (days > 0).any() else 1.0
    if table.reading.frequency is None and not (usual <= 5 or 26 <= usual <= 35):
        raise InputError(
            f"its dates are about {usual:.0f} days apart, and only daily or monthly data can be used. If it "
            "is one of these with gaps, set `frequency`"
        )
    return table.reading.frequency or ("daily" if usual <= 5 else "monthly")


def as_decimals(numbers: Numbers, in_percent: bool) -> NDArray[np.float64]:
    return np.where(numbers.percent | in_percent, numbers.values / 100, numbers.values)


def without_french_marks(numbers: Numbers) -> Numbers:
    values = np.where(np.isin(numbers.values, (-99.99, -999)), np.nan, numbers.values)
    return Numbers(values, numbers.unreadable, numbers.percent)


def collapse(rows: pd.DataFrame, key: list[str], values: list[str], table: Table, role: str) -> pd.DataFrame:
    """One row per key. Copies merge and conflicts are errors. The index is the position in ``table``."""
    repeats = rows[rows.duplicated(key, keep=False)]
    if repeats.empty:
        return rows
    groups = repeats.groupby(key, observed=True, dropna=False)
    for column in values:
        if len(conflicts := repeats[groups[column].transform("nunique") > 1].dropna(subset=column)):
            first, second = conflicts.drop_duplicates([*key, column]).sort_values(key).index[:2]
            name = " ".join(str(part).removesuffix(" 00:00:00") for part in rows.loc[first, key[:2]])
            cells = table.cells.get(column, table.cells[role])
            raise InputError(
                f"conflicting values for {name}: {cells.show(first)}, but {cells.show(second)}. Remove one, or "
                "if they are different assets, map the identifier in `columns`"
            )
    table.remarks.how.append(f"{len(repeats) - groups.ngroups} of {len(rows)} rows repeat others and were merged")
    return rows.groupby(key, observed=True, dropna=False, as_index=False).first()
