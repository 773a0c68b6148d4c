"""There is a solver for each model that an objective can rest on. It chooses a universe, solves and explains."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
import pandas as pd

from esgflow.config import Config, Mandate
from esgflow.errors import InsufficientData
from esgflow.funds.models import DayModels
from esgflow.market.snapshot import Snapshot
from esgflow.models.forecasts import forecast_tails
from esgflow.models.forecasts.tails import cvar_level_of
from esgflow.models.mandates import (
    Limits,
    MandateSolution,
    Preference,
    find_tradeoffs,
    solve_index_mandate,
    solve_mandate,
)
from esgflow.models.mandates.limits import without_esg_rules
from esgflow.models.mandates.raters import combined_scores
from esgflow.models.mandates.rules.shapes import Rules
from esgflow.models.mandates.scenario.solve import scenario_rules
from esgflow.models.mandates.tracking.index import index_rules
from esgflow.models.mandates.tracking.tradeoffs import as_relaxed
from esgflow.models.risk import RiskModel
from esgflow.reference.objectives import ModelName


@dataclass(frozen=True)
class Explanation:
    """An explanation has further ``figures`` for the summary, and any rows of mandate_reasons and mandate_tradeoffs."""

    figures: dict[str, object]
    reasons: pd.DataFrame = field(default_factory=pd.DataFrame)
    tradeoffs: pd.DataFrame = field(default_factory=pd.DataFrame)


class Solver(ABC):
    """A solver finds one mandate's weights on one day. Its ``scores`` are (tickers, providers), or None if unused.

    Attributes:
        modelled: The assets that its model covers.
        unbuyable: Those among them that cannot be bought today.
        coverage_needs: What an asset must have to be covered, for messages.
    """

    modelled: pd.Index
    unbuyable: tuple[str, ...] = ()
    coverage_needs: ClassVar[str]

    def __init__(self, mandate: Mandate, models: DayModels, config: Config, snapshot: Snapshot) -> None:
        self._mandate, self._models, self._config, self._snapshot = mandate, models, config, snapshot

    @abstractmethod
    def universe(self, benchmark: pd.Series | None) -> pd.Index:
        """Return the assets that it chooses among."""

    @abstractmethod
    def rules(self, scores: pd.DataFrame | None, limits: Limits) -> Rules:
        """Return the limits as rules on its assets, without solving."""

    @abstractmethod
    def solve(self, scores: pd.DataFrame | None, limits: Limits, with_reasons: bool) -> MandateSolution:
        """Return the weights, or why there are none."""

    @abstractmethod
    def explain(self, solution: MandateSolution, scores: pd.DataFrame | None, limits: Limits) -> Explanation:
        """Return what the ESG rules cost. That takes further solves."""

    def forecast(self, weights: pd.Series) -> dict[str, float]:
        """Return the figures of ``forecast_tails`` for a fund with these weights, or none if it has no scenarios."""
        return {}


class ScenarioSolver(Solver):
    """This solver chooses among the assets that have scenarios."""

    coverage_needs = "scenarios"

    def __init__(self, mandate: Mandate, models: DayModels, config: Config, snapshot: Snapshot) -> None:
        super().__init__(mandate, models, config, snapshot)
        self._method = mandate.scenarios or config.scenarios.method
        fitted = models.required_scenarios(self._method)
        self.modelled, self.unbuyable = fitted.window.columns, tuple(fitted.halted)

    def universe(self, benchmark: pd.Series | None) -> pd.Index:
        return self.modelled

    def rules(self, scores: pd.DataFrame | None, limits: Limits) -> Rules:
        return scenario_rules(self.modelled, scores, limits, self._risk_for(limits))

    def solve(self, scores: pd.DataFrame | None, limits: Limits, with_reasons: bool) -> MandateSolution:
        return self._solve(scores, limits, self._mandate.affinity)

    def explain(self, solution: MandateSolution, scores: pd.DataFrame | None, limits: Limits) -> Explanation:
        """Compare the solution with that of the same mandate without affinity and ESG rules."""
        caring = indifferent = solution.figures
        if self._mandate.affinity or self._mandate.has_esg_rules:
            indifferent = self._solve(scores, without_esg_rules(limits), affinity=0.0).figures
        figures: dict[str, object] = {"solver": "cvxpy"}
        if indifferent:  # a screened stock is exempt from some limits, so fewer screens can leave no solution
            year = self._config.scenarios.days_per_year
            figures["score_gain"] = caring["esg"] - indifferent["esg"]
            figures["return_given_up_bps"] = 1e4 * year * (indifferent["expected_return"] - caring["expected_return"])
            figures["volatility_added_bps"] = 1e4 * np.sqrt(year) * (caring["volatility"] - indifferent["volatility"])
        return Explanation(figures, _left_out(solution) if limits.benchmark is not None else pd.DataFrame())

    def forecast(self, weights: pd.Series) -> dict[str, float]:
        level = cvar_level_of(self._mandate.risk_measure)
        return dict(forecast_tails(self._models.draws(self._method), weights.to_frame().T, level).iloc[0].dropna())

    def _solve(self, scores: pd.DataFrame | None, limits: Limits, affinity: float) -> MandateSolution:
        assert scores is not None, "the objective needs scores"
        return solve_mandate(
            self._models.draws(self._method),
            scores,
            limits,
            self._mandate.risk_measure,
            affinity=affinity,
            alpha=self._mandate.alpha,
            days_per_year=self._config.scenarios.days_per_year,
            risk=self._risk_for(limits),
        )

    def _risk_for(self, limits: Limits) -> RiskModel | None:
        if self._models.risk is None and limits.max_tracking_error is not None:
            raise InsufficientData("its tracking error needs the risk model, which was skipped")
        return self._models.risk


def _left_out(solution: MandateSolution) -> pd.DataFrame:
    """Return the rows of mandate_reasons for the stocks whose weight a screen or a freeze settles."""
    rules = solution.rules
    assert rules is not None, "a solution with weights has rules"
    rows = pd.DataFrame(
        {"ticker": rules.tickers, "reason": rules.fixed_by, "active_weight": rules.fixed - rules.benchmark}
    )
    return rows[rows["active_weight"].abs() > 0]


class IndexSolver(Solver):
    """This solver chooses among the benchmark's members, on the risk model."""

    coverage_needs = "prices"

    def __init__(self, mandate: Mandate, models: DayModels, config: Config, snapshot: Snapshot) -> None:
        super().__init__(mandate, models, config, snapshot)
        self._risk = models.required_risk()
        self.modelled = self._risk.tickers

    def universe(self, benchmark: pd.Series | None) -> pd.Index:
        assert benchmark is not None, "an index fund needs a benchmark"
        return benchmark.index

    def rules(self, scores: pd.DataFrame | None, limits: Limits) -> Rules:
        return index_rules(self._risk, limits, scores)

    def solve(self, scores: pd.DataFrame | None, limits: Limits, with_reasons: bool) -> MandateSolution:
        return solve_index_mandate(
            self._risk,
            limits,
            scores,
            self._mandate.objective,
            risk_aversion=self._mandate.risk_aversion,
            cost_bps=self._mandate.cost_bps,
            with_reasons=with_reasons,
            preference=self._preference(limits),
        )

    def explain(self, solution: MandateSolution, scores: pd.DataFrame | None, limits: Limits) -> Explanation:
        """Give each stock's reasons, and solve again with each ESG rule changed."""
        tradeoffs = find_tradeoffs(
            self._risk,
            as_relaxed(limits, solution),
            scores,
            self._mandate.objective,
            risk_aversion=self._mandate.risk_aversion,
            cost_bps=self._mandate.cost_bps,
            preference=self._preference(limits),
        )
        return Explanation({"solver": "fallback" if solution.used_fallback else "newton"}, solution.reasons, tradeoffs)

    def _preference(self, limits: Limits) -> Preference:
        return _preference_of(self._mandate, self._snapshot, self.universe(limits.benchmark))


SOLVERS: dict[ModelName, type[Solver]] = {"scenarios": ScenarioSolver, "risk": IndexSolver}


def _preference_of(mandate: Mandate, snapshot: Snapshot, members: pd.Index) -> Preference:
    """Return the settings of the mandate's objective, with the day's data on the benchmark's ``members``."""
    yearly_scores = None
    if mandate.declared_objective.years_of_scores:
        panels = [snapshot.yearly_scores[name] for name in mandate.providers or snapshot.yearly_scores]
        by_rater = [panel.reindex(columns=members).to_numpy() for panel in panels]
        combined = combined_scores(by_rater, np.ones(by_rater[0].shape, bool), mandate.combine_scores)
        yearly_scores = pd.DataFrame(combined, panels[0].index, members)
    alphas = None if mandate.signal is None else snapshot.metrics[mandate.signal]
    settings = mandate.tilt, mandate.kappa, mandate.market_exponent, mandate.b, mandate.gamma
    return Preference(*settings, yearly_scores, alphas)
