"""A job is one date's work with all of its inputs, so that a worker needs no disk."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import pandas as pd

from esgflow.engine.graph import Links
from esgflow.engine.outcome import Outcome, attempt
from esgflow.engine.result import Context
from esgflow.engine.time_limit import time_limit

Attempted = tuple[Outcome, Any]
Runner = Callable[[Callable[[], Attempted]], Attempted]


@dataclass(frozen=True)
class Step:
    """A step is one stage to compute on one date.

    Attributes:
        links: What the stage takes.
        context: The inputs and the settings that it may read.
        fingerprint: The hash under which its results are stored.
        due: Whether its results are to be stored. If not, they are there already, but a later step needs its value.
        perform: Computes it, and gives its outcome and its value.
    """

    links: Links
    context: Context
    fingerprint: str
    due: bool
    perform: Callable[[Context], Attempted]


@dataclass
class Job:
    """A job holds the steps of one date, and how they ended.

    Attributes:
        day: The date.
        steps: The steps by stage, in order.
        outcomes: The outcome of each step that has run.
        values: What each of those hands on.
    """

    day: pd.Timestamp
    steps: dict[str, Step]
    outcomes: dict[str, Outcome] = field(default_factory=dict)
    values: dict[str, Any] = field(default_factory=dict)

    def run(self, name: str, runner: Runner | None = None) -> Outcome:
        """Run a step whose upstream steps have ended: here, or wherever ``runner`` sends it."""
        step = self.steps[name]
        if blocker := self.blocker(step.links):
            self.outcomes[name] = _blocked(name, step, blocker)
            return self.outcomes[name]
        work = partial(step.perform, self.with_values(step.context, step.links))
        try:
            self.outcomes[name], self.values[name] = work() if runner is None else runner(work)
        except ChildProcessError as error:
            self.outcomes[name] = Outcome(name, step.context.snapshot.as_of, "failed", str(error))
        return self.outcomes[name]

    def run_all(self) -> None:
        """Run every step that has not ended, here and in order."""
        for name in self.steps:
            if name not in self.outcomes:
                self.run(name)

    def blocker(self, links: Links) -> Outcome | None:
        """Return the first upstream outcome that a stage with these links cannot go on from, if any."""
        blockers = [self.outcomes[name] for name in links.needs if self.outcomes[name].status != "ok"]
        blockers += [self.outcomes[name] for name in links.wants if not self.outcomes[name].is_final]
        return blockers[0] if blockers else None

    def with_values(self, context: Context, links: Links) -> Context:
        """Return the context of a stage with these links, with the values that it takes."""
        return replace(context, upstream={name: self.values.get(name) for name in links.taken})

    def news(self, name: str) -> Outcome | None:
        """Return the stage's outcome if it is one to record: it was due, or it failed."""
        if name in self.steps and (self.steps[name].due or self.outcomes[name].status == "failed"):
            return self.outcomes[name]
        return None

    def without(self, names: Collection[str]) -> Callable[[], "Job"]:
        """Return all steps but ``names`` as work for a worker, which sends back only the values that those take."""
        steps = {name: step for name, step in self.steps.items() if name not in names}
        taken = {other for name in names if name in self.steps for other in self.steps[name].links.taken}
        return partial(_finish, Job(self.day, steps), taken)


def perform(
    name: str, fingerprint: str, minutes: float, compute: Callable[[Context], Any], context: Context
) -> Attempted:
    """Compute the stage ``name`` in its context and within so many ``minutes``, and return its outcome and value."""
    return attempt(name, context.snapshot.as_of, fingerprint, time_limit(minutes)(partial(compute, context)))


def _finish(job: Job, kept: Collection[str]) -> Job:
    job.run_all()
    return Job(job.day, {}, job.outcomes, {name: job.values.get(name) for name in kept})


def _blocked(name: str, step: Step, blocker: Outcome) -> Outcome:
    """Skip a blocked stage. After a skip upstream it has no results for the date; after a failure it keeps its old."""
    as_of = step.context.snapshot.as_of
    if not blocker.is_final:
        return Outcome(name, as_of, "skipped", f"needs {blocker.stage}, which did not finish")
    reason = f"needs {blocker.stage}: {blocker.reason}"
    return Outcome(name, as_of, "skipped", reason, fingerprint=step.fingerprint, tables={})
