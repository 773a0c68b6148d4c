"""This module says which dates can be run, and when those that were run took their holdings."""

import datetime as dt

import pandas as pd

from esgflow.errors import InputError
from esgflow.market.market import Market
from esgflow.warehouse.disk import Connection


def priced_dates(market: Market) -> pd.DatetimeIndex:
    """Return the dates that can be run, or raise an InputError if there are none."""
    if market.run_dates.empty:
        raise InputError("No prices or returns are stored. Add a source of one of those kinds.")
    return market.run_dates


def given_date(market: Market, date: dt.date | None) -> pd.Timestamp:
    """Return ``date`` if it can be run, or the last one with prices. With monthly prices, any day of theirs will do."""
    dates = priced_dates(market)
    if date is None:
        return dates[-1]
    day = pd.Timestamp(date)
    if day in dates or (market.trading_days.empty and dates[0] <= day < dates[-1] + pd.offsets.MonthEnd()):
        return day
    if dates[0] < day < dates[-1]:
        hint = f"The last trading day before it is {dates[dates < day][-1]:%Y-%m-%d}"
    else:
        hint = f"Prices run from {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}"
    count = market.price_counts.get(day, 0)
    few = f"only {count}" if count else "no"
    raise InputError(f"There are {few} prices for {date}. {hint}.")


def decided_moments(
    sql: Connection, market: Market, stages: list[str], before: dt.datetime = dt.datetime.max
) -> dict[pd.Timestamp, dt.datetime]:
    """Return, for each date on which one of the stages ran ``before`` a moment, when its holdings were current."""
    if not market.config.mandates_with_holdings or market.run_dates.empty:
        return {}
    query = """
        SELECT runs.as_of::TIMESTAMP, arg_max(coalesce(holdings_at, runs.finished_at), runs.finished_at)
        FROM runs JOIN stage_runs USING (run_id)
        WHERE list_contains($1, stage) AND synthetic = $2 AND runs.as_of <= $3 AND runs.finished_at < $4
        GROUP BY 1 ORDER BY 1
    """
    last = market.run_dates[-1] + (pd.offsets.MonthEnd() if market.trading_days.empty else pd.Timedelta(0))
    rows = sql.execute(query, [stages, market.config.synthetic, last, before]).fetchall()
    return {pd.Timestamp(day): moment for day, moment in rows}
