import numpy as np
import pandas as pd
import pytest

from esgflow.models.esg_valued import (
    Strategy,
    TradingDay,
    advance_books,
    open_books,
    performance,
    rank_correlations,
    return_intervals,
    shadow_rates,
)
from tests.models.markets import market

STRATEGIES = {"hold": Strategy(), "trade": Strategy("cvar95", 0.5, 0.7), "tangent": Strategy("variance", 0.25)}
SCENARIOS, SCORES = market(assets=4)


def step(returns, scenarios=SCENARIOS, books=None, **facts):
    books = books or open_books(pd.DataFrame(0.25, list(STRATEGIES), SCORES.index), SCORES)
    day = TradingDay(np.log1p(pd.Series(returns, SCORES.index)), SCORES, scenarios, 0.02, **facts)
    return advance_books(books, STRATEGIES, day, turnover_limit=0.1, cost_bps=10)


def test_a_day_by_hand():
    books, drifted = step([0.2, 0, 0, -0.1]), np.array([1.2, 1, 1, 0.9]) / 4.1
    assert books.weights.loc["hold"].to_numpy() == pytest.approx(drifted)
    assert (books.weights.loc["trade"] - drifted).abs().sum() == pytest.approx(0.1)
    assert books.figures["value"].to_list() == pytest.approx([1.025, *[1.025 * (1 - 0.1 * 0.001)] * 2])
    bonus = 0.5 * (SCORES.mean() / 50 - 1) / 255
    assert books.figures.loc["trade", "valued_price"] == pytest.approx(np.exp(bonus) * (1.025 * 0.9999) ** 0.5)


def test_a_failed_day_holds_and_says_why():
    books = step([0.2, 0, 0, -0.1], None, failure="no fit")
    assert books.figures["status"].to_list() == ["ok", "held: no fit", "held: no fit"]
    assert books.figures["turnover"].max() == 0


def test_a_missing_price_freezes_its_position_and_a_delisting_sells_it_outside_the_limit():
    frozen = step([0, 0, 0, np.nan], SCENARIOS.iloc[:, :3])
    assert frozen.weights["T03"].to_list() == pytest.approx([0.25] * 3)
    assert frozen.figures["turnover"].max() == pytest.approx(0.1)
    sold = step([0, 0, 0, np.nan], SCENARIOS.iloc[:, :3], frozen, delisted=["T03"])
    assert sold.weights["T03"].max() == 0 and sold.weights.sum(axis=1).to_list() == pytest.approx([1] * 3)
    assert sold.figures["forced_turnover"].to_list() == pytest.approx([0.5] * 3)
    assert sold.figures["turnover"].max() <= 0.1 + 1e-9


def test_a_delisted_stock_with_a_last_return_gets_none_of_its_own_proceeds():
    sold = step([0, 0, 0, 0], SCENARIOS.iloc[:, :3], delisted=["T03"])
    assert sold.weights.loc["hold"].reindex(SCORES.index, fill_value=0).to_list() == pytest.approx([1 / 3] * 3 + [0])


def test_measures_by_brute_force():
    returns = np.random.default_rng(0).normal(0.001, 0.01, 200)
    values = pd.DataFrame({"s": np.exp(np.append(0, returns.cumsum()))})
    row, ordered, levels = performance(values).loc["s"], np.sort(returns), values["s"].to_numpy()
    assert row["max_drawdown"] == pytest.approx(max(1 - levels[i:].min() / levels[i] for i in range(201)))
    assert (row["etl"], row["rachev"]) == pytest.approx(
        (ordered[:10].mean(), ordered[-10:].mean() / -ordered[:10].mean())
    )
    assert row["gini"] == pytest.approx(returns.mean() / (np.abs(returns[:, None] - returns).sum() / (200 * 199) / 2))


def test_the_bootstrap_interval_has_the_normal_width_on_independent_days():
    gaps = np.random.default_rng(0).normal(0, 0.01, 2000)
    values = pd.DataFrame({"s": np.exp(np.append(0, gaps.cumsum())), "b": 1.0})
    table = return_intervals(values, values["b"], block_days=5)
    assert table.loc["s", "excess_high"] - table.loc["s", "excess_low"] == pytest.approx(
        2 * 1.96 * 2.52 / 2000**0.5, rel=0.15
    )
    assert (table.loc["b"] == 0).all()


def test_the_default_shadow_rate_is_the_minimum_variance_portfolios_mean():
    weights = np.linalg.solve(SCENARIOS.cov(), np.ones(4))
    z = 0.5 * (SCORES / 50 - 1) / 255 + 0.5 * SCENARIOS.mean()
    rate = shadow_rates(SCENARIOS, SCORES, affinities=[0.5])["annual_rate"].item()
    assert rate == pytest.approx(255 * z @ weights / weights.sum())


def test_the_papers_shadow_rate_is_the_mean_of_the_portfolio_that_its_matrix_makes_riskless():
    ordered = SCENARIOS[SCENARIOS.var().sort_values(ascending=False).index]
    upper = np.linalg.cholesky(ordered.cov()).T
    riskless = np.linalg.svd(np.column_stack([upper[:, :2], upper[:, 2] + upper[:, 3]]).T)[2][-1]
    rate = shadow_rates(SCENARIOS, SCORES, "cholesky")["annual_rate"].item()
    assert rate == pytest.approx(255 * ordered.mean() @ riskless / riskless.sum())


def test_rank_correlations_by_hand():
    one, other = pd.Series({"A": 1, "B": 2, "C": 3, "D": 4}), pd.Series({"D": 9, "C": 5, "B": 6, "A": 1, "X": 3})
    assert rank_correlations(one, other) == pytest.approx((4, 4 / 6, 0.8))


def test_the_intervals_are_those_of_archs_stationary_bootstrap():
    from arch.bootstrap import StationaryBootstrap

    gaps = np.random.default_rng(0).normal(0, 0.01, 300)
    values = pd.DataFrame({"a": np.exp(np.append(0, gaps.cumsum()))})
    ours = return_intervals(values, pd.Series(1.0, values.index), draws=200, block_days=7, seed=3).loc["a"]
    means = StationaryBootstrap(7, 252 * gaps, seed=3).apply(np.mean, 200)
    assert [ours["excess_low"], ours["excess_high"]] == pytest.approx(np.quantile(means, [0.025, 0.975]))
