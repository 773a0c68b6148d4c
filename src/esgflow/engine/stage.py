"""A stage declares what it reads, what it takes from other stages and how it computes.

It owns the tables of its file in sql/contracts.
"""

import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, Literal

import pandas as pd
from typing_extensions import TypeVar

from esgflow.config import Config
from esgflow.engine.outcome import Outcome
from esgflow.engine.result import Context, Producer, Result
from esgflow.market.spans import Span
from esgflow.sources.files import InputFile
from esgflow.warehouse.disk import Connection
from esgflow.warehouse.writer import Writer

Names = tuple[str, ...] | Callable[[Config], tuple[str, ...]]
Tables = Mapping[str, pd.DataFrame]

# A declaration's types follow from its functions. The engine, which runs any stage, leaves them open.
Value = TypeVar("Value", default=Any)
State = TypeVar("State", default=Any)
Prepared = TypeVar("Prepared", default=Any)
Sent = TypeVar("Sent", default=Any)


@dataclass(frozen=True, kw_only=True)
class Declaration:
    """A declaration holds what every kind of stage has.

    A stage takes the values of others in three ways, each given as names or as a function of the configuration.

    Attributes:
        name: The stage's name in commands, in the view ``stage_runs`` and in sql/contracts.
        cadence: Whether it has a result for each day, one for each month, or days that build on each other.
        needs: Stages that run with it. It is skipped unless they succeed.
        wants: Stages that run with it. It does without those that were skipped.
        follows: Stages that go first if they run anyway. They may save it work, but never change its results.
        shows: Views, of which a run's closing hint offers the first that has rows.
    """

    name: str
    cadence: Literal["daily", "monthly", "sequential"]
    needs: Names = ()
    wants: Names = ()
    follows: Names = ()
    shows: tuple[str, ...] = ()

    def as_of(self, day: pd.Timestamp) -> pd.Timestamp:
        """Return the date of the stage's results in a run for ``day``: if monthly, the last month end up to it."""
        return pd.offsets.MonthEnd().rollback(day) if self.cadence == "monthly" else day


@dataclass(frozen=True, kw_only=True)
class ModelStage(Declaration, Producer[Value]):
    """A model stage works on snapshots, and hands a ``Value`` on to the stages that take it.

    Its stored results are reused while its reads and settings, and what it needs and wants, are unchanged.

    Attributes:
        reads: The properties of the snapshot that it uses.
        settings: The parts of the configuration that it uses, as dotted names. To read any other is an error.
        revision: A number to raise when a change to the code changes the results.
        describes_inputs: Whether it only describes the inputs. A scheduled night fails if all others were skipped.
        is_quick: Tells whether it takes less time than a worker needs to start. No worker is started for its sake.
        shortfalls: Lists what somebody is waiting for that a date's stored results lack. That fails a scheduled night.
    """

    reads: tuple[str, ...] = ()
    settings: tuple[str, ...] = ()
    revision: int = 1
    describes_inputs: bool = False
    is_quick: Callable[[Config], bool] = lambda config: False
    shortfalls: Callable[[Connection, Config, pd.Timestamp], list[str]] | None = None

    @property
    def all_reads(self) -> tuple[str, ...]:
        """Return every property of the snapshot that its results for a date may rest on."""
        return self.reads

    @property
    def all_settings(self) -> tuple[str, ...]:
        """Return every setting that its results for a date may rest on."""
        return self.settings


@dataclass(frozen=True, kw_only=True)
class Stage(ModelStage[Value]):
    """A plain stage has dates that stand alone, so any worker can compute any of them.

    Attributes:
        compute: Gives one date's rows and value. It raises ``InsufficientData`` to skip the stage.
    """

    cadence: Literal["daily", "monthly"]
    compute: Callable[[Context], Result[Value]]


@dataclass(frozen=True, kw_only=True)
class OrderedStage(ModelStage[Value], Generic[Value, State]):
    """An ordered stage carries a ``State`` from each trading day to the next.

    Its tables with a ``date`` hold each day's rows, and the table ``NAME_days`` says which days are done.

    Attributes:
        start: Gives its first date. It raises ``InsufficientData`` to skip the stage.
        rules: The settings that decide a day's rows, as dotted names. Only ``summarise`` may read its ``settings`` too.
        summarise: Gives the rows for the run's date, from all rows so far of the tables in ``summarises``.
        summarises: The tables that ``summarise`` and ``hand_on`` receive.
        mentions: Further properties of the snapshot, which ``summarise`` may read for its notes.
        hand_on: Makes the value for later stages from the state and those rows. Without it they get the state.
    """

    cadence: Literal["sequential"]
    start: Callable[[Config], dt.date]
    rules: tuple[str, ...] = ()
    summarise: Callable[[Context, Tables], Result]
    summarises: tuple[str, ...] = ()
    mentions: tuple[str, ...] = ()
    hand_on: Callable[[State, Tables], Value] | None = None

    @property
    def all_reads(self) -> tuple[str, ...]:
        return self.reads + self.mentions

    @property
    def all_settings(self) -> tuple[str, ...]:
        return self.rules + self.settings

    @property
    def days_table(self) -> str:
        """Return the name of the table that lists the finished days with their fingerprints."""
        return f"{self.name}_days"


@dataclass(frozen=True, kw_only=True)
class SequentialStage(OrderedStage[Value, State], Generic[Value, State, Prepared]):
    """A sequential stage goes a day at a time.

    Attributes:
        open: Gives the state before the first day. It too may raise ``InsufficientData``.
        restore: Gives the state after a stored day, from that day's rows.
        prepare: Does the part of a day that needs no state, on any worker.
        step: Takes yesterday's state and the prepared day, and gives the day's rows with the new state as value.
    """

    open: Callable[[Context], State]
    restore: Callable[[Context, Tables], State]
    prepare: Callable[[Context], Prepared]
    step: Callable[[State, Prepared], Result[State]]


@dataclass(frozen=True, kw_only=True)
class SpanStage(OrderedStage[Value, dict[str, State]], Generic[Value, State, Prepared, Sent]):
    """A span stage goes through many days at a time, since a day's work is too small to be worth its own snapshot.

    It keeps a ``State`` for each mandate that has a record, whose rows are those with its name in ``mandate``.

    Attributes:
        send: Takes from a span what ``prepare`` needs.
        prepare: Does the part of a span that needs no state, on any worker.
        step: Takes the states, the span and its prepared part, and gives dated rows with the new states as value.
        restores: The tables whose rows of one of the span's ``checkpoints`` are enough to resume from.
        restore: Gives the states from those rows.
    """

    send: Callable[[Span], Sent]
    prepare: Callable[[Sent, Config], Prepared]
    step: Callable[[dict[str, State], Span, Prepared], Result[dict[str, State]]]
    restores: tuple[str, ...]
    restore: Callable[[Tables], dict[str, State]]

    @property
    def mandates_table(self) -> str:
        """Return the name of the table that lists each mandate's finished days with their fingerprints."""
        return f"{self.name}_mandates"


@dataclass(frozen=True)
class Delivery:
    """A delivery is what an input stage gets besides the configuration.

    Attributes:
        downloads: The files that the run has downloaded, or failed to.
        run_id: The run under which new input rows are recorded.
        accept_loss: Whether the user consents to lose stored rows.
    """

    downloads: list[InputFile]
    run_id: str
    accept_loss: bool = False


@dataclass(frozen=True, kw_only=True)
class InputStage(Declaration):
    """An input stage writes the inputs, once and before all others. An error in it stops the run.

    Attributes:
        load: Updates the input tables, and gives a summary and notes.
    """

    load: Callable[[Writer, Config, Delivery], Result]


@dataclass(frozen=True)
class Publication:
    """A publication holds the results that are about to be published.

    Attributes:
        writer: The open transaction, whose views have those results and the runs that made them.
        config: The configuration.
        day: The last date that the run computed.
        dates: Each model stage's as_of for that date.
        force: Whether to make a file again although it is up to date.
    """

    writer: Writer
    config: Config
    day: pd.Timestamp
    dates: Mapping[str, dt.date]
    force: bool


@dataclass(frozen=True, kw_only=True)
class OutputStage(Declaration):
    """An output stage makes a file from the results of a run's last date.

    Attributes:
        draft: Writes the file aside, before the results are published.
        place: Puts the file where users find it, after they are published, and gives its path.
    """

    draft: Callable[[Publication], Outcome]
    place: Callable[[Publication], Path]
