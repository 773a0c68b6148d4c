"""The journal collects finished dates with their lineage, and publishes them together."""

import datetime as dt
import time
import uuid
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import pandas as pd
import pyarrow as pa

from esgflow._version import code_version
from esgflow.config import Config
from esgflow.engine.fingerprint import fingerprint
from esgflow.engine.outcome import Outcome
from esgflow.engine.stored_days import Withdrawal, as_condition, read_days
from esgflow.warehouse import maintenance
from esgflow.warehouse.contracts import contracts, stage_tables
from esgflow.warehouse.disk import utc_now
from esgflow.warehouse.failures import FailureNote, read_notes
from esgflow.warehouse.retire import supersede_results
from esgflow.warehouse.writer import Writer

MAX_PENDING_BYTES = 32_000_000
STAGE_COLUMNS = ("stage", "as_of", "status", "reason", "seconds", "summary", "fingerprint", "traceback")

RunStatus = Literal["ok", "failed", "late", "holiday"]


class RunVerdict(NamedTuple):
    """A verdict says how the run of one date ended, and why if that needs saying."""

    status: RunStatus
    message: str | None


def new_run_id() -> str:
    """Return a unique name for a run, which starts with the time in UTC."""
    return f"{utc_now():%Y%m%dT%H%M%S}-{uuid.uuid4().hex[:8]}"


@dataclass
class Entry:
    """An entry is one run of one date, and becomes a row of the view ``runs``.

    Attributes:
        day: The date.
        run_id: The name that its rows carry.
        started_at: When it started, in UTC.
        outcomes: How each stage ended.
        status: The status of a run that computed nothing. Otherwise the stages decide it.
        message: The reason for that status.
        holdings_at: For a past date that was run again, when its holdings were the current ones.
        shortfalls: What somebody is waiting for that its results lack.
        failed_as: The note that an earlier run left of its failure, if this entry stands for that run.
    """

    day: pd.Timestamp
    run_id: str = field(default_factory=new_run_id)
    started_at: dt.datetime = field(default_factory=utc_now)
    outcomes: list[Outcome] = field(default_factory=list)
    status: RunStatus | None = None
    message: str | None = None
    holdings_at: dt.datetime | None = None
    shortfalls: list[str] = field(default_factory=list)
    failed_as: FailureNote | None = None

    @property
    def refusals(self) -> list[str]:
        """Return the bad input that any of its stages refused."""
        return [refusal for outcome in self.outcomes for refusal in outcome.refusals]

    @property
    def verdict(self) -> RunVerdict:
        """Return how the run ended. A failed stage, a refusal or a shortfall fails it."""
        failed = [outcome for outcome in self.outcomes if outcome.status == "failed"]
        failures = [f"{outcome.stage} failed: {outcome.reason}" for outcome in failed]
        failures += self.refusals + self.shortfalls
        status = self.status or ("failed" if failures else "ok")
        return RunVerdict(status, self.message or "; ".join(failures) or None)


def _failed_entry(note: FailureNote) -> Entry:
    day = pd.Timestamp(note.day or note.at.date())
    return Entry(day, started_at=note.at, status="failed", message=note.message, failed_as=note)


class Journal:
    """A journal takes rows through three states: recorded in memory, written but unpublished, and published.

    Args:
        writer: The open transaction on the warehouse.
        config: The configuration, which is stored with each run.
        flow_run_id: The name of the flow run, if it has one.

    Attributes:
        entries: Every date of the flow run, without its rows.
    """

    def __init__(self, writer: Writer, config: Config, flow_run_id: str | None) -> None:
        self.writer = writer
        self.entries: list[Entry] = []
        self._config = config
        self._flow_run_id = flow_run_id
        self._published_count = 0
        self._published_at = time.monotonic()
        self._rows: dict[str, list[pa.Table]] = defaultdict(list)
        self._replaced: dict[str, set[dt.date]] = defaultdict(set)

    def record(self, entry: Entry) -> None:
        """Record a date with the outcomes that it has so far."""
        self.entries.append(entry)
        for outcome in entry.outcomes:
            self.record_stage(entry, outcome)

    def record_stage(self, entry: Entry, outcome: Outcome) -> None:
        """Record one stage's outcome, and take its rows from it."""
        if outcome.outdates:
            self._withdraw_days(outcome.stage, outcome.outdates)
        if outcome.tables is not None:
            self._replaced[outcome.stage].add(outcome.as_of.date())
            for name, rows in outcome.tables.items():
                self._rows[name].append(rows.append_column("run_id", pa.repeat(entry.run_id, len(rows))))
            outcome.tables = None
        row = {name: getattr(outcome, name) for name in STAGE_COLUMNS}
        self._add("stage_runs", [row | {"as_of": outcome.as_of.date(), "finished_at": utc_now()}], entry)

    def _withdraw_days(self, stage: str, withdrawals: Sequence[Withdrawal]) -> None:
        self.write()
        first, last = min(one.first for one in withdrawals), max(one.last for one in withdrawals)
        for table in stage_tables(stage, "date"):
            if condition := as_condition(withdrawals, contracts()[table].names):
                self.writer.supersede(table, f"({condition})", first.date(), last.date())

    def read(self, table: str, day: pd.Timestamp | None = None) -> pd.DataFrame:
        """Return a table's rows, or those of one ``date``, whether they are published or only recorded."""
        self.write()
        return read_days(self.writer.sql, table, day)

    def stored_outcomes(self, since: pd.Timestamp) -> list[Outcome]:
        """Return the final outcomes that runs from ``since`` on could reuse, oldest first."""
        query = """
            SELECT stage, as_of::TIMESTAMP, status, reason, summary, fingerprint FROM stage_runs
            WHERE fingerprint IS NOT NULL AND as_of >= $1::DATE - 31
                AND run_id IN (SELECT run_id FROM runs WHERE synthetic = $2)
            ORDER BY finished_at
        """
        rows = self.writer.sql.execute(query, [since, self._config.synthetic]).fetchall()
        return [Outcome(stage, pd.Timestamp(as_of), *rest) for stage, as_of, *rest in rows]

    @property
    def is_full(self) -> bool:
        """Tell whether a backfill should publish: by the clock, as that has a fixed cost, or to free memory."""
        waited = time.monotonic() - self._published_at >= self._config.operations.publish_seconds
        return waited or sum(rows.nbytes for parts in self._rows.values() for rows in parts) > MAX_PENDING_BYTES

    def write(self) -> None:
        """Put the recorded rows in the warehouse's unpublished state."""
        newest = self.writer.manifest.newest
        for stage, days in self._replaced.items():
            newest[stage] = max(*days, newest.get(stage, dt.date.min))
            supersede_results(self.writer, stage, days)
        for name, parts in self._rows.items():
            self.writer.append(name, pa.concat_tables(parts))
        self._rows.clear()
        self._replaced.clear()

    @contextmanager
    def written_with_run(self, entry: Entry) -> Iterator[None]:
        """Write the recorded rows, and show ``entry`` in ``runs`` and ``run_configs`` for this block.

        An output stage can so look up the settings behind that date's results. The row of ``runs`` goes again
        afterwards, since that stage may yet fail the run: ``publish`` records how and when it ended.
        """
        earlier_files = {file.path for file in self.writer.manifest.of("runs")}
        if entry.run_id in {waiting.run_id for waiting in self.entries[self._published_count :]}:
            self._record_lineage([entry])
        self.write()
        provisional = [file for file in self.writer.manifest.of("runs") if file.path not in earlier_files]
        yield
        for file in provisional:
            self.writer.retire(file)

    def publish(self) -> None:
        """Publish all that is recorded, with the runs that have only left a note of their failure."""
        notes = read_notes(self.writer.folder)
        waiting = [*map(_failed_entry, notes.values()), *self.entries[self._published_count :]]
        if waiting:
            self._record_lineage(waiting)
        self.write()
        maintenance.compact(self.writer)
        maintenance.commit_and_clean(self.writer, self._config.operations.grace_hours)
        self._published_count = len(self.entries)
        self._published_at = time.monotonic()
        for path in notes:
            path.unlink()

    def _record_lineage(self, entries: list[Entry]) -> None:
        """Record each entry's row of ``runs``, and the configuration and input files if those are new."""
        config = self._config
        query = "SELECT source, source_file, sha256 FROM source_files ORDER BY ALL"
        input_files = self.writer.sql.sql(query).to_arrow_table().to_pylist()
        config_hash = config.digest()
        inputs_hash = fingerprint(input_files)[:16]
        self._add_once("run_configs", "config_hash", config_hash, [{"config": config.as_json()}], entries[0])
        self._add_once("run_inputs", "inputs_hash", inputs_hash, input_files, entries[0])
        for entry in entries:
            note = entry.failed_as
            row: dict[str, object] = {
                "as_of": entry.day.date(),
                "status": entry.verdict.status,
                "message": entry.verdict.message,
                "started_at": entry.started_at,
                "finished_at": note.at if note else utc_now(),
                "flow_run_id": note.flow_run_id if note else self._flow_run_id,
                "holdings_at": entry.holdings_at,
                "config_hash": config_hash,
                "inputs_hash": inputs_hash,
                "code_version": code_version(),
                "seed": config.seed,
                "synthetic": config.synthetic,
            }
            self._add("runs", [row], entry)

    def _add_once(self, table: str, key: str, value: str, rows: list[dict[str, object]], entry: Entry) -> None:
        if not self.writer.sql.execute(f"SELECT 1 FROM {table} WHERE {key} = ? LIMIT 1", [value]).fetchall():
            self._add(table, [row | {key: value} for row in rows], entry)

    def _add(self, table: str, rows: list[dict[str, object]], entry: Entry) -> None:
        stamped = [row | {"run_id": entry.run_id} for row in rows]
        self._rows[table].append(pa.Table.from_pylist(stamped, contracts()[table].schema))
