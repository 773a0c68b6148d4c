"""A track record rests on a few of the market's frames, its facts. It can read those alone, and all are hashed.

A span reads a market that has these facts and no tables. So it can work out anything from them, and nothing else.
"""

from collections.abc import Callable, Iterator, Mapping
from operator import attrgetter
from typing import Any, NoReturn, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from esgflow.config import Config
from esgflow.market.doubts.doubt import Doubt
from esgflow.market.instructions import addressed_to
from esgflow.market.market import Market
from esgflow.market.tables import InputTables
from esgflow.reference.instructions import RESTRICTIONS
from esgflow.reference.undated import UNDATED

Hashes = NDArray[np.uint64]
# The dates on which the parts of a fact became known, and a hash of each part.
DatedHashes = Iterator[tuple[Any, Hashes]]
ROWS_AT_ONCE = 256
ONE_DAY = pd.Timedelta(days=1)


def scrambled(numbers: Hashes) -> Hashes:
    """Return hashes in which a change to any bit of ``numbers`` reaches the others, so that they can be added up."""
    mixed = (numbers ^ (numbers >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
    return np.asarray(mixed ^ (mixed >> np.uint64(29)))


def _row_hashes(rows: pd.DataFrame) -> Hashes:
    return np.asarray(pd.util.hash_pandas_object(rows, index=False))


def _rows_by(column: str) -> Callable[[pd.DataFrame, Market], DatedHashes]:
    def hash_rows(rows: pd.DataFrame, market: Market) -> DatedHashes:
        yield rows[column], _row_hashes(rows)

    return hash_rows


def _dates(dates: pd.DatetimeIndex, market: Market) -> DatedHashes:
    yield dates, scrambled(dates.to_numpy("M8[D]").view(np.uint64))


def _by_asset(values: pd.Series | pd.DataFrame, market: Market) -> DatedHashes:
    """Date what is said of each asset by its first price. No record has a place for an asset that has none."""
    first_dates = market.prices.first_dates
    for _, column in pd.DataFrame(values).items():
        given = column[column.index.isin(first_dates.index)].dropna()
        yield first_dates[given.index], _row_hashes(given.reset_index(name="value").assign(name=str(column.name)))


def _matrix(values: pd.DataFrame | np.ndarray, market: Market) -> DatedHashes:
    """Hash each row of (dates, all assets). A stock counts from its first price, so it changes no earlier day."""
    first_dates = market.prices.first_dates
    dates = values.index if isinstance(values, pd.DataFrame) else market.prices.levels.index
    salts, firsts = pd.util.hash_array(first_dates.index.to_numpy(object)), dates.searchsorted(first_dates)
    cells = np.asarray(values)
    for start in range(0, len(cells), ROWS_AT_ONCE):
        rows = np.ascontiguousarray(cells[start : start + ROWS_AT_ONCE], float)
        counts = (np.arange(start, start + len(rows))[:, None] >= firsts) & ~np.isnan(rows)
        yield dates[start : start + len(rows)], np.sum(scrambled(rows.view(np.uint64) ^ salts), axis=1, where=counts)


def _calendars(_: object, market: Market) -> DatedHashes:
    prices = market.prices
    tickers = prices.first_dates.index
    yield from _matrix(pd.DataFrame(prices.states(tickers, slice(None)), prices.dates, copy=False), market)
    yield from _by_asset(pd.Series(prices.has_calendar(tickers), tickers), market)


def _corrections(rows: pd.DataFrame, market: Market) -> DatedHashes:
    yield rows["date"], _row_hashes(rows.drop(columns="void_from"))
    yield rows["void_from"], _row_hashes(rows)


def _doubts(doubts: list[Doubt], market: Market) -> DatedHashes:
    """Hash the start and the end of each doubt, each on its own date."""
    turns = [(day, doubt.kind, doubt.subject) for doubt in doubts for day in (doubt.first_day, doubt.until)]
    rows = pd.DataFrame(turns, columns=["date", "kind", "subject"]).astype({"date": "M8[us]"})
    yield rows["date"], _row_hashes(rows)


def _doubted_rates(excess: pd.DataFrame, market: Market) -> DatedHashes:
    for currency, values in excess.items():
        doubted = values[values != 0]
        yield doubted.index, _row_hashes(doubted.reset_index(name="excess").assign(currency=currency))


def _firm_years(by_provider: dict[str, pd.DataFrame], market: Market) -> DatedHashes:
    for provider, rows in by_provider.items():
        yield [UNDATED], _row_hashes(pd.DataFrame({"provider": [provider]}))
        yield rows["known_on"], _row_hashes(rows.assign(provider=provider))


# Each is a cached property of the market or of one of its parts, with the way in which it is dated.
FACTS: dict[str, Callable[[Any, Market], DatedHashes]] = {
    "prices.dates": _dates,
    "prices.all_dates": _dates,
    "prices.trading_days": _dates,
    "prices.first_dates": _by_asset,
    "prices.all_returns": _matrix,
    "prices.levels": _matrix,
    "prices.is_priced": _matrix,
    "prices.is_listed": _matrix,
    "prices.calendars": _calendars,
    "prices.breaks": _rows_by("date"),
    "prices.corrections": _corrections,
    "prices.doubts": _doubts,
    "prices.currencies": _by_asset,
    "rates.excess": _doubted_rates,
    "caps.given": _rows_by("date"),
    "benchmarks.given_rows": _rows_by("date"),
    "benchmarks.defaults": _rows_by("date"),
    "ratings": _rows_by("known_on"),
    "metrics": _rows_by("known_on"),
    "firm_years": _firm_years,
    **dict.fromkeys(("descriptions", "sectors", "countries", "issuers", "venues"), _by_asset),
}
# Each mandate's record rests on its own part of these alone.
OWN_FACTS = ("instructions", "held")


def own_digests(market: Market, name: str) -> Hashes:
    """Return a hash of one mandate's bans, locks and holdings that were known by each of the ``run_dates``."""
    days, rows = market.run_dates, addressed_to(name, market.instructions)
    rows = rows[rows["action"].isin(RESTRICTIONS)]
    turns = [rows[["date", "action", "ticker"]], rows[["action", "ticker"]].assign(date=rows["last"] + ONE_DAY)]
    if name in market.held:
        turns += [market.held[name].positions, market.held[name].dates.to_frame(index=False, name="date")]
    sums = np.zeros(len(days) + 1, np.uint64)
    for turn in filter(len, turns):
        np.add.at(sums, days.searchsorted(turn["date"]), scrambled(_row_hashes(turn)))
    return np.cumsum(sums[:-1])


def daily_digests(market: Market) -> Hashes:
    """Return a hash of all facts that were known by each of the market's ``run_dates``."""
    days = market.run_dates
    sums = np.zeros(len(days) + 1, np.uint64)
    for name, hash_by_date in FACTS.items():
        salt = pd.util.hash_array(np.array([name], object))
        for dates, hashes in hash_by_date(attrgetter(name)(market), market):
            known_on = pd.DatetimeIndex(dates)
            np.add.at(
                sums, days.searchsorted(known_on), scrambled(hashes ^ salt) ^ known_on.to_numpy("M8[D]").view("u8")
            )
    return np.cumsum(sums[:-1])


def facts_of(market: Market) -> dict[str, Any]:
    """Return the market's facts by name. Unlike the market, they can travel to a worker."""
    return {name: attrgetter(name)(market) for name in (*FACTS, *OWN_FACTS)}


def market_of(facts: Mapping[str, Any], config: Config) -> Market:
    """Return a market that has these facts and settings, and can load nothing else."""
    detached = Market.with_resolved(cast(InputTables, _NoTables()), config)
    for name, value in facts.items():
        owner, _, fact = name.rpartition(".")
        vars(getattr(detached, owner) if owner else detached)[fact] = value
    return detached


class _NoTables:
    def __getattr__(self, name: str) -> NoReturn:
        raise LookupError("the stage read an input that is not among the facts of market/facts.py")
