"""Compacting and cleaning up keep the warehouse small and quick."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Iterator

from esgflow.warehouse.catalog import select_files
from esgflow.warehouse.contracts import contracts
from esgflow.warehouse.disk import utc_now
from esgflow.warehouse.manifest import StoredFile
from esgflow.warehouse.writer import Writer

FAN_IN = 8  # files of a like size that are merged into one
UNDO_DEPTH = 5  # publications that can be undone after the grace period too
FULL_ROWS = 500_000  # replacing one date rewrites its whole file, so files stop growing here


def compact(writer: Writer, *, fully: bool = False) -> int:
    """Merge small files, and return how many fewer there are.

    Args:
        writer: The warehouse's open transaction.
        fully: Whether to merge all that can be. Otherwise it takes ``FAN_IN`` files of a like size, so that each row
            is rewritten only a few times, and the newest date keeps its own file for the latest_ views.
    """
    before = len(writer.manifest.files)
    newest: dict[str, dt.date] = defaultdict(lambda: dt.date.min)
    for file in writer.manifest.files:
        newest[file.table] = max(newest[file.table], file.last or dt.date.min)
    groups: dict[tuple[str, bool, int], list[StoredFile]] = defaultdict(list)
    for file in sorted(writer.manifest.files, key=lambda file: file.first or dt.date.min):
        is_latest = file.current and file.first == newest[file.table] and contracts()[file.table].has_history
        if file.rows < FULL_ROWS and (fully or not is_latest):
            size_class = 0 if fully else int(math.log(file.rows, FAN_IN))
            groups[file.table, file.current, size_class].append(file)
    for files in groups.values():
        if len(files) >= (2 if fully else FAN_IN):
            for batch in _batches(files):
                _merge(writer, batch)
    return before - len(writer.manifest.files)


def _batches(files: list[StoredFile]) -> Iterator[list[StoredFile]]:
    """Cut the files into runs, each of which ends once it has enough rows to fill a file."""
    batch: list[StoredFile] = []
    for file in files:
        batch.append(file)
        if file is files[-1] or sum(member.rows for member in batch) >= FULL_ROWS:
            yield batch
            batch = []


def _merge(writer: Writer, files: list[StoredFile]) -> None:
    if len(files) < 2:
        return
    writer.require_intact(files)
    contract = contracts()[files[0].table]
    current = files[0].current
    with writer.housekeeping():
        rows = select_files(contract if current else contract.past, writer.folder, files)
        writer.append(contract.name, rows, current=current)
    for file in files:
        writer.retire(file)


def commit_and_clean(writer: Writer, grace_hours: float) -> None:
    """Publish. Then delete what a crash left behind, and the files that were retired over ``grace_hours`` ago."""
    manifest = writer.manifest
    cutoff = utc_now() - dt.timedelta(hours=grace_hours)
    # The last few publications can be undone even after a long weekend, so the files that they replaced stay.
    recent = manifest.undo[-UNDO_DEPTH:] if grace_hours else []
    manifest.undo = [point for point in manifest.undo if point.at > cutoff or point in recent]
    cutoff = min([cutoff, *(point.at for point in manifest.undo)])
    manifest.retired = {path: time for path, time in manifest.retired.items() if time > cutoff}
    writer.commit(can_be_undone=grace_hours > 0)
    _delete_unlisted(writer)


def _delete_unlisted(writer: Writer) -> None:
    manifest = writer.manifest
    readings = writer.sql.execute("SELECT reading FROM source_files").fetchall()
    wanted = {
        *(point.path for point in manifest.undo),
        *(file.path for file in manifest.files),
        *manifest.retired,
        *(f"raw/{sha256}" for sha256 in manifest.raw),
        *(f"cache/{reading}.parquet" for (reading,) in readings),
    }
    for pattern in ("tables/*/*.parquet", "raw/*", "cache/*.parquet", "undo/*.json"):
        for path in writer.folder.glob(pattern):
            if path.relative_to(writer.folder).as_posix() not in wanted:
                path.unlink()
