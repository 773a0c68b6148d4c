"""Five-factor regressions with an ESG term, and score dynamics (van Schaik, section 4)."""

from esgflow.models.factors._dynamics import ScoreDynamics, score_dynamics, score_growth
from esgflow.models.factors._regression import FACTORS, FactorRegression, regress_stock

__all__ = ["FACTORS", "FactorRegression", "ScoreDynamics", "regress_stock", "score_dynamics", "score_growth"]
