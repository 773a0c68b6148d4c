"""A repair drops damaged files, with all results that would be left in part."""

import datetime as dt
import shutil

from esgflow.warehouse.contracts import contracts
from esgflow.warehouse.disk import utc_now
from esgflow.warehouse.manifest import StoredFile
from esgflow.warehouse.retire import retire_days_from, retire_results, stored_dates
from esgflow.warehouse.verifying import damaged_files
from esgflow.warehouse.writer import Writer


def drop_damaged(writer: Writer) -> tuple[list[str], list[StoredFile]]:
    """Unlist every file that is missing or damaged. The writer must then be committed.

    Returns:
        A line for each fault and for what follows from it, and the current input files that went.
    """
    manifest = writer.manifest
    faults = damaged_files(writer.folder, manifest)
    shutil.rmtree(writer.folder / "cache", ignore_errors=True)  # it has no checksums, and is made again
    lost = [file for file in manifest.files if file.path in faults]
    writer.list_files([file for file in manifest.files if file.path not in faults])
    manifest.retired |= dict.fromkeys(faults, utc_now())
    manifest.raw = [sha256 for sha256 in manifest.raw if f"raw/{sha256}" not in faults]
    lines = list(faults.values())
    lost_inputs = []
    redo: list[dt.date] = []
    for file in lost:
        group = contracts()[file.table].group
        if not file.current:
            lines.append(f"history.{file.table}: {file.rows:,} rows are lost.")
        elif group == "runs" and file.table != "excluded_assets":
            lines.append(f"{file.table}: {file.rows:,} rows are lost.")
        elif group == "inputs":
            lost_inputs.append(file)
        else:
            redo += _retire_with(writer, file)
    if redo:
        lines.append(
            f"Results from {min(redo)} to {max(redo)} were dropped. The next run of each date computes them: "
            f"`esgflow backfill --start {min(redo)} --end {max(redo)}`."
        )
    return lines, lost_inputs


def _retire_with(writer: Writer, file: StoredFile) -> list[dt.date]:
    """Retire the results that a lost file had a part of, and return their dates."""
    contract = contracts()[file.table]
    first = file.first or dt.date.min
    last = file.last or dt.date.max
    if contract.partition == "date":
        return retire_days_from(writer, contract.group, first)
    # excluded_assets has rows of every stage.
    stages = list(writer.manifest.newest) if contract.group == "runs" else [contract.group]
    dropped = []
    for stage in stages:
        days = [day for day in stored_dates(writer, stage) if first <= day <= last]
        retire_results(writer, stage, days)
        dropped += days
    return dropped
