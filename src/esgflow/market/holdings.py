"""This module says what each mandate held on a date. Today's undated file says nothing of a date that has passed."""

import datetime as dt
from collections.abc import Callable, Iterable
from functools import cached_property

import pandas as pd

from esgflow.config import Config
from esgflow.market.tables import InputTables, fetch
from esgflow.reference.tickers import CASH, STOCK_NAMED_CASH, is_money
from esgflow.reference.undated import UNDATED

COLUMNS = ["mandate", "date", "ticker", "shares", "price", "currency"]
# A source of holdings is labelled "holdings:" and then its mandate's name.
_MANDATE = "regexp_replace(source, '^holdings:', '') AS mandate"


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
        self._new_night: pd.Timestamp | None = None

    def expect(self, days: Iterable[pd.Timestamp]) -> None:
        """Note the dates that are about to be decided. Today's undated files are of the first new one."""
        newest = max(self.moments, default=UNDATED)
        self._new_night = self._new_night or min((day for day in days if day > newest), default=None)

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

    @cached_property
    def over_time(self) -> pd.DataFrame:
        """Return all that each mandate is known to have held, under the date from which it did.

        That is what today's files have, and for dates outside theirs what earlier nights had. An undated file is of
        the first night that had it.
        """
        nights = pd.concat([self._of_earlier_nights(), self.today.assign(night=self._new_night).dropna(subset="night")])
        nights = nights.astype({"night": self.today["date"].dtype})
        is_undated = nights["date"] == UNDATED
        dated = nights[~is_undated]
        dated = dated[dated["night"] == dated.groupby(["mandate", "date"])["night"].transform("max")]
        earlier = pd.concat([dated, _first_of_each_version(nights[is_undated])])
        earlier = earlier[earlier["night"] == earlier.groupby(["mandate", "date"])["night"].transform("max")]
        spans = self._dated.groupby("mandate")["date"].agg(["min", "max"]).reindex(earlier["mandate"])
        is_outside = ~earlier["date"].between(spans["min"].to_numpy(), spans["max"].to_numpy())
        rows = pd.concat([earlier[is_outside], self._dated])[COLUMNS]
        return rows.sort_values(["mandate", "date", "ticker"], ignore_index=True)

    def _of_earlier_nights(self) -> pd.DataFrame:
        """Return the rows that each ``night`` had, of those that are undated or have been replaced.

        A date that was first run after a later one got the files of that time, so it is no night.
        """
        moments = pd.Series(self.moments, dtype="M8[us]").sort_index()
        moments = moments[moments <= moments[::-1].cummin()[::-1]].loc[lambda kept: kept.index != self._new_night]
        if moments.empty:
            return self.today[:0].assign(night=UNDATED)
        self._tables.sql.register("nights", moments.rename_axis("night").reset_index(name="moment"))
        query = f"""
            SELECT {_MANDATE}, {", ".join(COLUMNS[1:])}, source_file, night
            FROM (FROM ({self._tables.versions("holdings")}) WHERE until IS NOT NULL OR year(date) = {UNDATED.year})
            JOIN nights ON ingested_at <= moment AND moment < coalesce(until, 'infinity') AND date <= night
        """
        rows = fetch(self._tables, query)
        rows = rows.assign(mandate=rows["mandate"].replace(self._renamed(rows)))
        return rows[rows["mandate"].isin(self._config.mandates_with_holdings)]

    def _renamed(self, earlier: pd.DataFrame) -> dict[str, str]:
        """Return the new name of each mandate that is gone, and whose file has always been one mandate's alone."""
        owners = self.today.drop_duplicates(["source_file", "mandate"]).drop_duplicates("source_file", keep=False)
        sharing = earlier.drop_duplicates(["source_file", "night", "mandate"])
        shared = sharing["source_file"][sharing.duplicated(["source_file", "night"])]
        heirs = owners[~owners["source_file"].isin(shared)].set_index("source_file")["mandate"]
        gone = sharing[~sharing["mandate"].isin(self._config.mandates) & sharing["source_file"].isin(heirs.index)]
        return dict(zip(gone["mandate"], heirs[gone["source_file"]], strict=True))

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
        parts, by_mandate = [stored[:0]], dict(list(stored.groupby("mandate")))
        for name in self._config.mandates_with_holdings:
            rows = by_mandate.get(name)
            if rows is None:
                of_file = stored[stored["source_file"].isin(self.today["source_file"][self.today["mandate"] == name])]
                # A file that several accounts share does not say which of them this one was.
                is_shared = self._config.holdings[name].account is not None
                rows = of_file[(of_file["mandate"] == of_file["mandate"].min()) & (not is_shared)]
            used = rows[rows["date"] == rows["date"][rows["date"] <= day].max()]
            if stocks_among(used["ticker"]) <= known:
                parts.append(rows.assign(mandate=name))
        return pd.concat(parts)

    def _among(self, rows: str) -> pd.DataFrame:
        query = f"SELECT {_MANDATE}, {', '.join(COLUMNS[1:])}, source_file FROM ({rows}) ORDER BY ALL"
        return fetch(self._tables, query)


def _first_of_each_version(undated: pd.DataFrame) -> pd.DataFrame:
    """Date the rows of undated files by their ``night``, and drop each night that has what the one before had."""
    contents = pd.util.hash_pandas_object(undated[COLUMNS[2:]], index=False)
    nights = contents.groupby([undated["mandate"].to_numpy(), undated["night"].to_numpy()]).sum()
    is_new = nights.astype(str) != nights.astype(str).groupby(level=0).shift()
    keeps = pd.MultiIndex.from_frame(undated[["mandate", "night"]]).isin(nights.index[is_new])
    return undated.assign(date=undated["night"])[keeps]


def stocks_among(positions: pd.Index | pd.Series) -> set[str]:
    """Return the tickers of the positions that are not money."""
    names = set(positions.tolist())
    money = {name for name in names if name.startswith(CASH) and is_money(name)}
    return {CASH if name == STOCK_NAMED_CASH else name for name in names - money}
