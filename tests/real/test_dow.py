"""The study of Lauria et al. (2022): 29 Dow stocks, 2017 to 2020."""

import datetime as dt

import numpy as np
import pytest

from esgflow.models.esg_valued import solve_frontier
from esgflow.models.scenarios import fit_arma_garch, fit_scenario_model
from tests.in_memory import MemoryProject
from tests.models.markets import general_log_likelihood, plain_optimum
from tests.project import Project, settings_at

pytestmark = pytest.mark.slow
# Table A.2: mean Refinitiv scores at affinities 0, 0.25, 0.5 and 0.75.
PAPER_SCORES = {
    ("cvar99", 0.7): [72.33, 74.83, 82.13, 86.65],
    ("cvar99", 0.9): [72.61, 78.59, 84.51, 88.19],
    ("variance", 0.1): [73.49, 81.10, 86.22, 87.69],
}


@pytest.fixture(scope="module")
def dow(real_data, tmp_path_factory, server):
    """The study with the rater of the paper's table, and without its tangents and its alpha of 0, which take long."""
    project = Project(tmp_path_factory.mktemp("dow"), settings_at(real_data / "dow.toml"))
    project.settings["sources"] = [one for one in project.settings["sources"] if one.get("provider") != "robecosam"]
    project.settings["backtest"] |= {"alphas": [0.1, 0.7, 0.9], "tangent": False}
    ended = project.cli_process("run", "--date", "2020-12-30")
    assert ended.returncode == 0, ended.stderr
    return project


def test_equal_weights_bought_and_held(dow):
    ewbh = dow.query("FROM backtest_summary WHERE strategy = 'ewbh' AND provider = 'refinitiv'").iloc[0]
    # The tail figures are the paper's own, which need a tail of 50.25 days; 51 whole days give a little less.
    expected = {"total_return": 90.13, "max_drawdown": 32.87, "sharpe": 4.86, "sortino": 6.59}
    expected |= {"etl": -3.41, "etr": 2.86, "star": 1.88, "rachev": 83.86}
    assert (100 * ewbh[list(expected)]).to_dict() == pytest.approx(expected, abs=0.005)
    assert ewbh["skew"] == pytest.approx(-1.02, abs=0.005)
    assert [ewbh["excess_kurtosis"], 100 * ewbh["gini"], ewbh["mean_esg"]] == pytest.approx(
        [21.9, 10.9, 74.8], abs=0.05
    )

    values = dow.query("FROM backtest_daily WHERE strategy = 'ewbh' AND provider = 'refinitiv' ORDER BY date")["value"]
    returns = 100 * np.log(values).diff().dropna()
    etl, etr = returns.nsmallest(51).mean(), returns.nlargest(51).mean()
    whole_days = [etl, etr, -100 * returns.mean() / etl, -100 * etr / etl]
    assert whole_days == pytest.approx([-3.39, 2.84, 1.89, 83.82], abs=0.01)


def test_every_day_is_solved_within_the_turnover_limit_and_every_book_through_the_crash(dow, real_data, tmp_path):
    crash = MemoryProject(tmp_path, settings_at(real_data / "dow.toml"))
    crash.settings["backtest"]["start"] = dt.date(2020, 2, 3)
    for project, books in ((dow, 1006 * 25), (crash.run("2020-04-30", "backtest"), 62 * 2 * 41)):
        assert project.one("SELECT count(*) FROM backtest_daily") == books
        assert project.one("SELECT max(turnover + forced_turnover) FROM backtest_daily") <= 0.004 + 1e-9
        assert project.one("SELECT sum(held_days) FROM backtest_summary") == 0


def test_scores_rise_with_the_affinity_and_are_near_the_papers(dow):
    rows = dow.query("FROM backtest_summary WHERE alpha > 0")
    scores = rows.pivot(index=["provider", "risk_measure", "alpha"], columns="affinity", values="mean_esg")
    assert len(scores) == 6 and (scores[0.75] > scores[0]).all()
    for strategy, published in PAPER_SCORES.items():
        assert scores.loc[("refinitiv", *strategy)].to_list() == pytest.approx(published, abs=4)


def test_the_default_shadow_rate_is_steady_and_the_papers_is_not(dow):
    rates = dow.query("FROM shadow_rates WHERE affinity = 0").groupby("method")["annual_rate"].agg(["min", "max"])
    assert rates.loc["min_variance"].to_list() == pytest.approx([0.02, 0.18], abs=0.01)
    assert rates["min"]["cholesky"] < -11.7 and rates["max"]["cholesky"] > 22.4


def test_the_raters_correlations(real_data, tmp_path):
    project = Project(tmp_path, config=real_data / "dow.toml").run("2020-12-31", "shadow_rate")
    rows = project.query("FROM rater_correlations WHERE provider < other_provider").set_index("year")
    assert rows.loc[[2016, 2020], ["kendall", "spearman"]].values.ravel() == pytest.approx(
        [0.22, 0.35, 0.15, 0.17], abs=0.01
    )


@pytest.fixture(scope="module")
def window(dow):
    returns = dow.query("FROM daily_returns").pivot(index="date", columns="ticker", values="simple_return")
    return np.log1p(returns[:"2020-12-30"][-510:])


def test_a_general_optimiser_finds_no_better_likelihood_after_the_crash_of_2020(window):
    for ticker, returns in window.items():
        fit = fit_arma_garch(returns)
        assert fit.log_likelihood >= general_log_likelihood(returns.to_numpy(), fit) - 1e-6, ticker


@pytest.mark.parametrize("measure", ["variance", "cvar95", "cvar99"])
def test_full_size_frontiers_match_cvxpy(dow, window, measure):
    scenarios = fit_scenario_model(window).draw()
    scores = (
        dow.query("FROM esg_ratings WHERE provider = 'refinitiv' ORDER BY known_on").groupby("ticker")["esg"].last()
    )
    points = solve_frontier(scenarios, scores, measure).points
    for point in [(0, 0), (0.25, 0.5), (0.5, 0.9), (0.75, 0.99)]:
        objective, _ = plain_optimum(scenarios, scores, measure, *point)
        assert points["objective"][point] == pytest.approx(objective, abs=1e-10)
