"""The days on which a mandate decides."""

from functools import lru_cache

import numpy as np
import pandas as pd

from esgflow._exchanges import sessions_among

PERIODS = {"weekly": "W-SAT", "monthly": "M", "quarterly": "Q"}
USUAL_CALENDAR = "XNYS"


def largest_exchange(weights: pd.Series, exchanges: pd.Series) -> str:
    by_exchange = weights.groupby(exchanges.reindex(weights.index)).sum()
    return str(by_exchange.idxmax()) if len(by_exchange) else USUAL_CALENDAR


def ends_a_period(rebalance: str, calendar: str, day: pd.Timestamp, previous: pd.Timestamp) -> bool:
    """Whether a period's last session is ``day``, or was missed since the ``previous`` day with prices."""
    ends = _last_sessions(rebalance, calendar, day.year)
    return bool(ends.searchsorted(day, "right") > ends.searchsorted(previous, "right"))


@lru_cache(200)
def _last_sessions(rebalance: str, calendar: str, year: int) -> pd.DatetimeIndex:
    """Around that year. Beyond the reach of its calendar, an exchange is taken to open on weekdays."""
    decade = year // 10 * 10  # calendars are slow to build, and are kept by their years
    days = pd.date_range(f"{decade - 1}-01-01", f"{decade + 10}-12-31")
    is_open, is_known = sessions_among(calendar, days.to_numpy())
    sessions = days[np.where(is_known, is_open, days.day_of_week < 5)]
    return pd.DatetimeIndex(sessions[~sessions.to_period(PERIODS[rebalance]).duplicated(keep="last")])
