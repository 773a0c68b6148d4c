"""Each screen in ``reference/limits.py`` says here which stocks it leaves out."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from esgflow.errors import InputError
from esgflow.models.common import Array, Integers, Mask, among
from esgflow.models.mandates.rules.stocks import Stocks
from esgflow.reference.limit import Limit, LimitName

Screened = Iterator[tuple[LimitName, Mask]]
ScreenFunction = Callable[[Limit, Any, Stocks], Screened]
SCREENS: dict[str, ScreenFunction] = {}


def screen_for(key: str) -> Callable[[ScreenFunction], ScreenFunction]:
    """Register a screen. It takes the declaration, the stated value and the stocks, and yields who is left out."""
    return lambda function: SCREENS.setdefault(key, function)


@screen_for("ban")
@screen_for("exclude")
def _listed_tickers(limit: Limit, tickers: Sequence[str], stocks: Stocks) -> Screened:
    issuers = stocks.limits.issuers
    if issuers is not None and len(issuers):  # a listed stock need not be in the model for its issuer's others to be
        listed = issuers[among(issuers.index, tickers)].dropna()
        tickers = [*tickers, *issuers.index[issuers.isin(listed)]]
    yield limit.name(), among(stocks.tickers, tickers)


@screen_for("exclude_sectors")
def _listed_sectors(limit: Limit, sectors: Sequence[str], stocks: Stocks) -> Screened:
    codes, names = stocks.sectors()
    yield limit.name(), np.isin(names, list(sectors))[codes]


@screen_for("screens")
def _at_or_above(limit: Limit, thresholds: Mapping[str, float], stocks: Stocks) -> Screened:
    for metric, threshold in sorted(thresholds.items()):
        yield limit.name(metric), stocks.metric(metric) >= threshold


@screen_for("exclude_worst")
def _worst_rated(limit: Limit, share: float, stocks: Stocks) -> Screened:
    if stocks.mean_scores is None:
        raise InputError(f"{limit.key} needs scores.")
    groups = stocks.sectors()[0] if stocks.limits.within_sectors else np.zeros(len(stocks.tickers), np.int64)
    yield limit.name(), _worst_of_each(groups, stocks.mean_scores, stocks.benchmark > 0, share)


def _worst_of_each(groups: Integers, scores: Array, is_member: Mask, share: float) -> Mask:
    """Mark that share of each group's rated members, rounded down, and any other stock that scores below one."""
    is_out = np.zeros(len(scores), bool)
    for group in np.unique(groups):
        members = np.flatnonzero((groups == group) & is_member & np.isfinite(scores))
        worst = members[np.argsort(scores[members], kind="stable")[: int(share * len(members) + 1e-9)]]
        is_out[worst] = True
        is_out |= (groups == group) & ~is_member & (scores <= scores[worst].max(initial=-np.inf))
    return is_out
