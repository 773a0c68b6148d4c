"""A span holds what was known on each of a run of trading days, for the mandates that keep a record.

A row, or a snapshot, holds nothing from after its own day. A column may be of a stock that lists later.
"""

import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from esgflow.config import Mandate, ScenarioMethod
from esgflow.market.gaps import Mask
from esgflow.market.held import Held
from esgflow.market.instructions import addressed_to, restricted
from esgflow.market.market import Market
from esgflow.market.periods import last_of_each
from esgflow.market.risk_history import RiskInputs, risk_inputs_on
from esgflow.market.schedule import closed_on, decides, opening_day, reopenings, why_too_early
from esgflow.market.snapshot import Snapshot
from esgflow.models.common import total
from esgflow.models.drift import drift

BENCHMARK_READS = ("benchmarks", "benchmark_name", "missing_benchmark")
MOST_CELLS = 4_000_000  # days x assets
MOST_MODELLED = 150_000  # decisions x assets
MOST_WINDOWS = 10
LEAST_PARALLEL_DAYS = 120
LEAST_PARALLEL_CELLS = 4_000_000  # the risk models of fewer take less time than a worker needs to start


@dataclass(frozen=True)
class ModelInputs:
    """The model inputs are what a worker needs to prepare a span.

    Attributes:
        days: The span's trading days.
        risk: What the risk model needs, on the first day and on each day of a decision.
        windows: A detached snapshot of each day on which scenarios are needed.
        methods: The methods of the scenarios that each of those days needs.
    """

    days: pd.DatetimeIndex
    risk: RiskInputs
    windows: dict[pd.Timestamp, Snapshot]
    methods: dict[pd.Timestamp, set[ScenarioMethod]]


@dataclass(frozen=True)
class SpanBenchmark:
    """A span's benchmark has a row for the eve and for each day.

    Attributes:
        weights: The weights of the members that trade, which sum to 1, (closes, tickers).
        growth: The factor by which it grew since the close before.
        coverage: The share of it that is matched and priced.
    """

    weights: np.ndarray
    growth: np.ndarray
    coverage: np.ndarray


class Span:
    """A span's arrays are (the eve and then its days, tickers).

    The eve is the trading day before the first, or that day itself if there is none.

    Args:
        market: The market.
        days: Consecutive trading days.
        checkpoints: The days after which the state is stored. By default, each month's last and the span's.

    Attributes:
        config: The market's settings.
        closes: The eve and the days.
        tickers: All assets that have prices.
        sectors: The assets' sectors, by ticker.
        is_monthly: Whether its days are the ends of months, since there are no daily prices.
    """

    def __init__(self, market: Market, days: pd.DatetimeIndex, checkpoints: pd.DatetimeIndex | None = None) -> None:
        self._market = market
        self.days = days
        self.config = market.config
        self.tickers = market.prices.all_returns.columns
        self.sectors = market.sectors
        self.is_monthly = market.prices.is_monthly
        self.checkpoints = last_of_each("M", days) if checkpoints is None else checkpoints
        eve = max(market.run_dates.get_loc(days[0]) - 1, 0)
        self.closes = market.run_dates[eve : eve + 1].append(days)
        self._snapshots: dict[pd.Timestamp, Snapshot] = {}
        self._benchmarks: dict[str | None, SpanBenchmark] = {}
        self._mandates: dict[str, Mandate] = {}
        self._reopenings: dict[pd.Timestamp, pd.Series] = {}
        self._original: Span | None = None

    @cached_property
    def decisions(self) -> dict[str, pd.DatetimeIndex]:
        """Return, by mandate, the day of its last decision before the span if there is one, and those within."""
        decisions = {}
        for name in self.config.mandates_with_records:
            days = decision_days(self._market, name, self.days[-1])
            if len(days):
                decisions[name] = days[max(days.searchsorted(self.days[0]) - 1, 0) :]
        return decisions

    def mandate(self, name: str) -> Mandate:
        """Return a mandate as it stands on these days. No span reaches across a change."""
        if name not in self._mandates:
            self._mandates[name] = self.config.mandates[name].on(self.days[0])
        return self._mandates[name]

    @cached_property
    def held(self) -> dict[str, Held]:
        """Return what each mandate has held, if it has holdings by the last day. It may not be read beyond that."""
        known = {name: held for name, held in self._market.held.items() if name in self.config.mandates}
        return {name: held for name, held in sorted(known.items()) if pd.notna(held.last_date(self.days[-1]))}

    @cached_property
    def month_starts(self) -> pd.DatetimeIndex:
        """Return the first trading day of each of its months. A live record's risk is predicted by their models."""
        days = self._market.run_dates
        days = days[(days >= self.days[0].replace(day=1)) & (days <= self.days[-1])]
        return days[~days.to_period("M").duplicated()]

    def levels(self, dates: pd.DatetimeIndex) -> np.ndarray:
        """Return the sum of each asset's log returns up to any dates, (dates, tickers)."""
        levels = self._market.prices.levels
        rows = levels.index.searchsorted(dates, "right") - 1
        return np.where((rows >= 0)[:, None], levels.to_numpy()[rows], 0.0)

    def restricted(self, name: str, action: str) -> Mask:
        """Say where a mandate's instructions of one action restrict an asset."""
        rows = addressed_to(name, self._market.instructions)
        return restricted(rows, action, self.closes, self.tickers, self._market.issuers)

    def closed_on(self, day: pd.Timestamp) -> Mask:
        """Say which assets have no price on one of its days because their market is closed, (tickers,)."""
        return closed_on(self._market, day)

    def reopenings(self, day: pd.Timestamp) -> pd.Series:
        """Return, by ticker, the day on which each market that was closed on ``day`` opens again, if it does by now."""
        if day not in self._reopenings:
            self._reopenings[day] = reopenings(self._market, day, self.days[-1])
        return self._reopenings[day]

    def trading(self, day: pd.Timestamp) -> pd.Index:
        """Return the assets that the risk model covers on one of its days."""
        return self._market.prices.trading(day)

    def risk_inputs(self) -> RiskInputs:
        """Return what the risk model needs on every one of its days."""
        return self._original.risk_inputs() if self._original else risk_inputs_on(self._market, list(self.days))

    def model_inputs(self, window_reads: tuple[str, ...]) -> ModelInputs:
        """Collect what a worker needs. Each window's snapshot keeps the properties named in ``window_reads``."""
        modelled = {self.days[0], *(self.month_starts if self.held else ())}
        methods: dict[pd.Timestamp, set[ScenarioMethod]] = {}
        for name, days in self.decisions.items():
            modelled.update(days)
            if method := self.config.scenario_method(self.mandate(name)):
                for day in days[days >= self.days[0]]:
                    methods.setdefault(day, set()).add(method)
        windows = {day: Snapshot(self._market, day).only(window_reads) for day in sorted(methods)}
        risk = risk_inputs_on(self._market, sorted(modelled), self.days[-1])
        return ModelInputs(self.days, risk, windows, methods)

    def on(self, day: pd.Timestamp) -> Snapshot:
        """Return the snapshot of ``day``, which is kept for the next call."""
        if day not in self._snapshots:
            self._snapshots[day] = snapshot = Snapshot(self._market, day)
            if self._original is not None:
                vars(snapshot).update({name: getattr(self._original.on(day), name) for name in BENCHMARK_READS})
        return self._snapshots[day]

    def on_market(self, market: Market) -> "Span":
        """Return the span of a market that differs only in its scores and metrics. The two share all else."""
        _ = self.decisions, self.moves, self.is_priced, self.is_listed, self.is_doubted
        other = copy.copy(self)
        other._market, other._original, other._snapshots = market, self, {}
        vars(other).pop("scores", None)
        return other

    @cached_property
    def log_returns(self) -> np.ndarray:
        """Return the believed log returns in the base currency, with NaN where there is none."""
        return np.asarray(self._market.prices.run_date_returns.loc[self.closes])

    @cached_property
    def is_priced(self) -> Mask:
        """Say where an asset has a price."""
        prices = self._market.prices
        return np.asarray(prices.is_priced[prices.levels.index.get_indexer(self.closes)])

    @cached_property
    def is_listed(self) -> Mask:
        """Say where an asset has listed, and not delisted."""
        return self._market.prices.listed_on(self.closes)

    @cached_property
    def is_doubted(self) -> Mask:
        """Say where an asset's price, or its currency's rate, is doubted."""
        return self._market.prices.doubted_on(self.closes)

    @cached_property
    def moves(self) -> np.ndarray:
        """Return ``log_returns`` with 0 where there is none."""
        return np.asarray(np.nan_to_num(self.log_returns))

    def benchmark(self, name: str) -> SpanBenchmark:
        """Return a mandate's benchmark. Mandates that have the same one share it."""
        history, chosen = self._market.benchmarks, self.mandate(name).benchmark
        if chosen not in self._benchmarks:
            sizes = history.daily_weights(chosen, self.closes)
            weights = sizes / np.maximum(total(sizes), 1e-300)[:, None]
            growth = np.append(1.0, drift(weights[:-1], self.moves[1:])[1])
            self._benchmarks[chosen] = SpanBenchmark(weights, growth, history.daily_coverage(chosen, self.closes))
        return self._benchmarks[chosen]

    @cached_property
    def scores(self) -> dict[str, np.ndarray]:
        """Return each provider's total scores, with NaN where none is current."""
        return {name: self._market.daily_scores(name, self.closes) for name in self.config.providers}

    def why_too_early(self, name: str) -> str | None:
        """Return why a mandate has too little data to open its record, or None if it has enough."""
        return why_too_early(self._market, name)

    def opening(self, name: str) -> pd.Timestamp | None:
        """Return the day of the first decision in a mandate's record, if it has one and the prices reach that far."""
        return opening_day(self._market, name)


def first_days(market: Market) -> dict[str, pd.Timestamp]:
    """Return the first date of each mandate that has a record: its `start`, or that of its first holdings."""
    config = market.config
    dates = [(name, pd.Timestamp(config.mandates[name].start)) for name in config.mandates_with_records]
    dates += [
        (name, held.dates[0]) for name, held in market.held.items() if len(held.dates) and name in config.mandates
    ]
    return {name: min(date for other, date in dates if other == name) for name in sorted(dict(dates))}


def decision_days(market: Market, name: str, last: pd.Timestamp) -> pd.DatetimeIndex:
    """Return the days of the decisions in a mandate's record, from its first up to ``last``."""
    days = market.run_dates
    days = days[(days >= pd.Timestamp(market.config.mandates[name].start)) & (days <= last)]
    return days[decides(market, name, days) | (np.arange(len(days)) == 0)]


def cut_into_spans(market: Market, days: pd.DatetimeIndex, workers: int) -> list[pd.DatetimeIndex]:
    """Cut trading days into spans.

    They are long, since each fits three years of regressions again, but small enough to hold and to share out.

    Args:
        market: The market.
        days: Consecutive trading days.
        workers: How many processes share the spans.

    Returns:
        Each span's days, in order.
    """
    config = market.config
    assets = len(market.prices.first_dates)
    deciding = {name: days.isin(decision_days(market, name, days[-1])) for name in config.mandates_with_records}
    on_scenarios = {name for name, mandate in config.mandate_versions if not mandate.follows_index}
    with_scenarios = [is_due for name, is_due in deciding.items() if name in on_scenarios]
    most_days = MOST_CELLS / assets
    if workers > 1 and (with_scenarios or len(days) * assets > LEAST_PARALLEL_CELLS):
        most_days = min(most_days, max(len(days) / (2 * workers), LEAST_PARALLEL_DAYS))
    # Each day's share of a full span, by each of the three limits.
    loads = [
        np.ones(len(days)) / most_days,
        np.any([np.zeros(len(days)), *deciding.values()], axis=0) * assets / MOST_MODELLED,
        np.any([np.zeros(len(days)), *with_scenarios], axis=0) / MOST_WINDOWS,
    ]
    load = max(loads, key=np.sum)
    # The risk model changes its method when a second market opens.
    labels = (np.cumsum(load) - load + 1e-9).astype(int) + len(days) * (days >= market.several_markets_from)
    changes = sorted({change.first_day for mandate in config.mandates.values() for change in mandate.changes})
    labels += 2 * len(days) * np.array(changes, "M8[D]").searchsorted(days.to_numpy("M8[D]"), "right")
    return [days[labels == label] for label in np.unique(labels)]
