"""This module holds the state that a track record carries from day to day, and what others take from it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import pandas as pd

from esgflow.config import Config
from esgflow.funds.record.rows import RecordRows
from esgflow.market.periods import last_of_each
from esgflow.models.carbon.path import CarbonPath


@dataclass(frozen=True)
class LiveBook:
    """A live record has this ``value`` and ``benchmark_value`` at a close, and has had no gap since it ``opened``."""

    opened: pd.Timestamp
    value: float
    benchmark_value: float


@dataclass(frozen=True)
class Book:
    """A book is a track record's state at one close.

    Attributes:
        weights: The share of the fund in each stock, by ticker. It is None until the first fill.
        value: The fund's value, which starts at 1.
        benchmark_value: The benchmark's value, which starts at 1 too.
        orders: The target weights that wait for their stocks' next close, by ticker.
        is_opening: Whether those orders are the opening purchase.
        path: The carbon path, from the first decision of a mandate that has one.
        is_adjusting: Whether the orders are an adjustment's. Those are numbers of shares, so their weights drift.
        live: The state of its live record, unless that has not begun or has a gap.
    """

    weights: pd.Series | None = None
    value: float = 1.0
    benchmark_value: float = 1.0
    orders: pd.Series | None = None
    is_opening: bool = False
    path: CarbonPath | None = None
    is_adjusting: bool = False
    live: LiveBook | None = None


@dataclass(frozen=True)
class RecordSoFar:
    """This is what a decision and the disclosures take from a track record.

    Attributes:
        book: Its state at the day's close.
        quarter_ends: Its weights at the end of each quarter, by day and ticker.
        climate_path: Its rows of climate_path by date, or None if it has none.
    """

    book: Book = field(default_factory=Book)
    quarter_ends: dict[pd.Timestamp, pd.Series] = field(default_factory=dict)
    climate_path: pd.DataFrame | None = None


def book_of(name: str, config: Config, books: Mapping[str, Book]) -> Book:
    """Return a mandate's book. An account with no record of its own has only the carbon path of its model."""
    keeper = config.path_keeper(name)
    book = books.get(keeper or name, Book())
    return book if keeper in (None, name) else Book(path=book.path)


def record_of(name: str, config: Config, records: Mapping[str, RecordSoFar]) -> RecordSoFar:
    """Return a mandate's record so far, as ``book_of`` does its book."""
    keeper = config.path_keeper(name)
    record = records.get(keeper or name, RecordSoFar())
    return record if keeper in (None, name) else RecordSoFar(Book(path=record.book.path), {}, record.climate_path)


def record_so_far(book: Book, rows: RecordRows) -> RecordSoFar:
    """Return what later steps need of a record, from its book and from all its rows up to that day."""
    quarter_ends = {}
    if len(rows.fund_positions):
        positions = rows.fund_positions[rows.fund_positions["weight"] > 0]
        ends = last_of_each("Q", pd.DatetimeIndex(positions["date"].unique()).sort_values())
        for day, held in positions[positions["date"].isin(ends)].groupby("date"):
            quarter_ends[day] = held.set_index("ticker")["weight"].sort_index()
    climate_path = rows.climate_path.set_index("date").sort_index() if len(rows.climate_path) else None
    return RecordSoFar(book, quarter_ends, climate_path)


def restore_book(checkpoint: RecordRows) -> Book:
    """Return a record's book from its stored rows of one day from which it can be resumed."""
    positions = checkpoint.fund_positions.set_index("ticker").sort_index()
    is_opening, is_adjusting = (bool(positions[flag].eq(True).any()) for flag in ("is_opening", "is_adjusting"))
    book = Book(orders=positions["target"].dropna(), is_opening=is_opening, is_adjusting=is_adjusting)
    for row in checkpoint.live_daily.itertuples():
        book = replace(book, live=LiveBook(row.opened, row.value, row.benchmark_value))
    if len(checkpoint.fund_daily):
        close = checkpoint.fund_daily.iloc[0]
        weights = positions["weight"][positions["weight"] > 0]
        is_unfilled = book.is_opening and weights.empty  # a monthly record's state is from before that close's fill
        book = replace(
            book,
            weights=None if is_unfilled else weights,
            value=close["value"],
            benchmark_value=close["benchmark_value"],
        )
    if len(checkpoint.climate_states):
        row = next(checkpoint.climate_states.itertuples())
        path = CarbonPath(row.base_date, row.base_intensity, row.fiscal_year, row.evic_factor, row.lacks_factors)
        book = replace(book, path=path)
    return book
