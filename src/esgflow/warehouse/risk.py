"""What the risk model is fitted on: four years of returns, and each month end's sizes and scores."""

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


@dataclass(frozen=True)
class RiskInputs:
    """``returns`` are simple, (trading days, tickers), and each of ``styles`` is (month ends and today, tickers).

    The model covers the assets that are ``trading``. The ``span`` is over a day if they are in several markets.
    """

    returns: pd.DataFrame
    styles: dict[str, pd.DataFrame]
    sectors: pd.Series
    countries: pd.Series
    trading: pd.Index
    span: int


class RiskHistory:
    """Each method uses nothing from after its ``day``."""

    def __init__(self, inputs: "Inputs") -> None:
        self._inputs = inputs
        self._month_ends: dict[pd.Timestamp, dict[str, pd.Series]] = {}

    @cached_property
    def log_returns(self) -> pd.DataFrame:
        """(trading days, the assets that are followed)."""
        prices = self._inputs.prices
        return on_trading_days(prices.returns_of(self._inputs.drift.followed), prices.trading_days)

    def known_on(self, day: pd.Timestamp) -> RiskInputs:
        inputs = self._inputs
        returns, trading = self.log_returns.loc[:day].iloc[-HISTORY_DAYS:], inputs.drift.trading(day)
        returns = np.expm1(returns.loc[:, returns.notna().any() | returns.columns.isin(trading)])
        days = returns.index
        ends = days[:-1][days.month[1:] != days.month[:-1]]
        for end in ends.difference(list(self._month_ends)):
            self._month_ends[end] = self._styles(end)
        rows = {end: self._month_ends[end] for end in ends} | {last: self._styles(last) for last in days[-1:]}
        styles = {
            name: pd.DataFrame(
                [own[name].reindex(returns.columns).to_numpy() for own in rows.values()], list(rows), returns.columns
            )
            for name in ("size", "esg")
        }
        venues = inputs.venues[inputs.venues.index.isin(trading)]
        span = SPAN_ACROSS_MARKETS if (venues.nunique() > 1).any() else 1
        return RiskInputs(returns, styles, inputs.sectors, inputs.countries, trading, span)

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
