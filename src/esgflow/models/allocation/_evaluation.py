"""Score an allocation on simulated paths."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from esgflow.models._common import Array
from esgflow.models.allocation._analytical import check_gamma
from esgflow.models.allocation._paths import YearlyPaths


@dataclass(frozen=True)
class Evaluation:
    """``measures`` are the columns of allocation_metrics. ``wealth`` is each path's at the end, from 1."""

    measures: dict[str, float]
    wealth: Array


def evaluate(
    weights: Array | pd.Series, paths: YearlyPaths, years: int, scores: pd.Series, gamma: float = 5
) -> Evaluation:
    """``weights`` is by asset, restored each year, or (years, paths, assets). ``scores`` covers the equity."""
    check_gamma(gamma)
    returns = paths.returns[:years]
    targets = weights.loc[list(paths.assets)].to_numpy() if isinstance(weights, pd.Series) else weights
    held = np.broadcast_to(targets, returns.shape)
    grown = held * returns
    gross = grown.sum(axis=2)
    wealth, excess = gross.prod(axis=0), gross - returns[:, :, 0]

    # The standard error is the delta method's, from the spread of utility over the paths.
    if gamma == 1:
        log_equivalent, spread = np.log(wealth).mean(), np.log(wealth).std(ddof=1)
    else:
        powers = wealth ** (1 - gamma)
        log_equivalent = np.log(powers.mean()) / (1 - gamma)
        spread = powers.std(ddof=1) / powers.mean() / abs(1 - gamma)
    annual = np.exp(log_equivalent / years)
    equity = pd.Series(held.mean(axis=(0, 1)), paths.assets)[scores.index]
    trades = np.abs(held[1:] - grown[:-1] / gross[:-1, :, None]).sum(axis=2)
    measures = {
        "certainty_equivalent": annual - 1,
        "standard_error": annual * spread / np.sqrt(len(wealth)) / years,
        "mean_wealth": wealth.mean(),
        "wealth_deviation": wealth.std(ddof=1),
        "sharpe": excess.mean() / excess.std(ddof=1) if excess.std() > 1e-12 else np.nan,
        "turnover": trades.mean() if years > 1 else 0.0,
        "equity_share": equity.sum(),
        "equity_esg": equity @ scores / equity.sum() if equity.sum() > 0 else np.nan,
    }
    return Evaluation({name: float(value) for name, value in measures.items()}, wealth)
