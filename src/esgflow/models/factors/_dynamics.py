"""How one stock's score moves."""

from dataclasses import dataclass

import pandas as pd

from esgflow.models._unit_root import adf_test


@dataclass(frozen=True)
class ScoreDynamics:
    """Mean and s.d. of the score's monthly growth, and ADF p-values (NaN for a score too flat to test)."""

    score_drift: float
    score_volatility: float
    adf_level_p_value: float
    adf_difference_p_value: float


def score_growth(scores: pd.Series | pd.DataFrame) -> pd.Series | pd.DataFrame:
    """Growth from one month to the next. It is undefined from a score of 0."""
    return scores / scores.where(scores > 0).shift() - 1


def score_dynamics(scores: pd.Series) -> ScoreDynamics:
    """``scores`` has one entry per consecutive month, NaN where the stock had no rating."""
    growth = score_growth(scores)
    return ScoreDynamics(
        score_drift=float(growth.mean()),
        score_volatility=float(growth.std()),
        adf_level_p_value=adf_test(scores.dropna().to_numpy())[1],
        adf_difference_p_value=adf_test(scores.diff().dropna().to_numpy())[1],
    )
