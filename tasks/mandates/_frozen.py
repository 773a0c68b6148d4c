"""Which stocks a mandate leaves as they are tonight, and what a manager should know of the days ahead."""

import pandas as pd

from esgflow._wording import listing
from esgflow.engine.result import Context
from esgflow.tasks.mandates._gate import Doubt
from esgflow.tasks.scenarios import Market
from esgflow.warehouse.drift import UNDATED
from esgflow.warehouse.snapshot import RECENT_DAYS, Snapshot


def uncovered(context: Context, market: Market, held: pd.Index) -> dict[str, Doubt]:
    """Holdings that the scenarios cannot cover. One that the user has left out of the universe is sold, unless new."""
    snapshot = context.snapshot
    first, universe, found = snapshot.recent_prices.first, context.config.optimize.universe, {}
    for ticker in held.difference(market.window.columns):
        reason = market.excluded.get(ticker)
        if reason is None and ticker in first and first[ticker] > market.window.index[0]:
            reason = f"its history is too short: it starts on {first[ticker]:%Y-%m-%d}"
        if reason is None and universe is None:
            reason = "it has no returns"
        if reason is not None:
            found[ticker] = Doubt(reason, snapshot.as_of, can_be_confirmed=False)
    return found


def lapse_alerts(snapshot: Snapshot, providers: pd.Index, tickers: pd.Index) -> list[str]:
    alerts = []
    for provider in providers:
        lapses = snapshot.lapses[provider]
        if len(soon := lapses[lapses.index.isin(tickers)].sort_values(kind="stable")):
            cases = listing((f"{ticker} on {day:%Y-%m-%d}" for ticker, day in soon.items()), 10)
            alerts.append(f"ratings of {provider} lapse soon, and these then count as unrated: {cases}")
    return alerts


def split_alerts(snapshot: Snapshot, date: pd.Timestamp, held: pd.Index) -> list[str]:
    """``date`` is that of the holdings."""
    splits = snapshot.splits[snapshot.splits["ticker"].isin(held)]
    splits = splits[splits["date"] > (snapshot.as_of - pd.Timedelta(days=RECENT_DAYS) if date == UNDATED else date)]
    if splits.empty:
        return []
    cases = listing(f"{row.ticker} {row.ratio:g} for 1 on {row.date:%Y-%m-%d}" for row in splits.itertuples())
    if date == UNDATED:
        return [f"the holdings have no date, and are taken to be from after these splits: {cases}"]
    return [f"the holdings' shares were scaled for splits: {cases}"]
