"""The calendar decides which dates a run covers."""

import datetime as dt

import numpy as np
import pandas as pd

from esgflow.config import Config
from esgflow.errors import InputError
from esgflow.market.dates import priced_dates
from esgflow.market.market import Market
from esgflow.reference.exchanges import calendar_names, sessions_among
from esgflow.warehouse.disk import Connection
from esgflow.warehouse.retire import RETIRED


def date_range(inputs: Market, start: dt.date, end: dt.date) -> list[pd.Timestamp]:
    """Return the dates from ``start`` to ``end``, both included, that have prices.

    Raises:
        InputError: There is none.
    """
    dates = priced_dates(inputs)
    days = list(dates[(dates >= pd.Timestamp(start)) & (dates <= pd.Timestamp(end))])
    if not days:
        raise InputError(
            f"There are no prices from {start} to {end}. They run from {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}."
        )
    return days


def closure(config: Config, day: dt.date) -> str | None:
    """Return why the market is closed on ``day``, or None if it is open.

    Raises:
        InputError: The configured calendar is unknown, or does not reach that day.
    """
    import holidays  # slow to import

    name = config.operations.calendar
    # The holidays package has the holidays' names, and calendars that exchange_calendars lacks.
    named = holidays.financial_holidays(name) if name in holidays.list_supported_financial() else None
    if name in calendar_names():
        (is_open,), (is_known,) = sessions_among(name, np.array([day], "datetime64[D]"))
        if is_open:
            return None
        if is_known:
            weekend = {5, 6} if named is None else named.weekend
            holiday = None if named is None else named.get(day)
            return "weekend" if day.weekday() in weekend else (holiday or "a holiday")
        if named is None:
            raise InputError(
                f"operations.calendar: {name}'s holidays for {day} are unknown. Upgrade exchange_calendars."
            )
    if named is None:
        known = sorted({*calendar_names(), *holidays.list_supported_financial()})
        raise InputError(f"operations.calendar must be one of {', '.join(known)}.")
    return "weekend" if day.weekday() in named.weekend else named.get(day)


def unlisted_holiday(config: Config, day: dt.date) -> str | None:
    """Return the name of a holiday that only the holidays package knows. It counts if no prices come for the day."""
    import holidays  # slow to import

    name = config.operations.calendar
    return holidays.financial_holidays(name).get(day) if name in holidays.list_supported_financial() else None


def lateness(inputs: Market, day: pd.Timestamp) -> str | None:
    """Return why a scheduled ``day`` cannot be run yet, or None if it can."""
    dates = priced_dates(inputs)
    needed = day if len(inputs.trading_days) else pd.offsets.MonthEnd().rollback(day)
    if needed in dates:
        return None
    count = inputs.price_counts.get(needed, 0)
    arrived = f"only {count} have arrived" if count else f"the last are of {dates[-1]:%Y-%m-%d}"
    return f"The prices for {needed:%Y-%m-%d} are late: {arrived}."


def missed_nights(sql: Connection, inputs: Market, day: pd.Timestamp) -> list[pd.Timestamp]:
    """Return the recent trading days before ``day`` that have no good run, back to the first run on record."""
    query = """
        SELECT as_of::TIMESTAMP, bool_or(status = 'ok' AND run_id NOT IN (
            SELECT run_id FROM stage_runs WHERE fingerprint = ?
        ))
        FROM runs WHERE synthetic = ? GROUP BY as_of
    """
    rows = sql.execute(query, [RETIRED, inputs.config.synthetic]).fetchall()
    was_good = {pd.Timestamp(as_of): is_ok for as_of, is_ok in rows}
    earlier = inputs.trading_days[inputs.trading_days < day]
    recent = earlier[max(len(earlier) - inputs.config.operations.catch_up_days, 0) :]
    return [night for night in recent if was_good and night >= min(was_good) and not was_good.get(night)]
