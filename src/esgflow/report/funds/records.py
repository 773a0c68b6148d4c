"""A fund may have a live record, from its holdings, and a simulated one. Both are read in one form here."""

import datetime as dt
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esgflow.funds.published.fund import PublishedFund
from esgflow.funds.published.rows import Row
from esgflow.models.common import Array
from esgflow.report._forecasts import failed_forecasts

_DAILY = """
    SELECT mandate, date, value, benchmark_value, tracking_error, benchmark_coverage{} FROM {}
    WHERE date <= $day ORDER BY 1, 2
"""


@dataclass(frozen=True)
class Record:
    """A record has a fund's closes, up to the date and since any gap.

    Attributes:
        is_live: Whether it is of the holdings, and not simulated.
        days: The closes' dates.
        values: What 1 has become in the fund and in its benchmark, (days, 2).
        predicted: The annual tracking error that was predicted at each close.
        least_coverage: The least share of the benchmark that had prices, at any close.
        summary: Its row of live_summary or fund_summary, or None if the date was not run.
    """

    is_live: bool
    days: NDArray[Any]
    values: Array
    predicted: Array
    least_coverage: float
    summary: Row | None

    @property
    def opened(self) -> dt.date:
        """Return its first day."""
        first: dt.date = self.days[0].item()
        return first

    @property
    def years(self) -> float:
        """Return its length."""
        return float((self.days[-1] - self.days[0]).astype(int) / 365.25)

    @property
    def is_a_year_old(self) -> bool:
        """Tell whether it spans a year. A shorter one's return is not annualised."""
        return bool((self.days[-1] - self.days[0]).astype(int) >= 365)

    @property
    def whole_returns(self) -> Array:
        """Return the fund's and the benchmark's return since the start: a year's, unless it is younger."""
        if self.is_a_year_old and self.summary is not None:
            return np.array([self.summary.annual_return, self.summary.benchmark_return])
        return np.asarray(self.values[-1] ** (1 / self.years if self.is_a_year_old else 1) - 1)

    def last_by(self, day: dt.date) -> int:
        """Return the place of the last close on or before a day, or -1."""
        return int(self.days.searchsorted(np.datetime64(day), "right")) - 1

    def returns_since(self, place: int) -> Array:
        """Return the fund's and the benchmark's return from one close to the last."""
        return np.asarray(self.values[-1] / self.values[place] - 1)


def record_of(fund: PublishedFund, *, is_live: bool) -> Record | None:
    """Return the fund's live or simulated record, if that reaches the date."""
    daily = fund.answer(_DAILY.format(", opened", "live_daily") if is_live else _DAILY.format("", "fund_daily"))
    if is_live and len(daily):
        daily = daily.taking(daily["date"] >= daily["opened"][-1])
    if len(daily) <= is_live:  # one day's holdings have earned nothing
        return None
    days, summary = daily["date"].astype("M8[D]"), fund.own("live_summary" if is_live else "fund_summary").first
    if summary is None and days[-1].item() != fund.results.as_of:
        return None
    values = np.column_stack([daily["value"], daily["benchmark_value"]])
    return Record(is_live, days, values, daily["tracking_error"], np.fmin.reduce(daily["benchmark_coverage"]), summary)


def shown_record(fund: PublishedFund) -> Record | None:
    """Return the record that a client is shown: the live one where there is one."""
    return record_of(fund, is_live=True) or record_of(fund, is_live=False)


def has_failed_its_check(fund: PublishedFund, record: Record) -> bool:
    """Tell whether the record's realised tracking error is further from the predicted than chance allows."""
    if not record.is_live:
        return "tracking_error" in failed_forecasts(fund.forecast_checks)
    summary = record.summary
    return summary is not None and bool(
        summary.risk_ratio < summary.risk_ratio_low or summary.risk_ratio > summary.risk_ratio_high
    )
