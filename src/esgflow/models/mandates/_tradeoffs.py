"""What each ESG rule costs: the same mandate without it, and with it looser and tighter."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from esgflow._wording import is_floor
from esgflow.models.mandates._building import CARBON_PATH
from esgflow.models.mandates._index import IndexProblem, Objective
from esgflow.models.mandates._limits import Limits
from esgflow.models.mandates._rules import Mean, Rules
from esgflow.models.mandates._solution import MandateSolution, fund_figures, why_nothing_is_free
from esgflow.models.risk import RiskModel

STEPS = (0.25, 0.5, 0.75, 1.0, 1.25, 1.5, 2.0)  # multiples of a bound's distance from the benchmark
COLUMNS = ["limit_name", "bound", "tracking_error", "esg"]
Variant = tuple[str, float, Limits]


def find_tradeoffs(
    risk: RiskModel,
    limits: Limits,
    scores: pd.DataFrame | None = None,
    objective: Objective = "track",
    *,
    risk_aversion: float = 10,
    cost_bps: float = 2,
) -> pd.DataFrame:
    """Rows of limit_name, bound, tracking_error and esg, for the arguments of ``solve_index_mandate``.

    The bound is NaN where the rule is dropped, and the figures are NaN where the limits cannot hold. None gives way.
    """
    rows, rules = [], IndexProblem(risk, limits, scores, objective, risk_aversion, cost_bps).rules
    for name, bound, changed in _variants(limits, rules, objective):
        problem, figures = IndexProblem(risk, changed, scores, objective, risk_aversion, cost_bps), {}
        if not why_nothing_is_free(problem.rules) and (found := problem.solve(problem.rules.solved_for)):
            figures = fund_figures(problem.rules, found[1].weights)
        rows.append((name, bound, figures.get("tracking_error", np.nan), figures.get("esg", np.nan)))
    return pd.DataFrame(rows, columns=COLUMNS).drop_duplicates(COLUMNS[:2], ignore_index=True)


def without_esg_rules(limits: Limits) -> Limits:
    plain = replace(limits, min_esg=None, min_esg_gain=None, exclude_worst=None, exclude=(), exclude_sectors=())
    plain = replace(plain, carbon_cut=None, carbon_ceiling=None, high_impact=None)
    return replace(plain, screens={}, max_metric={}, min_metric={})


def as_relaxed(limits: Limits, solution: MandateSolution) -> Limits:
    """With the bounds that gave way in ``solution``. Where one key has several rules, the loosest."""
    eased = solution.limits.dropna(subset="relaxed_to")
    for name, bound in zip(eased["limit_name"], eased["relaxed_to"], strict=True):
        key, _, part = name.removesuffix(")").partition(" (")
        key = "carbon_ceiling" if name == CARBON_PATH else key
        stated = getattr(limits, key)
        loosest = min if is_floor(name) else max
        changed: dict[str, Any] = {
            key: {**stated, part: bound} if isinstance(stated, Mapping) else loosest(stated, bound)
        }
        limits = replace(limits, **changed)
    return limits


def _variants(limits: Limits, rules: Rules, objective: Objective) -> Iterator[Variant]:
    def changed(key: str, value: Any) -> Limits:
        return replace(limits, **{key: value})

    means = [rule for rule in rules.each if isinstance(rule, Mean)]
    neutral = {rule.name: rule.value(rules.benchmark) for rule in means}
    for key in ("exclude", "exclude_sectors"):
        if getattr(limits, key):
            yield key, np.nan, changed(key, ())
    if (rules.fixed_by == "unrated").any():
        yield "unrated", np.nan, changed("unrated", dict.fromkeys(rules.tickers, np.inf))
    if limits.carbon_cut is not None and limits.carbon_ceiling is not None:  # each hides what the other costs
        yield "carbon_cut and carbon_yearly_cut", np.nan, replace(limits, carbon_cut=None, carbon_ceiling=None)
    if limits.high_impact is not None:
        yield "high_impact", np.nan, changed("high_impact", None)
    for key in ("exclude_worst", "min_esg", "min_esg_gain", "carbon_cut", "carbon_ceiling"):
        if (bound := getattr(limits, key)) is not None:
            name = CARBON_PATH if key == "carbon_ceiling" else key
            start = min((neutral[rule.name] for rule in means if rule.answers_to(name)), default=0.0)
            yield name, np.nan, changed(key, None)
            for other in _range(start, bound):
                if _is_possible(key, other):
                    yield name, other, changed(key, other)
    for key in ("screens", "max_metric", "min_metric"):
        bounds = getattr(limits, key)
        for metric, bound in sorted(bounds.items()):
            name = f"{key} ({metric})"
            yield name, np.nan, changed(key, {other: bounds[other] for other in bounds if other != metric})
            for other in _range(neutral[name], bound) if name in neutral else [bound]:
                yield name, other, changed(key, {**bounds, metric: other})
    if objective == "max_score" and limits.max_tracking_error is not None:
        for other in _range(0.0, limits.max_tracking_error):
            yield "max_tracking_error", other, changed("max_tracking_error", other)


def _is_possible(key: str, bound: float) -> bool:
    if key in ("exclude_worst", "carbon_cut"):
        return bound < 1
    return key != "carbon_ceiling" or bound > 0


def _range(neutral: float, bound: float) -> list[float]:
    """The bound itself, and others to four digits."""
    return [bound if step == 1 else float(f"{neutral + step * (bound - neutral):.4g}") for step in STEPS]
