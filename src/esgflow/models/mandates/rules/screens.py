"""Each screen in ``reference/limits.py`` says here which stocks it leaves out."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from esgflow.errors import InputError
from esgflow.models.common import Array, Integers, Mask, among
from esgflow.models.mandates.rules.shapes import Screen
from esgflow.models.mandates.rules.stocks import Stocks
from esgflow.reference.limit import Limit

Screened = Iterator[Screen]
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
    yield Screen(limit.name(), 0.0, among(stocks.tickers, tickers))


@screen_for("exclude_sectors")
def _listed_sectors(limit: Limit, sectors: Sequence[str], stocks: Stocks) -> Screened:
    members, labelled = zip(*(stocks.members_of("sector", sector) for sector in sectors), strict=True)
    yield Screen(limit.name(), 0.0, np.any(members, axis=0), np.any(labelled, axis=0))


@screen_for("screens")
def _at_or_above(limit: Limit, thresholds: Mapping[str, float], stocks: Stocks) -> Screened:
    for name, threshold in limit.bounds_in(thresholds).items():
        values = stocks.metric(str(name.subject))
        yield Screen(name, 0.0, values >= threshold, np.isfinite(values))


@screen_for("min_stock_esg")
def _scored_below(limit: Limit, least: float, stocks: Stocks) -> Screened:
    if not stocks.scores:
        raise InputError(f"{limit.key} needs scores.")
    lowest = np.min(list(stocks.scores.values()), axis=0)
    yield Screen(limit.name(), 0.0, lowest < least, np.isfinite(lowest))


@screen_for("exclude_worst")
def _worst_rated(limit: Limit, share: float, stocks: Stocks) -> Screened:
    scores, limits = stocks.mean_scores, stocks.limits
    if scores is None:
        raise InputError(f"{limit.key} needs scores.")
    groups = stocks.groups("sector")[0] if limits.within_sectors else np.zeros(len(scores), np.int64)
    is_ranked = (stocks.benchmark > 0) & np.isfinite(scores)
    if limits.exclude_worst_by == "count":
        is_out = _worst_of_each(groups, scores, is_ranked.astype(float), share)
    else:
        is_out = _worst_of_each(groups, scores, stocks.benchmark * is_ranked, share)
        is_out &= ~stocks.with_other_classes(is_ranked & ~is_out)  # or its other classes would go too, past the share
    yield Screen(limit.name(), 0.0, is_out)


def _worst_of_each(groups: Integers, scores: Array, sizes: Array, share: float) -> Mask:
    """Mark each group's worst, as far as their ``sizes`` stay within that share, and any stock of no size below one."""
    is_out = np.zeros(len(scores), bool)
    for group in np.unique(groups):
        members = np.flatnonzero((groups == group) & (sizes > 0))
        ranked = members[np.argsort(scores[members], kind="stable")]
        worst = ranked[np.cumsum(sizes[ranked]) <= share * sizes[ranked].sum() * (1 + 1e-12)]
        is_out[worst] = True
        is_out |= (groups == group) & (sizes == 0) & (scores <= scores[worst].max(initial=-np.inf))
    return is_out
