"""A synthetic warehouse of each released format opens whole. The archives are never written again."""

import json
import shutil
from pathlib import Path

import duckdb
import pandas as pd
import pytest

from esgflow.api import Warehouse
from esgflow.warehouse.manifest import FORMAT_VERSION
from tests.project import Project


@pytest.mark.parametrize(
    "version", [*(pytest.param(one, marks=pytest.mark.slow) for one in range(1, FORMAT_VERSION)), FORMAT_VERSION]
)
def test_a_released_warehouse_keeps_every_view_and_row_and_takes_the_next_night(version, tmp_path):
    shutil.unpack_archive(Path(__file__).with_name(f"format_{version}.zip"), tmp_path)
    project = Project(tmp_path)
    files = pd.DataFrame(json.loads((project.warehouse / "manifest.json").read_text())["files"])
    written = {
        table: pd.concat(pd.read_parquet(project.warehouse / path) for path in paths)
        for table, paths in files[files["current"]].groupby("table")["path"]
    }
    assert project.cli("warehouse", "relink").returncode == project.cli("warehouse", "verify").returncode == 0

    with project.connect() as sql:
        for view, released in json.loads((tmp_path / "views.json").read_text()).items():
            assert released["columns"].items() <= {row[:2] for row in sql.execute(f"DESCRIBE {view}").fetchall()}, view
            assert sql.execute(f"SELECT count(*) FROM {view}").fetchall() == [(released["rows"],)], view
        for table, rows in written.items():
            sql.register("written", rows)
            columns = ", ".join(f'"{name}"' for name in rows)
            assert not sql.execute(f"FROM written EXCEPT ALL SELECT {columns} FROM {table}").fetchall(), table

    for file in project.query("FROM source_files").itertuples():
        shutil.copyfile(project.warehouse / "raw" / file.sha256, tmp_path / file.source_file)
    project.run("2024-06-17", "optimize,backtest")
    assert project.one("SELECT count(DISTINCT as_of) FROM frontier") == 3
    assert project.one("SELECT count(DISTINCT date) FROM backtest_daily") == 5


@pytest.mark.slow
def test_an_earlier_format_is_read_before_any_run_and_its_files_merge_with_new_ones(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("format_1.zip"), tmp_path)
    project = Project(tmp_path)
    with duckdb.connect(tmp_path / "catalog.duckdb") as sql:  # as format 1 left it, with none of the later views
        sql.execute(
            f"CREATE VIEW warehouse AS SELECT 1 AS format_version, 0 AS generation, '{project.warehouse}' AS folder"
        )
    shutil.copyfile(tmp_path / "catalog.duckdb", project.warehouse / "esgflow.duckdb")
    assert project.cli("report", "--out", "page.html").returncode == 0
    before = Warehouse(project.warehouse).view("mandate_limits")
    assert len(before) and before["traded_value"].isna().all()

    for file in Warehouse(project.warehouse).view("source_files").itertuples():
        shutil.copyfile(project.warehouse / "raw" / file.sha256, tmp_path / file.source_file)
    project.run("2024-06-17", "mandates")
    assert "restated" not in project.stages()["summary"]["ingest"]
    assert project.cli("warehouse", "compact").returncode == 0
    after = project.query("FROM mandate_limits ORDER BY ALL")
    assert (
        len(after) > len(before)
        and after["traded_value"].notna().to_list() == (after["as_of"] > "2024-06-14").to_list()
    )
