"""Benchmarks that drift, several at once, and market caps."""

import numpy as np
import pandas as pd
import pytest

from esgflow.errors import InputError
from tests.in_memory import in_memory
from tests.markets import CLOSES, DAYS, PER_EURO, RATES, add_source, decision, fund_on, long, walks, world_fund
from tests.project import DAY

PLAIN = walks(list("ABCDE"), 50, 5)


def weights_of(fund, name):
    return fund.query(f"FROM latest_drifted_weights WHERE benchmark = '{name}'").set_index("ticker")["weight"]


def assert_weights(found, sizes):
    assert found.to_dict() == pytest.approx((sizes / sizes.sum()).to_dict(), rel=1e-10)


def issuers_file(date, **weights):
    return f"Fund Holdings as of,{date}\n\nTicker,Weight (%)\n" + "".join(f"{t},{w}\n" for t, w in weights.items())


def test_weights_drift_carry_a_halted_member_and_lose_a_delisted_one(tmp_path):
    closes = PLAIN.copy()
    closes.loc[DAYS[-8] :, "B"] = closes.loc[DAYS[-25] :, "C"] = np.nan
    fund = in_memory(fund_on(tmp_path, closes, max_tracking_error=0.0001))
    add_source(fund, "benchmark", "b.csv", issuers_file("2024-05-31", A=40, B=20, C=20, D=10, GONE=9.5))
    fund.run(stages="benchmarks")
    given = pd.Series({"A": 40, "B": 20, "D": 10})
    assert_weights(
        weights_of(fund, "benchmark"), given * (closes.ffill().iloc[-1] / closes.loc["2024-05-31"])[given.index]
    )
    assert fund.one("SELECT coverage FROM benchmark_coverage WHERE benchmark = 'benchmark'") == pytest.approx(90 / 99.5)
    assert "90.5% of its weight has prices. Left out: GONE" in fund.stages()["reason"]["benchmarks"]
    decision(fund, DAYS[-30], "mandates,benchmarks")
    query = "SELECT max(abs(t.weight - b.weight)) FROM target_weights t JOIN drifted_weights b USING (as_of, ticker)"
    assert fund.one(f"{query} WHERE benchmark = 'benchmark'") < 1e-3


@pytest.mark.slow
def test_several_benchmarks_go_by_name_and_an_issuers_file_keeps_its_earlier_dates(tmp_path):
    fund = fund_on(tmp_path, PLAIN, max_tracking_error=0.0001)
    add_source(fund, "benchmark", "wide.csv", issuers_file("2024-05-31", A=50, B=50))
    fund.run(stages="ingest")
    fund.tables["wide.csv"] = issuers_file("2024-06-28", A=20, B=80)
    fund.run(stages="ingest")
    add_source(fund, "benchmark", "narrow.csv", issuers_file("2024-06-28", A=10, C=90))
    with pytest.raises(InputError, match=r"different weights for 2024-06-28.*give each a `name`"):
        fund.run(stages="ingest")
    fund.settings["sources"][2]["name"], fund.settings["sources"][3]["name"] = "wide", "narrow"
    fund.settings["mandates"]["named"] = fund.settings["mandates"]["core"] | {"benchmark": "narrow"}
    assert "several benchmarks (narrow, wide)" in decision(fund, "2024-06-28", "mandates,benchmarks")[1]["message"]
    assert fund.one("SELECT weight FROM target_weights WHERE ticker = 'C'") == pytest.approx(0.9, abs=1e-3)
    assert_weights(weights_of(fund, "wide"), pd.Series({"A": 20, "B": 80}))
    fund.settings["benchmark"] = "wide"
    decision(fund, "2024-05-31")
    earlier = fund.query("FROM target_weights WHERE as_of = '2024-05-31'")
    assert set(earlier["mandate"]) == {"core"}  # narrow has no share in wide's past
    assert earlier.nlargest(2, "weight")["weight"].to_list() == pytest.approx([0.5, 0.5], abs=1e-3)
    fund.settings["benchmark"] = "market_cap"
    with pytest.raises(InputError, match="needs a source of the kind market_caps"):
        fund.run()


def test_caps_are_converted_and_move_with_the_price(tmp_path):
    fund, caps = in_memory(world_fund(tmp_path)), pd.Series({"DE1": 300.0, "UK1": 200.0, "JP1": 100.0})
    dates = pd.Series(pd.to_datetime(["2024-05-31", "2024-06-28", "2024-06-28"]), caps.index)
    rows = pd.DataFrame({"market_cap": caps, "date": dates}).rename_axis("ticker").reset_index()
    add_source(fund, "market_caps", "c.csv", rows, currency="USD")
    fund.settings["benchmark"] = "market_cap"
    fund.run(stages="benchmarks,backtest")
    levels = CLOSES * RATES
    then = pd.Series({t: levels[t][dates[t]] * PER_EURO["USD"][dates[t]] for t in caps.index})
    sizes = levels[caps.index] * caps / then
    assert_weights(weights_of(fund, "market_cap"), sizes.iloc[-1])
    earned = fund.one("SELECT total_return FROM backtest_summary WHERE strategy = 'benchmark'")
    assert earned == pytest.approx(sizes.iloc[-1].sum() / sizes.iloc[-5].sum() - 1)


@pytest.mark.slow
def test_a_value_weighted_bucket_is_its_members_bought_and_held(project):
    project = in_memory(project)
    prices = project.closes()
    prices = prices.set_axis(pd.to_datetime(prices.index))
    caps = prices * np.random.default_rng(0).lognormal(0, 1, prices.shape[1])
    add_source(project, "market_caps", "c.csv", long(caps[::200].drop(columns="SYN001"), "market_cap"))
    project.settings["sort"] |= {"weighting": "market_cap", "methods": ["simple"]}
    project.run(DAY, "sort")
    own = "provider = 'synthetic_a' AND bucket = 1"
    members = project.query(f"FROM esg_sorts WHERE {own} AND formed_on = '2024-03-31'")["ticker"]
    stored = project.query(f"FROM bucket_returns WHERE {own} AND date > '2024-04-01' ORDER BY date")
    worth = caps[members].sum(axis=1).resample("ME").last().pct_change()["2024-04":"2024-05"]
    np.testing.assert_allclose(stored["simple_return"], worth)
    assert "no market cap" in project.one("SELECT reason FROM excluded_assets WHERE ticker = 'SYN001'")
