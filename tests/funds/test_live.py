"""Instructions, dated changes, adjustments and accounts, on the made-up index."""

import datetime as dt
import re
from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

from esgflow.errors import InputError
from esgflow.market.snapshot import Snapshot
from tests.funds.live import DAY, HEADER, live_fund
from tests.in_memory import in_memory
from tests.index_funds import CLOSES, TICKERS, by_ticker, index_fund, stored_covariance
from tests.markets import add_source, long
from tests.nights import assert_runs_replay

MONTH_END = "2024-05-31"


def orders_of(fund, day=DAY):
    return by_ticker(fund, "trades", "shares", day)


@pytest.mark.parametrize(("row", "flow"), [("flow,,-1500000", -1.5e6), ("flow,,900000", 9e5), ("ban,T07,", 0)])
def test_an_adjustment_trades_one_way_for_the_least_tracking_error(tmp_path, row, flow):
    fund, shares = live_fund(tmp_path, f"{DAY},,fund,{row}", max_cash=0.02, turnover_limit=0.001)
    summary = fund.run(DAY).query("FROM mandate_summary").iloc[0]
    money = shares * CLOSES.loc[DAY]
    start = (money / (money.sum() + flow)).mask((money.index == "T07") & (flow == 0), 0.0).to_numpy()
    weights = cp.Variable(60)
    active = weights - by_ticker(fund, "active_weights", "benchmark_weight", DAY).to_numpy()
    bounds = [weights >= 0, weights <= start] if flow < 0 else [weights >= start, weights[7] <= (flow > 0)]
    risk = cp.quad_form(active, cp.psd_wrap(1e4 * stored_covariance(fund, DAY).to_numpy()))
    best = cp.Problem(cp.Minimize(risk), [cp.sum(weights) == 1, *bounds]).solve(cp.CLARABEL)
    assert summary["status"] == "adjust" and 0 <= summary["cash_after"] < 2000
    assert summary["tracking_error"] == pytest.approx(np.sqrt(best / 1e4), rel=1e-4)
    assert (orders_of(fund).drop("T07") * (flow or 1) >= 0).all()
    assert fund.query("FROM compliance WHERE moment = 'after' AND status <> 'met'").empty


def test_locks_and_fixed_orders_hold_on_an_instructed_rebalance(tmp_path):
    fund, _ = live_fund(tmp_path, f"{DAY},,,rebalance,,")
    free = orders_of(fund.run(DAY))
    bought, sold = free.idxmax(), free.idxmin()
    fund.tables["i.csv"] += f"2024-06-03,{DAY},,no_buy,{bought},\n{DAY},,,no_trade,{sold},\n{DAY},,fund,order,T30,-17\n"
    orders = orders_of(fund.run(DAY))
    assert orders[bought] <= 0 and orders[sold] == 0 and orders["T30"] == -17 and np.count_nonzero(orders) > 40
    assert set(fund.query("FROM compliance")["status"]) == {"met"}


def test_a_skip_holds_and_a_flow_on_a_sunday_is_told(tmp_path):
    fund, _ = live_fund(
        tmp_path, f"{MONTH_END},,,skip,,", "2024-06-09,,fund,flow,,-5", "2024-05-02,,Fund,ban,T01,", cash=100
    )
    assert fund.run(MONTH_END).one("SELECT status FROM mandate_summary") == "hold"
    assert "nobody follows ban T01 (i.csv, row 4)" in fund.stages()["reason"]["mandates"]
    assert "flow -5 (i.csv, row 3)" in fund.run("2024-06-10").one("SELECT message FROM mandate_alerts")


def test_a_repair_mends_its_limit_and_trades_no_more_than_that_needs(tmp_path):
    fund, shares = live_fund(tmp_path, cash=100, max_weight=0.04, repair=["max_weight"])
    weights = shares * CLOSES.loc[DAY] / (shares @ CLOSES.loc[DAY])
    summary = fund.run(DAY).query("FROM mandate_summary").iloc[0]
    assert summary["turnover"] == pytest.approx(2 * (weights - 0.04).clip(lower=0).sum(), abs=1e-4)
    assert list(fund.query("FROM compliance WHERE rule = 'max_weight' ORDER BY moment")["status"]) == [
        "met",
        "breached",
    ]


def test_orders_are_cut_to_their_share_of_volume_and_pay_their_exchanges_costs(tmp_path):
    fund, shares = live_fund(tmp_path, f"{DAY},,,ban,T07,", max_participation=0.2, costs={"XNYS": {"buy_bps": 50}})
    fund.tables["p.parquet"]["volume"] = np.where(fund.tables["p.parquet"]["ticker"] == "T07", 500, 1e6)
    fund.tables["a.csv"]["exchange"] = "XNYS"
    trades = fund.run(DAY).query("FROM trades").set_index("ticker")
    assert shares["T07"] > 100 and list(trades.loc["T07", ["shares", "share_of_volume"]]) == [-100, 0.2]
    assert list(trades["cost"]) == pytest.approx(
        list(trades["value"].abs() * np.where(trades["value"] > 0, 52e-4, 2e-4))
    )
    assert fund.one("SELECT cash_after FROM mandate_summary") >= 0
    assert fund.one("SELECT count(*) FROM mandate_alerts WHERE kind = 'liquidity'") == 2
    assert fund.one("SELECT status FROM compliance WHERE rule = 'ban' AND moment = 'after'") == "breached"


def test_volumes_do_not_know_of_a_split_that_only_later_closes_show(tmp_path):
    fund = live_fund(tmp_path, f"{DAY},,,ban,T07,")[0]
    prices = fund.tables["p.parquet"]
    is_split = (prices["ticker"] == "T07") & (prices["date"] >= "2024-06-11")
    prices["close"], prices["volume"] = (
        prices["close"].mask(is_split, prices["close"] / 2),
        np.where(is_split, 2e6, 1e6),
    )
    for known in (prices, prices[prices["date"] <= DAY]):
        fund.tables["p.parquet"] = known
        assert Snapshot(fund.market(), pd.Timestamp(DAY)).volumes["T07"] == 1e6


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (("ban,T07,", "no_trade,T07,"), r"ban T07 \(i.csv, row 2\) contradicts no_trade T07 \(i.csv, row 3\)"),
        (("flow,,-2e7",), r"row 2\) would take all"),
    ],
)
def test_instructions_that_cannot_be_followed_stop_their_mandate_alone(tmp_path, rows, words):
    fund = live_fund(tmp_path, *(f"{DAY},,fund,{row}" for row in rows))[0].on_disk()
    fund.settings["mandates"]["other"] = {"extends": "fund"}
    with pytest.raises(InputError, match=words):
        fund.run(DAY)
    assert list(fund.query("FROM mandate_summary ORDER BY mandate")["status"]) == ["refused", "ok"]


def test_a_ban_and_a_change_alter_a_record_only_from_their_dates(tmp_path):
    fund = in_memory(index_fund(tmp_path, rebalance="monthly", start=dt.date(2024, 1, 31)))
    changes = [{"from": dt.date(2024, 4, 10), "max_weight": 0.03}]
    fund.settings["mandates"] |= {"other": fund.settings["mandates"]["fund"] | {"changes": changes}}
    add_source(fund, "instructions", "i.csv", HEADER + "2024-03-12,2024-05-15,other,ban,T07,\n")
    fund.settings["stages"] = ["track_record"]
    values = fund.run(DAY).query("FROM fund_daily").pivot(index="date", columns="mandate", values="value")
    assert (values["fund"] != values["other"]).idxmax() == pd.Timestamp("2024-03-13")
    assert fund.one("SELECT date FROM fund_decisions WHERE status = 'adjust'") == pd.Timestamp("2024-03-12")
    fills = fund.query("FROM fund_weights WHERE mandate = 'other'").pivot(
        index="date", columns="ticker", values="weight"
    )
    assert list(fills["T07"].notna()) == [True, True, False, False, False, True]
    assert list(fills.max(axis=1) > 0.03 + 1e-9) == [True] * 4 + [False] * 2
    assert fills.sum(axis=1).min() > 0.999


def test_a_live_record_has_a_gap_after_45_days_and_its_attribution_adds_up(tmp_path):
    fund = in_memory(index_fund(tmp_path, holdings="h.csv", cost_bps=10, fee_bps=100))
    dates = pd.to_datetime(["2024-01-05", "2024-04-01", "2024-05-04"])  # the last is a Saturday
    shares = pd.DataFrame(np.random.default_rng(0).integers(100, 200, (3, 60)), dates, TICKERS)
    fund.tables["h.csv"], fund.settings["stages"] = long(shares, "shares"), ["track_record"]
    daily = fund.run(DAY).query("FROM live_daily").set_index("date")
    assert daily.loc[:"2024-03-31"].index.max() == pd.Timestamp("2024-02-16") and daily["value"]["2024-04-01"] == 1
    (_, old, new), friday = shares.to_numpy(), CLOSES.loc["2024-05-03"].to_numpy()
    growth = (old @ friday) / (old @ CLOSES.loc["2024-04-01"]) * (new @ CLOSES.loc[DAY]) / (new @ friday)
    cost = 1e-3 * np.abs(new - old) @ friday / (new @ friday)
    assert daily["value"][DAY] == pytest.approx(growth * (1 - cost) * np.exp(-0.01 * 72 / 365), rel=1e-6)
    parts = fund.query("SELECT sum(value) AS total FROM live_attribution WHERE period = 'quarter' GROUP BY method")
    assert list(parts["total"]) == pytest.approx([daily["value"][DAY] - daily["benchmark_value"][DAY]] * 2)
    assert "no audited NAV" in fund.one("SELECT message FROM live_summary")
    page = (Path(__file__).parents[2] / "docs/live-fund.md").read_text()
    (by_quarter,) = re.findall(r'esgflow sql "([^"]*live_daily[^"]*)"', page)
    assert list(1 + fund.query(by_quarter)["earned"]) == pytest.approx(list(daily["value"][["2024-02-16", DAY]]))


def test_accounts_take_their_models_keys_and_their_own_rows(tmp_path):
    fund = in_memory(index_fund(tmp_path, exclude=["T01"], max_weight=0.03))
    fund.settings["mandates"] |= {"a": {"extends": "fund"}, "b": {"extends": "fund", "max_weight": "none"}}
    for name in "ab":
        rows = "account,ticker,shares\nA,T01,10\nA,CASH,1000000\nB,T01,20\nB,CASH,2000000\n"
        add_source(fund, "holdings", "all.csv", rows, mandate=name, account=name.upper())
    assert list(fund.run(DAY).query("FROM trades WHERE ticker = 'T01' ORDER BY mandate")["shares"]) == [-10, -20]
    largest = fund.query("SELECT max(weight) AS most FROM target_weights GROUP BY mandate ORDER BY mandate")["most"]
    assert list(largest > 0.03 + 1e-9) == [False, True, False]
    fund.settings["mandates"]["fund"]["min_esg"], fund.tables["r.csv"] = 1, fund.tables["r.csv"][1:]
    fund.settings["mandates"]["c"] = {"extends": "fund"}
    notes = [note for note in fund.run(DAY).stages()["reason"]["mandates"].splitlines() if "as unrated" in note]
    assert len(notes) == 1 and notes[0].startswith("a, b, c")


@pytest.mark.slow
def test_instructions_can_be_corrected_and_lifted_but_a_past_ban_does_not_vanish(tmp_path):
    fund = live_fund(tmp_path, "2024-06-10,,,ban,T07,", "2024-06-10,,,ban,T7,", cash=100)[0].on_disk()
    assert "no asset fits T7" in fund.run("2024-06-10").stages()["reason"]["mandates"]
    lifted = HEADER + "2024-06-10,2024-06-10,,ban,T07,\n2024-06-10,,,ban,T7,\n"
    for orders, shares in (("2024-06-11,,fund,order,T02,-5\n", -5), ("2024-06-11,,fund,order,T02,-6\n", -6), ("", 0)):
        fund.tables["i.csv"] = lifted + orders
        assert list(orders_of(fund.run("2024-06-11"), "2024-06-11")[["T02", "T07"]]) == [shares, 0]
    fund.tables["i.csv"] = HEADER
    with pytest.raises(InputError, match="give it an `until`"):
        fund.run(DAY)
    assert_runs_replay(fund)
