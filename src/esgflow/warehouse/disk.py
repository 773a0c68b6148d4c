"""This module has durable file operations, and DuckDB connections that stay on this machine."""

import datetime as dt
import hashlib
import os
import re
from collections.abc import Iterable
from pathlib import Path

import duckdb

Connection = duckdb.DuckDBPyConnection


def utc_now() -> dt.datetime:
    """Return the time in UTC with no zone, as the warehouse stores it."""
    return dt.datetime.now(dt.UTC).replace(tzinfo=None)


def checksum(path: Path) -> str:
    """Return the file's SHA-256, in hexadecimal."""
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def sync(path: Path) -> None:
    """Flush a file, or a folder's list of names, to the disk."""
    if os.name == "nt" and path.is_dir():
        return  # Windows has no such call for folders
    descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def put_in_place(finished: Path, target: Path) -> None:
    """Rename ``finished`` to ``target``. Readers see the old file or the new one, whatever happens meanwhile."""
    sync(finished)
    finished.replace(target)
    sync(target.parent)


def connect(**settings: str) -> Connection:
    """Open a private DuckDB database in memory with these settings. It installs no extensions and shows no progress."""
    connection = duckdb.connect(":memory:", config={"autoinstall_known_extensions": "false", **settings})
    connection.execute("SET enable_progress_bar = false")
    return connection


def literal(text: object) -> str:
    """Return a value as quoted SQL text."""
    return "'" + str(text).replace("'", "''") + "'"


def scan(paths: Iterable[Path]) -> str:
    """Return SQL that reads exactly these Parquet files, even if a folder is called ``a=b`` or ``[old]``."""
    names = [literal(re.sub(r"([*?\[])", r"[\1]", path.as_posix())) for path in paths]
    return f"read_parquet([{', '.join(names)}], hive_partitioning = false)"


def texts(values: Iterable[object]) -> str:
    """Return the values as a list for ``IN (...)``. An empty text keeps the list from being empty."""
    return ", ".join(map(literal, sorted({"", *map(str, values)})))
