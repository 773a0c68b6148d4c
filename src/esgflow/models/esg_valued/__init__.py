"""ESG-valued returns: frontiers, options, shadow rates and backtests (Lauria et al. 2022)."""

from esgflow.models.esg_valued._frontier import Frontier, solve_frontier
from esgflow.models.esg_valued._options import OptionSurface, risk_neutral_weights, value_options
from esgflow.models.esg_valued._valuation import Valuation

__all__ = ["Frontier", "OptionSurface", "Valuation", "risk_neutral_weights", "solve_frontier", "value_options"]
