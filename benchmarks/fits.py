"""The order search and the GARCH fit of each Dow stock."""

import numpy as np

from benchmarks import _data, _peers
from benchmarks._measure import agree, one_core, race, timed
from esgflow.models.scenarios import fit_arma_garch
from tests.models.markets import general_log_likelihood


def main():
    one_core()
    stored = _data.inputs(_data.project("dow"))
    for day in ("2019-12-30", _data.DOW_DAY):  # the second window has a crash, and so higher orders
        compare(_data.market(stored, day)[0], day)


def compare(window, day):
    ours, theirs = [], []
    for ticker, column in window.items():
        returns = column.to_numpy()
        fit, seconds = timed(fit_arma_garch, returns, repeats=3)
        ours.append(seconds)
        theirs.append(timed(_peers.arima_then_garch, returns)[1])
        agree(f"The likelihood of {ticker}", general_log_likelihood(returns, fit) - fit.log_likelihood, 1e-6)
    race(
        f"Order search and GARCH fit, per asset, {day}",
        np.mean(ours),
        {"statsmodels x 9, then arch": np.mean(theirs)},
        100,
    )
