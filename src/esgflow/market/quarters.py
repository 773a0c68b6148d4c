"""A year's disclosures are averaged over the ends of its quarters. This module finds those that count."""

import pandas as pd

from esgflow.market.market import Market
from esgflow.market.periods import last_of_each
from esgflow.market.schedule import opening_day
from esgflow.reference.undated import UNDATED

# The properties that the snapshot of a quarter's end keeps: always, and if there are holdings to value.
DISCLOSED = (
    *("accounts", "impacts", "firms", "other_metrics", "euro"),
    *("benchmarks", "benchmark_name", "missing_benchmark"),
)
FOR_HOLDINGS = ("money", "holdings", "quotes", "splits", "doubts", "holdings_dates")


def quarters_to_disclose(market: Market, as_of: pd.Timestamp) -> dict[pd.Timestamp, bool]:
    """Find the ends of the quarters so far on which some mandate had a record or known holdings.

    Args:
        market: The market.
        as_of: The last day to consider. It ends its quarter if that has no weekday left.

    Returns:
        Each such quarter's last day with prices, and whether holdings are known for that day.
    """
    ends = last_of_each("Q", market.run_dates[market.run_dates <= as_of])
    ends = ends[ends.to_period("Q") < (as_of + pd.offsets.BDay()).to_period("Q")]
    openings = [opening_day(market, name) for name in market.config.mandates_with_records]
    quarters = {}
    for day in ends:
        has_holdings = _has_holdings(market, day, as_of)
        has_record = any(opening is not None and opening < day for opening in openings)
        if has_holdings or has_record:
            quarters[day] = has_holdings
    return quarters


def _has_holdings(market: Market, day: pd.Timestamp, as_of: pd.Timestamp) -> bool:
    if not market.config.mandates_with_holdings:
        return False
    if day == as_of or day in market.holdings.moments:
        return True
    return bool(market.holdings.today["date"].between(UNDATED, day, inclusive="right").any())
