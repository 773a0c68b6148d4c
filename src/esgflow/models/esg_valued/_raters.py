"""How far two sets of ratings agree."""

import numpy as np
import pandas as pd
from scipy.stats import kendalltau, rankdata

MIN_ASSETS = 3


def rank_correlations(scores: pd.Series, other_scores: pd.Series) -> tuple[int, float, float]:
    """How many tickers both rate, and Kendall's tau-b and Spearman's rho over them. NaN if either is flat."""
    left, right = (side.to_numpy() for side in scores.dropna().align(other_scores.dropna(), join="inner"))
    if len(left) < MIN_ASSETS or np.ptp(left) == 0 or np.ptp(right) == 0:
        return len(left), np.nan, np.nan
    return (
        len(left),
        float(kendalltau(left, right).statistic),
        float(np.corrcoef(rankdata(left), rankdata(right))[0, 1]),
    )
