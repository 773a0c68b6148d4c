"""This module reads instructions. Each must be followed, so a row that cannot be is an error."""

import datetime as dt
import re

import numpy as np
import pandas as pd

from esgflow._wording import counted, either, listing, suggestion
from esgflow.errors import InputError
from esgflow.reference.instructions import ACTIONS, WITH_TICKER, WITH_UNTIL, WITH_VALUE
from esgflow.sources._registry import reads
from esgflow.sources._remarks import Refusal
from esgflow.sources.formats.cells import MISSING, Mask
from esgflow.sources.formats.dates import Dates
from esgflow.sources.tables.role_table import NO_IDENTIFIER, RoleTable


@reads("instructions")
def read_instructions(table: RoleTable) -> pd.DataFrame:
    """Return rows of instructions. A file that has only its header gives none."""
    table.leave_out(np.logical_and.reduce([cells.matches("^$") for cells in table.cells.values()]), "no value", None)
    rows = pd.DataFrame(
        {"date": _first_days(table), "until": _dates(table, "until"), "action": _actions(table)}
        | {"mandate": _texts(table, "mandate"), "value": _values(table), "note": table.labels("note")}
    )
    names_stock = rows["action"].isin(WITH_TICKER).to_numpy()
    _fill_in_identifiers(table, names_stock)
    rows["identifier"] = _texts(table, "ticker", blank=NO_IDENTIFIER)
    _require(table, rows, "ticker", rows["identifier"].notna(), WITH_TICKER, WITH_TICKER)
    _require(table, rows, "value", rows["value"].notna(), WITH_VALUE, WITH_VALUE)
    _require(table, rows, "until", rows["until"].notna(), (), WITH_UNTIL)
    if (wrong := (rows["until"] < rows["date"]).to_numpy()).any():
        raise InputError(f"{table.cells['until'].show_all(wrong, 'which is before its date')}. Correct that")
    rows["ticker"] = pd.Series(np.nan, rows.index, "str")
    if (table.kept & names_stock).any():
        rows.loc[table.kept & names_stock, "ticker"] = np.asarray(table.tickers(among=names_stock))
        _count_unmatched(table)
    rows["line"] = rows.index + table.layout.first_row + 1
    rows = rows[table.kept]
    about = rows["mandate"].fillna("").astype("str") + " " + rows["identifier"].fillna("").astype("str")
    copies = rows.groupby([rows["date"], rows["action"], about]).cumcount() + 1
    return rows.rename(columns={"until": "last_day"}).assign(entry=about + " " + copies.astype("str"))


def _texts(table: RoleTable, role: str, blank: str = "^$") -> pd.Series:
    if role not in table.cells:
        return table.labels(role)
    return pd.Series(table.cells[role].texts(), dtype="str").mask(table.cells[role].matches(blank))


def _dates(table: RoleTable, role: str) -> Dates:
    if role not in table.cells or table.cells[role].matches(MISSING).all():
        return np.full(len(table), "NaT", "datetime64[D]")
    dates = table.dates(role)
    if (wrong := table.kept & np.isnat(dates) & ~table.cells[role].matches(MISSING)).any():
        raise InputError(
            f"{table.cells[role].show_all(wrong, 'which is not a date')}. Correct that, or check `day_first`"
        )
    return dates


def _first_days(table: RoleTable) -> Dates:
    dates = _dates(table, "date")
    if table.reading.date is not None:
        return np.where(np.isnat(dates), np.datetime64(table.reading.date), dates)
    if "date" not in table.cells:
        raise Refusal("it has no dates. Set `date` to the day from which its rows count", date=dt.date.today())
    if (wrong := table.kept & np.isnat(dates)).any():
        raise InputError(f"{table.cells['date'].show_all(wrong, 'but each instruction needs a date')}. Fill that in")
    return dates


def _actions(table: RoleTable) -> pd.Series:
    written = table.labels("action")
    actions = written.map(lambda text: re.sub(r"[ -]", "_", text.lower()), na_action="ignore").astype("str")
    if table.reading.action is not None:
        actions = actions.fillna(table.reading.action)
    elif "action" not in table.cells:
        raise Refusal(f"it does not say what to do. Set `action` to {either(ACTIONS)}", action="ban")
    if (wrong := table.kept & ~actions.isin(ACTIONS).to_numpy()).any():
        hint = suggestion(str(actions[wrong].iloc[0]), ACTIONS) or f" Write {either(ACTIONS)}"
        raise InputError(f"{table.cells['action'].show_all(wrong, 'which is no action')}.{hint}")
    return actions


def _values(table: RoleTable) -> np.ndarray:
    if "value" not in table.cells:
        return np.full(len(table), np.nan)
    numbers = table.numbers("value")
    table.refuse_unreadable(numbers, table.kept)
    if (wrong := table.kept & numbers["value"].percent).any():
        raise InputError(table.cells["value"].show_all(wrong, "but a value is shares or money, and no percentage"))
    return numbers["value"].values


def _fill_in_identifiers(table: RoleTable, names_stock: Mask) -> None:
    """Let a row's ISIN or other number stand in where its ticker is blank."""
    for role in ("isin", "cusip", "sedol", "ric", "bloomberg"):
        if "ticker" in table.cells and role in table.claims:
            blank = names_stock & table.cells["ticker"].matches(NO_IDENTIFIER)
            table.cells["ticker"] = table.cells["ticker"].filled(blank, table.claims[role])


def _require(
    table: RoleTable,
    rows: pd.DataFrame,
    role: str,
    is_given: pd.Series,
    needing: tuple[str, ...],
    taking: tuple[str, ...],
) -> None:
    """Refuse a row that lacks what its action needs, or has what its action would ignore."""
    lacks, is_idle = rows["action"].isin(needing) & ~is_given, ~rows["action"].isin(taking) & is_given
    for wrong, verdict in ((lacks, "needs a"), (is_idle, "takes no")):
        if (wrong & table.kept).any():
            at = int((wrong & table.kept).argmax())
            raise InputError(
                f"row {table.layout.first_row + at + 1}: the action {rows['action'][at]} {verdict} `{role}`"
            )


def _count_unmatched(table: RoleTable) -> None:
    """Say which names are outside the data. A list of bans has many, so that is no fault."""
    if unmatched := [record.identifier for record in table.remarks.matches if record.ticker is None]:
        table.remarks.inform("identity", f"no asset fits {counted(len(unmatched), 'name')}: {listing(unmatched, 10)}")
