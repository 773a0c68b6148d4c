"""No order is sized on a doubted price, and orders keep the limits."""

import random
import tomllib

import numpy as np
import pandas as pd
import pytest

from esgflow.errors import InputError
from esgflow.market.doubts.spells import find_spells
from tests.in_memory import in_memory
from tests.markets import as_traded, decision
from tests.project import Project
from tests.sources.tables import scores, walk

DAYS, TICKERS = pd.bdate_range("2023-01-02", periods=130), [f"T{number}" for number in range(6)]
CLOSES = walk(DAYS, TICKERS)
HELD = pd.DataFrame({"ticker": ["T0", "T1", "T2", "Cash"], "shares": [1000, 500, 200.5, 9000]})


def fund(folder, **mandate):
    settings = {
        "sources": [{"kind": "prices", "path": "p.csv"}, {"kind": "ratings", "provider": "p", "path": "r.csv"}],
        "scenarios": {"method": "historical", "window_days": 100},
        "mandates": {"core": {"risk_measure": "variance", "holdings": "h.csv", **mandate}},
    }
    prices = as_traded(CLOSES)
    return Project(folder, settings, {"p.csv": prices, "r.csv": scores(range(40, 100, 10)), "h.csv": HELD.copy()})


def scale(project, ticker, factor, days, columns=("adj_close", "close")):
    prices = project.tables["p.csv"]
    prices.loc[(prices["ticker"] == ticker) & prices["date"].isin(DAYS[days]), list(columns)] *= factor


def night(project, day=-1, stages="mandates"):
    return decision(project, DAYS[day], stages)


def worth(prices):
    return 9000 + HELD["shares"][:3] @ prices[:3].to_numpy()


@pytest.mark.parametrize(
    ("moves", "confirmed", "states"),
    [
        ([9, 1, 1, 1, 1], [], ["open"]),
        ([9, 1, 1, 1, 1, 1], [], ["lasted"]),
        ([0.1, 1, 10.5], [], ["returned"]),
        ([1.55, 0.95], [], ["open"]),
        ([9, 1, 1, 9, 1, 1, 1], [], ["open"]),
        ([9, 1], [0], []),
        ([0.011, *[1] * 30], [], ["open"]),
        ([1000, *[1] * 30], [20], ["confirmed"]),
        ([100, *[1.1] * 9, 0.01], [], ["returned"]),
        ([9, 1], [1], ["confirmed"]),
        ([9, 1 / 9, 1, 0.2], [], ["returned", "open"]),
    ],
)
def test_a_jump_is_doubted_until_it_returns_is_confirmed_or_five_days_pass(moves, confirmed, states):
    rows = np.arange(-2, len(moves))
    spells = find_spells(np.log([1, 1, *moves]).cumsum(), rows, np.log(1.5), np.isin(rows, confirmed))
    assert [spell.ending for spell in spells] == states


def test_a_price_is_frozen_from_its_fifth_still_day(tmp_path):
    project = in_memory(fund(tmp_path))
    prices = project.tables["p.csv"]
    for ticker, days in (("T0", 6), ("T1", 5)):
        is_still = (prices["ticker"] == ticker) & (prices["date"] >= DAYS[-days])
        prices.loc[is_still, ["adj_close", "close"]] = CLOSES[ticker].iloc[-days]
    assert project.run(stages="mandates").query("SELECT subject, since FROM doubts").values.tolist() == [
        ["T0", DAYS[-5]]
    ]
    project.settings["checks"] = {"confirmed_prices": [{"ticker": "T0", "date": DAYS[-5].date()}]}
    assert project.run(stages="mandates").query("FROM doubts").empty


@pytest.mark.slow
def test_a_doubted_stock_is_held_at_its_last_good_price_until_the_user_confirms(tmp_path):
    project = fund(tmp_path, max_weight=0.25)
    scale(project, "T0", 3, slice(-2, None))
    trades, summary = night(project, stages="mandates,report")
    assert "T0" not in trades.index and summary["message"].startswith("not traded, for a doubted price: T0")
    assert summary["worth"] == pytest.approx(worth(CLOSES.iloc[-1].mask(CLOSES.columns == "T0", CLOSES["T0"].iloc[-3])))
    assert "above max_weight: T0" in summary["message"] and "undated holdings: 3 positions" in summary["message"]
    page = next((project.warehouse / "reports").glob("*.html")).read_text()
    assert page.index("1 doubted price, not traded") < page.index("T0, since") < page.index("The funds")

    project.settings["checks"] = tomllib.loads(summary["message"].split("set ")[1].split(" under")[0])
    trades, summary = night(project)
    assert trades["price"]["T0"] == pytest.approx(3 * CLOSES["T0"].iloc[-1]) and "doubted" not in summary["message"]
    assert project.query("FROM data_issues WHERE check_name = 'jump'").empty


def test_a_backtest_uses_prices_as_given_and_lists_the_doubts(tmp_path):
    project = in_memory(fund(tmp_path))
    project.settings["backtest"] = {"start": DAYS[-3].date(), "alphas": [], "tangent": False, "cost_bps": 0}
    scale(project, "T0", 7, slice(-1, None))
    growth = CLOSES.iloc[-1] / CLOSES.iloc[-3] * [7, 1, 1, 1, 1, 1]
    project.run(stages="backtest")
    assert project.one("SELECT total_return FROM backtest_summary") == pytest.approx(growth.mean() - 1)
    assert "doubted prices as given: T0 +" in project.stages()["reason"]["backtest"]


@pytest.fixture(scope="module")
def clean_trades(tmp_path_factory):
    return night(in_memory(fund(tmp_path_factory.mktemp("clean"), max_weight=0.4)))[0]


@pytest.mark.parametrize("seed", [0, 1, 2, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 24))])
def test_no_order_is_sized_on_one_damaged_cell(tmp_path, clean_trades, seed):
    chance, project = random.Random(seed), in_memory(fund(tmp_path, max_weight=0.4))
    ticker, factor = chance.choice(TICKERS), chance.choice([100, 10, 2, 0.1, 0.01, -1, 0, np.nan])
    place, day = chance.choice(["adj_close", "close", "only price", "holdings"]), chance.choice([-1, -1, -2, -4, -40])
    if place == "holdings":
        ticker = chance.choice(TICKERS[:3])
        own = CLOSES.iloc[-1].mask(CLOSES.columns == ticker, factor * CLOSES.iloc[-1])
        project.tables["h.csv"]["price"] = HELD["ticker"].map(own)
    else:
        scale(project, ticker, factor, [day], ["close" if place == "close" else "adj_close"])
        if place == "only price":
            del project.tables["p.csv"]["close"]
    try:
        trades, summary = night(project)
    except InputError:
        with pytest.raises(InputError):
            night(project.on_disk())
        assert not factor > 0 and not project.warehouse.exists()
        return
    assert trades["price"].to_numpy() == pytest.approx(CLOSES.iloc[-1][trades.index].to_numpy())
    if trades.empty:
        assert not factor > 0 and "no trades: no price as traded" in summary["message"]
        return
    assert summary["worth"] == pytest.approx(worth(CLOSES.iloc[-1]), rel=0.03)
    if ticker in trades.index:  # then the damage is past, and must not have moved the weights either
        assert trades["value"].sub(clean_trades["value"], fill_value=0).abs().max() < 0.03 * summary["worth"]


@pytest.mark.slow
def test_a_halted_or_frozen_holding_is_not_sold_and_an_unrated_one_is_with_its_fraction(tmp_path):
    project = fund(tmp_path)
    prices = project.tables["p.csv"]
    prices.loc[(prices["ticker"] == "T1") & (prices["date"] > DAYS[-8]), ["adj_close", "close"]] = 50.0
    project.tables["p.csv"] = prices[(prices["ticker"] != "T0") | (prices["date"] < DAYS[-1])]
    assert night(project, -20)[0]["shares"].dtype.kind == "i"
    project.settings["sources"][1]["missing_rows"] = "withdraw"
    project.tables["r.csv"] = project.tables["r.csv"].replace("T2,", "T9,")
    trades, summary = night(project)
    assert set(project.query("FROM doubted_prices")["ticker"]) == {"T0", "T1"} and trades["shares"]["T2"] == -200.5
    assert "sold whole: T2 (no current rating)" in summary["message"]
    assert summary["worth"] == pytest.approx(
        9000 + 1000 * CLOSES["T0"].iloc[-2] + 500 * 50 + 200.5 * CLOSES["T2"].iloc[-1]
    )


def test_an_overdraft_is_paid_off_and_the_holdings_own_prices_are_compared(tmp_path):
    project = in_memory(fund(tmp_path))
    project.tables["h.csv"] = f"ticker,shares,price\nT0,1000,{1.1 * CLOSES['T0'].iloc[-1]}\nMargin balance,-5000,\n"
    trades, summary = night(project)
    assert -trades["value"].sum() > 5000 and summary["cash_after"] >= 0
    assert summary["message"].startswith("the holdings' prices are used, but are far from today's close for T0")


@pytest.mark.slow
def test_a_stock_named_cash_needs_its_price(tmp_path):
    project = in_memory(fund(tmp_path))
    project.tables["p.csv"] = project.tables["p.csv"].replace({"T0": "CASH"})
    project.tables["h.csv"] = "ticker,shares,price\nCASH,10,\n"
    with pytest.raises(InputError, match="may be money, or the stock"):
        night(project)
    project.tables["h.csv"] = f"ticker,shares,price\nCASH,10,{CLOSES['T0'].iloc[-1]}\nCash,10,\n"
    assert night(project)[1]["worth"] == pytest.approx(10 + 10 * CLOSES["T0"].iloc[-1])


def test_limits_meet_their_target(tmp_path):
    project = in_memory(fund(tmp_path, sector_limits={"oil and gas": 0.05}))
    project.settings["mandates"]["tracker"] = {"max_tracking_error": 0.05}
    project.settings["sources"] += [{"kind": "assets", "path": "a.csv"}, {"kind": "benchmark", "path": "b.csv"}]
    project.tables["a.csv"] = "ticker,sector\nT0,Oil & Gas\nT1,OIL AND GAS \nT2,Tech\n"
    project.tables["b.csv"] = "date,ticker,weight\n2024-01-31,T0,1\n"
    _, summary = night(project)
    assert project.one("SELECT sum(weight) FROM target_weights WHERE ticker IN ('T0', 'T1')") == pytest.approx(0.05)
    assert "T3, T4, T5 have no sector" in summary["message"]
    # Those three may be in that sector too, so the limit is not shown to be met.
    assert project.one("SELECT traded_value <= 0.05 AND traded_is_met IS NULL FROM mandate_limits")
    assert "benchmark has no weights" in project.one("SELECT message FROM mandate_summary WHERE status = 'skipped'")
