"""This module says what each row of a table of holdings is: a position, cash, a sum of other rows, or a heading."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa

from esgflow.errors import InputError
from esgflow.sources.formats.cells import MISSING, Cells, Mask
from esgflow.sources.formats.numbers import is_number, parse_numbers
from esgflow.sources.kinds.holdings._statements import CASH_WORDS, CURRENCIES
from esgflow.sources.tables.headers import TEXT_ROLES, fold
from esgflow.sources.tables.role_table import LIKE_A_TICKER, RoleTable

CENTS = 0.015
_CASH_SYMBOL = rf"^\$?({CURRENCIES})$|^\$+$|\*\*$|^[A-Z]{{3}}XX$"  # money-market funds end in XX
_CURRENCY_NAME = (
    r"(?i)^(([a-z.]+ ){1,2}(dollars?|kron[aeo]r?|francs?|yen|pesos?|rand|yuan|rupees?|zloty|won|real|pounds?)|euros?|"
    r"(pounds? )?sterling)$"
)
_COMPANY = r"(?i)\b(inc|corp|plc|ltd|ag|nv|se)\.?$"
TOTAL = (
    r"(?i)^(\w+ ){0,2}(sub-?)?(totals?|summe|gesamt)\b|^sum$|^net (account |asset )?value|"
    r"^(securities|stocks|investments|positions) (and|&|plus|\+) cash$|^cash (and|&|plus|\+) (securities|stocks)$"
)
HEADING = r"(?i)^((common|long) )?(stocks?|equit(y|ies)|etfs?|funds|securities|positions|shares|aktien)$"
_SAME_CASH_AGAIN = r"(?i)\b(available|settled|withdraw\w*|buying power|purchasing power)\b"
_DEBT = r"(?i)\b(loan|debit|overdraft|payables?|liabilit(y|ies)|borrow\w*)\b"
_NO_AMOUNT = r"(?i)%|weight|percent|pct|alloc|yield|rate|gain|date|account|cusip|sedol|\bid\b"


def row_cells(table: RoleTable, index: int) -> list[str]:
    """Return all the cells of a record's row, also those with no role."""
    return table.sheet.top[table.layout.first_row + index]


def any_cell(table: RoleTable, pattern: str, other_than: str = "") -> Mask:
    """Mark the rows with a matching cell, in a column that is not ignored and whose header is not ``other_than``."""
    header = table.sheet.top[table.layout.header]
    ignored = set(map(fold, table.reading.ignore_columns))
    skipped = {
        column
        for column, name in enumerate(header)
        if fold(name) in ignored or (other_than and re.search(other_than, name))
    }
    rows = [row_cells(table, index) for index in range(len(table))]
    if skipped:
        rows = [[cell for at, cell in enumerate(row) if at not in skipped] for row in rows]
    matching = set(filter(re.compile(pattern).search, set().union(*rows)))
    return np.array([not matching.isdisjoint(row) for row in rows], bool)


def amount_in(table: RoleTable, text: str, row: int) -> float:
    """Parse one cell's text as a number. A message names the sheet's ``row``, which counts from 0."""
    cells = Cells(pa.chunked_array([[text]]), lambda _: f"row {table.sheet.line(row)}")
    value = parse_numbers(cells, table.reading.decimal, table.sheet.separator).values[0]
    if np.isnan(value):
        raise InputError(f"{cells.show(0)}, which is not a number. Correct it")
    return float(value)


def worth(rows: pd.DataFrame) -> pd.Series:
    """Return each row's value, as given or from its shares. Cash may have its amount as shares."""
    return rows["value"].fillna(rows["shares"] * rows["price"].mask(rows["is_cash"] & rows["price"].isna(), 1.0))


def classify(table: RoleTable, rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows with ``is_cash``, ``is_total`` and each cash row's amount. Repeats of the cash are left out."""
    is_cash = _is_cash(table, rows)
    is_total = _is_total(table, rows, is_cash)
    rows = rows.assign(is_cash=is_cash & ~is_total, is_total=is_total)
    rows["value"] = rows["value"].fillna(_lone_amounts(table, rows))
    rows["is_total"] |= _unnamed_sums(table, rows)
    _count_cash_once(table, rows)
    return rows


def _is_cash(table: RoleTable, rows: pd.DataFrame) -> Mask:
    """Mark the rows that speak of cash. A stock's name may have such words too, but it has a price."""
    labels = table.cells["ticker"]
    shares, price, value = rows["shares"], rows["price"], rows["value"]
    is_ticker = labels.matches(LIKE_A_TICKER)
    at_par = ((price == 1) | (shares == value)).to_numpy()
    unpriced = (~(shares.abs() > 0) | (~(price > 0) & value.isna()) | (price == 0)).to_numpy()
    unpriced = unpriced | at_par | ((shares == 1).to_numpy() & ~is_ticker)
    # A currency's code that is also a stock's ticker is money only if the row says so in another way.
    is_stock = np.array([text in table.known.resolver for text in labels.distinct[1]])[labels.distinct[0]]
    says_money = at_par | any_cell(table, CASH_WORDS) | any_cell(table, _CURRENCY_NAME)
    is_stock &= labels.matches(rf"^({CURRENCIES})$") & ~says_money & shares.notna().to_numpy()
    named = labels.matches(CASH_WORDS) | (labels.matches(_CASH_SYMBOL) & ~is_stock) | labels.matches(_CURRENCY_NAME)
    is_cash = (named | (any_cell(table, CASH_WORDS) & ~is_ticker)) & unpriced
    # Under a bare "Type", Fidelity names the kind of account.
    if "type" in table.cells and fold(table.names["type"]) != "type":
        is_cash |= table.cells["type"].matches(CASH_WORDS) & (at_par | shares.isna().to_numpy())
    return np.asarray(is_cash & ~labels.matches(_COMPANY))


def _is_total(table: RoleTable, rows: pd.DataFrame, is_cash: Mask) -> Mask:
    """Mark the totals. TOTAL SE and SUM are stocks: a total's shares, and any price, are the other rows' sum."""
    labels = table.cells["ticker"]
    shares = rows["shares"]
    says_total = labels.matches(MISSING) & any_cell(table, TOTAL)
    other_prices = rows["price"][~says_total & table.kept].dropna()
    sums_prices = ((rows["price"] - other_prices.sum()).abs() < CENTS) & (len(other_prices) > 1)
    is_total = labels.matches(TOTAL) | (says_total & (rows["price"].isna() | sums_prices))
    if "date" in table.cells:
        is_total |= says_total & table.cells["date"].matches(TOTAL)
    is_sum = pd.Series(False, rows.index)
    for counted in (~is_total, ~is_total & ~is_cash):
        parts = shares.where(counted & table.kept).fillna(0.0)
        for sums in (parts.sum(), parts.groupby(is_total.shift(fill_value=False).cumsum()).cumsum()):
            is_sum |= (shares - sums).abs() < CENTS
    prices = rows["price"][~is_total & table.kept].dropna()
    is_priced = (rows["price"] > 0) & ~(((rows["price"] - prices.sum()).abs() < CENTS) & (len(prices) > 1))
    is_stock = (shares > 0) & (is_priced | ~is_sum | labels.matches("^SUM$"))
    is_total &= ~(is_stock & ~is_cash & ~labels.matches(MISSING))
    # "Total cash" is the balance itself if no other row gives it.
    if not (is_cash & ~is_total).any():
        is_total &= ~labels.matches(r"(?i)^total cash\W*$|^cash total$")
    return np.asarray(is_total)


def _lone_amounts(table: RoleTable, rows: pd.DataFrame) -> pd.Series:
    """Return each cash row's only number, which is its amount whichever column it is in."""
    header = table.sheet.top[table.layout.header]
    values = pd.Series(np.nan, rows.index)
    skipped = {at for role, at in table.layout.blocks[0].items() if role in TEXT_ROLES}
    skipped |= {at for at, name in enumerate(header) if re.search(_NO_AMOUNT, name)}
    for index in rows.index[rows["is_cash"] & rows["shares"].isna() & rows["value"].isna() & table.kept]:
        cells = [cell for at, cell in enumerate(row_cells(table, index)) if at not in skipped]
        amounts = {cell for cell in cells if is_number(cell) and "%" not in cell}
        if len(amounts) > 1:
            raise InputError(f"{table.cells['ticker'].show(index)}, with several amounts. Map its value in `columns`")
        if amounts:
            values[index] = amount_in(table, amounts.pop(), table.layout.first_row + index)
    return values


def _is_sum_of_neighbours(amounts: np.ndarray, at: int) -> bool:
    runs = np.append(amounts[:at][::-1].cumsum(), amounts[at + 1 :].cumsum())
    return bool((np.abs(runs - amounts[at]) < CENTS).any())


def _unnamed_sums(table: RoleTable, rows: pd.DataFrame) -> Mask:
    """Mark each heading or nameless row, with no shares, whose amount is that of the rows above or below it."""
    labels = table.cells["ticker"]
    amounts = worth(rows).where(table.kept & ~rows["is_total"]).fillna(0.0).to_numpy()
    suspects = (labels.matches(MISSING) | labels.matches(HEADING)) & (rows["shares"].isna() & ~rows["is_cash"])
    is_sum = np.zeros(len(rows), bool)
    for index in np.flatnonzero(suspects & (amounts != 0)):
        others = np.where(suspects & (rows.index != index), 0.0, amounts)
        is_sum[index] = _is_sum_of_neighbours(others, int(index))
    return is_sum


def _count_cash_once(table: RoleTable, rows: pd.DataFrame) -> None:
    labels = table.cells["ticker"]
    amounts = worth(rows).fillna(0.0)
    is_cash = (rows["is_cash"] & (amounts != 0)).to_numpy() & table.kept
    if (wrong := is_cash & any_cell(table, _DEBT, r"(?i)type") & (amounts > 0).to_numpy()).any():
        cause = labels.show_all(wrong, "which sounds like a debt, but is positive")
        raise InputError(f"{cause}. Write it as negative, or call it CASH if the fund owns it")
    keys = [table.labels(role).fillna("") for role in ("account", "date")]
    for places in rows[is_cash].groupby([*keys, rows["is_total"].cumsum()]).groups.values():
        in_group = np.isin(rows.index, places)
        again = in_group & any_cell(table, _SAME_CASH_AGAIN)
        if again.sum() == in_group.sum() and amounts[in_group].nunique() == 1:
            again[in_group.argmax()] = False
        if again.sum() < in_group.sum():
            table.leave_out(again, "another view of the same cash", "info", "ticker")
            in_group &= ~again
        parts = amounts[in_group].to_numpy()
        repeats = [_is_sum_of_neighbours(parts, at) for at in range(len(parts))]
        if any(repeats) or again.sum() == len(places) > 1:
            cause = labels.show_all(in_group, "which may count the same cash twice")
            raise InputError(f"{cause}. Put the cash in one row, or call a sum Total")
