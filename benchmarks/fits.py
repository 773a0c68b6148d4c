"""The order search and the GARCH fit of each Dow stock."""

import numpy as np
from scipy import optimize

from benchmarks import _data, _peers
from benchmarks._measure import agree, one_core, race, timed
from esgflow.models.scenarios import _likelihood, fit_arma_garch
from esgflow.models.scenarios._arma_garch import backcast, bounds


def general_log_likelihood(returns, fit):
    """The best that SciPy's L-BFGS-B finds for the same orders, from three starts of its own."""
    x = (returns - returns.mean()) / returns.std()
    limits, data = optimize.Bounds(*bounds(len(fit.ar), len(fit.ma))), (x, backcast(x), _likelihood.BESSEL)
    starts = [np.array([0, 0, 0, 0, 0, 1 - memory, memory, 0.15, 0.5, 0]) for memory in (0.5, 0.9, 0.98)]
    losses = [optimize.minimize(_likelihood.nig_loss, start, data, jac=True, bounds=limits).fun for start in starts]
    return -min(losses) - len(x) * np.log(returns.std())


def main():
    one_core()
    window, _ = _data.market(_data.inputs(_data.project("dow")), _data.DOW_DAY)
    ours, theirs = [], []
    for ticker, column in window.items():
        returns = column.to_numpy()
        fit, seconds = timed(fit_arma_garch, returns, repeats=3)
        ours.append(seconds)
        theirs.append(timed(_peers.arima_then_garch, returns)[1])
        agree(f"The likelihood of {ticker}", general_log_likelihood(returns, fit) - fit.log_likelihood, 1e-6)
    race("Order search and GARCH fit, per asset", np.mean(ours), {"statsmodels x 9, then arch": np.mean(theirs)}, 100)
