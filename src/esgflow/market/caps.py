"""A market cap moves with its asset's price, from one date on which it is given to the next."""

from collections.abc import Callable
from functools import cached_property

import pandas as pd

from esgflow.config import Config
from esgflow.market.doubts.doubt import Doubt
from esgflow.market.doubts.rates import Rates
from esgflow.market.doubts.sizes import check_caps
from esgflow.market.issuers import caps_of_classes
from esgflow.market.prices import Prices
from esgflow.market.tables import InputTables, fetch


class MarketCaps:
    """The market caps are in the base currency. No method uses anything from after its ``day``.

    Args:
        tables: The input tables.
        config: The settings, which say what is confirmed.
        prices: The prices that the caps move with.
        rates: The exchange rates.
        share_classes: Gives the issuer of each asset that is one of several, by ticker.
    """

    def __init__(
        self, tables: InputTables, config: Config, prices: Prices, rates: Rates, share_classes: Callable[[], pd.Series]
    ) -> None:
        self._config = config
        self._rates = rates
        self._share_classes = share_classes
        self._tables = tables
        self._prices = prices
        self._month_ends: dict[pd.Timestamp, pd.Series] = {}
        # Each ticker's last row among the first so many of those given.
        self._rows_seen = 0
        self._last_rows = pd.DataFrame()

    @cached_property
    def given(self) -> pd.DataFrame:
        """Return the date, ticker and believed market_cap of every given row, by date. Each is of one share class."""
        return self._checked[0]

    @property
    def doubts(self) -> list[Doubt]:
        """Return every doubt about a cap."""
        return self._checked[1]

    @cached_property
    def _checked(self) -> tuple[pd.DataFrame, list[Doubt]]:
        rows = fetch(self._tables, "SELECT date, ticker, market_cap, currency, source FROM market_caps ORDER BY 1, 2")
        columns = ["date", "ticker", "market_cap"]
        if rows.empty:
            return rows[columns], []
        rows["market_cap"] *= self._rates.of(rows["currency"], rows["date"])
        rows = caps_of_classes(rows, self._share_classes())
        believed, doubts = check_caps(rows, self._prices.facts_for(rows["ticker"], rows["date"]), self._config.checks)
        return rows[columns].assign(market_cap=believed), doubts

    def on(self, day: pd.Timestamp) -> pd.Series:
        """Return the caps on ``day`` of the assets that still trade, by ticker."""
        last = self.last_given(day)
        growth = self._prices.growth(last["date"], day)
        return (last["market_cap"][growth.index] * growth).sort_index()

    def on_month_end(self, day: pd.Timestamp) -> pd.Series:
        """Return the caps on ``day`` and keep them, since each month's snapshot asks for all months before it."""
        if day not in self._month_ends:
            self._month_ends[day] = self.on(day)
        return self._month_ends[day]

    def last_given(self, day: pd.Timestamp) -> pd.DataFrame:
        """Return each ticker's last given date and market_cap up to ``day``."""
        end = int(self.given["date"].searchsorted(day, "right"))
        # Calls mostly come in order of time, so each starts from the last.
        if not 0 < self._rows_seen <= end:
            self._rows_seen = 0
            self._last_rows = self.given[:0]
        rows = pd.concat([self._last_rows, self.given[self._rows_seen : end]])
        self._last_rows = rows.drop_duplicates("ticker", keep="last")
        self._rows_seen = end
        return self._last_rows.set_index("ticker")
