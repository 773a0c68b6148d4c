"""This module applies a day's instructions to an account: its flow, its fixed orders and its locks."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from esgflow._wording import listing
from esgflow.funds.account import Account
from esgflow.funds.decision.result import Alert
from esgflow.funds.instructions import Instructions, described


def why_refused(instructions: Instructions, account: Account | None, held: pd.Series | None, issuers: pd.Series) -> str:
    """Return why the instructions cannot be followed, or an empty text if they can."""
    if account is None:  # it gets no orders
        instructions = Instructions([row for row in instructions.rows if row.action != "order"], [])
    positions = held if account is None else account.shares
    reasons = list(instructions.contradictions(pd.Series(dtype=float) if positions is None else positions, issuers))
    if account is not None and account.worth + instructions.flow <= 0:
        flows = described(*instructions.asking("flow"))
        reasons.append(f"{flows} would take all of the {account.worth:,.0f} that it is worth, or more")
    return listing(reasons, 10)


def unfollowed(instructions: Instructions, account: Account | None, followed: Collection[str]) -> list[Alert]:
    """Name the instructions that have no effect today, and say why. The orders for ``followed`` are placed."""
    orders = instructions.asking("order")
    cases = {"their day had no prices": instructions.missed}
    if account is None:
        cases["it has no holdings to trade"] = [row for row in (*orders, *instructions.asking("flow")) if _is_own(row)]
    else:
        cases["the stock cannot be traded today"] = [row for row in orders if row.ticker not in followed]
    return [
        Alert("instructions", f"not followed, since {reason}: {described(*rows)}")
        for reason, rows in cases.items()
        if rows
    ]


def _is_own(row: object) -> bool:
    """Tell whether an instruction names its mandate. One for all is not meant for a fund that has no account."""
    return isinstance(getattr(row, "mandate", None), str)


def fixed_orders(instructions: Instructions, account: Account, frozen: Collection[str]) -> dict[str, float]:
    """Return the shares of each fixed order that can be placed."""
    prices = account.prices.dropna() if instructions.orders else ()
    return {one: shares for one, shares in instructions.orders.items() if one in prices and one not in frozen}


def order_limits(instructions: Instructions, fixed: dict[str, float], caps: pd.Series) -> pd.DataFrame | None:
    """Return the ``least`` and the ``most`` shares in each order, given the ``caps`` on their size by ticker."""
    unbuyable = instructions.tickers("no_buy")
    if caps.empty and not fixed and not unbuyable:
        return None
    limits = pd.DataFrame({"least": -caps, "most": caps}).reindex(sorted({*caps.index, *fixed, *unbuyable}))
    limits.loc[list(unbuyable), "most"] = 0.0
    limits.loc[list(fixed)] = np.array([[shares, shares] for shares in fixed.values()]).reshape(-1, 2)
    return limits
