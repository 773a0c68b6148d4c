"""This module refuses a table of holdings that is not one whole, long-only fund of stocks."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd

from esgflow._wording import listing
from esgflow.errors import InputError
from esgflow.sources._remarks import Refusal
from esgflow.sources.formats.cells import MISSING, Mask
from esgflow.sources.kinds.holdings._rows import HEADING, any_cell, worth
from esgflow.sources.kinds.holdings._statements import Statement
from esgflow.sources.tables.role_table import LIKE_A_TICKER, RoleTable

TOTAL_TOLERANCE = 0.002
_OF_TAX_LOTS = r"(?i)term|period|gain|tax|symbol|ticker"
_SIDE_HEADING = r"(?i)(long|short)s?( (position|stock|equit|sale)|$)"
_NOT_STOCK = r"(?i)option|future|warrant|bond|fixed income|cfd|forex|^(opt|fut)$"


def refuse_unsized(table: RoleTable, rows: pd.DataFrame, is_position: Mask, has_amount: Mask) -> None:
    """Refuse a position that has a ticker or an amount, but no number of shares."""
    labels = table.cells["ticker"]
    has_number = any_cell(table, r"^[-+($€£ ]*\d[\d,]*\.\d\d\)?$") & ~labels.matches(MISSING)
    is_ticker = labels.matches(LIKE_A_TICKER) & ~labels.matches(HEADING)
    unsized = is_position & rows["shares"].isna().to_numpy() & (has_amount | has_number | is_ticker)
    unsized &= (rows["value"] != 0).to_numpy()
    if unsized.any():
        raise InputError(
            f"{labels.show_all(unsized, 'with no number of shares')}. Give it one, or call it CASH if it is money, or "
            "Total if it is a sum"
        )


def refuse_other_positions(table: RoleTable, statement: Statement, rows: pd.DataFrame, positions: Mask) -> None:
    """Refuse transactions, short positions, other securities than stocks, and several funds in one file."""
    cells = table.cells
    for role in {"side", "type"} & set(cells):
        if (wrong := positions & cells[role].matches(r"(?i)^(buy|bought|purchase)$")).any():
            raise InputError(
                f"{cells[role].show_all(wrong, 'so it seems to list transactions', 3)}. Export the positions. If these "
                "are positions, name that column in `ignore_columns`"
            )
    if (wrong := positions & _is_short(table, statement, rows)).any():
        raise InputError(f"{cells['ticker'].show_all(wrong, 'which is held short')}. Funds are long-only: take it out")
    if "type" in cells:
        wrong = positions & cells["type"].matches(_NOT_STOCK)
        if wrong.any():
            raise InputError(f"{cells['type'].show_all(wrong, 'which is no stock')}. Take such positions out")
    funds = table.labels("fund")[positions].dropna()
    if 1 < funds.nunique() < len(funds):  # with one row each, they are the names of the holdings
        raise Refusal(
            f"'{table.names['fund']}' names {funds.nunique()} portfolios: {listing(funds.unique(), 20)}. Pick one with "
            "`account`, or name that column in `ignore_columns` to add them up",
            ignore_columns=[table.names["fund"]],
        )


def _is_short(table: RoleTable, statement: Statement, rows: pd.DataFrame) -> Mask:
    """Mark the short positions: by their sign, by a mark in any column, or by the heading that they stand under."""
    short = ((rows["shares"] < 0) | (rows["value"] < 0)).to_numpy()
    short = short | any_cell(table, r"(?i)^((sell|sold)[ _-]?)?short([ _-]?(sell|sale|position))?$", _OF_TAX_LOTS)
    short |= any_cell(table, r"(?i)^(s|ss|sh|sell|sold|-1)$", r"(?i)^(?!.*(side|short|direction|position|\bl\W?s\b))")
    short |= any_cell(table, r"(?i)^(y|yes|true|1)$", r"(?i)^(?!(is\W?_?)?short(\W|_|flag|ind|$))")
    for role in {"side", "type"} & set(table.cells):
        short |= table.cells[role].matches(r"(?i)\bshort\b($|\W[^t])|^(s|ss|sell|sold|-1)$")
    under_shorts = False
    first = table.layout.first_row
    for number, row in enumerate(table.sheet.top[: first + len(table)]):
        cells = [cell for cell in statement.outside.get(number, row) if cell]
        heading = re.match(_SIDE_HEADING, cells[0]) if len(cells) == 1 else None
        if heading:
            under_shorts = heading[1].lower() == "short"
        if number >= first:
            short[number - first] |= under_shorts
    return np.asarray(short)


def check_totals(table: RoleTable, rows: pd.DataFrame, is_total: Mask) -> None:
    """Refuse a total that is not the sum of the rows since an earlier total, or of all, with the cash or without."""
    values = worth(rows).mask(is_total, 0.0)
    if values.isna().any():
        return
    parts = (values, values.mask(rows["is_cash"], 0.0), values.where(rows["is_cash"], 0.0))
    starts = [0, *np.flatnonzero(is_total)]
    for end in np.flatnonzero(is_total & rows["value"].notna()):
        spans = [slice(None), *(slice(*sorted((start, end))) for start in [*starts, len(rows)] if start != end)]
        total = rows["value"].iloc[end]
        if all(
            abs(part.iloc[span].sum() - total) > TOTAL_TOLERANCE * abs(total) + 1 for part in parts for span in spans
        ):
            raise InputError(
                f"{table.cells['value'].show(rows.index[end])} as a total, but the rows add up to "
                f"{values.iloc[:end].sum():,.2f}. The file may be cut short: export it again. Take the total out "
                "only if you know that every row is there and right"
            )


def refuse_partial_dates(table: RoleTable, rows: pd.DataFrame) -> None:
    """Refuse dates that do not each list the whole fund.

    If they do, most positions, and some account or the cash, are there again on the next.
    """
    if "date" in table.reading.columns or rows["date"].nunique() < 2:
        return
    held = [set(day["ticker"][~day["is_cash"]]) for _, day in rows.groupby("date")]
    stayed = sum(len(before & after) for before, after in pairwise(held))
    parts = rows.groupby([table.labels("account").fillna("")[rows.index], "is_cash"])["date"]
    if (any(held[:-1]) and 2 * stayed <= sum(map(len, held[:-1]))) or parts.nunique().max() == 1:
        column = table.names["date"]
        raise Refusal(
            f"its {len(held)} dates list different positions, and a run would use only the newest date's. If "
            f"all are held today, name '{column}' in `ignore_columns`. If each date lists the whole fund, map the date "
            "in `columns`",
            ignore_columns=[column],
        )
