"""What the risk model is fitted on: four years of returns, and each month end's sizes and scores."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from esgflow.warehouse.prices import on_trading_days

if TYPE_CHECKING:
    from esgflow.warehouse.inputs import Inputs

HISTORY_DAYS = 1050  # the model's window, the rest of its first month, and a year before that for the styles
SPAN_ACROSS_MARKETS = 5
STYLES = ("size", "esg")


@dataclass(frozen=True)
class RiskInputs:
    """``returns`` are simple, (trading days, tickers). Each of ``styles`` is (month ends and days, tickers).

    ``trading`` has the assets that the model covers on each day. The ``span`` is over 1 if there are several markets.
    """

    returns: pd.DataFrame
    styles: dict[str, pd.DataFrame]
    sectors: pd.Series
    countries: pd.Series
    trading: dict[pd.Timestamp, pd.Index]
    span: int


class RiskHistory:
    """Each method uses nothing from after its ``day``."""

    def __init__(self, inputs: "Inputs") -> None:
        self._inputs = inputs
        self._month_ends: dict[pd.Timestamp, dict[str, pd.Series]] = {}

    @cached_property
    def log_returns(self) -> pd.DataFrame:
        """(trading days, all assets)."""
        prices = self._inputs.prices
        return on_trading_days(prices.all_returns, prices.trading_days)

    @cached_property
    def several_markets_from(self) -> pd.Timestamp:
        """When a second exchange or currency first had prices; NaT if none has."""
        venues = self._inputs.venues.join(self._inputs.prices.first_dates, how="inner")
        firsts = [venues.groupby(kind)["date"].min().sort_values()[1:2] for kind in ("exchange", "currency")]
        return min((date for own in firsts for date in own), default=pd.NaT)

    def span_on(self, day: pd.Timestamp) -> int:
        return SPAN_ACROSS_MARKETS if self.several_markets_from <= day else 1

    def known_on(self, days: Sequence[pd.Timestamp], until: pd.Timestamp | None = None) -> RiskInputs:
        """For a model on each of ``days``, and for the regressions up to ``until``, which is by default the last."""
        inputs, dates, until = self._inputs, self.log_returns.index, until or days[-1]
        first = max(dates.searchsorted(days[0], "right") - HISTORY_DAYS, 0)
        returns = self.log_returns.iloc[first : dates.searchsorted(until, "right")]
        trading = {day: inputs.drift.trading(day) for day in days}
        is_kept = returns.notna().any().to_numpy(copy=True)
        for tickers in trading.values():
            is_kept[returns.columns.get_indexer(tickers)] = True
        returns, dates = np.expm1(returns.loc[:, is_kept]), returns.index
        ends = dates[:-1][dates.month[1:] != dates.month[:-1]]
        self._month_ends |= {end: self._styles(end) for end in ends if end not in self._month_ends}
        rows = {day: self._month_ends.get(day) or self._styles(day) for day in ends.union(dates.intersection(days))}
        styles = {}
        for name in STYLES:
            values = [own[name].reindex(returns.columns).to_numpy(float) for own in rows.values()]
            styles[name] = pd.DataFrame(values, pd.DatetimeIndex(list(rows)), returns.columns)
        return RiskInputs(returns, styles, inputs.sectors, inputs.countries, trading, self.span_on(until))

    def _styles(self, day: pd.Timestamp) -> dict[str, pd.Series]:
        drift = self._inputs.drift
        sizes, names = drift.caps(day), drift.default_names(day)
        if sizes.empty and names and (benchmark := drift.benchmark(names[0], day)):
            sizes = benchmark.weights
        ratings = self._inputs.ratings
        live = ratings[(ratings["known_on"] <= day) & (ratings["lapses_on"] > day)].dropna(subset="esg")
        scores = live.drop_duplicates(["provider", "ticker"], keep="last").set_index(["ticker", "provider"])["esg"]
        scores = scores.unstack()
        # Providers centre and spread their scores differently, and a stock may have only one of them.
        return {"size": np.log(sizes[sizes > 0]), "esg": ((scores - scores.mean()) / scores.std()).mean(axis=1)}
