"""This module measures a backtest, on daily log returns (Lauria et al. 2022, section 4.2)."""

from functools import lru_cache

import numpy as np
import pandas as pd

from esgflow.models._tail import cvar
from esgflow.models.common import Array, finite
from esgflow.models.esg_valued._valuation import NEUTRAL_SCORE, Valuation

TRADING_DAYS = 252
MIN_BOOTSTRAP_BLOCKS = 2


def performance(values: pd.DataFrame) -> pd.DataFrame:
    """Measure the return and risk of each strategy from its daily values.

    Args:
        values: Positive values at each close, (days, strategies), oldest first.

    Returns:
        A row for each strategy, NaN where a measure is undefined. ``total_return``, ``max_drawdown`` and
        ``annual_return`` are compounded decimals, with 252 days to a year. The rest are of daily log returns, and are
        not annualised: ``mean``, ``median``, ``volatility``, ``skew``, ``excess_kurtosis``, the means ``etl`` and
        ``etr`` of the worst and best 5%, and the ratios ``sharpe``, ``sortino``, ``star``, ``rachev`` and ``gini``,
        which take no riskless rate off.
    """
    levels = finite(values, "values")
    returns = np.diff(np.log(levels), axis=0)
    table = pd.DataFrame(
        {
            "total_return": levels[-1] / levels[0] - 1,
            "max_drawdown": (1 - levels / np.maximum.accumulate(levels)).max(axis=0),
        },
        index=values.columns,
    )
    if len(returns) < 2:
        returns = np.full((2, levels.shape[1]), np.nan)
    centred = returns - returns.mean(axis=0)
    deviation = returns.std(axis=0)
    moments = {
        "annual_return": np.expm1(TRADING_DAYS * returns.mean(axis=0)),
        "mean": returns.mean(axis=0),
        "median": np.median(returns, axis=0),
        "volatility": deviation,
        "skew": _ratio((centred**3).mean(axis=0), deviation**3),
        "excess_kurtosis": _ratio((centred**4).mean(axis=0), deviation**4) - 3,
    }
    return table.assign(**moments, **reward_ratios(returns))


def reward_ratios(returns: Array) -> dict[str, Array]:
    """Return the means of both 5% tails and five ratios of reward to risk, for each column of (days, strategies).

    Gini's risk is the mean absolute difference of two days, halved.
    """
    count = len(returns)
    mean = returns.mean(axis=0)
    etl, etr = (np.array([sign * cvar(-sign * column, 0.95) for column in returns.T]) for sign in (-1, 1))
    ranks = 2 * np.arange(1, count + 1) - count - 1
    return {
        "etl": etl,
        "etr": etr,
        "sharpe": _ratio(mean, returns.std(axis=0)),
        "sortino": _ratio(mean, np.sqrt((np.minimum(returns, 0) ** 2).mean(axis=0))),
        "star": _ratio(mean, np.abs(etl)),
        "rachev": _ratio(etr, np.abs(etl)),
        "gini": _ratio(mean, ranks @ np.sort(returns, axis=0) / (count * (count - 1))),
    }


def _ratio(reward: Array, risk: Array) -> Array:
    return np.asarray(reward / np.where(risk > 1e-300, risk, np.nan))


def return_intervals(
    values: pd.DataFrame, benchmark: pd.Series, *, draws: int = 1000, block_days: int = 20, seed: int = 0
) -> pd.DataFrame:
    """Return each strategy's annual log return less the benchmark's, with a 95% stationary-bootstrap interval.

    Args:
        values: Positive values at each close, (days, strategies), oldest first.
        benchmark: The benchmark's value on the same days.
        draws: How many samples the bootstrap draws.
        block_days: The mean length of its blocks.
        seed: The seed of the draws.

    Returns:
        ``excess_return``, ``excess_low`` and ``excess_high`` by strategy, with 252 days to a year. The interval is NaN
        for fewer than two blocks of days.
    """
    gaps = TRADING_DAYS * np.diff(np.log(finite(values.div(benchmark, axis=0), "values")), axis=0)
    days = len(gaps)
    table = pd.DataFrame(np.nan, values.columns, ["excess_return", "excess_low", "excess_high"])
    if days:
        table["excess_return"] = gaps.mean(axis=0)
    if days >= MIN_BOOTSTRAP_BLOCKS * block_days:
        counts = _times_drawn(days, draws, block_days, seed)
        table[["excess_low", "excess_high"]] = np.quantile(counts @ gaps / days, [0.025, 0.975], axis=0).T
    return table


@lru_cache(maxsize=1)  # records of the same length share their draws
def _times_drawn(days: int, draws: int, block_days: int, seed: int) -> Array:
    """Return how often each sample of a stationary bootstrap has each day, (draws, days).

    These are the samples of arch's ``StationaryBootstrap``, whose import would cost every night a second.
    """
    generator, places = np.random.default_rng(seed), np.arange(days)
    counts = np.empty((draws, days))
    for draw in counts:
        firsts, is_new_block = generator.integers(days, size=days), generator.random(days) <= 1 / block_days
        block_starts = np.maximum.accumulate(places * is_new_block)
        draw[:] = np.bincount((firsts[block_starts] + places - block_starts) % days, minlength=days)
    return counts


def valued_prices(values: pd.Series, scores: pd.Series, affinity: float, days_per_year: float = 255) -> pd.Series:
    """Return a book's ESG-valued price at each close, starting from 1, at any affinity.

    Args:
        values: The book's value at each close, oldest first.
        scores: Its score at the same closes, from 0 to 100. Each counts for the next day, and NaN counts as 50.
        affinity: The weight of the score, at least 0 and below 1.
        days_per_year: The days over which a year's reward for the score is spread.
    """
    valuation = Valuation(affinity, days_per_year)
    returns = valuation.value(np.diff(np.log(values.to_numpy())), scores.fillna(NEUTRAL_SCORE).to_numpy()[:-1])
    return pd.Series(np.exp(np.append(0.0, returns.cumsum())), values.index)
