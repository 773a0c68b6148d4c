"""Adjusted prices to the cent, downloaded anew each night. Every dividend rounds all earlier prices anew."""

import numpy as np
import pandas as pd
import pytest

from esgflow.warehouse.manifest import load_manifest
from esgflow.warehouse.verifying import verify
from tests.markets import long, walks
from tests.nights import FIRST_NIGHT, PRICES, tiny_fund
from tests.project import Project

DAYS = pd.bdate_range("2022-01-03", periods=500)
CLOSES = walks(list("ABCDEF"), np.array([0.8, 3, 8, 20, 90, 400]), 0, DAYS)
NIGHTS = range(496, 501)


def downloaded(days):
    """One stock goes ex-dividend on each of the last nights."""
    factors = pd.DataFrame(1.0, DAYS[:days], CLOSES.columns)
    for number, night in enumerate(range(NIGHTS[0], days)):
        factors.iloc[:night, number] *= 0.987
    return (CLOSES[:days] * factors).round(2)


@pytest.fixture(scope="module")
def nights(tmp_path_factory):
    settings = {"stages": ["ingest"], "sources": [{"kind": "prices", "path": "p.csv"}]}
    project = Project(tmp_path_factory.mktemp("rounding"), settings | {"operations": {"grace_hours": 0}})
    for days in NIGHTS:
        project.tables["p.csv"] = long(downloaded(days))
        project.run()
    return project


def test_no_return_is_restated_and_each_is_within_the_rounding_of_todays(nights):
    assert nights.one("SELECT count(*) FROM history.price_history WHERE NOT is_current") == 0
    stored = nights.query("FROM daily_returns").pivot(index="date", columns="ticker", values="simple_return")
    today = downloaded(NIGHTS[-1])
    gaps = (stored - today.pct_change())[1:].abs()
    assert gaps.max().max() > 1e-3 and (gaps <= 0.021 / today.rolling(2).min()[1:]).all().all()


def test_raw_keeps_only_the_last_file_and_compresses_it(nights):
    (kept,) = load_manifest(nights.warehouse).raw
    assert (nights.warehouse / "raw" / kept).stat().st_size < (nights.folder / "p.csv").stat().st_size / 2
    assert len(list((nights.warehouse / "raw").iterdir())) <= 2 and verify(nights.warehouse)[1] == []


def test_one_price_that_is_corrected_by_a_cent_is_restated(tmp_path):
    prices = downloaded(NIGHTS[0])
    project = Project(tmp_path, {"stages": ["ingest"], "sources": [{"kind": "prices", "path": "p.csv"}]})
    for _ in range(2):
        project.tables["p.csv"] = long(prices)
        project.run()
        prices.iloc[300, 1] += 0.01
    restated = project.query("FROM history.price_history WHERE NOT is_current")
    assert sorted(restated["date"]) == list(DAYS[300:302]) and set(restated["ticker"]) == {"B"}


@pytest.mark.parametrize("decimals", [4, 6])
@pytest.mark.slow
def test_rounding_to_more_decimals_is_no_restatement_but_one_wrong_cent_is(tmp_path, decimals):
    fund = tiny_fund(tmp_path)
    for prices in (PRICES[:FIRST_NIGHT], PRICES[:FIRST_NIGHT] * 0.9937):
        fund.tables["p.csv"] = long(prices.round(decimals))
        assert "restated" not in fund.run(stages="ingest").stages()["summary"]["ingest"]
    fund.tables["p.csv"] = long(PRICES[:FIRST_NIGHT].round(decimals))
    fund.tables["p.csv"].loc[300, "adj_close"] += 0.01
    assert "2 restated" in fund.run(stages="ingest").stages()["summary"]["ingest"]
