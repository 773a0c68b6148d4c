"""A factor model of risk: sectors, countries, styles and statistical factors."""

from esgflow.models.risk._estimator import RiskEstimator, fit_risk_model
from esgflow.models.risk._model import FactorMonth, RiskModel

__all__ = ["FactorMonth", "RiskEstimator", "RiskModel", "fit_risk_model"]
