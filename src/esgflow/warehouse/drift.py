"""Benchmarks and market caps, which move with their members' prices from one date of their own to the next."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from esgflow.config import Config
from esgflow.warehouse.prices import DELISTED_AFTER, Prices, missed_days
from esgflow.warehouse.vintages import Vintages

UNDATED = pd.Timestamp("1900-01-01")
MONTHLY_PATIENCE = pd.Timedelta(days=62)


@dataclass(frozen=True)
class Benchmark:
    """``weights`` sum to 1, and have drifted since ``date``. The ``unpriced`` members keep their share of them."""

    date: pd.Timestamp
    weights: pd.Series
    unpriced: pd.Index


class Drift:
    """Each method uses nothing from after its ``day``."""

    def __init__(self, vintages: Vintages, config: Config, prices: Prices) -> None:
        self._vintages, self._config, self._prices = vintages, config, prices
        self._month_ends: dict[pd.Timestamp, pd.Series] = {}

    @cached_property
    def _given(self) -> dict[str, dict[pd.Timestamp, pd.Series]]:
        """Each benchmark's weights by date, oldest first."""
        query = "SELECT source, date, ticker, weight FROM benchmark_weights ORDER BY date, ticker"
        rows = self._vintages.sql.execute(query).df()
        names = rows["source"].replace(self._vintages.moved).map(self._config.benchmark_sources)
        rows = rows.assign(name=names).drop_duplicates(["name", "date", "ticker"])
        return {
            name: {day: weights.set_index("ticker")["weight"] for day, weights in own.groupby("date")}
            for name, own in rows.groupby("name")
        }

    def default_names(self, day: pd.Timestamp) -> list[str]:
        """The benchmark for whoever names none. Several that follow one another in time are parts of one."""
        if self._config.benchmark:
            return [self._config.benchmark]
        names = sorted(set(self._config.benchmark_sources.values()))
        if len(names) < 2:
            return names
        spans = sorted((min(own), max(own), name) for name, own in self._given.items())
        members = [
            (self._given[a][end].index, self._given[b][start].index) for (_, end, a), (start, _, b) in pairwise(spans)
        ]
        follow = all(one[1] < other[0] for one, other in pairwise(spans))
        if spans and follow and all(2 * len(old.intersection(new)) >= len(new) for old, new in members):
            return [name for first, _, name in spans if first <= day][-1:] or [spans[0][2]]
        return ["benchmark"] if "benchmark" in names else names

    @cached_property
    def _caps(self) -> pd.DataFrame:
        """In the base currency, by date."""
        query = """
            SELECT date, ticker, market_cap * coalesce(rate, 1) AS market_cap
            FROM market_caps LEFT JOIN base_rates USING (currency, date) ORDER BY date, ticker
        """
        return self._vintages.sql.execute(query).df()

    @cached_property
    def followed(self) -> list[str]:
        """The assets with prices that are in the universe or a benchmark, or have a market cap."""
        members = {ticker for own in self._given.values() for weights in own.values() for ticker in weights.index}
        wanted = {*members, *self._caps["ticker"].unique(), *self._prices.universe}
        return sorted(wanted & set(self._prices.first_dates.index))

    @cached_property
    def _levels(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        return self._prices.log_levels(self.followed)

    def _growth(self, since: pd.Series, day: pd.Timestamp) -> pd.Series:
        """Of each ticker from its own date, for those that still trade on ``day``. A halted one is carried."""
        levels = self._levels[0]
        since = since[since.index.isin(self.trading(day))]
        columns, rows = levels.columns.get_indexer(since.index), levels.index.searchsorted(since, "right") - 1
        values, today = levels.to_numpy(), levels.index.searchsorted(day, "right") - 1
        before = np.where(rows >= 0, values[rows, columns], 0.0)
        return pd.Series(np.exp(values[today, columns] - before), since.index)

    def trading(self, day: pd.Timestamp) -> pd.Index:
        """Those of the ``followed`` that have listed, and not delisted."""
        priced_on, dates = self._levels[1].loc[:day], self._prices.dates
        last = priced_on.iloc[-1].dropna() if len(priced_on) else pd.Series(dtype=priced_on.index.dtype)
        end = dates.searchsorted(day, "right")
        if not end:
            return last.index[last >= day - MONTHLY_PATIENCE]
        if (silent := last[end - dates.searchsorted(last, "right") > DELISTED_AFTER]).empty:
            return last.index
        rows = slice(max(end - 3 * DELISTED_AFTER, 0), end)
        priced = dates.to_numpy()[rows, None] <= silent.to_numpy()
        missed = missed_days(self._prices.states(silent.index, rows), priced).sum(axis=0)
        return last.index.difference(silent.index[missed > DELISTED_AFTER])

    def benchmark(self, name: str, day: pd.Timestamp) -> Benchmark | None:
        """None if it has no weights yet."""
        if name in self._config.benchmark_sources.values():
            dates = [date for date in self._given.get(name, ()) if date <= day]
            return self.drifted(self._given[name][dates[-1]], dates[-1], day) if dates else None
        if name == "market_cap":
            sizes, date = self.caps(day), self._caps["date"][self._caps["date"] <= day].max()
        else:
            sizes, date = pd.Series(1.0, self.trading(day).intersection(self._prices.universe)), pd.NaT
        return Benchmark(date, sizes / sizes.sum(), sizes.index[:0]) if len(sizes) else None

    def drifted(self, weights: pd.Series, date: pd.Timestamp, day: pd.Timestamp) -> Benchmark:
        """An undated list has no day to drift from. A member that has delisted leaves its weight to the others."""
        growth = self._growth(pd.Series(day if date == UNDATED else date, weights.index), day)
        unpriced = weights.index.difference(growth.index)
        if date == UNDATED or not weights[growth.index].any():
            return Benchmark(date, weights, unpriced)
        unpriced = unpriced.difference(self.trading(date))
        grown, kept = weights[growth.index] * growth, weights[unpriced]
        return Benchmark(date, pd.concat([grown / grown.sum() * (1 - kept.sum()), kept]).sort_index(), unpriced)

    def month_end_caps(self, day: pd.Timestamp) -> pd.Series:
        """Kept, since each month's snapshot asks for all before it."""
        if day not in self._month_ends:
            self._month_ends[day] = self.caps(day)
        return self._month_ends[day]

    def caps(self, day: pd.Timestamp) -> pd.Series:
        """Of the assets that still trade."""
        last = self._caps[self._caps["date"] <= day].drop_duplicates("ticker", keep="last").set_index("ticker")
        growth = self._growth(last["date"], day)
        return (last["market_cap"][growth.index] * growth).sort_index()
