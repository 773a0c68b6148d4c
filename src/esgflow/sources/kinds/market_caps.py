"""This module reads market capitalisations."""

import datetime as dt

import numpy as np
import pandas as pd

from esgflow.sources._registry import reads
from esgflow.sources._remarks import Refusal
from esgflow.sources.formats.dates import Dates
from esgflow.sources.tables.currencies import currencies, in_whole_units
from esgflow.sources.tables.firms import firm_tickers
from esgflow.sources.tables.repeats import collapse
from esgflow.sources.tables.role_table import RoleTable
from esgflow.sources.tables.series import month_ends


@reads("market_caps")
def read_market_caps(table: RoleTable) -> pd.DataFrame:
    """Return rows of market_caps, in whole units of their currency."""
    numbers = table.numbers("market_cap")
    dates = _dates(table)
    table.keep_data(numbers, dates if "date" in table.cells else None)
    caps = numbers["market_cap"].values
    table.require_positive("market_cap", caps, "a market cap")
    if isinstance(table.reading.multiplier, float):
        caps = caps * table.reading.multiplier
    days = np.unique(dates[table.kept])
    if len(days) > 2 and (days == days.astype("datetime64[M]")).all() and np.diff(days).min().astype(int) <= 31:
        table.remarks.how.append("its rows are dated the 1st, and are taken to hold each month's last value")
        dates = month_ends(dates)
    codes, units = in_whole_units(currencies(table).fillna(table.reading.currency or np.nan))
    rows = pd.DataFrame({"date": dates, "market_cap": caps / units, "currency": codes})[table.kept]
    rows["ticker"] = np.asarray(firm_tickers(table, dates))
    return collapse(rows, ["ticker", "date"], ["market_cap", "currency"], table, "market_cap")


def _dates(table: RoleTable) -> Dates:
    """Return every record's date. A list with none needs the setting, as today's caps say nothing of the past."""
    if "date" in table.cells:
        table.refuse_date_setting()
        return table.dates()
    if table.reading.date is None:
        raise Refusal(
            "it has no known dates. Set `date` to the day of these market caps, or map their dates in `columns`",
            date=dt.date.today(),
        )
    return np.full(len(table), table.reading.date, "datetime64[D]")
