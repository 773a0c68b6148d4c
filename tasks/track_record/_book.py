"""A record's state at a close, and its stored form."""

from dataclasses import dataclass

import pandas as pd

from esgflow.engine.stage import Tables


@dataclass(frozen=True)
class Book:
    """``weights`` is None until the first fill. ``target`` is a decision to fill at the next close.

    The ``frozen`` are the stocks that this decision does not trade.
    """

    weights: pd.Series | None = None
    value: float = 1.0
    benchmark_value: float = 1.0
    target: pd.Series | None = None
    frozen: tuple[str, ...] = ()


def restore_books(rows: Tables) -> dict[str, Book]:
    """From the rows of one checkpoint."""
    daily, books = rows["fund_daily"].set_index("mandate"), {}
    for name in {*daily.index, *rows["fund_positions"]["mandate"]}:
        own = rows["fund_positions"][rows["fund_positions"]["mandate"] == name].set_index("ticker").sort_index()
        target = own["target"].dropna() if own["target"].notna().any() else None
        frozen = tuple(own.index[own["is_frozen"]])
        if name in daily.index:
            value, benchmark_value = daily.loc[name, ["value", "benchmark_value"]]
            books[name] = Book(own["weight"][own["weight"] > 0], value, benchmark_value, target, frozen)
        else:
            books[name] = Book(target=target, frozen=frozen)
    return books
