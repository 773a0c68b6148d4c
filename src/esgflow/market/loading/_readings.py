"""Each input file is read once. Its rows are kept as Parquet, under a hash of its content and its settings."""

import hashlib
import json
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from esgflow.errors import InputError
from esgflow.market.loading._checksums import signature
from esgflow.market.loading._matches import MatchLog
from esgflow.market.loading._store import FileRecord, Stamp
from esgflow.reference.source_kinds import KINDS
from esgflow.sources import MAX_BYTES, READER_REVISION, TOO_LARGE, Known, read_file
from esgflow.sources.files import InputFile
from esgflow.warehouse.contracts import Contract, contracts
from esgflow.warehouse.disk import put_in_place
from esgflow.warehouse.writer import Writer

# Stored rows count as misread when the hash of their settings changes, so a new reader must not change it.
SETTINGS_FORM = 1


def cache_path(writer: Writer, reading: str) -> Path:
    """Return where the rows are kept whose hash is ``reading``."""
    return writer.folder / "cache" / f"{reading}.parquet"


def read_once(
    writer: Writer,
    file: InputFile,
    path: Path,
    known: Known,
    stored: FileRecord | None,
    stamp: Stamp,
    matches: MatchLog,
    checksum: Callable[[Path], str],
) -> FileRecord:
    """Keep a copy of a file, and read it unless the cache has its rows.

    Args:
        writer: The warehouse's open transaction.
        file: The file's source, name and settings.
        path: Where its content is.
        known: What the assets, splits and prices say.
        stored: Its stored row of source_files, if it has one.
        stamp: The ingested_at and run_id of new rows.
        matches: Takes what became of the file's identifiers, if it is read.
        checksum: Gives the SHA-256 of the content at a path.

    Returns:
        Its row of source_files. That equals ``stored`` if nothing about the file has changed.
    """
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{file.name}: {TOO_LARGE}.")
        before, sha256 = signature(path), checksum(path)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    # A new `date` on a new file is the next release, not a correction of how the last was read.
    settings = _digest(SETTINGS_FORM, file.reading.model_dump_json(exclude_defaults=True, exclude={"date"}))
    others = known.bearing_on(file.reading.kind)
    reading = _digest(READER_REVISION, settings, str(file.reading.date), sha256, file.source, file.name, others)
    unchanged = stored is not None and stored["reading"] == reading
    is_cached = unchanged and cache_path(writer, reading).exists()
    with writer.keeping_raw(path, sha256):
        if stored is not None and is_cached and not matches.lacks(file.source, file.name, file.reading.kind):
            return dict(stored)
        rows = read_file(path, file.reading, file.name, known)
    if signature(path) != before:
        raise InputError(f"{file.name} was changed while it was being read. Run again once it is whole.")
    matches.add(file.source, file.name, rows.remarks.matches)
    if stored is not None and is_cached:
        return dict(stored)
    contract = contracts()[KINDS[file.reading.kind].table]
    lineage = {"source": file.source, "source_file": file.name, **stamp}
    draft = writer.scratch / "reading.parquet"
    _write(with_lineage(rows.table, contract, lineage), draft)
    target = cache_path(writer, reading)
    put_in_place(draft, writer.new_file(target.relative_to(writer.folder).as_posix()))
    if stored is not None and unchanged:
        return dict(stored)
    span = {"min": None, "max": None}
    if contract.partition:
        span = pc.min_max(rows.table[contract.partition].cast(pa.date32())).as_py()
    return lineage | {
        "kind": file.reading.kind,
        "sha256": sha256,
        "settings": settings,
        "reading": reading,
        "row_count": len(rows.table),
        "first_date": span["min"],
        "last_date": span["max"],
        "findings": json.dumps(rows.remarks.findings),
    }


def with_lineage(rows: pa.Table, contract: Contract, lineage: Mapping[str, object]) -> pa.Table:
    """Return the contract's columns, from ``rows`` and from the values in ``lineage`` that all rows share.

    Repeated values stay dictionary-encoded, which keeps large files small in memory.
    """
    everywhere = pa.array(np.zeros(len(rows), np.int8))
    columns = {}
    for field in contract.schema:
        if field.name in lineage:
            columns[field.name] = pa.DictionaryArray.from_arrays(
                everywhere, pa.array([lineage[field.name]], field.type)
            )
        else:
            column = rows[field.name]
            columns[field.name] = column if pa.types.is_dictionary(column.type) else column.cast(field.type)
    return pa.table(columns)


def _write(rows: pa.Table, path: Path) -> None:
    repeating = [field.name for field in rows.schema if field.type != pa.float64() or field.name == "rounding"]
    packing = {name: "snappy" if name in repeating else "none" for name in rows.column_names}  # returns do not shrink
    options = {"store_schema": False, "write_statistics": ["date"], "write_batch_size": 1 << 16}
    pq.write_table(rows, path, use_dictionary=repeating, compression=packing, **options)


def _digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:24]
