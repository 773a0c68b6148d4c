"""The days on which an asset could have traded follow from its exchange, or else from the prices in its file."""

from functools import cached_property

import numpy as np
import pandas as pd

from esgflow.market.gaps import CLOSED, OPEN, QUIET, Mask, States
from esgflow.market.tables import InputTables, fetch
from esgflow.reference.exchanges import sessions_among


class PriceCalendars:
    """The calendars say which dates have daily prices, and on which of them each asset's market was open."""

    def __init__(self, tables: InputTables) -> None:
        self._tables = tables

    @cached_property
    def _counts(self) -> pd.DataFrame:
        """Count the assets that have a daily price, (dates, exchanges). The column "" has those with no exchange."""
        query = """
            SELECT date, coalesce(exchange, '') AS exchange, count(*) AS assets
            FROM price_history LEFT JOIN listings USING (ticker) WHERE frequency = 'daily' GROUP BY ALL
        """
        return (
            fetch(self._tables, query).pivot(index="date", columns="exchange", values="assets").sort_index().fillna(0)
        )

    @cached_property
    def dates(self) -> pd.DatetimeIndex:
        """Return the dates on which any asset has a daily price."""
        return pd.DatetimeIndex(self._counts.index)

    @cached_property
    def _exchange_states(self) -> dict[str, States]:
        """Return each exchange's state on the ``dates``. Before or after its calendar, its prices show its days."""
        states = {}
        for mic in self._counts.columns.difference([""]):
            is_open, is_known = sessions_among(mic, self.dates.to_numpy())
            by_prices = np.where(self._counts[mic] > 0, OPEN, QUIET)
            by_calendar = np.where(is_open, OPEN, CLOSED)
            states[mic] = np.where(is_known, by_calendar, by_prices).astype(np.int8)
        return states

    @cached_property
    def trading_days(self) -> pd.DatetimeIndex:
        """Return the ``dates``, less those on which most assets lack a price that they could have.

        Such a date comes from a stray row, or from a partial file.
        """
        expected = pd.Series(0.0, self.dates)
        for mic, counts in self._counts.items():
            on_open_days = counts[self._exchange_states[mic] == OPEN] if mic else counts
            expected += _usual_counts(on_open_days).reindex(self.dates, fill_value=0.0)
        return self.dates[self._counts.sum(axis=1) >= expected / 2]

    def states(self, tickers: pd.Index, rows: slice) -> States:
        """Return each day's state in each asset's calendar, (those ``rows`` of ``dates``, tickers)."""
        calendars, places = self.calendars
        return np.asarray(calendars[rows][:, places.reindex(tickers, fill_value=0)])

    def has_calendar(self, tickers: pd.Index) -> Mask:
        """Say which assets have a calendar. For one that is alone in its file, nothing tells holidays from gaps."""
        _, places = self.calendars
        return np.asarray(places.reindex(tickers, fill_value=0) > 0)

    @cached_property
    def calendars(self) -> tuple[States, pd.Series]:
        """Return the states, (dates, calendars), and each ticker's column. The first column has no open days."""
        query = "SELECT ticker, exchange FROM listings WHERE list_contains($1::VARCHAR[], exchange)"
        # A calendar goes by an exchange's MIC, or by the files that an asset with no exchange shares with others.
        keys = dict(fetch(self._tables, query, list(self._exchange_states)).to_numpy())
        files = self._shared_files
        for ticker, its_files in files.drop_duplicates("file").explode("tickers").groupby("tickers")["file"]:
            keys.setdefault(ticker, tuple(its_files))
        counts_by_file = {file: rows.set_index("date")["assets"] for file, rows in files.groupby("file")}
        full_days = {file: counts.index[counts >= _usual_counts(counts) / 2] for file, counts in counts_by_file.items()}
        calendars: dict[object, States] = {None: np.full(len(self.dates), QUIET, np.int8)}
        calendars.update(self._exchange_states.items())
        for key in set(keys.values()) - set(calendars):
            is_open = self.dates.isin(np.concatenate([full_days[file] for file in key]))
            calendars[key] = np.where(is_open, OPEN, QUIET).astype(np.int8)
        places = {key: place for place, key in enumerate(calendars)}
        columns = pd.Series({ticker: places[key] for ticker, key in keys.items()}, dtype=int)
        return np.column_stack(list(calendars.values())), columns

    @property
    def _shared_files(self) -> pd.DataFrame:
        """Count the assets on each date of each file that has several. A file's first row lists its tickers."""
        query = """
            WITH files AS (
                SELECT source, source_file, list(DISTINCT ticker) AS tickers, min(date) AS first
                FROM price_history WHERE frequency = 'daily' GROUP BY ALL HAVING count(DISTINCT ticker) > 1
            ),
            days AS (
                SELECT source, source_file, date, count(*) AS assets
                FROM price_history SEMI JOIN files USING (source, source_file) WHERE frequency = 'daily' GROUP BY ALL
            )
            SELECT source || chr(10) || source_file AS file, date, assets, if(date = first, tickers, []) AS tickers
            FROM days JOIN files USING (source, source_file) ORDER BY file, date
        """
        return fetch(self._tables, query)


def _usual_counts(counts: pd.Series) -> pd.Series:
    """Return the median of the five counts before each one."""
    return counts.rolling(5, min_periods=1).median().shift().fillna(0)
