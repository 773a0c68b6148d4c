"""Prices or returns, as returns within one file: each dividend rescales the history of a download."""

import numpy as np
import pyarrow as pa

from esgflow._wording import listing
from esgflow.errors import InputError
from esgflow.sources._cells import Mask
from esgflow.sources._closed_days import follows_closure, without_closed_days
from esgflow.sources._dates import Dates
from esgflow.sources._firms import firm_tickers
from esgflow.sources._headers import COMPANION_ROLES, fold
from esgflow.sources._numbers import Numbers
from esgflow.sources._panel import Floats, Panel
from esgflow.sources._remarks import Refusal
from esgflow.sources._returns import (
    adjusted_prices,
    is_adjusted,
    refuse_other_quantity,
    simple_returns,
    total_returns,
    unit_divisors,
)
from esgflow.sources._series import FRENCH_MARKS, month_ends
from esgflow.sources._spacing import settle_spacing
from esgflow.sources._splits import add_listed_splits, closes_as_traded, spell_out_ratios
from esgflow.sources._table import Marks, Table

MAX_CLOSURE = np.timedelta64(5, "D")  # Easter, from Thursday to Tuesday
CRSP_MARKS: Marks = (-44, -55, -66, -77, -88, -99, *"ABCEPST")


def read_prices(table: Table) -> pa.Table:
    """Rows of price_history, and the adjusted ``price`` that has each return."""
    panel = _panel(table)
    panel.sort()
    frequency = settle_spacing(panel)
    add_listed_splits(panel)
    returns, shaped = total_returns(panel)
    if frequency == "daily":
        returns = without_closed_days(panel, returns)
    _check_currency_column(table)
    has_payouts = {"return", "reinvestment"} & set(panel.columns) or "dividend" in table.reading.columns
    if panel.main == "close" and not (table.reading.adjusted or (shaped and has_payouts)):
        table.remarks.warn(
            "unadjusted_close",
            "there is only a close, so returns may lack dividends and splits. If it is adjusted, set `adjusted`",
        )
    return _history(panel, frequency, returns, shaped)


def _panel(table: Table) -> Panel:
    main = next((role for role in ("price", "close", "return") if role in table.cells), None)
    if main is None:
        raise InputError("it has neither prices nor returns. Check `columns`")
    is_crsp = fold(table.names.get("return", "")) in ("ret", "dlyret", "mthret") and table.reading.unit != "percent"
    marks = {"return": [*FRENCH_MARKS, *(CRSP_MARKS if is_crsp else ())], "delisting": CRSP_MARKS}
    _settle_split_column(table)
    numbers, dates = table.numbers("price", "close", "return", *COMPANION_ROLES, marks=marks), table.dates()
    deciding = [role for role in (main, "delisting") if role in numbers]
    if "return" in numbers and not is_adjusted(table):
        deciding.append("return")
    table.keep_data({role: numbers[role] for role in deciding}, dates)
    bearing = ("return", *COMPANION_ROLES) if not is_adjusted(table) else ()
    table.refuse_unreadable({role: numbers[role] for role in bearing if role in numbers}, table.kept)
    columns = _values(table, numbers, main)
    del numbers
    tickers = firm_tickers(table, dates)
    _refuse_impossible(table, columns, main, dates)
    columns["day"] = dates.astype(np.int32)
    if not table.kept.all():
        columns = {name: column[table.kept] for name, column in columns.items()}
    return Panel(table, tickers.categories, main, {"code": tickers.codes, **columns})


def _settle_split_column(table: Table) -> None:
    """``2:1`` is a ratio. A column of words, such as train and test, is another kind of split."""
    if "split" not in table.cells or pa.types.is_floating(table.cells["split"].values.type):
        return
    cells = table.cells["split"]
    if cells.matches(r"(?i)^(|false|no|train\w*|test|val\w*)$").all():
        del table.cells["split"]
        table.remarks.how.append(f"'{table.names.get('split', 'split')}' names no split, and is left out")
        return
    spell_out_ratios(table, "split")


def _check_currency_column(table: Table) -> None:
    if table.known.has_base:
        return
    headers = {"currency", "ccy", "curcd", "curcdd"} - set(map(fold, table.reading.ignore_columns))
    for name, column in table.unused.items():
        if fold(name) in headers:
            table.remarks.warn(
                "currency",
                f"'{name}' ({listing(dict.fromkeys(table.sample(column)), 3)}) is not used. If the assets are in "
                "several currencies, give each its `currency` in the assets. If not, name it in `ignore_columns`",
            )


def _values(table: Table, numbers: dict[str, Numbers], main: str) -> dict[str, np.ndarray]:
    columns = {role: own.values for role, own in numbers.items()}
    if "return" in numbers:
        columns["return"] = simple_returns(table, numbers["return"])
    if main == "return":
        refuse_other_quantity(table, columns["return"])
    if "delisting" in numbers:
        columns["delisting"] = columns["delisting"] / unit_divisors(table, "delisting", numbers["delisting"])
    if "close" in numbers and fold(table.names.get("close", "")) in ("prc", "dlyprc", "mthprc"):
        # CRSP negates the mean of bid and ask, which stands in for a close, and writes 0 where it has neither.
        columns["close"] = np.where(columns["close"] == 0, np.nan, np.abs(columns["close"]))
    return columns


def _refuse_impossible(table: Table, columns: dict[str, Floats], main: str, dates: Dates) -> None:
    for role in (main, "delisting"):
        if role not in columns:
            continue
        values, is_price = columns[role], role in ("price", "close")
        wrong = table.kept & (values <= 0 if is_price else values < -1)
        if not wrong.any():
            continue
        at, marks = int(wrong.argmax()), [float(f"{value:.12g}") for value in np.unique(values[wrong])[:4]]
        subject = f"{table.tickers()[table.kept[:at].sum()]} on {dates[at]}"
        verdict = "but a price must be above zero" if is_price else "a loss of more than everything"
        cause = f"{subject}: {table.cells[role].show_all(wrong, verdict)}"
        if is_price and len(marks) > 3 and wrong.sum() > table.kept.sum() / 5:
            raise Refusal(f'{cause}. If these are returns, set `kind` to "returns"', kind="returns")
        if not is_price and marks[-1] > -9:
            raise Refusal(f'{cause}. If returns are in percent, set `unit` to "percent"', unit="percent")
        if len(marks) > 3:
            raise InputError(f"{cause}. Correct that or leave it blank" + ("" if is_price else ", or check `unit`"))
        shown = ", ".join(f"{mark:g}" for mark in marks)
        raise Refusal(
            f"{cause}. Correct that, or if it means that there is none, set `missing_values` to [{shown}]",
            missing_values=[int(mark) if mark.is_integer() else mark for mark in marks],
        )


def _period_starts(panel: Panel, first: Mask, frequency: str) -> Dates:
    """A given return covers one period. A few absent days before it are holidays, unless other assets traded."""
    dates = panel["day"].astype("datetime64[D]")
    earlier = np.roll(dates, 1)
    if frequency == "monthly":
        starts = month_ends(dates, -1)
    else:
        calendar, counts = np.unique(dates, return_counts=True)
        calendar = calendar[counts >= np.median(counts) / 2]
        skipped = calendar.searchsorted(dates) > calendar.searchsorted(earlier, "right")
        closed = (~first & ~skipped & (dates - earlier <= MAX_CLOSURE)) | follows_closure(panel)
        starts = np.where(closed, earlier, np.busday_offset(dates, -1, "forward"))
        starts[first] = np.datetime64("NaT")  # a holiday may lie before it
    if (gaps := ~first & (starts > earlier)).any():
        message = f"{gaps.sum()} gaps, in which the returns are unknown"
        panel.table.remarks.warn(
            "gap", f"{message}. The first: {panel.show(gaps.argmax()).replace(' on ', ' before ')}"
        )
    return starts


def _history(panel: Panel, frequency: str, returns: Floats, shaped: bool) -> pa.Table:
    days, first = panel["day"], ~panel.continues
    nothing = pa.nulls(len(days), pa.float64())
    if panel.main == "return":
        previous = pa.array(_period_starts(panel, first, frequency))
        traded = prices = nothing
    else:
        starts, unknown = np.roll(days, 1), np.isnan(returns) | first
        if frequency == "monthly":  # a return that is given for an asset's first month
            starts[first] = month_ends(days[first].astype("datetime64[D]"), -1).astype(np.int32)
            unknown = np.isnan(returns)
        previous = pa.array(starts, pa.date32(), mask=unknown)
        prices = pa.array(adjusted_prices(panel, returns) if shaped else panel[panel.main], from_pandas=shaped)
        traded = _traded_prices(panel, returns)
    return pa.table(
        {
            "ticker": pa.DictionaryArray.from_arrays(
                panel["code"].astype(np.int32), pa.array(panel.names, pa.string())
            ),
            "date": pa.array(days, pa.date32()),
            "frequency": pa.DictionaryArray.from_arrays(np.zeros(len(days), np.int8), [frequency]),
            "previous_date": previous,
            "simple_return": pa.array(returns, mask=np.isnan(returns)),
            "traded_price": traded,
            "split": pa.array(panel["own_split"], from_pandas=True) if "own_split" in panel.columns else nothing,
            "price": prices,
        }
    )


def _traded_prices(panel: Panel, returns: Floats) -> pa.Array:
    if "close" in panel.columns and (panel.main == "price" or not panel.table.reading.adjusted):
        closes = closes_as_traded(panel, returns)
        return pa.array(closes, mask=~np.greater(closes, 0))
    # An adjusted price is the traded one only on its asset's last date in the download.
    return pa.array(panel[panel.main], mask=np.append(panel.continues[1:], False) | np.isnan(panel[panel.main]))
