"""This module recognises long tables, which have a row for each asset and date."""

import re

from esgflow.config import Reading
from esgflow.reference.source_kinds import KINDS
from esgflow.sources.formats.cells import MISSING, NO, YES
from esgflow.sources.formats.numbers import is_number
from esgflow.sources.tables._evidence import are_identifiers
from esgflow.sources.tables._grid import (
    Grid,
    cell_at,
    column_below,
    other_columns,
    roles_in,
    unnamed_dates,
)
from esgflow.sources.tables.headers import (
    COMPANION_ROLES,
    DATE_ROLES,
    ID_ROLES,
    KEY_ROLES,
    TEXT_ROLES,
    fold,
    refuse_twins,
    role_of,
    snake_name,
    split_date,
)
from esgflow.sources.tables.layout import TableLayout

_FIELD_HEADERS = ("field", "fieldname", "variable", "aspect", "metric", "indicator", "datatype", "dataitem")
_OTHER_FIELD_HEADERS = ("pillar", "dimension", "scorename", "scoretype", "measure", "item", "category", "type")
_VALUE_HEADERS = ("value", "scorevalue", "fieldvalue", "val", "score")


def long(top: Grid, row: int, reading: Reading) -> TableLayout | None:
    """Recognise a table with a column for each role."""
    kind = KINDS[reading.kind]
    roles = _all_roles(top, row, reading)
    if roles is None:
        return None
    is_dated = any(role in roles for role in DATE_ROLES)
    if kind.key == "instructions":
        if not {"ticker", "action"} & set(roles):
            return None
    elif kind.needs_tickers or (kind.is_released and not is_dated):
        if "ticker" not in roles:
            return None
    elif not is_dated:
        date_column = unnamed_dates(top, row)
        if date_column is None:
            return None
        roles["date"] = date_column
    refuse_twins(top[row], roles)
    return TableLayout("long", row, row + 1, [dict(roles)])


def undated_list(top: Grid, row: int, reading: Reading) -> TableLayout | None:
    """Recognise a table with tickers and values, but no dates."""
    roles = _all_roles(top, row, reading)
    if roles is None or "ticker" not in roles:
        return None
    refuse_twins(top[row], roles)
    return TableLayout("long", row, row + 1, [dict(roles)])


def _all_roles(top: Grid, row: int, reading: Reading) -> dict[str, int] | None:
    """Return each role's column, or None if the row names no values or lacks a header that the user has mapped."""
    roles = roles_in(top, row, reading)
    roles |= _further_roles(top, row, roles, reading)
    return roles if set(reading.columns) <= set(roles) and _has_values(top[row], roles, reading.kind) else None


def _has_values(header: list[str], roles: dict[str, int], kind: str) -> bool:
    if KINDS[kind].value_role is None:  # a list of labels
        return any(role != "ticker" for role in roles) or len(roles) == sum(map(bool, header))
    if kind == "holdings":
        return "shares" in roles
    values = [role for role in roles if role not in (*TEXT_ROLES, *COMPANION_ROLES, "volume")]
    if kind == "fx":
        return "rate" in values
    if kind == "macro" and values == ["cape"]:
        # Without these it is not Shiller's sheet, but a wide table in which CAPE is one series.
        return bool({"P", "D", "E"} & set(header))
    return bool(values)


def _further_roles(top: Grid, row: int, roles: dict[str, int], reading: Reading) -> dict[str, int]:
    """Return the columns that have a role although no known header gives them one."""
    if reading.kind == "assets" and "ticker" not in roles and "isin" in roles:
        return {"ticker": roles["isin"]}
    if reading.kind == "benchmark" and "ticker" not in roles and "name" in roles:
        has_others = any(are_identifiers(column_below(top, row, at)) for at in other_columns(top[row], roles))
        return {} if has_others else {"ticker": roles["name"]}
    if reading.kind == "factors" and "value" not in roles and "ticker" not in map(fold, top[row]):
        return _further_factors(top, row, roles)
    if KINDS[reading.kind].names_its_values and "ticker" in roles:
        return _further_metrics(top, row, roles, reading)
    return {}


def _further_factors(top: Grid, row: int, roles: dict[str, int]) -> dict[str, int]:
    """Return every other column of numbers as a factor, under its own name."""
    factors = {}
    for column, header in enumerate(top[row]):
        name = snake_name(header)
        is_named = re.match(r"[a-z]", name) and not re.match(r"(year|month|day|index|ignored)$|unnamed", name)
        has_numbers = any(is_number(cell_at(top, below, column)) for below in range(row + 1, len(top)))
        if is_named and column not in roles.values() and name not in (*roles, *KEY_ROLES) and has_numbers:
            factors[name] = column
    return factors


def _further_metrics(top: Grid, row: int, roles: dict[str, int], reading: Reading) -> dict[str, int]:
    """Return every other column of numbers or flags as a metric, under its own name. One that starts empty counts."""
    metrics = {}
    is_dated = any(role in roles for role in DATE_ROLES)
    for column, header in enumerate(top[row]):
        name = snake_name(header)
        is_key = name in (*roles, *KEY_ROLES) or any(fold(header) in known for known in ID_ROLES.values())
        is_named = name[:1].isalpha() and not re.match(r"(month|day|index|ignored)$|unnamed", name)
        if not is_named or is_key or column in roles.values() or (not is_dated and split_date(header)):
            continue
        match = role_of(header, reading)
        if match and match.role in KEY_ROLES:
            continue
        cells = (cell_at(top, below, column) for below in range(row + 1, len(top)))
        readable = [_is_number_or_flag(text) for text in cells if not re.match(MISSING, text)]
        if 2 * sum(readable) >= len(readable):
            metrics[name] = column
    return metrics


def _is_number_or_flag(text: str) -> bool:
    return is_number(text) or bool(re.match(YES, text) or re.match(NO, text))


def long_by_field(top: Grid, row: int, reading: Reading) -> TableLayout | None:
    """Recognise a table with one column of values, and one that says what each value is."""
    kind = KINDS[reading.kind]
    if not (kind.is_priced or kind.is_released):
        return None
    names = [fold(cell) for cell in top[row]]
    # Where the user has mapped the values to columns, they are no fields.
    mapped = [fold(name) for role, name in reading.columns.items() if role not in (*KEY_ROLES, "value")]
    if mapped and set(mapped) <= set(names) and "field" not in reading.columns:
        return None

    def columns(role: str, known: tuple[str, ...]) -> list[int]:
        wanted = [fold(reading.columns[role])] if role in reading.columns else known
        return [names.index(name) for name in wanted if name in names]

    def names_a_value(column: int) -> bool:
        matches = (role_of(cell_at(top, below, column), reading) for below in range(row + 1, len(top)))
        return any(match and match.role not in KEY_ROLES for match in matches)

    fields = columns("field", _FIELD_HEADERS) + list(filter(names_a_value, columns("field", _OTHER_FIELD_HEADERS)))
    values = columns("value", _VALUE_HEADERS)
    if not (fields and values):
        return None
    keys = {role: column for role, column in roles_in(top, row, reading).items() if role in KEY_ROLES}
    is_keyed = any(role in keys for role in DATE_ROLES) or (kind.is_released and "ticker" in keys)
    if not is_keyed or not set(reading.columns) & set(KEY_ROLES) <= set(keys):
        return None
    return TableLayout("long, by field", row, row + 1, [{**keys, "field": fields[0], "value": values[0]}])
