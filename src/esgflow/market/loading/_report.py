"""An ingest notes what it does, and then reports it in a summary and in notes."""

import json
from collections.abc import Collection
from dataclasses import dataclass, field

from esgflow._wording import counted
from esgflow.market.loading._steps import DataIssue
from esgflow.market.loading._store import FileRecord
from esgflow.warehouse.disk import Connection
from esgflow.warehouse.versions import TableChange


@dataclass
class IngestLog:
    """The log collects what one ingest has done.

    Attributes:
        files: The rows of source_files.
        changes: How each updated table changed.
        stale: Each source that kept its stored data, and why.
        losses: What needs consent, by source.
        remarks: Further notes for the user.
    """

    files: list[FileRecord] = field(default_factory=list)
    changes: dict[str, TableChange] = field(default_factory=dict)
    stale: list[tuple[str, str]] = field(default_factory=list)
    losses: dict[str, list[str]] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)

    @property
    def restatements(self) -> dict[str, TableChange]:
        """Return the changes that restate the past, by table.

        New holdings and instructions do not count, since redoing the past with them would replace its trades.
        """
        of_funds = ("holdings", "instructions")
        return {table: change for table, change in self.changes.items() if change.restated and table not in of_funds}

    def summary(self, sql: Connection) -> str:
        """Return one line that counts the files, the new rows and the warnings of the checks."""
        added = sum(change.added for change in self.changes.values())
        restated = sum(change.restated for change in self.restatements.values())
        news = f"{added:,} new rows"
        if restated:
            news += f", {restated:,} restated"
        warnings = sql.execute("SELECT count(*) FROM data_issues WHERE severity = 'warning'").fetchall()[0][0]
        return f"{len(self.files)} files, {news}; {warnings} data warnings"

    def notes(self, sql: Connection, undecided: Collection[str]) -> list[str]:
        """Return what may need action. ``undecided`` are the sources that do not say what a dropped row means."""
        restated = [
            f"{change.restated:,} rows of {table} were restated" + (f", from {change.since}" if change.since else "")
            for table, change in self.restatements.items()
        ]
        kept = [
            f"{source}: {count:,} stored rows are no longer in its files, and still count. Set `missing_rows` to "
            '"withdraw" if they were wrong, or to "keep"'
            for change in self.changes.values()
            for source, count in change.kept.items()
            if source in undecided
        ]
        stale = [f"{source}: {message}" for source, message in self.stale]
        accepted = [f"{source}: a loss was accepted: {'; '.join(reasons)}" for source, reasons in self.losses.items()]
        return accepted + self.remarks + restated + self._affected_dates(sql) + kept + stale

    def _affected_dates(self, sql: Connection) -> list[str]:
        since = min((change.since for change in self.restatements.values() if change.since), default=None)
        query = "SELECT count(DISTINCT as_of), min(as_of), max(as_of) FROM runs WHERE status = 'ok' AND as_of >= ?"
        count, first, last = sql.execute(query, [since]).fetchall()[0]
        if not count:
            return []
        if first == sql.execute("SELECT max(date) FROM price_history").fetchall()[0][0]:
            return [f"restated inputs may affect the results of {first}. A run for that date redoes those that changed"]
        return [
            f"restated inputs may affect {counted(count, 'stored date')}, {first} to {last}. "
            f"`esgflow backfill --start {first} --end {last}` redoes those that changed"
        ]

    @property
    def findings(self) -> list[DataIssue]:
        """Return which sources are stale, and what the readers noticed in the files."""
        stale = [DataIssue(source, "stale_source", message, "warning") for source, message in self.stale]
        return stale + [DataIssue(row["source"], *item) for row in self.files for item in json.loads(row["findings"])]
