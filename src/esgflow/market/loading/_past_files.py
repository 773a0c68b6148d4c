"""A source's history outlives its files, so its past files can be read again from raw/."""

import datetime as dt
import json
from dataclasses import dataclass, field
from pathlib import Path

import pyarrow.parquet as pq

from esgflow.config import Config, Reading
from esgflow.errors import InputError
from esgflow.market.loading._readings import with_lineage
from esgflow.market.loading._store import FileRecord, names_of
from esgflow.reference.source_kinds import KINDS
from esgflow.sources import Known, read_file
from esgflow.warehouse.contracts import Contract, contracts
from esgflow.warehouse.disk import scan, texts
from esgflow.warehouse.incoming import DATED_LIST, SERIES
from esgflow.warehouse.versions import TableChange
from esgflow.warehouse.vintages import Vintages
from esgflow.warehouse.writer import Writer


def complete_rows(contract: Contract) -> str:
    """Return a WHERE clause that leaves out each file's first price, whose return an earlier file may have."""
    return " WHERE simple_return IS NOT NULL" if "simple_return" in contract.names else ""


def retire_spare_files(writer: Writer, config: Config, change: TableChange | None) -> None:
    """Let raw/ drop a source's earlier files of prices, if tonight's give all of its stored rows again.

    Args:
        writer: The warehouse's open transaction, with tonight's rows of source_files.
        config: Today's settings.
        change: How price_history has changed tonight, if it has.
    """
    if change is None or change.rests_on_earlier_files:
        return
    whole: set[str] = set()
    for source in config.sources:
        names = names_of(source.label, writer.manifest.moved)
        if KINDS[source.kind].table == "price_history" and source.restatements != "first":
            whole |= set() if names & change.kept.keys() else names
    versions = Vintages(writer.folder, writer.manifest, config).versions("source_files")
    query = (
        f"SELECT sha256 FROM ({versions}) GROUP BY 1 HAVING bool_and(until IS NOT NULL AND source IN ({texts(whole)}))"
    )
    writer.retire_raw({sha256 for (sha256,) in writer.sql.execute(query).fetchall()})


@dataclass
class PastFiles:
    """This reads a table's past files with today's settings.

    Attributes:
        writer: The warehouse's open transaction.
        config: Today's settings.
        table: The table's name.
        known: What the assets and splits say today.
        unreadable: The record of each file that could not be read, and the cause.
    """

    writer: Writer
    config: Config
    table: str
    known: Known
    unreadable: list[tuple[FileRecord, str]] = field(default_factory=list)
    _paths: list[Path] = field(default_factory=list)

    def read(self, source: str, reading: Reading, wanted: str) -> None:
        """Read the source's newest files that give the keys of the query ``wanted``."""
        contract = contracts()[self.table]
        sql = self.writer.sql
        key = ", ".join(contract.key)
        sql.execute(f"CREATE OR REPLACE TEMP TABLE unread AS SELECT {key} FROM ({wanted})")
        for version in self._versions(source):
            within = "true"
            if contract.partition:
                within = f"{contract.partition} BETWEEN '{version['first_date']}' AND '{version['last_date']}'"
            if not sql.execute(f"FROM unread WHERE {within} LIMIT 1").fetchall():
                continue
            if path := self._read_one(version, source, reading):
                given = f"SELECT {key} FROM {scan([path])}{complete_rows(contract)}"
                sql.execute(f"DELETE FROM unread WHERE ({key}) IN ({given})")

    def read_span(self, source: str, reading: Reading, first: dt.date, last: dt.date) -> None:
        """Read each of the source's files that has such dates. Of a list, which each file replaces, read today's."""
        for version in self._versions(source):
            overlaps = (version["first_date"] or first) <= last and (version["last_date"] or last) >= first
            if overlaps and (self.table in (*SERIES, DATED_LIST) or version["until"] is None):
                self._read_one(version, source, reading)

    def _read_one(self, version: FileRecord, source: str, reading: Reading) -> Path | None:
        """Read one file, and return the Parquet file of its rows, or None if it is unreadable."""
        if reading.date:
            reading = reading.model_copy(update={"date": self._date_of(version) or reading.date})
        try:
            rows = read_file(
                self.writer.folder / "raw" / version["sha256"], reading, version["source_file"], self.known
            )
        except InputError as error:
            self.unreadable.append((version, str(error)))
            return None
        lineage = {name: version[name] for name in ("source_file", "ingested_at", "run_id")} | {"source": source}
        path = self.writer.scratch / f"past-{self.table}-{len(self._paths)}.parquet"
        pq.write_table(with_lineage(rows.table, contracts()[self.table], lineage), path, store_schema=False)
        self._paths.append(path)
        return path

    def rows(self, *, lost: bool = False) -> str | None:
        """Return a query for each key's newest row, unless that was withdrawn afterwards; None if no file was read.

        ``lost`` says that current rows are missing. Each then counts from when it first did, for replays.
        """
        if not self._paths:
            return None
        contract = contracts()[self.table]
        files = scan(self._paths)
        key = ", ".join(contract.key)
        returns_first = "simple_return IS NULL, " if "simple_return" in contract.names else ""
        ended = f"""
            SELECT {key}, max(until) AS until, arg_max(misread, until) AS misread
            FROM ({self._vintages.versions(self.table)}) GROUP BY ALL HAVING count(until) = count(*)
        """
        # A row's end is written moments after its successor is read, and before any later file is.
        loads = self._vintages.versions("source_files")
        last_load = f"(SELECT max(ingested_at) FROM ({loads}) f WHERE f.ingested_at <= e.until)"
        since = "greatest(min(past.ingested_at) OVER same_key, until)" if lost else "past.ingested_at"
        return f"""
            SELECT past.* REPLACE ({since} AS ingested_at) FROM {files} past LEFT JOIN ({ended}) USING ({key})
            WHERE until IS NULL OR misread OR ({key}) IN (
                SELECT {key} FROM {files} later JOIN ({ended}) e USING ({key}) WHERE later.ingested_at >= {last_load}
            )
            WINDOW same_key AS (PARTITION BY {key})
            QUALIFY row_number() OVER (PARTITION BY {key} ORDER BY {returns_first}past.ingested_at DESC) = 1
        """

    @property
    def _vintages(self) -> Vintages:
        return Vintages(self.writer.folder, self.writer.manifest, self.config)

    def _versions(self, source: str) -> list[FileRecord]:
        """Return the record of each of the source's files for this table that raw/ should have, newest first."""
        kinds = texts(kind.key for kind in KINDS.values() if kind.table == self.table)
        query = f"""
            FROM ({self._vintages.versions("source_files")})
            WHERE source IN ({texts(names_of(source, self.writer.manifest.moved))}) AND kind IN ({kinds})
            ORDER BY ingested_at DESC
        """
        versions: list[FileRecord] = self.writer.sql.sql(query).to_arrow_table().to_pylist()
        kept = set(self.writer.manifest.raw)
        return [version for version in versions if version["sha256"] in kept or version["until"] is None]

    def _date_of(self, version: FileRecord) -> dt.date | None:
        """Return the `date` that an undated file had in the run that loaded it."""
        query = "SELECT config FROM runs JOIN run_configs USING (config_hash) WHERE runs.run_id = ?"
        for (text,) in self.writer.sql.execute(query, [version["run_id"]]).fetchall():
            for source in Config.from_record(json.loads(text)).all_sources:
                if source.label == version["source"]:
                    return source.date
        return None
