"""The list of files that make up the warehouse. Replacing it is what publishes a run."""

import datetime as dt
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from esgflow.errors import InputError, WarehouseError
from esgflow.warehouse.disk import put_in_place

FORMAT_VERSION = 4
MANIFEST = "manifest.json"
# MIGRATIONS[n] turns a manifest of format n into one of format n + 1, writing new files if it must.
MIGRATIONS: dict[int, Callable[[Path, dict[str, Any]], dict[str, Any]]] = {
    1: lambda folder, manifest: manifest,  # its files have no layout, so they are read by their columns' names
    2: lambda folder, manifest: manifest,  # it lacks some tables, and some columns that may be null
    3: lambda folder, manifest: manifest,  # likewise
}


class StoredFile(BaseModel):
    """A Parquet file of one table. ``first`` and ``last`` bound its partition dates.

    ``layout`` is that of the contract that it was written under. ``has_fractions`` is about its NUMBER columns.
    """

    path: str
    table: str
    current: bool
    rows: int
    sha256: str
    first: dt.date | None = None
    last: dt.date | None = None
    layout: str | None = None
    has_fractions: bool = False


class UndoPoint(BaseModel):
    """The manifest of this ``generation`` is kept under undo/. A ``purpose`` replaced it ``at`` that time."""

    generation: int
    at: dt.datetime
    purpose: str

    @property
    def path(self) -> str:
        return f"undo/{self.generation}.json"


class Manifest(BaseModel):
    """``retired`` maps files that are no longer listed to the time they left, for open connections' sake.

    ``newest`` is the last date that each stage finished, even if it gave no rows. ``withdrawing`` are the sources
    whose stored rows are known to be all in their files. ``moved`` maps the earlier names of sources to their own.
    """

    format_version: int = FORMAT_VERSION
    generation: int = 0
    synthetic: bool = False
    files: list[StoredFile] = []
    raw: list[str] = []
    newest: dict[str, dt.date] = {}
    withdrawing: list[str] = []
    retired: dict[str, dt.datetime] = {}
    moved: dict[str, str] = {}
    undo: list[UndoPoint] = []

    def of(self, table: str, *, current: bool = True) -> list[StoredFile]:
        return [file for file in self.files if file.table == table and file.current == current]

    def save(self, folder: Path, scratch: Path) -> None:
        draft = scratch / MANIFEST
        draft.write_text(self.model_dump_json(indent=1), "utf-8")
        put_in_place(draft, folder / MANIFEST)


def load_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    if not path.is_file():
        raise InputError(f"There is no warehouse at {folder}. Run `esgflow run` first, or pass --warehouse.")
    try:
        document = json.loads(path.read_text("utf-8"))
        version = document["format_version"]
        if version > FORMAT_VERSION:
            raise InputError(
                f"The warehouse at {folder} has format {version}, newer than this esgflow can read "
                f"(format {FORMAT_VERSION}). Upgrade esgflow."
            )
        for step in range(version, FORMAT_VERSION):
            document = MIGRATIONS[step](folder, document) | {"format_version": step + 1}
        return Manifest.model_validate(document)
    except (json.JSONDecodeError, UnicodeError, KeyError, TypeError, ValidationError) as error:
        raise WarehouseError(f"{path} is damaged ({type(error).__name__}). Restore it from a backup.") from error
