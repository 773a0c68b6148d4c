"""The same problems, as users of other libraries state them. ``z`` is ESG-valued returns, (scenarios, assets)."""

import warnings
from itertools import product

import cvxpy as cp
import numpy as np
from arch import arch_model
from statsmodels.tsa.arima.model import ARIMA

LEVELS = {"cvar95": 0.95, "cvar99": 0.99}
# HiGHS can cycle without end on these quadratic programs.
SOLVERS = dict.fromkeys(LEVELS, ("HiGHS", "Clarabel")) | {"variance": ("OSQP", "Clarabel")}
PERCENT = 100  # solvers' tolerances suit numbers near 1


def valued(scenarios, scores, affinity):
    return (affinity * (scores / 50 - 1) / 255 + (1 - affinity) * scenarios).to_numpy()


def objective(z, weights, measure, alpha):
    outcomes = np.sort(z @ np.asarray(weights))
    risk = outcomes.var(ddof=1) if measure == "variance" else -outcomes[: round((1 - LEVELS[measure]) * len(z))].mean()
    return -alpha * outcomes.mean() + (1 - alpha) * risk


def cvxpy_solver(z, measure, solver, held=None, limit=None):
    """Weights as a function of alpha, which is a parameter of a problem that is compiled once."""
    weights, ratio, z = cp.Variable(z.shape[1], nonneg=True), cp.Parameter(), PERCENT * z
    if measure == "variance":
        risk = cp.quad_form(weights, cp.psd_wrap(np.cov(z, rowvar=False))) / PERCENT
    else:
        threshold = cp.Variable()
        risk = threshold + cp.sum(cp.pos(-z @ weights - threshold)) / ((1 - LEVELS[measure]) * len(z))
    limits = [] if held is None else [cp.norm1(weights - held) <= limit]
    problem = cp.Problem(cp.Minimize(risk - ratio * (z.mean(axis=0) @ weights)), [cp.sum(weights) == 1, *limits])

    def solve(alpha):
        ratio.value = alpha / (1 - alpha)
        with np.errstate(invalid="ignore"):  # cvxpy multiplies infinite bounds by zero
            problem.solve(solver)
        return weights.value

    solve(0.5)
    return solve


def skfolio_weights(z, measure, **limits):
    from skfolio import RiskMeasure
    from skfolio.optimization import MeanRisk

    return MeanRisk(risk_measure=RiskMeasure.CVAR, cvar_beta=LEVELS[measure], **limits).fit(z).weights_


def fortitudo_weights(z, measure, least_return):
    from fortitudo.tech import MeanCVaR

    size = z.shape[1]
    program = MeanCVaR(z, -np.eye(size), np.zeros(size), alpha=LEVELS[measure], options={"demean": False})
    return program.efficient_portfolio(least_return).ravel()


def arima_then_garch(returns):
    with warnings.catch_warnings(action="ignore"):
        fits = [ARIMA(PERCENT * returns, order=(p, 0, q)).fit() for p, q in product(range(3), repeat=2)]
        return arch_model(min(fits, key=lambda fit: fit.bic).resid, mean="Zero", dist="skewt").fit(disp="off")
