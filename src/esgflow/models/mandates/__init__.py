"""A manager's portfolio under their own limits, and the trades that reach it."""

from esgflow.models.mandates._index import solve_index_mandate
from esgflow.models.mandates._limits import Limits
from esgflow.models.mandates._solution import MandateSolution
from esgflow.models.mandates._solve import solve_mandate
from esgflow.models.mandates._tradeoffs import find_tradeoffs
from esgflow.models.mandates._trades import TradeList, plan_trades

__all__ = [
    "Limits",
    "MandateSolution",
    "TradeList",
    "find_tradeoffs",
    "plan_trades",
    "solve_index_mandate",
    "solve_mandate",
]
