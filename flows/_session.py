"""One flow run on one warehouse: the moves that the two flows are written in."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property

import pandas as pd
from prefect.runtime import flow_run
from threadpoolctl import threadpool_limits

from esgflow.config import Config
from esgflow.flows import _ending
from esgflow.flows._steps import as_task, download_all, stage_task
from esgflow.flows._workers import Workers
from esgflow.progress import say, track
from esgflow.tasks.backtest import Books
from esgflow.tasks.ingest import Ingested, ingest, local_files
from esgflow.tasks.journal import Entry, Journal, new_run_id
from esgflow.tasks.outcome import Outcome
from esgflow.tasks.plan import Job, Planner, Step
from esgflow.tasks.registry import select_stages
from esgflow.tasks.report import draft_report, place_report
from esgflow.tasks.setup import open_config
from esgflow.warehouse.disk import Connection
from esgflow.warehouse.inputs import Inputs
from esgflow.warehouse.writer import Writer, open_writer, utc_now


class Session:
    """``day`` is the date that the run is for, once that is known."""

    def __init__(self, writer: Writer, config: Config, stages: list[str], force: bool, workers: Workers) -> None:
        self.config, self.day = config, None
        self.journal, self.messages = Journal(writer, config, flow_run.id), list[str]()
        self._writer, self._stages, self._force, self._workers = writer, stages, force, workers
        self._first_run = new_run_id(), utc_now()
        self._ingested: Outcome | None = None
        self._planner: Planner | None = None

    @property
    def sql(self) -> Connection:
        return self._writer.sql

    @cached_property
    def inputs(self) -> Inputs:
        return Inputs(self.sql, self.config)

    @cached_property
    def _books(self) -> Books:
        return Books(self.journal, self.inputs, self._workers.map, self._force)

    def ingest(self) -> None:
        started, done = time.perf_counter(), Ingested()
        files = local_files(self.config) + download_all(self.config, self._writer.scratch)
        as_task("ingest", lambda: ingest(self._writer, self.config, files, self._first_run[0], done))
        notes, seconds = "\n".join(done.notes) or None, time.perf_counter() - started
        self._ingested = Outcome("ingest", pd.NaT, "ok", notes, done.summary, seconds=seconds)
        self.messages += _ending.affected_dates(self.sql, done)
        say(f"ingest: {done.summary}")

    def run_day(self, day: pd.Timestamp) -> None:
        """Each stage is a Prefect task, in this process."""
        self.day, job = day, self._plan_from(day).plan(day)

        def run(step: Step) -> None:
            outcome = stage_task(step.stage, lambda: job.run(step))
            if step.due:
                say(f"{outcome.stage}: {outcome.status}")

        self._record(job.finish(run), alone=True)

    def run_days(self, days: list[pd.Timestamp], title: str) -> None:
        """Days are computed by the workers and published in order, in batches."""
        if not days:
            return
        planner, before = self._plan_from(days[0]), len(self.journal.entries)
        jobs = self._workers.map(Job.finish, map(planner.plan, days), len(days))
        for job in track(jobs, title, len(days)):
            self._record(job, alone=False)
            if job.day != days[-1] and len(self.journal.entries) > before and self.journal.is_full:
                as_task("publish", self.journal.publish)
        self.messages += _ending.backfill_lines(title, days, self.journal.entries[before:], planner.redone)

    def note(self, day: pd.Timestamp, status: str, message: str | None) -> None:
        """Record a run that computes nothing."""
        entry = self._new_entry(day)
        entry.status, entry.message = status, message
        self.journal.record(entry)

    def publish(self) -> None:
        if not self.journal.entries:
            self.note(self.day, "ok", None)
        computed = [entry for entry in self.journal.entries if entry.status is None]
        report = None
        if computed and "report" in self._stages:
            self.journal.write()
            report = stage_task("report", lambda: draft_report(self._writer, self.config, computed[-1].day))
            computed[-1].outcomes.append(report)
            self.journal.record_stage(computed[-1], report)
        as_task("publish", self.journal.publish)
        if report is not None and report.status == "ok":
            place_report(self._writer, self.config, report.as_of)

    def _plan_from(self, day: pd.Timestamp) -> Planner:
        self._planner = self._planner or Planner(self.sql, self.inputs, self._stages, day, self._force)
        return self._planner

    def _record(self, job: Job, *, alone: bool) -> None:
        planner, day = self._plan_from(job.day), job.day
        if "backtest" in self._stages and (
            planner.is_due("backtest", day, self._books.fingerprint(day)) or self._books.days_to_do(day)
        ):

            def advance() -> Outcome:
                return self._books.advance(day, job.values.get("scenarios"))

            job.outcomes["backtest"] = stage_task("backtest", advance) if alone else advance()
            if alone:
                say(f"backtest: {job.outcomes['backtest'].status}")
        if alone or job.outcomes:
            entry = self._new_entry(day)
            stages = [name for name in self._stages if name not in ("ingest", "report")]
            entry.outcomes += [planner.settle(name, day, job.outcomes.get(name)) for name in stages]
            self.journal.record(entry)

    def _new_entry(self, day: pd.Timestamp) -> Entry:
        """The first run of a flow run is the one that ingested."""
        if self.journal.entries:
            return Entry(day, outcomes=[Outcome("ingest", day, "reused")])
        entry = Entry(day, *self._first_run)
        if self._ingested is not None:
            self._ingested.as_of = day
            entry.outcomes.append(self._ingested)
        return entry


@contextmanager
def open_session(
    name: str,
    config_file: str | None,
    warehouse: str | None,
    stages: list[str] | str | None,
    force: bool,
    workers: int | None,
    dask: str | None = None,
    *,
    unattended: bool = False,
) -> Iterator[Session]:
    """Publishes when the block ends, and then fails the flow if a stage failed. An error publishes nothing more."""
    selected = select_stages(stages)
    with open_config(config_file, warehouse) as (config, folder), threadpool_limits(1):
        session = None
        try:
            with ExitStack() as stack:
                pool = stack.enter_context(Workers(workers, dask))
                writer = stack.enter_context(
                    open_writer(folder, f"esgflow {name}", config.operations.lock_wait_seconds)
                )
                session = Session(writer, config, selected, force, pool)
                yield session
                session.publish()
        except Exception as error:
            _ending.abort(error, config, folder, session and session.day, unattended)
            raise
        _ending.conclude(session.journal.entries, session.messages, config, folder)
