"""This module states a mandate's convex rules in cvxpy."""

from collections.abc import Callable
from dataclasses import replace

import cvxpy as cp
import numpy as np
from scipy import sparse

from esgflow.models._long_only import solve_precisely
from esgflow.models.mandates.rules.shapes import Each, Groups, Mean, Rule, Rules, Sum, TrackingError, Turnover

ROOM = 1e-9


def measure(rule: Rule, weights: cp.Expression) -> cp.Expression:
    """Return the rule's value. For a mean it is linear instead, and on the same side of the bound as the mean is."""
    if isinstance(rule, Each | Groups):
        if isinstance(rule, Each):
            parts = cp.multiply(weights - rule.centre, rule.scale)
        else:
            parts = rule.members.T @ weights - rule.centre
        return cp.max(cp.abs(parts) if rule.both_ways else parts)
    if isinstance(rule, Sum):
        total: cp.Expression = weights @ rule.values - rule.offset
        return cp.abs(total) if rule.both_ways else total
    if isinstance(rule, Mean):
        return rule.bound + weights @ rule.rows()[0][:, 0]
    if isinstance(rule, Turnover):
        return cp.norm1(weights - rule.held) - rule.forced
    assert isinstance(rule, TrackingError)
    active = weights - rule.centre
    parts = [active @ rule.loadings] if rule.loadings.size else []
    if rule.specific.any():
        parts.append(cp.multiply(np.sqrt(rule.specific), active))
    return cp.norm(cp.hstack(parts))


def constraint(rule: Rule, weights: cp.Expression) -> cp.Constraint:
    """Return the rule as a constraint on the weights of all tickers."""
    return measure(rule, weights) >= rule.bound if rule.is_floor else measure(rule, weights) <= rule.bound


class ConvexOracle:
    """This oracle searches all long-only weights that are invested as ``rules`` say, and keep those that are fixed.

    ``check`` is a quicker way to tell whether some rules can hold.
    """

    def __init__(self, rules: Rules, check: Callable[[list[Rule]], bool] | None = None) -> None:
        self._check = check
        free, fixed = np.flatnonzero(np.isnan(rules.fixed)), np.nan_to_num(rules.fixed)
        unknown = cp.Variable(len(free), nonneg=True)
        self._weights = sparse.eye_array(len(fixed), format="csc")[:, free] @ unknown + fixed
        self._budget = cp.sum(unknown) == rules.invested - fixed.sum()

    def _minimise(self, objective: cp.Expression, kept: list[Rule], give: cp.Expression | float) -> bool:
        """Minimise while each of the ``kept`` may be broken by ``give``, in its own unit. Tell whether that worked."""
        excesses = [(measure(rule, self._weights) - rule.bound) * _direction(rule) <= give for rule in kept]
        return solve_precisely(cp.Problem(cp.Minimize(objective), [self._budget, *excesses]))

    def can_keep(self, kept: list[Rule]) -> bool:
        """Judge by the least breach, since a solver cannot prove that rules which nearly hold do not."""
        if self._check is not None:
            return self._check(kept)
        breach = cp.Variable(nonneg=True)
        return self._minimise(breach, kept, breach) and bool(breach.value <= ROOM)

    def nearest(self, rule: Rule, kept: list[Rule]) -> float | None:
        """Return the best value that ``rule`` can reach while the ``kept`` hold, or None if they cannot."""
        if not self.can_keep(kept):
            return None
        is_ratio = isinstance(rule, Mean) and not rule.covered.all()
        for _ in range(10):  # Dinkelbach's method
            if not self._minimise(measure(rule, self._weights) * _direction(rule), kept, ROOM):
                return None
            value = rule.value(self._weights.value)
            if not is_ratio or abs(value - rule.bound) < 1e-9 * rule.unit:
                break
            rule = _restated(rule, value, self._weights.value)
        return value


def _direction(rule: Rule) -> float:
    return (-1 if rule.is_floor else 1) / rule.unit


def _restated(rule: Rule, value: float, weights: np.ndarray) -> Rule:
    """Move a mean's bound to the value reached. If the weights have no mean, move it to one that any stock passes."""
    assert isinstance(rule, Mean)
    if weights @ rule.covered < 1e-6:
        known = rule.values[rule.covered > 0] - rule.offset
        value = float(known.min() - 1e-6 * rule.unit if rule.is_floor else known.max() + 1e-6 * rule.unit)
    return replace(rule, bound=value)
