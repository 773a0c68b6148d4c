"""A factor model of risk: sectors, countries, styles and statistical factors."""

from esgflow.models.risk._estimator import RiskEstimator, fit_risk_model
from esgflow.models.risk._model import RiskModel

__all__ = ["RiskEstimator", "RiskModel", "fit_risk_model"]
