"""Risk-neutral weights on 20,000 paths of an equally weighted portfolio."""

import cvxpy as cp
import numpy as np

from benchmarks import _data
from benchmarks._measure import agree, one_core, race, timed
from esgflow.models.esg_valued import risk_neutral_weights
from esgflow.models.scenarios import fit_arma_garch, simulate_paths


def cvxpy_weights(prices, forward):
    weights = cp.Variable(len(prices))
    constraints = [cp.sum(weights) == 1, weights @ (prices - forward) == 0]
    cp.Problem(cp.Maximize(cp.sum(cp.entr(weights))), constraints).solve(cp.CLARABEL)
    return weights.value


def main():
    one_core()
    returns = _data.market(_data.inputs(_data.project("dow")), _data.DOW_DAY)[0].mean(axis=1)
    days, ours, theirs = (21, 63, 126), [], []
    paths = simulate_paths(fit_arma_garch(returns), days, max_volatility=10 * returns.std())
    for maturity, prices in zip(days, np.exp(paths), strict=True):
        forward = np.exp(0.02 * maturity / 255)
        weights, seconds = timed(risk_neutral_weights, prices, forward, repeats=5)
        reference, taken = timed(cvxpy_weights, prices, forward)
        ours.append(seconds)
        theirs.append(taken)
        agree(f"The entropy at {maturity} days", abs(weights @ np.log(weights) - reference @ np.log(reference)), 1e-8)
    race("Risk-neutral weights, 20,000 paths", np.mean(ours), {"cvxpy with Clarabel": np.mean(theirs)}, 300)
