"""This module finds what each rule costs, by solving the mandate without it, and with it looser and tighter."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from esgflow.models.mandates.limits import Limits, stated_limits, with_values
from esgflow.models.mandates.rules.building import UNRATED
from esgflow.models.mandates.rules.shapes import Mean, Rules, Sum
from esgflow.models.mandates.solution import MandateSolution, binds, fund_figures, why_nothing_is_free
from esgflow.models.mandates.tracking.index import IndexProblem
from esgflow.models.mandates.tracking.preference import Preference
from esgflow.models.risk import RiskModel
from esgflow.reference.limit import Limit, LimitName
from esgflow.reference.limits import BOTH_CARBON_LIMITS, LIMITS
from esgflow.reference.objectives import OBJECTIVES

STEPS = (0.25, 0.5, 0.75, 1.0, 1.25, 1.5, 2.0)  # multiples of a bound's distance from the benchmark
COLUMNS = ["limit_name", "bound", "tracking_error", "esg"]


class Variant(NamedTuple):
    """A variant gives some limits other ``values``. Its ``bound`` is NaN if it drops the rule."""

    name: str
    bound: float
    values: dict[Limit, Any]


def find_tradeoffs(
    risk: RiskModel,
    limits: Limits,
    scores: pd.DataFrame | None = None,
    objective: str = "track",
    *,
    risk_aversion: float = 10,
    cost_bps: float = 2,
    preference: Preference | None = None,
) -> pd.DataFrame:
    """Solve an index mandate again for each ESG rule: without it, and at other bounds. No limit gives way.

    The same is done for each limit on a named stock, group or factor that binds.

    Args:
        risk: The annual risk model, which must cover every member of the benchmark.
        limits: The limits, with the benchmark and the held weights.
        scores: Scores from 0 to 100, (tickers, providers).
        objective: One of those of ``solve_index_mandate``.
        risk_aversion: The weight of the squared annual tracking error.
        cost_bps: The cost of each buy and each sale, in basis points.
        preference: The settings and data of an objective that has a preference.

    Returns:
        Rows of limit_name, bound, annual tracking_error and esg. The bound is NaN where the rule is dropped, and the
        figures are NaN where the limits cannot hold.
    """
    sought = scores, objective, risk_aversion, cost_bps, preference
    as_stated = IndexProblem(risk, limits, *sought)
    rows = []
    for variant in (*_variants(limits, as_stated.rules, objective), *_of_binding_rules(limits, as_stated)):
        problem = IndexProblem(risk, with_values(limits, variant.values), *sought)
        answer = None if why_nothing_is_free(problem.rules) else problem.solve(problem.rules.solved_for)
        figures = {} if answer is None else fund_figures(problem.rules, answer.point.weights)
        rows.append((variant.name, variant.bound, figures.get("tracking_error", np.nan), figures.get("esg", np.nan)))
    return pd.DataFrame(rows, columns=COLUMNS).drop_duplicates(COLUMNS[:2], ignore_index=True)


def as_relaxed(limits: Limits, solution: MandateSolution) -> Limits:
    """Return the limits with the bounds that gave way. Where one bound stands for several rules, the loosest counts."""
    assert solution.rules is not None
    for rule, bound in zip(solution.rules.each, solution.limits["relaxed_to"], strict=True):
        if np.isnan(bound):
            continue
        limit = rule.label.limit
        stated = getattr(limits, limit.field)
        if isinstance(stated, Mapping):
            limits = with_values(limits, {limit: limit.with_bound(stated, rule.label, bound)})
        else:
            limits = with_values(limits, {limit: min(stated, bound) if limit.is_floor else max(stated, bound)})
    return limits


def _variants(limits: Limits, rules: Rules, objective: str) -> Iterator[Variant]:
    stated = stated_limits(limits)
    if (rules.fixed_by == UNRATED).any():
        yield Variant(UNRATED, np.nan, {LIMITS["unrated"]: dict.fromkeys(rules.tickers, np.inf)})
    carbon = LIMITS["carbon_cut"], LIMITS["carbon_yearly_cut"]
    if all(limit in stated for limit in carbon):
        yield Variant(BOTH_CARBON_LIMITS, np.nan, dict.fromkeys(carbon))
    for limit, value in stated.items():
        if limit.is_esg and isinstance(value, Mapping):
            yield from _of_each_subject(value, limit.bounds_in(value), rules)
        elif limit.is_esg:
            yield from _of_one_value(limit, value, rules)
        elif limit.key == OBJECTIVES[objective].within:
            yield from (Variant(limit.key, bound, {limit: bound}) for bound in _bounds_around(limit, 0.0, value))


def _of_binding_rules(limits: Limits, problem: IndexProblem) -> Iterator[Variant]:
    """Vary the rules that are only tried where they bind. A fund may have hundreds, and the others cost nothing."""
    rules = problem.rules
    tried = [rule for rule in rules.each if rule.label.limit.is_tried_if_binding]
    answer = problem.solve(rules.solved_for) if tried and not why_nothing_is_free(rules) else None
    for rule in tried:
        if answer is not None and binds(rule, answer.point.weights):
            yield from _of_each_subject(limits.of(rule.label.limit.key), {rule.label: rule.bound}, rules)


def _of_one_value(limit: Limit, value: Any, rules: Rules) -> Iterator[Variant]:
    name = limit.name(*limit.parts[:1]).text
    yield Variant(name, np.nan, {limit: limit.unset})
    if limit.form == "number":
        neutral = min(_benchmark_values(limit, rules).values(), default=0.0)
        yield from (Variant(name, bound, {limit: bound}) for bound in _bounds_around(limit, neutral, value))


def _of_each_subject(table: Mapping[str, Any], bounds: Mapping[LimitName, float], rules: Rules) -> Iterator[Variant]:
    for name, stated in bounds.items():
        limit, neutral = name.limit, _benchmark_values(name.limit, rules).get(name)
        yield Variant(name.text, np.nan, {limit: limit.with_bound(table, name, None)})
        for bound in [stated] if neutral is None else _bounds_around(limit, neutral, stated):
            yield Variant(name.text, bound, {limit: limit.with_bound(table, name, bound)})


def _benchmark_values(limit: Limit, rules: Rules) -> dict[LimitName, float]:
    """Return the benchmark's own value for each of the limit's means and sums."""
    linear = [rule for rule in rules.each if isinstance(rule, Mean | Sum) and rule.label.limit == limit]
    return {rule.label: rule.value(rules.benchmark) for rule in linear}


def _bounds_around(limit: Limit, neutral: float, bound: float) -> list[float]:
    """Return the bound itself, and those others that the limit may try, to four digits."""
    low, high = limit.tried_between
    bounds = [bound if step == 1 else float(f"{neutral + step * (bound - neutral):.4g}") for step in STEPS]
    return [other for other in bounds if other == bound or low < other < high]
