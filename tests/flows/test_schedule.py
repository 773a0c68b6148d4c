"""A scheduled night finds its own date, and knows a holiday from late prices."""

import datetime as dt

import pandas as pd
import pytest

from esgflow.config import Config
from esgflow.engine.calendar import closure
from esgflow.errors import InputError, RunFailed
from tests.markets import long
from tests.nights import PRICES, tiny_fund


@pytest.fixture
def night(project, as_flows, monkeypatch):
    """Run the flow as its schedule would at a UTC time."""
    from prefect.runtime import flow_run

    def run(moment):
        monkeypatch.setitem(flow_run.FIELDS, "scheduled_start_time", lambda: pd.Timestamp(moment, tz="UTC"))
        project.run(stages="shadow_rate", scheduled=True)

    return run


def record(project):
    return [tuple(row) for row in project.query("SELECT as_of::VARCHAR, status FROM runs ORDER BY finished_at").values]


@pytest.mark.slow
def test_the_date_is_new_yorks_a_holiday_is_a_no_op_and_missed_nights_are_caught_up(project, night):
    night("2024-06-14T02:30:00")  # still Thursday in New York
    night("2024-06-19T22:30:00")  # Juneteenth
    assert record(project) == [("2024-06-13", "ok"), ("2024-06-19", "holiday")]
    night("2024-06-20T22:30:00")
    assert record(project)[2:] == [(f"2024-06-{day}", "ok") for day in (14, 17, 18, 20)]


@pytest.mark.parametrize("arrived", [0, 3])
@pytest.mark.slow
def test_late_prices_are_never_passed_off_as_todays(project, night, arrived):
    prices = project.tables["prices.parquet"]
    project.tables["prices.parquet"] = prices[: (prices["date"] < "2024-06-14").sum() + arrived]
    with pytest.raises(RunFailed, match="prices for 2024-06-14 are late"):
        night("2024-06-14T22:30:00")
    assert record(project) == [("2024-06-14", "late")] and project.query("FROM shadow_rates").empty
    assert project.cli("status").returncode == 1

    project.tables["prices.parquet"] = prices
    night("2024-06-17T22:30:00")
    assert set(project.query("FROM shadow_rates")["as_of"]) == set(pd.to_datetime(["2024-06-14", "2024-06-17"]))


@pytest.mark.slow
def test_an_unknown_calendar_is_refused_with_the_known_ones(project, night):
    project.settings["operations"]["calendar"] = "XXXX"
    with pytest.raises(InputError, match=r"operations.calendar must be one of .*XNYS"):
        night("2024-06-14T22:30:00")


def test_riyadh_rests_on_friday_and_trades_on_sunday():
    config = Config.model_validate({"operations": {"calendar": "XSAU"}})
    assert [closure(config, dt.date(2024, 5, day)) for day in (10, 11, 12)] == ["weekend", "weekend", None]


@pytest.mark.slow
def test_a_holiday_that_only_one_library_knows_is_no_late_night(tmp_path):
    fund = tiny_fund(tmp_path)
    fund.settings["operations"] |= {"calendar": "XKRX", "time_zone": "Asia/Seoul", "catch_up_days": 0}
    fund.tables["p.csv"] = long(PRICES.set_axis(pd.bdate_range(end="2026-07-16", periods=len(PRICES))))
    fund.run_as_scheduled("2026-07-17 10:00")
    assert record(fund) == [("2026-07-17", "holiday")]
