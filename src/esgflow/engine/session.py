"""A session is one flow run on one warehouse. Its methods are the moves that the two flows are written in."""

import datetime as dt
import time
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from itertools import tee
from pathlib import Path

import pandas as pd

from esgflow._wording import listing
from esgflow.config import Config
from esgflow.engine import summary, upkeep
from esgflow.engine.downloads import download_all
from esgflow.engine.graph import Graph
from esgflow.engine.job import Job
from esgflow.engine.journal import Entry, Journal, RunStatus, new_run_id
from esgflow.engine.orchestrator import Orchestrator
from esgflow.engine.outcome import Outcome, over_days
from esgflow.engine.plan import Planner
from esgflow.engine.request import Request
from esgflow.engine.scheduler import Scheduler
from esgflow.engine.settled import is_settled, mark_as_settled
from esgflow.engine.stage import Delivery, InputStage, ModelStage, OrderedStage, OutputStage, Publication
from esgflow.engine.time_limit import Watchdog, time_limit
from esgflow.engine.workers import Workers
from esgflow.market.market import Market
from esgflow.progress import say, track
from esgflow.warehouse.disk import Connection, utc_now
from esgflow.warehouse.vintages import Vintages
from esgflow.warehouse.writer import Writer


class Session:
    """A session loads the inputs, computes dates and publishes them. ``open_session`` makes one.

    Args:
        request: The flow's parameters.
        writer: The open transaction on the warehouse.
        graph: The stages that this run takes.
        whole_graph: All stages, with those that this run leaves out.
        workers: The processes that compute.
        orchestrator: What carries out the tasks.
        watchdog: What ends the run if it hangs.
        modules: The modules that workers import while the work is planned.

    Attributes:
        config: The configuration.
        day: The date that the run is for, once that is known. A failure is recorded under it.
        journal: The dates that have been run so far.
        messages: The lines that end the run's summary.
        is_loading: Whether the inputs are being loaded, or were when an error came.
    """

    def __init__(
        self,
        request: Request,
        writer: Writer,
        graph: Graph,
        whole_graph: Graph,
        workers: Workers,
        orchestrator: Orchestrator,
        watchdog: Watchdog,
        modules: Sequence[str],
    ) -> None:
        self.config: Config = graph.config
        self.day: pd.Timestamp | None = None
        self.journal = Journal(writer, self.config, orchestrator.flow_run_id)
        self.messages: list[str] = []
        self.is_loading = False
        self._request = request
        self._watch = watchdog.watch
        self._writer = writer
        self._graph = graph
        self._whole_graph = whole_graph
        self._workers = workers
        self._orchestrator = orchestrator
        self._modules = modules
        self._scheduler = Scheduler(graph, orchestrator)
        self._models = graph.of_kind(ModelStage)
        self._first_run_id = new_run_id()
        self._started_at = utc_now()
        self._loaded: list[Outcome] = []
        self._planner: Planner | None = None
        self._held_at: dict[pd.Timestamp, dt.datetime] = {}

    @property
    def sql(self) -> Connection:
        """Return a connection with every view over the warehouse's unpublished state."""
        return self._writer.sql

    @cached_property
    def inputs(self) -> Market:
        """Return the market that the stored inputs make up. Ask for it only after ``ingest``."""
        return Market(Vintages(self._writer.folder, self._writer.manifest, self.config), self.config)

    def ingest(self) -> None:
        """Download and load the inputs, and retire the results of dates that have lost their prices."""
        started = time.perf_counter()
        self.is_loading = True
        downloads, download_tasks = download_all(self.config, self._writer.scratch, self._orchestrator)
        delivery = Delivery(downloads, self._first_run_id, self._request.accept_loss)

        def load(stage: InputStage) -> Outcome:
            with self._watch(stage.name), time_limit(self.config.operations.stage_limit_minutes):
                result = stage.load(self._writer, self.config, delivery)
            notes = "\n".join(result.notes) or None
            return Outcome(stage.name, pd.NaT, "ok", notes, result.summary, seconds=time.perf_counter() - started)

        for name, stage in self._graph.of_kind(InputStage).items():
            outcome = self._scheduler.run(name, partial(load, stage), after=download_tasks)
            self._loaded.append(outcome)
            say(f"{name}: {outcome.summary}")
        self.is_loading = False

        all_models = list(self._whole_graph.of_kind(ModelStage).values())
        if retired := upkeep.retire_vanished_dates(self._writer, self.inputs, all_models):
            self.messages.append(f"Results were retired for dates that have no prices any more: {listing(retired)}.")
        self.inputs.holdings.moments = upkeep.holdings_moments(self.sql, self.inputs, all_models)

    def run_day(self, day: pd.Timestamp) -> None:
        """Compute one date, each stage as a task. With several workers, independent branches run side by side."""
        self.day = day
        planner = self._plan_from(day)
        self.inputs.holdings.renew_if_newest(day)
        self.inputs.holdings.expect([day])
        may_reuse_all = not self._request.force and not self.journal.entries and planner.has_all_stored(day)
        if may_reuse_all and is_settled(self._writer, self._graph, day):
            job = Job(day, {})
            self._note_holdings(day)
        else:
            if self._can_run_side_by_side:
                self._workers.warm_up(self._modules)
            job = self._plan(day)
        settled: dict[str, Outcome] = {}
        # A sequential stage reads the warehouse, so its steps stay here. It hands out its days itself.
        sequential = self._graph.of_kind(OrderedStage)
        side_by_side = self._can_run_side_by_side and len(job.steps) > 1

        def work(name: str) -> Outcome:
            if name in job.steps:
                with self._watch(name):
                    job.run(name, self._workers.call if side_by_side and name not in sequential else None)
            computed = job.news(name)
            if computed is not None:
                say(f"{name}: {computed.status}")
            settled[name] = planner.settle(name, day, computed)
            return settled[name]

        works = {name: partial(work, name) for name in self._models}
        if side_by_side:
            self._scheduler.run_side_by_side(works, self._workers, one_at_a_time=sequential)
        else:
            for name in works:
                self._scheduler.run(name, works[name])
        self.journal.record(self._new_entry(day, [settled[name] for name in self._models]))

    def run_days(self, days: list[pd.Timestamp], title: str) -> None:
        """Compute many dates. Whole days go to the workers, and are published in order, in batches.

        A task for each stage and day would cost more than many a stage, so each stage has one for all days.

        Args:
            days: The dates, oldest first. Those that are finished already are passed over.
            title: What the progress bar and the summary call them.
        """
        if not days:
            return
        self.inputs.holdings.expect(days)
        planner = self._plan_from(days[0])
        entries_before = len(self.journal.entries)
        in_sequence = self._graph.in_sequence()
        jobs, to_send = tee(map(self._plan, days))
        replies = self._workers.map((job.without(in_sequence) for job in to_send), len(days))
        with self._watch(f"a day of the {title}", stages=len(self._models)):
            for reply, job in zip(track(replies, title, len(days)), jobs, strict=True):
                self._finish_day(job, reply, planner)
                if job.day != days[-1] and len(self.journal.entries) > entries_before and self.journal.is_full:
                    self._orchestrator.publish(self.journal.publish)
        computed = self.journal.entries[entries_before:]
        for name in self._models:
            outcomes = [outcome for entry in computed for outcome in entry.outcomes if outcome.stage == name]
            self._scheduler.run(name, partial(over_days, name, days, outcomes))
        self.messages += summary.backfill_lines(title, days, computed, planner.redone)

    def shortfalls(self) -> list[str]:
        """Name what somebody is waiting for that the written results of the last date lack."""
        checks = [stage.shortfalls for stage in self._models.values() if stage.shortfalls]
        return [line for check in checks for line in check(self.sql, self.config, self.journal.entries[-1].day)]

    def require_results(self) -> None:
        """Fail the date just run if it gave nothing, or not what somebody is waiting for."""
        entry = self.journal.entries[-1]
        self.journal.write()
        lacking = self.shortfalls()
        expected = [name for name, stage in self._models.items() if not stage.describes_inputs]
        outcomes = [outcome for outcome in entry.outcomes if outcome.stage in expected]
        if outcomes and all(outcome.status == "skipped" for outcome in outcomes):
            lacking.insert(0, f"every model was skipped; for {outcomes[0].stage}: {outcomes[0].reason}")
        entry.shortfalls = lacking

    def note(self, day: pd.Timestamp, status: RunStatus, message: str | None) -> None:
        """Record a run that computes nothing, such as one on a holiday."""
        entry = self._new_entry(day, [])
        entry.status = status
        entry.message = message
        self.journal.record(entry)

    def publish(self) -> dict[str, Path]:
        """Publish what has been recorded, and return each output stage's file for the last date computed."""
        if not self.journal.entries:
            self.note(self.day, "ok", None)
        computed = [entry for entry in self.journal.entries if entry.status is None]
        placings = self._draft_outputs(computed[-1]) if computed else {}
        last = self.journal.entries[-1]
        if self._request.name == "nightly" and last.verdict.status == "ok":
            mark_as_settled(self._writer, self._graph, last.day)
        with self._watch("publishing"):
            self._orchestrator.publish(self.journal.publish)
        return {name: place() for name, place in placings.items()}

    @property
    def _can_run_side_by_side(self) -> bool:
        return self._workers.count > 1 and self._graph.has_branches()

    def _plan_from(self, day: pd.Timestamp) -> Planner:
        if self._planner is None:
            self._planner = Planner(self._graph, self.journal, self.inputs, self._workers, day, self._request.force)
        return self._planner

    def _plan(self, day: pd.Timestamp) -> Job:
        with self._watch("planning"):
            job = self._plan_from(day).plan(day)
        self._note_holdings(day)
        return job

    def _note_holdings(self, day: pd.Timestamp) -> None:
        """Note whose holdings a planned date has. For later dates, a new one counts as decided with those of now."""
        moments = self.inputs.holdings.moments
        if day in moments:
            self._held_at[day] = moments[day]
        elif self.config.mandates_with_holdings:
            moments[day] = utc_now()

    def _finish_day(self, job: Job, reply: Job, planner: Planner) -> None:
        """Do the steps that had to wait for the day before, and record the day if anything is new."""
        job.outcomes = reply.outcomes
        job.values = reply.values
        job.run_all()
        news = {name: job.news(name) for name in self._models}
        if any(news.values()):
            outcomes = [planner.settle(name, job.day, computed) for name, computed in news.items()]
            self.journal.record(self._new_entry(job.day, outcomes))

    def _draft_outputs(self, entry: Entry) -> dict[str, Callable[[], Path]]:
        """Draft each output stage's file, and return the functions that put those files in their places."""
        # An output also shows what earlier runs stored for the date, of stages that this one left out.
        dates = self._whole_graph.dates(entry.day)
        publication = Publication(self._writer, self.config, entry.day, dates, self._request.force)
        placings: dict[str, Callable[[], Path]] = {}
        for name, stage in self._graph.of_kind(OutputStage).items():
            with self._watch(name), self.journal.written_with_run(entry):
                outcome = self._scheduler.run(name, partial(stage.draft, publication))
            entry.outcomes.append(outcome)
            self.journal.record_stage(entry, outcome)
            if outcome.has_results:
                placings[name] = partial(stage.place, publication)
        return placings

    def _new_entry(self, day: pd.Timestamp, outcomes: list[Outcome]) -> Entry:
        """Make a date's entry. The first of a flow run is the one that loaded the inputs, and the others reuse them."""
        held_at = self._held_at.get(day)
        if self.journal.entries:
            reused = [Outcome(loaded.stage, day, "reused") for loaded in self._loaded]
            return Entry(day, outcomes=[*reused, *outcomes], holdings_at=held_at)
        for loaded in self._loaded:
            loaded.as_of = day
        return Entry(day, self._first_run_id, self._started_at, [*self._loaded, *outcomes], holdings_at=held_at)
