"""This module states a mandate's problem on one day. Tonight's decision and the track record both use it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from esgflow.config import Config, Mandate
from esgflow.errors import InsufficientData
from esgflow.funds._solvers import SOLVERS, Explanation, Solver
from esgflow.funds.carbon import Carbon, provider_of
from esgflow.funds.instructions import Instructions
from esgflow.funds.limits import benchmark_of, first_purchase_limits, trading_limits
from esgflow.funds.models import DayModels
from esgflow.market.snapshot import Snapshot
from esgflow.models.carbon.path import CarbonPath
from esgflow.models.common import among
from esgflow.models.mandates import Limits, MandateSolution
from esgflow.models.mandates.rules.shapes import Rules

LEAST_WAITING_CASH = 1e-3  # as a share of the fund
OVERDRAWN = 1e-9  # less is rounding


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

    def starting_from(self, held: pd.Series, frozen: Mapping[str, float], flow: float = 0.0) -> "Problem":
        """Return the problem of a fund that has positions.

        Args:
            held: Its weights.
            frozen: The weights that are settled: those held of stocks that cannot be traded, or those of fixed orders.
            flow: The share of the fund that an instruction has added to its cash.
        """
        limits = trading_limits(self.mandate, self.limits, held, frozen)
        if limits.turnover_limit is not None:
            limits = replace(limits, forced_turnover=_forced_turnover(limits, held, flow))
        return replace(self, limits=limits)

    def with_limits(self, **values: Any) -> "Problem":
        """Return the problem with other values in its limits."""
        return replace(self, limits=replace(self.limits, **values))

    def as_if_open(self, closed: Collection[str]) -> "Problem":
        """Return the problem as it would be if the ``closed`` stocks could be traded."""
        locked = set(self.limits.of("no_trade") or ())
        thawed = {ticker for ticker in closed if ticker not in locked and ticker in self.solver.modelled}
        return self.with_limits(frozen={one: weight for one, weight in self.limits.frozen.items() if one not in thawed})

    def with_cash_waiting(self, closed: Collection[str]) -> "Problem":
        """Return the problem in which the ``closed`` stocks' share of the spare cash waits for them."""
        held = self.limits.held
        spare = 0.0 if held is None else 1 - (self.limits.cash_buffer or 0.0) - held.sum()
        if held is None or not closed or spare < LEAST_WAITING_CASH:
            return self
        ideal = self.as_if_open(closed).solve()
        wanted = ideal.weights.sub(held, fill_value=0.0).reindex(sorted(closed), fill_value=0.0)
        if ideal.status != "ok" or wanted.sum() < LEAST_WAITING_CASH:
            return self
        buys = wanted[wanted > 0]
        return self.with_limits(waiting=dict(buys * min(wanted.sum(), spare) / buys.sum()))

    def rebalance(self, closed: Collection[str], with_reasons: bool = False) -> tuple["Problem", MandateSolution]:
        """Solve with the ``closed`` stocks' cash waiting, unless the limits need it. Return what was solved too."""
        waiting = self.with_cash_waiting(closed)
        solution = waiting.solve(with_reasons)
        return (waiting, solution) if solution.status == "ok" or waiting is self else (self, self.solve(with_reasons))

    def rules(self) -> Rules:
        """Return the limits as rules on the day's stocks."""
        return self.solver.rules(self.scores, self.limits)

    def unfrozen_rules(self, held: pd.Series | None) -> Rules:
        """Return the rules as they would be if every stock could be traded. They show what the screens leave out."""
        return self.solver.rules(self.scores, replace(self.limits, held=held, frozen={}, waiting={}))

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
    mandate = config.mandates[name].on(snapshot.as_of)
    solver = SOLVERS[mandate.declared_objective.model](mandate, models, config, snapshot)
    benchmark, coverage = _covered_benchmark(mandate, snapshot, solver)
    tickers = solver.universe(benchmark)
    scores = _scores(mandate, snapshot, tickers)
    instructions = Instructions.of(name, snapshot)
    limits = first_purchase_limits(mandate, snapshot, tickers, benchmark, solver.unbuyable, instructions)
    carbon = None
    if mandate.uses_carbon:
        assert benchmark is not None, "a carbon limit needs a benchmark"
        years = snapshot.emissions[str(provider_of(mandate, snapshot.emissions))]
        carbon = Carbon.of(mandate, snapshot.as_of, years, snapshot.firms, benchmark, path)
        limits = carbon.added_to(limits)
    return Problem(mandate, solver, tickers, scores, limits, coverage, carbon)


def _forced_turnover(limits: Limits, held: pd.Series, flow: float) -> float:
    """Return the trading that bans, fixed orders, flows, an overdraft and `max_cash` call for, with its other side."""
    banned = list(limits.of("ban") or ())
    if banned and limits.issuers is not None:
        banned += list(limits.issuers.index[limits.issuers.isin(limits.issuers.reindex(banned).dropna())])
    settled = pd.Series({**dict.fromkeys(banned, 0.0), **limits.frozen}, dtype=float)
    changes = settled - held.reindex(settled.index, fill_value=0.0)
    cash, most_cash = 1 - float(held.sum()), limits.of("max_cash")
    is_forced = cash < -OVERDRAWN or (most_cash is not None and cash > most_cash)
    spent = cash - (limits.cash_buffer or 0.0) if is_forced else flow
    return float(changes.abs().sum() + abs(spent - changes.sum()))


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
