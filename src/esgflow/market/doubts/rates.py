"""An exchange rate is held against its own last value."""

from functools import cached_property

import numpy as np
import pandas as pd

from esgflow.config import Config
from esgflow.market.doubts.arrays import Mask
from esgflow.market.doubts.corrections import corrections_for, joined
from esgflow.market.doubts.doubt import Doubt, Ending
from esgflow.market.doubts.spells import DAYS_IN_DOUBT, are_confirmed, find_spells, is_unit_switch, trading_clock
from esgflow.market.tables import InputTables, fetch
from esgflow.warehouse.contracts import contracts

DAILY_JUMP = 0.15
MONTHLY_JUMP = 0.3
_QUOTES = """
    WITH used AS (SELECT unnest($1::VARCHAR[]) AS currency),
    hubs AS (SELECT base FROM fx SEMI JOIN used USING (currency) GROUP BY 1 HAVING count(DISTINCT currency) > 1)
    SELECT currency, base, date, rate, source FROM fx SEMI JOIN used USING (currency)
    WHERE base IN (FROM used UNION FROM hubs) ORDER BY ALL
"""


class Rates:
    """The rates say what a unit of each currency is worth in the fund's. Frames are (calendar days, currencies)."""

    def __init__(self, tables: InputTables, config: Config) -> None:
        self._tables = tables
        self._config = config

    @cached_property
    def base(self) -> str | None:
        """Return the fund's currency, if any is given."""
        base: str | None = self._tables.sql.execute("SELECT max(base) FROM listings").fetchall()[0][0]
        return base

    @cached_property
    def given(self) -> pd.DataFrame:
        """Return the rates that follow from the quotes as they are."""
        return self._table("FROM base_rates")

    @cached_property
    def believed(self) -> pd.DataFrame:
        """Return the rates that follow when the last good quote stands in for each doubted one."""
        _, replaced = self._found
        if not replaced:
            return self.given
        self._tables.sql.register("last_good_quotes", pd.concat(replaced).astype({"date": "M8[us]"}))
        quotes = """
            SELECT currency, base, date, coalesce(good.rate, given.rate) AS rate
            FROM main.fx AS given LEFT JOIN (SELECT * REPLACE (date::DATE AS date) FROM last_good_quotes) AS good
                USING (currency, base, date)
        """
        return self._table(f"WITH fx AS ({quotes}) FROM ({contracts()['base_rates'].view_query('main')})")

    @property
    def doubts(self) -> list[Doubt]:
        """Return every doubt about a quote. Its subject is the quote's currency that is not the fund's."""
        return self._found[0]

    def _table(self, query: str) -> pd.DataFrame:
        return fetch(self._tables, query).pivot(index="date", columns="currency", values="rate").sort_index()

    def of(self, currencies: pd.Series, dates: pd.Series) -> np.ndarray:
        """Return the believed rate of each currency on its date. It is 1 for the fund's own, and for none."""
        rows, columns = self.believed.index.get_indexer(dates), self.believed.columns.get_indexer(currencies)
        rates = np.ones(len(rows))
        is_found = (rows >= 0) & (columns >= 0)
        rates[is_found] = self.believed.to_numpy()[rows[is_found], columns[is_found]]
        return np.nan_to_num(rates, nan=1.0)

    @cached_property
    def excess(self) -> pd.DataFrame:
        """Return the log of each rate as given over the believed one, for the currencies that are ever doubted."""
        if not self.doubts:
            return pd.DataFrame()
        excess = np.log(self.given / self.believed).fillna(0.0)
        excess = excess.where(excess.abs() > 1e-9, 0.0)
        return excess.loc[:, excess.any()]

    def doubted_on(self, day: pd.Timestamp) -> list[str]:
        """Return the currencies whose rate rests on a doubted quote on ``day``."""
        return list(self.excess.columns[self.excess.loc[day] != 0]) if day in self.excess.index else []

    def corrections(self, currencies: pd.Series, dates: pd.DatetimeIndex, is_priced: Mask) -> pd.DataFrame:
        """Return the corrections to the returns in the fund's currency.

        Args:
            currencies: The currency of each asset, by ticker.
            dates: Every date with any price.
            is_priced: Where there is a price, (dates, those assets).
        """
        parts = []
        for currency, excess in self.excess.reindex(dates, fill_value=0.0).items():
            for column in np.flatnonzero(currencies == currency):
                own = excess[is_priced[:, column]]
                edges = np.flatnonzero(np.diff(own.to_numpy() != 0, prepend=False, append=False))
                for first, end in edges.reshape(-1, 2):
                    ending = self._ending_on(own.index[end - 1], own.index[end]) if end < len(own) else "open"
                    days = own.index[first : end + 1]
                    parts.append(corrections_for(currencies.index[column], days, own.to_numpy()[first:end], ending))
        return joined(parts)

    def _ending_on(self, last_doubted: pd.Timestamp, believed: pd.Timestamp) -> Ending:
        endings = [doubt.ending for doubt in self.doubts if last_doubted < doubt.until <= believed]
        return endings[0] if len(set(endings)) == 1 else "returned"

    @cached_property
    def _found(self) -> tuple[list[Doubt], list[pd.DataFrame]]:
        """Return the doubts, and for each the currency, base, date and last good rate of its quotes."""
        if self.base is None or self.given.empty:
            return [], []
        doubts, replaced = [], []
        quotes = fetch(self._tables, _QUOTES, [self.base, *self.given.columns])
        for (currency, base), rows in quotes.groupby(["currency", "base"]):
            subject = base if currency == self.base else currency
            dates, rates = pd.DatetimeIndex(rows["date"]), rows["rate"].to_numpy()
            clock = trading_clock(dates, dates[:0])
            limits = np.log1p(np.where(np.diff(clock, prepend=clock[0]) > DAYS_IN_DOUBT, MONTHLY_JUMP, DAILY_JUMP))
            is_confirmed = are_confirmed(dates, self._config.checks, "fx", subject)
            for spell in find_spells(np.log(rates), clock, limits, is_confirmed, _is_another_quotation):
                since, value, good = dates[spell.first], float(rates[spell.first]), float(rates[spell.first - 1])
                change = value / good - 1
                reason = f"the rate of {currency} for one {base} moved by {change:+,.0%} on {since:%Y-%m-%d}"
                found = {"until": spell.until(dates), "ending": spell.ending, "change": change}
                source = rows["source"].iloc[spell.first]
                doubts.append(Doubt("fx", subject, since, reason + spell.remark, value, good, source, **found))
                replaced.append(rows.iloc[spell.first : spell.end][["currency", "base", "date"]].assign(rate=good))
        return doubts, replaced


def _is_another_quotation(before: float, move: float) -> bool:
    """Tell whether a log rate has switched to another number of units, or has turned upside down."""
    is_tenfold = abs(abs(move) - np.log(10)) < 0.03
    return is_unit_switch(before, move) or is_tenfold or abs(2 * before + move) < 0.015
