"""This module eases rules for an adjustment, which need not mend a broken limit, but must not make it worse."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from esgflow.models.common import Array
from esgflow.models.mandates.rules.discrete import Smallest
from esgflow.models.mandates.rules.shapes import NOTHING, Rule


@dataclass(frozen=True)
class Region(Rule):
    """This rule keeps each weight from ``lower`` to ``upper``, and each sum in ``matrix`` from ``low`` to ``high``.

    Its parts are the distances by which they are outside, with those of the sums in multiples of ``size``.
    """

    lower: Array
    upper: Array
    matrix: Array
    low: Array
    high: Array
    size: float = 1.0

    @classmethod
    def of_box(cls, rule: Rule, lower: Array, upper: Array) -> "Region":
        """Return a region that only bounds each weight, under the name of ``rule``."""
        no_rows = np.zeros((len(lower), 0)), np.zeros(0), np.zeros(0)
        return cls(rule.label, 0.0, lower, upper, *no_rows, on_trades=rule.on_trades)

    @property
    def is_floor(self) -> bool:
        return False

    def parts(self, weights: Array) -> Array:
        sums = weights @ self.matrix
        beyond = np.maximum(self.low - sums, sums - self.high) / self.size
        return np.hstack([np.maximum(self.lower - weights, weights - self.upper), beyond])

    def box(self) -> tuple[Array, Array]:
        return self.lower, self.upper

    def rows(self) -> tuple[Array, Array, Array]:
        return self.matrix, self.low, self.high

    def slope(self, weights: Array) -> Array:
        sums = weights @ self.matrix
        of_rows = self.matrix @ (1.0 * (sums > self.high) - (sums < self.low)) / self.size
        return np.asarray(of_rows + (weights > self.upper) - (weights < self.lower))


def eased(rule: Rule, portfolios: Sequence[Array], *, keeps_box: bool = False) -> Rule:
    """Loosen each part of a rule until one of the ``portfolios`` keeps it. With ``keeps_box``, not a stock's own."""
    points, box, rows = np.array(portfolios), rule.box(), rule.rows()
    if isinstance(rule, Smallest):
        distances = np.abs(points - rule.origin)
        is_broken = ((distances > NOTHING) & (distances < rule.bound)).any(axis=0)
        return replace(rule, applies=rule.applies & ~is_broken)
    if box is None and rows is None:
        return replace(rule, bound=max(rule.bound, min(map(rule.value, points)) + NOTHING))
    endless = np.full(points.shape[1], np.inf)
    lower, upper = (-endless, endless) if box is None else box
    if not keeps_box:
        lower, upper = np.minimum(lower, points.max(axis=0)), np.maximum(upper, points.min(axis=0))
    region = Region.of_box(rule, lower, upper)
    if rows is None:
        return region
    (matrix, low, high), room = rows, NOTHING * rule.unit
    sums = points @ matrix
    low, high = np.minimum(low, sums.max(axis=0) - room), np.maximum(high, sums.min(axis=0) + room)
    return replace(region, matrix=matrix, low=low, high=high, size=rule.unit)
