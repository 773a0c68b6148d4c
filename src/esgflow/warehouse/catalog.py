"""The catalog is the small DuckDB file of views that analysts open. It follows from the manifest, and holds no data."""

import hashlib
import json
import os
import shutil
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path

import duckdb

from esgflow.errors import WarehouseError
from esgflow.warehouse.contracts import Contract, contracts
from esgflow.warehouse.disk import Connection, connect, literal, put_in_place, scan
from esgflow.warehouse.manifest import Manifest, StoredFile, load_manifest

CATALOG = "esgflow.duckdb"
NEWER_CATALOG = "The catalog shows newer results than the manifest lists, as after restoring a backup."


def select_files(contract: Contract, folder: Path, files: Iterable[StoredFile]) -> str:
    """Return a query for the rows of some of a table's files, with the contract's columns.

    Columns that an earlier release did not write are null in its files.

    Args:
        contract: The table's contract, or its ``past`` for the history's further columns.
        folder: The warehouse.
        files: The files. With none, the query gives no rows.
    """
    by_layout: dict[str | None, list[StoredFile]] = defaultdict(list)
    for file in files:
        by_layout[file.layout].append(file)
    scans = [f"SELECT * FROM {scan(folder / file.path for file in group)}" for group in by_layout.values()]
    if list(by_layout) == [contract.layout] and all(column.type != "NUMBER" for column in contract.columns):
        return scans[0]
    number = "DOUBLE" if any(file.has_fractions for group in by_layout.values() for file in group) else "BIGINT"
    types = {column.name: number if column.type == "NUMBER" else column.type for column in contract.columns}
    nulls = ", ".join(f'NULL::{kind} AS "{name}"' for name, kind in types.items())
    rows = " UNION ALL BY NAME ".join([f"SELECT {nulls} WHERE false", *scans])
    columns = ", ".join(f'"{name}"::{kind} AS "{name}"' for name, kind in types.items())
    return f"SELECT {columns} FROM ({rows})" if scans else rows


def current_query(contract: Contract, folder: Path, manifest: Manifest) -> str:
    """Return the query of a view, or for a table's current rows."""
    if contract.query is None:
        return select_files(contract, folder, manifest.of(contract.name))
    return contract.view_query("main")


def _history_query(contract: Contract, folder: Path, manifest: Manifest) -> str:
    if contract.query is not None:
        return contract.view_query("history")
    now = select_files(contract, folder, manifest.of(contract.name))
    past = select_files(contract, folder, manifest.of(contract.name, current=False))
    return f"SELECT *, true AS is_current FROM ({now}) UNION ALL SELECT *, false FROM ({past})"


def _latest_query(contract: Contract, folder: Path, manifest: Manifest) -> str:
    """Select the stage's newest date, not the table's: a day without trades must not show yesterday's."""
    name = contract.name
    newest = manifest.newest.get(contract.group)
    if newest is None:
        return f"SELECT * FROM {name} WHERE as_of = (SELECT max(as_of) FROM {name})"
    # Only that date's files are named, so that the cost does not grow with the years.
    files = [file for file in manifest.of(name) if file.last == newest]
    rows = name if contract.query else f"({select_files(contract, folder, files)})"
    return f"SELECT * FROM {rows} WHERE as_of = DATE '{newest}'"


def has_latest(contract: Contract) -> bool:
    """Say whether the catalog has a latest_ view of the table."""
    return contract.partition == "as_of" and contract.group != "runs"


def _statements(contract: Contract, folder: Path, manifest: Manifest) -> Iterable[str]:
    label = "SYNTHETIC SAMPLE. " if manifest.synthetic else ""
    views = {contract.name: (current_query(contract, folder, manifest), contract.about)}
    if contract.has_history:
        query = _history_query(contract, folder, manifest)
        views[f"history.{contract.name}"] = query, f"{contract.about} With superseded rows."
    if has_latest(contract):
        query = _latest_query(contract, folder, manifest)
        views[f"latest_{contract.name}"] = query, f"{contract.about} The stage's newest as_of only."
    for name, (query, about) in views.items():
        yield f"CREATE OR REPLACE VIEW {name} AS {query}"
        yield f"COMMENT ON VIEW {name} IS {literal(label + about)}"
        for column in contract.columns:
            yield f'COMMENT ON COLUMN {name}."{column.name}" IS {literal(column.comment)}'
        if name.startswith("history.") and contract.query is None:
            yield f"COMMENT ON COLUMN {name}.is_current IS 'False once a later run replaced the row.'"


def _all_statements(folder: Path, manifest: Manifest, built: Mapping[str, str] | None = None) -> list[str]:
    """Return the statements that make the catalog.

    ``built`` has a hash for each contract whose views are there already. Those that would not change are skipped.
    """
    facts = {
        "format_version": (manifest.format_version, "Version of the storage format."),
        "generation": (manifest.generation, "Counts publications."),
        "folder": (literal(folder), "Where the views look for their files."),
        "synthetic": (manifest.synthetic, "True if the data is the built-in synthetic sample."),
    }
    columns = ", ".join(f"{value} AS {name}" for name, (value, _) in facts.items())
    views = {name: ";\n".join(_statements(contract, folder, manifest)) for name, contract in contracts().items()}
    hashes = {name: _hash(text) for name, text in views.items()} | {"": _definitions()}
    return [
        "USE esgflow; SET parquet_metadata_cache = true; BEGIN; CREATE SCHEMA IF NOT EXISTS history",
        f"CREATE OR REPLACE VIEW warehouse AS SELECT {columns}",
        "COMMENT ON VIEW warehouse IS 'One row about this warehouse.'",
        *(f"COMMENT ON COLUMN warehouse.{name} IS {literal(about)}" for name, (_, about) in facts.items()),
        *(text for name, text in views.items() if (built or {}).get(name) != hashes[name]),
        f"CREATE OR REPLACE MACRO _built() AS {literal(json.dumps(hashes))}",
        "COMMIT",
    ]


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]


@cache
def _definitions() -> str:
    """Return a hash of what the views rest on beside the files: the contracts, and DuckDB's version."""
    return _hash(repr(contracts()) + duckdb.__version__)


def _built(folder: Path) -> dict[str, str]:
    """Return the hashes of the catalog's views, if there is a catalog that this very release made."""
    try:
        with _attach(folder) as connection:
            hashes: dict[str, str] = json.loads(connection.execute("SELECT _built()").fetchall()[0][0])
    except duckdb.Error:
        return {}
    return hashes if hashes.get("") == _definitions() else {}


def draft_catalog(folder: Path, manifest: Manifest, scratch: Path, start_from: Path | None) -> Path:
    """Build the catalog, in a storage format that every DuckDB since 1.0 opens, and return its path.

    Args:
        folder: The warehouse whose files the views read.
        manifest: The list of those files.
        scratch: The folder to build it in.
        start_from: A folder whose catalog is copied if it can be, since most views are the same from night to night.
    """
    draft = scratch / CATALOG
    built = _built(start_from) if start_from else {}
    draft.unlink(missing_ok=True)
    if start_from and built:
        shutil.copyfile(start_from / CATALOG, draft)
    attach = f"ATTACH {literal(draft)} AS esgflow (STORAGE_VERSION 'v1.0.0')"
    with connect(threads="1") as connection:  # each of thousands of tiny statements would wake the other threads
        connection.execute(";\n".join([attach, *_all_statements(folder, manifest, built), "CHECKPOINT"]))
    return draft


def empty_catalog(scratch: Path, synthetic: bool) -> Path:
    """Build the catalog of an empty warehouse in a new folder under ``scratch``, and return that folder."""
    folder = scratch / "empty"
    folder.mkdir()
    draft_catalog(folder, Manifest(synthetic=synthetic), folder, start_from=None)
    return folder


def install_catalog(draft: Path, folder: Path) -> None:
    """Make ``draft`` the warehouse's catalog, in one rename."""
    target = folder / CATALOG
    # A log left by a client that opened the old catalog for writing would be replayed into the new one.
    target.with_name(f"{CATALOG}.wal").unlink(missing_ok=True)
    put_in_place(draft, target)
    if os.name != "nt":  # where a read-only file cannot be replaced
        target.chmod(0o444)


def _attach(folder: Path) -> Connection:
    # Attached to a private database: DuckDB caches connections by path, and would hand back an old catalog.
    connection = connect()
    connection.execute(f"ATTACH {literal(folder / CATALOG)} AS esgflow (READ_ONLY); USE esgflow")
    return connection


def catalog_state(folder: Path) -> tuple[int, Path] | None:
    """Return the generation and the folder that the catalog was built for, or None if it cannot be read."""
    try:
        with _attach(folder) as connection:
            generation, built_for = connection.execute("SELECT generation, folder FROM warehouse").fetchall()[0]
    except duckdb.Error:
        return None
    return generation, Path(built_for)


def open_catalog(folder: Path) -> Connection:
    """Open a read-only connection to the published views. Those of an earlier format are made anew, in memory.

    Raises:
        InputError: There is no warehouse in ``folder``.
        WarehouseError: The catalog is damaged, or does not match the folder or its manifest.
    """
    state = catalog_state(folder)
    manifest = load_manifest(folder)  # second, since a commit replaces it first
    if state is not None and state[0] > manifest.generation:
        raise WarehouseError(f"{NEWER_CATALOG} Run `esgflow warehouse relink`.")
    if state is None or state[1] != folder:
        cause = "is missing or damaged" if state is None else f"still reads from {state[1]}"
        raise WarehouseError(f"The catalog in {folder} {cause}. Run `esgflow warehouse relink`.")
    connection = _attach(folder)
    if connection.execute("SELECT format_version FROM warehouse").fetchall()[0][0] < manifest.format_version:
        fresh = "USE memory; DETACH esgflow; ATTACH ':memory:' AS esgflow"
        connection.execute(";\n".join([fresh, *_all_statements(folder, manifest)]))
    return connection
