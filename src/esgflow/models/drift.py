"""Backtests and track records share this arithmetic, which takes a portfolio from one close to the next."""

import numpy as np

from esgflow.models.common import Array, total


def drift(weights: Array, log_returns: Array) -> tuple[Array, Array]:
    """Let weights move with one day's returns. What is not invested earns nothing.

    Args:
        weights: Shares of the portfolio at the last close, (..., assets).
        log_returns: The assets' log returns since then, (assets,) or shaped as the weights.

    Returns:
        The new weights, and the gross growth of each whole portfolio: 1.01 for a gain of 1%.
    """
    grown = weights * np.exp(log_returns)
    growth = total(grown) + (1 - total(weights))
    return grown / growth[..., None], growth


def cost_of(turnover: Array, cost_bps: float) -> Array:
    """Return the cost of trading, as a share of the fund.

    Args:
        turnover: The sum of absolute changes of weight, so that each buy and each sale pays.
        cost_bps: The cost of a trade, in basis points of its value.
    """
    return cost_bps / 1e4 * turnover


def extra_cost(trades: Array, rates: Array) -> Array:
    """Return what some trades cost beyond the usual rate, in their own unit.

    Args:
        trades: The purchases, and the sales as negative numbers, (..., assets).
        rates: The further cost of a purchase and of a sale, as a share of its value, (2, assets).
    """
    return total(np.where(trades > 0, rates[0], -rates[1]) * trades)
