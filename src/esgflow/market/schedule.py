"""These functions say on which days a mandate decides, and against which benchmark."""

from functools import lru_cache

import numpy as np
import pandas as pd

from esgflow.config import Mandate
from esgflow.market.gaps import OPEN, Mask
from esgflow.market.instructions import addressed_to
from esgflow.market.market import Market
from esgflow.market.periods import last_of_each
from esgflow.models.risk.windows import DAILY, MONTHLY
from esgflow.reference.exchanges import sessions_among

PERIODS = {"weekly": "W-SAT", "monthly": "M", "quarterly": "Q"}
USUAL_CALENDAR = "XNYS"
LONGEST_PERIOD, LONGEST_CLOSURE = 70, 15  # in trading days


def decides(market: Market, name: str, days: pd.DatetimeIndex) -> Mask:
    """Say on which days a mandate rebalances: a period's last session, or the next day with prices if that has none.

    Args:
        market: The market, whose configuration has the mandate.
        name: The mandate's name.
        days: The days to ask about, in order.

    Returns:
        True on the days of a decision, (days,).
    """
    is_due = np.ones(len(days), bool)
    for first, mandate in market.config.mandates[name].versions.items() if len(days) else ():
        is_meant = days.to_numpy("M8[D]") >= np.datetime64(first)
        if is_meant.any():
            is_due[is_meant] = mandate.rebalance == "daily" or _ends_periods(market, name, mandate, days)[is_meant]
    return is_due


def _ends_periods(market: Market, name: str, mandate: Mandate, days: pd.DatetimeIndex) -> Mask:
    calendar = mandate.calendar or _largest_exchange(market, name, opening_day(market, name) or days[-1])
    decades = range(days[0].year // 10, days[-1].year // 10 + 1)
    by_decade = [_last_sessions(mandate.rebalance, calendar, 10 * decade) for decade in decades]
    period_ends = np.unique(np.concatenate(by_decade))
    earlier = market.run_dates.searchsorted(days) - 1
    previous_days = np.where(earlier >= 0, market.run_dates[earlier], days - pd.Timedelta(days=1))
    return np.asarray(period_ends.searchsorted(days, "right") > period_ends.searchsorted(previous_days, "right"))


def last_rebalance(market: Market, name: str, day: pd.Timestamp) -> pd.Timestamp | None:
    """Return the last day before ``day`` on which a mandate was to rebalance, by its schedule or an instruction."""
    days = market.run_dates[market.run_dates < day][-LONGEST_PERIOD:]
    is_due, rows = decides(market, name, days), addressed_to(name, market.instructions)
    if len(rows) and len(days):
        asked = pd.DatetimeIndex(rows["date"][(rows["action"] == "rebalance") & rows["date"].between(*days[[0, -1]])])
        is_due[days.searchsorted(asked)] = True
        is_due &= ~days.isin(rows["date"][rows["action"] == "skip"])
    return days[is_due][-1] if is_due.any() else None


def closed_on(market: Market, day: pd.Timestamp) -> Mask:
    """Say which assets are listed, and have no price on a trading day because their market is closed, (all assets,)."""
    prices, tickers = market.prices, market.prices.first_dates.index
    row = prices.levels.index.get_loc(day)
    is_absent = prices.is_listed[row] & ~prices.is_priced[row]
    if prices.is_monthly or not is_absent.any():
        return np.zeros(len(tickers), bool)
    today = prices.dates.get_loc(day)
    return np.asarray(
        is_absent & (prices.states(tickers, slice(today, today + 1))[0] != OPEN) & prices.has_calendar(tickers)
    )


def reopenings(market: Market, day: pd.Timestamp, last: pd.Timestamp) -> pd.Series:
    """Return the next trading day with a price, up to ``last``, of each asset whose market was closed on ``day``."""
    is_closed, prices = closed_on(market, day), market.prices
    days = market.run_dates[(market.run_dates > day) & (market.run_dates <= last)][:LONGEST_CLOSURE]
    is_priced = prices.is_priced[prices.levels.index.get_indexer(days)] & is_closed
    has_opened = is_priced.any(axis=0)
    firsts = is_priced[:, has_opened].argmax(axis=0) if has_opened.any() else []
    return pd.Series(days[firsts], prices.first_dates.index[has_opened])


def opening_day(market: Market, name: str) -> pd.Timestamp | None:
    """Return the day of the first decision in a mandate's record, if it has one and the prices reach that far."""
    start = market.config.mandates[name].start
    days = market.run_dates
    if start is None:
        return None
    place = days.searchsorted(pd.Timestamp(start))
    return days[place] if place < len(days) else None


def why_too_early(market: Market, name: str) -> str | None:
    """Return why a mandate has too little data on its opening day, or None. The words name a later date."""
    opening = opening_day(market, name)
    if opening is None:
        return None
    first, need = first_possible_day(market, name)
    if pd.isna(first):
        return f"its `start` is too early: it needs {need}, and no date has that yet"
    if first > opening:
        return f"its `start` is too early: it needs {need}, so the first possible date is {first:%Y-%m-%d}"
    return None


def first_possible_day(market: Market, name: str) -> tuple[pd.Timestamp, str]:
    """Return the first day on which a mandate has the data to decide, or NaT, and the words for what came last."""
    needs = _needs_to_decide(market, name)
    need = max(needs, key=lambda need: pd.Timestamp.max if pd.isna(needs[need]) else needs[need])
    return market.run_dates[market.run_dates >= needs[need]].min(), need


def _needs_to_decide(market: Market, name: str) -> dict[str, pd.Timestamp]:
    """Return the date from which each thing that a mandate needs is known, or NaT, by the words for it."""
    config, days = market.config, market.run_dates
    mandate = config.mandates[name].on(config.mandates[name].start or days[-1])
    if mandate.follows_index and market.prices.is_monthly:
        count, unit, history = MONTHLY.least, "months of prices", days
    else:
        count = DAILY.least if mandate.follows_index else config.scenarios.window_days
        unit, history = "days of prices", market.trading_days
    needs = {f"{count} {unit}": history[count - 1] if len(history) >= count else pd.NaT}
    needs["its benchmark's weights"] = market.benchmarks.first_date(
        mandate.benchmark or market.benchmarks.default_name(days[0])
    )
    if mandate.uses_scores:
        ratings = market.ratings
        for provider in mandate.providers or config.providers:
            first = needs[f"ratings of {provider}"] = ratings["known_on"][ratings["provider"] == provider].min()
            if mandate.declared_objective.years_of_scores:
                needs[f"two years of changes in the ratings of {provider}"] = first + pd.DateOffset(years=2)
    for metric in mandate.metrics:
        needs[f"values of {metric}"] = market.metric_rows(metric)["known_on"].min()
    if mandate.uses_carbon:
        rows = market.firm_years[mandate.emissions_provider or min(market.firm_years)]
        complete = rows.dropna(subset=[*mandate.scope_names, "evic"])
        needs["emissions, with an EVIC or market cap"] = complete["known_on"].min()
    return needs


def benchmark_of(market: Market, name: str, day: pd.Timestamp) -> str:
    """Return the name of a mandate's benchmark on ``day``: its own, or else the default one."""
    return market.config.mandates[name].on(day).benchmark or market.benchmarks.default_name(day)


def _largest_exchange(market: Market, name: str, day: pd.Timestamp) -> str:
    """Return the MIC of the exchange with the most weight in a mandate's benchmark."""
    exchanges = market.venues["exchange"].dropna()
    benchmark = market.benchmarks.on(benchmark_of(market, name, day), day) if len(exchanges) else None
    if benchmark is None:
        return USUAL_CALENDAR
    by_exchange = benchmark.weights.groupby(exchanges.reindex(benchmark.weights.index)).sum()
    return str(by_exchange.idxmax()) if len(by_exchange) else USUAL_CALENDAR


@lru_cache(200)
def _last_sessions(rebalance: str, calendar: str, decade: int) -> np.ndarray:
    """Return each period's last session in the decade that starts with that year.

    Beyond its calendar, an exchange is taken to open on weekdays.
    """
    days = pd.date_range(f"{decade - 1}-01-01", f"{decade + 10}-12-31")
    is_open, is_known = sessions_among(calendar, days.to_numpy())
    sessions = days[np.where(is_known, is_open, days.day_of_week < 5)]
    return np.asarray(last_of_each(PERIODS[rebalance], sessions)[:-1])
