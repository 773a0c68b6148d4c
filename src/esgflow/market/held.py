"""This module values the holdings of every date at once, and finds the trades that lie between two of them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from esgflow._wording import listing
from esgflow.market.doubts.corrections import running_sum
from esgflow.market.doubts.rates import Rates
from esgflow.market.tables import InputTables, fetch
from esgflow.reference.currencies import whole_currency
from esgflow.reference.tickers import CASH, STOCK_NAMED_CASH, is_money

OLDEST_HOLDINGS = pd.Timedelta(days=45)  # older ones no longer say what a fund holds
KEY = ["mandate", "date"]
_CLOSES = """
    SELECT wanted.ticker, wanted.date, prices.date AS priced_on, traded_price AS close, frequency
    FROM wanted ASOF LEFT JOIN (FROM price_history SEMI JOIN wanted USING (ticker)) AS prices
        ON wanted.ticker = prices.ticker AND wanted.date >= prices.date
"""


@dataclass(frozen=True)
class Held:
    """This is what one mandate has held over time.

    Attributes:
        positions: By date and ticker, each stock's ``weight``; and what was traded since the holdings before, as
            ``traded_shares`` and as a share of the fund, ``traded``. A sale is negative.
        dates: The dates of the holdings that could be valued.
        unvalued: Why those of each other date could not.
    """

    positions: pd.DataFrame
    dates: pd.DatetimeIndex
    unvalued: pd.Series

    def last_date(self, day: pd.Timestamp) -> pd.Timestamp:
        """Return the date of the last holdings up to ``day``, or NaT."""
        return self.dates[self.dates <= day].max()


class Valuer:
    """A valuer prices positions on their own dates.

    Its trades allow for a split that became known only later, so that no split counts as a purchase.

    Args:
        tables: The input tables.
        rates: The exchange rates.
        listings: The currency that each stock is quoted in, by ticker.
        splits: The date, ticker and ratio of every split.
        corrections: The date, ticker and log ``change`` that take each doubted close back to its last good one.
    """

    def __init__(
        self, tables: InputTables, rates: Rates, listings: pd.Series, splits: pd.DataFrame, corrections: pd.DataFrame
    ) -> None:
        self._tables, self._rates, self._listings = tables, rates, listings
        self._log_splits = running_sum(splits.assign(change=np.log(splits["ratio"].astype(float))))
        self._corrections = running_sum(corrections)

    def value(self, rows: pd.DataFrame) -> dict[str, Held]:
        """Return what each mandate held, from rows of ``HoldingsHistory.over_time``."""
        is_cash = rows["ticker"].isin([name for name in rows["ticker"].unique() if is_money(name)])
        cash = rows[is_cash]
        stocks = rows[~is_cash & (rows["shares"] > 0)].replace({"ticker": {STOCK_NAMED_CASH: CASH}})
        stocks = stocks.assign(price=self._prices(stocks))
        money = cash.assign(price=self._to_base(cash["currency"], cash["date"]))
        parts = pd.concat([stocks, money]).eval("value = shares * price")
        worth = parts.groupby(KEY)["value"].sum()
        unpriced = parts[parts["value"].isna()].groupby(KEY)["ticker"].agg(listing)
        unvalued = pd.Series("they are worth nothing", worth.index[worth <= 0], "str")
        unvalued = ("no price as traded or no rate for " + unpriced.astype("str")).combine_first(unvalued)
        worth = worth.drop(unvalued.index)
        positions = self._with_trades(stocks.merge(worth.reset_index(name="worth"), on=KEY), worth)
        by_mandate = dict(list(positions.groupby("mandate")))
        return {
            name: Held(
                by_mandate.get(name, positions[:0]).drop(columns="mandate").reset_index(drop=True),
                pd.DatetimeIndex(_of(name, worth).index),
                _of(name, unvalued),
            )
            for name in rows["mandate"].unique()
        }

    def _with_trades(self, stocks: pd.DataFrame, worth: pd.Series) -> pd.DataFrame:
        """Set each date's shares beside those of the date before, as the splits have left them."""
        dates = worth.index.to_frame(index=False)
        dates["next"] = dates.groupby("mandate")["date"].shift(-1)
        before = stocks.merge(dates.dropna())
        ratios = np.exp(
            self._log_splits(before["ticker"], before["next"]) - self._log_splits(before["ticker"], before["date"])
        )
        before = before.assign(date=before["next"], before=before["shares"] * ratios, earlier=before["price"] / ratios)
        both = stocks.drop(columns="worth").merge(before[[*KEY, "ticker", "before", "earlier"]], how="outer")
        both = both.merge(worth.reset_index(name="worth"), on=KEY).sort_values([*KEY, "ticker"], ignore_index=True)
        is_sold = both["shares"].isna()
        closes = pd.Series(self._prices(both[is_sold]), both.index[is_sold])
        prices, shares = both["price"].fillna(closes).fillna(both["earlier"]), both["shares"].fillna(0.0)
        is_first = pd.MultiIndex.from_frame(both[KEY]).isin(worth.index[~dates.duplicated("mandate")])
        traded = (shares - both["before"].fillna(0.0)).round(6).mask(is_first, 0.0)
        shares_of_fund = prices / both["worth"]
        columns = {"weight": shares * shares_of_fund, "traded": traded * shares_of_fund, "traded_shares": traded}
        return both[[*KEY, "ticker"]].assign(**columns)

    def _prices(self, stocks: pd.DataFrame) -> np.ndarray:
        """Return one share's worth in the fund's currency: by its last good close, or else by its own price."""
        self._tables.sql.register("wanted", stocks[["ticker", "date"]].drop_duplicates())
        found = fetch(self._tables, _CLOSES).astype({"ticker": stocks["ticker"].dtype})
        tickers, dates, priced_on = found["ticker"], found["date"], found["priced_on"].fillna(found["date"])
        splits = self._log_splits(tickers, dates) - self._log_splits(tickers, priced_on)
        # At the rate of that close, since the stock's next return has the currency's move since then.
        found["rate"] = self._to_base(tickers.map(self._listings), priced_on)
        found["close"] *= np.exp(self._corrections(tickers, dates) - splits) * found["rate"]
        rows = stocks[["ticker", "date", "price", "currency"]].merge(found, how="left", on=["ticker", "date"])
        rates = rows["rate"].where(rows["currency"].isna(), self._to_base(rows["currency"], rows["date"]))
        own = rows["price"] * rates
        # A monthly level may be an index.
        return np.asarray(own.where(rows["frequency"] == "monthly").fillna(rows["close"]).fillna(own))

    def _to_base(self, codes: pd.Series, dates: pd.Series) -> np.ndarray:
        """Return what one of each currency is worth in the fund's, or NaN. A missing code stands for the fund's own."""
        rates, believed = np.ones(len(codes)), self._rates.believed
        for code in codes.dropna().unique() if self._rates.base else ():
            (currency, units), is_meant = whole_currency(code), np.asarray(codes == code)
            known = believed.get(currency, pd.Series(index=believed.index, dtype=float))
            rates[is_meant] = (
                1.0 if currency == self._rates.base else known.reindex(dates[is_meant], method="ffill")
            ) / units
        return rates


def _of(name: str, values: pd.Series) -> pd.Series:
    """Return one mandate's values by date, from values by mandate and date."""
    return values[values.index.get_level_values(0) == name].droplevel(0)
