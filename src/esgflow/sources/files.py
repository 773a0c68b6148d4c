"""This module finds the files of a source on disk."""

import glob
import re
from dataclasses import dataclass, field
from pathlib import Path, PurePath

from esgflow.config import Reading
from esgflow.errors import EsgflowError, InputError

_SUFFIXES = re.compile(r"(\.(csv|tsv|txt|parquet|xlsx|xls|zip|gz|zst))+$", re.I)


@dataclass(frozen=True)
class InputFile:
    """An input file is one of a source's files, ready to be read.

    Attributes:
        source: The source's label.
        name: What identifies the file within its source.
        path: Where it is, or None if its download failed.
        reading: How to read it.
        downloaded: Whether it comes from a service.
        failure: Why its download failed, if it did.
        secrets: The parts of its address that no message may repeat.
    """

    source: str
    name: str
    path: Path | None
    reading: Reading
    downloaded: bool = False
    failure: EsgflowError | None = None
    secrets: frozenset[str] = field(default=frozenset(), repr=False)


def find_files(folder: Path, pattern: str, source: str, reading: Reading) -> list[InputFile]:
    """Return the files that a source's path matches, sorted by name.

    Args:
        folder: Where a relative path starts.
        pattern: A file's path, or a glob.
        source: The source's label.
        reading: How to read the files.

    Raises:
        InputError: No file matches.
    """
    exact = folder / Path(pattern).expanduser()
    if exact.is_file():
        return [InputFile(source, pattern, exact, reading)]
    names = glob.glob(str(Path(pattern).expanduser()), root_dir=folder, recursive=True)
    # Excel leaves a ~$ file beside a workbook that is open.
    names = sorted(name for name in names if (folder / name).is_file() and not Path(name).name.startswith("~$"))
    if not names:
        hint = " It is a folder: end the path with /*." if exact.is_dir() else ""
        if "\\" in pattern or not pattern.isprintable():
            hint = " Write the path with / in place of each backslash."
        raise InputError(f"No file matches {exact}, the path of the {reading.kind} source.{hint}")
    return [InputFile(source, Path(name).as_posix(), folder / name, reading) for name in names]


def identifier_in_name(file_name: str) -> str:
    """Return the asset that a file's name stands for: AAPL for AAPL.csv, aapl.csv and HistoricalData_AAPL.csv."""
    stem = _SUFFIXES.sub("", PurePath(file_name).name)
    words = re.split(r"[_ ]", stem)
    capitals = [word for word in words if word.isupper()]
    if len(capitals) == 1 and any(word.upper() != word for word in words):
        return capitals[0]
    return stem.upper() if stem.islower() and len(words) == 1 else stem
