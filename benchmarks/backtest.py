"""A day of the Dow study. The peers fit three of its days, and solve one portfolio of each kind on each."""

from collections import defaultdict

import numpy as np
import pandas as pd

from benchmarks import _data, _peers
from benchmarks._measure import agree, one_core, race, timed
from esgflow.models.esg_valued import solve_frontier
from esgflow.models.scenarios import fit_scenario_model

# For each provider and risk measure: 4 affinities, each with 4 alphas and a tangent found in 7 solves.
SOLVES = 4 * (4 + 7)


def main():
    one_core()
    setup = _data.project("dow", backtest={"start": "2020-01-02"})
    seconds = _data.stage_seconds(setup, _data.DOW_DAY, "backtest")["backtest"]
    stored, fits, solves = _data.inputs(setup), [], defaultdict(list)
    for day in ("2020-02-03", "2020-07-01", _data.DOW_DAY):
        window, scores = _data.market(stored, day)
        fits.append(sum(timed(_peers.arima_then_garch, column.to_numpy())[1] for _, column in window.items()))
        scenarios, held = fit_scenario_model(window).draw(), pd.Series(1 / len(scores), scores.index)
        z = _peers.valued(scenarios, scores, 0.5)
        for measure, solver in (("cvar99", "HiGHS"), ("cvar99", "Clarabel"), ("variance", "Clarabel")):
            weights, taken = timed(_peers.cvxpy_solver(z, measure, solver, held.to_numpy(), 0.004), 0.7)
            solves[measure, solver].append(taken)
            point = {"affinities": [0.5], "alphas": [0.7], "held": held, "turnover_limit": 0.004}
            ours = solve_frontier(scenarios, scores, measure, **point).points["objective"].iloc[0]
            agree(f"{measure} on {day}", abs(ours - _peers.objective(z, weights, measure, 0.7)), 1e-8)
    fastest = pd.DataFrame(solves).mean().groupby(level=0).min().sum()
    peers = np.mean(fits) + len(stored.config.providers) * SOLVES * fastest
    work = f"Backtest of {setup.one('SELECT count(*) FROM backtest_summary')} books, per day"
    race(work, seconds / setup.one("SELECT count(*) FROM backtest_days"), {"statsmodels, arch and cvxpy": peers}, 100)
