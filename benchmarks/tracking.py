"""One tracking solve from cold, with costs and sector limits. All start from the same arrays."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from benchmarks import _fund_peers, _skfolio_fund
from benchmarks._measure import agree, one_core, race, row, span, timed
from esgflow.models.mandates.tracking._layout import lay_out, solve_within_cap
from esgflow.models.mandates.tracking._program import Geometry, Program
from esgflow.models.mandates.tracking._solver import solve_program
from esgflow.models.mandates.tracking.index import IndexProblem
from tests.models.indexes import AVERSION, COST, Fund

FACTORS, SECTORS = 45, 11


@dataclass(frozen=True)
class Problem:
    loadings: np.ndarray
    specific: np.ndarray
    benchmark: np.ndarray
    held: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    sectors: np.ndarray
    band: float

    @classmethod
    def of(cls, fund):
        limits, is_in = fund.limits, ~fund.screened()
        base, room = limits.benchmark.to_numpy(), limits.max_active_weight
        sectors = pd.get_dummies(limits.sectors, dtype=float).to_numpy()
        bounds = np.maximum(base - room, 0) * is_in, (base + room) * is_in
        risk = fund.risk.loadings, fund.risk.specific.to_numpy()
        return cls(*risk, base, limits.held.to_numpy(), *bounds, sectors, limits.max_active_sector_weight)

    def objective(self, weights):
        active = weights - self.benchmark
        variance = ((active @ self.loadings) ** 2).sum() + active**2 @ self.specific
        return AVERSION * variance + COST * np.abs(weights - self.held).sum()


def ours(problem):
    rows = np.column_stack([np.ones(len(problem.held)), problem.sectors])
    geometry = Geometry(problem.loadings, problem.specific, problem.benchmark, rows)
    ends = np.append(0.0, np.full(SECTORS, problem.band))
    cost = COST / (2 * AVERSION)
    return solve_program(
        Program(geometry, 0 * problem.held, cost, problem.held, problem.lower, problem.upper, -ends, ends)
    )


def with_every_limit(stocks):
    """Every convex limit, with the two named stocks and groups at both ends. The tracking error's does not bind."""
    fund = Fund.made_up(0, stocks, FACTORS, SECTORS, holds=True)
    limits, tickers = fund.limits, fund.risk.tickers
    carbon = limits.metrics["carbon"].reindex(tickers).fillna(limits.metrics["carbon"].median())
    mean = float(limits.benchmark @ carbon)
    return fund.having(
        max_weight=0.03,
        max_active_weight=0.02,
        max_benchmark_multiple=20,
        cash_buffer=0.01,
        max_sector_weight=0.15,
        max_active_sector_weight=0.01,
        max_active_country_weight=0.02,
        min_esg=57,
        min_esg_gain=5,
        exclude_worst=0.1,
        min_stock_esg=22,
        ucits="index",
        max_tracking_error=0.03,
        turnover_limit=0.9,
        intensities=carbon,
        carbon_cut=0.3,
        carbon_ceiling=0.65 * mean,
        high_impact=1.0 * (carbon > carbon.median()),
        max_metric={"carbon": mean},
        min_metric={"carbon": mean / 9},
        max_metric_ratio={"carbon": 0.6},
        min_metric_ratio={"green": 1.2},
        min_share={"green": 0.6},
        max_share={"green": 0.9},
        sector_limits={"sector 1": 0.1},
        max_active_exposure=dict.fromkeys(fund.risk.exposures.columns[1:6], 1e-4),
        weight_limits=dict.fromkeys(
            tickers[~fund.having(exclude_worst=0.1, min_stock_esg=22).screened()][:20], (0.002, 0.01)
        ),
        group_limits={"sector": {"sector 0": (0.09, 0.12)}, "country": {"DE": (0.3, 0.4)}},
    )


def race_with_every_limit():
    fund = with_every_limit(500)
    stated = IndexProblem(fund.risk, fund.limits, fund.scores, "track", AVERSION, 1e4 * COST)
    kept = stated.rules.solved_for
    problem = lay_out(stated.rules, kept, stated.objective.goal(kept))
    point, seconds = timed(solve_within_cap, problem, problem.program, repeats=20)
    weights, peer = timed(_fund_peers.cvxpy_program, problem.program, "PIQP", repeats=5)
    solution, whole = timed(fund.solve, repeats=5)
    agree("The weights of cvxpy with PIQP", np.abs(weights - point.weights).max(), 1e-6)
    agree("The weights of the public function", np.abs(fund.weights(solution) - point.weights).max(), 1e-9)
    binding = solution.limits["is_binding"].sum()
    race(f"With every convex limit, 500 stocks: {binding} rules bind", seconds, {"cvxpy with PIQP": peer}, 25)
    row("The same from pandas, with reasons and the recheck", span(whole))


def main():
    one_core()
    race_with_every_limit()
    for stocks, target in ((500, 25), (3000, 50), (6045, 50)):
        limits = {"exclude_worst": 0.3, "max_active_weight": 0.02, "max_active_sector_weight": 0.1 / np.sqrt(stocks)}
        fund = Fund.made_up(0, stocks, FACTORS, SECTORS, holds=True, **limits)
        problem = Problem.of(fund)
        optimum, seconds = timed(ours, problem, repeats=20)
        peers = {
            "cvxpy with Clarabel": timed(_fund_peers.cvxpy_tracker, problem, "CLARABEL", repeats=3),
            "cvxpy with PIQP": timed(_fund_peers.cvxpy_tracker, problem, "PIQP", repeats=3),
            "skfolio": timed(
                _skfolio_fund.skfolio_tracker, problem, _skfolio_fund.skfolio_distribution(problem), repeats=3
            ),
        }
        solution, whole = timed(fund.solve, repeats=5)
        answers = {name: weights for name, (weights, _) in peers.items()}
        answers["The public function"] = fund.weights(solution).to_numpy()
        for name, weights in answers.items():
            agree(f"{name}'s objective", abs(problem.objective(weights) - problem.objective(optimum.weights)), 1e-8)
        race(f"Tracking solve, {stocks:,} stocks", seconds, {name: peer[1] for name, peer in peers.items()}, target)
        row("The same from pandas, with reasons and the recheck", span(whole))
        if stocks == 3000:
            conflict = fund.having(min_esg_gain=15, max_tracking_error=0.004, turnover_limit=0.8, max_weight=0.01)
            solution, seconds = timed(conflict.solve)
            assert solution.status == "infeasible"
            row("Naming the conflict among 7 limits", span(seconds))
