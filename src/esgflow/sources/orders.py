"""This module reads a file of orders: an export, which may have been edited, or any table of tickers and shares."""

import re
from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd

from esgflow._wording import listing
from esgflow.errors import InputError
from esgflow.reference.tickers import plain_ticker

SIGNS = {"BUY": 1.0, "SELL": -1.0}


def read_orders(path: Path, mandate: str, day: pd.Timestamp, mandates: Collection[str]) -> pd.Series:
    """Return one mandate's shares to trade on a day, by ticker. Those of a sale are negative.

    The file may have orders of the other ``mandates`` too.

    Raises:
        InputError: The file cannot be read, is for another fund or day, or contradicts itself.
    """
    try:
        rows = _own_rows(_table(path), mandate, day, mandates)
        return _shares(rows).groupby(rows["ticker"].str.removeprefix("'").map(plain_ticker)).sum()
    except InputError as error:
        raise InputError(f"{path}: {error}.") from error


def _table(path: Path) -> pd.DataFrame:
    """Return the cells as text, by their row in the file."""
    try:
        if path.suffix.lower() == ".xlsx":
            with pd.ExcelFile(path, engine="calamine") as book:
                sheet = "Orders" if "Orders" in book.sheet_names else 0
                rows = pd.read_excel(book, sheet, dtype=str, keep_default_na=False)
        else:
            header = path.read_bytes().partition(b"\n")[0].decode(errors="replace")
            options = {"dtype": str, "keep_default_na": False, "skip_blank_lines": False, "encoding_errors": "replace"}
            rows = pd.read_csv(path, sep=max(",;\t", key=header.count), header=None, **options)
            rows = rows[1:].set_axis(rows.iloc[0], axis=1)
    except OSError as error:
        raise InputError(f"it cannot be read ({error.strerror})") from error
    except Exception as error:  # each reader has errors of its own
        raise InputError(f"it is not a readable table ({str(error).strip()})") from error
    rows = rows.set_axis([str(name).strip().lower() for name in rows.columns], axis=1)
    if "ticker" not in rows or not ("shares" in rows or {"side", "quantity"} <= set(rows.columns)):
        raise InputError("it needs the columns ticker and shares, or ticker, side and quantity")
    if repeated := sorted(set(rows.columns[rows.columns.duplicated()]) - {""}):
        raise InputError(f"it has the column {repeated[0]} twice")
    rows = rows.set_axis(range(2, len(rows) + 2)).fillna("").map(str.strip)
    return rows[(rows != "").any(axis=1)]


def _own_rows(rows: pd.DataFrame, mandate: str, day: pd.Timestamp, mandates: Collection[str]) -> pd.DataFrame:
    if "mandate" in rows:
        _refuse(rows["mandate"] == "", "no mandate")
        owners = rows["mandate"].str.removeprefix("'")
        if len(rows) and not (owners == mandate).any():
            raise InputError(f"it has no orders of {mandate}, only of {listing(owners.unique())}")
        _refuse(~owners.isin(list(mandates)), "a mandate that there is not")
        rows = rows[owners == mandate]
    _refuse(rows["ticker"] == "", "no ticker")
    if "as_of" in rows:  # a spreadsheet may have rewritten the date in any order
        numbers = rows["as_of"][rows["as_of"] != ""].map(lambda text: sorted(map(int, re.findall(r"\d+", text)[:3])))
        is_today = numbers.map(
            lambda three: three in [sorted([y, day.month, day.day]) for y in (day.year, day.year % 100)]
        )
        _refuse(is_today.eq(False), f"an as_of other than {day:%Y-%m-%d}. --date checks another day")
    return rows


def _shares(rows: pd.DataFrame) -> pd.Series:
    """Return each row's shares. Whichever of side, quantity and shares it gives must agree."""
    cells = rows.assign(**{name: "" for name in ("side", "quantity", "shares") if name not in rows})
    quantity, shares = (pd.to_numeric(cells[name], errors="coerce").astype(float) for name in ("quantity", "shares"))
    signs = cells["side"].str.upper().map(SIGNS).astype(float)
    for name, values in (("quantity", quantity), ("shares", shares)):
        _refuse((cells[name] != "") & ~np.isfinite(values), f"no plain number under {name}")
        # An export has a fraction only where it sells a whole position, and writes no zero at its end.
        is_grouped = cells[name].str.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}")
        is_exported = (values % 1 != 0) & ~cells[name].str.endswith("0") & ((shares < 0) | (signs < 0))
        _refuse(is_grouped & ~is_exported, f"a point under {name} that may stand for thousands")
    _refuse((cells["side"] != "") & signs.isna(), "a side that is neither BUY nor SELL")
    _refuse(quantity < 0, "a negative quantity")
    _refuse((signs * shares < 0) | ((shares.abs() - quantity).abs() > 1e-6), "side, quantity and shares that disagree")
    shares = shares.fillna(signs * quantity)
    _refuse(shares.isna(), "neither shares, nor a side and a quantity")
    return shares


def _refuse(is_wrong: pd.Series, fault: str) -> None:
    if is_wrong.any():
        rows = is_wrong.index[is_wrong]
        raise InputError(f"row {rows[0]} has {fault}" if len(rows) == 1 else f"rows {listing(rows)} have {fault}")
