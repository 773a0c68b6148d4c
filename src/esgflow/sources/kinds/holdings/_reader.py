"""This module reads a fund's positions and cash. Each amount is one of those, a total that they match, or an error."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa

from esgflow._wording import listing
from esgflow.errors import InputError
from esgflow.reference.tickers import CASH, STOCK_NAMED_CASH, is_money
from esgflow.reference.undated import UNDATED
from esgflow.sources._registry import reads
from esgflow.sources._remarks import Refusal
from esgflow.sources.formats.cells import MISSING, Cells, Mask
from esgflow.sources.kinds.holdings._money import checked_prices, foreign_cash, with_currencies
from esgflow.sources.kinds.holdings._refusals import (
    check_totals,
    refuse_other_positions,
    refuse_partial_dates,
    refuse_unsized,
)
from esgflow.sources.kinds.holdings._rows import TOTAL, amount_in, any_cell, classify, row_cells, worth
from esgflow.sources.kinds.holdings._statements import CASH_WORDS, Statement, cut_out_positions
from esgflow.sources.tables.headers import fold
from esgflow.sources.tables.role_table import LIKE_A_TICKER, RoleTable


@reads("holdings", trim=cut_out_positions)
def read_holdings(table: RoleTable) -> pd.DataFrame:
    """Return rows of holdings, one for each date and position. Cash has its amount as shares."""
    statement = table.sheet
    assert isinstance(statement, Statement)  # cut_out_positions made it
    _leave_out_other_rows(table, statement)
    rows = classify(table, _amounts(table))
    is_total = rows["is_total"].to_numpy()
    _leave_out_worthless(table, rows)
    has_amount = rows[["shares", "value"]].notna().any(axis=1).to_numpy()
    is_position = table.kept & ~rows["is_cash"].to_numpy() & ~is_total
    refuse_unsized(table, rows, is_position, has_amount)
    table.leave_out(~has_amount, "no value", None)
    refuse_other_positions(table, statement, rows, is_position & table.kept)
    rows = with_currencies(table, statement, rows)
    rows = checked_prices(table, rows, is_position & table.kept)
    if rows["currency"][table.kept].nunique() < 2 or rows["is_converted"].any():
        check_totals(table, rows[table.kept], is_total[table.kept])
    rows["price"] = _without_purchase_prices(table, rows)
    table.leave_out(is_total, "totals", None)
    table.require_rows()
    rows = _named(table, rows).assign(date=_dates(table, rows["is_cash"].to_numpy()))
    refuse_partial_dates(table, rows)
    return _with_cash_outside(table, _one_row_each(table, rows), statement)


def _leave_out_other_rows(table: RoleTable, statement: Statement) -> None:
    if above := sum(number < table.layout.header for number in statement.outside):
        table.remarks.how.append(f"rows above the header, left out: {above}")
    outside = np.isin(np.arange(len(table)) + table.layout.first_row, list(statement.outside))
    table.leave_out(outside, "outside the table of positions", "info")
    if any_cell(table, r"(?i)^summary$").any():
        table.leave_out(any_cell(table, r"(?i)^lot$"), "lots of a position that has a summary row", None)


def _amounts(table: RoleTable) -> pd.DataFrame:
    numbers = table.numbers("shares", "price", "value")
    has_number = np.logical_or.reduce([np.isfinite(column.values) for column in numbers.values()])
    table.refuse_unreadable(numbers, has_number | table.cells["ticker"].matches(LIKE_A_TICKER))
    rows = pd.DataFrame({role: column.values for role, column in numbers.items()})
    header = table.names["shares"]
    if fold(header) == "amount" and "shares" not in table.reading.columns and not {"price", "value"} <= set(numbers):
        raise Refusal(
            f"'{header}' may be shares or money. If it is shares, map it in `columns`", columns={"shares": header}
        )
    return rows.reindex(columns=["shares", "price", "value"])


def _leave_out_worthless(table: RoleTable, rows: pd.DataFrame) -> None:
    is_stock = ~rows["is_cash"] & ~rows["is_total"]
    closed = is_stock & (rows["shares"] == 0) & (rows["price"] <= 0)
    table.leave_out(closed.to_numpy(), "closed positions", None)
    worthless = is_stock & (rows["price"] == 0) & (rows["value"] == 0)
    table.leave_out(worthless.to_numpy(), "positions that are worth nothing", "warning", "ticker")


def _without_purchase_prices(table: RoleTable, rows: pd.DataFrame) -> pd.Series:
    """Return the prices, without a bare "price" beside a date of purchase and no value: that is what was paid."""
    is_bare = fold(table.names.get("price", "")) == "price" and "price" not in table.reading.columns
    if not is_bare or "value" in table.cells or not re.search(r"(?i)date|acquired", table.names.get("lot", "")):
        return rows["price"]
    table.remarks.warn(
        "header",
        f"'{table.names['price']}' may be what was paid, and is not used. If it is today's, map it in `columns`",
    )
    return rows["price"].where(rows["is_cash"])


def _named(table: RoleTable, rows: pd.DataFrame) -> pd.DataFrame:
    """Return the kept rows, with tickers. Cash has its amount as shares."""
    is_cash = rows["is_cash"].to_numpy()
    is_bare = table.cells["ticker"].matches(f"^{CASH}$") & rows["price"].isna() & rows["value"].isna()
    for index in np.flatnonzero(is_cash & table.kept)[:20]:
        label = next((cell for cell in row_cells(table, index) if re.search(CASH_WORDS, cell)), None)
        table.remarks.how.append(f"counted as cash: {table.cells['ticker'].text(index) or label}")
    words = Cells(pa.chunked_array([[CASH] * len(table)]), table.cells["ticker"].place)
    table.cells["ticker"] = table.cells["ticker"].filled(is_cash, words)
    table.keep_identified()
    money = worth(rows)
    # A price of 1 says that CASH is surely money, and no stock of that name.
    rows = rows.assign(
        shares=rows["shares"].mask(is_cash, money), price=rows["price"].mask(is_cash, np.where(is_bare, np.nan, 1.0))
    )[table.kept]
    tickers = pd.Series(CASH, rows.index)
    tickers[~rows["is_cash"]] = np.asarray(table.tickers(among=~is_cash))
    return foreign_cash(rows.assign(ticker=tickers.mask((tickers == CASH) & ~rows["is_cash"], STOCK_NAMED_CASH)))


def _dates(table: RoleTable, is_cash: Mask) -> np.ndarray | np.datetime64:
    if "date" not in table.cells:
        return np.datetime64(table.reading.date or UNDATED.date())
    table.refuse_date_setting()
    dates = table.dates()
    days = np.unique(dates[table.kept & ~np.isnat(dates)])
    if len(days) == 1:
        dates[is_cash & table.cells["date"].matches(MISSING)] = days[0]
    if (wrong := table.kept & np.isnat(dates)).any():
        raise Refusal(
            f"{table.cells['date'].show_all(wrong, 'which is not a date')}. Correct that, or if these are dates of "
            "purchase, name their column in `ignore_columns`",
            ignore_columns=[table.names["date"]],
        )
    return dates[table.kept]


def _one_row_each(table: RoleTable, rows: pd.DataFrame) -> pd.DataFrame:
    """Add up the rows of one stock, if a column shows them to be different accounts or lots."""
    columns = [table.unused[name] for name in table.unused if fold(name) in map(fold, table.reading.ignore_columns)]
    lots = pd.DataFrame({role: table.labels(role) for role in ("account", "fund", "lot", "type")}).loc[rows.index]
    lots["ignored"] = [str([row_cells(table, at)[column : column + 1] for column in columns]) for at in rows.index]
    lots["section"] = np.cumsum(~table.kept & any_cell(table, TOTAL))[rows.index]
    lots["label"] = [str(row_cells(table, at)) if is_cash else "" for at, is_cash in rows["is_cash"].items()]
    copies = pd.concat([rows[["ticker", "date"]], lots], axis=1).duplicated()
    if copies.any():
        wrong = table.rows_at(copies.index[copies])
        raise InputError(
            f"{table.cells['ticker'].show_all(wrong, 'a second time')}. That may be a copy, another lot or another "
            "day. Give each position one row, or tell them apart by a column called 'lot', 'account' or 'date'"
        )
    accounts = lots["account"].nunique()
    if accounts > 1:
        table.remarks.warn(
            "accounts", f"its {accounts} accounts are added up: {listing(lots['account'].dropna().unique())}"
        )
    rows = rows.sort_values("price", key=pd.Series.isna, kind="stable")  # so that a price comes with its own currency
    positions = rows.groupby(["date", "ticker"], as_index=False).agg(
        shares=("shares", "sum"), price=("price", "first"), currency=("currency", "first")
    )
    table.remarks.merged["were added to another row of the same position"] += len(rows) - len(positions)
    return positions


def _with_cash_outside(table: RoleTable, positions: pd.DataFrame, statement: Statement) -> pd.DataFrame:
    if positions["ticker"].map(is_money).any():
        return positions
    if statement.cash is not None and positions["date"].nunique() == 1:
        row, text = statement.cash
        table.remarks.how.append(f"counted as cash: {text} in row {row + 1}")
        cash = {"date": positions["date"][0], "ticker": CASH, "shares": amount_in(table, text, row), "price": 1.0}
        return pd.concat([positions, pd.DataFrame([cash])], ignore_index=True)
    for number, cells in statement.outside.items():
        if any(re.search(CASH_WORDS, cell) for cell in cells) and len(list(filter(None, cells))) > 1:
            table.remarks.warn("left_out", f"row {number + 1} speaks of cash, but none was found. Add a row for CASH")
            break
    return positions
