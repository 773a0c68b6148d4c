"""This package reads a warehouse from Python, and simulates a fund's record from a warehouse or from frames.

Here a fund tracks three equally weighted stocks, but leaves out the one with the lowest score:

>>> import numpy as np
>>> import pandas as pd
>>> from esgflow.api import simulate
>>> days = pd.bdate_range("2024-01-01", "2024-06-28", name="date")
>>> moves = np.random.default_rng(0).normal(0, 0.01, (len(days), 3))
>>> prices = pd.DataFrame(100 * np.exp(moves.cumsum(axis=0)), days, ["AAA", "BBB", "CCC"])
>>> ratings = pd.DataFrame({"ticker": prices.columns, "published": "2023-12-01", "esg": [80, 60, 20]})
>>> rules = {"objective": "track", "rebalance": "monthly", "exclude_worst": 0.34}
>>> sorted(set(simulate(rules, prices=prices, ratings=ratings).weights["ticker"]))
['AAA', 'BBB']
"""

from esgflow.api._simulation import Simulation, simulate
from esgflow.api._warehouse import Warehouse

__all__ = ["Simulation", "Warehouse", "simulate"]
