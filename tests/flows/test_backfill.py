"""A backfill gives what the nights would, and does each day once."""

import pandas as pd
import pytest

from esgflow.errors import InputError, RunFailed
from esgflow.tasks import shadow_rate
from tests.project import assert_same_results
from tests.stages import change_stage

DAILY = "optimize,backtest,mandates"


@pytest.mark.slow
def test_a_backfill_equals_the_nights_in_any_order_and_with_any_workers(project, server):
    stages, days = f"{DAILY},options,sort", ["2024-06-04", "2024-05-30", "2024-06-05", "2024-05-31", "2024-06-03"]
    project.settings["backtest"]["start"] = "2024-05-29"
    nights, parallel = project.twin("nights"), project.twin("parallel").through_prefect()
    project.backfill(min(days), max(days), stages)
    for day in days:
        nights.run(day, stages)
    assert_same_results(project, nights, 1e-9)
    assert_same_results(project, parallel.backfill(min(days), max(days), stages, workers=2), 1e-9)
    assert project.one("SELECT count(DISTINCT as_of) FROM esg_sorts") == 2


@pytest.mark.slow
def test_night_by_night_gives_the_books_of_one_catch_up_run(project):
    caught_up = project.twin("caught_up").run("2024-06-06", "backtest")
    for day in ("2024-06-03", "2024-06-04", "2024-06-05", "2024-06-06"):
        project.run(day, "backtest")
    for view in ("backtest_daily", "backtest_weights", "latest_backtest_summary"):
        query = f"SELECT * EXCLUDE (run_id) FROM {view} ORDER BY ALL"
        pd.testing.assert_frame_equal(project.query(query), caught_up.query(query), check_exact=True)
    assert project.one("SELECT max(turnover) FROM backtest_daily") == pytest.approx(0.05, abs=1e-9)


@pytest.mark.slow
def test_finished_days_are_skipped_and_a_restatement_redoes_the_days_it_affects(project, capsys):
    project.backfill("2024-06-03", "2024-06-05", DAILY)
    project.backfill("2024-06-01", "2024-06-07", DAILY)
    assert "2 days computed, 3 already finished" in capsys.readouterr().out

    prices = project.tables["prices.parquet"]
    prices.loc[(prices["ticker"] == "SYN002") & (prices["date"] == "2024-06-06"), "adj_close"] *= 1.05
    stored = project.query("FROM frontier ORDER BY ALL")
    project.run("2024-06-07", "ingest")
    assert "may affect 2 stored dates, 2024-06-06 to 2024-06-07" in capsys.readouterr().out
    pd.testing.assert_frame_equal(project.query("FROM frontier ORDER BY ALL"), stored)

    project.backfill("2024-06-03", "2024-06-07", DAILY)
    assert "settings changed, or esgflow was upgraded: 2024-06-06, 2024-06-07." in capsys.readouterr().out
    assert_same_results(project, project.twin("fresh").backfill("2024-06-03", "2024-06-07", DAILY), 1e-9)
    assert project.one("SELECT count(DISTINCT as_of) FROM history.frontier WHERE NOT is_current") == 2

    before = project.results()
    project.backfill("2024-06-03", "2024-06-07", DAILY, force=True)
    assert "5 days computed, 0 already finished" in capsys.readouterr().out
    assert all(rows.equals(before[name]) for name, rows in project.results().items())


@pytest.mark.slow
@pytest.mark.usefixtures("as_flows")
def test_one_failed_day_leaves_the_others_standing_and_is_the_only_one_redone(project, monkeypatch, capsys):
    def fail_once(context):
        return 1 / 0 if context.snapshot.as_of.day == 4 else shadow_rate.compute(context)

    change_stage(monkeypatch, "shadow_rate", compute=fail_once)
    with pytest.raises(RunFailed, match="2024-06-04: shadow_rate failed"):
        project.backfill("2024-06-03", "2024-06-05", "shadow_rate")
    assert project.query("SELECT DISTINCT day(as_of) FROM shadow_rates ORDER BY 1").values.tolist() == [[3], [5]]
    assert project.cli("status").returncode == 1
    monkeypatch.undo()
    project.backfill("2024-06-03", "2024-06-05", "shadow_rate")
    assert "1 days computed, 2 already finished" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.usefixtures("as_flows")
def test_a_range_without_prices_or_in_reverse_is_refused(project):
    with pytest.raises(InputError, match="is after the end"):
        project.backfill("2024-06-05", "2024-06-03")
    with pytest.raises(InputError, match="no prices from 2024-06-15 to 2024-06-16"):
        project.backfill("2024-06-15", "2024-06-16")
    assert not project.warehouse.exists()
