"""These are the steps of a study: ingest, run what is not stored yet, sum up, and write the page."""

import datetime as dt
import math
import pickle
import re
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from esgflow._version import code_version
from esgflow._wording import counted, printable
from esgflow.config import Config, locate_warehouse
from esgflow.engine import signals
from esgflow.engine.downloads import download_all
from esgflow.engine.fingerprint import fingerprint
from esgflow.engine.journal import new_run_id
from esgflow.engine.opening import open_config, workers_for
from esgflow.engine.orchestrator import Orchestrator
from esgflow.engine.outcome import Outcome
from esgflow.engine.request import Request
from esgflow.engine.summary import warehouse_option
from esgflow.engine.time_limit import time_limit
from esgflow.engine.workers import Workers
from esgflow.errors import InputError
from esgflow.funds.record.rows import RecordRows
from esgflow.funds.record.summary import READS, summarise_record
from esgflow.funds.study.runs import StudyRun, forget_study, run_batch
from esgflow.funds.study.variants import make_variants
from esgflow.market.dates import given_date
from esgflow.market.facts import daily_digests, facts_of, own_digests
from esgflow.market.instructions import addressed_to
from esgflow.market.loading.ingest import ingest
from esgflow.market.loading.references import check_references
from esgflow.market.market import Market
from esgflow.market.snapshot import Snapshot
from esgflow.progress import say, track
from esgflow.report.study import render_study, study_lines
from esgflow.tasks.study._store import PURPOSE, StudyStore
from esgflow.warehouse import maintenance
from esgflow.warehouse.disk import put_in_place
from esgflow.warehouse.writer import open_writer

MOST_RUNS = 2000
MOST_PLACEBOS = 100_000
LARGEST_BATCH = 8
COPIED = (
    *("annual_return", "active_return", "realised_tracking_error", "predicted_tracking_error"),
    *("annual_turnover", "max_drawdown", "unsolved_days", "look_ahead"),
)


@dataclass(frozen=True)
class StudyRequest:
    """A study's request holds what it alone asks for, beside the places and the workers of any flow.

    Attributes:
        mandate: The mandate's name.
        vary: The values to try for each key.
        placebo: How many times each variant is run on shuffled scores.
        date: The last day of the records. None means the last one with prices.
        allow_long: Whether to go on although there are over ``MOST_RUNS`` runs to do.
    """

    mandate: str
    vary: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    placebo: int = 0
    date: dt.date | None = None
    allow_long: bool = False


def run_study(asked: StudyRequest, request: Request, orchestrator: Orchestrator) -> str:
    """Ingest, run a study from where it was stopped, publish it, and print its results. Return its name.

    Raises:
        InputError: A setting or an input is bad, or the study is long and that was not allowed.
    """
    if not 0 <= asked.placebo <= MOST_PLACEBOS:
        raise InputError(f"The number of placebos must be from 0 to {MOST_PLACEBOS:,}.")
    with ExitStack() as stack:
        stack.enter_context(signals.hangup_as_termination())
        config = stack.enter_context(open_config(request.config))
        variants = make_variants(config, asked.mandate, asked.vary)
        folder = locate_warehouse(request.warehouse, config)
        stack.enter_context(threadpool_limits(1))
        stack.callback(forget_study)
        workers = stack.enter_context(workers_for(request, config))
        study = _StudyJob(asked, _ingested(folder, config, asked.mandate, variants, orchestrator), folder)
        orchestrator.run_stage("study", partial(study.run, workers, orchestrator), ["ingest"])
    summary, daily, runs = map(study.store.read, ("study_summary", "study_daily", "study_runs"))
    summary = summary.set_index("variant").loc[list(variants.mandates)].reset_index()
    page = _write_page(folder, study.name, render_study(summary, daily, runs, config.synthetic))
    option = warehouse_option(folder, is_default=request.config is None and request.warehouse is None)
    query = f"""Query:  esgflow sql "FROM study_summary WHERE study = '{study.name}'"{option}"""
    text = "\n".join([*study_lines(summary, config.synthetic), "", query, f"Charts: {page}"])
    print("\n" + printable(text), flush=True)
    orchestrator.keep_summary(text)
    return study.name


def _ingested(folder: Path, config: Config, mandate: str, variants: Config, orchestrator: Orchestrator) -> Market:
    """Bring the inputs up to date as a run would, and return the variants' market."""
    with open_writer(folder, PURPOSE, config.operations.lock_wait_seconds) as writer:
        downloads, tasks = download_all(config, writer.scratch, orchestrator)

        def load() -> Outcome:
            with time_limit(config.operations.stage_limit_minutes):
                report = ingest(writer, config, downloads, new_run_id(), accept_loss=False)
            say("\n  ".join([f"ingest: {report.summary}", *report.notes]))
            return Outcome("ingest", pd.NaT, "ok", summary=report.summary)

        orchestrator.run_stage("ingest", load, tasks)
        check_references(writer.sql, variants, writer.manifest.moved)
        if writer.has_news:
            maintenance.commit_and_clean(writer, config.operations.grace_hours)
    market = Market.published(folder, variants)
    market.instructions = addressed_to(mandate, market.instructions).assign(mandate=None)  # every variant has its
    return market


class _StudyJob:
    """A job does one study. Its name stands for all that decides its results, so that it finds its runs again."""

    def __init__(self, asked: StudyRequest, market: Market, folder: Path) -> None:
        self._asked, self._config = asked, market.config
        day = given_date(market, asked.date)
        self._snapshot = Snapshot(market, day).only(READS)
        self._packed = pickle.dumps((facts_of(market), market.config, day))
        labels = sorted(market.config.mandates)
        facts = (daily_digests(market) + own_digests(market, labels[0]))[market.run_dates <= day][-1:]
        in_order = market.config.for_records(labels).as_json()
        code = fingerprint(code_version(), in_order, asked.mandate, asked.placebo, day, facts)[:8]
        self.name = f"{re.sub(r'[^A-Za-z0-9_-]', '_', asked.mandate)[:60]}-{code}"
        self.store = StudyStore(folder, market.config, self.name)

    def run(self, workers: Workers, orchestrator: Orchestrator) -> Outcome:
        """Do the runs that are not stored, the true ones first, and publish them as they end."""
        shuffles, done = range(self._asked.placebo + 1), self.store.done()
        total = len(shuffles) * len(self._config.mandates)
        if total - len(done) > MOST_RUNS and not self._asked.allow_long:
            self._refuse_as_long(total - len(done), workers.available())
        runs = [StudyRun(variant, shuffle) for shuffle in shuffles for variant in self._config.mandates]
        runs = [run for run in runs if run not in done]
        say(f"{self.name}: {counted(total, 'run')}" + (f", of which {len(done):,} are stored" if done else ""))

        size = int(np.clip(len(runs) // (4 * workers.available()), 1, LARGEST_BATCH))
        works = (partial(run_batch, self.name, self._packed, runs[at : at + size]) for at in range(0, len(runs), size))
        answers = chain.from_iterable(workers.map(works, math.ceil(len(runs) / size), depth=1))
        published_at = time.monotonic()
        for run, ratio, rows in track(answers, "study", len(runs)):
            if rows is None:
                self.store.add_placebo(run, ratio)
            else:
                self.store.add_record(run, ratio, self._figures(run.variant, rows), rows.fund_daily)
            if time.monotonic() - published_at >= self._config.operations.publish_seconds:
                orchestrator.publish(self.store.publish)
                published_at = time.monotonic()
        orchestrator.publish(self.store.publish)
        if self.store.read("study_summary").empty:
            orchestrator.publish(partial(self.store.publish_summary, self._asked.mandate, self._snapshot.as_of))
        return Outcome("study", self._snapshot.as_of, "ok", summary=f"{self.name}: {counted(total, 'run')}")

    def _refuse_as_long(self, count: int, workers: int) -> None:
        """Time some of the variants, after a first run has fitted the models."""
        names = list(self._config.mandates)
        sample = [StudyRun(name, min(self._asked.placebo, 1)) for name in names[:: math.ceil(len(names) / 3)]]
        run_batch(self.name, self._packed, sample[:1])
        started = time.monotonic()
        run_batch(self.name, self._packed, sample)
        minutes = math.ceil((time.monotonic() - started) / len(sample) * count / workers / 60)
        raise InputError(
            f"This study has {count:,} runs to do, which will take about {counted(minutes, 'minute')} on "
            f"{counted(workers, 'worker')}. For more than {MOST_RUNS:,}, pass --allow-long."
        )

    def _figures(self, variant: str, rows: RecordRows) -> dict[str, object]:
        """Return the columns of study_summary that a variant has by itself."""
        summary = summarise_record(variant, rows, self._snapshot, self._config)
        figures = {name: summary.figures.get(name) for name in COPIED}
        if summary.figures:
            gain = (rows.fund_daily["esg"] - rows.fund_daily["benchmark_esg"]).mean()
            return figures | {"status": "ok", "esg_gain": gain, "message": "\n".join(summary.notes) or None}
        ending = rows.fund_decisions["status"].iloc[-1] if len(rows.fund_decisions) else "ok"
        return figures | {
            "status": "too_early" if ending == "ok" else ending,
            "esg_gain": None,
            "message": summary.notes[0],
        }


def _write_page(folder: Path, study: str, page: str) -> Path:
    target = folder / "reports" / f"study-{study}.html"
    target.parent.mkdir(exist_ok=True)
    draft = target.with_suffix(f".{new_run_id()}.draft")
    draft.write_text(page, "utf-8")
    put_in_place(draft, target)
    return target
