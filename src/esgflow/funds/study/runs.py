"""This module runs a study's records, true and shuffled, on one set of risk models. Any worker can do it."""

import pickle
import threading
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from esgflow.config import Config
from esgflow.funds.gate import SCENARIO_READS
from esgflow.funds.record.book import Book
from esgflow.funds.record.prepare import SpanModels, prepare
from esgflow.funds.record.rows import RecordRows
from esgflow.funds.record.walk import walk
from esgflow.funds.running import spans_up_to
from esgflow.market.facts import market_of
from esgflow.market.risk_history import risk_span_on
from esgflow.market.shuffling import FirmShuffler
from esgflow.market.spans import Span
from esgflow.models.common import derive_seed
from esgflow.models.records import measure_record

_AT_HAND = threading.local()  # a Dask worker's threads cannot share a market


class StudyRun(NamedTuple):
    """A run is one variant's record. Its ``shuffle`` is 0 on the true scores, and from 1 up for the placebos."""

    variant: str
    shuffle: int


class Finished(NamedTuple):
    """A finished run has its ``information_ratio``, which may be NaN. A placebo has no ``rows``."""

    run: StudyRun
    information_ratio: float
    rows: RecordRows | None


class Runner:
    """A runner does runs one batch after another, and keeps what they share.

    Args:
        facts: The market's facts.
        config: The configuration, whose mandates are the variants.
        first: The first day of the whole study, from which the firms' sizes are taken.
        last: The last day of the records.
    """

    def __init__(self, facts: Mapping[str, Any], config: Config, first: pd.Timestamp, last: pd.Timestamp) -> None:
        self._market, self._first, self._last = market_of(facts, config), first, last
        self._days = [span.days for span in spans_up_to(self._market, last)]
        self._latest: tuple[Span, SpanModels] | None = None

    def run(self, runs: Sequence[StudyRun]) -> list[Finished]:
        """Take each run through all days."""
        books = dict.fromkeys(runs, Book())
        parts: dict[StudyRun, list[RecordRows]] = {run: [] for run in runs}
        for days in self._days:
            true, models = self._prepared(days)
            for shuffle in sorted({run.shuffle for run in runs}):
                seed = derive_seed(self._market.config.seed, "placebo", shuffle)
                span = true.on_market(self._shuffler.shuffled(seed)) if shuffle else true
                for run in runs:
                    if run.shuffle == shuffle and run.variant in span.decisions:
                        books[run], rows = walk(run.variant, books[run], span, models, is_brief=True)
                        parts[run].append(rows)
        return [self._finished(run, RecordRows.joined(parts[run])) for run in runs]

    @cached_property
    def _shuffler(self) -> FirmShuffler:
        days = self._market.run_dates
        return FirmShuffler(self._market, days[(days >= self._first) & (days <= self._last)])

    def _prepared(self, days: pd.DatetimeIndex) -> tuple[Span, SpanModels]:
        """Return a span with its models. Only the latest is kept, which for most studies is the only one."""
        if self._latest is None or self._latest[0].days is not days:
            span = Span(self._market, days)
            self._latest = span, prepare(span.model_inputs(SCENARIO_READS), span.config)
        return self._latest

    def _finished(self, run: StudyRun, rows: RecordRows) -> Finished:
        figures = {}
        if len(rows.fund_daily):
            figures = measure_record(rows.fund_daily.set_index("date"), span=risk_span_on(self._market, self._last))
        return Finished(run, figures.get("information_ratio", np.nan), None if run.shuffle else rows)


def run_batch(study: str, packed: bytes, runs: Sequence[StudyRun]) -> list[Finished]:
    """Do some runs. ``packed`` has the facts, the variants and the last day. A worker unpacks it once for a study."""
    if getattr(_AT_HAND, "study", None) != study:
        forget_study()
        _AT_HAND.runners, _AT_HAND.study = _runners(*pickle.loads(packed)), study
    runners: dict[str, Runner] = _AT_HAND.runners
    used = dict.fromkeys(runners[run.variant] for run in runs)
    return [finished for own in used for finished in own.run([run for run in runs if runners[run.variant] is own])]


def _runners(facts: Mapping[str, Any], config: Config, last: pd.Timestamp) -> dict[str, Runner]:
    """Return each variant's runner. Those on scenarios have their own, so that no index fund waits for scenarios."""
    groups = defaultdict(list)
    for name, mandate in config.mandates.items():
        groups[config.scenario_method(mandate)].append(name)
    runners: dict[str, Runner] = {}
    for names in groups.values():
        runners |= dict.fromkeys(
            names, Runner(facts, config.for_records(names), pd.Timestamp(config.first_record_start), last)
        )
    return runners


def forget_study() -> None:
    """Free what ``run_batch`` keeps in this thread."""
    vars(_AT_HAND).clear()
