"""European options on an ESG-valued price (Lauria et al. 2022, section 6)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr

from esgflow.errors import SolverError
from esgflow.models._common import Array, finite


@dataclass(frozen=True)
class OptionSurface:
    """``values`` has a row per maturity and moneyness. ``method`` is ``min_entropy`` or ``mean_corrected``."""

    values: pd.DataFrame
    method: str


def risk_neutral_weights(prices: Array, forward: float) -> Array | None:
    """The weights nearest to uniform in relative entropy under which ``prices`` average to ``forward``.

    They are proportional to exp(k price). None if the forward lies outside the prices, where none exist.
    """
    gap = prices - forward
    lowest, highest = gap.min(), gap.max()
    if not lowest < 0 < highest:
        return None
    k, low, high = 0.0, -np.inf, np.inf
    for _ in range(200):
        weights: Array = np.exp(k * (gap - (highest if k > 0 else lowest)))
        total, moments = weights.sum(), weights * gap
        error = moments.sum() / total
        if abs(error) < 1e-14 * forward:
            weights /= total
            return weights
        low, high = (low, k) if error > 0 else (k, high)
        # Newton's step, kept inside the bracket and short enough not to pile all weight on one path.
        reach = max(10 / (highest - lowest), 2 * abs(k))
        k -= float(np.clip(error / max(moments @ gap / total - error**2, 1e-300), -reach, reach))
        if not low < k < high:
            k = (low + high) / 2
    raise SolverError("the search for risk-neutral weights did not converge")


def value_options(
    prices: Array,
    maturities: Sequence[int],
    moneyness: Sequence[float],
    daily_rate: float,
    *,
    min_effective_share: float = 0.05,
    days_per_year: float = 255,
) -> OptionSurface:
    """Value calls and puts from simulated ``prices``, (maturities, paths), with spot 1.

    If any maturity rests on fewer effective paths than ``min_effective_share``, the whole surface is valued
    on equally weighted prices rescaled to the forward. Implied volatility is annual.
    """
    prices, days, strikes = finite(prices, "prices"), np.asarray(maturities), np.asarray(moneyness, float)
    paths = prices.shape[1]
    discounts = np.exp(-daily_rate * days)
    tilted = [risk_neutral_weights(row, 1 / discount) for row, discount in zip(prices, discounts, strict=True)]
    entropy_paths = np.array([0.0 if q is None else 1 / (q @ q) for q in tilted])
    corrected = bool(entropy_paths.min() < min_effective_share * paths or entropy_paths.min() == 0)

    calls, puts = np.empty((2, len(days), len(strikes)))
    for row, (price, q, discount) in enumerate(zip(prices, tilted, discounts, strict=True)):
        if corrected or q is None:
            price, q = price / (discount * price.mean()), np.full(paths, 1 / paths)
        calls[row], puts[row] = discount * _expected_payoffs(price, q, strikes)
    forwards = 1 / discounts[:, None]
    out_of_the_money = np.where(strikes >= forwards, calls, puts)
    volatility = _total_volatility(out_of_the_money, strikes / forwards) / np.sqrt(days / days_per_year)[:, None]
    columns = {
        "maturity_days": days[:, None],
        "moneyness": strikes,
        "call": calls,
        "put": puts,
        "implied_vol": volatility,
        "discount_factor": discounts[:, None],
        "effective_paths": float(paths) if corrected else entropy_paths[:, None],
        "entropy_paths": entropy_paths[:, None],
    }
    values = pd.DataFrame({name: np.broadcast_to(x, calls.shape).ravel() for name, x in columns.items()})
    return OptionSurface(values, "mean_corrected" if corrected else "min_entropy")


def _expected_payoffs(prices: Array, weights: Array, strikes: Array) -> Array:
    """Calls and puts, (2, strikes), from one pass that bins the paths between the strikes."""
    order = np.argsort(strikes)
    bins = np.searchsorted(strikes[order], prices)
    mass, value = (np.bincount(bins, x, len(strikes) + 1) for x in (weights, weights * prices))
    payoffs = np.empty((2, len(strikes)))
    payoffs[0, order] = np.cumsum(value[::-1])[-2::-1] - strikes[order] * np.cumsum(mass[::-1])[-2::-1]
    payoffs[1, order] = strikes[order] * np.cumsum(mass)[:-1] - np.cumsum(value)[:-1]
    return np.maximum(payoffs, 0.0)


def _total_volatility(value: Array, strike: Array) -> Array:
    """Black-Scholes sigma sqrt(T) of out-of-the-money options, ``strike`` as a share of the forward."""
    sign = np.where(strike >= 1, 1.0, -1.0)
    low, high = np.zeros_like(value), np.full_like(value, 20.0)
    for _ in range(55):
        middle = (low + high) / 2
        d1 = middle / 2 - np.log(strike) / middle
        too_dear = sign * (ndtr(sign * d1) - strike * ndtr(sign * (d1 - middle))) > value
        low, high = np.where(too_dear, low, middle), np.where(too_dear, middle, high)
    return np.where((value > 1e-12) & (high < 20.0), high, np.nan)
