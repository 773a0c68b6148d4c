"""A benchmark's weights drift with its members' prices, from one date of their own to the next."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from esgflow.config import Config
from esgflow.market.caps import MarketCaps
from esgflow.market.doubts.doubt import Doubt
from esgflow.market.doubts.sizes import check_weights
from esgflow.market.prices import Prices
from esgflow.market.tables import InputTables, fetch
from esgflow.reference.undated import UNDATED

LEAST_COVERAGE = 0.9  # below this share of its weight, a benchmark's priced members no longer stand for it


@dataclass(frozen=True)
class Benchmark:
    """A benchmark holds its members' weights on one day.

    Attributes:
        date: The date from which the weights have drifted. It is NaT for equal weights.
        weights: The weights by ticker, which sum to 1.
        unpriced: The members that have no prices. They keep their share of the weights.
    """

    date: pd.Timestamp
    weights: pd.Series
    unpriced: pd.Index

    @property
    def coverage(self) -> float:
        """Return the share of the weights that is matched to assets with prices."""
        return 1 - float(self.weights[self.unpriced].sum())


class BenchmarkHistory:
    """The history gives any benchmark's weights on any day, and uses nothing from after that day.

    A benchmark is given by sources, or is one of the built-in "equal" and "market_cap".
    """

    def __init__(self, tables: InputTables, config: Config, prices: Prices, caps: MarketCaps) -> None:
        self._tables = tables
        self._config = config
        self._prices = prices
        self._caps = caps
        self._cached_day: pd.Timestamp | None = None
        self._cached: dict[str, Benchmark | None] = {}
        self._month_ends: dict[pd.Timestamp, pd.Series] = {}

    @cached_property
    def given_rows(self) -> pd.DataFrame:
        """Return the date, ticker, believed weight and benchmark's name of every row that a source gives."""
        return self._checked[0]

    @property
    def doubts(self) -> list[Doubt]:
        """Return every doubt about a given weight."""
        return self._checked[1]

    @cached_property
    def _checked(self) -> tuple[pd.DataFrame, list[Doubt]]:
        rows = fetch(self._tables, "SELECT source, date, ticker, weight FROM benchmark_weights ORDER BY date, ticker")
        names = rows["source"].replace(self._tables.moved).map(self._config.benchmark_sources)
        rows = rows.assign(name=names).drop_duplicates(["name", "date", "ticker"])
        doubts = []
        for _, own in rows[rows["date"] != UNDATED].groupby("name"):
            facts = self._prices.facts_for(own["ticker"], own["date"])
            rows.loc[own.index, "weight"], found = check_weights(own, facts, self._config.checks)
            doubts += found
        return rows.drop(columns="source"), doubts

    @cached_property
    def _given(self) -> dict[str, dict[pd.Timestamp, pd.Series]]:
        """Return each given benchmark's weights by date, oldest first."""
        given: dict[str, dict[pd.Timestamp, pd.Series]] = {}
        for name, rows in self.given_rows.groupby("name"):
            weights, dates = rows.set_index("ticker")["weight"], pd.DatetimeIndex(rows["date"])
            edges = [*dates.searchsorted(dates.unique()), len(dates)]
            given[name] = {dates[start]: weights.iloc[start:end] for start, end in pairwise(edges)}
        return given

    def is_given(self, name: str) -> bool:
        """Say whether a source gives the benchmark, so that it is not a built-in one."""
        return name in self._config.given_benchmarks

    def first_date(self, name: str) -> pd.Timestamp:
        """Return the first date of a benchmark's weights, or NaT if it has none."""
        if self.is_given(name):
            return min(self._given.get(name, [pd.NaT]))
        return self._caps.given["date"].min() if name == "market_cap" else UNDATED

    def default_name(self, day: pd.Timestamp) -> str:
        """Return the benchmark on ``day`` for whoever names none."""
        return next(iter(self.default_names(day)), "equal")

    def default_names(self, day: pd.Timestamp) -> list[str]:
        """Return the candidates for the default benchmark on ``day``."""
        begun = [(date, name) for date, name in self._default_pairs if date <= day]
        return [name for date, name in begun if date == begun[-1][0]]

    @cached_property
    def _default_pairs(self) -> list[tuple[pd.Timestamp, str]]:
        return list(self.defaults.itertuples(index=False))

    @cached_property
    def defaults(self) -> pd.DataFrame:
        """Return the name of each candidate for the default benchmark, and the date from which it is one.

        Several that follow one another in time count as one.
        """
        names = [self._config.benchmark] if self._config.benchmark else self._config.given_benchmarks
        rows = [(UNDATED, name) for name in (["benchmark"] if "benchmark" in names else names)]
        if len(names) > 1:
            spans = sorted((min(dates), max(dates), name) for name, dates in self._given.items())
            if spans and all(self._continues(earlier[2], later[2]) for earlier, later in pairwise(spans)):
                rows = [(UNDATED, spans[0][2]), *((first, name) for first, _, name in spans[1:])]
        return pd.DataFrame(rows, columns=["date", "name"]).astype({"date": "M8[us]"})

    def _continues(self, earlier: str, later: str) -> bool:
        """Say whether ``later`` starts after ``earlier`` ends, with at least half of its members taken from it."""
        end = max(self._given[earlier])
        start = min(self._given[later])
        old_members = self._given[earlier][end].index
        new_members = self._given[later][start].index
        return bool(end < start and 2 * len(old_members.intersection(new_members)) >= len(new_members))

    def on(self, name: str, day: pd.Timestamp) -> Benchmark | None:
        """Return the benchmark on ``day``, or None if it has no weights yet."""
        if self._cached_day != day:
            self._cached_day = day
            self._cached = {}
        if name not in self._cached:
            self._cached[name] = self._compute(name, day)
        return self._cached[name]

    def month_end_weights(self, month: pd.Timestamp) -> pd.Series:
        """Return the default benchmark's weights at a month's end, by ticker, or none if they have no date by then."""
        if month not in self._month_ends:
            names = self.default_names(month)
            benchmark = self._compute(names[0], month) if len(names) == 1 else None
            is_dated = benchmark is not None and benchmark.date > UNDATED
            nothing = pd.Series(index=pd.Index([], dtype=str), dtype=float)
            self._month_ends[month] = benchmark.weights if benchmark and is_dated else nothing
        return self._month_ends[month]

    def _compute(self, name: str, day: pd.Timestamp) -> Benchmark | None:
        if self.is_given(name):
            dates = [date for date in self._given.get(name, ()) if date <= day]
            return self.drifted(self._given[name][dates[-1]], dates[-1], day) if dates else None
        if name == "market_cap":
            sizes = self._caps.on(day)
            cap_dates = self._caps.given["date"]
            date = cap_dates[cap_dates <= day].max()
        else:
            sizes = pd.Series(1.0, self._prices.trading(day).intersection(self._prices.universe))
            date = pd.NaT
        return Benchmark(date, sizes / sizes.sum(), sizes.index[:0]) if len(sizes) else None

    def drifted(self, weights: pd.Series, date: pd.Timestamp, day: pd.Timestamp) -> Benchmark:
        """Let weights drift with their prices. A member that has delisted leaves its weight to the others.

        Args:
            weights: The weights by ticker, which sum to 1.
            date: Their date. If that is UNDATED, there is no day to drift from, and they stay as they are.
            day: The day to which they drift.
        """
        growth = self._prices.growth(pd.Series(day if date == UNDATED else date, weights.index), day)
        unpriced = weights.index.difference(growth.index)
        if date == UNDATED or not weights[growth.index].any():
            return Benchmark(date, weights, unpriced)
        unpriced = unpriced.difference(self._prices.trading(date))
        grown = weights[growth.index] * growth
        kept = weights[unpriced]
        return Benchmark(date, pd.concat([grown / grown.sum() * (1 - kept.sum()), kept]).sort_index(), unpriced)

    def daily_weights(self, name: str | None, days: pd.DatetimeIndex) -> np.ndarray:
        """Return a benchmark's weights on many days at once.

        Args:
            name: The benchmark, or None for each day's default one.
            days: Trading days, in order.

        Returns:
            The weights of the members that trade, (days, all assets). They are not scaled to sum to 1.
        """
        names = self._names_on(days, name)
        if (names == names[0]).all():
            return self._daily_weights(str(names[0]), days)
        weights = np.zeros((len(days), len(self._prices.first_dates)))
        for one in np.unique(names):
            weights[names == one] = self._daily_weights(str(one), days[names == one])
        return weights

    def _names_on(self, days: pd.DatetimeIndex, name: str | None) -> np.ndarray:
        """Return the benchmark of each day. The default can change only where several are given."""
        if name is not None or len(self._config.given_benchmarks) < 2:
            return np.full(len(days), name or self.default_name(days[0]))
        return np.array([self.default_name(day) for day in days])

    def daily_coverage(self, name: str | None, days: pd.DatetimeIndex) -> np.ndarray:
        """Return ``Benchmark.coverage`` on many days at once, (days,). The arguments are those of ``daily_weights``."""
        names = self._names_on(days, name)
        coverage = np.ones(len(days))
        is_listed = self._prices.listed_on(days)
        for given in set(names.tolist()) & self._given.keys():
            dates = pd.DatetimeIndex(list(self._given[given]))
            latest = np.where(names == given, dates.searchsorted(days, "right") - 1, -1)
            for place in np.unique(latest[latest >= 0]):
                date, rows = dates[place], np.flatnonzero(latest == place)
                weights = self._given[given][date]
                columns = self._prices.levels.columns.get_indexer(weights.index)
                is_covered = is_listed[np.ix_(rows, columns)]
                if date != UNDATED:  # one that has delisted since leaves its weight to the others
                    is_covered |= self._prices.is_trading(date)[columns]
                coverage[rows] = 1 - np.where(is_covered & (columns >= 0), 0.0, weights.to_numpy()).sum(axis=1)
        return coverage.clip(0.0)

    def _daily_weights(self, name: str, days: pd.DatetimeIndex) -> np.ndarray:
        levels = self._prices.levels
        weights = np.zeros((len(days), levels.shape[1]))
        if self.is_given(name):
            dates = pd.DatetimeIndex(list(self._given.get(name, ())))
        elif name == "market_cap":
            dates = pd.DatetimeIndex(self._caps.given["date"].unique())
        else:
            weights[:, levels.columns.get_indexer(levels.columns.intersection(self._prices.universe))] = 1.0
            return np.asarray(weights * self._prices.listed_on(days))
        level_rows = levels.index.get_indexer(days)
        latest = dates.searchsorted(days, "right") - 1
        for place in np.unique(latest[latest >= 0]):
            date = dates[place]
            day_rows = np.flatnonzero(latest == place)
            sizes, since = self._sizes(name, date)
            columns = levels.columns.get_indexer(sizes.index)
            has_prices = columns >= 0
            columns = columns[has_prices]
            start = self._prices.levels_on(since[has_prices], columns)
            moves = levels.to_numpy()[np.ix_(level_rows[day_rows], columns)] - start
            growth = 1.0 if date == UNDATED else np.exp(moves)
            weights[np.ix_(day_rows, columns)] = sizes.to_numpy()[has_prices] * growth
        return np.asarray(weights * self._prices.listed_on(days))

    def _sizes(self, name: str, date: pd.Timestamp) -> tuple[pd.Series, np.ndarray]:
        """Return the weights or caps that count from ``date`` on, by ticker, and the date from which each drifts."""
        if self.is_given(name):
            weights = self._given[name][date]
            return weights, np.full(len(weights), date.to_datetime64())
        last = self._caps.last_given(date)
        return last["market_cap"], last["date"].to_numpy()
