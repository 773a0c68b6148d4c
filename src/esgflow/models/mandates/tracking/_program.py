"""A program is the convex problem behind an index mandate.

minimise  (w-b)' (V + diag(e)) (w-b) / 2 + q'(w-b) + sum c |w - h|      with V = B B' + diag(d), and d + e > 0
subject to  l <= w <= u,   low <= A (w-b) <= high,   sum |w - h| <= turnover
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from esgflow.models.common import Array


@dataclass(frozen=True)
class Geometry:
    """A geometry is what the many solves of a mandate share: B, d, b, and the limits' ``rows`` A' as (stocks, rows)."""

    loadings: Array
    specific: Array
    benchmark: Array
    rows: Array

    @cached_property
    def columns(self) -> Array:
        return np.ascontiguousarray(np.hstack([self.loadings, self.rows]))

    @cached_property
    def largest_variance(self) -> float:
        return float((np.einsum("ij,ij->i", self.loadings, self.loadings) + self.specific).max())

    def variance(self, weights: Array) -> float:
        active = weights - self.benchmark
        exposures = active @ self.loadings
        return float(exposures @ exposures + active**2 @ self.specific)


@dataclass(frozen=True)
class Program:
    """A program's rows must keep the weights' sum at 1 or less. Each gives way by ``softness`` x its price."""

    geometry: Geometry
    penalty: Array
    cost: Array | float
    held: Array
    lower: Array
    upper: Array
    low: Array
    high: Array
    turnover: float = np.inf
    softness: float = 0.0
    curvature: Array | float = 0.0

    @cached_property
    def diagonal(self) -> Array:
        """Return d + e."""
        return self.geometry.specific + self.curvature

    @property
    def most_turnover(self) -> float:
        """Return its cap on turnover, or without one a number that no weights reach."""
        return min(self.turnover, 2 + float(self.held.sum()))

    def cost_of(self, weights: Array) -> float:
        """Return sum c |w - h|."""
        trades = np.abs(weights - self.held)
        return float(trades @ self.cost if isinstance(self.cost, np.ndarray) else self.cost * trades.sum())

    def scaled(self, scale: float) -> "Program":
        """Return the program with q, c and e at a multiple of their size."""
        return replace(self, penalty=scale * self.penalty, cost=scale * self.cost, curvature=scale * self.curvature)


@dataclass(frozen=True)
class Optimum:
    """An optimum has the weights, and the ``multipliers`` of the factors, then of the rows, and last of turnover."""

    weights: Array
    multipliers: Array
    used_fallback: bool = False


def free_weights(program: Program, optimum: Optimum) -> Array:
    """Return z: each weight as the multipliers would have it, before costs and its own bounds."""
    geometry = program.geometry
    return np.asarray(
        geometry.benchmark - (program.penalty + geometry.columns @ optimum.multipliers[:-1]) / program.diagonal
    )


def unclipped_weights(program: Program, optimum: Optimum) -> Array:
    """Return h + soft(z - h, c / d): each weight after costs, but before its own bounds."""
    trade = free_weights(program, optimum) - program.held
    band = (program.cost + optimum.multipliers[-1]) / program.diagonal
    return np.asarray(program.held + trade - np.clip(trade, -band, band))
