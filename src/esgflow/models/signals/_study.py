"""This module finds what signals earned: by quantile, against the five factors, and in Fama-MacBeth regressions."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from esgflow.errors import InputError
from esgflow.models.common import MONTHS, Array, Integers
from esgflow.models.risk.series import ratio
from esgflow.models.signals._newey_west import intercepts
from esgflow.models.signals._ranks import Ranks, rank_signal

TEST_COLUMNS = ["signal", "test", "months", "estimate", "t_value", "placebo_p_value"]
LEAST_VARIANCE = 1e-12


@dataclass(frozen=True)
class SignalStudy:
    """A study holds what each signal earned under one weighting.

    Attributes:
        returns: The ``simple_return`` of each ``signal`` and ``quantile`` in each month, whose end is the ``date``.
            Quantile 1 has the lowest values.
        tests: The ``months``, annual ``estimate``, Newey-West ``t_value`` and ``placebo_p_value`` of each ``signal``
            and ``test``. ``spread`` is the highest quantile less the lowest, ``ff5_alpha`` is what the factors leave of
            that, and ``fama_macbeth`` is the return to one deviation of the signal. One with too few months has no row.
    """

    returns: pd.DataFrame
    tests: pd.DataFrame


def study_signals(
    signals: Mapping[str, pd.DataFrame],
    next_returns: pd.DataFrame,
    weights: pd.DataFrame | None = None,
    *,
    sectors: pd.Series | None = None,
    factors: pd.DataFrame | None = None,
    next_factor_currency_returns: pd.DataFrame | None = None,
    quantiles: int = 5,
    min_stocks: int = 50,
    min_months: int = 36,
    shuffles: int = 499,
    seed: int = 0,
) -> SignalStudy:
    """Sort the stocks on each signal at each month's end, and test the returns of the month after.

    The placebo gives each firm another firm's whole history of quantiles and standard scores. Its p-value is the share
    of shuffles, the true order among them, whose t-value is as far from their mean.

    Args:
        signals: Each signal's values as they were known, (month ends, tickers), by name.
        next_returns: The simple return of the month after each month's end, (month ends, tickers), or NaN.
        weights: Each stock's weight in any unit, (month ends, tickers). One with none does not count in that month.
            Without them, all stocks count equally.
        sectors: The sector by ticker, to compare and shuffle the stocks within their sectors. Those with none make one.
        factors: The factors' returns, (month ends, factors), dated by their own month. Without them there is no alpha.
        next_factor_currency_returns: Like ``next_returns``, but in the factors' currency if that is another.
        quantiles: How many portfolios the stocks are sorted into, at least 2.
        min_stocks: The fewest stocks with a value that a month needs.
        min_months: The fewest months that a test needs.
        shuffles: How many random orders the placebo tries.
        seed: The seed of the shuffles.

    Raises:
        InputError: There is no signal, there are under 2 quantiles, or a weight is negative.
    """
    next_returns = next_returns.sort_index().sort_index(axis=1)

    def laid_out(frame: pd.DataFrame) -> Array:
        return np.asarray(frame.reindex(index=next_returns.index, columns=next_returns.columns), float)

    sizes = np.ones(next_returns.shape) if weights is None else np.nan_to_num(laid_out(weights))
    if not signals or quantiles < 2 or (sizes < 0).any():
        raise InputError("A study needs a signal, 2 quantiles or more, and no negative weight.")
    returns = laid_out(next_returns)
    groups = _groups(sectors, next_returns.columns)
    ranks = {}
    for name, signal in signals.items():
        values = np.where(sizes > 0, laid_out(signal), np.nan)
        values[np.isfinite(values).sum(axis=1) < min_stocks] = np.nan
        ranks[name] = rank_signal(values, sizes, np.isfinite(returns), groups, quantiles)

    months = next_returns.index + pd.offsets.MonthEnd(0) + pd.offsets.MonthEnd()  # it may hold last trading days
    orders = _orders(groups, shuffles, seed)
    spreads, slopes = _monthly_effects(list(ranks.values()), returns, sizes, orders, quantiles)
    no_regressors = np.zeros((len(months), 0))
    series = {"spread": (spreads, no_regressors), "fama_macbeth": (slopes, no_regressors)}
    if factors is not None:
        if next_factor_currency_returns is not None:
            converted = laid_out(next_factor_currency_returns)
            spreads, _ = _monthly_effects(list(ranks.values()), converted, sizes, orders, quantiles)
        series["ff5_alpha"] = spreads, factors.reindex(months).to_numpy(float)
    tests = [
        (name, test, *figures)
        for place, name in enumerate(ranks)
        for test, (effects, regressors) in series.items()
        if (figures := _test(effects[:, place], regressors, min_months))
    ]
    by_quantile = [
        rows for name in ranks for rows in _by_quantile(name, ranks[name], returns, sizes, months, quantiles)
    ]
    return SignalStudy(pd.concat(by_quantile, ignore_index=True), pd.DataFrame(tests, columns=TEST_COLUMNS))


def _groups(sectors: pd.Series | None, tickers: pd.Index) -> list[Integers]:
    codes = np.zeros(len(tickers), int) if sectors is None else pd.factorize(sectors.reindex(tickers), sort=True)[0]
    return [np.flatnonzero(codes == code) for code in np.unique(codes)]


def _orders(groups: list[Integers], shuffles: int, seed: int) -> Integers:
    """Return the firm that takes each firm's signals, (stocks, orders). The first order is the true one."""
    generator = np.random.default_rng(seed)
    orders = np.tile(np.arange(sum(map(len, groups)))[:, None], 1 + shuffles)
    for group in groups:
        orders[group, 1:] = generator.permuted(orders[group, 1:], axis=0)
    return orders


def _monthly_effects(
    ranks: list[Ranks], returns: Array, sizes: Array, orders: Integers, quantiles: int
) -> tuple[Array, Array]:
    """Return the spreads and the regressions' slopes, each (months, signals, orders).

    Both follow from weighted sums over the stocks, so one product gives a month's for every signal and order.
    """
    weights = sizes * np.isfinite(returns)
    gains = weights * np.nan_to_num(returns)
    labels, scores = np.stack([one.quantiles for one in ranks], 1), np.stack([one.scores for one in ranks], 1)
    spreads = np.full((len(returns), len(ranks), orders.shape[1]), np.nan)
    slopes = spreads.copy()
    for month in np.flatnonzero(labels.any(axis=(1, 2)) & weights.any(axis=1)):
        label, score = labels[month], scores[month]
        terms = np.concatenate([label == quantiles, label == 1, label > 0, score, score**2])
        top, bottom, everyone, mean, square = np.split(terms @ weights[month].take(orders), 5)
        top_gain, bottom_gain, gain, product = np.split(terms[: -len(ranks)] @ gains[month].take(orders), 4)
        spreads[month] = ratio(top_gain, top) - ratio(bottom_gain, bottom)
        variance = square * everyone - mean**2
        slopes[month] = ratio(product * everyone - mean * gain, variance * (variance > LEAST_VARIANCE * everyone**2))
    return spreads, slopes


def _test(effects: Array, regressors: Array, min_months: int) -> tuple[int, float, float, float] | None:
    """Return the months, estimate, t-value and placebo p-value of (months, orders), or None if it is too short."""
    counts = np.isfinite(effects[:, 0]) & np.isfinite(regressors).all(axis=1)
    if counts.sum() < max(min_months, regressors.shape[1] + 2):
        return None
    # A shuffle that leaves a quantile empty holds nothing in that month.
    estimates, t_values = intercepts(np.nan_to_num(effects[counts]), regressors[counts])
    p_value = np.nan
    if np.isfinite(t_values[0]):
        distances = np.abs(t_values - np.nanmean(t_values))
        p_value = (distances >= distances[0] - 1e-9).sum() / np.isfinite(distances).sum()
    return int(counts.sum()), MONTHS * estimates[0], t_values[0], p_value


def _by_quantile(
    name: str, ranks: Ranks, returns: Array, sizes: Array, months: pd.DatetimeIndex, quantiles: int
) -> Iterator[pd.DataFrame]:
    weights, known = sizes * np.isfinite(returns), np.nan_to_num(returns)
    for quantile in range(1, quantiles + 1):
        held = weights * (ranks.quantiles == quantile)
        means = ratio((held * known).sum(axis=1), held.sum(axis=1))
        yield pd.DataFrame({"signal": name, "date": months, "quantile": quantile, "simple_return": means}).dropna()
