"""This module says what each mandate held on a date. Today's undated file says nothing of a date that has passed."""

import datetime as dt
from collections.abc import Callable
from functools import cached_property

import pandas as pd

from esgflow.config import Config
from esgflow.market.tables import InputTables, fetch
from esgflow.reference.tickers import CASH, STOCK_NAMED_CASH, is_money
from esgflow.reference.undated import UNDATED

COLUMNS = ["mandate", "date", "ticker", "shares", "price", "currency"]


class HoldingsHistory:
    """The history gives rows with the ``COLUMNS``. A date that has been decided keeps the holdings that it had.

    Args:
        tables: The input tables.
        config: The settings, with each mandate's file.
        known_tickers: Gives the tickers that have prices or are among the assets.

    Attributes:
        moments: For each date that has been decided, a moment at which its holdings were the current ones.
    """

    def __init__(self, tables: InputTables, config: Config, known_tickers: Callable[[], list[str]]) -> None:
        self._tables = tables
        self._config = config
        self._known_tickers = known_tickers
        self.moments: dict[pd.Timestamp, dt.datetime] = {}

    def renew_if_newest(self, day: pd.Timestamp) -> None:
        """Let the newest date be decided from today's holdings, so that tonight's orders can be corrected."""
        if day == max(self.moments, default=None):
            del self.moments[day]

    @cached_property
    def today(self) -> pd.DataFrame:
        """Return the positions in today's files, with each one's ``source_file``."""
        return self._among("FROM holdings")

    def to_decide_on(self, day: pd.Timestamp) -> pd.DataFrame:
        """Return the holdings for a decision on ``day``.

        Today's undated ones stand in only for a date that had none at all, or that is still the newest.
        """
        then = self._then(day)
        if then is None:
            return self.today[COLUMNS]
        return self._with_others(then, self.today if day == max(self.moments) else self._dated)

    def on_record(self, day: pd.Timestamp) -> pd.DataFrame:
        """Return what is known to have been held up to ``day``: what it was run with, or else today's dated rows."""
        then = self._then(day)
        return self._dated[COLUMNS] if then is None else self._with_others(then, self._dated)

    @property
    def _dated(self) -> pd.DataFrame:
        return self.today[self.today["date"] != UNDATED]

    def _with_others(self, then: pd.DataFrame, others: pd.DataFrame) -> pd.DataFrame:
        return pd.concat([then, others[~others["mandate"].isin(then["mandate"])]])[COLUMNS]

    def _then(self, day: pd.Timestamp) -> pd.DataFrame | None:
        """Return the rows that today's mandates had when ``day`` was run, or None if there were none of any.

        A renamed mandate has those of its file. Rows that were refused for an unknown ticker were never any day's.
        """
        if day not in self.moments:
            return None
        stored = self._among(self._tables.at("holdings", self.moments[day]))
        if stored.empty:
            return None
        known = set(self._known_tickers())
        parts = [stored[:0]]
        for name in self._config.mandates_with_holdings:
            rows = stored[stored["mandate"] == name]
            if rows.empty:
                of_file = stored[stored["source_file"].isin(self.today["source_file"][self.today["mandate"] == name])]
                rows = of_file[of_file["mandate"] == of_file["mandate"].min()]
            used = rows[rows["date"] == rows["date"][rows["date"] <= day].max()]
            if stocks_among(used["ticker"]) <= known:
                parts.append(rows.assign(mandate=name))
        return pd.concat(parts)

    def _among(self, rows: str) -> pd.DataFrame:
        # A source of holdings is labelled "holdings:" and then its mandate's name.
        query = f"""
            SELECT regexp_replace(source, '^holdings:', '') AS mandate, {", ".join(COLUMNS[1:])}, source_file
            FROM ({rows}) ORDER BY ALL
        """
        return fetch(self._tables, query)


def stocks_among(positions: pd.Index | pd.Series) -> set[str]:
    """Return the tickers of the positions that are not money."""
    return {CASH if ticker == STOCK_NAMED_CASH else ticker for ticker in positions if not is_money(ticker)}
