"""A CVaR mandate on all US stocks, with weight and sector limits and a score floor."""

import numpy as np
import pandas as pd

from benchmarks import _data, _peers
from benchmarks._measure import agree, isolated, memory, one_core, row, span, timed
from esgflow.models.mandates import Limits, solve_mandate
from esgflow.models.scenarios import fit_scenario_model


def ours(scenarios, scores, sectors):
    limits = Limits(max_weight=0.03, max_sector_weight=0.2, sectors=sectors, min_esg=75)
    return timed(solve_mandate, scenarios, scores.to_frame(), limits, "cvar95")


def main():
    one_core()
    stored = _data.inputs(_data.project("us", optimize={}))
    window, scores = _data.market(stored, _data.US_DAY)
    scenarios, sectors = fit_scenario_model(window).draw(), stored.sectors.reindex(scores.index).fillna("none")
    (solution, seconds), peak = isolated(ours, scenarios, scores, sectors)
    members = pd.get_dummies(sectors, dtype=float).to_numpy().T
    limits = {"left_inequality": np.vstack([members, -scores]), "right_inequality": [*[0.2] * len(members), -75]}
    weights, taken = timed(_peers.skfolio_weights, scenarios, "cvar95", max_weights=0.03, **limits)
    reached = _peers.objective(scenarios.to_numpy(), weights, "cvar95", 0)
    agree("The mandate's objective", abs(solution.figures["objective"] - reached), 1e-8)
    work = f"CVaR mandate, {len(scores)} x 10,000"
    row(work, f"{span(seconds)}; {memory(peak)}", f"skfolio {span(taken)}", taken / seconds, at_least=5)
