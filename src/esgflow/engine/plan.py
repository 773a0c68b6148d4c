"""Work to do is what was asked for, less what is stored for the same inputs and settings."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from esgflow.config import only_settings
from esgflow.engine.by_day import ByDay
from esgflow.engine.by_span import BySpan
from esgflow.engine.fingerprint import fingerprint
from esgflow.engine.graph import Graph
from esgflow.engine.job import Job, Step, perform
from esgflow.engine.journal import Journal
from esgflow.engine.outcome import Outcome
from esgflow.engine.result import Context
from esgflow.engine.sequence import Sequence
from esgflow.engine.stage import ModelStage, SequentialStage, SpanStage, Stage
from esgflow.engine.workers import Workers
from esgflow.market.market import Market
from esgflow.market.snapshot import Snapshot


class Planner:
    """A planner turns each date into a job, and remembers what stands for each stage and date.

    Args:
        graph: The stages of the run.
        journal: Where stored outcomes and rows are read.
        inputs: The market.
        workers: The processes to which sequential stages hand out their days.
        since: The first date that will be planned.
        force: Whether stored results are computed again.

    Attributes:
        redone: The dates whose stored results have turned out to be out of date.
    """

    def __init__(
        self, graph: Graph, journal: Journal, inputs: Market, workers: Workers, since: pd.Timestamp, force: bool
    ) -> None:
        self._graph = graph
        self._inputs = inputs
        self._force = force
        self._models = graph.of_kind(ModelStage)
        self._standalone = graph.of_kind(Stage)
        shared = graph, journal, inputs, workers, self._upstream_job, force
        self._sequences: dict[str, Sequence[Any]] = {
            **{name: ByDay(stage, *shared) for name, stage in graph.of_kind(SequentialStage).items()},
            **{name: BySpan(stage, *shared) for name, stage in graph.of_kind(SpanStage).items()},
        }
        self._snapshots: dict[pd.Timestamp, Snapshot] = {}
        self._fingerprints: dict[tuple[str, pd.Timestamp], str] = {}
        self._planned: set[tuple[str, pd.Timestamp]] = set()
        self._latest = {(outcome.stage, outcome.as_of): outcome for outcome in journal.stored_outcomes(since)}
        self.redone: set[pd.Timestamp] = set()

    def plan(self, day: pd.Timestamp) -> Job:
        """Return the job for ``day``: the stages that are due, and those whose values they need."""
        due = {name for name in self._models if self._is_due(name, day)}
        return self._job(day, self._graph.with_brought(due), due)

    def has_all_stored(self, day: pd.Timestamp) -> bool:
        """Tell whether every stage has an outcome for ``day`` that could be reused."""
        return all((name, stage.as_of(day)) in self._latest for name, stage in self._models.items())

    def settle(self, stage: str, day: pd.Timestamp, computed: Outcome | None) -> Outcome:
        """Return the outcome to record: the one just ``computed``, or else an echo of the one that stands."""
        key = stage, self._models[stage].as_of(day)
        if computed is not None:
            self._latest[key] = replace(computed, tables=None)
            return computed
        standing = self._latest[key]
        return replace(standing, status="reused" if standing.status == "ok" else standing.status, seconds=0.0)

    def _is_due(self, name: str, day: pd.Timestamp) -> bool:
        """Tell whether to compute a stage. It is due at most once for an as_of, so a month's days share one result."""
        as_of = self._models[name].as_of(day)
        if (name, as_of) in self._planned:
            return False
        self._planned.add((name, as_of))
        stored = self._latest.get((name, as_of))
        if stored is None:
            return True
        if stored.fingerprint != self._fingerprint(name, day):
            self.redone.add(as_of)
            return True
        return self._force or (name in self._sequences and self._sequences[name].is_behind(day, stored.has_results))

    def _upstream_job(self, name: str, day: pd.Timestamp) -> Job:
        """Plan what a sequential stage needs and wants on one of its days. None of it is stored."""
        return self._job(day, self._graph.with_brought(self._graph.links[name].brought), ())

    def _job(self, day: pd.Timestamp, names: Collection[str], due: Collection[str]) -> Job:
        steps = {name: self._step(name, day, name in due) for name in self._models if name in names}
        return Job(day, steps)

    def _step(self, name: str, day: pd.Timestamp, due: bool) -> Step:
        expected = self._fingerprint(name, day)
        if name in self._sequences:
            work = partial(self._sequences[name].advance, expected)
        else:
            minutes = self._inputs.config.operations.stage_limit_minutes
            work = partial(perform, name, expected, minutes, self._standalone[name].compute)
        return Step(self._graph.links[name], self._context(name, day), expected, due, work)

    def _context(self, name: str, day: pd.Timestamp) -> Context:
        """Return all that a stage can read. Its fingerprint is a hash of this very thing."""
        stage = self._models[name]
        as_of = stage.as_of(day)
        config = only_settings(self._inputs.config.on(as_of), stage.all_settings)
        return Context(self._snapshot(as_of).only(stage.all_reads), config)

    def _snapshot(self, as_of: pd.Timestamp) -> Snapshot:
        """Return a date's snapshot. The last few are kept, so that the stages of a day and its month share theirs."""
        snapshot = self._snapshots.pop(as_of, None) or Snapshot(self._inputs, as_of)
        self._snapshots = dict(list(self._snapshots.items())[-2:]) | {as_of: snapshot}
        return snapshot

    def _fingerprint(self, name: str, day: pd.Timestamp) -> str:
        stage = self._models[name]
        key = name, stage.as_of(day)
        if key not in self._fingerprints:
            earlier = self._sequences[name].fingerprint(day) if name in self._sequences else None
            upstream = [self._fingerprint(other, day) for other in self._graph.links[name].brought]
            self._fingerprints[key] = fingerprint(stage.revision, self._context(name, day), upstream, earlier)
        return self._fingerprints[key]
