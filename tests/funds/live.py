"""An account on the made-up index, with a file of instructions."""

import numpy as np

from tests.in_memory import in_memory
from tests.index_funds import INDEX, give_holdings, index_fund
from tests.markets import add_source

DAY = "2024-06-12"
HEADER = "date,until,mandate,action,ticker,value\n"


def live_fund(folder, *rows, cash=0.0, **mandate):
    """A monthly fund that holds its index a little off, with some instructions."""
    fund = in_memory(index_fund(folder, rebalance="monthly", **mandate))
    weights = INDEX.loc[DAY] * np.random.default_rng(5).uniform(0.7, 1.3, 60)
    shares = give_holdings(fund, weights / weights.sum(), DAY)
    fund.tables["h.csv"].loc[60] = "CASH", cash
    add_source(fund, "instructions", "i.csv", HEADER + "".join(f"{row}\n" for row in rows))
    return fund, shares
