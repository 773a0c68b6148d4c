"""The catalog is the small DuckDB file of views that analysts open. It follows from the manifest, and holds no data."""

import hashlib
import json
import os
import shutil
from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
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


def _views(contract: Contract, folder: Path, manifest: Manifest) -> dict[str, tuple[str, str]]:
    """Return the query and the comment of each of a contract's views, by name."""
    about = ("SYNTHETIC SAMPLE. " if manifest.synthetic else "") + contract.about
    views = {contract.name: (current_query(contract, folder, manifest), about)}
    if contract.has_history:
        views[f"history.{contract.name}"] = _history_query(contract, folder, manifest), f"{about} With superseded rows."
    if has_latest(contract):
        query = _latest_query(contract, folder, manifest)
        views[f"latest_{contract.name}"] = query, f"{about} The stage's newest as_of only."
    return views


def _statements(contract: Contract, views: Mapping[str, tuple[str, str]]) -> Iterable[str]:
    for name, (query, about) in views.items():
        yield f"CREATE OR REPLACE VIEW {name} AS {query}"
        yield f"COMMENT ON VIEW {name} IS {literal(about)}"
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
    views = {name: _views(contract, folder, manifest) for name, contract in contracts().items()}
    hashes = {name: _hash(repr(own)) for name, own in views.items()} | {"": _definitions()}
    changed = [name for name in views if (built or {}).get(name) != hashes[name]]
    return [
        "USE esgflow; SET parquet_metadata_cache = true; BEGIN; CREATE SCHEMA IF NOT EXISTS history",
        f"CREATE OR REPLACE VIEW warehouse AS SELECT {columns}",
        "COMMENT ON VIEW warehouse IS 'One row about this warehouse.'",
        *(f"COMMENT ON COLUMN warehouse.{name} IS {literal(about)}" for name, (_, about) in facts.items()),
        *(statement for name in changed for statement in _statements(contracts()[name], views[name])),
        f"CREATE OR REPLACE MACRO _built() AS {literal(json.dumps(hashes))}",
        "COMMIT",
    ]


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]


@cache
def _definitions() -> str:
    """Return a hash of what the views rest on beside the files: the contracts, and DuckDB's version."""
    return _hash(repr(contracts()) + duckdb.__version__)


def _attach_draft(connection: Connection, draft: Path, start_from: Path | None) -> dict[str, str]:
    """Attach a copy of a catalog that this very release made, and return its views' hashes. Or attach an empty one."""
    attach = f"ATTACH {literal(draft)} AS esgflow (STORAGE_VERSION 'v1.0.0')"
    draft.unlink(missing_ok=True)
    if start_from and (start_from / CATALOG).is_file():
        shutil.copyfile(start_from / CATALOG, draft)
        with suppress(duckdb.Error):  # a damaged catalog, or an early one, is made anew
            hashes: dict[str, str] = json.loads(
                connection.execute(f"{attach}; SELECT esgflow._built()").fetchall()[0][0]
            )
            if hashes.get("") == _definitions():
                return hashes
        connection.execute("DETACH DATABASE IF EXISTS esgflow")
        draft.unlink()
    connection.execute(attach)
    return {}


def draft_catalog(folder: Path, manifest: Manifest, scratch: Path, start_from: Path | None) -> Path:
    """Build the catalog, in a storage format that every DuckDB since 1.0 opens, and return its path.

    Args:
        folder: The warehouse whose files the views read.
        manifest: The list of those files.
        scratch: The folder to build it in.
        start_from: A folder whose catalog is copied if it can be, since most views are the same from night to night.
    """
    draft = scratch / CATALOG
    with connect(threads="1") as connection:  # each of thousands of tiny statements would wake the other threads
        built = _attach_draft(connection, draft, start_from)
        connection.execute(";\n".join([*_all_statements(folder, manifest, built), "CHECKPOINT"]))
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


def _attach(connection: Connection, folder: Path) -> tuple[int, Path] | None:
    # Attached to a private database: DuckDB caches connections by path, and would hand back an old catalog.
    try:
        connection.execute(f"ATTACH {literal(folder / CATALOG)} AS esgflow (READ_ONLY); USE esgflow")
        generation, built_for = connection.execute("SELECT generation, folder FROM warehouse").fetchall()[0]
    except duckdb.Error:
        return None
    return generation, Path(built_for)


def catalog_state(folder: Path) -> tuple[int, Path] | None:
    """Return the generation and the folder that the catalog was built for, or None if it cannot be read."""
    with connect() as connection:
        return _attach(connection, folder)


def open_catalog(folder: Path) -> Connection:
    """Open a read-only connection to the published views. Those of an earlier format are made anew, in memory.

    Raises:
        InputError: There is no warehouse in ``folder``.
        WarehouseError: The catalog is damaged, or does not match the folder or its manifest.
    """
    connection = connect()
    state = _attach(connection, folder)
    manifest = load_manifest(folder)  # second, since a commit replaces it first
    if state is not None and state[0] > manifest.generation:
        raise WarehouseError(f"{NEWER_CATALOG} Run `esgflow warehouse relink`.")
    if state is None or state[1] != folder:
        cause = "is missing or damaged" if state is None else f"still reads from {state[1]}"
        raise WarehouseError(f"The catalog in {folder} {cause}. Run `esgflow warehouse relink`.")
    if connection.execute("SELECT format_version FROM warehouse").fetchall()[0][0] < manifest.format_version:
        fresh = "USE memory; DETACH esgflow; ATTACH ':memory:' AS esgflow"
        connection.execute(";\n".join([fresh, *_all_statements(folder, manifest)]))
    return connection
