"""Keep the warehouse sound and quick: verify, compact and clean up."""

import datetime as dt
import math
from collections import defaultdict
from pathlib import Path

from esgflow.warehouse.catalog import NEWER_CATALOG, catalog_state, select_files
from esgflow.warehouse.contracts import contracts
from esgflow.warehouse.disk import checksum, utc_now
from esgflow.warehouse.manifest import Manifest, StoredFile, load_manifest
from esgflow.warehouse.writer import Writer

FAN_IN, UNDO_DEPTH = 8, 5
FULL_ROWS = 500_000  # replacing one date rewrites its whole file, so files stop growing here


def verify(folder: Path) -> tuple[int, list[str]]:
    """How many files were checked, and a line for each fault."""
    before = catalog_state(folder)
    manifest = load_manifest(folder)
    faults, after = list(damaged_files(folder, manifest).values()), catalog_state(folder)
    if before is not None and before[0] > manifest.generation:
        faults.append(f"{NEWER_CATALOG} Run `esgflow warehouse relink`.")
    elif after is None or after[1] != folder or after[0] < manifest.generation:
        faults.append("The catalog does not match the files. Run `esgflow warehouse relink`.")
    return len(manifest.files) + len(manifest.raw), faults


def damaged_files(folder: Path, manifest: Manifest) -> dict[str, str]:
    """What is wrong, by path."""
    expected = {file.path: file.sha256 for file in manifest.files} | {f"raw/{h}": h for h in manifest.raw}
    return {path: fault for path, sha256 in expected.items() if (fault := _fault(folder / path, sha256))}


def _fault(path: Path, sha256: str) -> str | None:
    if not path.is_file():
        return f"{path} is missing."
    return None if checksum(path) == sha256 else f"{path} is damaged: its checksum differs."


def compact(writer: Writer, *, fully: bool = False) -> int:
    """Merge small files and return how many fewer there are.

    Unless ``fully``, only ``FAN_IN`` files of a like size are merged, so each row is rewritten only a few
    times, and the newest date keeps its own file for the latest_ views.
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
            batch: list[StoredFile] = []
            for file in files:
                batch.append(file)
                if file is files[-1] or sum(member.rows for member in batch) >= FULL_ROWS:
                    _merge(writer, batch)
                    batch = []
    return before - len(writer.manifest.files)


def _merge(writer: Writer, files: list[StoredFile]) -> None:
    if len(files) > 1:
        writer.require_intact(files)
        contract, current = contracts()[files[0].table], files[0].current
        with writer.housekeeping():
            rows = select_files(contract if current else contract.past, writer.folder, files)
            writer.append(contract.name, rows, current=current)
        for file in files:
            writer.retire(file)


def commit_and_clean(writer: Writer, grace_hours: float) -> None:
    """Publish. Then delete what a crash left behind, and retired files whose grace period is over."""
    manifest, cutoff = writer.manifest, utc_now() - dt.timedelta(hours=grace_hours)
    # The last few publications can be undone even after a long weekend, so the files that they replaced stay.
    recent = manifest.undo[-UNDO_DEPTH:] if grace_hours else []
    manifest.undo = [point for point in manifest.undo if point.at > cutoff or point in recent]
    cutoff = min([cutoff, *(point.at for point in manifest.undo)])
    manifest.retired = {path: time for path, time in manifest.retired.items() if time > cutoff}
    writer.commit(can_be_undone=grace_hours > 0)
    wanted = {point.path for point in manifest.undo}
    wanted |= {*(file.path for file in manifest.files), *manifest.retired, *(f"raw/{h}" for h in manifest.raw)}
    wanted |= {f"cache/{row[0]}.parquet" for row in writer.sql.execute("SELECT reading FROM source_files").fetchall()}
    for pattern in ("tables/*/*.parquet", "raw/*", "cache/*.parquet", "undo/*.json"):
        for path in writer.folder.glob(pattern):
            if path.relative_to(writer.folder).as_posix() not in wanted:
                path.unlink()
