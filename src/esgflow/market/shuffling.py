"""A placebo's market gives each firm another firm's whole history of scores and metrics."""

import copy

import numpy as np
import pandas as pd

from esgflow.market.market import Market
from esgflow.market.periods import last_of_each
from esgflow.market.risk_history import sizes_on
from esgflow.models.records import shuffle_by_size


class FirmShuffler:
    """A shuffler swaps the histories of the firms that have prices and any rating or metric, among those of like size.

    A firm's share classes get the same history. Its dates stay, so nothing is known earlier than it was.

    Args:
        market: The true market.
        days: The days of the records. A firm's size is the first that it has in them, so that no return decides it.
            Nothing from after them counts.
    """

    def __init__(self, market: Market, days: pd.DatetimeIndex) -> None:
        self._market = market
        first_dates, last = market.prices.first_dates, days[-1]
        priced = first_dates.index
        known = pd.concat(rows["ticker"][rows["known_on"] <= last] for rows in (market.ratings, market.metrics))
        is_described = priced.isin(known.unique()) & (first_dates <= last).to_numpy()
        self._tickers = tickers = pd.Series(priced, priced)[is_described]
        mains = tickers.groupby(market.share_classes.reindex(tickers.index)).transform("first").fillna(tickers)
        self._codes, self._firms = pd.factorize(mains, sort=True)
        sizes = sizes_on(market, last_of_each("M", days))[:, is_described]
        first_sizes = sizes[(sizes > 0).argmax(axis=0), np.arange(len(tickers))]
        self._sizes = np.asarray(np.bincount(self._codes, first_sizes), float)

    def shuffled(self, seed: int) -> Market:
        """Return a market with the same prices, and one draw of the swapped histories."""
        givers = self._firms[shuffle_by_size(self._sizes, seed)][self._codes]
        pairs = pd.DataFrame({"taker": self._tickers.to_numpy(), "ticker": givers}, dtype=str)

        def handed_on(rows: pd.DataFrame) -> pd.DataFrame:
            # A later row wins, so the order must stay. Not every version of pandas keeps it in a merge.
            numbered = rows.astype({"ticker": str}).assign(place=np.arange(len(rows)))
            taken = numbered.merge(pairs, on="ticker").sort_values(["place", "taker"], ignore_index=True)
            return taken.assign(ticker=taken["taker"]).drop(columns=["taker", "place"])

        true, market = self._market, copy.copy(self._market)
        market.ratings, market.metrics = handed_on(true.ratings), handed_on(true.metrics)
        market.firm_years = {provider: handed_on(rows) for provider, rows in true.firm_years.items()}
        market.rows_by_metric = {}
        return market
