"""From target weights to whole shares."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from esgflow.errors import InputError
from esgflow.models._common import by_ticker


@dataclass(frozen=True)
class TradeList:
    """``trades`` has shares, price, value and cost by ticker; sales are negative. ``cash`` is what is left."""

    trades: pd.DataFrame
    cash: float


def plan_trades(
    weights: pd.Series, shares: pd.Series, cash: float, prices: pd.Series, cost_bps: float = 2
) -> TradeList:
    """Trade whole shares towards ``weights``, at ``prices`` as traded. Neither cash nor shares go negative."""
    tickers = sorted({*weights.index[weights > 0], *shares.index[shares > 0]})
    price, rate = by_ticker(prices, tickers, "price"), cost_bps / 1e4
    held, target = (series.reindex(tickers, fill_value=0.0).to_numpy(float) for series in (shares, weights))
    if cash < 0 or (shares < 0).any() or (weights < 0).any() or (price <= 0).any():
        raise InputError("Cash, shares and weights must be 0 or more, and prices above 0.")
    worth = invested = float(held @ price) + cash
    for _ in range(20):  # costs depend on the trades, and the trades on what costs leave
        invested = worth - rate * np.abs(target * invested - held * price).sum()
    wanted = target * invested / price - held
    orders = np.maximum(np.round(wanted), -np.floor(held))

    def cash_left() -> float:
        return float(cash - orders @ price - rate * np.abs(orders) @ price)

    while cash_left() < 0:
        overshoot = np.where(held + orders >= 1, (orders - wanted) * price, -np.inf)
        orders[overshoot.argmax()] -= 1
    value = orders * price
    trades = pd.DataFrame(
        {"shares": orders.astype(int), "price": price, "value": value, "cost": rate * np.abs(value)}, tickers
    )
    return TradeList(trades[orders != 0], cash_left())
