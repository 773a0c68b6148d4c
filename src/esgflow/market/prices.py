"""The prices are held as matrices of returns, which also show when each asset was listed."""

from functools import cached_property

import numpy as np
import pandas as pd

from esgflow.config import Config
from esgflow.market.calendars import PriceCalendars
from esgflow.market.doubts.corrections import corrected, joined, running_sum
from esgflow.market.doubts.doubt import Doubt
from esgflow.market.doubts.prices import Found, doubt_jumps, doubt_standstills
from esgflow.market.doubts.rates import Rates
from esgflow.market.doubts.sizes import PriceFacts
from esgflow.market.doubts.spells import trading_clock
from esgflow.market.gaps import Mask, missed_days, missed_in_a_row
from esgflow.market.tables import InputTables, fetch, log_returns_matrix

DELISTED_AFTER = 20  # of an asset's own trading days without a price
MONTHLY_PATIENCE = pd.Timedelta(days=62)  # likewise, where prices are monthly


class Prices(PriceCalendars):
    """The prices cover the whole history. Returns are in the base currency unless they are called local.

    The papers' models take the returns as given. Funds take the believed ones, in which a doubted price or rate stays
    at its last good value until the doubt ends.
    """

    def __init__(self, tables: InputTables, config: Config, rates: Rates) -> None:
        super().__init__(tables)
        self._config = config
        self._rates = rates

    @cached_property
    def first_dates(self) -> pd.Series:
        """Return the date of each asset's first price, by ticker. Its index is what "all assets" means."""
        query = "SELECT ticker, min(date) AS date FROM price_history GROUP BY 1 ORDER BY 1"
        return fetch(self._tables, query).set_index("ticker")["date"]

    @cached_property
    def universe(self) -> list[str]:
        """Return the tickers of optimize.universe, or else those of all assets."""
        return list(self._config.optimize.universe or self.first_dates.index)

    @cached_property
    def all_returns(self) -> pd.DataFrame:
        """Return the log returns since each asset's previous price, (dates, all assets), with NaN for no price."""
        return self._matrix(list(self.first_dates.index), self.dates, "simple_return", "frequency = 'daily'")

    @cached_property
    def daily_returns(self) -> pd.DataFrame:
        """Return the universe's columns of ``all_returns``."""
        return self.all_returns.reindex(columns=self.universe)

    @property
    def is_monthly(self) -> bool:
        """Tell whether there are prices, and all of them are monthly."""
        return self.trading_days.empty and not self.all_dates.empty

    @property
    def run_dates(self) -> pd.DatetimeIndex:
        """Return the dates that can be run: the trading days, or the month ends where prices are monthly."""
        return self.all_dates if self.is_monthly else self.trading_days

    @cached_property
    def run_date_returns(self) -> pd.DataFrame:
        """Return the believed log returns, (``run_dates``, all assets), with NaN for none."""
        if not self.is_monthly:
            return on_trading_days(corrected(self.all_returns, self.corrections), self.trading_days)
        changes = self.levels.diff()
        is_later = self.all_dates.to_numpy()[:, None] > self.first_dates.to_numpy()
        return changes.where(is_later & (self.is_priced | (changes != 0)))

    @cached_property
    def levels(self) -> pd.DataFrame:
        """Return the sum of each asset's believed log returns so far, (every date with any price, all assets)."""
        return self._levels_and_priced[0]

    @cached_property
    def is_priced(self) -> Mask:
        """Say whether there is a price, in the shape of ``levels``."""
        return self._levels_and_priced[1]

    @cached_property
    def corrections(self) -> pd.DataFrame:
        """Return what turns the returns as given into the believed ones."""
        return self._levels_and_priced[2]

    @cached_property
    def all_dates(self) -> pd.DatetimeIndex:
        """Return every date with any price, daily or monthly."""
        return pd.DatetimeIndex(fetch(self._tables, "SELECT DISTINCT date FROM price_history ORDER BY 1")["date"])

    @cached_property
    def _levels_and_priced(self) -> tuple[pd.DataFrame, Mask, pd.DataFrame]:
        dates, tickers = self.all_dates, self.first_dates.index
        returns = self._matrix(list(tickers), dates, "coalesce(simple_return, 0)", "true")
        is_priced = returns.notna().to_numpy()
        corrections = self.jumps.corrections
        if self._rates.doubts:
            corrections = joined([corrections, self._rates.corrections(self.currencies, dates, is_priced)])
        sums = np.where(is_priced, returns, 0.0)
        cells = dates.get_indexer(corrections["date"]), tickers.get_indexer(corrections["ticker"])
        np.add.at(sums, cells, corrections["change"])
        return pd.DataFrame(np.cumsum(sums, axis=0, out=sums), dates, tickers, copy=False), is_priced, corrections

    @cached_property
    def currencies(self) -> pd.Series:
        """Return the currency of all assets as far as it is given, by ticker."""
        currencies = fetch(self._tables, "SELECT ticker, currency FROM listings").set_index("ticker")["currency"]
        return currencies.reindex(self.first_dates.index)

    @cached_property
    def is_listed(self) -> Mask:
        """Say whether each asset is listed, in the shape of ``levels``.

        It is from its first price, until it has missed over 20 of its own trading days in a row, or over two months
        where prices are monthly.
        """
        levels = self.levels
        is_priced = self.is_priced
        if self.is_monthly:
            last_priced = np.maximum.accumulate(np.where(is_priced, np.arange(len(levels))[:, None], -1), axis=0)
            return np.asarray(last_priced >= levels.index.searchsorted(levels.index - MONTHLY_PATIENCE)[:, None])
        listed = np.logical_or.accumulate(is_priced, axis=0)
        rows = levels.index.get_indexer(self.dates)
        # Prices on other dates, such as a month's end, count for the next daily one.
        day_of = np.minimum(self.dates.searchsorted(levels.index), len(self.dates) - 1)
        latest_day = self.dates.searchsorted(levels.index, "right") - 1
        for column in np.flatnonzero((listed & ~is_priced)[rows].sum(axis=0) > DELISTED_AFTER):
            priced_days = day_of[is_priced[:, column] & (levels.index <= self.dates[-1])]
            priced = np.bincount(priced_days, minlength=len(rows)) > 0
            missed = missed_in_a_row(self.states(levels.columns[[column]], slice(None))[:, 0], priced)
            listed[:, column] &= is_priced[:, column] | (latest_day < 0) | (missed[latest_day] <= DELISTED_AFTER)
        return np.asarray(listed)

    def listed_on(self, days: pd.DatetimeIndex) -> Mask:
        """Return the rows of ``is_listed`` for days that have prices, (days, all assets)."""
        return np.asarray(self.is_listed[self.levels.index.get_indexer(days)])

    def trading(self, day: pd.Timestamp) -> pd.Index:
        """Return the assets that have listed by ``day``, and not delisted."""
        return self.levels.columns[self.is_trading(day)]

    def is_trading(self, day: pd.Timestamp) -> Mask:
        """Say which assets are among those of ``trading``, (all assets,)."""
        end = self.levels.index.searchsorted(day, "right")
        has_daily_prices = self.dates.searchsorted(day, "right") > 0
        if has_daily_prices:
            return np.asarray(self.is_listed[end - 1])
        start = self.levels.index.searchsorted(day - MONTHLY_PATIENCE)
        return np.asarray(self.is_priced[start:end].any(axis=0))

    def growth(self, since: pd.Series, day: pd.Timestamp) -> pd.Series:
        """Return what one unit of money in each asset has grown to. A halted asset keeps its last price.

        Args:
            since: The date from which each asset grows, by ticker.
            day: The day to which they grow.

        Returns:
            The factors of the tickers that still trade on ``day``.
        """
        columns = self.levels.columns.get_indexer(since.index)
        is_kept = np.append(self.is_trading(day), False)[columns]  # a ticker with no prices has the column -1
        since = since[is_kept]
        columns = columns[is_kept]
        today = self.levels.index.searchsorted(day, "right") - 1
        return pd.Series(np.exp(self.levels.to_numpy()[today, columns] - self.levels_on(since, columns)), since.index)

    def levels_on(self, dates: pd.Series | np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return the level in each of ``columns`` on its own date, which is 0 before any price. All are (assets,)."""
        rows = self.levels.index.searchsorted(dates, "right") - 1
        return np.where(rows >= 0, self.levels.to_numpy()[rows, columns], 0.0)

    def _matrix(self, tickers: list[str], dates: pd.DatetimeIndex, value: str, condition: str) -> pd.DataFrame:
        """Return the logs of 1 + ``value`` in the rows of base_returns that meet ``condition``, (dates, tickers)."""
        return log_returns_matrix(self._tables, tickers, dates, value, condition, "base_returns")

    @cached_property
    def breaks(self) -> pd.DataFrame:
        """Find where an asset of the universe resumes after a long gap, or after one that its return does not span.

        Beside the ticker and date, ``missed`` counts its own trading days in the gap, and ``is_unknown`` says that the
        move over them is not known.
        """
        parts = []
        for ticker, column in self.daily_returns.notna().items():
            rows = np.flatnonzero(column)
            gaps = np.flatnonzero(np.diff(rows) > 1)
            if len(gaps):
                states = self.states(pd.Index([ticker]), slice(None))
                missed = np.cumsum(missed_days(states, column.to_numpy()[:, None]))
                last, resumed = rows[gaps], rows[gaps + 1]
                ends = {"last": self.dates[last], "resumed": self.dates[resumed]}
                parts.append(pd.DataFrame({"ticker": ticker, **ends, "missed": missed[resumed] - missed[last]}))
        if not parts:
            kinds = {"ticker": str, "date": self.dates.dtype, "missed": int, "is_unknown": bool}
            return pd.DataFrame(columns=list(kinds)).astype(kinds)
        self._tables.sql.register("gaps", pd.concat(parts))
        query = """
            SELECT gaps.ticker, resumed AS date, missed, coalesce(previous_date > last, true) AS is_unknown
            FROM gaps JOIN price_history ON price_history.ticker = gaps.ticker AND date = resumed
            WHERE missed > ? OR is_unknown ORDER BY ALL
        """
        return fetch(self._tables, query, self._config.scenarios.max_missing_days)

    @cached_property
    def jumps(self) -> Found:
        """Return the doubts about jumps, and the corrections to the returns in each asset's own currency."""
        return doubt_jumps(self._tables, self.all_dates, self.dates, self._config.checks)

    @cached_property
    def doubts(self) -> list[Doubt]:
        """Return every doubt about the returns: the jumps, and then the prices that stood still."""
        return [*self.jumps.doubts, *doubt_standstills(self._tables, self._config.checks)]

    def doubted_on(self, days: pd.DatetimeIndex) -> Mask:
        """Say where an asset's price or its currency's rate is doubted, (days, all assets)."""
        tickers = self.first_dates.index
        is_doubted = np.zeros((len(days), len(tickers)), bool)
        for doubt in self.doubts:
            if doubt.first_day <= days[-1] and doubt.until > days[0]:
                is_doubted[
                    slice(*days.searchsorted([doubt.first_day, doubt.until])), tickers.get_loc(doubt.subject)
                ] = True
        for currency, excess in self._rates.excess.reindex(days, fill_value=0.0).items():
            is_doubted[np.ix_(excess != 0, self.currencies == currency)] = True
        return is_doubted

    def facts_for(self, tickers: pd.Series, dates: pd.Series) -> PriceFacts:
        """Return what each ticker's price had done by its date, as a witness of its cap or its weight."""
        columns = self.levels.columns.get_indexer(tickers)
        rows = self.levels.index.searchsorted(dates, "right") - 1
        is_listed = (columns >= 0) & (rows >= 0)
        is_listed[is_listed] = self.is_listed[rows[is_listed], columns[is_listed]]
        levels = np.zeros(len(rows))
        levels[is_listed] = self.levels.to_numpy()[rows[is_listed], columns[is_listed]]
        excess = -running_sum(self.corrections)(tickers, dates)
        excess[np.abs(excess) < 1e-9] = 0.0
        return PriceFacts(is_listed, levels, excess, trading_clock(pd.DatetimeIndex(dates), self.dates))

    def priced_between(self, first: pd.Timestamp, last: pd.Timestamp) -> list[str]:
        """Return the tickers that have a daily price from ``first`` to ``last``."""
        query = "SELECT DISTINCT ticker FROM price_history WHERE frequency = 'daily' AND date BETWEEN ? AND ?"
        return list(fetch(self._tables, query, first.date(), last.date())["ticker"])

    def last_rows(self, tickers: list[str], last: pd.Timestamp) -> pd.DataFrame:
        """Return the date and frequency of each ticker's last price up to ``last``, and that price as traded if known.

        A ticker ``is_adjusted`` if its source has no closes, which shows in a first row with no price as traded.
        """
        query = """
            SELECT ticker, max(date) AS date, arg_max_null(traded_price, date) AS price,
                arg_max(frequency, date) AS frequency, arg_min_null(traded_price, date) IS NULL AS is_adjusted
            FROM price_history WHERE ticker IN (SELECT unnest($1::VARCHAR[])) AND date <= $2 GROUP BY 1 ORDER BY 1
        """
        return fetch(self._tables, query, tickers, last.date()).set_index("ticker")

    def last_volumes(self, last: pd.Timestamp, count: int) -> pd.DataFrame:
        """Return the ticker, date and volume of each asset's ``count`` latest daily volumes, if they are recent."""
        query = """
            SELECT ticker, date, volume FROM price_history
            WHERE volume IS NOT NULL AND frequency = 'daily' AND date BETWEEN $1::DATE - 2 * $2::INT AND $1
            QUALIFY row_number() OVER (PARTITION BY ticker ORDER BY date DESC) <= $2 ORDER BY ALL
        """
        return fetch(self._tables, query, last.date(), count)

    def local_growth(self, tickers: pd.Series, dates: pd.Series, last: pd.Timestamp) -> np.ndarray:
        """Return 1 plus each ticker's believed return in its own currency, from its date to ``last``."""
        returns = self._matrix(sorted(set(tickers)), self.all_dates, "local_return", "true")
        levels = corrected(returns, self.jumps.corrections).loc[:last].fillna(0.0).cumsum()
        rows, columns = levels.index.searchsorted(dates, "right") - 1, levels.columns.get_indexer(tickers)
        return np.asarray(
            np.exp(levels.to_numpy()[-1, columns] - np.where(rows >= 0, levels.to_numpy()[rows, columns], 0))
        )


def on_trading_days(returns: pd.DataFrame, days: pd.DatetimeIndex) -> pd.DataFrame:
    """Put log returns on the trading days. One that is dated between two becomes part of the later one's.

    Args:
        returns: Log returns, (dates, tickers).
        days: The trading days, which are among those dates.

    Returns:
        Log returns, (days, tickers).
    """
    if len(days) == len(returns):
        return returns
    returns = returns.loc[: days[-1]]
    return returns.groupby(days[days.searchsorted(returns.index)]).sum(min_count=1)
