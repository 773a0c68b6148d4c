"""An index fund on monthly prices: its decision, its record and its disclosures."""

import numpy as np
import pandas as pd
import pytest

from tests.in_memory import in_memory
from tests.index_funds import TICKERS, index_fund, with_carbon
from tests.markets import as_traded, long
from tests.nights import differences, last_run
from tests.project import assert_same_night

MONTHS = pd.date_range("2019-06-30", "2024-06-30", freq="ME")
_generator = np.random.default_rng(5)
_steps = _generator.normal(0.005, 0.04, (len(MONTHS), 1)) + _generator.normal(0, 0.06, (len(MONTHS), 60))
LEVELS = pd.DataFrame(50 * np.exp(_steps.cumsum(axis=0)), MONTHS, TICKERS)
WEIGHTS = LEVELS.div(LEVELS.sum(axis=1), axis=0)
RULES = {"start": "2023-01-31", "exclude_worst": 0.2, "cost_bps": 20, "max_active_weight": 0.03}


def monthly_fund(folder, levels=LEVELS, **mandate):
    fund = index_fund(folder, **RULES | mandate)
    fund.tables |= {"p.parquet": as_traded(levels), "b.csv": long(WEIGHTS, "weight")}
    fund.settings["stages"] = ["mandates", "track_record"]
    return fund


def test_a_record_fills_at_the_close_of_its_decision_and_equals_a_hand_calculation(tmp_path):
    fund = in_memory(monthly_fund(tmp_path, turnover_limit=0.01)).run()
    fills = fund.query("FROM fund_weights").pivot(index="date", columns="ticker", values="weight").fillna(0.0)
    grown = (fills.shift() * (LEVELS / LEVELS.shift()).loc[fills.index, fills.columns]).iloc[1:]
    turnover = (fills.iloc[1:] - grown.div(grown.sum(axis=1), axis=0)).abs().sum(axis=1)
    daily = fund.query("FROM fund_daily ORDER BY date")
    assert list(daily["date"]) == list(MONTHS[MONTHS >= "2023-01-31"]) and 0 < turnover.max() < 0.01 + 1e-8
    assert daily["value"][1:].to_numpy() == pytest.approx((grown.sum(axis=1) * (1 - 0.002 * turnover)).cumprod())

    summary = fund.query("FROM fund_summary").iloc[0]
    active = daily["value"].pct_change() - daily["benchmark_value"].pct_change()
    assert summary["realised_tracking_error"] == pytest.approx(active.std() * np.sqrt(12), rel=0.01)
    assert 0.6 < summary["risk_ratio"] < 1.4 and "at the close on which it decides" in summary["message"]
    tonight = fund.query("FROM target_weights").set_index("ticker")["weight"]
    assert tonight.reindex(fills.columns, fill_value=0.0).to_numpy() == pytest.approx(fills.iloc[-1], abs=1e-9)
    attribution = fund.one("SELECT sum(value) FROM attribution WHERE period = 'all' AND method = 'factor'")
    assert attribution == pytest.approx(daily["value"].iloc[-1] - daily["benchmark_value"].iloc[-1])


@pytest.fixture(scope="module")
def held(tmp_path_factory):
    """The stock of which the fund holds most."""
    fund = in_memory(monthly_fund(tmp_path_factory.mktemp("months"))).run()
    return fund.one("SELECT arg_max(ticker, weight) FROM fund_weights")


@pytest.mark.slow
def test_later_months_change_nothing_and_a_delisted_stock_is_not_held_for_good(tmp_path, held):
    levels = LEVELS.copy()
    levels.loc["2023-07":, held] = np.nan
    whole, early = (in_memory(monthly_fund(tmp_path, rows)).run() for rows in (levels, levels[:"2023-12"]))
    query = "FROM fund_daily WHERE date <= '2023-12-31' ORDER BY date"
    pd.testing.assert_frame_equal(whole.query(query), early.query(query), check_exact=True)
    assert whole.one(f"SELECT max(date) FROM fund_weights WHERE ticker = '{held}'") == pd.Timestamp("2023-08-31")


@pytest.mark.slow
def test_a_crash_in_a_stocks_last_month_is_booked_a_month_later(tmp_path, held):
    levels = LEVELS.copy()
    levels.loc["2023-07":, held] = np.nan
    values = []
    for change in (1.0, 0.1):
        levels.loc["2023-06-30", held] = change * levels.loc["2023-05-31", held]
        fund = in_memory(monthly_fund(tmp_path, levels, rebalance="quarterly", start="2023-04-30")).run("2023-07-31")
        values.append(fund.one("SELECT arg_max(value, date) FROM fund_daily"))
    weight = fund.one(f"SELECT weight FROM fund_weights WHERE ticker = '{held}' AND date = '2023-06-30'")
    assert weight > 0.01 and 1 - values[1] / values[0] == pytest.approx(0.9 * weight, rel=0.15)


def test_too_few_months_are_named(tmp_path):
    fund = monthly_fund(tmp_path, LEVELS["2021":], start="2023-06-30")
    reason = in_memory(fund).run().stages()["reason"]["track_record"]
    assert "36 months of prices, so the first possible date is 2023-12-31" in reason


@pytest.mark.slow
def test_months_that_are_run_one_by_one_equal_a_new_warehouse_and_a_run_says_last_what_it_lacks(tmp_path, capsys):
    fund = with_carbon(monthly_fund(tmp_path, climate="transition", turnover_limit=0.2, relax=["turnover_limit"]))
    fund.settings["stages"] = ["mandates", "track_record", "disclosures", "report"]
    for day in ("2023-01-31", "2023-02-28", "2023-03-15", "2023-06-30", "2024-01-31"):
        assert fund.run(day).one("SELECT status FROM latest_mandate_summary") == "ok"
    assert set(fund.stages()["status"]) == {"ok"} and differences(fund, last_run(fund)) == []
    assert len(fund.query("FROM latest_yearly_metrics WHERE year = 2023"))
    assert_same_night(fund, fund.twin("new").run("2024-01-31"))
    assert "Missing" not in capsys.readouterr().out

    fund.settings["mandates"]["daily"] = {"max_weight": 0.1}
    fund.run("2024-01-31")
    heading, last = capsys.readouterr().out.splitlines()[-2:]
    assert heading == "Missing from this run" and last.startswith("  the mandate daily is skipped: ")


@pytest.mark.slow
def test_the_factsheet_counts_whole_months_when_the_last_ends_on_a_sunday(tmp_path):
    fund = monthly_fund(tmp_path).run("2024-06-30", "mandates,track_record,report")
    values = fund.query("FROM fund_daily ORDER BY date")["value"]
    page = (fund.warehouse / "reports/2024-06-30.html").read_text()
    assert f'2024-05-31</td><td class="n">{values.iloc[-1] / values.iloc[-2] - 1:.2%}' in page
    assert "Rebalances monthly." in page and "filled at the next close" not in page
