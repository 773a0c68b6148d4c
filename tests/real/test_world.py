"""Thirteen exchanges in euros, and the S&P 500's weights."""

import numpy as np
import pandas as pd
import pytest

from esgflow.config import load_config
from esgflow.market.market import Market
from esgflow.market.snapshot import Snapshot
from tests.markets import add_source
from tests.project import Project, settings_at

pytestmark = pytest.mark.slow


def test_the_world_runs_in_euros(real_data, tmp_path):
    fund = Project(tmp_path, settings_at(real_data / "world.toml"))
    assets = pd.read_csv(real_data / "world/assets.csv").set_index("ticker")
    scores = pd.DataFrame(
        np.random.default_rng(0).uniform(20, 90, (114, 3)), columns=["environmental", "social", "governance"]
    )
    add_source(fund, "ratings", "r.csv", scores.assign(ticker=assets.index, published="2017-01-16"), provider="own")
    fund.settings["sources"].append({"kind": "factors", "path": str(real_data / "world/Europe_5_Factors_Daily.csv.gz")})
    fund.settings |= {"checks": {"rating_lapse_months": 60}, "scenarios": {"draws": 2000, "riskless_yield": 0.0}}
    fund.settings["backtest"] = {"start": pd.Timestamp("2020-12-22").date(), "affinities": [0.5], "alphas": [0.7]}
    fund.settings["mandates"] = {"core": {"max_weight": 0.05}}
    stages = fund.run("2020-12-30").stages()
    # The first two need a long yield's history, and the others metrics and a `start`.
    assert set(stages.index[stages["status"] != "ok"]) == {"var", "allocate", "disclosures", "track_record"}
    assert fund.one("SELECT assets FROM scenario_sets WHERE status = 'ok'") == 114
    assert fund.one("SELECT count(DISTINCT exchange) FROM listings") == 13
    assert not fund.one("SELECT sum(forced_turnover) FROM backtest_daily")
    assert fund.one("SELECT median(r_squared) FROM regression_diagnostics") > 0.45

    prices = pd.read_parquet(real_data / "world/prices.parquet").astype({"date": "datetime64[us]"})
    rates = pd.read_csv(real_data / "world/eurofxref-hist.zip", index_col="Date", parse_dates=True).sort_index()
    years = {"BA.L": ("12-31", "12-31"), "1605.T": ("12-28", "12-30"), "CSGN.SW": ("12-28", "12-30")}
    for ticker, (start, end) in years.items():  # each exchange's last day of 2018, and of 2019
        local = prices[prices["ticker"] == ticker].set_index("date")["adj_close"]
        euros = local / rates[assets["currency"][ticker].upper()].reindex(local.index, method="ffill")
        by_hand = euros[f"2019-{end}"] / euros[f"2018-{start}"] - 1
        for view in ("daily_returns", "monthly_returns"):
            query = f"SELECT product(1 + simple_return) - 1 FROM {view} WHERE ticker = '{ticker}' AND year(date) = 2019"
            assert fund.one(query) == pytest.approx(by_hand, abs=1e-6)


def test_a_months_drift_comes_close_to_the_next_file(real_data, tmp_path):
    sources = [source for source in settings_at(real_data / "index.toml")["sources"] if source["kind"] != "ratings"]
    fund = Project(tmp_path, {"sources": sources}).run(stages="ingest")
    inputs = Market.published(fund.warehouse, load_config(fund.config))
    given = fund.query("FROM benchmark_weights").pivot(index="date", columns="ticker", values="weight")["2010":]
    drifted, unchanged = [], []
    for before, day in zip(given.index, given.index[1:], strict=False):
        if (day - before).days < 40:
            old, new = given.loc[before].dropna(), Snapshot(inputs, day).benchmarks["benchmark"]
            moved = inputs.benchmarks.drifted(old, before, day)
            for distances, weights in ((drifted, moved.weights), (unchanged, old)):
                ours, theirs = weights.drop(moved.unpriced, errors="ignore"), new.weights.drop(new.unpriced)
                distances.append((ours / ours.sum()).sub(theirs / theirs.sum(), fill_value=0).abs().sum())
    print(f"{len(drifted)} months: {np.median(drifted):.3%} drifted, {np.median(unchanged):.3%} unchanged")
    assert len(drifted) > 160 and np.median(drifted) < 0.01 and np.median(unchanged) > 0.03
