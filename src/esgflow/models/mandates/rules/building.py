"""This module turns a mandate's limits into its rules on one day's stocks."""

from dataclasses import replace

import numpy as np
import pandas as pd

from esgflow.errors import InputError
from esgflow.models.common import Array, Mask, aligned, among, finite, places_in
from esgflow.models.mandates.limits import Limits, stated_limits
from esgflow.models.mandates.rules.bounds import RULES
from esgflow.models.mandates.rules.screens import SCREENS
from esgflow.models.mandates.rules.shapes import Mean, Rule, Rules, TrackingError
from esgflow.models.mandates.rules.stocks import Stocks
from esgflow.reference.limits import LIMITS

# These say why a stock's weight is fixed, where no screen does.
FROZEN, OUTSIDE, UNRATED = "frozen", "not in the universe", "unrated"
Factors = tuple[Array, Array]


def build_rules(
    limits: Limits,
    modelled: pd.Index,
    scores: pd.DataFrame | None,
    risk: Factors | None,
    *,
    exposures: pd.DataFrame | None = None,
    members_only: bool = False,
) -> Rules:
    """Return the rules of every limit that is set, and the weights that screens and frozen stocks fix.

    Args:
        limits: The limits, with their data.
        modelled: The sorted tickers that the objective's model covers.
        scores: Scores from 0 to 100, (tickers, providers). With None, no stock needs a rating.
        risk: The annual loadings B, (modelled, factors), and specific variances d, of the covariance B B' + diag(d).
        exposures: The risk model's loadings on its named factors, (tickers, factors).
        members_only: Whether only the benchmark's members may be bought.
    """
    tickers = _with_unmodelled(modelled, limits)
    is_modelled = np.arange(len(tickers)) < len(modelled)
    benchmark = _benchmark(limits, tickers, is_modelled)
    held = None if limits.held is None else finite(aligned(limits.held, tickers, 0.0), "held weights")
    frozen = np.full(len(tickers), np.nan)
    for ticker, weight in limits.frozen.items():
        frozen[tickers.get_loc(ticker)] = weight
    centre = (1 - float(np.nansum(frozen[~is_modelled]))) * benchmark  # a frozen stock with no model is in neither
    if limits.waiting:
        centre = centre - aligned(pd.Series(limits.waiting), tickers, 0.0)
    tracking = _tracking(limits, risk, centre)
    rated = _rated(scores, tickers, is_modelled)
    stocks = Stocks(limits, tickers, benchmark, held, np.isfinite(frozen), rated, tracking, exposures)

    stated = stated_limits(limits)
    screens = [
        replace(screen, is_out=stocks.with_other_classes(screen.is_out))
        for limit, value in stated.items()
        if limit.is_screen
        for screen in SCREENS[limit.key](limit, value, stocks)
    ]
    is_outside = ~is_modelled | ((benchmark == 0) & (members_only or limits.max_benchmark_multiple is not None))
    reasons = {FROZEN: stocks.is_frozen, OUTSIDE: is_outside}
    reasons |= {screen.name: screen.is_out for screen in screens}
    reasons[UNRATED] = stocks.unrated_caps <= 0
    reasons["no_buy"] = among(tickers, limits.of("no_buy") or ()) & (stocks.positions == 0)
    fixed_by = np.full(len(tickers), "", object)
    for reason, applies in reversed(reasons.items()):  # so that the first one counts
        fixed_by[applies] = reason
    is_free = fixed_by == ""

    each: list[Rule] = []
    for limit, value in stated.items():
        if not limit.is_screen:
            each += RULES[limit.key](limit, value, stocks, is_free)
    for screen in screens:
        # The manager knows who is on a list of tickers, so that is only a rule where one of them is held.
        if screen.label.limit.form != "tickers" or stocks.positions[screen.is_out].any():
            each.append(replace(screen, is_out=screen.is_out & ~stocks.is_frozen))
    score = None if stocks.mean_scores is None else Mean.of(LIMITS["min_esg"].name(), 0.0, stocks.mean_scores)
    fixed = np.where(is_free, np.nan, np.nan_to_num(frozen))
    invested = 1 - (limits.cash_buffer or 0.0) - sum(limits.waiting.values())
    costs = None
    if limits.extra_costs is not None:
        costs = np.array([aligned(limits.extra_costs[side], tickers, 0.0) for side in ("buy", "sell")]) / 1e4
    return Rules(tickers, each, fixed, fixed_by, invested, benchmark, held, tracking, score, costs)


def _with_unmodelled(modelled: pd.Index, limits: Limits) -> pd.Index:
    """Append the tickers that are held or frozen, but that the model does not cover."""
    others = {ticker for ticker in limits.frozen if ticker not in modelled}
    if limits.held is not None:
        others.update(limits.held.index[~among(limits.held.index, modelled)].tolist())
    return modelled.append(pd.Index(sorted(others))) if others else modelled


def _benchmark(limits: Limits, tickers: pd.Index, is_modelled: Mask) -> Array:
    if limits.benchmark is None:
        return np.asarray(is_modelled / is_modelled.sum())
    weights = finite(aligned(limits.benchmark, tickers, 0.0), "benchmark's weights") * is_modelled
    if np.count_nonzero(weights) < np.count_nonzero(limits.benchmark):
        unknown = limits.benchmark.index[limits.benchmark != 0].difference(tickers[is_modelled])
        raise InputError(f"The benchmark member {unknown[0]} has no scenarios, or is not in the risk model.")
    return weights


def _rated(scores: pd.DataFrame | None, tickers: pd.Index, is_modelled: Mask) -> dict[str, Array]:
    if scores is None:
        return {}
    values = np.vstack([scores.to_numpy(float), np.full(scores.shape[1], np.nan)])[places_in(scores.index, tickers)]
    values[np.isnan(values).any(axis=1) | ~is_modelled] = np.nan
    return dict(zip(scores.columns, values.T, strict=True))


def _tracking(limits: Limits, risk: Factors | None, centre: Array) -> TrackingError | None:
    if risk is None:
        return None
    loadings, specific = risk
    extra = len(centre) - len(specific)
    return TrackingError(
        LIMITS["max_tracking_error"].name(),
        np.inf if limits.max_tracking_error is None else limits.max_tracking_error,
        np.vstack([loadings, np.zeros((extra, loadings.shape[1]))]),
        np.append(specific, np.zeros(extra)),
        centre,
    )
