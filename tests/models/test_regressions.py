"""The factor regressions, against known betas and statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from statsmodels.stats.diagnostic import het_white

from esgflow.errors import InsufficientData
from esgflow.models.factors import FACTORS, regress_stock, score_dynamics

MONTHS = pd.date_range("2000-01-31", periods=240, freq="ME")


def stock():
    generator = np.random.default_rng(0)
    factors = pd.DataFrame(generator.normal(0.005, 0.03, (240, 5)), MONTHS, FACTORS).assign(rf=0.002)
    scores = pd.Series(np.repeat(generator.uniform(30, 70, 20), 12), MONTHS)
    effect = 0.01 * (scores - scores.mean()) / scores.std()
    return (
        0.002 + 1.2 * factors["mkt_rf"] - 0.4 * factors["hml"] + effect + generator.normal(0, 0.005, 240),
        factors,
        scores,
    )


def test_a_regression_recovers_its_betas_and_the_drift_is_the_mean_excess_return():
    returns, factors, scores = stock()
    fit = regress_stock(returns, factors, scores)
    assert list(fit.terms["estimate"][1:6]) == pytest.approx([1.2, 0, -0.4, 0, 0], abs=0.03)
    assert fit.terms.loc["esg", "estimate"] == pytest.approx(0.01, abs=0.001)
    assert fit.drift == pytest.approx(returns.mean() - 0.002)
    design = sm.add_constant(factors[list(FACTORS)].assign(esg=scores / 100))
    assert fit.white_p_value == pytest.approx(het_white(sm.OLS(returns, design).fit().resid, design)[1])


def test_a_flat_score_drops_its_term_and_a_short_history_says_how_short():
    returns, factors, scores = stock()
    assert "esg" not in regress_stock(returns, factors, scores * 0 + 50).terms.index
    assert np.isnan(score_dynamics(scores * 0 + 50).adf_level_p_value)
    with pytest.raises(InsufficientData, match=r"35 months .* 36 needed"):
        regress_stock(returns, factors, scores[-35:])
