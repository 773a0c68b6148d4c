"""A file that the system shows to be untouched is not read again for its checksum."""

import json
import os
import time
from contextlib import suppress
from pathlib import Path

from esgflow.warehouse.disk import checksum

MEMO = "cache/checksums.json"
# A file that was changed so lately could be changed again within one tick of its file system's clock.
SETTLED_NANOSECONDS = 3_000_000_000


def signature(path: Path) -> list[int]:
    """Return what any change to a file alters. Its status time moves even if a copy keeps the other times."""
    facts = path.stat()
    return [facts.st_size, facts.st_mtime_ns, facts.st_ctime_ns, facts.st_ino, facts.st_dev]


class Checksums:
    """These checksums are remembered in a warehouse's cache, each with the signature that its file had."""

    def __init__(self, warehouse: Path) -> None:
        self._memo = warehouse / MEMO
        self._known: dict[str, list[object]] = {}
        self._seen: dict[str, list[object]] = {}
        with suppress(FileNotFoundError, ValueError):  # the files are read instead
            self._known = json.loads(self._memo.read_text("utf-8"))

    def of(self, path: Path) -> str:
        """Return the SHA-256 of a file's content."""
        key, now = str(path.resolve()), signature(path)
        then, sha256 = self._known.get(key, (None, None))
        if then != now:
            sha256 = checksum(path)
        # On Windows the status time is that of the file's creation.
        if os.name != "nt" and time.time_ns() - max(now[1:3]) > SETTLED_NANOSECONDS:
            self._seen[key] = [now, sha256]
        return str(sha256)

    def save(self) -> None:
        """Remember the checksums that were asked for."""
        if self._seen != self._known:
            self._memo.parent.mkdir(exist_ok=True)
            self._memo.write_text(json.dumps(self._seen), "utf-8")
