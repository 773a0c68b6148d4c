"""Prices or returns, as returns within one file: each dividend rescales the history of a download."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from esgflow.errors import InputError
from esgflow.sources._cells import Codes, Mask
from esgflow.sources._dates import Dates
from esgflow.sources._series import as_decimals, collapse, frequency_of, month_ends, without_french_marks
from esgflow.sources._table import Table

Floats = NDArray[np.float64]
MAX_CLOSURE = np.timedelta64(5, "D")  # Easter, from Thursday to Tuesday


def read_prices(table: Table) -> pa.Table:
    """Rows of price_history, and the ``price`` that each return came from."""
    role = next(role for role in ("price", "close", "return") if role in table.cells)
    numbers = table.numbers(role, *(["close"] if role == "price" else []))
    if role == "return":
        numbers[role] = without_french_marks(numbers[role])
    dates = table.dates()
    rows = table.data_rows({role: numbers[role]}, dates)
    tickers = table.tickers(rows)
    values = numbers[role].values
    if role == "return":
        values = as_decimals(numbers[role], (table.reading.unit or table.is_french) in ("percent", True))
    _refuse_impossible(table, role, values, rows, tickers, dates)
    if role == "close" and not table.reading.adjusted:
        table.remarks.warn(
            "unadjusted_close",
            "there is only a close, so returns may lack dividends and splits. If it is adjusted, set `adjusted`",
        )

    columns = {"code": tickers.codes, "date": dates, "value": values}
    if role == "price" and "close" in numbers:
        columns["close"] = numbers["close"].values
    if not rows.all():
        columns = {name: column if name == "code" else column[rows] for name, column in columns.items()}
    del numbers, dates, values
    frequency = _sort(columns, table, role, rows, tickers.categories)
    return _history(columns, tickers.categories, frequency, role, table)


def _refuse_impossible(
    table: Table, role: str, values: Floats, rows: Mask, tickers: pd.Categorical, dates: Dates
) -> None:
    if (wrong := rows & (values < -1 if role == "return" else values <= 0)).any():
        at = int(wrong.argmax())
        cause = (
            'a loss of more than everything. If returns are in percent, set `unit` to "percent"'
            if role == "return"
            else "but a price must be above zero. Correct it or leave it blank"
        )
        raise InputError(f"{tickers[rows[:at].sum()]} on {dates[at]}: {table.cells[role].show(at)}, {cause}")


def _sort(columns: dict[str, NDArray[np.generic]], table: Table, role: str, rows: Mask, names: pd.Index) -> str:
    """Order ``columns`` by ticker and date, one row each, and return their frequency."""
    pa.default_memory_pool().release_unused()  # this is the peak of a large file's memory
    key: NDArray[Any] = columns["code"].astype(np.int64)
    key <<= 20
    key += columns["date"].view(np.int64)
    order = None
    if not (key[1:] > key[:-1]).all():
        # Where the dates are in order already, sorting the small codes is enough, and several times faster.
        days = columns["date"].view(np.int64)
        key = columns["code"] if (days[1:] >= days[:-1]).all() else key
        del days
        order = np.argsort(key, kind="stable").astype(np.int32)
    del key
    if order is not None:
        for name in columns:
            columns[name] = columns[name][order]
    same = columns["code"][1:] == columns["code"][:-1]
    frequency = frequency_of(np.diff(columns["date"][:1_000_001])[same[:1_000_000]], table)
    table.remarks.how.append(f"frequency: {frequency}")
    if frequency == "monthly":
        columns["date"] = month_ends(columns["date"].view("datetime64[D]"))
    if (repeat := same & (columns["date"][1:] == columns["date"][:-1])).any():
        involved = np.append(repeat, False) | np.append(False, repeat)
        places = np.flatnonzero(rows)[involved if order is None else order[involved]]
        repeats = pd.DataFrame({name: column[involved] for name, column in columns.items()}, index=places)
        collapse(repeats.assign(code=names[repeats["code"]]), ["code", "date"], ["value"], table, role)
        for name, column in columns.items():
            columns[name] = column[np.append(True, ~repeat)]
    return frequency


def _period_starts(dates: Dates, first: Mask, frequency: str, tickers: pd.Categorical, table: Table) -> Dates:
    """A given return covers one period. A few absent days before it are holidays, unless other assets traded."""
    earlier = np.roll(dates, 1)
    if frequency == "monthly":
        starts = month_ends(dates, -1)
    else:
        calendar, counts = np.unique(dates, return_counts=True)
        calendar = calendar[counts >= np.median(counts) / 2]
        skipped = calendar.searchsorted(dates) > calendar.searchsorted(earlier, "right")
        closed = ~first & ~skipped & (dates - earlier <= MAX_CLOSURE)
        starts = np.where(closed, earlier, np.busday_offset(dates, -1, "forward"))
        starts[first] = np.datetime64("NaT")  # a holiday may lie before it
    if (gaps := ~first & (starts > earlier)).any():
        at = int(gaps.argmax())
        table.remarks.warn(
            "gap", f"{gaps.sum()} gaps, in which the returns are unknown. The first: {tickers[at]} before {dates[at]}"
        )
    return starts


def _history(
    columns: dict[str, NDArray[np.generic]], names: pd.Index, frequency: str, role: str, table: Table
) -> pa.Table:
    codes: Codes = columns.pop("code").astype(np.int32, copy=False)
    days = columns.pop("date").astype(np.int32)
    values: Floats = columns.pop("value").astype(float, copy=False)
    first = np.append(True, codes[1:] != codes[:-1])
    if role == "return":
        tickers = pd.Categorical.from_codes(codes, names)
        previous = pa.array(_period_starts(days.astype("datetime64[D]"), first, frequency, tickers, table))
        returns = pa.array(values)
        traded = prices = pa.nulls(len(days), pa.float64())
    else:
        previous = pa.array(np.roll(days, 1), pa.date32(), mask=first)
        ratios = np.roll(values, 1)
        np.divide(values, ratios, out=ratios)
        ratios -= 1
        returns, prices = pa.array(ratios, mask=first), pa.array(values)
        if "close" in columns:
            traded = pa.array(columns["close"], mask=~np.greater(columns["close"], 0))
        else:
            # An adjusted price is the traded one only on the last date of its download.
            is_traded = role == "close" and not table.reading.adjusted
            traded = prices if is_traded else pa.array(values, mask=days < days.max())
    return pa.table(
        {
            "ticker": pa.DictionaryArray.from_arrays(codes, pa.array(names, pa.string())),
            "date": pa.array(days, pa.date32()),
            "frequency": pa.DictionaryArray.from_arrays(np.zeros(len(days), np.int8), [frequency]),
            "previous_date": previous,
            "simple_return": returns,
            "traded_price": traded,
            "price": prices,
        }
    )
