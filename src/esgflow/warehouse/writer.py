"""A writer is a transaction on the warehouse: it writes new files beside the old, and one rename publishes them."""

import datetime as dt
import re
import shutil
import uuid
from collections.abc import Collection, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from esgflow.errors import InputError, WarehouseError
from esgflow.warehouse import catalog
from esgflow.warehouse.contracts import Contract, contracts
from esgflow.warehouse.disk import Connection, checksum, connect, literal, scan, sync, utc_now
from esgflow.warehouse.failures import read_notes
from esgflow.warehouse.lock import LOCK, writer_lock
from esgflow.warehouse.manifest import MANIFEST, Manifest, StoredFile, UndoPoint, load_manifest
from esgflow.warehouse.raw import copy_compressed

OWN_FOLDERS = ("tables", "raw", "cache", "reports", "undo")
REPAIR = "Restore that file from a backup, or run `esgflow warehouse repair`."


class Writer:
    """A writer changes the warehouse, and nothing reaches readers before ``commit``. ``open_writer`` makes one.

    Args:
        folder: The warehouse.
        manifest: Its list of files, which the writer changes as it goes.
        purpose: What the writer does, for the record of what can be undone.

    Attributes:
        scratch: A folder for drafts, which is removed when the writer closes.
        has_news: Whether it has changed any input or result.
    """

    def __init__(self, folder: Path, manifest: Manifest, purpose: str = "") -> None:
        self.folder = folder
        self.manifest = manifest
        self.scratch = folder / "scratch"
        # The state to which an undo returns, with its manifest's JSON. It is None once that is written.
        self._opened: tuple[UndoPoint, str] | None = (
            UndoPoint(generation=manifest.generation, at=utc_now(), purpose=purpose),
            manifest.model_dump_json(),
        )
        self.has_news = False
        self._unpublished: set[Path] = set()
        self._stale_views = set(contracts())
        self._threads = ThreadPoolExecutor(1)
        self._head_start: Future[Path] | None = None
        self._connection = connect(memory_limit="1GB", temp_directory=str(self.scratch / "spill"))

    @property
    def sql(self) -> Connection:
        """Return a connection with every view, over the unpublished state. Ask for it again after each change."""
        for name, contract in contracts().items():
            if name in self._stale_views:
                query = catalog.current_query(contract, self.folder, self.manifest)
                self._connection.execute(f"CREATE OR REPLACE VIEW {name} AS {query}")
        self._stale_views.clear()
        return self._connection

    def new_file(self, relative: str) -> Path:
        """Return a path in the warehouse to write to. The file is removed again unless a commit follows."""
        path = self.folder / relative
        path.parent.mkdir(parents=True, exist_ok=True)
        self._unpublished.add(path)
        return path

    @contextmanager
    def keeping_raw(self, source: Path, sha256: str) -> Iterator[None]:
        """Copy an input file to raw/ while the block reads it. The copy is kept only if the block succeeds."""
        if sha256 in self.manifest.raw:
            yield
            return
        draft = self.scratch / "raw"
        with ThreadPoolExecutor(1) as thread:
            copying = thread.submit(copy_compressed, source, draft)
            yield
            copying.result()
        was_retired = self.manifest.retired.pop(f"raw/{sha256}", None)
        # An undo may need a retired copy, so that one stays even if this writer is not committed.
        draft.replace(self.folder / "raw" / sha256 if was_retired else self.new_file(f"raw/{sha256}"))
        self.manifest.raw.append(sha256)

    def retire_raw(self, checksums: Collection[str]) -> None:
        """Unlist files of raw/ that nothing can use any more."""
        self.manifest.retired |= {f"raw/{sha256}": utc_now() for sha256 in self.manifest.raw if sha256 in checksums}
        self.manifest.raw = [sha256 for sha256 in self.manifest.raw if sha256 not in checksums]

    def start_first_catalog(self) -> None:
        """If there is no catalog, start on one for the commit to go on from. Most of its views are of empty tables."""
        if not (self.folder / catalog.CATALOG).exists():
            self._head_start = self._threads.submit(catalog.empty_catalog, self.scratch, self.manifest.synthetic)

    def append(self, table: str, rows: pa.Table | Path | str, *, current: bool = True) -> int:
        """Add rows to a table in a new file, and return their number.

        Args:
            table: The table's name.
            rows: An Arrow table, a Parquet file or a query, with the contract's columns.
            current: False to add them to the history.
        """
        contract = contracts()[table] if current else contracts()[table].past
        path = self.new_file(f"tables/{table}/{uuid.uuid4().hex[:16]}.parquet")
        if isinstance(rows, Path):
            shutil.copyfile(rows, path)
        elif isinstance(rows, str):
            columns = ", ".join(f'"{one.name}"::{one.stored_type} AS "{one.name}"' for one in contract.columns)
            self.sql.execute(f"COPY (SELECT {columns} FROM ({rows})) TO {literal(path)} (FORMAT parquet)")
        else:
            pq.write_table(rows.select(contract.names).cast(contract.schema), path, row_group_size=122_880)
        stored = self._describe(path, contract, current)
        self.manifest.files.append(stored)
        self._stale_views.add(table)
        if not stored.rows:
            self.retire(stored)
        elif contract.group != "runs":
            self.has_news = True
        return stored.rows

    def _describe(self, path: Path, contract: Contract, current: bool) -> StoredFile:
        dates = f'"{contract.partition}"' if contract.partition else "NULL"
        numbers = [column.name for column in contract.columns if column.type == "NUMBER"]
        fractions = " OR ".join(f'bool_or("{name}" % 1 <> 0)' for name in numbers) or "false"
        summary = f"SELECT count(*), min({dates}), max({dates}), {fractions} FROM {scan([path])}"
        count, first, last, has_fractions = self._connection.execute(summary).fetchall()[0]
        return StoredFile(
            path=path.relative_to(self.folder).as_posix(),
            table=contract.name,
            current=current,
            rows=count,
            sha256=checksum(path),
            first=first,
            last=last,
            layout=contract.layout,
            has_fractions=bool(has_fractions),
        )

    def supersede(
        self,
        table: str,
        condition: str,
        first: dt.date = dt.date.min,
        last: dt.date = dt.date.max,
        *,
        misread: str = "true",
    ) -> None:
        """Move matching rows to the history.

        Args:
            table: The table's name.
            condition: The SQL condition for the rows, in which the table is called ``stored``.
            first: The earliest date that can match. Only files with dates from here to ``last`` are opened.
            last: The latest date that can match.
            misread: The SQL condition for the column of that name, in an input's history.
        """
        contract = contracts()[table]
        ending = f", TIMESTAMP '{utc_now()}' AS until, {misread} AS misread" if contract.past is not contract else ""
        for file, rows, count in self._matching(table, condition, first, last):
            if count == file.rows and not ending:
                file.current = False
                self._stale_views.add(table)
                self.has_news |= contract.group != "runs"
            else:
                self.require_intact([file])
                self.append(table, f"SELECT *{ending} FROM {rows} WHERE {condition}", current=False)
                self.append(table, f"FROM {rows} WHERE NOT coalesce({condition}, false)")
                self.retire(file)

    def update(self, table: str, condition: str, column: str, value: str) -> None:
        """Set ``column`` to ``value`` in the rows that meet ``condition``, in a table that keeps no history."""
        for file, rows, _ in self._matching(table, condition, dt.date.min, dt.date.max):
            self.require_intact([file])
            self.append(
                table, f"SELECT * REPLACE (if({condition}, {literal(value)}, {column}) AS {column}) FROM {rows}"
            )
            self.retire(file)

    def _matching(
        self, table: str, condition: str, first: dt.date, last: dt.date
    ) -> Iterator[tuple[StoredFile, str, int]]:
        """Yield each current file that has matching rows, with all its rows as SQL, and how many match."""
        for file in self.manifest.of(table):
            if file.first and file.last and (file.last < first or file.first > last):
                continue
            rows = f"({catalog.select_files(contracts()[table], self.folder, [file])}) AS stored"
            if count := self.sql.execute(f"SELECT count(*) FROM {rows} WHERE {condition}").fetchall()[0][0]:
                yield file, rows, count

    @contextmanager
    def housekeeping(self) -> Iterator[None]:
        """Open a block whose writes make no publication to undo."""
        had_news = self.has_news
        yield
        self.has_news = had_news

    def list_files(self, files: list[StoredFile]) -> None:
        """Make ``files`` the warehouse's. Those that leave are retired."""
        wanted = {file.path for file in files}
        self.manifest.retired |= {file.path: utc_now() for file in self.manifest.files}
        self.manifest.retired = {path: time for path, time in self.manifest.retired.items() if path not in wanted}
        self.manifest.files = list(files)
        self.manifest.checked = None
        self._stale_views = set(contracts())

    def replace_rows(self, table: str, rows: pa.Table) -> None:
        """Make ``rows`` the table's current rows. Those that it already has keep their run and time."""
        names = [name for name in contracts()[table].names if name not in ("run_id", "ingested_at")]
        same = " AND ".join(f"wanted.{name} IS NOT DISTINCT FROM stored.{name}" for name in names)
        self.sql.register("wanted", rows.select(contracts()[table].names).cast(contracts()[table].schema))
        self.supersede(table, f"NOT EXISTS (FROM wanted WHERE {same})", misread="false")
        self.append(table, f"FROM wanted WHERE NOT EXISTS (FROM {table} stored WHERE {same})")
        self.sql.unregister("wanted")

    def require_intact(self, files: list[StoredFile]) -> None:
        """Refuse a damaged file before it is rewritten, which would give the damage a fresh checksum."""
        for file in files:
            path = self.folder / file.path
            if checksum(path) != file.sha256:
                raise WarehouseError(f"{path} is damaged: its checksum differs. {REPAIR}")

    def retire(self, file: StoredFile) -> None:
        """Unlist a file whose rows now live elsewhere."""
        self.manifest.files.remove(file)
        self._stale_views.add(file.table)
        path = self.folder / file.path
        if path in self._unpublished:
            self._unpublished.remove(path)
            path.unlink()
        else:
            self.manifest.retired[file.path] = utc_now()

    def commit(self, *, can_be_undone: bool = True) -> None:
        """Publish all that was written. If ``can_be_undone``, keep the state from before this writer's changes."""
        if can_be_undone and self.has_news and self._opened:  # all commits of one writer are undone together
            point, text = self._opened
            self._opened = None
            self.new_file(point.path).write_text(text, "utf-8")
            self.manifest.undo.append(point)
        for path in [*self._unpublished, *{path.parent for path in self._unpublished}]:
            sync(path)
        if (self.folder / "tables").exists():
            sync(self.folder / "tables")
        self.manifest.generation += 1
        start_from = self.folder if self._head_start is None else self._head_start.result()
        self._head_start = None
        draft = catalog.draft_catalog(self.folder, self.manifest, self.scratch, start_from)
        # From here on the files may be listed, so they stay. If they are not, a later clean-up takes them.
        self._unpublished.clear()
        self.manifest.save(self.folder, self.scratch)
        catalog.install_catalog(draft, self.folder)

    def relink(self) -> None:
        """Build the catalog anew from the manifest, and install it."""
        draft = catalog.draft_catalog(self.folder, self.manifest, self.scratch, start_from=None)
        catalog.install_catalog(draft, self.folder)

    def close(self) -> None:
        """Close the connection, and remove the drafts and every file that was not committed."""
        self._threads.shutdown()
        self._connection.close()
        for path in self._unpublished:
            path.unlink(missing_ok=True)
        shutil.rmtree(self.scratch, ignore_errors=True)


@contextmanager
def open_writer(
    folder: Path, purpose: str, wait_seconds: float = 600, *, create: bool = True, relink: bool = True
) -> Iterator[Writer]:
    """Lock the warehouse, and yield a writer. A new warehouse that is never committed leaves no trace.

    Args:
        folder: The warehouse.
        purpose: What the writer does, for whoever waits for it or undoes it.
        wait_seconds: How long to wait for another writer.
        create: Whether to create the warehouse if there is none.
        relink: Whether to build the catalog anew if it does not match the manifest or the folder.

    Raises:
        InputError: The folder is no warehouse, and cannot become one.
        WarehouseError: The warehouse is locked or damaged, or the disk fails.
    """
    if not create or (folder / MANIFEST).exists():
        load_manifest(folder)  # refuses a missing or a newer warehouse before anything is touched
    is_new = not folder.exists()
    if not is_new and not (folder / MANIFEST).exists():
        _refuse_foreign_folder(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with writer_lock(folder, purpose, wait_seconds):
            published = (folder / MANIFEST).exists()
            writer = Writer(folder, load_manifest(folder) if published else Manifest(), purpose)
            try:
                shutil.rmtree(writer.scratch, ignore_errors=True)
                writer.scratch.mkdir()
                # After a move, or a crash between the two renames of a commit.
                if published and relink and catalog.catalog_state(folder) != (writer.manifest.generation, folder):
                    writer.relink()
                yield writer
            finally:
                writer.close()
                if is_new and not (folder / MANIFEST).exists() and not read_notes(folder):
                    shutil.rmtree(folder, ignore_errors=True)
    except (OSError, duckdb.Error) as error:
        cause = (str(error).splitlines() or [type(error).__name__])[0].rstrip(".")
        is_disk = isinstance(error, OSError | duckdb.IOException | duckdb.InvalidInputException | duckdb.FatalException)
        is_damage = bool(
            re.search(r"(?i)no files found|no such file|parquet file|magic bytes|thrift|corrupt|snappy", cause)
        )
        if not (is_disk or is_damage):
            raise
        advice = REPAIR if is_damage else "What was published before is unchanged."
        raise WarehouseError(f"Cannot use the warehouse at {folder}: {cause}. {advice}") from error


def _refuse_foreign_folder(folder: Path) -> None:
    """Refuse a folder with no manifest that may hold something of value, since clean-up deletes unlisted files."""
    if not folder.is_dir():
        raise InputError(f"The warehouse {folder} is a file, not a folder.")
    if (folder / catalog.CATALOG).exists():
        raise WarehouseError(f"{folder / MANIFEST} is missing. Restore it from a backup.")
    taken = [name for name in (*OWN_FOLDERS, "scratch") if (folder / name).exists()]
    if taken and not (folder / LOCK).exists():
        raise InputError(f"{folder} is not a warehouse and has a '{taken[0]}' folder. Choose an empty folder.")
