"""A sequence brings an ordered stage up to a date. It resumes after the stored days, or rewinds to a changed one."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, ClassVar, Generic, TypeVar

import pandas as pd

from esgflow.config import only_settings
from esgflow.engine.fingerprint import fingerprint
from esgflow.engine.graph import Graph
from esgflow.engine.job import Attempted, Job, perform
from esgflow.engine.journal import Journal
from esgflow.engine.result import Context, Result
from esgflow.engine.stage import OrderedStage
from esgflow.engine.stored_days import SHARED, Part, StoredDays, Withdrawal, without
from esgflow.engine.workers import Workers
from esgflow.errors import InsufficientData
from esgflow.market.market import Market

Kind = TypeVar("Kind", bound=OrderedStage)
# The fingerprint of each day, by part and date.
Chains = dict[Part, pd.Series]


class Sequence(ABC, Generic[Kind]):
    """A sequence gives each day a fingerprint that covers the days before, so a change to one outdates all that follow.

    It does so for each part of the stage: for each mandate that has rows of its own, and for what they share.

    Args:
        stage: The ordered stage.
        graph: The stages of the run.
        journal: Where its stored days and rows are read.
        inputs: The market.
        workers: The processes that prepare its days.
        upstream_job: Plans what a stage needs and wants on a day.
        force: Whether the run's date is computed again although it is stored.

    Attributes:
        takes_months: Whether it can step from one month's end to the next, where prices are monthly.
    """

    takes_months: ClassVar[bool] = False

    def __init__(
        self,
        stage: Kind,
        graph: Graph,
        journal: Journal,
        inputs: Market,
        workers: Workers,
        upstream_job: Callable[[str, pd.Timestamp], Job],
        force: bool,
    ) -> None:
        self._stage = stage
        self._links = graph.links[stage.name]
        self._config = inputs.config
        self._journal = journal
        self._inputs = inputs
        self._workers = workers
        self._force = force
        self._upstream_job = partial(upstream_job, stage.name)
        self._is_taken = any(stage.name in links.taken for links in graph.links.values())
        # A backfill asks for every day in turn, so the last states and the rows so far stay in memory.
        self._latest: dict[Part, tuple[pd.Timestamp, Any]] = {}
        self._history: dict[str, pd.DataFrame] = {}

    def fingerprint(self, day: pd.Timestamp) -> str:
        """Return a fingerprint of all of the stage's days up to ``day``."""
        return fingerprint([(part, list(chain.iloc[-1:])) for part, chain in self._chains(day).items()])

    def is_behind(self, day: pd.Timestamp, has_results: bool) -> bool:
        """Tell whether a run with other settings has changed the stored days since ``day`` was run.

        A run that was skipped, and so ``has_results`` of none, is not behind for the days that it lacks.
        """
        chains = self._chains(day)
        lacking = self._stored.lacking(chains)
        return bool(has_results and lacking) or bool(self._stored.outdated(chains, self._starts, lacking))

    def advance(self, expected: str, context: Context) -> Attempted:
        """Compute the days that are missing up to the date of ``context``, and return the outcome and the value.

        The outcome has the fingerprint ``expected``. A stage that is skipped loses its outdated days all the same.
        """
        day = context.snapshot.as_of
        chains = self._chains(day)
        lacking = self._stored.lacking(chains)
        withdrawals = self._stored.outdated(chains, self._starts, lacking)
        if self._force:
            forced = [part for part, chain in chains.items() if part not in lacking and day in chain.index]
            withdrawals += [Withdrawal(part, day, day) for part in forced]
            lacking |= {part: chains[part][day:] for part in forced}
        work = partial(self._advance, lacking, withdrawals)
        outcome, value = perform(self._stage.name, expected, self._config.operations.stage_limit_minutes, work, context)
        if outcome.status != "ok":
            self._latest, self._history, lacking = {}, {}, {}
        if outcome.status != "failed":
            outcome.outdates = withdrawals
            self._stored.replace(withdrawals, lacking)
        return outcome, value

    @cached_property
    def _starts(self) -> dict[Part, pd.Timestamp]:
        """Return the first date of each part. A stage that is not configured has none."""
        try:
            return {SHARED: pd.Timestamp(self._stage.start(only_settings(self._config, self._stage.rules)))}
        except InsufficientData:
            return {}  # `_advance` asks again, and gives the reason

    @cached_property
    def _stored(self) -> StoredDays:
        return StoredDays(self._journal.read(self._stage.days_table))

    @abstractmethod
    def _chains(self, day: pd.Timestamp) -> Chains:
        """Return each part's fingerprints, from its start up to ``day``."""

    @abstractmethod
    def _walk(self, lacking: Chains, today: Context) -> Result[Any]:
        """Compute the rows of these days of each part, and keep the last states."""

    @abstractmethod
    def _state_after(self, day: pd.Timestamp) -> Any:
        """Return the whole stage's state after a day that is stored or has just been computed."""

    def _require_begun(self, context: Context) -> None:
        """Raise InsufficientData unless the stage has days up to the date of ``context``."""
        start = self._stage.start(context.config)
        if self._inputs.trading_days.empty and not self.takes_months:
            raise InsufficientData("needs daily prices")
        if context.snapshot.as_of < pd.Timestamp(start):
            raise InsufficientData(f"it starts on {start}")

    def _advance(self, lacking: Chains, withdrawals: list[Withdrawal], context: Context) -> Result[Any]:
        stage = self._stage
        day = context.snapshot.as_of
        self._require_begun(context)
        result = self._walk(lacking, context) if lacking else Result()
        history = {table: self._rows_so_far(table, result, withdrawals, day) for table in stage.summarises}
        closing = stage.summarise(context, history)
        result.include(closing)
        result.summary = closing.summary
        if self._is_taken:
            state = self._state_after(day)
            result.value = state if stage.hand_on is None else stage.hand_on(state, history)
        return result

    def _rows_so_far(self, table: str, new: Result[Any], gone: list[Withdrawal], day: pd.Timestamp) -> pd.DataFrame:
        """Return a table's rows up to ``day``, with the ``new`` ones and without those that are ``gone``."""
        rows = without(self._history[table] if table in self._history else self._journal.read(table), gone)
        self._history[table] = rows = pd.concat([rows, *new.tables.get(table, [])])
        is_later = rows["date"] > day
        return rows[~is_later] if is_later.any() else rows
