"""Every check of a forecast ends in the same kind of rows, which this module makes and puts into words."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from esgflow.models.common import Mask

# A fund has up to five checks, and a warning that comes to one sound fund in five would be ignored.
LEVEL = 0.01
LEAST_DAYS = 60
COLUMNS = ["forecast", "year", "days", "expected", "observed", "p_value", "status"]
WORDS = {
    "var95": "it lost more than its VaR 95 on {observed:.1%} of days, where {expected:.0%} were forecast",
    "var99": "it lost more than its VaR 99 on {observed:.1%} of days, where {expected:.0%} were forecast",
    "var_independence": "it passed its VaR 95 on {expected:.1%} of days, but on {observed:.1%} of the days after those",
    "cvar": "its losses imply a daily CVaR of up to {observed:.2%}, where {expected:.2%} was forecast",
    "tracking_error": "realised tracking error is {ratio:.2f} times the predicted",
}


class Comparison(NamedTuple):
    """A comparison sets a forecast beside what happened. Its ``p_value`` is NaN if the days are too few to tell."""

    expected: float
    observed: float
    p_value: float


def judge_by_year(
    dates: pd.DatetimeIndex, has_forecast: Mask, tests: Mapping[str, Callable[[Mask], Comparison]]
) -> pd.DataFrame:
    """Run each test on each calendar year and on all days, and return the rows with their status.

    Args:
        dates: The date of each return.
        has_forecast: Which of the returns had a forecast.
        tests: Each forecast's test, by name. It takes the mask of the returns that count.
    """
    years = dates.year.to_numpy()
    periods = {year: has_forecast & (years == year) for year in np.unique(years[has_forecast])}
    if periods:
        periods[np.nan] = has_forecast
    rows = []
    for forecast, test in tests.items():
        for year, counts in periods.items():
            expected, observed, p_value = test(counts)
            if counts.sum() < LEAST_DAYS:
                p_value = np.nan
            status = "too_short" if np.isnan(p_value) else "failed" if p_value < LEVEL else "held"
            rows.append((forecast, year, counts.sum(), expected, observed, p_value, status))
    return pd.DataFrame(rows, columns=COLUMNS)


def failures(checks: pd.DataFrame) -> pd.DataFrame:
    """Return the checks that failed over all years. Among many single years, some fail by chance."""
    return checks[checks["year"].isna() & (checks["status"] == "failed")]


def describe_failures(checks: pd.DataFrame) -> list[str]:
    """Return a phrase for each check that failed over all years."""
    return [describe_failure(row) for row in failures(checks).to_dict("records")]


def describe_failure(row: dict[str, Any]) -> str:
    """Return the phrase for one row that failed."""
    ratio = row["observed"] / row["expected"]
    direction = "its risk is overstated: " if ratio < 1 and row["forecast"] != "var_independence" else ""
    finding = WORDS[row["forecast"]].format(**row, ratio=ratio)
    return f"{direction}{finding}, which chance does not explain (p = {row['p_value']:.1g} over {row['days']:,} days)"
