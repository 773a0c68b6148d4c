"""An undo takes back the last publication. The record of its runs stays, and so do its files for the grace period."""

from dataclasses import dataclass

from esgflow.errors import InputError, WarehouseError
from esgflow.warehouse.catalog import select_files
from esgflow.warehouse.contracts import contracts
from esgflow.warehouse.manifest import Manifest, UndoPoint
from esgflow.warehouse.raw import has_content
from esgflow.warehouse.verifying import damaged_files
from esgflow.warehouse.writer import Writer

# The tables that record runs, and so outlast an undo, with the key of each.
RECORDS = {"runs": "run_id", "run_configs": "config_hash", "run_inputs": "inputs_hash"}


@dataclass(frozen=True)
class UndoPlan:
    """The plan says what an undo would do.

    Attributes:
        point: The publication that is taken back.
        before: The manifest that it replaced.
        runs: The run_id, as_of and status of each successful run in it.
        tables: The name of each table that changes, how many rows go, and how many come back.
    """

    point: UndoPoint
    before: Manifest
    runs: list[tuple[object, ...]]
    tables: list[tuple[str, int, int]]


def plan_undo(writer: Writer) -> UndoPlan:
    """Work out what undoing the last publication would do, and change nothing.

    Raises:
        InputError: No publication is left to undo.
        WarehouseError: A file that would come back is damaged.
    """
    if not writer.manifest.undo:
        raise InputError("There is no publication left to undo. Older ones have passed `operations.grace_hours`.")
    point = writer.manifest.undo[-1]
    before = Manifest.model_validate_json((writer.folder / point.path).read_text("utf-8"))
    listed = {file.path for file in writer.manifest.files}
    returning = Manifest(files=[file for file in before.files if file.path not in listed])
    faults = list(damaged_files(writer.folder, returning).values())
    if faults:
        raise WarehouseError(f"The last publication cannot be undone: {faults[0]}")
    query = f"SELECT run_id, as_of, status FROM runs ANTI JOIN ({_rows(writer, before, 'runs')}) USING (run_id)"
    runs = writer.sql.execute(f"{query} WHERE status = 'ok' ORDER BY as_of").fetchall()
    return UndoPlan(point, before, runs, _changed_tables(writer, before))


def _changed_tables(writer: Writer, before: Manifest) -> list[tuple[str, int, int]]:
    tables = []
    for name, contract in contracts().items():
        paths_now = {file.path for file in writer.manifest.of(name)}
        paths_before = {file.path for file in before.of(name)}
        if paths_now == paths_before or contract.group == "runs":
            continue
        new = _rows(writer, writer.manifest, name, other_than=paths_before)
        old = _rows(writer, before, name, other_than=paths_now)
        query = f"""
            SELECT (SELECT count(*) FROM (({new}) EXCEPT ALL ({old}))),
                (SELECT count(*) FROM (({old}) EXCEPT ALL ({new})))
        """
        going, returning = writer.sql.execute(query).fetchall()[0]
        if going or returning:
            tables.append((name, going, returning))
    return tables


def apply_undo(writer: Writer, undo: UndoPlan) -> None:
    """List the earlier files again, and mark the runs as undone. The writer must then be committed."""
    manifest = writer.manifest
    before = undo.before
    records = {table: _rows(writer, manifest, table) for table in RECORDS}
    with writer.housekeeping():
        writer.list_files(before.files)
        for table, key in RECORDS.items():
            rows = f"FROM ({records[table]}) ANTI JOIN {table} USING ({key})"
            if table == "runs":
                rows = f"SELECT * REPLACE (if(status = 'ok', 'undone', status) AS status) {rows}"
            writer.append(table, rows)
    for name in ("synthetic", "newest", "withdrawing", "moved"):
        setattr(manifest, name, getattr(before, name))
    for sha256 in before.raw:
        if sha256 not in manifest.raw and has_content(writer.folder / "raw" / sha256, sha256):
            manifest.retired.pop(f"raw/{sha256}", None)
            manifest.raw.append(sha256)
    manifest.undo.pop()


def set_reports_aside(writer: Writer, undo: UndoPlan) -> None:
    """Rename the reports of the undone runs, so that nobody trades on one of them."""
    for _, day, _ in undo.runs:
        report = writer.folder / "reports" / f"{day}.html"
        if report.exists():
            report.replace(report.with_suffix(".undone.html"))


def _rows(writer: Writer, manifest: Manifest, table: str, other_than: set[str] | None = None) -> str:
    files = [file for file in manifest.of(table) if file.path not in (other_than or ())]
    return select_files(contracts()[table], writer.folder, files)
