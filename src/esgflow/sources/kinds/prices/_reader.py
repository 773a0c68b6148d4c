"""This module reads prices or returns. Returns are made within one file, as each dividend rescales a download."""

import numpy as np
import pyarrow as pa

from esgflow._wording import listing
from esgflow.errors import InputError
from esgflow.sources._registry import reads
from esgflow.sources._remarks import Refusal
from esgflow.sources.formats.dates import Dates
from esgflow.sources.formats.numbers import Numbers
from esgflow.sources.kinds.prices._closed_days import without_closed_days
from esgflow.sources.kinds.prices._history import history_rows
from esgflow.sources.kinds.prices._panel import Floats, Panel
from esgflow.sources.kinds.prices._returns import (
    is_adjusted,
    refuse_other_quantity,
    simple_returns,
    total_returns,
    unit_divisors,
)
from esgflow.sources.kinds.prices._spacing import settle_spacing
from esgflow.sources.kinds.prices._splits import mark_own_splits
from esgflow.sources.kinds.splits import spell_out_ratios
from esgflow.sources.tables.firms import firm_tickers
from esgflow.sources.tables.headers import COMPANION_ROLES, TEXT_ROLES, fold
from esgflow.sources.tables.role_table import Marks, RoleTable
from esgflow.sources.tables.series import FRENCH_MARKS

CRSP_MARKS: Marks = (-44, -55, -66, -77, -88, -99, *"ABCEPST")


@reads("prices", "returns", "market")
def read_prices(table: RoleTable) -> pa.Table:
    """Return rows of price_history or market_history, and the adjusted ``price`` that has each return."""
    panel = _panel(table)
    if table.kind.key == "market" and len(panel.names) > 1:
        _refuse_several_markets(table, list(panel.names))
    panel.sort()
    frequency = settle_spacing(panel)
    mark_own_splits(panel)
    returns, is_shaped = total_returns(panel)
    if frequency == "daily":
        returns = without_closed_days(panel, returns)
    _check_currency_column(table)
    has_payouts = {"return", "reinvestment"} & set(panel.columns) or "dividend" in table.reading.columns
    if panel.main == "close" and not (table.reading.adjusted or (is_shaped and has_payouts)):
        table.remarks.warn(
            "unadjusted_close",
            "there is only a close, so returns may lack dividends and splits. If it is adjusted, set `adjusted`",
        )
    return history_rows(panel, frequency, returns, is_shaped)


def _panel(table: RoleTable) -> Panel:
    main = next((role for role in ("price", "close", "return") if role in table.cells), None)
    if main is None:
        raise InputError("it has neither prices nor returns. Check `columns`")
    is_crsp = fold(table.names.get("return", "")) in ("ret", "dlyret", "mthret") and table.reading.unit != "percent"
    marks = {"return": [*FRENCH_MARKS, *(CRSP_MARKS if is_crsp else ())], "delisting": CRSP_MARKS}
    _settle_split_column(table)
    numbers = table.numbers("price", "close", "return", *COMPANION_ROLES, marks=marks)
    dates = table.dates()
    deciding = [role for role in (main, "delisting") if role in numbers]
    if "return" in numbers and not is_adjusted(table):
        deciding.append("return")
    table.keep_data({role: numbers[role] for role in deciding}, dates)
    bearing = ("return", *COMPANION_ROLES) if not is_adjusted(table) else ()
    table.refuse_unreadable({role: numbers[role] for role in bearing if role in numbers}, table.kept)
    columns = _values(table, numbers, main)
    del numbers
    columns |= _volumes(table)
    tickers = firm_tickers(table, dates)
    _refuse_impossible(table, columns, main, dates)
    columns["day"] = dates.astype(np.int32)
    if not table.kept.all():
        columns = {name: column[table.kept] for name, column in columns.items()}
    return Panel(table, tickers.categories, main, {"code": tickers.codes, **columns})


def _refuse_several_markets(table: RoleTable, names: list[str]) -> None:
    """Refuse several series. Where they are columns, propose the first, since others tend to follow an index."""
    header = table.sheet.top[table.layout.header]
    later = [at for block in table.layout.blocks[1:] for role, at in block.items() if role not in TEXT_ROLES]
    others = [header[at] for at in later if isinstance(at, int)] if table.layout.name == "wide, dates down" else []
    advice = "Name the others in `ignore_columns`" if others else "Keep only the index in it"
    raise Refusal(
        f"the market must be one series, but it has {listing(names)}. {advice}",
        **({"ignore_columns": others} if others else {}),
    )


def _settle_split_column(table: RoleTable) -> None:
    """Spell out ratios such as ``2:1``. Drop a column of words such as train and test, another kind of split."""
    if "split" not in table.cells or pa.types.is_floating(table.cells["split"].values.type):
        return
    cells = table.cells["split"]
    if cells.matches(r"(?i)^(|false|no|train\w*|test|val\w*)$").all():
        del table.cells["split"]
        table.remarks.how.append(f"'{table.names.get('split', 'split')}' names no split, and is left out")
        return
    spell_out_ratios(table, "split")


def _check_currency_column(table: RoleTable) -> None:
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


def _values(table: RoleTable, numbers: dict[str, Numbers], main: str) -> dict[str, np.ndarray]:
    columns = {role: parsed.values for role, parsed in numbers.items()}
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


def _volumes(table: RoleTable) -> dict[str, Floats]:
    """Return the column of volumes, if there is one. No return rests on it, so a fault in it is only a warning."""
    if "volume" not in table.cells:
        return {}
    try:
        volumes = table.numbers("volume")["volume"]
    except InputError as error:
        table.remarks.warn("volume", f"its volumes are left out: {error}")
        return {}
    if (wrong := table.kept & (volumes.unreadable | (volumes.values < 0))).any():
        table.remarks.warn("volume", table.cells["volume"].show_all(wrong, "which counts as no volume", 3))
    return {"volume": np.where(wrong, np.nan, volumes.values)}


def _refuse_impossible(table: RoleTable, columns: dict[str, Floats], main: str, dates: Dates) -> None:
    for role in (main, "delisting"):
        if role not in columns:
            continue
        values = columns[role]
        is_price = role in ("price", "close")
        wrong = table.kept & (values <= 0 if is_price else values < -1)
        if not wrong.any():
            continue
        at = int(wrong.argmax())
        marks = [float(f"{value:.12g}") for value in np.unique(values[wrong])[:4]]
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
