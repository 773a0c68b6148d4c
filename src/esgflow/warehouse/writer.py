"""A transaction on the warehouse: new files are written beside the old, and one rename publishes them."""

import datetime as dt
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from esgflow.errors import InputError, WarehouseError
from esgflow.warehouse import catalog
from esgflow.warehouse.contracts import contracts
from esgflow.warehouse.disk import checksum, connect, literal, scan, sync, utc_now
from esgflow.warehouse.failures import read_notes
from esgflow.warehouse.lock import LOCK, writer_lock
from esgflow.warehouse.manifest import MANIFEST, Manifest, StoredFile, UndoPoint, load_manifest

OWN_FOLDERS = ("tables", "raw", "cache", "reports", "undo")
REPAIR = "Restore that file from a backup, or run `esgflow warehouse repair`."


class Writer:
    """``sql`` has every view over the unpublished state. Nothing reaches readers before ``commit``."""

    def __init__(self, folder: Path, manifest: Manifest, purpose: str = "") -> None:
        self.folder, self.manifest, self.scratch = folder, manifest, folder / "scratch"
        self._opened: tuple[UndoPoint, str] | None = (
            UndoPoint(generation=manifest.generation, at=utc_now(), purpose=purpose),
            manifest.model_dump_json(),
        )
        self._has_news = False
        self._unpublished: set[Path] = set()
        self._stale_views = set(contracts())
        self._connection = connect(memory_limit="1GB", temp_directory=str(self.scratch / "spill"))

    @property
    def sql(self) -> duckdb.DuckDBPyConnection:
        for name, contract in contracts().items():
            if name in self._stale_views:
                query = catalog.current_query(contract, self.folder, self.manifest)
                self._connection.execute(f"CREATE OR REPLACE VIEW {name} AS {query}")
        self._stale_views.clear()
        return self._connection

    def new_file(self, relative: str) -> Path:
        """A path to write. The file is removed again unless a commit follows."""
        path = self.folder / relative
        path.parent.mkdir(parents=True, exist_ok=True)
        self._unpublished.add(path)
        return path

    def keep_raw(self, source: Path, sha256: str) -> Path:
        if sha256 not in self.manifest.raw:
            self.manifest.retired.pop(f"raw/{sha256}", None)
            shutil.copyfile(source, self.new_file(f"raw/{sha256}"))
            self.manifest.raw.append(sha256)
        return self.folder / "raw" / sha256

    def append(self, table: str, rows: pa.Table | Path | str, *, current: bool = True) -> int:
        """Add an Arrow table, a Parquet file or a query's rows, and return their number."""
        contract = contracts()[table] if current else contracts()[table].past
        path = self.new_file(f"tables/{table}/{uuid.uuid4().hex[:16]}.parquet")
        if isinstance(rows, Path):
            shutil.copyfile(rows, path)
        elif isinstance(rows, str):
            columns = ", ".join(f'"{c.name}"::{c.stored_type} AS "{c.name}"' for c in contract.columns)
            self.sql.execute(f"COPY (SELECT {columns} FROM ({rows})) TO {literal(path)} (FORMAT parquet)")
        else:
            pq.write_table(rows.select(contract.names).cast(contract.schema), path, row_group_size=122_880)
        dates = f'"{contract.partition}"' if contract.partition else "NULL"
        fractions = " OR ".join(f'bool_or("{c.name}" % 1 <> 0)' for c in contract.columns if c.type == "NUMBER")
        summary = f"SELECT count(*), min({dates}), max({dates}), {fractions or 'false'} FROM {scan([path])}"
        count, first, last, has_fractions = self._connection.execute(summary).fetchall()[0]
        stored = StoredFile(
            path=path.relative_to(self.folder).as_posix(),
            table=table,
            current=current,
            rows=count,
            sha256=checksum(path),
            first=first,
            last=last,
            layout=contract.layout,
            has_fractions=bool(has_fractions),
        )
        self.manifest.files.append(stored)
        self._stale_views.add(table)
        if not count:
            self.retire(stored)
        self._has_news |= bool(count) and contract.group != "runs"
        return int(count)

    def supersede(
        self,
        table: str,
        condition: str,
        first: dt.date = dt.date.min,
        last: dt.date = dt.date.max,
        *,
        misread: str = "true",
    ) -> int:
        """Move matching rows to the history. Only files with dates from ``first`` to ``last`` are opened.

        ``misread`` is the condition for that column, in an input's history.
        """
        contract, moved = contracts()[table], 0
        ending = f", TIMESTAMP '{utc_now()}' AS until, {misread} AS misread" if contract.past is not contract else ""
        for file, rows, count in self._matching(table, condition, first, last):
            if count == file.rows and not ending:
                file.current = False
                self._stale_views.add(table)
                self._has_news |= contract.group != "runs"
            else:
                self.require_intact([file])
                self.append(table, f"SELECT *{ending} FROM {rows} WHERE {condition}", current=False)
                self.append(table, f"FROM {rows} WHERE NOT coalesce({condition}, false)")
                self.retire(file)
            moved += count
        return moved

    def update(self, table: str, condition: str, column: str, value: str) -> None:
        """Set a column in the matching rows of a table that keeps no history."""
        for file, rows, _ in self._matching(table, condition, dt.date.min, dt.date.max):
            self.require_intact([file])
            self.append(
                table, f"SELECT * REPLACE (if({condition}, {literal(value)}, {column}) AS {column}) FROM {rows}"
            )
            self.retire(file)

    def _matching(
        self, table: str, condition: str, first: dt.date, last: dt.date
    ) -> Iterator[tuple[StoredFile, str, int]]:
        """Each current file that has matching rows, with all its rows as SQL, and how many match."""
        for file in self.manifest.of(table):
            if file.first and file.last and (file.last < first or file.first > last):
                continue
            rows = f"({catalog.select_files(contracts()[table], self.folder, [file])}) AS stored"
            if count := self.sql.execute(f"SELECT count(*) FROM {rows} WHERE {condition}").fetchall()[0][0]:
                yield file, rows, count

    @contextmanager
    def housekeeping(self) -> Iterator[None]:
        """What is written in this block makes no publication to undo."""
        had_news = self._has_news
        yield
        self._has_news = had_news

    def list_files(self, files: list[StoredFile]) -> None:
        """Make ``files`` the warehouse's. Those that leave are retired."""
        wanted = {file.path for file in files}
        self.manifest.retired |= {file.path: utc_now() for file in self.manifest.files}
        self.manifest.retired = {path: time for path, time in self.manifest.retired.items() if path not in wanted}
        self.manifest.files, self._stale_views = list(files), set(contracts())

    def replace_rows(self, table: str, rows: pa.Table) -> None:
        """Make ``rows`` the table's current rows. Those that it already has keep their run and time."""
        names = [name for name in contracts()[table].names if name not in ("run_id", "ingested_at")]
        same = " AND ".join(f"wanted.{name} IS NOT DISTINCT FROM stored.{name}" for name in names)
        self.sql.register("wanted", rows.select(contracts()[table].names).cast(contracts()[table].schema))
        self.supersede(table, f"NOT EXISTS (FROM wanted WHERE {same})", misread="false")
        self.append(table, f"FROM wanted WHERE NOT EXISTS (FROM {table} stored WHERE {same})")
        self.sql.unregister("wanted")

    def require_intact(self, files: list[StoredFile]) -> None:
        """Rewriting a damaged file would give the damage a fresh checksum."""
        for path, sha256 in ((self.folder / file.path, file.sha256) for file in files):
            if checksum(path) != sha256:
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
        if can_be_undone and self._has_news and self._opened:  # all commits of one writer are undone together
            (point, text), self._opened = self._opened, None
            self.new_file(point.path).write_text(text, "utf-8")
            self.manifest.undo.append(point)
        for path in [*self._unpublished, *{path.parent for path in self._unpublished}]:
            sync(path)
        if (self.folder / "tables").exists():
            sync(self.folder / "tables")
        self.manifest.generation += 1
        draft = catalog.draft_catalog(self.folder, self.manifest, self.scratch, start_from=self.folder)
        # From here on the files may be listed, so they stay. If they are not, a later clean-up takes them.
        self._unpublished.clear()
        self.manifest.save(self.folder, self.scratch)
        catalog.install_catalog(draft, self.folder)

    def relink(self) -> None:
        draft = catalog.draft_catalog(self.folder, self.manifest, self.scratch, start_from=None)
        catalog.install_catalog(draft, self.folder)

    def close(self) -> None:
        self._connection.close()
        for path in self._unpublished:
            path.unlink(missing_ok=True)
        shutil.rmtree(self.scratch, ignore_errors=True)


@contextmanager
def open_writer(
    folder: Path, purpose: str, wait_seconds: float = 600, *, create: bool = True, relink: bool = True
) -> Iterator[Writer]:
    """Lock the warehouse, creating it if need be. A new one that is never committed leaves no trace."""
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
    """Clean-up deletes unlisted files, so a folder without a manifest must hold nothing of value."""
    if not folder.is_dir():
        raise InputError(f"The warehouse {folder} is a file, not a folder.")
    if (folder / catalog.CATALOG).exists():
        raise WarehouseError(f"{folder / MANIFEST} is missing. Restore it from a backup.")
    taken = [name for name in (*OWN_FOLDERS, "scratch") if (folder / name).exists()]
    if taken and not (folder / LOCK).exists():
        raise InputError(f"{folder} is not a warehouse and has a '{taken[0]}' folder. Choose an empty folder.")
