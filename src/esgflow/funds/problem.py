"""This module states a mandate's problem on one day. Tonight's decision and the track record both use it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from esgflow.config import Config, Mandate
from esgflow.errors import InsufficientData
from esgflow.funds._solvers import SOLVERS, Explanation, Solver
from esgflow.funds.carbon import Carbon, provider_of
from esgflow.funds.limits import benchmark_of, first_purchase_limits, trading_limits
from esgflow.funds.models import DayModels
from esgflow.market.snapshot import Snapshot
from esgflow.models.carbon.path import CarbonPath
from esgflow.models.common import among
from esgflow.models.mandates import Limits, MandateSolution
from esgflow.models.mandates.rules.shapes import Rules


@dataclass(frozen=True)
class Problem:
    """A problem is all that one mandate's weights on one day follow from.

    Attributes:
        mandate: The fund's settings.
        solver: The solver of its objective.
        tickers: The assets that it chooses among.
        scores: Scores from 0 to 100, (tickers, the mandate's providers). None if there are none and it needs none.
        limits: Its limits, with the data that they refer to.
        benchmark_coverage: The share of the benchmark's weight that the solver's model covers.
        carbon: Its carbon, if a limit rests on that.
    """

    mandate: Mandate
    solver: Solver
    tickers: pd.Index
    scores: pd.DataFrame | None
    limits: Limits
    benchmark_coverage: float
    carbon: Carbon | None

    def starting_from(self, held: pd.Series, frozen: Mapping[str, float]) -> "Problem":
        """Return the problem of a fund that has the ``held`` weights, of which the ``frozen`` cannot be traded."""
        return replace(self, limits=trading_limits(self.mandate, self.limits, held, frozen))

    def rules(self) -> Rules:
        """Return the limits as rules on the day's stocks."""
        return self.solver.rules(self.scores, self.limits)

    def unfrozen_rules(self, held: pd.Series | None) -> Rules:
        """Return the rules as they would be if every stock could be traded. They show what the screens leave out."""
        return self.solver.rules(self.scores, replace(self.limits, held=held, frozen={}))

    def solve(self, with_reasons: bool = False) -> MandateSolution:
        """Return the weights, or why there are none."""
        return self.solver.solve(self.scores, self.limits, with_reasons)

    def explain(self, solution: MandateSolution) -> Explanation:
        """Return what the ESG rules cost in a solution that has weights."""
        return self.solver.explain(solution, self.scores, self.limits)


def state_problem(config: Config, name: str, snapshot: Snapshot, models: DayModels, path: CarbonPath | None) -> Problem:
    """State the problem of a fund that holds nothing yet.

    Args:
        config: The configuration.
        name: The mandate's name in it.
        snapshot: What was known on the day.
        models: The day's models.
        path: The fund's carbon path so far, if it has one.

    Raises:
        InsufficientData: The day lacks a model, a benchmark, ratings, or a metric that the mandate needs.
    """
    mandate = config.mandates[name]
    solver = SOLVERS[mandate.declared_objective.model](mandate, models, config, snapshot)
    benchmark, coverage = _covered_benchmark(mandate, snapshot, solver)
    tickers = solver.universe(benchmark)
    scores = _scores(mandate, snapshot, tickers)
    limits = first_purchase_limits(mandate, snapshot, tickers, benchmark, solver.unbuyable)
    carbon = None
    if mandate.uses_carbon:
        assert benchmark is not None, "a carbon limit needs a benchmark"
        years = snapshot.emissions[str(provider_of(mandate, snapshot.emissions))]
        carbon = Carbon.of(mandate, snapshot.as_of, years, snapshot.firms, benchmark, path)
        limits = carbon.added_to(limits)
    return Problem(mandate, solver, tickers, scores, limits, coverage, carbon)


def _covered_benchmark(mandate: Mandate, snapshot: Snapshot, solver: Solver) -> tuple[pd.Series | None, float]:
    """Return the benchmark over the members that the model covers, and their share. It is None only if not needed."""
    try:
        weights = benchmark_of(mandate, snapshot).weights
        covered = weights[among(weights.index, solver.modelled) & (weights.to_numpy() > 0)]
        if covered.empty:
            raise InsufficientData(f"no member of the benchmark has {solver.coverage_needs}")
    except InsufficientData:
        if mandate.needs_benchmark:
            raise
        return None, np.nan
    coverage = float(covered.sum())
    return covered / coverage, coverage


def _scores(mandate: Mandate, snapshot: Snapshot, tickers: pd.Index) -> pd.DataFrame | None:
    scores = pd.DataFrame({name: snapshot.all_scores[name] for name in mandate.providers or snapshot.all_scores})
    if len(scores.columns) and (np.isfinite(scores.to_numpy(float)).all(axis=1) & among(scores.index, tickers)).any():
        return scores
    if mandate.uses_scores:
        raise InsufficientData(f"no asset has a current rating from {' and '.join(scores) or 'any provider'}")
    return None
