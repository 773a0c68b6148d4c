"""These blocks show a fund's track record: growth, returns, tracking error and attribution."""

import numpy as np
import pandas as pd

from esgflow.funds.published.fund import PublishedFund
from esgflow.models.forecasts.tracking import are_months
from esgflow.report import _names
from esgflow.report._blocks import Block, Column, remark, table
from esgflow.report._charts import BENCHMARK, COLOURS, FUND, axis, chart, trace
from esgflow.report._forecasts import checks_table, has_failed

PERIODS = {"1 month": 1, "3 months": 3, "1 year": 12, "3 years": 36, "5 years": 60}
SHOWN_SECTORS = 13
SHOWN_FACTORS = 11
WEEK = 5  # trading days


def performance(fund: PublishedFund) -> list[Block]:
    """Show the record's growth, tracking error and returns, or say why it has none."""
    if fund.record is None:
        why = "Give the mandate a start date to get one." if fund.settings.start is None else "See the tab Data."
        return [remark("Track record", f"This fund has no track record for the date. {why}", wide=True)]
    daily = fund.history("fund_daily")
    growth = chart(
        "Growth of 100",
        f"Since {daily.index[0]:%Y-%m-%d}, after trading costs.",
        [
            trace("Benchmark", daily.index, 100 * daily["benchmark_value"], line={"color": BENCHMARK, "width": 1.5}),
            trace("Fund", daily.index, 100 * daily["value"], line={"color": FUND, "width": 1.8}),
        ],
        axis(""),
        axis("", ",.0f"),
        hovermode="x unified",
    )
    return [growth, _tracking_errors(fund, daily), _returns(fund, daily)]


def _tracking_errors(fund: PublishedFund, daily: pd.DataFrame) -> Block:
    window, length = (252, "year") if len(daily) >= 2 * 252 else (63, "three months")
    step, kind = WEEK, "weekly"
    if are_months(daily.index):
        window, length, step, kind = 24, "two years", 1, "monthly"
    traces = [trace("Predicted", daily.index, daily["tracking_error"], line={"color": COLOURS[1], "width": 1.5})]
    realised = _realised_tracking_error(daily, window, step)
    if len(realised):
        traces.append(trace("Realised", realised.index, realised, line={"color": FUND, "width": 1.8}))
    reading = f"Annual. The realised line is over the preceding {length}, from {kind} returns."
    if has_failed(fund.forecast_checks, "tracking_error"):
        reading += " Over the whole record, the prediction failed its check."
    unit = axis("", ".2%", rangemode="tozero")
    return chart("Tracking error", reading, traces, axis(""), unit, showlegend=True, hovermode="x unified")


def _realised_tracking_error(daily: pd.DataFrame, window: int, step: int) -> pd.Series:
    """Return the annual figure over each ``window`` of closes, from overlapping returns over ``step`` of them.

    Unlike daily returns, weekly ones also hold where markets close hours apart.
    """
    returns = daily[["value", "benchmark_value"]].pct_change(step)
    variances = (returns["value"] - returns["benchmark_value"]).rolling(window).var()
    years = daily.index.to_series().diff(window).dt.days / 365.25
    return np.sqrt(variances / step * window / years).dropna()


def _returns(fund: PublishedFund, daily: pd.DataFrame) -> Block:
    values = daily[["value", "benchmark_value"]]
    last = daily.index[-1]
    rows = {}
    for period, months in PERIODS.items():
        start = last - pd.DateOffset(months=months)
        if last.is_month_end or last == last + pd.offsets.BMonthEnd(0):
            start += pd.offsets.MonthEnd(0)
        if start >= daily.index[0]:
            rows[period] = (values.iloc[-1] / values.asof(start)) ** (1 / max(months / 12, 1)) - 1
    record = fund.record
    annual = pd.Series([record.annual_return, record.benchmark_return], values.columns)
    rows["Since the start"] = annual if is_a_year_old(fund) else values.iloc[-1] - 1
    shown = pd.DataFrame(rows).T.reset_index(names="period").eval("active = value - benchmark_value")
    columns = {
        "period": Column("Period"),
        "value": Column("Fund", ".2%"),
        "benchmark_value": Column("Benchmark", ".2%"),
        "active": Column("Difference", "+.2%"),
    }
    reading = "For periods of over a year, these are returns a year."
    if is_a_year_old(fund) and pd.notna(record.active_low):
        reading += (
            f" The yearly difference has a 95% interval of {record.active_low:+.2%} to {record.active_high:+.2%}."
        )
    return table("Returns", reading, shown, columns)


def risk(fund: PublishedFund) -> Block:
    """Show the record's largest fall and its volatility."""
    values = fund.history("fund_daily")[["value", "benchmark_value"]]
    rows = {"Largest fall from a peak": (1 - values / values.cummax()).max()}
    if is_a_year_old(fund):
        rows["Volatility, a year"] = values.resample("ME").last().pct_change().std() * np.sqrt(12)
    columns = {"what": Column("Figure"), "value": Column("Fund", ".1%"), "benchmark_value": Column("Benchmark", ".1%")}
    reading = "Since the start. Volatility is of monthly returns, and needs a year of them."
    return table("Risk", reading, pd.DataFrame(rows).T.reset_index(names="what"), columns)


def forecast_checks(fund: PublishedFund) -> list[Block]:
    """List how the record's forecasts of risk did, if it has made any."""
    checks = fund.forecast_checks
    periods = ["All" if pd.isna(year) else f"{year:.0f}" for year in checks["year"]]
    return [checks_table(checks.assign(period=periods), "period", "Year")] if len(checks) else []


def is_a_year_old(fund: PublishedFund) -> bool:
    """Tell whether the record spans a year. A shorter one's return is not annualised."""
    return bool(fund.record.opened + pd.DateOffset(years=1) <= pd.Timestamp(fund.results.as_of))


def attribution(fund: PublishedFund) -> list[Block]:
    """Show the active return by sector and by factor, if it was attributed."""
    rows = fund.rows("attribution")
    if rows.empty:
        return []
    this_year = f"In {fund.results.as_of.year}"
    columns = {"year": Column(this_year, "+.2%"), "all": Column("Whole record", "+.2%", has_bars=True)}
    by_sector, by_factor = (rows[rows["method"] == method] for method in ("sector", "factor"))
    # Countries and sectors are many, and the other table has the sectors one by one.
    groups = by_factor["item"].str.replace(r"^sector: .*", "sectors", regex=True)
    by_factor = by_factor.assign(item=groups.str.replace(r"^country: .*", "countries", regex=True))
    effects = by_sector[by_sector["period"] == "all"].groupby("effect")["value"].sum()
    split = f"Over the record, sector weights gave {effects.get('allocation', 0):+.2%}"
    split += f", the choice of stocks {effects.get('selection', 0):+.2%} and costs {effects.get('costs', 0):+.2%}."
    return [
        table(
            "Attribution by sector",
            f"The fund's return less the benchmark's, not annualised. {split}",
            _parts(by_sector, SHOWN_SECTORS),
            {"item": Column("Sector"), **columns},
        ),
        table(
            "Attribution by factor",
            "The same difference, by the risk model's factors. Each is the fund's tilt to it, times its return.",
            _parts(by_factor, SHOWN_FACTORS),
            {"item": Column("Factor"), **columns},
        ),
    ]


def _parts(rows: pd.DataFrame, most: int) -> pd.DataFrame:
    """Return the ``most`` largest items by period, the others as one, and their total."""
    wide = rows.pivot_table("value", "item", "period", "sum").reindex(columns=["year", "all"]).fillna(0.0)
    total = wide.sum()
    wide = wide[wide.abs().max(axis=1) >= 5e-5]
    shown = wide.loc[wide["all"].abs().nlargest(most).index].sort_values("all", ascending=False).rename(_names.plain)
    if len(wide) > most:
        shown.loc["Others"] = total - shown.sum()
    shown.loc["Total"] = total
    return shown.rename_axis("item").reset_index()
