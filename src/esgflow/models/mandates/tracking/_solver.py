"""This module solves a tracking program by Newton's method, checks the answer, and falls back on cvxpy."""

import numpy as np

from esgflow.models.common import Array
from esgflow.models.mandates.tracking._newton import INFEASIBLE, SOLVED, maximise_dual
from esgflow.models.mandates.tracking._program import Optimum, Program, unclipped_weights

FEASIBLE, OPTIMAL = 1e-8, 1e-7  # the most by which a row may be off, and a weight


def solve_program(program: Program, start: Array | None = None) -> Optimum | None:
    """Return the optimum, or None if no weights keep the limits. ``start`` are the multipliers of a similar program."""
    if (program.lower > program.upper + 1e-12).any():
        return None
    geometry = program.geometry
    factors = geometry.loadings.shape[1]
    stocks = np.empty((7, len(geometry.specific)))
    stocks[0], stocks[1], stocks[2], stocks[3] = (
        1 / program.diagonal,
        geometry.benchmark,
        program.penalty,
        program.cost,
    )
    stocks[4], stocks[5], stocks[6] = program.held, program.lower, program.upper
    is_capped = np.isfinite(program.turnover)
    rows = np.zeros((3, geometry.columns.shape[1] + 1))
    rows[0, factors:-1], rows[1, factors:-1] = program.low, program.high
    rows[0, -1], rows[1, -1] = -np.inf, 0.0 if is_capped else np.inf
    rows[2, :factors], rows[2, factors:] = 1.0, program.softness
    # No portfolio's objective is above this.
    quadratic = geometry.largest_variance + np.max(program.curvature, initial=0.0)
    ceiling = 2 * (quadratic + np.abs(program.penalty).max() + np.max(program.cost) * max(program.held.sum(), 1)) + 1e-9
    if program.softness:
        ceiling = np.inf
    turnover = float(program.turnover) if is_capped else 0.0
    cold = np.zeros(rows.shape[1])
    for first in [cold] if start is None else [start.copy(), cold]:
        optimum = Optimum(np.empty(len(geometry.specific)), first)
        end = maximise_dual(geometry.columns, stocks, rows, turnover, ceiling, first, optimum.weights)
        if end == INFEASIBLE:
            return None
        # A soft program only steers a search, so a rough answer will do.
        if program.softness or (end == SOLVED and is_optimal(program, optimum)):
            return optimum
    from esgflow.models.mandates.tracking._fallback import solve_with_cvxpy  # slow to import

    return solve_with_cvxpy(program)


def is_optimal(program: Program, optimum: Optimum) -> bool:
    """Check the Karush-Kuhn-Tucker conditions, from the weights and multipliers alone."""
    geometry, weights = program.geometry, optimum.weights
    factors = geometry.loadings.shape[1]
    values = (weights - geometry.benchmark) @ geometry.columns
    if not np.abs(values[:factors] - optimum.multipliers[:factors]).max(initial=0.0) <= FEASIBLE:
        return False
    values = np.append(values[factors:], np.abs(weights - program.held).sum())
    below, above = values - np.append(program.low, -np.inf), np.append(program.high, program.turnover) - values
    prices = optimum.multipliers[factors:]
    slack = np.where(prices > 0, above, np.where(prices < 0, below, 0.0))
    if min(below.min(), above.min()) < -FEASIBLE or slack.max() > FEASIBLE:
        return False
    wanted = np.clip(unclipped_weights(program, optimum), program.lower, program.upper)
    return bool(np.abs(wanted - weights).max() <= OPTIMAL)
