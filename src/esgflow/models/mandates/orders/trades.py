"""This module turns target weights into orders in whole shares."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from esgflow.errors import InputError, InsufficientData
from esgflow.models.common import Array, Mask, by_ticker, finite
from esgflow.models.mandates.orders.rounding import MET, TradingBook, towards_limits, with_cash_invested
from esgflow.models.mandates.rules.shapes import NOTHING, Rule, Rules


@dataclass(frozen=True)
class TradeList:
    """A trade list holds the orders that lead to target weights, and what they leave.

    Attributes:
        trades: The shares, price, value and cost of each order, by ticker. A sale's shares and value are negative.
        cash: The cash that is left after the orders and their costs.
        limits: Each limit's ``value`` after the orders, and whether it ``is_met``, by the limit's name.
        cut: The shares that ``order_limits`` kept from being traded, by ticker. Those of a sale are negative.
    """

    trades: pd.DataFrame
    cash: float
    limits: pd.DataFrame = field(default_factory=pd.DataFrame)
    cut: pd.Series = field(default_factory=lambda: pd.Series(dtype=float))


def plan_trades(
    weights: pd.Series,
    shares: pd.Series,
    cash: float,
    prices: pd.Series,
    cost_bps: float = 2,
    *,
    rules: Rules | None = None,
    frozen: Collection[str] = (),
    sell_fractions: bool = False,
    lot_sizes: pd.Series | None = None,
    order_limits: pd.DataFrame | None = None,
) -> TradeList:
    """Trade whole shares towards target weights. Neither cash nor shares end up negative.

    Args:
        weights: The target share of the fund in each stock, by ticker.
        shares: The number of shares held, by ticker.
        cash: The cash held, in the currency of the prices. It is negative for an overdraft.
        prices: The price of one share as traded, by ticker, all in one currency.
        cost_bps: The cost of each buy and each sale, in basis points of its value.
        rules: The ``rules`` of a mandate's solution, which the rounding then works towards.
        frozen: The tickers that are not traded.
        sell_fractions: Whether selling a whole position includes a fraction of a share.
        lot_sizes: The smallest order in shares, by ticker. The default is 1.
        order_limits: The ``least`` and the ``most`` shares in an order, by ticker, with NaN for no bound. Where the
            two are equal, that is the order. If they cut the sales, an overdraft may remain.

    Returns:
        The orders, the cash that is left, and each limit's value after them.

    Raises:
        InputError: A price is missing or not above 0, or a weight or a number of shares is missing or negative.
        InsufficientData: The stocks that can be sold do not cover the overdraft.
    """
    tickers = sorted({*weights.index[weights > 0], *shares.index[shares > 0]})
    price = by_ticker(prices, tickers, "price")
    held, target = (finite(own.reindex(tickers, fill_value=0.0), "shares and weights") for own in (shares, weights))
    if (shares < 0).any() or (weights < 0).any() or (price <= 0).any():
        raise InputError("Shares and weights must be 0 or more, and prices above 0.")
    lots = np.ones(len(tickers)) if lot_sizes is None else lot_sizes.reindex(tickers).fillna(1.0).to_numpy(float)
    # From here on a share is a lot, and an odd lot is a fraction of one.
    held_shares, quoted = held, price
    held, price = held_shares / lots, quoted * lots
    bounds = pd.DataFrame(columns=["least", "most"], dtype=float) if order_limits is None else order_limits
    least, most = bounds.reindex(tickers).fillna({"least": -np.inf, "most": np.inf})[["least", "most"]].T.to_numpy()
    is_given = least == most
    # A whole position may be sold with its odd lot.
    low = np.where(is_given, least / lots, np.where(-least >= held_shares, -held, np.ceil(least / lots)))
    high = np.where(is_given, most / lots, np.floor(most / lots))
    ruled = pd.Index(tickers) if rules is None else rules.tickers
    book = TradingBook(tickers, held, price, cash, cost_bps / 1e4, ruled, low, high)
    if rules is not None and rules.extra_costs is not None:
        book = replace(book, extra_rates=np.array([book.reordered(side, 0.0) for side in rules.extra_costs]))
    is_free = ~np.isin(tickers, list(frozen)) & ~is_given
    each = [] if rules is None else rules.each
    ruled_target = np.asarray(weights.reindex(book.ruled, fill_value=0.0), float)
    guides = [near for rule in each for near in rule.near(ruled_target)]
    whole = _exact_orders(book, target, is_free | (is_given & (least != 0)))
    is_cut = is_free & (np.abs(whole - np.clip(whole, low, high)) >= 0.5)
    wanted = _within_bounds(book, whole, is_free, 1 - target.sum()) if is_cut.any() else np.clip(whole, low, high)
    guides = [] if is_cut.any() else guides  # to mend what the cut breaks, other stocks would trade to and fro
    orders = _rounded(book, wanted, is_free, is_free & (target == 0) & sell_fractions & (low <= -held), guides)
    if book.cash_left(orders) < 0 and not is_cut.any():
        raise InsufficientData("the stocks that can be sold do not cover the overdraft")
    limits = pd.DataFrame(columns=["value", "is_met"])
    if rules is not None and guides:
        movable = np.flatnonzero(is_free & (target > 0))
        orders = towards_limits(book, orders, wanted, movable, guides)
        orders = with_cash_invested(book, orders, wanted, movable, guides, 1 - rules.invested)
    if each:
        seen = zip(each, book.weights(orders[None], each), strict=True)
        rows = {rule.name: (rule.value(after[0]), rule.excess(rule.parts(after))[0] <= MET) for rule, after in seen}
        limits = pd.DataFrame(list(rows.values()), list(rows), limits.columns)
    value = orders * price
    counts = np.where(is_given, least, np.where(orders == -held, -held_shares, orders * lots))
    counts = counts if (counts % 1).any() else counts.astype(int)
    costs = book.rate * np.abs(value)
    if book.extra_rates is not None:
        costs += np.abs(value) * np.where(value > 0, *book.extra_rates)
    trades = pd.DataFrame({"shares": counts, "price": quoted, "value": value, "cost": costs}, tickers)
    cut = pd.Series(((whole - orders) * lots).round(), tickers)[is_cut]
    return TradeList(trades[orders != 0], float(book.cash_left(orders)), limits, cut)


def _rounded(book: TradingBook, wanted: Array, is_free: Mask, is_sold_whole: Mask, rules: list[Rule]) -> Array:
    """Round to the nearest whole order that a stock's own bounds allow, and then down while the cash falls short."""
    least, most = book.order_range(wanted, rules)
    orders = np.clip(np.maximum(np.round(wanted), -np.floor(book.held)), book.least, book.most)
    orders = np.where(is_free & (least <= most), np.clip(orders, least, np.maximum(least, most)), orders)
    orders = np.where(is_sold_whole, -book.held, orders)
    while book.cash_left(orders) < 0:
        can_sell = is_free & (book.held + orders >= 1) & (orders - 1 >= book.least)
        if not can_sell.any():
            break
        if (can_sell & (orders > least)).any():
            can_sell &= orders > least
        orders[np.where(can_sell, (orders - wanted) * book.price, -np.inf).argmax()] -= 1
    return orders


def _within_bounds(book: TradingBook, whole: Array, is_free: Mask, cash_share: float) -> Array:
    """Cut the orders to their bounds. What a cut sale does not raise is first not spent, and then raised elsewhere."""
    orders = np.clip(whole, book.least, book.most)
    for floor, kept in ((np.minimum(orders, 0.0), max(cash_share, 0.0)), (np.maximum(book.least, -book.held), 0.0)):
        room = np.maximum(orders - floor, 0.0) * is_free
        lacking = kept * book.worth - book.cash_left(orders)
        if lacking > 0 and room.any():
            orders = orders - room * min(lacking / (room @ book.price), 1.0)
    return orders


def _exact_orders(book: TradingBook, target: Array, is_free: Mask) -> Array:
    """Return orders in fractions of lots. The stocks that trade share what the others leave, and pay the costs."""
    is_free = is_free & (np.abs(target * book.worth - book.held * book.price) > NOTHING * book.worth)
    values = book.held * book.price * is_free
    target = target * is_free / max(1 - float(target[~is_free].sum()), 1e-12)
    worth = invested = float(values.sum()) + book.cash
    for _ in range(20):  # costs depend on the trades, and the trades on what costs leave
        invested = worth - float(book.costs((target * invested - values) / book.price))
    return np.asarray((target * invested - values) / book.price)
