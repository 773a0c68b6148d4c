import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

from esgflow.errors import InputError
from esgflow.models._tail import cvar, tail_size
from esgflow.models.esg_valued import Valuation, solve_frontier
from esgflow.models.esg_valued._cvar_lp import solve_whole_program
from esgflow.models.esg_valued._cvar_simplex import FEW_ASSETS, CvarProgram
from esgflow.models.esg_valued._frontier import ALPHAS
from esgflow.models.esg_valued.optimiser import Optimiser, Scenarios, choose_tangent
from tests.models.markets import SHAPES, market, plain_optimum, shaped_market

MEASURES = ["variance", "cvar95", "cvar99"]


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize("limit", [None, 0.004, 0.5])
def test_objectives_match_cvxpy(measure, limit):
    scenarios, scores = market(scenarios=730)
    held = pd.Series(np.random.default_rng(1).dirichlet(np.ones(8)) * [0, 1, 1, 1, 1, 1, 1, 1], scores.index)
    held /= held.sum()
    frontier = solve_frontier(scenarios, scores, measure, held=held, turnover_limit=limit)
    assert (frontier.status == "ok").all()
    for affinity, alpha in [(0, 0), (0, 0.99), (0.25, 0.07), (0.5, 0.6), (0.75, 0), (0.75, 0.85)]:
        turnover = (lambda w: []) if limit is None else (lambda w: [cp.norm1(w - held.to_numpy()) <= limit])
        expected, _ = plain_optimum(scenarios, scores, measure, affinity, alpha, turnover)
        assert frontier.points.loc[(affinity, alpha), "objective"] == pytest.approx(expected, abs=1e-10)
    assert (frontier.weights >= 0).all().all() and np.allclose(frontier.weights.sum(axis=1), 1, atol=1e-12)
    assert (frontier.weights - held).abs().sum(axis=1).max() <= (limit or 2) + 1e-9


@pytest.mark.parametrize("seed", range(12))
def test_random_small_problems_match_cvxpy(seed):
    generator = np.random.default_rng(seed)
    scenarios, scores = market(int(generator.integers(2, 12)), int(generator.integers(70, 300)), seed)
    measure, affinity, alpha = MEASURES[seed % 3], generator.uniform(0, 0.9), generator.uniform(0, 0.99)
    point = solve_frontier(scenarios, scores, measure, affinities=[affinity], alphas=[alpha]).points.iloc[0]
    assert point["objective"] == pytest.approx(plain_optimum(scenarios, scores, measure, affinity, alpha)[0], abs=1e-10)


def test_thirty_scenarios_at_95_percent_have_a_tail_of_one_and_a_half():
    returns = np.array([-0.10, -0.04, *np.linspace(-0.01, 0.05, 28)])
    assert cvar(returns, 0.95) == pytest.approx((0.10 + 0.5 * 0.04) / 1.5)
    frontier = solve_frontier(pd.DataFrame({"A": returns}), pd.Series({"A": 50}), "cvar95", affinities=[0], alphas=[0])
    assert frontier.points["risk"].item() == pytest.approx(0.08)


@pytest.mark.parametrize("measure", MEASURES)
def test_the_tangent_has_the_best_ratio_and_bisection_finds_it(measure):
    scenarios, scores = market()
    frontier = solve_frontier(scenarios, scores, measure, affinities=[0, 0.1], annual_yield=0.02)
    for affinity in (0, 0.1):
        z = (affinity * (scores / 50 - 1) / 255 + (1 - affinity) * scenarios) @ frontier.weights.loc[affinity].T
        risk = z.std() if measure == "variance" else z.apply(lambda x: cvar(x.to_numpy(), int(measure[4:]) / 100))
        ratio = (z.mean() - (affinity + (1 - affinity) * 0.02) / 255) / risk
        chosen = frontier.points.loc[affinity].query("is_tangent").index.item()
        assert ratio[chosen] == pytest.approx(ratio.max(), rel=1e-9)
        optimiser = Optimiser(Scenarios(scenarios.to_numpy()), measure)
        weights, _ = optimiser.tangent(scores.to_numpy(), Valuation(affinity), ALPHAS, 0.02)
        assert weights == pytest.approx(frontier.weights.loc[affinity, chosen].to_numpy(), abs=1e-7)


def test_meaningless_tangents_are_flagged():
    assert choose_tangent(np.array([-2.0, -1.0]), np.array([1.0, 1.0])) == (1, "negative_excess")
    assert choose_tangent(np.array([1.0, 2.0]), np.array([-0.1, 1.0])) == (0, "nonpositive_risk")


def test_two_identical_columns_are_shrunk_and_say_so():
    scenarios, scores = market()
    points = solve_frontier(scenarios.assign(T01=scenarios["T00"]), scores, "variance").points
    assert (points["status"] == "ok").all() and (points["shrinkage"] > 0).all()


def test_vectors_are_matched_by_ticker_and_a_missing_score_is_never_zero():
    scenarios, scores = market()
    weights = solve_frontier(scenarios, scores, "cvar95").weights
    assert solve_frontier(scenarios.iloc[:, ::-1], scores.sample(frac=1, random_state=0), "cvar95").weights.equals(
        weights
    )
    with pytest.raises(InputError, match="No score for T03"):
        solve_frontier(scenarios, scores.drop("T03"), "cvar95")


def solved_as_by_highs(program, returns, reward):
    """Return the simplex's weights, which must be as good as those of HiGHS on the whole program."""
    tail = tail_size(len(returns), 0.95)
    ours, whole = program.solve(reward), solve_whole_program(returns.T, tail * reward, tail)
    assert ours.min() > -1e-9 and ours.sum() == pytest.approx(1)
    found, best = (cvar(returns @ weights, 0.95) - reward @ weights for weights in (ours, whole))
    assert found == pytest.approx(best, abs=1e-8)
    return ours


@pytest.mark.parametrize("kind", ["plain", "rounded", "copies", "few scenarios", "riskless"])
def test_the_simplex_agrees_with_highs_on_degenerate_markets_too(kind):
    stalled = 0
    for seed in range(6):
        returns = 100 * market(12, 15 if kind == "few scenarios" else 200, seed)[0].to_numpy()
        if kind == "rounded":
            returns = returns.round()
        elif kind == "copies":
            returns = np.tile(returns[:100, :6], (2, 2))
        elif kind == "riskless":
            returns[:, 3] = 0.0
        program = CvarProgram(returns, 1.0, 0.95)
        for reward in np.random.default_rng(seed).normal(size=(8, 12)) * np.linspace(0, 1, 8)[:, None] ** 3:
            solved_as_by_highs(program, returns, reward)
        stalled += program.whole_programs
    assert kind != "plain" or not stalled


@pytest.mark.parametrize("shape", SHAPES)
def test_the_simplex_agrees_with_highs_and_needs_no_help_where_many_stocks_are_held(shape):
    returns = 100 * shaped_market(shape, assets=200, days=700)[0].to_numpy()
    program, most = CvarProgram(returns, 1.0, 0.95), 0
    for reward in returns.mean(axis=0) * np.array([[0], [1], [10], [0.1]]):
        ours = solved_as_by_highs(program, returns, reward)
        most = max(most, (ours > 0).sum())
    assert not program.whole_programs and most > {"diffuse": 100, "one factor": 10}.get(shape, FEW_ASSETS)


def test_a_frontier_tells_of_its_progress():
    told = []
    solve_frontier(*market(), "cvar95", affinities=[0, 0.5], alphas=[0, 0.5], progress=lambda *both: told.append(both))
    assert told == [(done, 4) for done in (1, 2, 3, 4)]
