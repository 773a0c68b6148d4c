"""About 500 US stocks. The expected figures were recomputed apart from esgflow."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from esgflow.models.factors import FACTORS
from esgflow.models.var import macro_series
from tests.in_memory import MemoryProject
from tests.models.markets import plain_optimum
from tests.project import Project, settings_at

pytestmark = pytest.mark.slow
DAY = "2023-12-29"
VIEWS = (
    *("daily_returns", "monthly_returns", "factors", "esg_ratings", "esg_sorts", "factor_loadings", "var_coefficients"),
    *("frontier", "frontier_weights", "option_values", "shadow_rates", "allocations", "allocation_metrics"),
    *("preference_weights", "preference_comparison", "monthly_panel", "signal_tests", "allocation_record"),
)


@pytest.fixture(scope="module")
def us(real_data, tmp_path_factory, server):
    project = Project(tmp_path_factory.mktemp("us"), config=real_data / "us.toml")
    ended = project.cli_process("run", "--date", DAY)
    assert ended.returncode == 0, ended.stderr
    return project


def assert_filled(project):
    stages = project.stages()["status"]
    assert sorted(stages.index[stages != "ok"]) == ["backtest", "disclosures", "mandates", "track_record"]
    for view in VIEWS:
        assert project.one(f"SELECT count(*) FROM {view}"), view
    assert project.one("SELECT count(*) FROM frontier WHERE status = 'ok'") == 3 * 4 * 100
    assert project.one("SELECT count(*) FROM frontier WHERE is_tangent") == 3 * 4
    assert project.one("SELECT count(*) FROM allocation_metrics") == 2 * 6 * 15
    assert project.one("SELECT count(*) FROM allocations") == 2 * 6 * 15 * 11
    assert project.one("SELECT count(DISTINCT (model, variant)) FROM preference_weights") == 6


def test_every_view_is_filled_for_a_date(us):
    assert_filled(us)
    assert us.one("SELECT min(formed_on) FROM esg_sorts") == pd.Timestamp("2014-03-31")
    assert us.one("SELECT count(*) FROM data_issues WHERE ticker = 'DHR' AND check_name = 'jump'")


def test_every_view_is_filled_with_no_date(real_data, tmp_path):
    project = Project(tmp_path, settings_at(real_data / "us.toml") | {"allocate": {"paths": 1000}})
    assert_filled(project.run())


def test_the_mean_regression_figures(us):
    sample = "JOIN regression_diagnostics USING (ticker) WHERE months >= 60"
    terms = us.query(f"SELECT term, avg(estimate) AS mean FROM factor_loadings {sample} GROUP BY 1").set_index("term")
    tests = us.query("FROM regression_diagnostics WHERE months >= 60")
    assert len(tests) == pytest.approx(477, abs=3) and tests["last_month"].max() == pd.Timestamp("2023-10-31")
    assert terms["mean"]["mkt_rf"] == pytest.approx(0.99, abs=0.005)
    assert terms["mean"]["esg"] == pytest.approx(-0.0012, abs=5e-5)
    assert tests["durbin_watson"].mean() == pytest.approx(2.13, abs=0.005)
    assert tests["white_p_value"].mean() == pytest.approx(0.32, abs=0.01)
    factors = us.query("FROM factors WHERE factor = 'mkt_rf' AND frequency = 'monthly'").set_index("date").sort_index()
    market = factors["value"]["2011-04":"2023-12"]
    assert [market.mean(), market.std()] == pytest.approx([0.01005, 0.04387], abs=5e-6)


def test_the_esg_term_looks_significant_but_the_placebo_gives_as_much(us):
    row = us.query("FROM regression_summary WHERE term = 'esg'").iloc[0]
    assert row["p_value"] < 0.01 and row["placebo_p_value"] > 0.2
    assert "other firms' scores give as much" in us.stages()["reason"]["regress"]


def test_the_vars_series(us):
    macro = us.query("FROM macro WHERE frequency = 'monthly'").pivot(index="date", columns="series", values="value")
    series = macro_series(macro[:"2021"]).variables["1982":].agg(["mean", "std", "min", "max"])
    assert series["corporate"].to_list() == pytest.approx([0.0056, 0.021, -0.155, 0.077], abs=5e-4)
    assert series["corporate"]["mean"] == pytest.approx(0.0056, abs=5e-5)
    assert series["credit_spread"][["mean", "std"]].to_list() == pytest.approx([0.0219, 0.0067], abs=5e-5)
    assert series["temperature_change"]["std"] == pytest.approx(0.037, abs=5e-4)
    assert series["inflation"][["min", "max"]].to_list() == pytest.approx([-0.0179, 0.0137], abs=5e-5)


def test_the_var_gives_each_bucket_its_sample_volatility_and_mean(us):
    buckets = us.query("FROM var_variables WHERE variable LIKE 'bucket%'")
    assert len(buckets) == 16
    assert (buckets["long_run_volatility"] / buckets["sample_volatility"]).between(0.8, 1.2).all()
    assert (12 * (buckets["long_run_mean"] - buckets["sample_mean"])).abs().max() < 0.04


def test_options_keep_parity(us):
    assert us.one("SELECT max(abs(call - put - 1 + moneyness * discount_factor)) FROM option_values") < 1e-10


@pytest.mark.parametrize("measure", ["cvar95", "variance"])
def test_a_mandate_keeps_every_limit_and_matches_plain_cvxpy(real_data, tmp_path, measure):
    """On historical scenarios, which the test can build from the price file itself."""
    settings = settings_at(real_data / "us.toml")
    tickers = settings["optimize"]["universe"]
    limits = {"max_weight": 0.08, "max_sector_weight": 0.2, "min_esg": 80, "max_tracking_error": 0.04}
    mandate = {"risk_measure": measure, "affinity": 0.25, "alpha": 0.3, "exclude": ["CVX"], "turnover_limit": 0.5}
    settings["mandates"] = {"fund": limits | mandate | {"holdings": "held.csv"}}
    settings["scenarios"] = {"method": "historical"}
    held = pd.DataFrame({"ticker": [*tickers, "CASH"], "shares": [100] * 29 + [10_000], "price": [100] * 29 + [1]})
    project = MemoryProject(tmp_path, settings, {"held.csv": held}).run(DAY, "mandates")

    prices = pd.read_parquet(real_data / "sp500/prices.parquet")
    prices = prices.pivot(index="date", columns="ticker", values="adj_close").rename(pd.Timestamp)
    returns = np.log(prices[tickers][:DAY]).diff()[-510:]
    query = f"SELECT ticker, arg_max(esg, known_on) AS esg FROM esg_ratings WHERE known_on <= '{DAY}' GROUP BY 1"
    scores = project.query(query).set_index("ticker")["esg"][tickers]
    sectors = pd.get_dummies(project.query("FROM assets").set_index("ticker")["sector"][tickers], dtype=float)
    root = np.linalg.cholesky(255 * returns.cov())

    def constraints(w):
        return [
            w <= 0.08,
            w @ sectors.to_numpy() <= 0.2,
            w @ scores.to_numpy() >= 80,
            cp.norm(root.T @ (w - 1 / 29)) <= 0.04,
            cp.norm1(w - 1 / 30) <= 0.5,
            w[tickers.index("CVX")] == 0,
        ]

    objective, best = plain_optimum(returns, scores, measure, 0.25, 0.3, constraints)
    weights = project.query("FROM target_weights").set_index("ticker")["weight"].reindex(tickers, fill_value=0.0)
    assert project.one("SELECT objective FROM mandate_summary") == pytest.approx(objective, abs=1e-8)
    assert weights.to_list() == pytest.approx(best.to_list(), abs=1e-4)
    assert max(np.max(limit.violation()) for limit in constraints(cp.Constant(weights.to_numpy()))) < 1e-6
    assert project.one("SELECT cash_after FROM mandate_summary") >= 0 < len(project.query("FROM trades"))
    assert project.one("SELECT count(*) FROM mandate_limits WHERE is_binding AND shadow_price > 0") >= 2


def test_the_worst_rated_beat_the_best_only_where_later_members_are_sorted(us, real_data, tmp_path):
    settings = settings_at(real_data / "us.toml")
    settings["sources"].append({"kind": "benchmark", "path": str(real_data / "sp500/index_weights.parquet")})
    members = MemoryProject(tmp_path, settings).run(DAY, "sort,signals")
    factors = us.query("FROM factors WHERE frequency = 'monthly'").pivot(index="date", columns="factor", values="value")

    def alphas(project):
        for _, rows in project.query("FROM bucket_returns").groupby("method"):
            buckets = rows.pivot(index="date", columns="bucket", values="simple_return")
            design = sm.add_constant(factors.loc[buckets.index, list(FACTORS)])
            yield 12 * sm.OLS(buckets[1] - buckets[8], design).fit().params["const"]

    assert list(alphas(us)) == pytest.approx([-0.090, -0.055], abs=0.001)
    assert list(alphas(members)) == pytest.approx([0, 0], abs=0.02)
    total = "signal = 'refinitiv.esg' AND test = 'ff5_alpha'"
    assert us.one(f"SELECT max(t_value) FROM signal_tests WHERE {total}") < -3
    assert members.one(f"SELECT max(abs(t_value)) FROM signal_tests WHERE {total}") < 1


def test_past_means_that_promise_too_much_are_noted_even_without_leverage(us):
    notes = us.query("FROM stochastic_esg_means WHERE variant = 'long_only'")["note"]
    assert notes.str.contains("Do not plan on its wealth").all()
    assert "stochastic_esg, even long-only" in us.stages()["reason"]["preferences"]
