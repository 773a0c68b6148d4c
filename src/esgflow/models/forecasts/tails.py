"""This module takes a portfolio's value at risk (VaR) and CVaR from scenarios, and checks them against its returns.

A year has a handful of losses beyond the VaR, too few for the usual chi-square. So each test has its exact law.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import gammainc, gammaincc, gammaln, xlogy

from esgflow.errors import InputError
from esgflow.models._tail import CVAR_LEVELS, tail_size
from esgflow.models.common import Array, Mask, by_day, finite
from esgflow.models.forecasts.verdicts import Comparison, judge_by_year

FIGURES = ["volatility", "var95", "var99", "cvar_level", "cvar", "tail_deviation"]
LEAST_EXPECTED = 2  # losses beyond the VaR, which takes 200 days at 99%
LEAST_FOLLOWED = 5  # such losses, to tell whether they come in runs


def cvar_level_of(risk_measure: str | None) -> float:
    """Return the level at which a portfolio's CVaR is checked: the one that it is optimised for, or else 95%."""
    return CVAR_LEVELS.get(risk_measure or "", 0.95)


def forecast_tails(
    scenarios: pd.DataFrame, weights: pd.DataFrame, cvar_level: float | Sequence[float] = 0.95
) -> pd.DataFrame:
    """Forecast each portfolio's risk over the next day.

    Args:
        scenarios: Equally likely log returns, (scenarios, tickers).
        weights: The weights, (portfolios, tickers). What they leave of 1 is cash.
        cvar_level: The CVaR's level, such as 0.95, for all portfolios or for each.

    Returns:
        A row for each portfolio, with daily figures in which a loss is positive: ``volatility``, ``var95``, ``var99``,
        ``cvar`` at its ``cvar_level``, and ``tail_deviation``, the deviation of the losses that make up that CVaR. The
        row of a portfolio that holds a stock with no scenarios is NaN.

    Raises:
        InputError: A weight or a scenario is missing.
    """
    covered = weights.reindex(columns=scenarios.columns, fill_value=0.0)
    is_held = (covered != 0).any().to_numpy()
    losses = -by_day(finite(covered, "weights")[:, is_held], finite(scenarios.loc[:, is_held], "scenarios").T)
    levels = np.broadcast_to(cvar_level, len(weights))
    rows = pd.DataFrame(map(_tail_figures, losses, levels), weights.index, FIGURES)
    rows[(weights.drop(columns=scenarios.columns, errors="ignore") != 0).any(axis=1)] = np.nan
    return rows


def _tail_figures(losses: Array, level: float) -> tuple[float, ...]:
    count = int(tail_size(len(losses), min(level, 0.95))) + 1
    worst_first = np.sort(np.partition(losses, -count)[-count:])[::-1]
    var95, var99, var = (worst_first[int(tail_size(len(losses), one))] for one in (0.95, 0.99, level))
    size = tail_size(len(losses), level)
    excess = worst_first[: int(size)] - var
    mean_excess = excess.sum() / size
    deviation = np.sqrt(max(excess @ excess / size - mean_excess**2, 0.0))
    return losses.std(), var95, var99, level, var + mean_excess, deviation


def check_tails(values: pd.Series, forecasts: pd.DataFrame) -> pd.DataFrame:
    """Hold a portfolio's forecasts of VaR and CVaR against its returns.

    Args:
        values: Its value at each close, by date.
        forecasts: Rows of ``forecast_tails`` with one ``cvar_level``, by the date of the close at which each was made.
            The level is 0.95 or 0.99. A close may have none.

    Returns:
        The ``forecast``, ``year``, ``days``, ``expected``, ``observed``, ``p_value`` and ``status`` of each check, for
        each calendar year, and with a year of NaN for all. ``var95`` and ``var99`` are Kupiec's test of the share of
        days beyond the VaR. ``var_independence`` is Christoffersen's, of that share at 95% on the days after such a
        day. ``cvar`` tests the sum of the losses beyond the VaR. The status is ``held``, ``too_short``, or ``failed``
        at a p-value under 0.01.

    Raises:
        InputError: A value is missing, or the level is another.
    """
    if not forecasts["cvar_level"].dropna().isin(list(CVAR_LEVELS.values())).all():
        raise InputError("A CVaR can be checked only at a cvar_level of 0.95 or 0.99, since the check needs its VaR.")
    values = values.sort_index()
    losses = -np.diff(np.log(finite(values, "values")))
    made = {name: column.to_numpy(float) for name, column in forecasts[FIGURES].reindex(values.index[:-1]).items()}
    var = np.where(made["cvar_level"] == 0.99, made["var99"], made["var95"])
    is_beyond95, is_beyond99 = losses > made["var95"], losses > made["var99"]

    def cvar_test(days: Mask) -> Comparison:
        share = 1 - made["cvar_level"][days][0]
        return _tail_sum(losses[days], var[days], made["cvar"][days], made["tail_deviation"][days], share)

    tests = {
        "var95": lambda days: _kupiec(is_beyond95[days], 0.05),
        "var99": lambda days: _kupiec(is_beyond99[days], 0.01),
        "var_independence": lambda days: _christoffersen(is_beyond95, days),
        "cvar": cvar_test,
    }
    return judge_by_year(values.index[1:], made["cvar"] > var, tests)


def _kupiec(is_beyond: Mask, share: float) -> Comparison:
    days, count = len(is_beyond), int(is_beyond.sum())
    counts = np.arange(days + 1.0)
    ratios = _log_likelihood(counts, days) - xlogy(counts, share) - xlogy(days - counts, 1 - share)
    p_value = _as_unlikely(_binomial(days, share), ratios, count)
    return Comparison(share, count / days, p_value if _is_long_enough(days, share) else np.nan)


def _christoffersen(is_beyond: Mask, counts: Mask) -> Comparison:
    """Test the pairs of successive days. Given how many of each begin and end with a loss, the rest is chance."""
    is_pair = counts[:-1] & counts[1:]
    first, second = is_beyond[:-1][is_pair], is_beyond[1:][is_pair]
    pairs, firsts, seconds, both = len(first), int(first.sum()), int(second.sum()), int((first & second).sum())
    expected, observed = seconds / pairs if pairs else np.nan, both / firsts if firsts else np.nan
    if min(firsts, pairs - firsts) < LEAST_FOLLOWED:
        return Comparison(expected, observed, np.nan)
    fewest = max(firsts + seconds - pairs, 0)
    runs = np.arange(fewest, min(firsts, seconds) + 1.0)
    ways = _log_ways(firsts, runs) + _log_ways(pairs - firsts, seconds - runs) - _log_ways(pairs, seconds)
    ratios = _log_likelihood(runs, firsts) + _log_likelihood(seconds - runs, pairs - firsts)
    return Comparison(expected, observed, _as_unlikely(np.exp(ways), ratios, both - fewest))


def _tail_sum(losses: Array, var: Array, cvar: Array, deviation: Array, share: float) -> Comparison:
    """Test the sum of the losses beyond the VaR, each in units of the mean excess that was forecast for its day.

    If the forecasts are true, their number is binomial. Each is taken to be gamma, with the scenarios' spread.
    """
    days, mean_excess = len(losses), cvar - var
    total = float((np.maximum(losses - var, 0) / mean_excess).sum())
    expected, observed = float(cvar.mean()), float(var.mean() + mean_excess.mean() * total / (share * days))
    if not _is_long_enough(days, share):
        return Comparison(expected, observed, np.nan)
    shape = 1 / max(float(np.mean((deviation / mean_excess) ** 2)), 1e-6)
    chances = _binomial(days, share)
    counts = np.flatnonzero(chances[1:] > 1e-300) + 1
    below = chances[0] + chances[counts] @ gammainc(shape * counts, shape * total)
    above = chances[counts] @ gammaincc(shape * counts, shape * total) if total else 1.0
    return Comparison(expected, observed, min(2 * below, 2 * above, 1.0))


def _is_long_enough(days: int, share: float) -> bool:
    return round(days * share, 9) >= LEAST_EXPECTED


def _log_likelihood(counts: Array, days: int) -> Array:
    """Return the log-likelihood of ``counts`` events in ``days``, at the chance that fits them best."""
    return np.asarray(xlogy(counts, counts / days) + xlogy(days - counts, 1 - counts / days))


def _log_ways(total: int, chosen: Array | int) -> Array:
    return np.asarray(gammaln(total + 1) - gammaln(chosen + 1) - gammaln(total - chosen + 1))


def _binomial(days: int, share: float) -> Array:
    counts = np.arange(days + 1.0)
    return np.asarray(np.exp(_log_ways(days, counts) + counts * np.log(share) + (days - counts) * np.log1p(-share)))


def _as_unlikely(chances: Array, ratios: Array, seen: int) -> float:
    """Return the chance of an outcome whose likelihood ratio is at least that of the one ``seen``."""
    return min(float(chances[ratios >= ratios[seen] - 1e-9].sum()), 1.0)
