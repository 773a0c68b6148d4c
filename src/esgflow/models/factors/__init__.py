"""Five-factor regressions with an ESG term, and score dynamics (van Schaik, section 4)."""

from esgflow.models.factors._dynamics import ScoreDynamics, score_dynamics, score_growth
from esgflow.models.factors._placebo import Placebo, placebo_test
from esgflow.models.factors._regression import FACTORS, FactorRegression, regress_stock
from esgflow.models.factors._summary import summarise_terms

__all__ = [
    "FACTORS",
    "FactorRegression",
    "Placebo",
    "ScoreDynamics",
    "placebo_test",
    "regress_stock",
    "score_dynamics",
    "score_growth",
    "summarise_terms",
]
