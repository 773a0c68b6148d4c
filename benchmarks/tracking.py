"""One tracking solve from cold, with costs and sector limits. All start from the same arrays."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from benchmarks import _fund_peers, _skfolio_fund
from benchmarks._measure import agree, one_core, race, row, span, timed
from esgflow.models.mandates.tracking._program import Geometry, Program
from esgflow.models.mandates.tracking._solver import solve_program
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


def main():
    one_core()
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
