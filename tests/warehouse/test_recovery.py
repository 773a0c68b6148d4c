"""Undo, repair and replay."""

import json
import shutil
from pathlib import Path

import duckdb
import pandas as pd
import pytest

from esgflow.errors import WarehouseError
from esgflow.warehouse.verifying import verify
from tests.nights import DAYS, differences, last_run, next_night, tiny_fund
from tests.project import Project

VIEWS = ("price_history", "holdings", "source_files", "trades", "latest_target_weights", "history.price_history")


@pytest.fixture
def fund(tmp_path):
    return tiny_fund(tmp_path).run()


def views(fund, names=VIEWS):
    return [fund.query(f"FROM {name} ORDER BY ALL").to_csv() for name in names]


def damage(fund, table):
    files = json.loads((fund.warehouse / "manifest.json").read_text())["files"]
    path = fund.warehouse / next(file["path"] for file in files if file["table"] == table and file["current"])
    path.write_bytes(path.read_bytes()[:200])


@pytest.mark.slow
def test_undo_shows_what_goes_and_takes_back_one_night_at_a_time(fund):
    states = [views(fund), views(next_night(fund, 111))]
    fund.tables["h.csv"] = "ticker,shares\nC,10\n"
    wrong = last_run(next_night(fund, 140))
    asked = fund.cli("warehouse", "undo")
    assert asked.returncode == 2 and wrong in asked.stdout and "price_history" in asked.stdout
    for state in reversed(states):
        assert fund.cli("warehouse", "undo", "--yes").returncode == 0 and views(fund) == state
    assert list(fund.query("FROM runs ORDER BY as_of")["status"]) == ["ok", "undone", "undone"]
    assert next_night(fund, 111).stages()["status"]["mandates"] == "ok" and verify(fund.warehouse)[1] == []


@pytest.mark.slow
def test_a_damaged_result_is_dropped_and_computed_again(fund):
    before = fund.query("SELECT * EXCLUDE (run_id) FROM trades")
    damage(fund, "trades")
    with pytest.raises(WarehouseError, match="esgflow warehouse repair"):
        fund.run(force=True)
    assert "esgflow backfill --start 2024-05-31" in fund.cli("warehouse", "repair").stdout
    assert fund.query("FROM target_weights").empty and verify(fund.warehouse)[1] == []
    pd.testing.assert_frame_equal(fund.run().query("SELECT * EXCLUDE (run_id) FROM trades"), before)


@pytest.mark.slow
def test_damaged_inputs_are_rebuilt_from_every_past_file(fund):
    first = last_run(fund)
    fund.tables["p.csv"] = fund.tables["p.csv"].query("date >= '2024-05-27'")
    fund.tables["r.csv"].loc[0, "esg"] = 33
    names = [
        "(SELECT * EXCLUDE (ingested_at, run_id, traded_price) FROM price_history)",
        "(SELECT ticker, esg FROM esg_ratings)",
    ]
    before = views(fund.run(), names)
    for table in ("price_history", "rating_history", "holdings"):
        damage(fund, table)
    assert fund.cli("warehouse", "repair").returncode == 0 and views(fund, names) == before
    assert differences(fund, first) == differences(fund, last_run(fund)) == []


@pytest.mark.slow
def test_a_backup_restored_over_a_newer_warehouse_is_found(fund):
    backup = (fund.warehouse / "manifest.json").read_bytes()
    (next_night(fund, 111).warehouse / "manifest.json").write_bytes(backup)
    assert "newer results" in verify(fund.warehouse)[1][0] and "relink" in fund.cli("sql", "FROM trades").stderr
    assert fund.cli("warehouse", "relink").returncode == 0 and fund.one("SELECT max(as_of) FROM trades") == DAYS[109]


def test_a_client_sees_new_results_once_it_has_closed_its_old_connection(fund):
    def newest(connection):
        return connection.execute("SELECT max(as_of) FROM trades").fetchall()[0][0]

    with duckdb.connect(fund.warehouse / "esgflow.duckdb", read_only=True) as old:
        next_night(fund, 111)
        assert newest(old) == DAYS[109].date()
    with duckdb.connect(fund.warehouse / "esgflow.duckdb", read_only=True) as new:
        assert newest(new) == DAYS[110].date()


@pytest.mark.slow
def test_a_replay_stores_nothing_and_shows_what_other_code_changes(fund, monkeypatch):
    first = last_run(fund)
    fund.settings["mandates"]["core"]["max_weight"], fund.tables["h.csv"] = 0.2, "ticker,shares\nC,10\n"
    before = next_night(fund, 111).files()
    ended = fund.cli("replay", first)
    assert ended.returncode == 0 and "The code is the same" in ended.stdout and fund.files() == before
    monkeypatch.setattr("esgflow.funds.account.Account.worth", 1e6)
    assert any("mandate_summary.worth: 1 of 1 rows differ" in line for line in differences(fund, first))


@pytest.mark.slow
def test_a_run_of_every_stage_replays(finished):
    assert differences(finished, last_run(finished)) == []


@pytest.mark.slow
def test_the_runs_of_format_1_replay(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("format_1.zip"), tmp_path)
    project = Project(tmp_path)
    project.cli("warehouse", "relink")
    found = differences(project, last_run(project))
    # Its fits came from an earlier search, and the test of mean reversion has been corrected since.
    changed = ("scenario_", "frontier", "option_values", "mandate_", "mean_reverting_")
    assert found and [line for line in found if not line.startswith(changed)] == []
