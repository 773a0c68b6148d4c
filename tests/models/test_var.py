"""The VAR and its macro series, against known parameters and statsmodels."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.api import VAR

from esgflow.models.var import fit_var, macro_series, sample_correlations

MONTHS = pd.date_range("2000-01-31", periods=240, freq="ME")


def test_the_var_matches_statsmodels_on_the_long_block_and_recovers_the_short_one():
    generator, data = np.random.default_rng(0), np.zeros((3000, 4))
    for month in range(1, 3000):
        shock, common = generator.normal(size=2), generator.normal()
        data[month, :2] = 0.1 + np.array([[0.5, 0.2], [0, 0.8]]) @ data[month - 1, :2] + shock
        data[month, 2:] = 0.7 * shock[0] + 0.3 * data[month - 1, 1] + common + 0.3 * generator.normal(size=2)
    frame = pd.DataFrame(data, pd.date_range("1800-01-31", periods=3000, freq="ME"), ["a", "b", "x", "y"])
    fit, peer = fit_var(frame[["a", "b"]], frame[["x", "y"]][1000:], ridge=1e-9), VAR(data[:, :2]).fit(1)
    assert fit.process.transition[:2, :2] == pytest.approx(peer.coefs[0])
    assert fit.std_errors[:2, :3] == pytest.approx(peer.stderr.T)
    assert fit.process.covariance[:2, :2] == pytest.approx(peer.sigma_u)
    assert fit.process.transition[2] == pytest.approx([0, 0.3, 0, 0], abs=0.06)
    assert fit.process.covariance[2, [0, 3]] == pytest.approx([0.7, 1.49], rel=0.08)
    # x is 0.7 times a's shock, which is a less 0.1 and 0.5 and 0.2 times the lags, plus 0.3 times b's lag.
    assert fit.structure["B0", "x"].to_list() == pytest.approx([0.7, 0], abs=0.06)
    assert fit.structure["B1", "x"].to_list() == pytest.approx([-0.35, 0.16], abs=0.06)
    pairs = sample_correlations(frame)
    assert pairs.loc[("b", "b"), "autocorrelation"] == pytest.approx(0.8, abs=0.03)
    assert pairs.loc[("x", "b"), "autocorrelation"] == pytest.approx(np.corrcoef(data[1:, 2], data[:-1, 1])[0, 1])


def test_bond_returns_follow_the_price_of_a_par_bond_and_missing_states_are_noted():
    series = macro_series(pd.DataFrame({"TB3MS": 0.03, "GS10": [0.05, 0.051]}, MONTHS[:2]))
    price = sum(0.05 / 1.051**year for year in range(1, 11)) + 1.051**-10
    assert series.variables["treasury"].iloc[1] == pytest.approx(np.log(price * (1.05 / 1.03) ** (1 / 12)), abs=1e-4)
    assert any("CAPE" in note for note in series.notes)
