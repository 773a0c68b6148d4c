"""This module holds what one mandate has been told to do on one day."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import pandas as pd

from esgflow._wording import figure, listing
from esgflow.market.instructions import addressed_to
from esgflow.market.snapshot import Snapshot


@dataclass(frozen=True)
class Instructions:
    """Instructions have the ``rows`` that count, and those that were ``missed`` on days with no prices."""

    rows: list[Any]
    missed: list[Any]

    @classmethod
    def of(cls, name: str, snapshot: Snapshot) -> "Instructions":
        """Return a mandate's instructions on the day of a snapshot."""
        rows = list(addressed_to(name, snapshot.instructions).itertuples()) if len(snapshot.instructions) else []
        return cls([row for row in rows if not row.is_missed], [row for row in rows if row.is_missed])

    def asking(self, action: str) -> list[Any]:
        """Return the rows with one action."""
        return [row for row in self.rows if row.action == action]

    def tickers(self, action: str) -> tuple[str, ...]:
        """Return the stocks that one action names."""
        return tuple(sorted({row.ticker for row in self.asking(action)}))

    @cached_property
    def orders(self) -> dict[str, float]:
        """Return the shares of each fixed order, by ticker."""
        return {row.ticker: row.value for row in self.asking("order")}

    @property
    def flow(self) -> float:
        """Return the money that will come, in the fund's currency. It is negative if more will go."""
        return float(sum(row.value for row in self.asking("flow")))

    def contradictions(self, held: pd.Series, issuers: pd.Series) -> Iterator[str]:
        """Yield a message for each instruction that cannot be followed, given what is ``held`` by ticker."""
        orders, locks = self.asking("order"), self.asking("no_trade")
        pairs = [*product(self.asking("rebalance"), self.asking("skip"))]
        pairs += [
            (one, other)
            for one, other in product(orders, orders)
            if one.ticker == other.ticker
            if one.value < other.value
        ]
        pairs += [(lock, one) for lock, one in product(locks, orders) if lock.ticker == one.ticker and one.value]
        pairs += [
            (lock, one)
            for lock, one in product(self.asking("no_buy"), orders)
            if lock.ticker == one.ticker
            if one.value > 0
        ]
        keeping = [row for row in (*locks, *orders) if held.get(row.ticker, 0.0) + self.orders.get(row.ticker, 0.0) > 0]
        for ban, row in product(self.asking("ban"), keeping):
            if issuers.get(ban.ticker, (ban.ticker,)) == issuers.get(row.ticker, (row.ticker,)):
                pairs.append((ban, row))
        for one, other in pairs:
            yield f"{described(one)} contradicts {described(other)}"
        for row in orders:
            if row.value < -held.get(row.ticker, 0.0):
                yield f"{described(row)} sells more than the {figure(held.get(row.ticker, 0.0))} that it holds"


def described(*rows: Any) -> str:
    """Return what some instructions say, and where each stands."""

    def one(row: Any) -> str:
        words = [row.action, *([] if pd.isna(row.ticker) else [row.ticker])]
        words += [] if pd.isna(row.value) else [figure(row.value, 12)]
        return f"{' '.join(words)} ({row.source_file}, row {row.line})"

    return listing(map(one, rows), 10)
