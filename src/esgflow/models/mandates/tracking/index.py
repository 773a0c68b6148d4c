"""This module solves a fund against an index: for the least tracking error, a preference, or the best score."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from esgflow.errors import InputError
from esgflow.models.common import Array, among
from esgflow.models.mandates._conflicts import Nearest, SearchOracle, explain_conflict, give_way, sharing_a_setting
from esgflow.models.mandates.limits import Limits, with_tickers_resolved
from esgflow.models.mandates.rules.building import build_rules
from esgflow.models.mandates.rules.shapes import NOTHING, Rule, Rules
from esgflow.models.mandates.solution import (
    MandateSolution,
    as_series,
    check_limits,
    fund_figures,
    infeasible,
    no_portfolio,
    recheck,
    why_nothing_is_free,
)
from esgflow.models.mandates.tracking._goals import GOALS
from esgflow.models.mandates.tracking._layout import Goal
from esgflow.models.mandates.tracking._reasons import shadow_prices, split_active_weights
from esgflow.models.mandates.tracking._search import Answer, search
from esgflow.models.mandates.tracking.preference import Preference
from esgflow.models.risk import RiskModel
from esgflow.reference.limits import LIMITS
from esgflow.reference.objectives import OBJECTIVES


def solve_index_mandate(
    risk: RiskModel,
    limits: Limits,
    scores: pd.DataFrame | None = None,
    objective: str = "track",
    *,
    risk_aversion: float = 10,
    cost_bps: float = 2,
    with_reasons: bool = True,
    preference: Preference | None = None,
) -> MandateSolution:
    """Find the long-only weights, among the members of ``limits.benchmark``, that best meet an objective.

    Args:
        risk: The annual risk model, which must cover every member of the benchmark.
        limits: The limits, with the benchmark and the held weights.
        scores: Scores from 0 to 100, (tickers, providers). If they are given, only the stocks that every provider
            rates are held, and those that ``limits.unrated`` allows.
        objective: ``track`` minimises risk_aversion x TE² + costs. ``max_score`` maximises the mean score within
            ``limits.max_tracking_error``. ``tilt``, ``green_brown``, ``stochastic_esg`` and ``max_alpha`` add the
            ``preference`` to ``track``.
        risk_aversion: The weight of the squared annual tracking error. It is above 0, and ``max_score`` ignores it.
        cost_bps: The cost of each buy and each sale, in basis points. It counts only from ``limits.held``.
        with_reasons: Whether to split each active weight into its reasons.
        preference: The settings and data of the last four objectives. By default, the papers' settings.

    Returns:
        The weights and each limit's value. If the limits cannot hold, the solution is ``infeasible`` and says why.

    Raises:
        InputError: An argument is out of range, or a limit lacks its data.
        InsufficientData: No stock has a value that the objective or a limit needs.
        SolverError: The weights that were found fail the recheck.
    """
    problem = IndexProblem(risk, limits, scores, objective, risk_aversion, cost_bps, preference)
    rules = problem.rules
    if reason := why_nothing_is_free(rules):
        return no_portfolio(reason)
    eased, answer = rules, problem.solve(rules.solved_for)
    if answer is None and limits.relax:
        eased, answer = problem.relax(limits.relax)
    if answer is None:
        return problem.explain()

    point = answer.point
    weights = np.where(point.weights > NOTHING, point.weights, np.nan_to_num(rules.fixed))
    recheck(eased, weights)
    figures = fund_figures(rules, weights)
    figures["objective"] = problem.objective.value(point, figures)
    unit = problem.objective.price_unit(weights, figures)
    prices = {name: unit * price for name, price in shadow_prices(eased, *answer).items()}
    solution = MandateSolution(
        "ok",
        as_series(rules, weights),
        check_limits(rules, weights, eased, prices),
        figures,
        rules=eased,
        used_fallback=point.optimum.used_fallback,
    )
    return replace(solution, reasons=split_active_weights(eased, *answer)) if with_reasons else solution


def index_rules(risk: RiskModel, limits: Limits, scores: pd.DataFrame | None) -> Rules:
    """Return the rules on the benchmark's members and on what is held."""
    limits = with_tickers_resolved(limits, risk.tickers, scores)
    is_needed = np.ones(len(risk.tickers), bool)
    if limits.benchmark is not None:
        if not np.isclose(limits.benchmark.sum(), 1) or (limits.benchmark < 0).any():
            raise InputError("The benchmark's weights must be 0 or more, and sum to 1.")
        is_needed = among(risk.tickers, limits.benchmark.index) | among(risk.tickers, limits.frozen)
        if limits.held is not None:
            is_needed |= among(risk.tickers, limits.held.index)
    factors = risk.loadings[is_needed], risk.specific.to_numpy()[is_needed]
    return build_rules(limits, risk.tickers[is_needed], scores, factors, exposures=risk.exposures, members_only=True)


class IndexProblem:
    """An index problem solves one objective under any choice of its rules."""

    def __init__(
        self,
        risk: RiskModel,
        limits: Limits,
        scores: pd.DataFrame | None,
        objective: str,
        risk_aversion: float,
        cost_bps: float,
        preference: Preference | None = None,
    ) -> None:
        if objective not in GOALS or not risk_aversion > 0 or not cost_bps >= 0:
            choices = " or ".join(GOALS)
            raise InputError(f"The objective is {choices}, risk_aversion is above 0, and cost_bps is 0 or more.")
        _require_inputs(objective, limits, scores)
        self.rules = index_rules(risk, limits, scores)
        self.objective = GOALS[objective](self.rules, risk_aversion, cost_bps, preference or Preference())

    def solve(self, kept: list[Rule]) -> Answer | None:
        """Return the best weights found that keep these rules, or None."""
        # The rules go in one order, so that a search ends alike however they were put together.
        order = {rule.name: place for place, rule in enumerate(self.rules.each)}
        kept = sorted(kept, key=lambda rule: order[rule.name])
        return search(self.rules, kept, self.objective.goal(kept))

    def _can_keep(self, convex: list[Rule]) -> bool:
        return search(self.rules, convex, Goal(np.zeros(len(self.rules.tickers)), 0.0, tracks=True)) is not None

    def _find(self, kept: list[Rule]) -> Array | None:
        answer = self.solve(kept)
        return None if answer is None else answer.point.weights

    def relax(self, names: Sequence[str]) -> tuple[Rules, Answer | None]:
        """Loosen the named limits: first as the convex rules need, which is exact, and then as the others do."""
        from esgflow.models.mandates._convex import ConvexOracle  # slow to import

        rules = self.rules
        convex = [rule for rule in rules.solved_for if rule.is_convex]
        if not self._can_keep(convex):
            loosened = give_way(convex, names, ConvexOracle(rules, self._can_keep))
            if loosened is None:
                return rules, None
            rules = rules.with_bounds(loosened)
            answer = self.solve(rules.solved_for)
            if answer is not None or len(convex) == len(rules.solved_for):
                return rules, answer
        loosened = give_way(rules.solved_for, names, SearchOracle(self._find))
        if loosened is None:
            return rules, None
        return rules.with_bounds(loosened), self.solve(loosened)

    def explain(self) -> MandateSolution:
        """Return the infeasible solution that names a smallest set of conflicting limits."""
        from esgflow.models.mandates._convex import ConvexOracle

        rules = self.rules
        convex = [rule for rule in rules.solved_for if rule.is_convex]
        if not self._can_keep(convex):
            nearest = explain_conflict(convex, ConvexOracle(rules, self._can_keep))
            if len(convex) < len(rules.solved_for):
                nearest = {name: self._tried_with_all(name, found) for name, found in nearest.items()}
            return infeasible(rules, nearest)
        return infeasible(rules, explain_conflict(rules.solved_for, SearchOracle(self._find)), is_proven=False)

    def _tried_with_all(self, name: str, found: Nearest) -> Nearest:
        """Try a value that the convex rules allow with the others too, which may need more room."""
        rules = self.rules.solved_for
        rule = next(rule for rule in rules if rule.name == name)
        eased = [replace(other, bound=rule.label.reachable(found.value)) for other in sharing_a_setting(rule, rules)]
        works = found.is_enough and self.solve(self.rules.with_bounds(eased).solved_for) is not None
        return found._replace(is_enough=works)


def _require_inputs(objective: str, limits: Limits, scores: pd.DataFrame | None) -> None:
    declared, needed = OBJECTIVES[objective], {}
    if declared.needs_scores:
        needed["scores"] = scores
    if declared.within is not None:
        needed[f"a {declared.within}"] = getattr(limits, LIMITS[declared.within].field)
    if any(value is None for value in needed.values()):
        raise InputError(f"{objective} needs {', and '.join(needed)}.")
