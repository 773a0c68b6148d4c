"""If a mandate's limits cannot all hold, this module finds which conflict, and how far some must give way."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from esgflow.models.common import Array
from esgflow.models.mandates.rules.discrete import Names
from esgflow.models.mandates.rules.shapes import Rule

MARGIN = 0.01  # of a relaxed limit's excess
HALVINGS = 8


class Oracle(Protocol):
    """An oracle tells whether some rules can hold, and how near one more can come to its bound."""

    def can_keep(self, kept: list[Rule]) -> bool: ...

    def nearest(self, rule: Rule, kept: list[Rule]) -> float | None: ...


class SearchOracle:
    """This oracle answers for rules that are not convex. ``find`` gives weights that keep some rules, or None."""

    def __init__(self, find: Callable[[list[Rule]], Array | None]) -> None:
        self._find = find

    def can_keep(self, kept: list[Rule]) -> bool:
        return self._find(kept) is not None

    def nearest(self, rule: Rule, kept: list[Rule]) -> float | None:
        """Return a bound near its own at which weights are found, by bisection on the logarithm of the excess."""
        if self.can_keep([*kept, rule]):
            return rule.bound
        weights = self._find(kept)
        if weights is None:
            return None
        best = rule.bound if rule.slack(weights) >= 0 else rule.value(weights)
        span = best - rule.bound
        fails, works = 1e-3, 1.0  # shares of that span
        for _ in range(HALVINGS):
            share = math.sqrt(fails * works)
            bound = rule.bound + share * span
            bound = math.ceil(bound) if isinstance(rule, Names) else bound
            if self.can_keep([*kept, replace(rule, bound=bound)]):
                best, works = bound, share
            else:
                fails = share
        return best


def explain_conflict(rules: list[Rule], oracle: Oracle) -> dict[str, float]:
    """Return a smallest set of rules that cannot hold together, each with the nearest value that it can reach."""
    conflict = rules
    for rule in rules:
        if not oracle.can_keep(_without(conflict, [rule])):
            conflict = _without(conflict, [rule])
    nearest = {}
    for rule in conflict:
        # With all the other limits if they allow it, so that changing this one alone is enough.
        for pool in (rules, conflict):
            value = oracle.nearest(rule, _without(pool, [rule]))
            if value is not None:
                nearest[rule.name] = value
                break
    return nearest


def relaxable(rules: list[Rule], names: Sequence[str]) -> list[Rule]:
    """Return the rules that ``names`` stand for, in that order."""
    by_name = {rule.name: rule for name in names for rule in rules if rule.answers_to(name)}
    return list(by_name.values())


def give_way(rules: list[Rule], names: Sequence[str], oracle: Oracle) -> list[Rule] | None:
    """Loosen the last of ``names`` as little as can be, and then the one before. Return None if that is no help."""
    yielding = relaxable(rules, names)
    for count in range(len(yielding), 0, -1):
        rule = yielding[count - 1]
        value = oracle.nearest(rule, _without(rules, yielding[:count]))
        if value is None:
            return None
        if (value - rule.bound) * (-1 if rule.is_floor else 1) > 1e-10 * rule.unit:
            if isinstance(oracle, SearchOracle):  # its bound is known to work, and any other is not
                loosened = replace(rule, bound=value)
            else:
                excess = value - rule.bound
                loosened = replace(rule, bound=value + MARGIN * excess + np.sign(excess) * 1e-7 * rule.unit)
            rules = [loosened if other is rule else other for other in rules]
    return rules if yielding else None


def _without(rules: list[Rule], dropped: list[Rule]) -> list[Rule]:
    return [rule for rule in rules if not any(rule is other for other in dropped)]
