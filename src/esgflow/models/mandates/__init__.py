"""This package finds a manager's portfolio under their own limits, and the trades that reach it.

Here three stocks are equally risky, but the fund may hold at most 40% in one, and must average a score of 60:

>>> import numpy as np
>>> import pandas as pd
>>> from esgflow.models.mandates import Limits, plan_trades, solve_mandate
>>> scenarios = pd.DataFrame(0.01 * np.vstack([np.eye(3), -np.eye(3)]), columns=["A", "B", "C"])
>>> scores = pd.DataFrame({"rater": {"A": 80, "B": 60, "C": 30}})
>>> solution = solve_mandate(scenarios, scores, Limits(max_weight=0.4, min_esg=60), "variance")
>>> solution.weights.round(2).to_dict()
{'A': 0.39, 'B': 0.34, 'C': 0.26}
>>> prices = pd.Series({"A": 10.0, "B": 20.0, "C": 50.0})
>>> plan_trades(solution.weights, pd.Series(dtype=float), 10_000, prices).trades["shares"].to_dict()
{'A': 395, 'B': 171, 'C': 52}
"""

from esgflow.models.mandates.limits import Limits
from esgflow.models.mandates.orders.trades import TradeList, plan_trades
from esgflow.models.mandates.scenario.solve import solve_mandate
from esgflow.models.mandates.solution import MandateSolution
from esgflow.models.mandates.tracking.index import solve_index_mandate
from esgflow.models.mandates.tracking.preference import Preference
from esgflow.models.mandates.tracking.tradeoffs import find_tradeoffs

__all__ = [
    "Limits",
    "MandateSolution",
    "Preference",
    "TradeList",
    "find_tradeoffs",
    "plan_trades",
    "solve_index_mandate",
    "solve_mandate",
]
