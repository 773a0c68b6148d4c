"""Mandates against an index, with plain cvxpy and a mixed-integer solver as oracles."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

from esgflow.errors import InputError
from esgflow.models.mandates import find_tradeoffs, plan_trades, solve_index_mandate
from esgflow.models.mandates.rules.shapes import DUST
from esgflow.models.mandates.tracking import _solver
from esgflow.reference.limits import LIMITS
from tests.models.index_checks import check_against_cvxpy, check_shadow_prices, is_floor, key_of, with_bound
from tests.models.indexes import AVERSION, COST, Fund, random_fund, whole_fund

BUSY = {"max_active_weight": 0.02, "max_active_sector_weight": 0.01, "min_esg_gain": 4, "exclude_worst": 0.1}


def check_random_limits(seeds):
    """Each conflict is then eased to just inside and just outside its nearest value."""
    solutions = []
    for seed in seeds:
        fund = random_fund(seed)
        solutions.append(solution := fund.solve())
        check_against_cvxpy(fund, solution)
        if solution.status == "ok":
            check_shadow_prices(fund, solution)
        conflict = solution.limits.dropna(subset="attainable")
        conflict = conflict[~conflict["limit_name"].map(key_of).isin(["unrated", "ucits"])]
        for name, nearest in conflict[["limit_name", "attainable"]].to_numpy()[:1]:
            step = (-1 if is_floor(name) else 1) * 1e-5 * max(abs(nearest), 1)
            for bound in (nearest + step, nearest - step):
                barely = with_bound(fund, name, bound)
                solutions.append(barely.solve())
                # As the weight with data nears 0, every bound on its mean holds within both solvers' rounding.
                if not (solutions[-1].limits["coverage"] < DUST).any():
                    check_against_cvxpy(barely, solutions[-1], 1e-4)
    return pd.DataFrame([(own.status, own.used_fallback) for own in solutions], columns=["status", "fell_back"])


@pytest.mark.parametrize("first", range(0, 40, 10))
def test_random_limits_agree_with_cvxpy(first):
    assert (check_random_limits(range(first, first + 10))["status"] == "ok").any()


@pytest.mark.slow
def test_the_fallback_is_rare():
    ends = check_random_limits(range(40, 440))
    print(ends.value_counts())
    assert ends["fell_back"].mean() < 0.01 and 0.2 < (ends["status"] == "ok").mean() < 0.8


@pytest.mark.parametrize("objective", ["track", "max_score"])
def test_a_stalled_solver_falls_back_to_the_same_answer_and_says_so(objective, monkeypatch):
    fund = Fund.made_up(1, objective=objective, holds=True, max_tracking_error=0.04, turnover_limit=0.7, **BUSY)
    own = fund.solve()
    monkeypatch.setattr(_solver, "maximise_dual", lambda *_: 2)
    other = fund.solve()
    assert other.used_fallback and not own.used_fallback
    assert fund.weights(other).to_numpy() == pytest.approx(fund.weights(own), abs=1e-6)
    assert other.limits["shadow_price"].to_numpy() == pytest.approx(
        own.limits["shadow_price"], rel=1e-3, abs=1e-7, nan_ok=True
    )
    assert fund.having(min_esg=99).solve().status == "infeasible"


def test_reasons_equal_a_hand_calculation_without_factors():
    fund = Fund.made_up(2, 8, 0, exclude=["S0000"], min_esg_gain=6, issuers=None)
    fund = replace(fund, scores=fund.scores[["one"]])
    solution = fund.solve()
    reasons = solution.reasons.pivot(index="ticker", columns="reason", values="active_weight")
    assert reasons.loc["S0000"].dropna().to_dict() == pytest.approx({"exclude": -fund.limits.benchmark["S0000"]})
    price = solution.limits["shadow_price"][0] / (2 * AVERSION)
    above = fund.scores["one"] - fund.scores["one"] @ fund.limits.benchmark
    assert price > 0 and reasons["min_esg_gain (one)"][1:].to_numpy() == pytest.approx(
        (price * above / fund.risk.specific)[1:]
    )
    assert np.ptp((reasons["risk"] * fund.risk.specific)[1:]) < 1e-12


def test_a_stock_at_a_bound_or_left_untraded_has_that_reason():
    fund = Fund.made_up(3, 60, holds=True, **BUSY | {"min_esg_gain": 8})
    solution = fund.solve()
    weights, having = fund.weights(solution), solution.reasons.groupby("reason")["ticker"].agg(set)
    at_cap = (weights - fund.limits.benchmark).abs().between(0.02 - 1e-12, 0.02 + 1e-12)
    assert having["max_active_weight"] == set(weights.index[at_cap])
    assert having["long_only"] <= set(weights.index[weights == 0]) - having["exclude_worst"]
    costs = solution.reasons[solution.reasons["reason"] == "costs"].set_index("ticker")["active_weight"]
    trades = (weights - fund.limits.held)[costs.index]
    full = (-np.sign(trades) * COST / (2 * AVERSION) / fund.risk.specific[costs.index])[trades != 0]
    assert costs[full.index].to_numpy() == pytest.approx(full) and (trades == 0).any()


def test_ties_for_the_best_score_go_to_the_least_tracking_error():
    fund = Fund.made_up(4, objective="max_score", max_tracking_error=0.5)
    fund = replace(fund, scores=(fund.scores[["one"]] > 70) * 50.0 + 20)
    best = replace(fund, objective="track").having(exclude=list(fund.scores.index[fund.scores["one"] < 70]))
    assert fund.weights(fund.solve()).to_numpy() == pytest.approx(best.plain()[1], abs=1e-6)


def test_the_best_score_is_a_mean_over_the_rated_part():
    fund = Fund.made_up(5, objective="max_score", max_tracking_error=0.03)
    unrated = fund.risk.tickers[:10]
    fund = replace(fund, scores=fund.scores[["one"]].drop(unrated).reindex(fund.risk.tickers))
    fund = fund.having(unrated=dict(fund.limits.benchmark[unrated]))
    score = fund.solve().figures["esg"]
    tracking = replace(fund, objective="track")
    assert tracking.having(min_esg=score - 1e-3).plain() and not tracking.having(min_esg=score + 1e-3).plain()


def test_the_last_limit_to_relax_gives_way_least_and_no_other_does():
    fund = Fund.made_up(6, holds=True, exclude_worst=0.3, turnover_limit=0.05, max_tracking_error=0.001, max_weight=0.2)
    assert fund.having(relax=["turnover_limit"]).solve().status == "infeasible"
    table = fund.having(relax=["turnover_limit", "max_tracking_error"]).solve().limits.set_index("limit_name")
    least = replace(fund, limits=replace(fund.limits, held=None, turnover_limit=None, max_tracking_error=None)).plain()
    error = np.sqrt(least[0] / AVERSION)
    assert table["relaxed_to"]["max_tracking_error"] == pytest.approx(error + 0.01 * (error - 0.001), rel=1e-4)
    eased = fund.having(max_tracking_error=table["relaxed_to"]["max_tracking_error"])
    turnover = table["relaxed_to"]["turnover_limit"]
    assert eased.having(turnover_limit=turnover).plain() and not eased.having(turnover_limit=0.98 * turnover).plain()
    assert set(table.index[~table["is_met"]]) == {"max_tracking_error", "turnover_limit"}


def test_a_count_of_names_that_is_too_low_is_explained_or_gives_way():
    fund = Fund.made_up(7, 30, max_names=5, max_tracking_error=0.03, max_weight=0.5)
    solution = fund.solve()
    nearest = solution.limits.set_index("limit_name")["attainable"].dropna()
    assert set(nearest.index) == {"max_names", "max_tracking_error"} and "as far as a search" in solution.message
    for name, value in nearest.items():
        assert fund.having(**{name: LIMITS[name].name().reachable(value)}).solve().status == "ok"
    relaxed = fund.having(relax=["max_names"]).solve()
    assert len(relaxed.weights) == nearest["max_names"] and relaxed.figures["tracking_error"] <= 0.03


def gap_to_the_proven_optimum(fund):
    solution, (_, proven) = fund.solve(), fund.plain(cp.SCIP)
    weights, limits = solution.weights, fund.limits
    assert len(weights) <= (limits.max_names or 30) and weights.min() >= (limits.min_weight or 0) - 1e-12
    issuers = weights.groupby(lambda ticker: limits.issuers.get(ticker, ticker)).sum()
    assert not limits.ucits or (issuers.max() <= 0.1 + 1e-9 and issuers[issuers > 0.05 + 1e-9].sum() <= 0.4 + 1e-9)
    return solution.figures["tracking_error"] / fund.risk.tracking_error(proven, limits.benchmark) - 1


@pytest.mark.slow
def test_whole_positions_are_near_a_mixed_integer_optimum():
    gaps = np.array([gap_to_the_proven_optimum(whole_fund(seed)) for seed in range(40)])
    print(f"mean {gaps.mean():.2%}, worst {gaps.max():.2%}, optimal {(gaps < 1e-4).sum()}")
    assert gaps.min() > -1e-3 and gaps.mean() < 0.03


@pytest.mark.parametrize("seed", range(3))
def test_each_trade_is_none_or_large_enough(seed):
    fund = Fund.made_up(seed, 14, holds=True, min_trade=0.03, min_weight=0.02, turnover_limit=0.4, exclude=["S0003"])
    solution = fund.solve()
    trades = (fund.weights(solution) - fund.limits.held).abs().drop("S0003")
    assert trades[trades > 1e-12].min() >= 0.03 - 1e-12 and "S0003" not in solution.weights
    assert solution.figures["objective"] <= 1.1 * fund.plain(cp.SCIP)[0]


def test_tradeoffs_are_the_same_mandate_with_one_rule_changed():
    fund = Fund.made_up(8, min_esg_gain=14, exclude_worst=0.2, screens={"carbon": 300}, max_metric={"carbon": 40})
    rows = find_tradeoffs(fund.risk, fund.limits, fund.scores)
    assert set(rows["limit_name"]) == {"min_esg_gain", "exclude_worst", "screens (carbon)", "max_metric (carbon)"}
    for row in rows.itertuples():
        bound = None if np.isnan(row.bound) else row.bound
        value = ({} if bound is None else {"carbon": bound}) if "(" in row.limit_name else bound
        plain = fund.having(**{key_of(row.limit_name): value}).plain()
        expected = np.nan if plain is None else np.sqrt(plain[0] / AVERSION)
        assert row.tracking_error == pytest.approx(expected, abs=1e-6, nan_ok=True)
    assert rows["tracking_error"].isna().any() and rows["bound"].isna().sum() == 4


@pytest.mark.parametrize("extra", [{}, {"min_weight": 0.002, "min_trade": 0.001}, {"ucits": True, "cash_buffer": 0.01}])
def test_orders_for_many_stocks_keep_every_limit(extra):
    limits = BUSY | {"max_active_weight": 0.004, "turnover_limit": 0.6} | extra
    fund = Fund.made_up(9, 400, holds=True, **limits)
    prices = pd.Series(np.random.default_rng(0).uniform(10, 500, 400), fund.risk.tickers)
    shares = (2e7 * fund.limits.held / prices).round()
    fund = fund.having(held=shares * prices / (shares @ prices))
    solution = fund.solve()
    plan = plan_trades(solution.weights, shares, 0.0, prices, 5, rules=solution.rules, sell_fractions=True)
    assert plan.limits["is_met"].all() and plan.cash >= extra.get("cash_buffer", 0) * 1.99e7
    after = shares.add(plan.trades["shares"], fill_value=0) * prices
    assert (after / (after.sum() + plan.cash) - fund.weights(solution)).abs().max() < 2e-4


def test_bad_arguments_name_their_cause():
    fund = Fund.made_up(0)
    for limits, objective, message in (
        (fund.limits, "max_score", "max_tracking_error"),
        (replace(fund.limits, screens={"carbn": 1}), "track", "Did you mean 'carbon'"),
        (replace(fund.limits, benchmark=100 * fund.limits.benchmark), "track", "sum to 1"),
        (replace(fund.limits, benchmark=pd.Series({"NEW": 1.0})), "track", "NEW"),
    ):
        with pytest.raises(InputError, match=message):
            solve_index_mandate(fund.risk, limits, fund.scores, objective)


@pytest.mark.parametrize("seed", range(2))
def test_a_buffer_keeps_the_weights_inside_ucits_and_the_rule_stays_the_directives(seed):
    fund = Fund.made_up(seed, 30, min_esg_gain=3, ucits=True, ucits_buffer=0.1)
    solution = fund.solve()
    issuers = solution.weights.groupby(lambda ticker: fund.limits.issuers.get(ticker, ticker)).sum()
    assert issuers.max() <= 0.09 + 1e-9 and issuers[issuers > 0.045 + 1e-9].sum() <= 0.36 + 1e-9
    assert list(solution.limits["bound"][:2]) == [0.1, 0.4] and gap_to_the_proven_optimum(fund) < 0.03


NAMED = {
    "weight_limits": {"S0005": (0.1, 0.2), "S0006": (0, 0.9)},
    "group_limits": {"country": {"DE": (0.01, 0.1)}},
    "max_active_exposure": {"f4": 1e-4},
    "min_share": {"green": 0.7},
    "max_metric_ratio": {"carbon": 0.4},
}


def test_each_limit_on_a_named_subject_has_reasons_and_a_tradeoff_where_it_binds():
    fund = Fund.made_up(8, **NAMED)
    solution, rows = fund.solve(), find_tradeoffs(fund.risk, fund.limits, fund.scores)
    binding = set(solution.limits["limit_name"][solution.limits["is_binding"]])
    assert set(map(key_of, binding)) == set(NAMED) and len(binding) == len(NAMED) < len(solution.limits)
    assert binding == set(rows["limit_name"]) <= set(solution.reasons["reason"])
    for row in rows.groupby("limit_name").nth([0, 2]).itertuples():
        no_bound = 0.0 if is_floor(row.limit_name) else 99.0
        plain = with_bound(fund, row.limit_name, no_bound if np.isnan(row.bound) else row.bound).plain()
        assert row.tracking_error == pytest.approx(np.sqrt(plain[0] / AVERSION), abs=1e-6)


def test_one_end_of_a_range_gives_way_and_a_floor_on_a_screened_stock_is_a_conflict():
    fund = Fund.made_up(8, weight_limits={"S0005": (0.1, 0.2)}, max_weight=0.08, relax=["weight_limits"])
    eased = fund.solve().limits.dropna(subset="relaxed_to").set_index("limit_name")["relaxed_to"]
    assert eased.to_dict() == pytest.approx({"weight_limits (least in S0005)": 0.08 - 0.01 * 0.02}, abs=1e-6)
    message = fund.having(relax=[], max_weight=None, exclude=["S0005"]).solve().message
    assert message == "weight_limits (least in S0005) = 0.1 (nearest attainable: 0) cannot be met"


def test_whole_shares_keep_a_floor_on_the_whole_fund_although_no_cash_is_left():
    for seed in range(4):
        fund = Fund.made_up(seed, 200, min_share={"green": 0.8})
        prices, solution = pd.Series(np.linspace(20, 400, 200), fund.risk.tickers), fund.solve()
        plan = plan_trades(solution.weights, prices[:0], 1.5e8, prices, 5, rules=solution.rules)
        assert plan.limits["is_met"].all()


def test_orders_do_not_burn_money_to_raise_a_frozen_stocks_weight():
    """Only a smaller fund could bring that weight up to its floor, and every trade's cost makes the fund smaller."""
    fund = Fund.made_up(0, 30, min_share={"green": 0.1})
    solution, prices = fund.solve(), pd.Series(np.linspace(20, 400, 30), fund.risk.tickers)
    shares = (5e6 * solution.weights / prices).dropna().round()
    frozen, weights = shares.idxmax(), shares * prices / (shares @ prices[shares.index])
    (floor,) = solution.rules.each[-1:]
    floor = replace(floor, values=1.0 * (solution.rules.tickers == frozen), bound=weights[frozen] + 2e-5)
    rules = replace(solution.rules, each=[floor])
    plan = plan_trades(weights.dropna(), shares, 0.0, prices, 5, rules=rules, frozen=[frozen])
    assert plan.trades.empty and not plan.limits["is_met"].any()


@pytest.mark.parametrize("limit", [{"max_metric": {"carbon": -1.0}}, {"min_metric": {"carbon": 1e9}}])
def test_a_mean_that_holds_only_for_want_of_data_is_unproven(limit):
    fund = Fund.made_up(0, 30, **limit)
    fund = fund.having(metrics=pd.DataFrame({"carbon": 50.0}, fund.risk.tickers[:20]))
    solution = fund.solve()
    (row,), (rule,) = solution.limits.itertuples(), solution.rules.each
    assert rule.is_unproven(fund.weights(solution).to_numpy()) and np.isnan(row.value) and row.coverage == 0


def test_a_missing_target_weight_is_refused_and_spoils_no_order():
    shares = prices = pd.Series({"A": 10.0, "B": 10.0})
    with pytest.raises(InputError, match="weights hold missing"):
        plan_trades(pd.Series({"A": 1.0, "B": np.nan}), shares, 0.0, prices)
