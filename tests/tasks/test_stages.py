"""Each stage on the small project, with the settings and the files that change what it does."""

import numpy as np
import pandas as pd
import pytest

from tests.in_memory import in_memory
from tests.markets import add_source
from tests.project import DAY, HOLDINGS, UNIVERSE, small_sample


def test_the_samples_known_betas_are_recovered(finished):
    loadings = finished.query("FROM factor_loadings WHERE provider = 'synthetic_a' AND term <> 'const'")
    truth = small_sample().betas.set_axis(["mkt_rf", "smb", "hml", "rmw", "cma"], axis=1).assign(esg=0.0).stack()
    rows = loadings.set_index(["ticker", "term"])
    errors = (rows["estimate"] - truth[rows.index]) / rows["std_error"]
    assert len(errors) > 250 and abs(errors.mean()) < 0.2 and errors.std() == pytest.approx(1, abs=0.15)


def test_trades_reach_the_target_weights_at_the_holdings_prices(finished):
    held = pd.DataFrame(HOLDINGS).set_index("ticker")
    trades, targets = (finished.query(f"FROM {view}").set_index("ticker") for view in ("trades", "target_weights"))
    after = held["shares"].add(trades["shares"], fill_value=0) * held["price"]
    after["CASH"] -= (trades["value"] + trades["cost"]).sum()
    assert after["CASH"] == pytest.approx(finished.one("SELECT cash_after FROM mandate_summary")) and after.min() >= 0
    assert (after - targets["weight"] * after.sum()).abs().max() < held["price"].max()


@pytest.mark.slow
def test_without_prices_as_traded_there_are_weights_and_a_reason(project):
    project = in_memory(project)
    del project.tables["holdings.csv"]["price"]
    assert "no price as traded" in project.run(DAY, "mandates").one("SELECT message FROM mandate_summary")
    assert project.query("FROM trades").empty and len(project.query("FROM target_weights"))
    assert len(project.run(stages="mandates").query("FROM trades"))  # an adjusted close is one on its last date


def test_the_floors_cost_is_the_gap_between_two_certainty_equivalents(finished):
    keys = ["provider", "method", "model", "horizon_years"]
    metrics = finished.query("FROM allocation_metrics WHERE model IN ('analytical', 'dynamic')").set_index(keys)
    free, floored = (metrics[metrics["esg_floor"].isna() == none] for none in (True, False))
    costs = finished.query("FROM floor_cost").set_index(keys)["cost_bps"]
    gaps = 1e4 * (free["certainty_equivalent"] - floored["certainty_equivalent"])
    assert len(costs) == 16 and costs.to_dict() == pytest.approx(gaps.to_dict())
    assert floored["equity_esg"].min() >= 65 - 1e-6


@pytest.mark.slow
def test_parameter_uncertainty_shows_what_survives_and_log_utility_works(project):
    project = in_memory(project)
    project.settings["allocate"] |= {"parameter_uncertainty": True, "gamma": 1}
    project.settings["sort"]["methods"] = ["simple"]
    survival = project.run(DAY, "allocate").query("FROM allocation_survival")
    assert len(survival) == 16 and survival["surviving_share"].between(0, 1 + 1e-9).all()
    assert (survival["certainty_equivalent"] != survival["known_certainty_equivalent"]).all()


@pytest.mark.slow
def test_too_few_months_and_an_empty_bucket_skip_the_allocation(project):
    project = in_memory(project)
    assert "60 needed" in project.run("2019-06-14", "allocate").stages()["reason"]["allocate"]
    project.settings["sort"]["methods"] = ["simple"]
    for name in ("ratings_a.csv", "ratings_b.csv"):
        project.tables[name]["social"] = project.tables[name]["governance"]
    ended = project.run(DAY, "allocate").stages().loc["allocate"]
    assert ended["status"] == "skipped" and "bucket" in ended["reason"]


@pytest.mark.slow
def test_the_users_benchmark_and_market_are_used_and_an_unrated_member_keeps_its_weight(project):
    project = in_memory(project)
    weights = pd.Series([30, 25, 20, 10, 10, 5], UNIVERSE)
    add_source(project, "benchmark", "benchmark.csv", weights.rename_axis("ticker").reset_index(name="weight"))
    add_source(project, "market", "index.csv", project.tables["prices.parquet"].query("ticker == 'SYN007'"))
    project.tables["ratings_a.csv"] = project.tables["ratings_a.csv"].query("ticker != 'SYN002'")
    project.settings["backtest"] |= {"alphas": [], "tangent": False}
    project.run(DAY, "preferences,backtest")

    tilted = project.query("FROM preference_weights WHERE provider = 'synthetic_a' AND model = 'benchmark_tilt'")
    assert tilted.query("ticker == 'SYN002'")["weight"].to_list() == pytest.approx([0.25, 0.25])
    assert "SYN002" in project.stages()["reason"]["preferences"]
    prices = project.closes()
    earned = weights / 100 @ (prices.loc[DAY] / prices.loc["2024-06-03"])[UNIVERSE] - 1
    books = project.query("FROM backtest_summary WHERE strategy = 'benchmark'")
    assert books["total_return"].to_list() == pytest.approx([earned] * 2)
    assert set(books["compared_with"]) == {"benchmark"}
    monthly = prices.resample("ME").last().pct_change()[:"2024-04-30"]
    stored = project.one("SELECT correlation FROM green_brown_parameters WHERE ticker = 'SYN001'")
    assert stored == pytest.approx(monthly["SYN001"].corr(monthly["SYN007"]), abs=0.01)


def test_every_preference_model_is_compared_on_the_same_assets(finished):
    rows = finished.query("FROM preference_comparison WHERE provider = 'synthetic_a'")
    assert {"green_brown", "stochastic_esg", "benchmark_tilt"} <= set(rows["model"]) and rows["assets"].nunique() == 1
    assert finished.one("SELECT min(weight) FROM preference_weights WHERE variant = 'long_only'") >= 0


def test_historical_scenarios_are_the_windows_returns(project):
    project = in_memory(project)
    project.settings["scenarios"]["method"] = "historical"
    point = "provider = 'synthetic_a' AND risk_measure = 'cvar95' AND affinity = 0 AND alpha = 0"
    weights = project.run(DAY, "optimize").query(f"FROM frontier_weights WHERE {point}").set_index("ticker")["weight"]
    prices = project.closes()
    outcomes = np.log(prices[:DAY]).diff()[-120:][weights.index] @ weights
    assert project.one(f"SELECT risk FROM frontier WHERE {point}") == pytest.approx(-outcomes.nsmallest(6).mean())


@pytest.mark.slow
def test_a_day_without_trades_shows_none_and_new_holdings_are_no_restatement(project, capsys):
    assert len(project.run("2024-06-13", "mandates").query("FROM latest_trades"))
    project.tables["holdings.csv"].loc[0, "shares"] = 7
    project.settings["mandates"]["core"]["min_esg"] = 99.9
    assert project.run(DAY, "mandates").query("FROM latest_trades").empty and len(project.query("FROM trades"))
    assert "backfill" not in capsys.readouterr().out


def test_a_benchmark_is_rebalanced_on_each_of_its_dates(project):
    project = in_memory(project)
    dates = ["2024-05-31", "2024-05-31", "2024-06-07", "2024-06-07"]
    weights = pd.DataFrame({"date": dates, "ticker": UNIVERSE[:2] * 2, "weight": 0.5})
    add_source(project, "benchmark", "benchmark.csv", weights)
    project.settings["backtest"] |= {"cost_bps": 0, "alphas": [], "tangent": False}
    value = project.run(DAY, "backtest").one(
        "SELECT 1 + total_return FROM backtest_summary WHERE strategy = 'benchmark'"
    )
    levels = project.closes()[UNIVERSE[:2]]

    def grown(start, end):
        return (levels.loc[end] / levels.loc[start]).mean()

    first = grown("2024-05-31", "2024-06-07") / grown("2024-05-31", "2024-06-03")  # it opens on drifted weights
    assert value == pytest.approx(first * grown("2024-06-07", DAY), rel=1e-12)


def test_a_late_revision_of_an_old_year_does_not_displace_the_newer_rating(project):
    project = in_memory(project)
    rows = "SYN001,2023-12-31,2024-04-01,80\nSYN001,2021-12-31,2024-05-01,20\n"
    project.tables["ratings_a.csv"] = f"ticker,period_end,published,esg\n{rows}"
    assert project.run(DAY, "optimize").one("SELECT min(esg) FROM frontier WHERE provider = 'synthetic_a'") == 80


@pytest.mark.slow
def test_factors_that_do_not_fit_and_buckets_that_are_empty_are_told(project):
    project = in_memory(project)
    factors, ratings = project.tables["factors.csv"], project.tables["ratings_a.csv"]
    factors.iloc[:, 1:] = factors.iloc[::-1, 1:].to_numpy()
    ratings["social"], project.settings["sort"]["methods"] = ratings["governance"], ["simple"]
    stages = project.run(DAY, "regress,sort").stages()
    assert "Are they of its region" in stages["reason"]["regress"]
    assert "into 4 to 8 buckets" in stages["summary"]["sort"] and "synthetic_a simple: ties" in stages["reason"]["sort"]


@pytest.mark.slow
def test_equal_weights_never_stand_in_for_a_benchmark_that_starts_later(project):
    project = in_memory(project)
    add_source(project, "benchmark", "b.csv", "ticker,weight\nSYN001,1\n", date="2024-07-01")
    stages = project.run(DAY, "options,preferences").stages()
    assert set(project.query("FROM option_values")["underlying"]) == {"tangent"}
    assert all("benchmark has no weights" in stages["reason"][stage] for stage in ("options", "preferences"))


def test_only_sources_without_dates_of_publication_are_named_as_look_ahead(finished):
    for stage in ("sort", "signals", "backtest"):
        note = next(line for line in finished.stages()["reason"][stage].splitlines() if "look-ahead" in line)
        assert "ratings_a.csv (taken as known 3 months after each period)" in note and "ratings_b" not in note
