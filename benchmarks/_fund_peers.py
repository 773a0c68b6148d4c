"""A tracking fund and its risk model, as users of other libraries state them."""

import cvxpy as cp
import numpy as np
import pandas as pd
from sklearn.covariance import LedoitWolf

from benchmarks._skfolio_fund import AVERSION, COST, YEAR, CharacteristicsModel
from esgflow.models.risk import RiskModel


def ledoit_wolf(returns, days=510):
    """As a risk model: the shrunk sample covariance is its factors, and the identity its specific part."""
    window = returns.iloc[-days:].loc[:, returns.iloc[-21:].notna().any()]
    window = window.mask(window.isna(), window.mean(axis=1), axis=0)
    window -= window.mean()
    share, mean = LedoitWolf().fit(window).shrinkage_, window.var(ddof=0).mean()
    loadings = pd.DataFrame(np.sqrt((1 - share) * YEAR / len(window)) * window.T.to_numpy(), window.columns)
    specific = pd.Series(share * YEAR * mean, window.columns)
    return RiskModel(loadings, pd.DataFrame(np.eye(len(window))), specific, pd.DataFrame())


class SkfolioModel(CharacteristicsModel):
    """skfolio's risk model, in the shape of ours."""

    def on(self, day):
        self.update(day)
        return self.current()

    def current(self):
        return RiskModel(*self.parts(), None)


def cvxpy_tracker(problem, solver):
    """In factor form, and in percent so that the solvers' own tolerances suffice."""
    weights = cp.Variable(len(problem.benchmark))
    active = weights - problem.benchmark
    variance = cp.sum_squares(100 * problem.loadings.T @ active) + 1e4 * problem.specific @ cp.square(active)
    objective = AVERSION * variance + 1e4 * COST * cp.norm1(weights - problem.held)
    limits = [weights >= problem.lower, weights <= problem.upper, cp.abs(problem.sectors.T @ active) <= problem.band]
    cp.Problem(cp.Minimize(objective), [cp.sum(weights) == 1, *limits]).solve(solver)
    return weights.value


def cvxpy_program(program, solver):
    """Solve the same problem for any linear limits, from the arrays that our solver gets."""
    geometry, weights = program.geometry, cp.Variable(len(program.held))
    active, turnover = weights - geometry.benchmark, cp.norm1(weights - program.held)
    variance = cp.sum_squares(100 * geometry.loadings.T @ active) + 1e4 * geometry.specific @ cp.square(active)
    sums, has_floor, has_cap = geometry.rows.T @ active, np.isfinite(program.low), np.isfinite(program.high)
    limits = [weights >= program.lower, weights <= program.upper, turnover <= program.turnover]
    limits += [sums[has_floor] >= program.low[has_floor], sums[has_cap] <= program.high[has_cap]]
    cp.Problem(cp.Minimize(variance / 2 + 1e4 * program.cost * turnover), limits).solve(solver)
    return weights.value


def cvxportfolio_tracker(returns, problem):
    """``returns`` are the last 756 days', of the problem's stocks. Its optimiser works in daily units."""
    import cvxportfolio as cvx

    tickers, day = returns.columns, returns.index[-1] + pd.Timedelta(days=1)
    history = returns.reindex([*returns.index, day]).fillna(0.0).assign(USDOLLAR=0.0)
    data = cvx.UserProvidedMarketData(history, min_history=pd.Timedelta(0))
    sectors = pd.DataFrame(problem.sectors, tickers)
    sums = sectors.T @ problem.benchmark
    covariance = cvx.forecast.HistoricalFactorizedCovariance(half_life=pd.Timedelta(days=365))
    policy = cvx.SinglePeriodOptimization(
        -1e4 * AVERSION * YEAR * cvx.FactorModelCovariance(num_factors=30, Sigma=covariance)
        - 1e4 * cvx.TransactionCost(a=COST, b=None),
        [
            cvx.NoCash(),
            cvx.MinWeights(pd.Series(problem.lower, tickers)),
            cvx.MaxWeights(pd.Series(problem.upper, tickers)),
            cvx.FactorMaxLimit(sectors, sums + problem.band),
            cvx.FactorMinLimit(sectors, sums - problem.band),
        ],
        include_cash_return=False,
        benchmark=pd.Series([*problem.benchmark, 0.0], history.columns),
        solver="CLARABEL",
        ignore_dpp=True,
    )
    held = pd.Series([*problem.held, 1 - problem.held.sum()], history.columns)
    return (held + policy.execute(held, data, day)[0]).to_numpy()[:-1]
