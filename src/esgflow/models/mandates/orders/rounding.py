"""This module changes orders in whole shares until they keep a mandate's limits."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from esgflow.models.common import Array, Integers, Mask
from esgflow.models.drift import extra_cost
from esgflow.models.mandates.rules.shapes import Rule

MET = 1e-9
MOST_MOVES = 2000
MUCH_CASH = 0.02
MOST_TRIED = 40  # stocks to buy, and to sell, for each move


@dataclass(frozen=True)
class TradingBook:
    """A book holds a fund before its trades. Its methods take orders in lots, (candidates, tickers).

    Attributes:
        tickers: The stocks that are held or wanted.
        held: The lots held of each.
        price: The price of one lot, in the fund's currency.
        cash: The cash, in the fund's currency.
        rate: The cost of a trade, as a share of its value.
        ruled: The tickers that the rules are on.
        least: The least order that may be given for each, whatever the rules say.
        most: The greatest.
        extra_rates: The further cost of a purchase and of a sale, (2, tickers), if there is any.
    """

    tickers: list[str]
    held: Array
    price: Array
    cash: float
    rate: float
    ruled: pd.Index
    least: Array
    most: Array
    extra_rates: Array | None = None

    @property
    def worth(self) -> float:
        return float(self.held @ self.price + self.cash)

    @cached_property
    def _places(self) -> Integers:
        return np.asarray(self.ruled.get_indexer(self.tickers))

    def reordered(self, values: Array, otherwise: float) -> Array:
        """Put values from the order of the rules' tickers into the book's."""
        return np.asarray(np.append(values, otherwise)[self._places])

    def costs(self, orders: Array) -> Array:
        usual = self.rate * np.abs(orders) @ self.price
        return np.asarray(
            usual if self.extra_rates is None else usual + extra_cost(orders * self.price, self.extra_rates)
        )

    def cash_left(self, orders: Array) -> Array:
        return np.asarray(self.cash - orders @ self.price - self.costs(orders))

    def _worth_for(self, rule: Rule, orders: Array) -> Array:
        """Return the worth that the rule's shares are of: before the costs for trades, and after them for weights."""
        return np.asarray(self.worth - (not rule.on_trades) * self.costs(orders))

    def weights(self, orders: Array, rules: list[Rule]) -> list[Array]:
        """Return the weights after the orders, as each rule sees them."""
        values = np.zeros((len(orders), len(self.ruled) + 1))
        values[:, self._places] = (self.held + orders) * self.price
        kinds = {rule.on_trades: rule for rule in rules}
        shares = {kind: values[:, :-1] / self._worth_for(rule, orders)[:, None] for kind, rule in kinds.items()}
        return [shares[rule.on_trades] for rule in rules]

    def excess(self, orders: Array, rules: list[Rule]) -> Array:
        seen = zip(rules, self.weights(orders, rules), strict=True)
        return np.asarray(sum((rule.excess(rule.parts(weights)) for rule, weights in seen), np.zeros(len(orders))))

    def slope(self, orders: Array, rules: list[Rule]) -> Array:
        """Return how the excess grows with each stock's weight."""
        seen = zip(rules, self.weights(orders[None], rules), strict=True)
        return self.reordered(np.sum([rule.slope(weights[0]) for rule, weights in seen], axis=0), 0.0)

    def order_range(self, wanted: Array, rules: list[Rule]) -> tuple[Array, Array]:
        """Return the least and the most whole order that each stock's own bounds allow."""
        least, most = -np.floor(self.held), np.full(len(wanted), np.inf)
        for rule in rules:
            if (box := rule.box()) is not None:
                lots = self._worth_for(rule, wanted) / self.price
                least = np.maximum(least, np.ceil(self.reordered(box[0], 0.0) * lots - self.held - 1e-6))
                most = np.minimum(most, np.floor(self.reordered(box[1], 1.0) * lots - self.held + 1e-6))
        return np.clip(least, self.least, self.most), np.clip(most, self.least, self.most)

    def allows(self, candidates: Array) -> Mask:
        """Say which candidates can be paid for, and stay within the positions and the orders' own bounds."""
        is_inside = (self.held + candidates >= 0) & (candidates >= self.least) & (candidates <= self.most)
        return np.asarray((self.cash_left(candidates) >= 0) & is_inside.all(axis=1))


def towards_limits(book: TradingBook, orders: Array, wanted: Array, movable: Integers, rules: list[Rule]) -> Array:
    """Change one order at a time: the one that mends the limits most for the least distance from the target."""
    # Among many stocks the steps start small, so that the mending is spread.
    patience = max(len(movable) / MOST_TRIED, 1.0)
    excess = book.excess(orders[None], rules)[0]
    least, most = book.order_range(wanted, rules)
    for _ in range(MOST_MOVES):
        # No move takes a stock outside its own bounds, or further outside.
        low, high = np.minimum(least, orders), np.maximum(most, orders)
        buys, sales = movable[(orders < high)[movable]], movable[(orders > low)[movable]]
        if excess <= MET or not len(buys) + len(sales):
            break
        slope = book.slope(orders, rules)
        surplus = (orders - wanted) * book.price
        buys = buys[np.lexsort((surplus[buys], slope[buys]))[:MOST_TRIED]]
        sales = sales[np.lexsort((-surplus[sales], -slope[sales]))[:MOST_TRIED]]
        # Steps shrink with what is left to mend, and further while none helps.
        steps = np.maximum(np.floor(book.worth * excess / patience / book.price), 1)
        moves = np.zeros((len(buys) + len(sales), len(orders)))
        moves[np.arange(len(moves)), np.append(buys, sales)] = np.append(
            np.minimum(steps, high - orders)[buys], -np.minimum(steps, orders - low)[sales]
        )
        best = _best_move(book, orders, orders + moves, wanted, excess, rules)
        if best is None and np.abs(moves).max() <= 1:
            best = _best_move(book, orders, _swaps(book, orders, moves, rules), wanted, excess, rules)
            if best is None:
                break
        if best is None:
            patience *= 4
        else:
            orders, excess = best
    return orders


def _best_move(
    book: TradingBook, orders: Array, candidates: Array, wanted: Array, excess: float, rules: list[Rule]
) -> tuple[Array, float] | None:
    candidates = candidates[book.allows(candidates)]
    after = book.excess(candidates, rules)
    helps = after < excess - MET / 10
    # A cost shrinks the fund, and so raises every weight. Trading to and fro must not count as mending by that.
    costless = replace(book, cash=book.cash - float(book.costs(orders)), rate=0.0, extra_rates=None)
    before, *moved = costless.excess(np.vstack([orders, candidates[helps]]), rules)
    helps[helps] = np.array(moved) < before - MET / 10
    if not helps.any():
        return None
    strays = (((candidates - wanted) * book.price) ** 2).sum(axis=1) - (((orders - wanted) * book.price) ** 2).sum()
    best = np.where(helps, (excess - after) / np.maximum(strays, 1e-6), -np.inf).argmax()
    return candidates[best], float(after[best])


def _swaps(book: TradingBook, orders: Array, moves: Array, rules: list[Rule]) -> Array:
    """Pair the least harmful moves, for when each alone mends one limit and breaks another."""
    ranked = moves[np.argsort(book.excess(orders + moves, rules), kind="stable")]
    is_sale = ranked.sum(axis=1) < 0
    half = MOST_TRIED // 2
    best = np.vstack([ranked[~is_sale][:half], ranked[is_sale][:half]])  # a sale may pay for a purchase
    first, second = np.triu_indices(len(best))
    return np.asarray(orders + best[first] + best[second])


def with_cash_invested(
    book: TradingBook, orders: Array, wanted: Array, movable: Integers, rules: list[Rule], buffer: float
) -> Array:
    """Spread the money that a dear share has left unspent over the other targets, as far as the limits allow."""
    allowed = book.excess(orders[None], rules)[0] + MET / 10
    share = 0.01
    for _ in range(MOST_MOVES):
        if book.cash_left(orders) <= (buffer + MUCH_CASH) * book.worth or not len(movable):
            break
        steps = np.maximum(np.floor(share * book.worth / book.price), 1)
        strays = (steps * (2 * (orders - wanted) + steps) * book.price**2)[movable]
        tried = np.sort(movable[np.argsort(strays, kind="stable")[: 5 * MOST_TRIED]])
        candidates = orders + (tried[:, None] == np.arange(len(orders))) * steps
        candidates = candidates[book.allows(candidates) & (book.excess(candidates, rules) <= allowed)]
        if len(candidates):
            orders = candidates[(((candidates - wanted) * book.price) ** 2).sum(axis=1).argmin()]
        elif (steps[movable] == 1).all():
            break
        else:
            share /= 4
    return orders
