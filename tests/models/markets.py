"""Small seeded inputs, and plain cvxpy statements of the problems that esgflow solves its own way."""

import cvxpy as cp
import numpy as np
import pandas as pd
from scipy import optimize

from esgflow.models.preferences import GreenBrownMarket
from esgflow.models.scenarios import _likelihood
from esgflow.models.scenarios._arma_garch import backcast, bounds

TIGHT = {"solver": cp.CLARABEL, "tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-11}
SHAPES = ("one factor", "eight factors", "unequal", "diffuse")
EIGHT_FACTORS = 8, 0.003, 0.007
# Escobar-Anel and Jiao (2023), Table 2.
GREEN_BROWN = GreenBrownMarket(
    0.0405,
    6.0464,
    pd.DataFrame(
        [(0.1628, 0.2937, 0.7), (0.0486, 0.3354, 2.8672), (0.1064, 0.291, 1.0179), (0.0866, 0.767, -1.244)],
        ["IDT", "WMT", "SHEN", "DD"],
        ["volatility", "correlation", "risk_price"],
    ),
)


def market(assets=8, scenarios=600, seed=0):
    """Fat-tailed daily log returns with a common factor, and scores."""
    generator = np.random.default_rng(seed)
    tickers = [f"T{number:02d}" for number in range(assets)]
    noise = generator.standard_t(4, (scenarios, 1)) * 0.006 + generator.standard_t(4, (scenarios, assets)) * 0.008
    returns = generator.normal(5e-4, 5e-4, assets) + noise * generator.uniform(0.6, 1.5, assets)
    return pd.DataFrame(returns, columns=tickers), pd.Series(generator.uniform(20, 90, assets), tickers)


def shaped_market(shape, assets, days=650):
    """Fat-tailed daily log returns and scores, of a market in which the safest portfolios hold few stocks or many.

    ``one factor`` and ``eight factors`` have a market that no long-only portfolio can escape. In a ``diffuse`` one, the
    factors are weak and all stocks alike, so most get weight. In one of ``unequal`` risks, the calm stocks do.
    """
    generator = np.random.default_rng(0)
    factors, size, market_mean = {"one factor": (1, 0.002, 0.01), "diffuse": (3, 0.001, 0.001)}.get(
        shape, EIGHT_FACTORS
    )
    loadings = generator.normal(0, size, (factors, assets))
    loadings[0] += market_mean
    specific = 0.011 * (generator.lognormal(0, 0.6, assets) if shape == "unequal" else 1)
    returns = generator.standard_t(5, (days, factors)) @ loadings + specific * generator.standard_t(5, (days, assets))
    tickers = [f"T{number:04}" for number in range(assets)]
    return pd.DataFrame(returns, columns=tickers), pd.Series(generator.uniform(20, 90, assets), tickers)


def plain_optimum(scenarios, scores, measure, affinity, alpha, constraints=lambda w: []):
    """The objective and weights, stated on the ESG-valued returns themselves and on every scenario."""
    z = 100 * (affinity * (scores[scenarios.columns].to_numpy() / 50 - 1) / 255 + (1 - affinity) * scenarios.to_numpy())
    w = cp.Variable(z.shape[1], nonneg=True)
    if measure == "variance":
        risk = cp.quad_form(w, cp.psd_wrap(np.cov(z, rowvar=False))) / 100
    else:
        threshold, share = cp.Variable(), {"cvar95": 0.05, "cvar99": 0.01}[measure]
        risk = threshold + cp.sum(cp.pos(-z @ w - threshold)) / (share * len(z))
    problem = cp.Problem(
        cp.Minimize(-alpha * z.mean(axis=0) @ w + (1 - alpha) * risk), [cp.sum(w) == 1, *constraints(w)]
    )
    return problem.solve(**TIGHT) / 100, pd.Series(w.value, scenarios.columns)


def general_log_likelihood(returns, fit):
    """The best that SciPy's L-BFGS-B finds for the same orders, from three starts of its own."""
    x = (returns - returns.mean()) / returns.std()
    limits, data = optimize.Bounds(*bounds(len(fit.ar), len(fit.ma))), (x, backcast(x), _likelihood.BESSEL)
    starts = [np.array([0, 0, 0, 0, 0, 1 - memory, memory, 0.15, 0.5, 0]) for memory in (0.5, 0.9, 0.98)]
    losses = [optimize.minimize(_likelihood.nig_loss, start, data, jac=True, bounds=limits).fun for start in starts]
    return -min(losses) - len(x) * np.log(returns.std())
