"""This module solves a tracking program through cvxpy, for when Newton's method stalls."""

import cvxpy as cp
import numpy as np

from esgflow.models._long_only import solve_precisely
from esgflow.models.mandates.tracking._program import Optimum, Program

SNAP = 1e-9


def solve_with_cvxpy(program: Program) -> Optimum | None:
    """Return the optimum with its multipliers, or None if no weights keep the limits."""
    geometry = program.geometry
    weights = cp.Variable(len(geometry.specific))
    active = weights - geometry.benchmark
    traded = cp.norm1(weights - program.held)
    risk = cp.sum_squares(cp.multiply(np.sqrt(program.diagonal), active))
    if geometry.loadings.size:
        risk += cp.sum_squares(active @ geometry.loadings)
    has_floor, has_cap = np.isfinite(program.low), np.isfinite(program.high)
    floors = active @ geometry.rows[:, has_floor] >= program.low[has_floor]
    caps = active @ geometry.rows[:, has_cap] <= program.high[has_cap]
    turnover = traded <= program.most_turnover
    # The solver's tolerances are absolute, and a variance is small.
    unit = max(1e-4, float(np.abs(program.penalty).max()))
    costs = cp.norm1(cp.multiply(program.cost, weights - program.held))
    objective = cp.Minimize((risk / 2 + program.penalty @ active + costs) / unit)
    bounds = [weights >= np.minimum(program.lower, program.upper), weights <= program.upper]
    if not solve_precisely(cp.Problem(objective, [*bounds, floors, caps, turnover])):
        return None
    solved = weights.value
    for point in (program.held, program.lower, program.upper):
        solved = np.where(np.abs(solved - point) < SNAP, point, solved)
    solved = np.clip(solved, program.lower, program.upper)
    prices = np.zeros(len(has_cap))
    prices[has_cap] += unit * caps.dual_value
    prices[has_floor] -= unit * floors.dual_value
    turnover_price = unit * float(turnover.dual_value) if np.isfinite(program.turnover) else 0.0
    return Optimum(solved, np.hstack([(solved - geometry.benchmark) @ geometry.loadings, prices, turnover_price]), True)
