"""Holes, halts, spin-offs, delistings and splits, through the scenarios, a mandate and a backtest."""

import numpy as np
import pandas as pd
import pytest

from esgflow.errors import InputError
from tests.in_memory import in_memory
from tests.markets import DAYS, LISTINGS, add_source, as_traded, decision, fund_on, on_own_days, walks

CLOSES = walks(list("ABCDE"), 50, 5)
SHARES = pd.Series({"A": 3000, "B": 1000, "C": 2000})
HELD = "ticker,shares\nA,3000\nB,1000\nC,2000\nCash,20000\n"
STRATEGY = "variance_L0_a0"


def books(fund, strategy):
    return fund.query(f"FROM backtest_daily WHERE strategy = '{strategy}' ORDER BY date").set_index("date")


def shares_in(fund, ticker):
    """What the strategy holds of it each day, at its last price."""
    weights = fund.query(f"FROM backtest_weights WHERE strategy = '{STRATEGY}' AND ticker = '{ticker}'")
    return (weights.set_index("date")["weight"] * books(fund, STRATEGY)["value"]).dropna()


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_stocks_with_holes_or_other_holidays_change_no_other_stocks_fit(tmp_path, seed):
    chance, day = np.random.default_rng(seed), "2024-07-31"
    own = on_own_days(walks(list("ABC"), 50, seed), dict.fromkeys("ABC", "XLON"))
    others = walks([f"H{number}" for number in range(5)], 50, seed + 10).reindex(own.index)
    for ticker in others:
        others.loc[chance.choice(own.index[-100:], 4), ticker] = np.nan
    abroad = on_own_days(walks(list(LISTINGS), 50, seed + 20), LISTINGS)
    fits = []
    for name, closes in (("alone", own), ("among", own.join(others))):
        fund = in_memory(fund_on(tmp_path / name, closes))
        fund.settings["scenarios"] = {"window_days": 120, "draws": 100}
        if name == "among" and seed % 2:
            add_source(fund, "prices", "tokyo.csv", as_traded(abroad[["JP1", "JP2"]]))
        elif name == "among":
            add_source(fund, "prices", "abroad.csv", as_traded(abroad))
            add_source(fund, "assets", "a.csv", pd.DataFrame(LISTINGS.items(), columns=["ticker", "exchange"]))
        fits.append(fund.run(day, "scenarios").query("SELECT * EXCLUDE (run_id) FROM scenario_fits ORDER BY ticker"))
    assert len(fits[1]) == (10 if seed % 2 else 15)
    pd.testing.assert_frame_equal(fits[1][:3], fits[0], check_exact=True)


@pytest.mark.slow
def test_a_halted_stock_keeps_its_value_and_its_whole_move_comes_later(tmp_path):
    closes = CLOSES.copy()
    closes.loc[DAYS[-12] : DAYS[-4], "A"] = np.nan
    fund = in_memory(fund_on(tmp_path, closes, HELD))
    fund.settings["backtest"]["start"] = DAYS[-15].date()
    for day in (DAYS[-12], DAYS[-4], DAYS[-1]):  # on the first it still has scenarios, and on the last a price again
        trades, summary = decision(fund, day)
        assert summary["worth"] == pytest.approx(20_000 + SHARES @ closes.ffill().loc[day, SHARES.index])
        assert "A" not in trades.index and len(trades) and "not traded" in summary["message"]
    fund.run(stages="backtest")
    np.testing.assert_allclose(books(fund, "ewbh")["value"], (closes.ffill() / closes.iloc[-15])[-15:].mean(axis=1))
    shares = (shares_in(fund, "A") / closes["A"].ffill())[DAYS[-13] :]
    assert len(shares) == 13 and np.ptp(shares) < 1e-12 and not books(fund, STRATEGY)["forced_turnover"].any()


@pytest.mark.slow
def test_a_backtest_says_that_it_missed_the_move_of_a_very_long_halt(tmp_path):
    closes = CLOSES.copy()
    closes.loc[DAYS[-23] : DAYS[-2], "A"] = np.nan
    fund = in_memory(fund_on(tmp_path, closes))
    fund.settings["backtest"] |= {"start": DAYS[-24].date(), "alphas": []}
    assert f"A up to {DAYS[-1]:%F}" in fund.run(stages="backtest").stages()["reason"]["backtest"]


@pytest.mark.slow
def test_a_missing_price_causes_no_trade_in_the_other_stocks(tmp_path):
    closes = CLOSES.copy()
    closes.iloc[-1] = closes.iloc[-2] * (1 + 1e-6 * np.arange(1, 6))
    fund = fund_on(tmp_path, closes, "ticker,shares\nCash,1000000\n", cost_bps=0)
    bought = decision(fund, DAYS[-1])[0]["shares"]
    fund.tables["h.csv"] = bought.reset_index()
    fund.tables["p.csv"] = fund.tables["p.csv"].query(f"ticker != '{bought.idxmax()}' or date < '{DAYS[-1]:%F}'")
    assert decision(fund, DAYS[-1])[0]["shares"].abs().sum() <= 2


@pytest.mark.parametrize("universe", [None, list("ABCDE")])
@pytest.mark.slow
def test_a_spin_off_is_held_as_it_is(tmp_path, universe):
    closes = CLOSES.assign(NEW=CLOSES["A"][-4:] / 5)
    fund = in_memory(fund_on(tmp_path, closes, f"{HELD}NEW,9000\n", max_weight=0.22))
    fund.tables["r.csv"] = fund.tables["r.csv"].query("ticker != 'NEW'")
    fund.settings["optimize"] = {"universe": universe} if universe else {}
    trades, summary = decision(fund, DAYS[-1], "mandates,backtest")
    assert summary["worth"] == pytest.approx(
        20_000 + SHARES @ closes.iloc[-1][SHARES.index] + 9000 * closes["NEW"].iloc[-1]
    )
    assert "NEW" not in trades.index and "no model covers them: NEW (its history is too short" in summary["message"]
    weights = fund.query("FROM target_weights").set_index("ticker")["weight"]
    assert weights["NEW"] == pytest.approx(9000 * closes["NEW"].iloc[-1] / summary["worth"])
    np.testing.assert_allclose(books(fund, "ewbh")["value"], (CLOSES / CLOSES.iloc[-5])[-5:].mean(axis=1))
    assert shares_in(fund, "NEW").empty and not books(fund, STRATEGY)["forced_turnover"].any()


@pytest.mark.slow
def test_a_delisted_stock_leaves_a_backtest_after_twenty_days_and_holdings_never(tmp_path):
    closes = CLOSES.copy()
    closes.loc[DAYS[-45] :, "A"] = np.nan
    fund = in_memory(fund_on(tmp_path, closes, HELD))
    prices = fund.tables["p.csv"]
    prices["dlret"] = np.where((prices["ticker"] == "A") & (prices["date"] == DAYS[-46]), -0.3, np.nan)
    fund.settings["backtest"]["start"] = DAYS[-48].date()
    trades, summary = decision(fund, DAYS[-1])
    assert summary["worth"] == pytest.approx(20_000 + SHARES @ closes.ffill().iloc[-1][SHARES.index])
    assert "A" not in trades.index and len(trades)
    fund.run(f"{DAYS[-24]:%F}", "backtest")
    closes.loc[DAYS[-46], "A"] *= 0.7
    held = books(fund, "ewbh")
    np.testing.assert_allclose(held["value"][:-1], (closes.ffill() / closes.iloc[-48])[-48:-24].mean(axis=1))
    assert list(held.index[held["forced_turnover"] > 0]) == [DAYS[-25]]
    assert shares_in(fund, "A").index[-1] == DAYS[-26] and shares_in(fund, "A")[DAYS[-46] :].std() < 1e-12


@pytest.mark.parametrize("form", ["yahoo", "listed"])
@pytest.mark.slow
def test_a_split_changes_no_value_and_causes_no_trade(tmp_path, form):
    held = f"date,{HELD}".replace("\n", f"\n{DAYS[-10]:%F},").removesuffix(f"{DAYS[-10]:%F},")
    plain = in_memory(fund_on(tmp_path / "plain", CLOSES, held))
    fund = fund_on(tmp_path / "split", CLOSES, held)
    prices = fund.tables["p.csv"]
    is_own, is_before = prices["ticker"] == "A", prices["date"] < DAYS[-3]
    if form == "yahoo":
        prices.loc[is_own, ["close", "adj_close"]] /= 4
        prices["Stock Splits"] = 4.0 * (is_own & (prices["date"] == DAYS[-3]))
    else:
        prices.loc[is_own & ~is_before, "close"] /= 4
        del prices["adj_close"]
        add_source(fund, "splits", "s.csv", f"ticker,date,ratio\nA,{DAYS[-3]:%F},4:1\n")
    for day, ratio in ((DAYS[-4], 1), (DAYS[-1], 4)):
        (trades, summary), (wanted, right) = (decision(one, day, "mandates,backtest") for one in (fund, plain))
        assert summary["worth"] == pytest.approx(right["worth"]) and "doubted" not in summary["message"]
        assert trades["price"]["A"] == pytest.approx(wanted["price"]["A"] / ratio)
        np.testing.assert_allclose(trades["value"], wanted["value"], atol=100)
    np.testing.assert_allclose(books(fund, STRATEGY)["value"], books(plain, STRATEGY)["value"])


@pytest.mark.slow
def test_a_rating_warns_before_it_lapses_and_then_follows_the_mandates_rule(tmp_path):
    fund = in_memory(fund_on(tmp_path, CLOSES, HELD, min_esg=60))
    fund.settings["mandates"]["lenient"] = {"risk_measure": "variance", "unrated": "keep", "min_esg": 65}
    fund.tables["r.csv"].loc[0, "published"] = "2022-07-25"
    assert "lapse" not in decision(fund, "2024-05-24")[1]["message"]
    assert "lapse soon, and these then count as unrated: A on 2024-07-25" in decision(fund, "2024-05-28")[1]["message"]
    trades, summary = decision(fund, "2024-07-25")
    assert trades["shares"]["A"] == -3000 and "sold whole: A (no current rating)" in summary["message"]
    weights = fund.query("FROM latest_target_weights WHERE mandate = 'lenient'").set_index("ticker")["weight"]
    scores, rated = fund.tables["r.csv"].set_index("ticker")["esg"], weights.drop("A")
    assert weights["A"] == pytest.approx(0.2) and rated @ scores[rated.index] / 0.8 == pytest.approx(65)
    assert fund.one("SELECT esg FROM latest_mandate_summary WHERE mandate = 'lenient'") == pytest.approx(65)


@pytest.mark.slow
def test_an_unknown_holding_stops_its_own_mandate_and_the_run_then_exits_2(tmp_path, server):
    fund = fund_on(tmp_path, CLOSES.rename(columns={"E": "MSFT"}), f"{HELD}MSFTT,5\n")
    fund.settings["mandates"]["other"] = {"risk_measure": "variance"}
    with pytest.raises(InputError, match=r"the holdings of core: unknown ticker 'MSFTT'. Did you mean 'MSFT'"):
        fund.run(stages="mandates,backtest")
    assert dict(fund.query("SELECT mandate, status FROM mandate_summary").to_numpy()) == {
        "core": "refused",
        "other": "ok",
    }
    assert set(fund.query("FROM target_weights")["mandate"]) == {"other"} and len(fund.query("FROM backtest_summary"))
    assert (
        fund.cli("run", "--workers", 1, "--stages", "mandates").returncode == 2
        and fund.one("SELECT max(status) FROM runs") == "failed"
    )


def test_splits_and_caps_that_match_no_price_are_flagged(tmp_path):
    fund = in_memory(fund_on(tmp_path, CLOSES))
    add_source(fund, "splits", "splits.csv", f"date,ratio\n{DAYS[-3]:%F},4\n")
    add_source(fund, "market_caps", "caps.csv", f"ticker,date,market_cap\na,{DAYS[0]:%F},9\nB,{DAYS[0]:%F},7\n")
    found = fund.run(stages="ingest").query("FROM data_issues WHERE check_name IN ('unmatched_source', 'lookalike')")
    assert sorted(zip(found["check_name"], found["source"], strict=True)) == [
        ("lookalike", "market_caps:caps.csv"),
        ("unmatched_source", "splits:splits.csv"),
    ]
