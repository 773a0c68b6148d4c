"""These blocks show a record's growth, returns and risk."""

import datetime as dt
from collections.abc import Iterator
from functools import cache

import numpy as np
import pandas as pd

from esgflow.funds.published.fund import PublishedFund
from esgflow.models.common import Array
from esgflow.report._blocks import Block, Column, table
from esgflow.report._charts import BENCHMARK, COLOURS, FUND, axis, chart, trace
from esgflow.report._periods import ends_its_month, period_name
from esgflow.report.funds.records import Record, has_failed_its_check

PERIODS = {"1 month": 1, "3 months": 3, "1 year": 12, "3 years": 36, "5 years": 60}
WEEK = 5  # trading days


def growth(record: Record) -> Block:
    """Draw what 100 has become in the fund and in its benchmark."""
    fund, benchmark = np.round(100 * record.values, 2).T
    traces = [
        trace(
            "Benchmark", record.days, benchmark, line={"color": BENCHMARK, "width": 3}, opacity=0.6
        ),  # shows behind a fund that is close
        trace("Fund", record.days, fund, line={"color": FUND, "width": 1.3}),
    ]
    reading = f"Since {record.opened}, after trading costs{' and fees' if record.is_live else ''}."
    return chart("Growth of 100", reading, traces, axis(""), axis("", ",.0f"), hovermode="x unified")


def tracking_errors(fund: PublishedFund, record: Record) -> Block:
    """Draw the predicted tracking error, and the realised one over a moving window."""
    window, length = (252, "year") if len(record.days) >= 2 * 252 else (63, "three months")
    step, kind = WEEK, "weekly"
    if fund.results.has_monthly_prices():
        window, length, step, kind = 24, "two years", 1, "monthly"
    traces = [trace("Predicted", record.days, record.predicted.round(5), line={"color": COLOURS[1], "width": 1.5})]
    reading = "How far the fund's yearly return tends to be from the benchmark's."
    if len(realised := _realised_tracking_error(record, window, step)):
        traces.append(trace("Realised", record.days[-len(realised) :], realised, line={"color": FUND, "width": 1.8}))
        reading += f" The realised line is over the preceding {length}, from {kind} returns."
    if has_failed_its_check(fund, record):
        reading += " Over the whole record, the prediction failed its check."
    unit = axis("", ".2%", rangemode="tozero")
    return chart("Tracking error", reading, traces, axis(""), unit, showlegend=True, hovermode="x unified")


def _realised_tracking_error(record: Record, window: int, step: int) -> Array:
    """Return the annual figure over each of the last windows of closes, from overlapping returns over ``step`` of them.

    Unlike daily returns, weekly ones also hold where markets close hours apart.
    """
    active = (record.values[step:] / record.values[:-step]) @ np.array([1.0, -1.0])
    if len(active) < window:
        return np.zeros(0)
    variances = np.lib.stride_tricks.sliding_window_view(active, window).var(axis=1, ddof=1)
    years = (record.days[window:] - record.days[:-window])[-len(variances) :].astype(int) / 365.25
    return np.asarray(np.sqrt(variances / step * window / years).round(5))


def start_of(period: pd.Period, record: Record) -> int:
    """Return the place of the last close before a period, or of the record's first if that is later."""
    return max(record.last_by(period.start_time.date() - dt.timedelta(days=1)), 0)


def returns(fund: PublishedFund, record: Record, period: pd.Period | None, title: str = "Returns") -> Block:
    """Show the returns over the ``period``, over the usual spans, and since the start."""
    spans = [(name, first, record.returns_since(first), years) for name, first, years in _spans(fund, record, period)]
    rows = [(name, first, (1 + whole) ** (1 / years) - 1) for name, first, whole, years in spans]
    shown = [
        {"period": name, "from": str(record.days[first]), "fund": own, "benchmark": other, "active": own - other}
        for name, first, (own, other) in (
            *rows,
            ("Yearly, since the start" if record.is_a_year_old else "Since the start", 0, record.whole_returns),
        )
    ]
    columns = {
        "period": Column("Period", is_long=True),
        "from": Column("From", is_number=True),
        "fund": Column("Fund", ".2%"),
        "benchmark": Column("Benchmark", ".2%"),
        "active": Column("Difference", "+.2%"),
    }
    reading, summary = "For periods of over a year, these are returns a year.", record.summary
    if record.is_a_year_old and summary is not None and pd.notna(summary.active_low):
        reading += (
            f" The yearly difference has a 95% interval of {summary.active_low:+.2%} to {summary.active_high:+.2%}."
        )
    return table(title, reading, shown, columns)


def _spans(fund: PublishedFund, record: Record, period: pd.Period | None) -> Iterator[tuple[str, int, float]]:
    """Yield each span's name, its first close, and the years by which its return is divided."""
    last = record.days[-1].item()
    own_first = None if period is None else start_of(period, record)
    if period is not None and own_first is not None:
        yield period_name(period), own_first, 1
    is_month_end = fund.results.on(last).once(ends_its_month)
    for name, months in PERIODS.items():
        first = record.last_by(_months_before(last, months, is_month_end))
        if first >= 0 and first != own_first:
            yield name, first, max(months / 12, 1)


@cache
def _months_before(day: dt.date, months: int, is_month_end: bool) -> dt.date:
    earlier = pd.Timestamp(day) - pd.DateOffset(months=months)
    found: dt.date = (earlier + pd.offsets.MonthEnd(0) if is_month_end else earlier).date()
    return found


def risk(record: Record) -> Block:
    """Show the record's largest fall and its volatility."""
    values = record.values
    rows = {"Largest fall from a peak": (1 - values / np.maximum.accumulate(values)).max(axis=0)}
    if record.is_a_year_old:
        months = record.days.astype("M8[M]")
        ends = values[np.append(months[1:] != months[:-1], True)]
        rows["Volatility, a year"] = (ends[1:] / ends[:-1]).std(axis=0, ddof=1) * np.sqrt(12)
    shown = [{"what": what, "fund": own, "benchmark": other} for what, (own, other) in rows.items()]
    columns = {"what": Column("Figure"), "fund": Column("Fund", ".1%"), "benchmark": Column("Benchmark", ".1%")}
    return table(
        "Risk", "Since the start." + " Volatility is of monthly returns." * record.is_a_year_old, shown, columns
    )
