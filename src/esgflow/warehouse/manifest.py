"""The manifest lists the files that make up the warehouse. Replacing it is what publishes a run."""

import datetime as dt
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from esgflow.errors import InputError, WarehouseError
from esgflow.warehouse.disk import put_in_place

FORMAT_VERSION = 5
MANIFEST = "manifest.json"
# MIGRATIONS[n] turns a manifest of format n into one of format n + 1, writing new files if it must.
MIGRATIONS: dict[int, Callable[[Path, dict[str, Any]], dict[str, Any]]] = {
    1: lambda folder, manifest: manifest,  # its files have no layout, so they are read by their columns' names
    2: lambda folder, manifest: manifest,  # it lacks some tables, and some columns that may be null
    3: lambda folder, manifest: manifest,  # likewise
    4: lambda folder, manifest: manifest,  # likewise
}


class StoredFile(BaseModel):
    """A stored file is a Parquet file of one table.

    Attributes:
        path: Its place, relative to the warehouse.
        table: The table's name.
        current: False if its rows are in the history.
        rows: How many rows it has.
        sha256: Its checksum.
        first: Its first partition date, if the table has any.
        last: Its last partition date.
        layout: The layout of the contract that it was written under.
        has_fractions: Whether any of its NUMBER columns has a value that is not whole.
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
    """An undo point names a manifest that is kept under undo/.

    Attributes:
        generation: That manifest's generation.
        at: When the writer that replaced it began, in UTC.
        purpose: What that writer did.
    """

    generation: int
    at: dt.datetime
    purpose: str

    @property
    def path(self) -> str:
        """Return where the manifest is kept, relative to the warehouse."""
        return f"undo/{self.generation}.json"


class Manifest(BaseModel):
    """A manifest describes one state of the warehouse.

    Attributes:
        format_version: The version of the storage format.
        generation: How many publications there have been.
        synthetic: Whether the data is the built-in sample.
        files: The tables' files.
        raw: The checksums of the input files under raw/, which are also their names.
        newest: The last date that each stage finished, even if it gave no rows.
        withdrawing: The sources whose stored rows are known to be all in their files.
        retired: When each file that is no longer listed left. It stays a while for open connections' sake.
        moved: The present name of each renamed source, by its earlier name.
        undo: The publications that can be undone, oldest first.
        checked: A hash of the code and settings under which the inputs were last checked, while that still holds.
        settled: A hash of the date, the code and the settings of the last run that left nothing due.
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
    checked: str | None = None
    settled: str | None = None

    def of(self, table: str, *, current: bool = True) -> list[StoredFile]:
        """Return a table's current files, or else those of its history."""
        return [file for file in self.files if file.table == table and file.current == current]

    def save(self, folder: Path, scratch: Path) -> None:
        """Draft the manifest under ``scratch``, and then make it the one in ``folder``."""
        draft = scratch / MANIFEST
        draft.write_text(self.model_dump_json(indent=1), "utf-8")
        put_in_place(draft, folder / MANIFEST)


def load_manifest(folder: Path) -> Manifest:
    """Read the manifest of the warehouse in ``folder``, and bring it to today's format.

    Raises:
        InputError: There is no warehouse, or its format is newer than this release's.
        WarehouseError: The manifest is damaged.
    """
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
