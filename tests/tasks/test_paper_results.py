"""The papers' views, each against a second route to the same figure."""

import numpy as np
import pytest

from esgflow.errors import InputError
from esgflow.models.esg_valued import valued_prices
from esgflow.warehouse.contracts import ContractError, contracts
from tests.in_memory import in_memory
from tests.project import DAY

A = "provider = 'synthetic_a'"


def test_fitted_values_and_residuals_add_up_to_the_excess_return(finished):
    gaps = finished.query(
        """SELECT fitted + residual - simple_return + value AS gap FROM regression_fits
        JOIN monthly_returns USING (ticker, date) JOIN factors USING (date)
        WHERE factor = 'rf' AND frequency = 'monthly'"""
    )
    assert len(gaps) == finished.one("SELECT sum(months) FROM regression_diagnostics")
    assert gaps["gap"].abs().max() < 1e-12


def test_the_samples_scores_have_no_effect_and_the_summary_says_so(finished):
    row = finished.query(f"FROM regression_summary WHERE {A} AND term = 'esg'").iloc[0]
    mean = finished.one(f"SELECT avg(estimate) FROM factor_loadings WHERE {A} AND term = 'esg'")
    assert row["mean"] == pytest.approx(mean) and row["placebo_p_value"] > 0.05 and "placebo p" in row["reading"]


def test_each_benchmark_is_valued_at_every_affinity(finished):
    book = finished.query(f"FROM backtest_daily WHERE {A} AND strategy = 'ewbh' ORDER BY date")
    valued = finished.query(f"FROM backtest_valued WHERE {A} AND strategy = 'ewbh' ORDER BY date")
    assert set(valued["affinity"]) == {0, 0.5}
    for affinity, rows in valued.groupby("affinity"):
        expected = valued_prices(book["value"], book["esg"], affinity)
        assert rows["valued_price"].to_list() == pytest.approx(expected.to_list(), rel=1e-12)
    own = finished.query(
        """SELECT v.valued_price - d.valued_price AS gap FROM backtest_valued v
        JOIN backtest_daily d USING (date, provider, strategy) WHERE strategy <> 'ewbh'"""
    )
    assert len(own) > 100 and own["gap"].abs().max() < 1e-12


def test_the_spot_carries_the_score_into_the_options(finished):
    spots = finished.query("SELECT DISTINCT provider, affinity, spot FROM option_values WHERE underlying = 'benchmark'")
    assert set(spots.query("affinity == 0")["spot"]) == {1} and spots.query("affinity > 0")["spot"].nunique() == 2
    tangents = finished.query(
        """SELECT DISTINCT spot, esg, o.tangent_flag = f.tangent_flag AS same FROM option_values o
        JOIN frontier f USING (provider, affinity)
        WHERE underlying = 'tangent' AND is_tangent AND risk_measure = 'cvar99' AND affinity = 0.5"""
    )
    assert len(tangents) == 2 and tangents["same"].all()
    assert tangents["spot"].to_numpy() == pytest.approx(np.exp(120 * 0.5 * (tangents["esg"] / 50 - 1) / 255))


def test_a_policys_first_year_is_its_allocation(finished):
    keys = ["provider", "method", "model", "esg_floor", "horizon_years", "asset"]
    first = finished.query("FROM policy_weights WHERE year = 1").merge(finished.query("FROM allocations"), on=keys)
    assert len(first) == 16 * 11 and first["weight_x"].to_numpy() == pytest.approx(first["weight_y"])
    assert finished.one("SELECT min(equity_esg) FROM policy_equity WHERE esg_floor = 65") >= 65 - 1e-6


@pytest.mark.slow
def test_steady_draws_give_a_day_the_same_seed_as_the_next(project):
    project.settings["optimize"] |= {"risk_measures": ["cvar99"], "alphas": [0]}

    def turnover():
        project.backfill("2024-06-10", DAY, "optimize")
        rows = project.query(f"FROM frontier_weights WHERE {A} AND risk_measure = 'cvar99' AND alpha = 0")
        weights = rows.pivot(index="as_of", columns=["affinity", "ticker"], values="weight").fillna(0)
        return weights.diff().abs().sum().sum()

    fresh = turnover()
    project.settings["scenarios"]["steady_draws"] = True
    assert turnover() < 0.7 * fresh


@pytest.mark.slow
def test_one_pillar_drives_every_stage(project):
    ratings = project.tables["ratings_a.csv"]
    project.tables["ratings_a.csv"] = ratings.drop(columns=["esg", "social", "governance"], errors="ignore")
    del project.settings["sources"][2]
    project.settings["sort"]["methods"], project.settings["allocate"]["models"] = ["simple"], ["analytical"]
    assert "Set `score`" in project.run(DAY, "ingest").one("SELECT string_agg(message) FROM data_issues")
    project.settings["sources"][1]["score"] = "social"
    with pytest.raises(InputError, match="`score` is social, but its scores are environmental"):
        project.run(DAY, "ingest")
    project.settings["sources"][1]["score"] = "environmental"
    statuses = project.run(DAY, accept_loss=True).stages()["status"]
    assert statuses[statuses != "ok"].to_dict() == {"track_record": "skipped", "disclosures": "skipped"}
    assert project.one("SELECT bool_and(esg = environmental) FROM esg_ratings")
    buckets = project.query("FROM bucket_scores QUALIFY formed_on = max(formed_on) OVER () ORDER BY bucket")
    assert len(buckets) == 8 and buckets["environmental"].is_monotonic_decreasing and buckets["social"].isna().all()


@pytest.mark.slow
def test_an_assumed_reversion_is_marked(project):
    project = in_memory(project)
    project.settings["preferences"]["stochastic_esg"] |= {"reversion_speed": 0.05, "long_run_score": 70}
    assert "assumed" in project.run(DAY, "preferences").stages()["reason"]["preferences"]
    for view in ("mean_reverting_scores", "mean_reverting_paths"):
        assert project.one(f"SELECT bool_and(is_assumed) FROM {view}")


def test_a_score_that_leverage_makes_meaningless_has_a_note(finished):
    rows = finished.query("FROM preference_comparison")
    assert rows.query("leverage > 1.001")["note"].str.contains("meaningless").all()
    assert rows.query("variant == 'long_only'")["note"].isna().all() and (rows["leverage"] > 2).any()


@pytest.mark.parametrize(
    ("table", "column", "value"),
    [("frontier_weights", "weight", 1.2), ("frontier", "esg", 309), ("rater_correlations", "kendall_p_value", -0.1)],
)
def test_an_impossible_value_is_never_stored(finished, table, column, value):
    rows = finished.query(f"SELECT * EXCLUDE (run_id) FROM {table}")
    assert len(contracts()[table].conform(rows)) == len(rows)
    with pytest.raises(ContractError, match=f"{table}.{column} has {value}, but it can only be"):
        contracts()[table].conform(rows.assign(**{column: float(value)}))


def test_the_stocks_own_placebo_is_stored_for_the_score_alone(finished):
    rows = finished.query("FROM factor_loadings")
    assert (rows["placebo_p_value"].notna() == (rows["term"] == "esg")).all()
    shares = finished.query("FROM sector_summary")
    expected = (rows["placebo_p_value"].dropna() < 0.05).mean()
    assert np.average(shares["esg_placebo_significant"], weights=shares["stocks"]) == pytest.approx(expected, abs=0.01)
