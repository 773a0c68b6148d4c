"""After an edit, a night computes what rests on it and nothing else, and gives what a new warehouse would."""

import pandas as pd
import pytest

from esgflow.errors import InputError
from tests.index_funds import CLOSES, INDEX, SCORES, TICKERS, give_holdings, index_fund, with_carbon
from tests.markets import CLOSES as WORLD_CLOSES
from tests.markets import add_source, as_traded, long, world_fund
from tests.nights import DAYS, FIRST_NIGHT, PRICES, differences, last_run, tiny_fund
from tests.project import assert_same_night

pytestmark = pytest.mark.slow
RULES = {"start": "2023-10-31", "rebalance": "monthly", "exclude_worst": 0.2}
LAST = "2024-03-06"


def recorded(folder):
    fund = index_fund(folder, **RULES)
    fund.settings["mandates"]["other"] = {"objective": "track", **RULES, "exclude_worst": 0.4}
    fund.settings["stages"] = ["mandates", "track_record"]
    fund.tables["p.parquet"] = as_traded(CLOSES.loc[:LAST])
    return fund


def computed_by_last_run(fund):
    """The first day of each record that the last run computed."""
    query = f"SELECT mandate, min(date)::VARCHAR AS day FROM fund_daily WHERE run_id = '{last_run(fund)}' GROUP BY 1"
    return fund.query(query).set_index("mandate")["day"].to_dict()


def footprint(fund, year):
    query = f"FROM yearly_metrics WHERE year = {year} AND portfolio = 'fund' AND metric = 'carbon_footprint'"
    return fund.query(f"{query} AND as_of = (SELECT max(as_of) FROM runs)")["value"].to_list()


@pytest.fixture(scope="module")
def four_quarters(tmp_path_factory):
    fund = with_carbon(index_fund(tmp_path_factory.mktemp("quarters")))
    fund.settings["stages"] = ["disclosures"]
    give_holdings(fund, INDEX.loc["2023-03-31"], "2023-03-31")
    for day in ("2023-03-31", "2023-06-30", "2023-09-29", "2023-12-29"):
        fund.run(day)
    return fund


@pytest.mark.parametrize("name", ["fund", "renamed"])
def test_last_years_disclosures_rest_on_last_years_holdings(four_quarters, tmp_path, name):
    fund = four_quarters.copy_to(tmp_path)
    year_end, as_held = last_run(fund), footprint(fund, 2023)
    assert "long been the same on 2023-06-30" in fund.stages()["reason"]["disclosures"]

    give_holdings(fund, pd.Series({"T01": 1.0}), "2024-01-02")
    fund.settings["mandates"] = {name: fund.settings["mandates"]["fund"]}
    assert len(as_held) == 1 and footprint(fund.run("2024-01-02", accept_loss=True), 2023) == pytest.approx(as_held)
    assert differences(fund, year_end) == differences(fund, last_run(fund)) == []
    assert footprint(fund.twin("new").run("2024-01-02"), 2023) == []


def test_a_rater_whose_scores_begin_late_gives_the_records_of_a_new_warehouse(tmp_path):
    fund = recorded(tmp_path)
    fund.settings["mandates"]["other"]["providers"] = ["own"]
    fund.run("2024-03-05")
    scores = pd.DataFrame({"ticker": TICKERS, "published": "2024-01-15", "esg": 100 - SCORES.to_numpy()})
    add_source(fund, "ratings", "late.csv", scores, provider="late")
    assert "fund has no record: its `start` is too early" in fund.run(LAST).stages()["reason"]["track_record"]
    assert fund.query("SELECT mandate, max(date)::VARCHAR FROM fund_daily GROUP BY 1").values.tolist() == [
        ["other", LAST]
    ]
    assert_same_night(fund, fund.twin("new").run(LAST))


def test_only_the_days_and_the_mandates_that_changed_are_computed(tmp_path):
    fund = recorded(tmp_path)
    jumped = CLOSES.loc[:LAST].copy()
    jumped.loc[LAST, "T07"] *= 1.8
    fund.tables["p.parquet"] = as_traded(jumped)
    assert fund.run().one("SELECT subject FROM doubts") == "T07"

    fund.settings["checks"] = {"confirmed": [{"kind": "price", "subject": "T07", "date": LAST}]}
    assert computed_by_last_run(fund.run()) == {"fund": LAST, "other": LAST} and fund.query("FROM doubts").empty
    fund.settings["mandates"]["third"] = {"objective": "track", "start": "2023-12-29", "rebalance": "monthly"}
    assert computed_by_last_run(fund.run()) == {"third": "2024-01-02"}
    fund.settings["mandates"]["other"]["exclude_worst"] = 0.3
    assert computed_by_last_run(fund.run()) == {"other": "2023-11-01"}
    assert computed_by_last_run(fund.run("2024-02-15")) == {}
    assert_same_night(fund.run(), fund.twin("new").run())


def test_the_record_of_a_mandate_that_is_removed_goes_to_history(tmp_path):
    fund = recorded(tmp_path).run()
    days = fund.one("SELECT count(*) FROM fund_daily")
    del fund.settings["mandates"]["other"]
    assert set(fund.run().query("FROM fund_daily")["mandate"]) == {"fund"}
    fund.settings["mandates"] = {"plain": {"objective": "track"}}
    fund.run()
    for view in ("fund_daily", "fund_weights", "fund_summary", "record_factor_returns", "track_record_mandates"):
        assert fund.query(f"FROM {view}").empty, view
    assert fund.one("SELECT count(*) FROM history.fund_daily") == days


def test_nights_succeed_once_a_typo_in_the_holdings_is_corrected(tmp_path):
    fund = tiny_fund(tmp_path)
    right = fund.tables["h.csv"]

    def scheduled_night(number):
        fund.tables["p.csv"] = long(PRICES[: FIRST_NIGHT + number])
        fund.run_as_scheduled(f"{DAYS[FIRST_NIGHT + number - 1]:%F} 23:00")

    scheduled_night(0)
    fund.tables["h.csv"] = right.replace("B,", "BB,")
    for number in (1, 2):
        with pytest.raises(InputError, match="BB"):
            scheduled_night(number)
    fund.tables["h.csv"] = right
    for number in (3, 4):
        scheduled_night(number)
        assert fund.cli("status").returncode == 0
    assert fund.query("FROM mandate_summary")["status"].to_list() == 5 * ["ok"]


def test_runs_replay_after_a_benchmark_has_moved_and_where_they_added_weeks(tmp_path):
    fund = recorded(tmp_path)
    runs = [last_run(fund.run(day)) for day in ("2024-01-17", LAST)]
    fund.tables["moved.csv"] = fund.tables.pop("b.csv")
    fund.settings["sources"][3]["path"] = "moved.csv"
    assert computed_by_last_run(fund.run()) == {}
    assert [fund.cli("replay", run, "--workers", 1).returncode for run in runs] == [0, 0]


def test_a_typed_run_that_refuses_a_file_turns_the_status_red(tmp_path):
    fund = tiny_fund(tmp_path).run()
    whole = fund.tables["p.csv"]
    fund.tables["p.csv"] = whole[:300]
    with pytest.raises(InputError, match="--accept-loss"):
        fund.run()
    status = fund.cli("status")
    assert status.returncode == 1 and "--accept-loss" in status.stdout
    assert fund.query("FROM runs ORDER BY finished_at")["status"].to_list() == ["ok", "failed"]
    fund.tables["p.csv"] = whole
    assert fund.run().cli("status").returncode == 0


def test_an_exchange_that_is_added_later_gives_the_returns_of_a_new_warehouse(tmp_path):
    """Xetra was shut on 2023-12-26, and a vendor has filled that day in."""
    fund = world_fund(tmp_path)
    closes = WORLD_CLOSES.copy()
    closes.loc[:"2023-12-22", "DE1"] = None
    closes.loc["2023-12-26", "DE1"] = WORLD_CLOSES.loc["2023-12-22", "DE1"]
    assets = fund.tables["a.csv"]
    fund.tables |= {"p.csv": as_traded(closes), "a.csv": assets.drop(columns="exchange")}
    fund.run(stages="ingest")
    fund.tables["a.csv"] = assets
    query = "SELECT ticker, date, simple_return FROM daily_returns ORDER BY ALL"
    later, new = (one.run(stages="ingest", accept_loss=True).query(query) for one in (fund, fund.twin("new")))
    pd.testing.assert_frame_equal(later, new)
    assert new.query("ticker == 'DE1'")["date"].min() == pd.Timestamp("2023-12-28")
