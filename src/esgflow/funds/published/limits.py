"""A fund's stored limits are matched to their declarations here, and each is given a state."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple, get_args

import pandas as pd

from esgflow.funds.published.rows import Row, ViewRows
from esgflow.reference.limit import OPEN_RANGE, Limit, LimitName
from esgflow.reference.limits import LIMITS

# The worst come first. A fund without weights has only the first and the last.
LimitState = Literal["conflicts", "broken_by_orders", "drifted_out", "relaxed", "no_data", "binds", "met", "unchecked"]


def look_up(stored_name: str, names: Mapping[str, LimitName]) -> LimitName:
    """Return what a stored ``limit_name`` stands for.

    A name that the settings no longer give, as after a sector is spelled anew, counts as a cap on a share.
    """
    if stored_name in names:
        return names[stored_name]
    for end in OPEN_RANGE:  # the settings may give a stock by its ISIN, where the views have its ticker
        name = LimitName(LIMITS["weight_limits"], stored_name.partition(" in ")[2].removesuffix(")"), end)
        if name.text == stored_name:
            return name
    title = stored_name.replace("_", " ")
    return Limit(stored_name, title[:1].upper() + title[1:], meaning="", setting=None).name()


class StatedLimit(NamedTuple):
    """A stated limit is a ``row`` of mandate_limits, with the ``name`` that it stands for and its ``state``."""

    name: LimitName
    state: LimitState
    row: Row


def with_states(rows: ViewRows, names: Mapping[str, LimitName], has_weights: bool) -> list[StatedLimit]:
    """Say of each limit what it is and how it stands, worst first.

    Args:
        rows: One fund's rows of mandate_limits.
        names: The names that its settings can give, by their stored text.
        has_weights: Whether the fund was solved.
    """
    named = [(look_up(row.limit_name, names), row) for row in rows]
    stated = [StatedLimit(name, _state(name, row, has_weights), row) for name, row in named]
    return sorted(stated, key=lambda limit: get_args(LimitState).index(limit.state))


def _state(name: LimitName, row: Row, has_weights: bool) -> LimitState:
    if not has_weights:
        return "conflicts" if row.is_binding else "unchecked"
    if _is_false(row.traded_is_met):
        return "broken_by_orders"
    if _is_false(row.is_met):
        return "drifted_out" if pd.isna(row.relaxed_to) else "relaxed"
    if pd.isna(row.is_met) and pd.notna(row.coverage):
        return "no_data"
    # A screen is always right at its bound of 0.
    return "binds" if row.is_binding and not name.limit.is_screen else "met"


def _is_false(flag: Any) -> bool:
    return pd.notna(flag) and not flag
