"""A snapshot holds what was known on a date. Only snapshots and a record's spans filter the inputs by time."""

from esgflow.market.snapshot._accounts import LastTrades, Unfinished
from esgflow.market.snapshot._doubts import RECENT_DAYS
from esgflow.market.snapshot._economy import monthly_macro
from esgflow.market.snapshot._positions import Money
from esgflow.market.snapshot._ratings import SCORES, RatingHistory
from esgflow.market.snapshot._snapshot import Snapshot, UndatedInput

__all__ = [
    "RECENT_DAYS",
    "SCORES",
    "LastTrades",
    "Money",
    "RatingHistory",
    "Snapshot",
    "UndatedInput",
    "Unfinished",
    "monthly_macro",
]
