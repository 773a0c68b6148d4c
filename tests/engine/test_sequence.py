"""A sequential stage that neither the engine nor the flows have heard of."""

import datetime as dt

import numpy as np
import pytest

from esgflow.errors import RunFailed
from tests import stages


@pytest.fixture
def tally(project, monkeypatch):
    stages.add_tally(monkeypatch)
    return project


@pytest.fixture
def steps(tally, monkeypatch):
    """The returns that the stage's step has been given."""
    given = []

    def step(total, log_return):
        given.append(log_return)
        return stages.add_return(total, log_return)

    stages.change_stage(monkeypatch, "tally", step=step)
    return given


def assert_totals(project, last, view="tally_daily", before="2024-05-31"):
    prices = project.tables["prices.parquet"].query("ticker == 'SYN001'").set_index("date")["adj_close"]
    expected = np.log(prices[before:last] / prices[before]).iloc[1:]
    assert project.query(f"FROM {view} ORDER BY 1")["total"].to_list() == pytest.approx(list(expected), abs=1e-12)


@pytest.mark.slow
def test_it_backfills_resumes_and_rewinds_after_a_restatement(tally, steps, capsys):
    assert_totals(tally.backfill("2024-06-03", "2024-06-07", "echo"), "2024-06-07")
    assert len(steps) == 5

    assert_totals(tally.backfill("2024-06-03", "2024-06-12", "echo"), "2024-06-12")
    assert len(steps) == 8 and "3 days computed, 5 already finished" in capsys.readouterr().out

    prices = tally.tables["prices.parquet"]
    prices.loc[(prices["ticker"] == "SYN001") & (prices["date"] >= "2024-06-06"), "adj_close"] *= 1.05
    assert_totals(tally.run("2024-06-10", "echo"), "2024-06-10")  # the two later days were built on the old price
    assert len(steps) == 11
    assert tally.one("SELECT count(*) FROM history.tally_daily WHERE NOT is_current") == 5

    tally.backfill("2024-06-03", "2024-06-12", "echo")
    for view in ("tally_daily", "echoes"):
        assert_totals(tally, "2024-06-12", view)
    assert len(steps) == 13
    peaks, totals = (tally.query(f"FROM {view} ORDER BY 1").iloc[:, 1] for view in ("tally_summary", "tally_daily"))
    assert peaks.to_list() == totals.cummax().to_list()


@pytest.mark.slow
def test_a_moved_start_takes_the_earlier_days_away(tally, monkeypatch):
    tally.run("2024-06-07", "tally")
    stages.change_stage(monkeypatch, "tally", start=lambda config: dt.date(2024, 6, 5))
    tally.settings["checks"] = {"gap_days": 8}  # a real start moves only with some setting
    assert_totals(tally.run("2024-06-07", "tally"), "2024-06-07", before="2024-06-04")


def test_a_failure_on_an_earlier_day_is_named_and_stores_no_day(tally, monkeypatch):
    def move(context):
        return stages.fail(context) if context.snapshot.as_of.day == 4 else stages.last_return(context)

    stages.change_stage(monkeypatch, "move", compute=move)
    with pytest.raises(RunFailed, match=r"tally failed: .*move failed on 2024-06-04"):
        tally.run("2024-06-07", "echo")
    assert tally.query("FROM tally_daily").empty and tally.stages()["status"]["echo"] == "skipped"


@pytest.mark.slow
def test_a_stage_that_cannot_start_is_finished_too(project, capsys):
    project.settings["backtest"]["start"] = "2017-02-01"
    for _ in range(2):
        project.backfill("2017-02-01", "2017-02-02", "backtest")
    assert "0 days computed, 2 already finished" in capsys.readouterr().out


@pytest.mark.slow
def test_workers_prepare_its_days(tally):
    tally.backfill("2024-06-10", "2024-06-20", "echo", workers=2)
    assert_totals(tally, "2024-06-20")
    assert tally.query("FROM echoes ORDER BY 1")["total"].to_list() == list(
        tally.query("FROM tally_daily ORDER BY 1")["total"][5:]
    )
