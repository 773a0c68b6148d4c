"""Small live funds that once could not be run, each with its right result."""

import pytest

from tests.in_memory import copied_case
from tests.markets import add_source

pytestmark = pytest.mark.slow


@pytest.fixture
def case(real_data, tmp_path):
    return lambda name: copied_case(real_data.parent / "faults/accounts" / name, tmp_path)


def test_an_overdraft_is_paid_off_and_is_no_investment(case):
    fund = case("overdraft").run()
    assert fund.one("SELECT sum(value) FROM trades") == pytest.approx(-150_000, abs=150)
    assert fund.one("SELECT max(shares) FROM trades") < 0
    assert "overdrawn" in fund.one("SELECT message FROM mandate_alerts")
    waci = "SELECT coverage FROM portfolio_metrics WHERE portfolio = 'fund' AND metric = 'waci'"
    assert fund.one(waci) == pytest.approx(0.8)


def test_a_closed_market_keeps_its_cash_and_trades_when_it_opens(case):
    fund = case("holiday-cash").run("2024-12-31")
    assert fund.one("SELECT sum(weight) FROM target_weights WHERE ticker LIKE 'FR%'") == pytest.approx(5 / 9, abs=0.01)
    fund.run("2025-01-02")
    assert fund.one("SELECT count(*) FROM trades WHERE ticker LIKE 'DE%'") == 5
    assert fund.one("SELECT count(*) FROM target_weights WHERE ticker = 'DE0'") == 0


def test_an_excluded_holding_is_a_breach(case):
    fund = case("banned-all-met").run()
    assert fund.one("SELECT value FROM compliance WHERE rule = 'exclude' AND status = 'breached'") == pytest.approx(0.1)
    assert fund.one("SELECT limit_name FROM mandate_limits WHERE NOT is_met") == "exclude"


def test_a_new_ban_moves_neither_the_ceiling_nor_the_past(case):
    funds = case("new-ban-rewrites-past")
    del funds.settings["mandates"]["after"]["exclude"]
    add_source(funds, "instructions", "told.csv", "date,mandate,action,ticker\n2024-12-31,after,ban,AAA\n")
    funds.run("2024-12-31")
    ceilings = funds.query("SELECT ceiling FROM climate_path WHERE date = '2024-12-31'")["ceiling"]
    assert list(ceilings) == pytest.approx([4.35, 4.35], abs=0.005)
    assert funds.one("SELECT count(DISTINCT annual_return) FROM fund_summary") == 1
    assert list(funds.query("FROM target_weights WHERE ticker = 'AAA'")["mandate"]) == ["before"]


def test_the_path_is_judged_on_what_was_held(case):
    checks = case("live-path").run().query("FROM climate_checks").set_index("rule")
    assert checks.loc["all", "status"] == "missed" and checks.loc["path_made_up", "note"] == "missed in 2022, 2023"


def test_old_holdings_give_no_yearly_figures(case):
    funds = case("pai-stale").run()
    assert funds.query("FROM yearly_metrics").empty
    assert "over 45 days old" in funds.stages()["reason"]["disclosures"]


def test_a_small_account_has_both_sets_of_figures(case):
    summary = case("small-account").run().query("FROM mandate_summary").iloc[0]
    assert (summary["names"], summary["traded_names"]) == (40, 20)
    assert summary["tracking_error"] < 1e-9 and summary["traded_tracking_error"] > 0.02


def test_a_share_is_out_of_the_whole_fund_where_a_mean_is_over_the_flagged(case):
    fund = case("esma-80")
    fund.settings["mandates"] = {
        name: {"objective": "track", "min_share": {"sustainable": least}}
        for name, least in (("as_is", 0), ("moved", 0.8))
    }
    shares = fund.run().query("FROM mandate_limits").set_index("mandate")["value"]
    assert shares.to_dict() == pytest.approx({"as_is": 0.3, "moved": 0.8})
