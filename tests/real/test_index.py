"""Funds on the S&P 500, and the risk model on optimised funds."""

import pytest

from tests.real.funds import Market, stored_inputs, world_ratios

pytestmark = pytest.mark.slow


def test_tracking_error_is_as_predicted_and_as_low_as_the_peers(real_data, tmp_path, server):
    market = Market.of(stored_inputs(tmp_path, real_data / "index.toml"), "2014-12-31", "2024-12-31")
    found = market.simulate(market.tracker(market.estimator().on))
    assert 0.9 < found["ratio"] < 1.1 and found["realised"] <= 0.0065


def test_weekly_tracking_error_across_markets_is_near_the_prediction(real_data, tmp_path, server):
    market = Market.of(stored_inputs(tmp_path, real_data / "world.toml"), "2016-12-30", "2020-12-30")
    assert 0.9 < world_ratios(market, 5).mean() < 1.1


def test_datastreams_years_across_are_a_metric(real_data, read):
    name = "datastream_scope1_years_across.xlsx"
    rows = read((real_data / "layouts" / name).read_bytes(), "metrics", name)
    exxon = rows[rows["ticker"] == "US30231G1022"].set_index("dated")["value"]
    assert set(rows["metric"]) == {"scope1"} and exxon["2022-12-31"] == 96e6
