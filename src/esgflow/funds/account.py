"""This module values what a mandate holds on one day."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from esgflow._wording import counted, listing
from esgflow.config import Checks
from esgflow.errors import InsufficientData
from esgflow.funds._splits import doubted_splits, shares_after_splits
from esgflow.funds.gate import Gate
from esgflow.market.doubts.doubt import Doubt
from esgflow.market.snapshot import Money, Snapshot
from esgflow.market.split_history import ratios_since
from esgflow.reference.currencies import whole_currency
from esgflow.reference.tickers import CASH, STOCK_NAMED_CASH, is_money
from esgflow.reference.undated import UNDATED

MAX_PRICE_GAP = 0.02


@dataclass(frozen=True)
class Account:
    """An account holds a fund's positions with the prices that they are valued at. Each series is by ticker.

    Attributes:
        date: The date of the holdings, or ``UNDATED``.
        shares: The shares held.
        cash: The cash, in the fund's currency.
        cash_currencies: The currencies that the holdings name for their cash.
        quotes: The prices as traded, in each stock's currency: the holdings' own, or else the last good close.
        rates: What one unit of each quote's currency is worth in the fund's.
        far_from_close: The stocks whose price in the holdings is used although the close differs.
        doubts: The stocks for which the two differ so much that one must be wrong, or whose split is doubted.
        flow: The part of the cash that an instruction has announced, and that is not in the holdings yet.
    """

    date: pd.Timestamp
    shares: pd.Series
    cash: float
    cash_currencies: frozenset[str]
    quotes: pd.Series
    rates: pd.Series
    far_from_close: pd.Index
    doubts: dict[str, Doubt]
    flow: float = 0.0

    def with_flow(self, flow: float) -> "Account":
        """Return the account once this much money has come, or gone if it is negative, in place of its ``flow``."""
        return self if flow == self.flow else replace(self, cash=self.cash + (flow - self.flow), flow=flow)

    @cached_property
    def prices(self) -> pd.Series:
        """Return the prices in the fund's currency."""
        return self.quotes * self.rates[self.quotes.index]

    @cached_property
    def worth(self) -> float:
        """Return the value of the stocks and the cash, in the fund's currency."""
        return self.cash + float(self.shares @ self.prices.reindex(self.shares.index))

    @property
    def description(self) -> str:
        """Return the date and the size of the holdings in words, by which a manager can tell a wrong file."""
        dated = "undated holdings" if self.date == UNDATED else f"holdings of {self.date:%Y-%m-%d}"
        return f"{dated}: {counted(len(self.shares), 'position')} and {self.cash:,.0f} in cash"

    def weights(self) -> pd.Series:
        """Return each stock's share of the worth, or raise InsufficientData if the holdings cannot be valued."""
        self.require_prices(self.shares.index)
        if self.worth <= 0:
            raise InsufficientData("the holdings are worth nothing")
        if sum(doubt.kind == "price" for doubt in self.doubts.values()) > max(1, len(self.shares) / 2):
            raise InsufficientData("most of the holdings' prices are far from the closes, as if in another currency")
        return self.shares * self.prices[self.shares.index] / self.worth

    def weights_after(self, orders: Mapping[str, float]) -> dict[str, float]:
        """Return the weight that each of some stocks has after an order for these shares."""
        prices, worth = self.prices, self.worth
        return {one: (self.shares.get(one, 0.0) + shares) * prices[one] / worth for one, shares in orders.items()}

    def require_prices(self, tickers: pd.Index) -> None:
        """Raise InsufficientData unless each of the tickers has a price as traded, and a rate for it."""
        if missing := sorted(set(tickers) - set(self.quotes.index)):
            raise InsufficientData(
                f"no price as traded for {listing(missing)}; give each a price in the holdings, with 0 shares if "
                "need be"
            )
        if missing := sorted(set(tickers) & set(self.rates.index[self.rates.isna()])):
            raise InsufficientData(f"no `fx` source has today's rate for the currency of {listing(missing)}")


def open_account(mandate: str, snapshot: Snapshot, gate: Gate, checks: Checks) -> Account:
    """Return a mandate's latest holdings, at their own prices where those can be trusted and else at the gate's."""
    if mandate not in snapshot.holdings:
        raise InsufficientData(f"no holdings are dated {snapshot.as_of:%Y-%m-%d} or earlier")
    positions, money = snapshot.holdings[mandate], snapshot.money
    is_cash = positions.index.map(is_money).to_numpy(bool)
    stocks, cash = positions[~is_cash].rename({STOCK_NAMED_CASH: CASH}), positions[is_cash]
    rates = _rates(money.listings["quoted_in"].reindex(gate.prices.index.union(stocks.index)), money)

    date = positions["date"].iloc[0]
    since = snapshot.as_of if date == UNDATED else date
    splits = snapshot.splits[snapshot.splits["ticker"].isin(stocks.index[stocks["shares"] > 0])]
    own = _own_quotes(stocks, rates, money, is_todays=since == snapshot.as_of)
    own /= ratios_since(splits, pd.Series(since, own.index))
    doubts = {} if date == UNDATED else doubted_splits(splits, since, snapshot.as_of, gate.prices / own, checks)
    shares = shares_after_splits(stocks["shares"], splits, since, doubts)

    # A monthly level may be an index, so there the holdings' price counts however old it is.
    monthly = own[own.index.isin(snapshot.quotes.monthly.intersection(snapshot.quotes.adjusted))]
    stopped = [ticker for ticker in gate.stopped if ticker in gate.prices]
    todays = own.drop([*monthly.index, *stopped], errors="ignore") if since == snapshot.as_of else own[:0]
    gaps = (gate.prices / todays).dropna()
    distances = np.abs(np.log(gaps))
    wrong = gaps.index[distances > np.log1p(checks.daily_jump)]
    used = todays.drop([ticker for ticker in wrong if not _may_be_an_index(ticker, gaps[ticker], snapshot)])
    quotes = pd.concat([monthly, used]).combine_first(gate.prices)
    for ticker in wrong:
        reason = f"the holdings price it at {own[ticker]:,.6g}, but its close is {gate.prices[ticker]:,.6g}"
        doubt = Doubt("price", ticker, snapshot.as_of, reason, can_be_confirmed=False)
        doubts[ticker] = replace(doubt, last_good=quotes[ticker])
    return Account(
        date=date,
        shares=shares[shares > 0],
        cash=float(cash["shares"] @ _required_rates(cash["currency"], money)),
        cash_currencies=frozenset(whole_currency(code)[0] for code in cash["currency"].dropna()),
        quotes=quotes,
        rates=rates,
        far_from_close=gaps.index[distances > np.log1p(MAX_PRICE_GAP)].difference(wrong),
        doubts=doubts,
    )


def _own_quotes(stocks: pd.DataFrame, rates: pd.Series, money: Money, *, is_todays: bool) -> pd.Series:
    """Return the holdings' own prices as their exchanges quote them, moved by the returns since their date."""
    currencies = stocks["currency"][stocks["price"].notna()].dropna()
    to_quotes = (_required_rates if is_todays else _rates)(currencies, money) / rates[currencies.index]
    return (stocks["price"] * to_quotes.reindex(stocks.index, fill_value=1.0) * stocks["growth"]).dropna()


def _may_be_an_index(ticker: str, gap: float, snapshot: Snapshot) -> bool:
    """Tell whether a stock's price may be a total-return level. A ``gap`` of a power of ten is a slip of units."""
    return ticker in snapshot.quotes.adjusted and abs(np.log10(gap) - round(np.log10(gap))) > 0.02


def _rates(codes: pd.Series, money: Money) -> pd.Series:
    """Return what one of each currency is worth in the fund's, or NaN. A missing code stands for the fund's own."""

    def rate(code: str) -> float:
        currency, units = whole_currency(code)
        return (1.0 if currency == money.base else float(money.rates.get(currency, np.nan))) / units

    return pd.Series([rate(code) if money.base and pd.notna(code) else 1.0 for code in codes], codes.index, dtype=float)


def _required_rates(codes: pd.Series, money: Money) -> pd.Series:
    rates = _rates(codes, money)
    if rates.isna().any():
        raise InsufficientData(f"no `fx` source has today's rate for {listing(sorted(set(codes[rates.isna()])))}")
    return rates
