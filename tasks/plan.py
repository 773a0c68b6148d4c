"""Work to do is what was asked for, less what is stored for the same inputs and settings."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import Any

import pandas as pd

from esgflow.config import Config
from esgflow.tasks.fingerprint import fingerprint
from esgflow.tasks.outcome import Outcome, attempt
from esgflow.tasks.registry import STAGES, with_needs
from esgflow.tasks.stage import Context
from esgflow.warehouse.disk import Connection
from esgflow.warehouse.inputs import Inputs
from esgflow.warehouse.snapshot import Snapshot


@dataclass(frozen=True)
class Step:
    """A stage to compute. One that is not ``due`` is stored already, but a later step needs its value."""

    stage: str
    snapshot: Snapshot
    fingerprint: str
    due: bool


@dataclass
class Job:
    """One date's steps with all their inputs, so that a worker needs no disk."""

    day: pd.Timestamp
    config: Config
    steps: list[Step]
    outcomes: dict[str, Outcome] = field(default_factory=dict)
    values: dict[str, Any] = field(default_factory=dict)

    def run(self, step: Step) -> Outcome:
        stage, as_of = STAGES[step.stage], step.snapshot.as_of
        blockers = [self.outcomes[name] for name in stage.needs if self.outcomes[name].status != "ok"]
        blockers += [self.outcomes[name] for name in stage.wants if self.outcomes[name].fingerprint is None]
        blocker = next(iter(blockers), None)
        if blocker is None:
            context = Context(step.snapshot, self.config, {n: self.values.get(n) for n in stage.needs + stage.wants})
            outcome, self.values[stage.name] = attempt(
                stage.name, as_of, step.fingerprint, lambda: stage.compute(context)
            )
        elif blocker.fingerprint is None:
            outcome = Outcome(stage.name, as_of, "skipped", f"needs {blocker.stage}, which did not finish")
        else:
            reason = f"needs {blocker.stage}: {blocker.reason}"
            outcome = Outcome(stage.name, as_of, "skipped", reason, fingerprint=step.fingerprint, tables={})
        self.outcomes[stage.name] = outcome
        return outcome

    def finish(self, run: Callable[[Step], object] | None = None) -> "Job":
        """Run every step, and keep only what the flow needs."""
        for step in self.steps:
            (run or self.run)(step)
        outcomes = {
            step.stage: self.outcomes[step.stage]
            for step in self.steps
            if step.due or self.outcomes[step.stage].status == "failed"
        }
        return Job(self.day, self.config, [], outcomes, {"scenarios": self.values.get("scenarios")})


def stage_date(stage: str, day: pd.Timestamp) -> pd.Timestamp:
    """A monthly stage belongs to the last month end on or before the day."""
    is_monthly = stage in STAGES and STAGES[stage].monthly
    return pd.offsets.MonthEnd().rollback(day) if is_monthly else day


class Planner:
    """``redone`` collects the dates whose stored results turned out to be out of date."""

    def __init__(
        self, sql: Connection, inputs: Inputs, stages: Iterable[str], since: pd.Timestamp, force: bool
    ) -> None:
        self._inputs, self._force = inputs, force
        self._stages = [name for name in STAGES if name in stages]
        self._snapshots: dict[pd.Timestamp, Snapshot] = {}
        self._monthly: dict[tuple[str, pd.Timestamp], str] = {}
        self._planned: set[tuple[str, pd.Timestamp]] = set()
        self.redone: set[pd.Timestamp] = set()
        query = """
            SELECT stage, as_of::TIMESTAMP, status, reason, summary, fingerprint FROM stage_runs
            WHERE fingerprint IS NOT NULL AND as_of >= $1::DATE - 31
                AND run_id IN (SELECT run_id FROM runs WHERE synthetic = $2)
            ORDER BY finished_at
        """
        rows = sql.execute(query, [since, inputs.config.synthetic]).fetchall()
        stored = (Outcome(row[0], pd.Timestamp(row[1]), *row[2:]) for row in rows)
        self._latest = {(outcome.stage, outcome.as_of): outcome for outcome in stored}

    def is_due(self, stage: str, as_of: pd.Timestamp, wanted: str) -> bool:
        """True at most once for a stage and date, so that a month's days share one monthly result."""
        if (stage, as_of) in self._planned:
            return False
        self._planned.add((stage, as_of))
        stored = self._latest.get((stage, as_of))
        if stored is not None and stored.fingerprint != wanted:
            self.redone.add(as_of)
        return self._force or stored is None or stored.fingerprint != wanted

    def plan(self, day: pd.Timestamp) -> Job:
        dates = {name: stage_date(name, day) for name in self._stages}
        self._snapshots = {d: self._snapshots.get(d) or Snapshot(self._inputs, d) for d in dates.values()}
        prints: dict[str, str] = {}
        for name, as_of in dates.items():
            prints[name] = self._monthly.get((name, as_of)) or self._fingerprint(name, as_of, prints)
            if STAGES[name].monthly:
                self._monthly[name, as_of] = prints[name]
        due = {name for name, as_of in dates.items() if self.is_due(name, as_of, prints[name])}
        steps = [
            Step(name, self._snapshots[as_of].only(STAGES[name].reads), prints[name], name in due)
            for name, as_of in dates.items()
            if name in with_needs(due)
        ]
        return Job(day, self._inputs.config, steps)

    def _fingerprint(self, name: str, as_of: pd.Timestamp, prints: dict[str, str]) -> str:
        stage, config = STAGES[name], self._inputs.config
        return fingerprint(
            (stage.revision, config.seed, as_of.date()),
            [attrgetter(section)(config) for section in stage.settings],
            [getattr(self._snapshots[as_of], read) for read in stage.reads],
            [prints[need] for need in stage.needs + stage.wants],
        )

    def settle(self, stage: str, day: pd.Timestamp, computed: Outcome | None) -> Outcome:
        """The outcome to record: the one just ``computed``, or else an echo of the one that stands."""
        key = stage, stage_date(stage, day)
        if computed is not None:
            self._latest[key] = replace(computed, tables=None)
            return computed
        standing = self._latest[key]
        return replace(standing, status="reused" if standing.status == "ok" else standing.status, seconds=0.0)
