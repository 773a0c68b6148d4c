"""This module walks a sequential stage a day at a time."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import pandas as pd

from esgflow.config import only_settings
from esgflow.engine.fingerprint import fingerprint
from esgflow.engine.graph import Links
from esgflow.engine.job import Job
from esgflow.engine.result import Context, Result
from esgflow.engine.sequence import Chains, Sequence
from esgflow.engine.stage import SequentialStage
from esgflow.engine.stored_days import SHARED
from esgflow.errors import InsufficientData, RunFailed
from esgflow.market.snapshot import Snapshot
from esgflow.progress import track
from esgflow.warehouse.contracts import stage_tables


class ByDay(Sequence[SequentialStage]):
    """This sequence has workers prepare each day from its own snapshot, and steps through the days in order."""

    @cached_property
    def _days(self) -> pd.DatetimeIndex:
        days = self._inputs.trading_days
        return days[days >= self._starts[SHARED]]

    @cached_property
    def _links_so_far(self) -> list[str]:
        """Return the stage's own fingerprint, to which ``_chains`` adds each day's as it is needed."""
        return [fingerprint(self._stage.revision)]

    def _chains(self, day: pd.Timestamp) -> Chains:
        if not self._starts:
            return {}
        days, links = self._days[self._days <= day], self._links_so_far
        for later in days[len(links) - 1 :]:
            own = self._context(later)
            upstream = [step.fingerprint for step in self._upstream_job(later).steps.values()]
            links.append(fingerprint(links[-1], own.snapshot, own.config, upstream))
        return {SHARED: pd.Series(links[1 : len(days) + 1], days, dtype="str")}

    def _context(self, day: pd.Timestamp) -> Context:
        """Return all that a day's rows may rest on, besides the days before and the stages upstream."""
        snapshot = Snapshot(self._inputs, day).only(self._stage.reads)
        return Context(snapshot, only_settings(self._config.on(day), self._stage.rules))

    def _walk(self, lacking: Chains, today: Context) -> Result[Any]:
        chain = lacking[SHARED]
        days = chain.index
        earlier = self._days[self._days < days[0]]
        state = self._state_after(earlier[-1]) if len(earlier) else self._stage.open(self._context(days[0]))
        prepared = self._workers.map((self._preparation(day, today) for day in days), len(days))
        if len(days) > 1:
            prepared = track(prepared, self._stage.name, len(days))
        result: Result[Any] = Result()
        for day, ready in zip(days, prepared, strict=True):
            stepped = self._stage.step(state, ready)
            state = stepped.value
            result.include(stepped, date=day)
        result.add(self._stage.days_table, pd.DataFrame({"date": days, "fingerprint": chain.array}))
        self._latest[SHARED] = days[-1], state
        return result

    def _state_after(self, day: pd.Timestamp) -> Any:
        if SHARED in self._latest and self._latest[SHARED][0] == day:
            return self._latest[SHARED][1]
        rows = {table: self._journal.read(table, day) for table in stage_tables(self._stage.name, "date")}
        return self._stage.restore(self._context(day), rows)

    def _preparation(self, day: pd.Timestamp, today: Context) -> Callable[[], Any]:
        if day == today.snapshot.as_of:
            rules = only_settings(self._config.on(day), self._stage.rules)
            return partial(self._stage.prepare, Context(today.snapshot.only(self._stage.reads), rules, today.upstream))
        return partial(_prepare_past_day, self._stage.prepare, self._upstream_job(day), self._context(day), self._links)


def _prepare_past_day(prepare: Callable[[Context], Any], upstream: Job, own: Context, links: Links) -> Any:
    """Compute what the stage takes on an earlier day, and prepare that day."""
    upstream.run_all()
    for outcome in upstream.outcomes.values():
        if outcome.status == "failed":
            raise RunFailed(f"{outcome.stage} failed on {upstream.day:%Y-%m-%d}: {outcome.reason}")
    if blocker := upstream.blocker(links):
        raise InsufficientData(f"needs {blocker.stage} on {upstream.day:%Y-%m-%d}: {blocker.reason}")
    return prepare(upstream.with_values(own, links))
