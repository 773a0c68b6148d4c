"""This module says where a portfolio's predicted risk comes from."""

import numpy as np
import pandas as pd

from esgflow.models.common import places_in
from esgflow.models.risk._model import RiskModel

SPECIFIC = "stock specific"  # no metric has a space in its name, so this is no style's


def split_volatility(risk: RiskModel, weights: pd.Series) -> dict[str, pd.Series]:
    """Split the annual volatility of some weights by ``factor``, with the specific risk as one, and by ``stock``.

    Each part is its exposure or weight times the volatility's slope in it, so each split adds up to the volatility.
    A part that hedges the others is negative. The model must cover every stock.
    """
    places, values = places_in(risk.tickers, weights.index), weights.to_numpy(float)
    loadings, specific = risk.exposures.to_numpy()[places], risk.specific.to_numpy()[places] * values**2
    exposures = values @ loadings
    covariances = risk.factor_covariance.to_numpy() @ exposures
    by_factor = pd.Series(np.append(exposures * covariances, specific.sum()), [*risk.exposures.columns, SPECIFIC])
    by_stock = pd.Series(values * (loadings @ covariances) + specific, weights.index)
    volatility = np.sqrt(max(by_factor.sum(), 0.0)) or 1.0
    return {"factor": by_factor / volatility, "stock": by_stock / volatility}
