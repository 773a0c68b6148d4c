"""This part of a snapshot values holdings: it has the positions, the day's quotes and the exchange rates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from esgflow._wording import listing, suggestion
from esgflow.market.gaps import missed_days
from esgflow.market.holdings import stocks_among
from esgflow.market.snapshot._dated import Dated
from esgflow.market.snapshot._doubts import RECENT_DAYS
from esgflow.market.split_history import ratios_since
from esgflow.reference.tickers import CASH, STOCK_NAMED_CASH
from esgflow.reference.undated import UNDATED


@dataclass(frozen=True)
class Quotes:
    """Quotes are in each asset's own currency, and per share of today. Each series is by ticker.

    Attributes:
        given: The last price as traded that its source gives, or NaN.
        believed: The last good one.
        missing: The tickers that have no price today, although their market is open.
        closed: Those whose market has been closed since their last price.
        first: The date of each holding's first price.
        adjusted: The holdings whose source has no closes, so that an adjusted price stands in.
        monthly: The holdings that have only monthly prices.
    """

    given: pd.Series
    believed: pd.Series
    missing: pd.Index
    closed: pd.Index
    first: pd.Series
    adjusted: pd.Index
    monthly: pd.Index


@dataclass(frozen=True)
class Money:
    """The money says how prices convert to the fund's currency on the day.

    Attributes:
        base: The fund's currency, or None if no currency is given.
        rates: What a unit of each currency is believed to be worth in the base, by currency.
        doubted: The currencies whose rate rests on a doubted quote.
        listings: The quoted_in, currency, units and lot_size, by ticker.
    """

    base: str | None
    rates: pd.Series
    doubted: list[str]
    listings: pd.DataFrame


class KnownPositions(Dated):
    """These properties give what the mandates held on the day, and what it takes to value that."""

    @cached_property
    def money(self) -> Money:
        """Return the day's exchange rates, and the listings of the assets in ``quotes``."""
        rates, listings = self._market.rates, self._market.listings
        today = rates.believed.reindex([self.as_of]).iloc[0].dropna()
        quoted = listings[listings.index.isin(self.quotes.given.index)]
        return Money(rates.base, today, rates.doubted_on(self.as_of), quoted)

    @cached_property
    def holdings(self) -> dict[str, pd.DataFrame]:
        """Return each mandate's latest date, shares, price and currency by ticker, as its file has them.

        ``growth`` is the stock's total return since that date plus 1, in its own currency.
        """
        return self._latest_among(self._market.holdings.to_decide_on(self.as_of))

    def _latest_among(self, known: pd.DataFrame) -> dict[str, pd.DataFrame]:
        known = known[known["date"] <= self.as_of]
        latest = known[known["date"] == known.groupby("mandate")["date"].transform("max")].assign(growth=1.0)
        is_old = latest["date"].between(UNDATED, self.as_of, inclusive="neither") & latest["price"].notna()
        if is_old.any():
            old = latest[is_old]
            tickers = old["ticker"].replace(STOCK_NAMED_CASH, CASH)
            latest.loc[is_old, "growth"] = self._market.prices.local_growth(tickers, old["date"], self.as_of)
        columns = ["date", "shares", "price", "currency", "growth"]
        return {name: rows.set_index("ticker")[columns] for name, rows in latest.groupby("mandate")}

    @cached_property
    def unknown_holdings(self) -> dict[str, str]:
        """Return, by mandate, a message on the tickers in its holdings that no prices and no assets have."""
        known = set(self._market.known_tickers if self.holdings else ())
        messages = {}
        for name, positions in self.holdings.items():
            unknown = sorted(stocks_among(positions.index) - known)
            if unknown:
                first, *others = unknown
                more = f" So are {len(others)} more: {listing(others, 20)}." if others else ""
                note = self._market.why_unmatched(first)
                cause = f": {note}." if note else f".{suggestion(first, sorted(known))}"
                messages[name] = f"unknown ticker '{first}'{cause}{more}"
        return messages

    @cached_property
    def splits(self) -> pd.DataFrame:
        """Return the rows of ``SplitHistory.rows`` so far, for the stocks that are held."""
        rows = self._splits_so_far
        return rows[rows["ticker"].isin(self._held)].reset_index(drop=True)

    @cached_property
    def _splits_so_far(self) -> pd.DataFrame:
        rows = self._market.splits.rows
        return rows[rows["known_on"] <= self.as_of]

    @cached_property
    def _held(self) -> list[str]:
        return sorted({ticker for positions in self.holdings.values() for ticker in stocks_among(positions.index)})

    @cached_property
    def quotes(self) -> Quotes:
        """Return the prices of all that is held or may be bought, if there are mandates."""
        config, prices = self._market.config, self._market.prices
        tickers = set(self._held)
        days = prices.dates[prices.dates <= self.as_of][-1 - RECENT_DAYS - config.checks.stale_price_days :]
        has_index_fund = any(mandate.follows_index for mandate in self._mandates.values())
        trades_monthly = has_index_fund and self.monthly_close is not None
        if trades_monthly:
            tickers |= set(prices.trading(self.as_of))
        elif config.mandates and len(days):
            candidates = prices.first_dates.index if has_index_fund else prices.universe
            tickers |= set(candidates) & set(prices.priced_between(days[0], self.as_of))
        last = prices.last_rows(sorted(tickers), self.as_of).reindex(sorted(tickers))
        given = last["price"] / ratios_since(self._splits_so_far, last["date"])
        close, frequency = (self.monthly_close, "monthly") if trades_monthly else (self.as_of, "daily")
        absent = last["date"][(last["date"] != close) | (last["frequency"] != frequency)]
        closed = self._closed(absent.dropna())
        first = prices.first_dates[prices.first_dates.index.isin(self._held) & (prices.first_dates <= self.as_of)]
        held = last[last.index.isin(self._held)]
        return Quotes(
            given=given,
            believed=given * self._doubted_moves_undone(given.index),
            missing=absent.index.difference(closed),
            closed=closed,
            first=first,
            adjusted=held.index[held["is_adjusted"].eq(True)],
            monthly=held.index[held["frequency"] == "monthly"],
        )

    def _doubted_moves_undone(self, tickers: pd.Index) -> pd.Series:
        """Return the factor that takes each close back to its last good one."""
        rows = self._market.close_corrections
        changes = rows[rows["date"] <= self.as_of].groupby("ticker")["change"].sum()
        return np.exp(changes.where(changes.abs() > 1e-9, 0.0).reindex(tickers, fill_value=0.0))

    def _closed(self, last: pd.Series) -> pd.Index:
        """Return the tickers whose market has not been open since these dates of their last prices."""
        prices = self._market.prices
        rows = self._rows
        if last.empty or rows.start == rows.stop:
            return last.index[:0]
        priced = prices.dates.to_numpy()[rows, None] <= last.to_numpy()
        missed = missed_days(prices.states(last.index, rows), priced).any(axis=0)
        return last.index[~missed & prices.has_calendar(last.index)]
