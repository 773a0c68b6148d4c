"""If a mandate's limits cannot all hold, this module finds which conflict, and how far some must give way."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from esgflow.models.common import Array
from esgflow.models.mandates.rules.discrete import Names
from esgflow.models.mandates.rules.shapes import Mean, Rule

MARGIN = 0.01  # of a relaxed limit's excess
HALVINGS = 8
SCORE_PRECISION = 1e-4  # points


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


class Nearest(NamedTuple):
    """The nearest ``value`` of a conflicting rule ``is_enough`` if all the other rules can then hold."""

    value: float
    is_enough: bool


def explain_conflict(rules: list[Rule], oracle: Oracle) -> dict[str, Nearest]:
    """Return a smallest set of rules that cannot hold together, each with the nearest value that it can reach."""
    conflict = rules
    for rule in rules:
        if not oracle.can_keep(_without(conflict, [rule])):
            conflict = _without(conflict, [rule])
    nearest: dict[str, Nearest] = {}
    for rule in conflict:
        alike = sharing_a_setting(rule, rules)
        found = next((nearest[other.name] for other in alike if other.name in nearest), None)
        # With all the other limits if they allow it, so that changing this one alone is enough.
        for pool in (rules, conflict):
            if found is None and (value := _nearest_for_all(alike, _without(pool, alike), oracle)) is not None:
                found = Nearest(value, pool is rules)
        if found is not None:
            nearest[rule.name] = found
    return nearest


def sharing_a_setting(rule: Rule, rules: list[Rule]) -> list[Rule]:
    """Return the rules whose bound is the same number in the settings as this one's, as each provider's floor is."""
    limit = rule.label.limit
    return [other for other in rules if other.label.limit == limit] if limit.is_per_provider else [rule]


def _nearest_for_all(alike: list[Rule], kept: list[Rule], oracle: Oracle) -> float | None:
    """Return the best bound that one rule can keep, or the highest floor that several means can keep together."""
    alone = [oracle.nearest(rule, kept) for rule in alike]
    if len(alike) == 1 or None in alone:
        return None if None in alone else alone[0]
    fails = min(value for value in alone if value is not None)
    works = min(float(rule.values[rule.covered > 0].min() - rule.offset) for rule in alike if isinstance(rule, Mean))
    while fails - works > SCORE_PRECISION:
        middle = (works + fails) / 2
        if oracle.can_keep([*kept, *(replace(rule, bound=middle) for rule in alike)]):
            works = middle
        else:
            fails = middle
    return works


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
