"""This module lays out an index mandate's convex rules as a program, and solves it within its tracking error.

The rest of the objective, such as the score and the costs, is scaled until the tracking error is at its limit.
"""

from dataclasses import dataclass, replace

import numpy as np

from esgflow.errors import SolverError
from esgflow.models.common import Array
from esgflow.models.mandates.rules.shapes import Rule, Rules, TrackingError, Turnover
from esgflow.models.mandates.tracking._program import Geometry, Optimum, Program
from esgflow.models.mandates.tracking._solver import solve_program

SCORE_GAP = 1e-7  # of the penalty, by which a fund inside its tracking error may miss the best score
MOST_SCALES = 80


@dataclass(frozen=True)
class Goal:
    """A goal is to minimise ``penalty``'w + ``curvature``'w² / 2 + ``cost`` x turnover, plus TE² / 2 if it ``tracks``.

    ``reason`` names its first two terms among the reasons for a weight. The cost may differ by stock. Where a purchase
    costs more than a sale, it is their mean, and ``skew``'w adds half of the difference.
    """

    penalty: Array
    cost: Array | float
    tracks: bool
    curvature: Array | float = 0.0
    reason: str = "score"
    skew: Array | float = 0.0

    def with_costs(self, extra: Array | None, unit: float) -> "Goal":
        """Add the ``extra`` cost of each purchase and sale, (2, stocks), of which ``unit`` counts as 1 here."""
        if extra is None:
            return self
        buying, selling = extra / unit
        return replace(self, cost=self.cost + (buying + selling) / 2, skew=(buying - selling) / 2)


@dataclass(frozen=True)
class ConvexProblem:
    """A convex problem has some rules as a ``program``, and a ``cap`` on its tracking error.

    Each of its rows has an owner, which is None for the budget, and was divided by its entry in ``row_scales``.
    """

    rules: list[Rule]
    program: Program
    cap: float
    goal: Goal
    row_owners: list[Rule | None]
    row_scales: Array


@dataclass(frozen=True)
class Point:
    """A point is the ``optimum`` of a ``program`` whose goal is at ``scale``.

    ``excess`` is its tracking error over the cap. Where the cap is never reached, ``further`` has the same weights at
    a scale that gives their shadow prices.
    """

    program: Program
    optimum: Optimum
    scale: float
    variance: float
    excess: float = 0.0
    further: "Point | None" = None

    @property
    def weights(self) -> Array:
        return self.optimum.weights


def lay_out(rules: Rules, convex: list[Rule], goal: Goal) -> ConvexProblem:
    """State the rules as a program. Each row is measured from its benchmark mean, to keep it apart from the budget."""
    assert rules.tracking is not None
    count = len(rules.tickers)
    centre = rules.tracking.centre
    is_free = np.isnan(rules.fixed)
    lower, upper = np.where(is_free, 0.0, rules.fixed), np.where(is_free, 1.0, rules.fixed)
    budget = np.array([rules.invested - centre.sum()])
    columns, lows, highs, scales = [np.ones((count, 1))], [budget], [budget], [np.ones(1)]
    owners: list[Rule | None] = [None]
    for rule in convex:
        if (box := rule.box()) is not None:
            lower, upper = np.maximum(lower, box[0]), np.minimum(upper, box[1])
        if (rows := rule.rows()) is not None:
            matrix, low, high = rows
            means = centre @ matrix / centre.sum()
            sizes = np.abs(matrix - means).max(axis=0, initial=0.0)
            sizes[sizes <= 1e-12 * rule.unit] = rule.unit
            columns.append((matrix - means) / sizes)
            lows.append((low - means * rules.invested) / sizes)
            highs.append((high - means * rules.invested) / sizes)
            scales.append(sizes)
            owners += [rule] * len(sizes)
    # A stock with no model has no risk. It is never free, so its variance only has to be above 0.
    geometry = Geometry(rules.tracking.loadings, np.maximum(rules.tracking.specific, 1e-14), centre, np.hstack(columns))
    held = np.zeros(count) if rules.held is None else rules.held
    turnover = min((rule.bound + rule.forced for rule in convex if isinstance(rule, Turnover)), default=np.inf)
    penalty = goal.penalty + goal.skew + goal.curvature * centre  # the program's curvature is of the active weights
    bounds = lower, upper, np.hstack(lows), np.hstack(highs)
    program = Program(geometry, penalty, goal.cost, held, *bounds, turnover, curvature=goal.curvature)
    cap = min((rule.bound for rule in convex if isinstance(rule, TrackingError)), default=np.inf)
    return ConvexProblem(convex, program, cap, goal, owners, np.hstack(scales))


def solve_within_cap(problem: ConvexProblem, program: Program, near: Point | None = None) -> Point | None:
    """Return the optimum, or None if the rules cannot hold. If only the cap cannot, return the least tracking error."""
    most = min(problem.cap**2, 4 * program.geometry.largest_variance)
    if problem.goal.tracks:
        scale = 1.0
    elif near is not None and near.scale > 0:
        scale = near.scale
    else:
        spread = np.sum(program.penalty**2 / program.geometry.specific, where=program.lower < program.upper)
        scale = np.sqrt(most / spread) if spread > 0 and most > 0 else 1.0
    point = _at_scale(program, scale, near)
    if point is None or (problem.goal.tracks and point.variance <= most):
        return point
    if point.variance > most:
        least = _feasible_at(program, 0.0, point)
        if least.variance >= most:
            return replace(least, excess=np.sqrt(least.variance) - np.sqrt(most))
        return _between(program, least, point, most)
    earliest = point
    while most - point.variance > 2 * SCORE_GAP * point.scale:
        growth = 10.0 if point is not earliest else min(1.05 * np.sqrt(most / max(point.variance, 1e-20)), 10.0)
        inside, point = point, _feasible_at(program, max(growth, 1.5) * point.scale, point)
        if point.variance > most:
            return _between(program, inside, point, most)
        if np.abs(point.weights - earliest.weights).max() > 1e-7:
            earliest = point
    return replace(earliest, further=point) if earliest is not point else point


def _at_scale(program: Program, scale: float, near: Point | None) -> Point | None:
    scaled = program if scale == 1 else program.scaled(scale)
    start = None
    if near is not None and len(near.optimum.multipliers) == program.geometry.columns.shape[1] + 1:
        start = near.optimum.multipliers.copy()
        if near.scale and scale > 2 * near.scale:  # at large scales the rows' prices grow in step
            start[program.geometry.loadings.shape[1] :] *= scale / near.scale
    optimum = solve_program(scaled, start)
    if optimum is None:
        return None
    if near is not None and near.optimum.used_fallback:
        optimum = replace(optimum, used_fallback=True)
    return Point(scaled, optimum, scale, program.geometry.variance(optimum.weights))


def _feasible_at(program: Program, scale: float, near: Point) -> Point:
    """Solve at another scale. That has no bearing on the limits, which ``near`` keeps."""
    point = _at_scale(program, scale, near)
    if point is None:
        raise SolverError("the limits leave so little room that rounding decides whether they hold")
    return point


def _between(program: Program, inside: Point, outside: Point, most: float) -> Point:
    """Find the point at the cap. While the same limits bind, the variance is near linear in the scale's square."""
    before, latest = inside, outside
    for attempt in range(MOST_SCALES):
        low, high = inside.scale**2, outside.scale**2
        square = np.nan
        if latest.variance != before.variance and attempt % 5 != 4:
            slope = (latest.scale**2 - before.scale**2) / (latest.variance - before.variance)
            square = latest.scale**2 + (most - latest.variance) * slope
        if not low < square < high:
            square = np.sqrt(low * high) if low > 0 else high / 16
        before, latest = latest, _feasible_at(program, float(np.sqrt(square)), latest)
        if abs(latest.variance - most) <= 1e-9 * most:
            return latest
        inside, outside = (inside, latest) if latest.variance > most else (latest, outside)
        if outside.scale - inside.scale <= 1e-12 * outside.scale:
            break
    return inside
