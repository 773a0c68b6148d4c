"""Mandates against an index, from files to views."""

import numpy as np
import pandas as pd
import pytest

from esgflow.errors import InputError
from tests.in_memory import in_memory
from tests.index_funds import (
    CLOSES,
    COAL,
    INDEX,
    SCORES,
    SECTORS,
    by_ticker,
    give_holdings,
    index_fund,
    stored_covariance,
)
from tests.manual import PAGES, ROOT, blocks
from tests.markets import add_source, as_traded

DAY = "2024-06-14"
RULES = {
    "exclude_worst": 0.2,
    "exclude_sectors": ["utilities"],
    "screens": {"coal_revenue": 0.2},
    "min_esg_gain": 9,
    "max_active_weight": 0.05,
    "max_active_sector_weight": 0.12,
}


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    fund = index_fund(tmp_path_factory.mktemp("index"), **RULES)
    fund.settings["optimize"] = {"universe": ["T01", "T02"]}
    give_holdings(fund, INDEX.loc["2024-01-31"], DAY)
    return fund.run(DAY, "mandates,report")


def summary(fund, day=DAY):
    return fund.query(f"FROM mandate_summary WHERE as_of = '{day}' ORDER BY mandate").iloc[0]


def test_the_limits_the_tracking_error_and_the_reasons_hold_when_worked_out_from_the_files(solved):
    weights, found = by_ticker(solved, "target_weights", "weight", DAY), summary(solved)
    active = weights - INDEX.loc[DAY]
    is_out = (SECTORS == "Utilities") | (COAL > 0) | (SCORES.rank() <= 12)
    assert "scenarios" not in solved.stages().index and weights.sum() == pytest.approx(1) and not weights[is_out].any()
    assert active @ SCORES == pytest.approx(9) and active[~is_out].abs().max() <= 0.05 + 1e-9
    assert active.groupby(SECTORS).sum().drop("Utilities").abs().max() <= 0.12 + 1e-9
    assert found["tracking_error"] == pytest.approx(np.sqrt(active @ stored_covariance(solved, DAY) @ active))
    assert (found["names"], found["solver"]) == ((weights > 0).sum(), "newton")
    assert found["benchmark_esg"] == pytest.approx(INDEX.loc[DAY] @ SCORES)
    assert by_ticker(solved, "mandate_reasons", "active_weight", DAY).to_numpy() == pytest.approx(active, abs=1e-10)
    assert solved.query("FROM mandate_limits")[["is_met", "traded_is_met"]].all(axis=None)
    dropped = solved.query("FROM mandate_tradeoffs WHERE bound IS NULL").set_index("limit_name")["tracking_error"]
    assert len(dropped) == 4 and (dropped <= found["tracking_error"] + 1e-6).all()
    assert solved.one("SELECT max(date) FROM risk_factor_returns WHERE factor = 'esg'") == pd.Timestamp(DAY)
    example = blocks("sql", PAGES[ROOT / "docs/models/risk.md"])[0]  # the small project has too few stocks for it
    esg = solved.query("FROM risk_factor_returns WHERE factor = 'esg'")["value"]
    assert solved.one(example) == pytest.approx((1 + esg).prod() - 1)
    assert "Every stock" in (solved.warehouse / "reports" / f"{DAY}.html").read_text()


def test_a_preview_shows_both_results_and_stores_nothing(solved):
    before = solved.files()
    done = solved.cli("preview", "fund", "--set", "min_esg_gain=none", "--set", "exclude=T01,T02")
    assert done.returncode == 0 and solved.files() == before
    other = in_memory(solved.twin("other"))
    other.settings["mandates"]["fund"]["exclude"] = ["T01", "T02"]
    del other.settings["mandates"]["fund"]["min_esg_gain"]
    errors = [f"{summary(fund)['tracking_error']:.3%}" for fund in (solved, other.run(DAY))]
    assert ["tracking_error", *errors] in [line.split() for line in done.stdout.splitlines()]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["fund"], 0, "The weights are the same"),
        (["fnd"], 2, "Did you mean 'fund'"),
        (["fund", "--set", "max_wieght=0.1"], 2, "Did you mean 'max_weight'"),
        (["fund", "--set", "screens.coal=0.1"], 2, "Did you mean 'coal_revenue'"),
        (["fund", "--set", "min_esg=99"], 1, "nearest attainable"),
    ],
)
def test_a_preview_ends_as_it_should(solved, arguments, code, message):
    done = solved.cli("preview", *arguments)
    assert done.returncode == code and message in done.stdout + done.stderr


@pytest.mark.slow
def test_between_its_days_a_fund_holds_and_flags_what_has_drifted(tmp_path):
    fund = index_fund(tmp_path, rebalance="monthly", exclude_worst=0.3, min_esg_gain=12)
    fund.run("2024-03-27")
    assert summary(fund, "2024-03-27")["status"] == "ok", "with no positions it always decides"
    shares = give_holdings(fund, INDEX.loc["2024-03-27"], "2024-03-27")
    fund.backfill("2024-03-28", "2024-04-01", "mandates,report")
    assert summary(fund, "2024-03-28")["status"] == "ok", "Good Friday makes this the month's last day"
    held, values = summary(fund, "2024-04-01"), shares * CLOSES.loc["2024-04-01"]
    assert held["status"] == "hold" and "drifted out of min_esg_gain (own)" in held["message"]
    assert by_ticker(fund, "target_weights", "weight", "2024-04-01").to_numpy() == pytest.approx(values / values.sum())
    assert fund.query("FROM latest_trades").empty and set(fund.query("FROM latest_mandate_limits")["is_met"]) == {False}
    assert "on 2024-03-28, when the fund last decided" in (fund.warehouse / "reports" / "2024-04-01.html").read_text()


def test_a_wrong_price_moves_neither_its_stock_nor_the_benchmark(solved):
    fund = in_memory(solved.twin("wrong"))
    closes = CLOSES.copy()
    closes.loc[DAY, "T01"] *= 100
    fund.tables["p.parquet"] = as_traded(closes.loc[:DAY])
    fund.run(DAY)
    assert by_ticker(fund, "trades", "shares", DAY)["T01"] == 0
    assert summary(fund)["benchmark_esg"] == pytest.approx(summary(solved)["benchmark_esg"], abs=0.01)
    assert summary(fund)["tracking_error"] == pytest.approx(summary(solved)["tracking_error"], rel=0.15)


def test_a_metric_counts_from_its_date_until_it_lapses_and_providers_are_not_spliced(tmp_path):
    fund = in_memory(index_fund(tmp_path, screens={"coal_revenue": 0.1}))
    fund.tables["m.csv"] = "ticker,published,coal_revenue\nT01,2023-12-15,0.5\nT02,2024-06-17,0.5\nT03,2023-12-14,0.5\n"
    fund.settings["sources"][-1]["lapse_months"] = 6
    weights = by_ticker(fund.run(DAY), "target_weights", "weight", DAY)
    assert (
        list(weights.index[weights == 0]) == ["T01"]
        and "59 assets with no current coal_revenue" in summary(fund)["message"]
    )
    assert "none of its assets has a current value" in summary(fund.run("2023-11-30"), "2023-11-30")["message"]
    add_source(fund, "metrics", "n.csv", "ticker,published,coal_revenue\nT05,2024-01-02,0.5\n", provider="other")
    with pytest.raises(InputError, match=r'Write "other\.coal_revenue" or "vendor\.coal_revenue"'):
        fund.run(DAY)
    fund.settings["mandates"]["fund"]["screens"] = {"other.coal_revenue": 0.1}
    assert by_ticker(fund.run(DAY), "target_weights", "weight", DAY).idxmin() == "T05"


def test_convex_limits_and_relax_work_under_the_papers_objective_beside_a_fund_with_no_ratings(tmp_path):
    fund = in_memory(index_fund(tmp_path))
    own = {"max_tracking_error": 0.001, "exclude_worst": 0.2, "cash_buffer": 0.01, "relax": ["max_tracking_error"]}
    fund.settings |= {"scenarios": {"method": "historical", "window_days": 200}}
    fund.settings["mandates"]["classic"] = own
    fund.tables["r.csv"] = fund.tables["r.csv"][1:]
    found = fund.run(DAY).query("FROM mandate_summary").set_index("mandate")
    assert found["tracking_error"]["fund"] < 1e-9 and found["relaxed"]["classic"] == "max_tracking_error"
    weights = fund.query("FROM target_weights WHERE mandate = 'classic'").set_index("ticker")["weight"]
    active = weights.sub(INDEX.loc[DAY], fill_value=0.0)
    assert found["tracking_error"]["classic"] == pytest.approx(np.sqrt(active @ stored_covariance(fund, DAY) @ active))
    assert weights.sum() == pytest.approx(0.99) and "T00" not in weights
