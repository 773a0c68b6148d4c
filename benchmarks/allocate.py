"""The dynamic model's regressions, and the stage's growth with its paths."""

import numpy as np
from statsmodels.api import OLS

from benchmarks import _data
from benchmarks._measure import agree, isolated, memory, one_core, race, row, span, timed
from esgflow.models.allocation._regression import UtilityRegression


def stage(paths):
    setup = _data.project("us", allocate={"paths": paths})
    return _data.stage_seconds(setup, _data.US_DAY, "allocate")["allocate"]


def main():
    one_core()
    generator = np.random.default_rng(0)
    returns, later = generator.lognormal(0.05, 0.15, (8000, 11)), generator.lognormal(0.2, 0.2, 8000)
    states, candidates = generator.normal(size=(8000, 6)), generator.dirichlet(np.ones(11), 1500)

    def shared():
        regression = UtilityRegression(returns, states, later, 5)
        return regression, regression.coefficients(candidates)

    (regression, fitted), seconds = timed(shared, repeats=5)
    design = np.column_stack([np.ones(len(states)), states])
    fits, taken = timed(lambda: [OLS(regression.scale * (returns @ w) ** -4, design).fit() for w in candidates])
    agree("The fitted utility", np.abs(fits[0].fittedvalues - regression.regressors @ fitted[0]).max(), 1e-8)
    race("Utility regression on 8,000 paths, per candidate", seconds / 1500, {"statsmodels OLS": taken / 1500}, 30)

    (few, _), (many, peak) = (isolated(stage, paths) for paths in (10_000, 100_000))
    measured = f"{span(many)}; {memory(peak)}"
    row("`allocate`, 100,000 paths", measured, f"10,000 paths {span(few)}", many / few, at_most=10)
