"""This part of a snapshot runs a live fund: its instructions, its last trades, and what it has left to trade."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from esgflow.market.held import OLDEST_HOLDINGS
from esgflow.market.instructions import in_force
from esgflow.market.schedule import last_rebalance, opening_day, reopenings
from esgflow.market.snapshot._dated import Dated
from esgflow.reference.instructions import RESTRICTIONS

VOLUME_DAYS = 20
DAYS_TO_FINISH = 5  # for which orders that were not filled are made again
AT_THE_CAP = 0.9  # of the most that could be ordered, from which a trade counts as having been cut


@dataclass(frozen=True)
class LastTrades:
    """These trades lie between a fund's holdings and the ones before. Each series is by ticker.

    Attributes:
        weights: What was bought, as a share of the fund. A sale is negative.
        growth: What one unit of money in each stock has grown to since the earlier holdings.
    """

    weights: pd.Series
    growth: pd.Series


@dataclass(frozen=True)
class Unfinished:
    """This is what a fund may have left of its last rebalance.

    Attributes:
        reopened: The stocks whose market was closed then, and that have not been traded since.
        cut: The stocks whose last trade was as large as `max_participation` allows.
        may_be_unfilled: Whether any order that `max_participation` would cut today is still a part of it.
    """

    reopened: tuple[str, ...] = ()
    cut: tuple[str, ...] = ()
    may_be_unfilled: bool = False


class KnownAccounts(Dated):
    """These properties give what a fund must know between its rebalances."""

    @cached_property
    def instructions(self) -> pd.DataFrame:
        """Return the instructions that count on the day, and those that fell on days with no prices since the last."""
        return in_force(self._market.instructions, self.as_of, self._previous_day)

    @cached_property
    def unmatched_instructions(self) -> list[str]:
        """Return the names that fit no asset, in the bans and locks that have just begun to count."""
        rows = self.instructions
        rows = rows[rows["action"].isin(RESTRICTIONS) & (rows["date"] > self._previous_day)]
        return sorted(set(rows["ticker"].dropna()) - set(self._market.known_tickers)) if len(rows) else []

    @cached_property
    def exchanges(self) -> pd.Series:
        """Return the MIC of each asset's exchange, by ticker, if a mandate has `costs`."""
        exchanges = self._market.venues["exchange"].dropna()
        return exchanges if any(mandate.costs for mandate in self._mandates.values()) else exchanges[:0]

    @cached_property
    def volumes(self) -> pd.Series:
        """Return the median volume in shares, by ticker, if a mandate has holdings."""
        return self._volumes_on(self.as_of) if self._market.config.mandates_with_holdings else pd.Series(dtype=float)

    def _volumes_on(self, day: pd.Timestamp) -> pd.Series:
        """Leave out the volumes from before a split, which one vendor restates and another does not."""
        rows, splits = self._market.prices.last_volumes(day, VOLUME_DAYS), self._market.splits.rows
        last_splits = splits[splits["known_on"] <= day].groupby("ticker")["date"].max()
        is_old = rows["date"].to_numpy() < last_splits.reindex(rows["ticker"]).to_numpy()
        return rows[~is_old].groupby("ticker")["volume"].median()

    @cached_property
    def holdings_dates(self) -> dict[str, pd.Timestamp]:
        """Return the date of each mandate's last holdings. An undated file is of the first night that had it."""
        rows = self._market.holdings.over_time if self._market.config.mandates_with_holdings else None
        return {} if rows is None else dict(rows[rows["date"] <= self.as_of].groupby("mandate")["date"].max())

    @cached_property
    def unvalued_holdings(self) -> dict[str, pd.Series]:
        """Return, by mandate and date, why some holdings so far could not be valued."""
        return {name: held.unvalued[held.unvalued.index <= self.as_of] for name, held in self._market.held.items()}

    @cached_property
    def last_trades(self) -> dict[str, LastTrades]:
        """Return the trades of each mandate whose holdings are new since the day before."""
        trades, growth, prices = {}, {}, self._market.prices
        for name in self._market.held:
            since, rows = self._newest_trades(name)
            if len(rows):
                if since not in growth:
                    growth[since] = prices.growth(pd.Series(since, prices.trading(self.as_of)), self.as_of)
                trades[name] = LastTrades(rows["traded"], growth[since])
        return trades

    def _newest_trades(self, name: str) -> tuple[pd.Timestamp, pd.DataFrame]:
        """Return the date of the holdings before the last, and what was traded since if the last ones are new."""
        held = self._market.held[name]
        dates = held.dates[held.dates <= self.as_of][-2:]
        if len(dates) < 2 or dates[1] < self._previous_day or dates[1] - dates[0] > OLDEST_HOLDINGS:
            return pd.NaT, held.positions[:0]
        rows = held.positions[(held.positions["date"] == dates[1]) & (held.positions["traded_shares"] != 0)]
        return dates[0], rows.set_index("ticker")

    @cached_property
    def unfinished(self) -> dict[str, Unfinished]:
        """Return what each mandate that does not rebalance daily may have left of its last rebalance."""
        market, found = self._market, {}
        by_day: dict[pd.Timestamp, pd.Series] = {}
        for name, mandate in self._mandates.items():
            day = None if market.prices.is_monthly else last_rebalance(market, name, self.as_of)
            if day is None or (day == opening_day(market, name) and name not in market.held):  # those orders wait
                continue
            if day not in by_day:
                by_day[day] = reopenings(market, day, self.as_of)
            cut = self._cut_trades(name, mandate.max_participation)
            is_recent = self._days_since(day) <= DAYS_TO_FINISH and self._has_not_traded(name, day, None)
            may_be_unfilled = mandate.max_participation is not None and (is_recent or bool(cut))
            found[name] = Unfinished(self._reopened(name, by_day[day]), cut, may_be_unfilled)
        return found

    def _reopened(self, name: str, first_days: pd.Series) -> tuple[str, ...]:
        stocks: list[str] = []
        for day, tickers in first_days.groupby(first_days).groups.items():
            is_unfilled = self._days_since(day) <= DAYS_TO_FINISH and self._has_not_traded(name, day, tickers)
            stocks += list(tickers) if day == self.as_of or is_unfilled else []
        return tuple(sorted(stocks))

    def _cut_trades(self, name: str, participation: float | None) -> tuple[str, ...]:
        if participation is None or name not in self._market.held:
            return ()
        since, rows = self._newest_trades(name)
        if rows.empty:
            return ()
        lots = self._market.listings["lot_size"].reindex(rows.index).fillna(1.0)
        volumes = np.fmin(self._volumes_on(since).reindex(rows.index), self.volumes.reindex(rows.index))
        return tuple(rows.index[rows["traded_shares"].abs() >= AT_THE_CAP * (participation * volumes // lots) * lots])

    def _days_since(self, day: pd.Timestamp) -> int:
        dates = self._market.run_dates
        return int(((dates > day) & (dates <= self.as_of)).sum())

    def _has_not_traded(self, name: str, day: pd.Timestamp, tickers: pd.Index | None) -> bool:
        """Tell whether the holdings show that none of the ``tickers``, or no stock at all, was traded after a day."""
        held = self._market.held.get(name)
        if held is None or pd.isna(held.last_date(day)):
            return False
        rows = held.positions[held.positions["date"].between(day, self.as_of, "right")]
        return not (rows if tickers is None else rows[rows["ticker"].isin(tickers)])["traded_shares"].any()
