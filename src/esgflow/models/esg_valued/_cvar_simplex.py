"""A simplex method solves long-only CVaR portfolios on the few assets and scenarios that define a vertex.

    minimise  sum of (v - returns w)+  -  tail v  -  tail reward' w      over w >= 0, sum w = 1, and v

At a vertex k assets are held, and k scenarios lie exactly at the value at risk v. So each step updates the inverse of a
matrix of k + 1 rows, however many assets and scenarios there are. Along a frontier the next optimum is near, and a
general solver would spend most of its time setting out.
"""

import numpy as np

from esgflow.models._tail import tail_size
from esgflow.models.common import Array, Integers
from esgflow.models.esg_valued._cvar_lp import TOLERANCE, solve_whole_program
from esgflow.models.esg_valued._cvar_steps import IN_TAIL, OUT, TIGHT, descend, settle_sides

STEPS_A_ROUND = 200  # after which the inverse is made anew, so that its errors do not add up
FEW_ASSETS = 25  # while no more are held, the steps look at every asset and scenario
MOST_IDLE_ROUNDS = 10


class CvarProgram:
    """This program minimises CVaR less a linear reward over w >= 0 and sum w = 1, starting from its last vertex.

    Where many assets are held, a round of steps looks only at the assets that are nearest to being bought and the
    scenarios that are nearest to the value at risk. An answer is checked against all. Where ties make the steps stall,
    HiGHS solves the same program.

    Args:
        returns: The scenarios, (scenarios, assets), divided by ``scale``.
        scale: That divisor.
        level: The CVaR's level, such as 0.95.
    """

    _inverse: Array

    def __init__(self, returns: Array, scale: float, level: float) -> None:
        self._by_asset = np.ascontiguousarray(returns.T)
        self._scale = scale
        self._tail = tail_size(len(returns), level)
        self.whole_programs = 0
        self._restart()

    def _restart(self) -> None:
        """Start again from the vertex that holds only the asset whose returns are smallest."""
        first = int(np.einsum("ij,ij->i", self._by_asset, self._by_asset).argmin())
        order = np.argsort(self._by_asset[first])
        whole = int(self._tail)
        self._held, self._tight = np.array([first]), order[whole : whole + 1]
        self._sides = np.full(len(order), OUT)
        self._sides[order[:whole]] = IN_TAIL
        self._sides[order[whole]] = TIGHT
        self._margins = np.empty(len(order))
        self._tail_sum = np.append(self._by_asset[:, order[:whole]].sum(axis=1), whole)
        self._settle()

    def solve(self, reward: Array) -> Array:
        """Return the weights that minimise CVaR - reward' w, with ``reward`` in the unit of the unscaled returns."""
        gains = self._tail * reward / self._scale
        idle_rounds = 0
        while idle_rounds < MOST_IDLE_ROUNDS:
            value = self._value(gains)
            before = (
                self._held,
                self._tight,
                self._inverse,
                self._sides.copy(),
                self._margins.copy(),
                self._tail_sum.copy(),
            )
            steps = self._take_steps(gains, breadth=2**idle_rounds)
            if steps == 0:
                weights = np.zeros(len(reward))
                weights[self._held] = self._inverse[1:, 0]
                return weights
            fall = value - self._value(gains) if steps > 0 and self._settle() else -np.inf
            idle_rounds = 0 if fall > 0 else idle_rounds + 1
            if fall < -TOLERANCE:  # it went past scenarios that it did not look at
                self._held, self._tight, self._inverse, self._sides, self._margins, self._tail_sum = before
        self._restart()
        self.whole_programs += 1
        return solve_whole_program(self._by_asset, gains, self._tail)

    def _value(self, gains: Array) -> float:
        """Return the objective at the vertex."""
        point, costs = self._inverse[:, 0], -self._tail_sum[self._held] - gains[self._held]
        return float((self._tail_sum[-1] - self._tail) * point[0] + costs @ point[1:])

    def _settle(self) -> bool:
        """Invert the vertex's equations anew, and put every scenario on its side. Return whether it is a portfolio.

        The unknowns are v and then the held weights. The equations are the budget, and then the tight scenarios.
        """
        size = len(self._held) + 1
        basis = np.ones((size, size))
        basis[0, 0], basis[1:, 0] = 0.0, -1.0
        basis[1:, 1:] = self._by_asset[self._held[:, None], self._tight].T
        try:
            self._inverse = np.asarray(np.linalg.inv(basis), float)
        except np.linalg.LinAlgError:
            return False
        point = self._inverse[:, 0].copy()
        settle_sides(self._by_asset, self._held, point, self._sides, self._margins, self._tail_sum)
        return bool(point[1:].min() > -TOLERANCE)

    def _take_steps(self, gains: Array, breadth: int) -> int:
        """Take a round of steps, and return their number: 0 at the optimum, and -1 if one could not be taken."""
        count = len(self._held)
        if count <= FEW_ASSETS:
            state = self._held, self._tight, self._inverse, self._sides, self._margins, self._tail_sum
            steps, self._held, self._tight = descend(self._by_asset, gains, self._tail, STEPS_A_ROUND, *state)
            return steps
        assets = _nearest(self._reduced_costs(gains), self._held, breadth * (20 + count // 4))
        scenarios = _nearest(np.abs(self._margins), self._tight, breadth * (200 + 2 * count))
        places = np.arange(count)
        part = self._by_asset[assets[:, None], scenarios]
        sides, tail_sum = self._sides[scenarios], self._tail_sum[np.append(assets, -1)]
        state = places, places, self._inverse, sides, self._margins[scenarios], tail_sum
        steps, held, tight = descend(part, gains[assets], self._tail, STEPS_A_ROUND, *state)
        self._held, self._tight = assets[held], scenarios[tight]
        moved = np.flatnonzero((sides == IN_TAIL) != (self._sides[scenarios] == IN_TAIL))
        changes = np.where(sides[moved] == IN_TAIL, 1.0, -1.0)
        self._tail_sum += np.append(self._by_asset[:, scenarios[moved]] @ changes, changes.sum())
        self._sides[scenarios] = sides
        return steps

    def _reduced_costs(self, gains: Array) -> Array:
        """Return the slope along which each asset would be bought."""
        costs = -self._tail_sum[:-1] - gains
        duals = np.append(self._tail_sum[-1] - self._tail, costs[self._held]) @ self._inverse
        return np.asarray(costs - duals[0] - self._by_asset[:, self._tight] @ duals[1:])


def _nearest(distances: Array, first: Integers, more: int) -> Integers:
    """Return the places ``first``, and then those of the ``more`` smallest other ``distances``."""
    distances[first] = np.inf
    more = min(more, len(distances) - len(first))
    return np.concatenate([first, np.sort(np.argpartition(distances, more)[:more])])
