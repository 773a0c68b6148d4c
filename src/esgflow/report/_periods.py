"""This module finds the closes at which a month, a quarter or a year begins and ends."""

import datetime as dt
import re

import numpy as np
import pandas as pd

from esgflow.errors import InputError
from esgflow.funds.published.results import Results

_PERIOD = re.compile(r"(?P<year>[12]\d{3})(?:-?Q(?P<quarter>[1-4])|-(?P<month>0?[1-9]|1[0-2]))?", re.IGNORECASE)
LONGEST_CLOSURE = 5  # weekdays. Further from a month's end, no calendar need be asked.


def parse_period(text: str) -> pd.Period:
    """Read a year, a quarter or a month, or raise an InputError."""
    found = _PERIOD.fullmatch(text.strip())
    if found is None:
        raise InputError(f"--period takes a quarter, a month or a year, as in 2024Q3, 2024-09 or 2024, not '{text}'.")
    if found["quarter"]:
        return pd.Period(f"{found['year']}Q{found['quarter']}", "Q")
    return pd.Period(f"{found['year']}-{found['month']}", "M") if found["month"] else pd.Period(found["year"], "Y")


def period_name(period: pd.Period) -> str:
    """Return what a sheet calls a period, such as ``Q3 2024``."""
    return str(period.strftime({"Q": "Q%q %Y", "M": "%B %Y", "Y": "%Y"}[period.freqstr[0]]))


def last_close_of(period: pd.Period, newest: Results) -> dt.date:
    """Return the last day with prices in a period that has ended by the ``newest`` date, or raise an InputError."""
    end = period.end_time.date()
    is_over = newest.as_of > end or (newest.as_of >= end.replace(day=1) and newest.once(ends_its_month))
    if not is_over:
        raise InputError(
            f"{period} is not over: the newest results are of {newest.as_of}. Leave --period out for those."
        )
    query = "SELECT max(date) AS day FROM price_history WHERE date BETWEEN $first AND $last"
    day = newest.query(query, first=period.start_time.date(), last=min(end, newest.as_of))["day"].iloc[0]
    if pd.isna(day):
        raise InputError(f"There are no prices in {period}.")
    last: dt.date = day.date()
    return last


def ends_its_month(results: Results) -> bool:
    """Tell whether the markets do not open again in the date's month, by later prices or else by their calendars."""
    rest = pd.bdate_range(results.as_of, pd.Timestamp(results.as_of) + pd.offsets.MonthEnd(0), inclusive="right")
    rest = rest[rest > pd.Timestamp(results.as_of)]
    if rest.empty or len(rest) > LONGEST_CLOSURE:
        return bool(rest.empty)
    following = results.query("SELECT min(date) AS day FROM price_history WHERE date > $day")["day"].iloc[0]
    if pd.notna(following):
        return bool(following > rest[-1])
    from esgflow.reference.exchanges import calendar_names, sessions_among  # slow to import, and seldom needed

    listed = set(results.query("SELECT DISTINCT exchange FROM assets")["exchange"]) & set(calendar_names())
    sessions = [sessions_among(exchange, rest.to_numpy()) for exchange in sorted(listed) or ["XNYS"]]
    return not any(np.any(is_open | ~is_known) for is_open, is_known in sessions)
