"""A fund's limits are shown here. Their titles, units and directions come from ``reference/limits.py``."""

from typing import Any

import pandas as pd

from esgflow._wording import counted
from esgflow.funds.published.fund import PublishedFund
from esgflow.funds.published.limits import LimitState
from esgflow.reference.limit import LimitName
from esgflow.report._blocks import Block, Column, Tone, number, remark, table

SHOWN_LIMITS = 10
STATES: dict[LimitState, str] = {
    "conflicts": "Conflicts",
    "broken_by_orders": "Broken by the orders",
    "drifted_out": "Drifted out",
    "relaxed": "Relaxed",
    "no_data": "No data",
    "binds": "Binds",
    "met": "Met",
    "unchecked": "",
}
TROUBLES: dict[LimitState, Tone] = {
    "conflicts": "bad",
    "broken_by_orders": "bad",
    "drifted_out": "warn",
    "relaxed": "warn",
    "no_data": "warn",
}


def title_of(name: LimitName) -> str:
    """Return what a limit is called beside its bound and its value."""
    return name.limit.value_title or name.title


def figure_of(name: LimitName, value: float) -> str:
    """Write a figure in the limit's own unit. A missing one is blank."""
    return number(value, name.limit.unit.format)


def in_words(rows: pd.DataFrame) -> pd.DataFrame:
    """Return rows of a fund's ``limits`` with each one's title in ``limit``, and with its ``state`` in words."""
    return rows.assign(limit=rows["declared"].map(title_of), state=rows["state"].map(STATES))


def main_limits(fund: PublishedFund) -> Block:
    """Show the limits that stand worst, for the printed page."""
    rows = fund.limits
    if rows.empty:
        return remark("Limits", "The mandate sets none." if fund.has_weights else "None was checked.")
    reading = "Loosen one conflicting limit to its attainable value."
    if fund.has_weights:
        is_kept_screen = rows["declared"].map(lambda name: name.limit.is_screen) & (rows["state"] == "met")
        rows = rows[~is_kept_screen]
        reading = (
            "A limit binds if the fund is right at it. Screened-out and frozen stocks are exempt from their own bounds."
        )
        if is_kept_screen.any():
            reading += f" Not listed: {counted(is_kept_screen.sum(), 'screen')}, all met."
    return table("Limits", reading, _shown(rows, fund.has_weights), _columns(fund.has_weights), most=SHOWN_LIMITS)


def all_limits(fund: PublishedFund) -> list[Block]:
    """Show every limit with its setting and its price, if the fund has any."""
    rows = fund.limits
    if rows.empty:
        return []
    shown = _shown(rows, fund.has_weights)
    columns = _columns(fund.has_weights) | {"limit_name": Column("Setting")}
    for column, heading in (("relaxed_to", "Relaxed to"), ("traded_value", "After the orders")):
        if rows[column].notna().any():
            shown[column] = list(map(figure_of, rows["declared"], rows[column]))
            columns[column] = Column(heading, is_number=True)
    one_point = rows["declared"].map(lambda name: 0.01 if name.limit.unit.is_percent else 1.0)
    shown["price"] = 1e4 * one_point * rows["shadow_price"]
    columns["price"] = Column("Price", ",.3f")
    reading = "A limit's price is what one more point of room would gain, in basis points of the objective."
    return [table("All limits", reading, shown, columns, folded=True, wide=True)]


def _shown(rows: pd.DataFrame, has_weights: bool) -> pd.DataFrame:
    limits = list(rows.itertuples())
    return in_words(rows).assign(
        set_at=[f"{'≥' if row.declared.is_floor else '≤'} {figure_of(row.declared, row.bound)}" for row in limits],
        reached=[figure_of(row.declared, row.value if has_weights else _attainable(row)) for row in limits],
    )


def _attainable(row: Any) -> Any:
    return row.attainable if pd.isna(row.attainable) else row.declared.reachable(row.attainable)


def _columns(has_weights: bool) -> dict[str, Column]:
    return {
        "limit": Column("Limit"),
        "set_at": Column("Set at", is_number=True),
        "reached": Column("Reached" if has_weights else "Attainable", is_number=True),
        "state": Column("State", tones={STATES[state]: tone for state, tone in TROUBLES.items()}),
    }
