"""This module loads the sources into an in-memory DuckDB, by the same steps as a first ingest."""

import datetime as dt
from collections.abc import Mapping

import pandas as pd
import pyarrow as pa

from esgflow._wording import suggestion
from esgflow.config import Config, Source
from esgflow.errors import InputError
from esgflow.market.loading._matches import MatchLog
from esgflow.market.loading._readings import with_lineage
from esgflow.market.loading._steps import DataIssue, finish_loading, require_sources, tables_in_order
from esgflow.market.loading._store import Stamp
from esgflow.reference.source_kinds import KINDS
from esgflow.sources import Known, Rows, read_file, read_frame
from esgflow.sources.files import find_files
from esgflow.warehouse.contracts import contracts
from esgflow.warehouse.disk import connect, utc_now
from esgflow.warehouse.incoming import merge_readings


class MemoryTables:
    """These input tables live in memory. They begin empty, and keep no earlier versions and no ``source_files``.

    Attributes:
        sql: A connection with the input tables, their views and ``data_issues``.
        moved: The earlier names of sources, of which there are none.
    """

    def __init__(self) -> None:
        self.sql = connect(temp_directory="")  # never spill to the disk
        self.moved: dict[str, str] = {}
        self.sql.execute(";\n".join(_definitions()))

    def at(self, table: str, moment: dt.datetime) -> str:
        """Return a query for the rows of ``table``, which are the same at every moment."""
        return f"FROM {table}"

    def versions(self, table: str) -> str:
        """Return a query for the rows of ``table``, none of which has been replaced."""
        return f"SELECT *, NULL::TIMESTAMP AS until FROM {table}"

    def replace_rows(self, table: str, rows: pa.Table) -> None:
        """Make ``rows`` the table's rows."""
        self.sql.register("wanted", rows)
        self.sql.execute(f"DELETE FROM {table}; INSERT INTO {table} BY NAME FROM wanted")
        self.sql.unregister("wanted")

    def merge(self, table: str, readings: list[pa.Table]) -> None:
        """Fill an empty table with one row for each key in ``readings``, which must agree where they overlap."""
        names = [f"reading_{number}" for number in range(len(readings))]
        for name, rows in zip(names, readings, strict=True):
            self.sql.register(name, rows)
        all_rows = " UNION ALL ".join(f"FROM {name}" for name in names)
        merged = merge_readings(self.sql, contracts()[table], all_rows, len(readings))
        self.sql.execute(f"INSERT INTO {table} BY NAME {merged}")
        for name in names:
            self.sql.unregister(name)


def load_in_memory(config: Config, frames: Mapping[str, pd.DataFrame]) -> MemoryTables:
    """Read, merge and check every source.

    Args:
        config: The settings, with the sources.
        frames: The tables that stand in for files, by a source's ``path``.

    Raises:
        InputError: An ingest would refuse the data, no source names one of the frames, or a source needs a download.
    """
    require_sources(config)
    sources = _sources_with_paths(config, frames)
    tables = MemoryTables()
    stamp: Stamp = {"ingested_at": utc_now(), "run_id": "memory"}
    findings: list[DataIssue] = []
    matches = MatchLog(tables, stamp)
    for table, known in tables_in_order(tables, config, tables.moved):
        readings = []
        for path, source in sources:
            if KINDS[source.kind].table != table:
                continue
            for name, rows in _read(source, path, config, frames, known).items():
                lineage = {"source": source.label, "source_file": name, **stamp}
                readings.append(with_lineage(rows.table, contracts()[table], lineage))
                matches.add(source.label, name, rows.remarks.matches)
                findings += [DataIssue(source.label, *finding) for finding in rows.remarks.findings]
        if readings:
            tables.merge(table, readings)
    matches.store(())
    finish_loading(tables, config, tables.moved, stamp, known.exchanges, findings)
    return tables


def _sources_with_paths(config: Config, frames: Mapping[str, pd.DataFrame]) -> list[tuple[str, Source]]:
    """Return each source's path and the source, and refuse downloads and frames that no source names."""
    sources = []
    for source in config.all_sources:
        if not source.path:
            raise InputError(f"{source.label} needs a download, which a market in memory cannot make. Give it a path.")
        sources.append((source.path, source))
    paths = sorted(path for path, _ in sources)
    unused = sorted(set(frames) - set(paths))
    if unused:
        raise InputError(f"No source has the path of the frame '{unused[0]}'.{suggestion(unused[0], paths)}")
    return sources


def _read(
    source: Source, path: str, config: Config, frames: Mapping[str, pd.DataFrame], known: Known
) -> dict[str, Rows]:
    """Return the rows of the source's frame, or else of each of its files, by name."""
    if path in frames:
        return {path: read_frame(frames[path], source.reading, path, known)}
    files = find_files(config.folder, path, source.label, source.reading)
    return {file.name: read_file(file.path, file.reading, file.name, known) for file in files if file.path}


def _definitions() -> list[str]:
    statements = []
    for contract in contracts().values():
        if contract.group != "inputs" and contract.name != "data_issues":
            continue
        if contract.query:
            statements.append(f"CREATE VIEW {contract.name} AS {contract.view_query('main')}")
        else:
            columns = ", ".join(f'"{column.name}" {column.stored_type}' for column in contract.columns)
            statements.append(f"CREATE TABLE {contract.name} ({columns})")
    return statements
