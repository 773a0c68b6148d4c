"""Funds on the S&P 500, and the risk model on optimised funds."""

import numpy as np
import pandas as pd
import pytest

from tests.in_memory import in_memory
from tests.project import Project
from tests.real.funds import IndexHistory, stored_inputs, with_reversal_fund, world_ratios

pytestmark = pytest.mark.slow


def test_tracking_error_is_as_predicted_and_as_low_as_the_peers(real_data, tmp_path):
    market = IndexHistory.of(stored_inputs(tmp_path, real_data / "index.toml"), "2014-12-31", "2024-12-31")
    found = market.simulate(market.tracker(market.estimator().on))
    assert 0.9 < found["ratio"] < 1.1 and found["realised"] <= 0.0065


def test_weekly_tracking_error_across_markets_is_near_the_prediction(real_data, tmp_path):
    market = IndexHistory.of(stored_inputs(tmp_path, real_data / "world.toml"), "2016-12-30", "2020-12-30")
    assert 0.9 < world_ratios(market, 5).mean() < 1.1


@pytest.mark.parametrize(
    ("name", "start", "end"), [("index", "2014-12-31", "2024-12-31"), ("us_1995", "1995-12-29", "2010-11-30")]
)
def test_a_tilt_on_a_metric_is_predicted_once_that_is_a_style(real_data, tmp_path, name, start, end):
    fund = in_memory(with_reversal_fund(tmp_path, real_data / f"{name}.toml", start, ["reversal"])).run(end)
    assert 0.9 < fund.one("SELECT risk_ratio FROM fund_summary") < 1.1
    assert fund.one("SELECT status FROM forecast_checks WHERE year IS NULL") == "held"


def test_both_funds_have_ten_years_near_the_trial_and_keep_their_limits_tonight(real_data, tmp_path):
    fund = Project(tmp_path, config=real_data / "index.toml").run("2024-12-31")
    found = fund.query("FROM fund_summary").set_index("mandate")
    assert (
        (found["days"] == 2515).all()
        and not found["unsolved_days"].any()
        and found["risk_ratio"].between(0.9, 1.1).all()
    )
    assert found["realised_tracking_error"]["screened"] == pytest.approx(0.0064, abs=0.0003)
    assert found["benchmark_return"]["screened"] == pytest.approx(0.1395, abs=0.001)
    assert fund.query("FROM mandate_limits")["is_met"].all() and len(fund.query("FROM mandate_limits")) == 9


def test_the_paris_aligned_fund_keeps_its_rules_when_worked_out_from_the_files(real_data, tmp_path):
    fund, folder = Project(tmp_path, config=real_data / "paris.toml").run("2024-12-31"), real_data / "sp500"
    assets, flags = (pd.read_csv(folder / f"{name}.csv", index_col="ticker") for name in ("assets", "involvement"))
    years = pd.read_csv(folder / "emissions_refinitiv.csv").query("ticker in @assets.index")
    years = years.assign(known=pd.to_datetime((years["year"] + 1).astype(str) + "-12-31"))
    issuers = assets["issuer"].fillna(assets.index.to_series())
    of_issuers = years.assign(issuer=years["ticker"].map(issuers)).drop(columns="ticker").groupby(["issuer", "year"])
    classes = issuers.rename("issuer").reset_index().merge(of_issuers.first().reset_index())
    years = years.set_index(["ticker", "year"]).combine_first(classes.set_index(["ticker", "year"])).reset_index()
    years[["scope1", "scope2"]] = years[["scope1", "scope2"]].div(years["market_cap"], axis=0)
    years["intensity"] = years["scope1"] + years["scope2"]

    def with_estimates(own):
        peers = own.dropna()[~issuers[own.dropna().index].duplicated()].reindex(own.index)
        industries, sectors = (peers.groupby(assets[kind]) for kind in ("industry", "sector"))
        own = own.fillna(industries.transform("median").where(industries.transform("count") >= 3))
        return own.fillna(sectors.transform("median"))

    prices = pd.read_parquet(folder / "prices.parquet").pivot(index="date", columns="ticker", values="adj_close")
    given = pd.read_parquet(folder / "index_weights.parquet").pivot_table("weight", "date", "ticker")
    prices.index, given.index = pd.to_datetime(prices.index), pd.to_datetime(given.index)
    fills = fund.query("FROM fund_weights").pivot(index="date", columns="ticker", values="weight")
    stored, base, product, in_use = fund.query("FROM climate_path ORDER BY date"), None, 1.0, 2013
    frozen = fund.query("FROM fund_decisions").set_index("date")["frozen"]
    waited = fund.query("FROM past_doubts WHERE kind = 'price' AND subject <> 'AMCR'")
    for row in stored[:-1].itertuples():
        weights = fills[fills.index > row.date].iloc[0]
        last, listed = given.loc[: row.date].iloc[-1], prices.loc[row.date].dropna().index
        index = (last * prices.loc[row.date] / prices.loc[: last.name].iloc[-1]).dropna()
        index, weights = index[index > 0] / index.sum(), weights.reindex(listed).fillna(0.0)
        live = years[(years["known"] <= row.date) & (years["known"] + pd.DateOffset(months=24) > row.date)]
        last_known = live.groupby("ticker")[["intensity", "scope1", "scope2"]].last().reindex(listed)
        by_scope = with_estimates(last_known["scope1"]) + with_estimates(last_known["scope2"])
        is_partial = last_known["intensity"].isna() & last_known.notna().any(axis=1)
        own = with_estimates(last_known["intensity"]).mask(is_partial, by_scope)
        if live["year"].max() > in_use:
            in_use = live["year"].max()
            caps = years.pivot(index="ticker", columns="year", values="market_cap").reindex(index.index)
            caps = caps[~issuers[caps.index].duplicated()]
            both = caps[[in_use - 1, in_use]].dropna().mean()
            product *= both.iloc[1] / both.iloc[0]
        base = base or weights @ own
        ceiling = base * 0.93 ** ((row.date - stored["date"][0]).days / 365.25) / product
        # A frozen stock drifts until the fill, so the weights then are not quite those decided.
        rounding = 1e-4 if frozen[row.date] else 1e-8
        if ((waited["since"] <= weights.name) & (waited["until"] > row.date)).any():  # an order waits, at a stale price
            rounding = 2e-3
        assert (row.intensity, row.ceiling) == pytest.approx((weights @ own, ceiling), rel=rounding), row.date
        assert weights @ own <= min(ceiling, index @ own[index.index] / 2) * (1 + rounding)
        assert weights.sub(index, fill_value=0.0)[assets["nace"].isin(list("ABCDEFGHL"))].sum() >= -rounding
        assert not weights[flags.any(axis=1)].any()
    status = fund.query("FROM climate_checks").set_index("rule")["status"]
    lacking = {"scopes", "weapons", "norms_violation", "significant_harm", "coal_revenue", "all"}
    assert (
        len(stored) == 121 and set(status.index[status != "met"]) == set(status.index[status == "no_data"]) == lacking
    )

    query = "FROM portfolio_metrics WHERE as_of = '2023-06-30' AND portfolio = 'benchmark' AND metric = 'waci'"
    waci = fund.run("2023-06-30", "disclosures").query(query)[["value", "covered_value"]].to_numpy()
    assert waci.size == 2 and np.all((waci > 120) & (waci < 135))
