import datetime as dt
import json
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import duckdb
import pyarrow as pa
import pytest

from esgflow.api import Warehouse
from esgflow.errors import InputError, WarehouseError
from esgflow.warehouse import maintenance, manifest
from esgflow.warehouse.catalog import draft_catalog
from esgflow.warehouse.contracts import ContractError, contracts
from esgflow.warehouse.disk import literal
from esgflow.warehouse.lock import is_locked
from esgflow.warehouse.writer import open_writer
from tests.catalogs import empty_catalog
from tests.project import Project, assert_same_results


def add_night(writer, day, weight=1.0):
    date = dt.date(2024, 1, 1) + dt.timedelta(day)
    for table in ("target_weights", "trades"):
        row = dict.fromkeys(contracts()[table].names, 1) | {"mandate": "m", "ticker": "A", "run_id": "r"}
        writer.supersede(table, f"as_of = '{date}'", date, date)
        writer.append(table, pa.Table.from_pylist([row | {"as_of": date, "weight": weight}]))


@pytest.fixture
def stored(tmp_path):
    """Three nights, in a folder whose name could be taken for a pattern or end a string."""
    project = Project(tmp_path / "a=b [it's]")
    with open_writer(project.warehouse, "a test") as writer:
        for day in range(3):
            add_night(writer, day)
        writer.commit()
    return project


@pytest.fixture
def copy(finished, tmp_path):
    return finished.copy_to(tmp_path)


def test_every_view_and_column_has_a_comment_in_a_catalog_that_duckdb_1_opens(finished):
    for listing in ("duckdb_views()", "duckdb_columns()"):
        counts = finished.query(f"SELECT count(*), count(comment) FROM {listing} WHERE NOT internal").iloc[0]
        assert counts.iloc[0] == counts.iloc[1] > 100
    assert "SYNTHETIC" in finished.one("SELECT comment FROM duckdb_views() WHERE view_name = 'frontier'")
    tags = finished.one("SELECT tags FROM duckdb_databases() WHERE database_name = 'esgflow'")
    assert tags["storage_version"].startswith("v1.0.0")


@pytest.mark.slow
def test_a_catalog_that_starts_from_an_earlier_one_equals_one_built_from_nothing(finished, tmp_path_factory):
    listed, empty = manifest.load_manifest(finished.warehouse), empty_catalog(tmp_path_factory.mktemp("empty"), True)
    draft = draft_catalog(finished.warehouse, listed, tmp_path_factory.mktemp("draft"), start_from=empty)
    with finished.connect() as sql:
        sql.execute(f"ATTACH {literal(draft)} AS draft (READ_ONLY)")
        for listing in (
            "schema_name, view_name, sql, comment FROM duckdb_views()",
            "schema_name, table_name, column_name, data_type, comment FROM duckdb_columns()",
        ):
            query = f"SELECT {listing} WHERE database_name = ? ORDER BY ALL"
            assert sql.execute(query, ["draft"]).fetchall() == sql.execute(query, ["esgflow"]).fetchall() != []


def test_an_open_connection_neither_blocks_a_run_nor_sees_any_of_it(stored):
    with duckdb.connect(stored.warehouse / "esgflow.duckdb", read_only=True) as analyst:
        with open_writer(stored.warehouse, "a test") as writer:
            add_night(writer, 1, weight=5.0)
            assert maintenance.compact(writer, fully=True) == 4
            maintenance.commit_and_clean(writer, grace_hours=1)
        assert analyst.execute("SELECT sum(weight) FROM target_weights").fetchall() == [(3,)]
    assert stored.one("SELECT sum(weight) FROM target_weights") == 7
    assert stored.one("SELECT sum(weight) FROM history.target_weights") == 8


def test_readers_never_see_one_table_ahead_of_another(stored):
    done, seen = threading.Event(), []

    def read():
        while not done.is_set():
            query = "SELECT (SELECT count(*) FROM trades), (SELECT count(*) FROM target_weights)"
            seen.append(tuple(Warehouse(stored.warehouse).query(query).iloc[0]))

    with ThreadPoolExecutor() as pool, open_writer(stored.warehouse, "a test") as writer:
        reader = pool.submit(read)
        try:
            for day in range(3, 6):
                add_night(writer, day)
                writer.commit()
        finally:
            done.set()
        reader.result()
    assert len(set(seen)) > 1 and all(trades == weights for trades, weights in seen)


def test_a_second_writer_says_who_holds_the_lock_or_waits_for_it(stored):
    stored.settings = {"operations": {"lock_wait_seconds": 0}}

    def wait_and_count():
        with open_writer(stored.warehouse, "the second") as second:
            return len(second.manifest.of("trades"))

    with ThreadPoolExecutor() as pool:
        with open_writer(stored.warehouse, "the first") as writer:
            refused, waiting = stored.cli_process("warehouse", "compact"), pool.submit(wait_and_count)
            add_night(writer, 3)
            writer.commit()
        assert waiting.result() == 4
    assert refused.returncode == 1 and "is locked by the first (process " in refused.stderr


def test_verify_names_damaged_and_missing_files_and_compaction_does_not_hide_them(stored):
    stored.settings = {}
    first, second, _ = sorted((stored.warehouse / "tables" / "trades").iterdir())
    first.write_bytes(first.read_bytes().replace(b"\x01", b"\x02", 1))
    with pytest.raises(WarehouseError, match="is damaged"), open_writer(stored.warehouse, "a test") as writer:
        maintenance.compact(writer, fully=True)
    second.unlink()
    checked = stored.cli("warehouse", "verify")
    assert checked.returncode == 1
    assert f"{first} is damaged" in checked.stdout and f"{second} is missing" in checked.stdout


@pytest.mark.slow
def test_a_moved_warehouse_is_refused_until_relinked_and_compacts_to_the_same_rows(finished, copy):
    with pytest.raises(WarehouseError, match="esgflow warehouse relink"):
        Warehouse(copy.warehouse).view("frontier")
    for command in ("relink", "compact", "verify"):
        assert copy.cli("warehouse", command).returncode == 0
    assert str(finished.warehouse) not in "".join(copy.query("SELECT sql FROM duckdb_views()")["sql"])
    assert_same_results(copy, finished)


def test_files_stay_few_and_replaced_ones_go_after_their_grace(stored):
    with open_writer(stored.warehouse, "a test") as writer:
        for day in range(3, 80):
            add_night(writer, day)
            maintenance.compact(writer)
        maintenance.commit_and_clean(writer, grace_hours=1)
        listed = len(writer.manifest.of("trades"))
        assert listed < 12 and len(list(stored.warehouse.glob("tables/trades/*"))) == listed + 3
        maintenance.commit_and_clean(writer, grace_hours=0)
    assert len(list(stored.warehouse.glob("tables/trades/*"))) == listed
    assert stored.one("SELECT count(DISTINCT as_of) FROM trades") == stored.one("SELECT count(*) FROM trades") == 80
    assert stored.query("FROM latest_trades")["as_of"].astype(str).to_list() == ["2024-03-20"]


def test_a_newer_format_is_refused_and_an_older_one_is_migrated(stored, monkeypatch):
    path = stored.warehouse / "manifest.json"
    document = json.loads(path.read_text())
    path.write_text(json.dumps(document | {"format_version": 99}))
    before = stored.files()
    with pytest.raises(InputError, match="has format 99, newer than"), open_writer(stored.warehouse, "a test"):
        pass
    assert stored.files() == before

    path.write_text(json.dumps({"format_version": 0, "old": document["files"]}))
    monkeypatch.setitem(manifest.MIGRATIONS, 0, lambda folder, old: {"files": old["old"]})
    assert manifest.load_manifest(stored.warehouse).model_dump(mode="json")["files"] == document["files"]


def test_someone_elses_folder_is_not_taken_for_a_warehouse(tmp_path):
    (tmp_path / "raw").mkdir()
    with pytest.raises(InputError, match="is not a warehouse"), open_writer(tmp_path, "a test"):
        pass


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"weight": None}, "missing values"),
        ({"weight": 1e999}, "infinite"),
        ({"ticker": "A"}, "the same"),
        ({"surplus": 1}, "surplus"),
    ],
)
def test_rows_that_break_their_contract_are_refused(finished, change, cause):
    rows = finished.query("SELECT * EXCLUDE (run_id) FROM target_weights")
    with pytest.raises(ContractError, match=cause):
        contracts()["target_weights"].conform(rows.assign(**change))


def test_the_lock_can_be_probed_without_leave_to_write(stored):
    def probe():
        child = os.fork()
        if not child:
            os.chdir(stored.warehouse)
            os.setuid(65534 if os.getuid() == 0 else os.getuid())
            os._exit(10 + is_locked(Path()))
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) - 10

    with open_writer(stored.warehouse, "a test"):
        assert probe() == 1
    assert probe() == 0
