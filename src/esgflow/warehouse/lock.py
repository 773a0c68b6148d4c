"""One writer at a time."""

import datetime as dt
import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from esgflow.errors import WarehouseError
from esgflow.progress import say

LOCK, HOLDER = "writer.lock", "writer.txt"


@contextmanager
def writer_lock(folder: Path, purpose: str, wait_seconds: float) -> Iterator[None]:
    """The system frees the lock if the process dies. The holder's note then remains, as a sign of that."""
    lock = FileLock(folder / LOCK)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        say(f"Waiting up to {wait_seconds:g} s for the warehouse, which is locked by {holder(folder)}.")
        try:
            lock.acquire(timeout=wait_seconds)
        except Timeout:
            raise WarehouseError(f"The warehouse at {folder} is locked by {holder(folder)}.") from None
    try:
        since = f"{dt.datetime.now(dt.UTC):%Y-%m-%d %H:%M:%S} UTC"
        note = f"{purpose} (process {os.getpid()} on {platform.node()}, since {since})"
        (folder / HOLDER).write_text(note, "utf-8")
        yield
    finally:
        (folder / HOLDER).unlink(missing_ok=True)
        lock.release()


def holder(folder: Path) -> str | None:
    """Who is writing, or who died while writing."""
    try:
        return (folder / HOLDER).read_text("utf-8")
    except FileNotFoundError:
        return None


def is_locked(folder: Path) -> bool:
    try:
        with FileLock(folder / LOCK, timeout=0):
            return False
    except Timeout:
        return True
