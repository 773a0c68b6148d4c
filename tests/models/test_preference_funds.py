"""The papers' objectives on the index solver, against cvxpy and against the papers' own models."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

from esgflow.errors import InputError, InsufficientData
from esgflow.models.mandates import Preference, find_tradeoffs
from esgflow.models.mandates.tracking import _solver
from esgflow.models.preferences import esg_characteristics, tilt_benchmark
from tests.models.index_checks import check_against_cvxpy, check_shadow_prices
from tests.models.indexes import Fund, random_fund, with_preference

OBJECTIVES = ("tilt", "green_brown", "stochastic_esg", "max_alpha")


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_random_limits_agree_with_cvxpy_and_the_reasons_add_up(objective):
    first, solved = 15 * OBJECTIVES.index(objective), 0
    for seed in range(first, first + 15):
        fund = with_preference(random_fund(seed), objective, seed)
        check_against_cvxpy(fund, solution := fund.solve())
        if solution.status == "ok":
            solved += 1
            check_shadow_prices(fund, solution)
    assert solved > 3


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_a_binding_tracking_error_gives_the_exact_optimum_also_by_the_fallback(objective, monkeypatch):
    free = with_preference(Fund.made_up(1), objective, 1)
    capped = free.having(max_tracking_error=free.solve().figures["tracking_error"] / 2)
    solution = capped.solve()
    assert solution.limits["is_binding"].all() and not solution.used_fallback
    check_against_cvxpy(capped, solution)
    check_shadow_prices(capped, solution)
    monkeypatch.setattr(_solver, "maximise_dual", lambda *_: 2)
    assert capped.weights(capped.solve()).to_numpy() == pytest.approx(capped.weights(solution), abs=1e-6)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_no_preference_gives_the_benchmark(objective):
    fund = with_preference(Fund.made_up(2), objective, 2)
    fund = replace(fund, preference=replace(fund.preference, tilt=0, kappa=0, b=0, alphas=0 * fund.preference.alphas))
    assert fund.weights(fund.solve()).to_numpy() == pytest.approx(fund.limits.benchmark, abs=1e-12)


@pytest.mark.parametrize("strength", [0.2, 20])
def test_tilt_equals_the_papers_model_on_the_same_covariance(strength):
    fund = replace(Fund.made_up(3, objective="tilt"), preference=Preference(tilt=strength))
    risk = fund.risk
    covariance = pd.DataFrame(risk.loadings @ risk.loadings.T + np.diag(risk.specific), risk.tickers, risk.tickers)
    signal = esg_characteristics(fund.scores.mean(axis=1), covariance)
    paper = tilt_benchmark(fund.limits.benchmark, signal, covariance, strength)
    assert fund.weights(fund.solve()).to_numpy() == pytest.approx(paper.long_only_weights, abs=1e-7)
    assert strength < 1 or paper.weights.min() < 0


def test_few_names_are_chosen_nearly_as_well_as_by_a_mixed_integer_solver():
    fund = with_preference(Fund.made_up(4, stocks=12, max_names=5), "green_brown", 4)
    solution, best = fund.solve(), fund.plain(cp.SCIP)[0]
    assert len(solution.weights) <= 5 and best - 1e-6 <= solution.figures["objective"] <= best + 0.05 * abs(best)


def test_the_tradeoffs_keep_the_preference():
    fund = with_preference(Fund.made_up(5, exclude_worst=0.2), "stochastic_esg", 5)
    rows = find_tradeoffs(fund.risk, fund.limits, fund.scores, fund.objective, preference=fund.preference)
    without = fund.having(exclude_worst=None).solve().figures["tracking_error"]
    assert rows["tracking_error"][rows["bound"].isna()].item() == pytest.approx(without)


def test_bad_preferences_and_missing_data_are_refused():
    with pytest.raises(InputError, match="market_exponent below 0"):
        Preference(market_exponent=2.5)
    fund = Fund.made_up(6, objective="max_alpha")
    with pytest.raises(InputError, match="needs alphas"):
        fund.solve()
    with pytest.raises(InsufficientData, match="no annual return as a decimal"):
        replace(fund, preference=Preference(alphas=fund.scores["one"])).solve()
    short = Preference(yearly_scores=fund.scores.T)
    with pytest.raises(InsufficientData, match="three successive years"):
        replace(fund, objective="stochastic_esg", preference=short).solve()
