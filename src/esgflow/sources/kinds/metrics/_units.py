"""This module puts emissions in tonnes, money in millions and shares as decimals, as headers and settings say."""

import re

import numpy as np
import pandas as pd

from esgflow._wording import listing, suggestion
from esgflow.errors import InputError
from esgflow.reference.climate import MONEY, SCOPES, SHARES
from esgflow.reference.sfdr import AMOUNTS
from esgflow.sources._remarks import Refusal
from esgflow.sources.formats.numbers import Numbers
from esgflow.sources.kinds.metrics._headers import read_header
from esgflow.sources.kinds.metrics._rivals import sum_of_parts
from esgflow.sources.tables.currencies import currencies, in_whole_units
from esgflow.sources.tables.headers import snake_name
from esgflow.sources.tables.role_table import RoleTable

USUAL_MARKS = (-99.0, -99.99, -999.0, -999.99, -9999.0, -99999.0)  # which vendors write for no value


def in_standard_units(
    table: RoleTable, numbers: dict[str, Numbers], sums: dict[str, list[str]]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return every record's value of each metric, and the currency of each that is money.

    Args:
        table: The file.
        numbers: Each metric's column.
        sums: The columns of each metric that is the sum of several.
    """
    multipliers = _multipliers(table, list(numbers))
    part_of = {part: metric for metric, parts in sums.items() for part in parts}
    columns = {}
    for name, parsed in numbers.items():
        metric = part_of.get(name, name)
        factor = multipliers.get(metric) or _by_header(table, metric, table.names.get(name, ""))
        if factor != 1:
            table.remarks.how.append(f"{name} is multiplied by {factor:g} (`multiplier` overrides that)")
        columns[name] = _checked(table, name, np.where(parsed.percent, parsed.values / 100, parsed.values * factor))
    columns |= {
        metric: sum_of_parts(table, metric, [columns[part] for part in parts]) for metric, parts in sums.items()
    }
    columns |= _amounts_by_header(table, columns, multipliers)
    wholes = {}
    for name, codes in _currencies(table, [name for name in MONEY if name in columns]).items():
        wholes[name], units = in_whole_units(codes)
        columns[name] = columns[name] / units
    return pd.DataFrame(columns), pd.DataFrame(wholes, pd.RangeIndex(len(table)))


def _amounts_by_header(
    table: RoleTable, columns: dict[str, np.ndarray], multipliers: dict[str, float]
) -> dict[str, np.ndarray]:
    """Return SFDR's amounts from headers such as `Energy consumption (MWh)`. Such a column keeps its own name too."""
    found = {}
    for metric, units in AMOUNTS.items():
        for unit, size in units.items():
            names = (f"{metric}_{unit}", f"{metric}_in_{unit}")
            for name in (name for name in names if name in columns and name not in multipliers):
                if metric not in columns and metric not in found:
                    found[metric] = columns[name] * size
                    table.remarks.how.append(f"{metric} is {name} times {size:g}")
            header = table.names.get(metric, "")
            if size != 1 and metric not in multipliers and unit in snake_name(header).split("_"):
                advice = f"Set `multiplier` to {{ {metric} = {size:g} }}"
                table.remarks.warn("header", f"'{header}' is not in the unit that {metric} is read in. {advice}")
    return found


def _multipliers(table: RoleTable, names: list[str]) -> dict[str, float]:
    """Return the setting by metric. One number is for the money, or in a file with none for all that it has."""
    given = table.reading.multiplier
    if given is None:
        return {}
    if not isinstance(given, dict):
        return dict.fromkeys([name for name in names if name in MONEY] or names, given)
    if unknown := sorted(set(given) - set(names)):
        raise InputError(
            f"`multiplier` names '{unknown[0]}', which is none of its metrics.{suggestion(unknown[0], names)}"
        )
    return given


def _by_header(table: RoleTable, name: str, header: str) -> float:
    """Return the factor that a header gives. Words in its brackets that may be an unknown unit are a question."""
    if name in SHARES:
        return 0.01 if re.search(r"%|(?i:percent)", header) else 1.0
    if name not in (*SCOPES, *MONEY):
        return 1.0
    facts = read_header(name, header)
    if facts.unknown:
        unit = "tonnes" if name in SCOPES else "millions"
        cause = f"'{facts.unknown}' in the header '{header}' is no known unit"
        advice = f"Set `multiplier` to what makes {unit} of it, as in {{ {name} = 1 }}"
        if name not in table.reading.columns:
            given = table.reading.multiplier
            raise Refusal(
                f"{cause}. {advice}. If it is not the firm's {name}, name it in `ignore_columns`",
                multiplier=(given if isinstance(given, dict) else {}) | {name: facts.factor},
            )
        table.remarks.warn("header", f"{cause}, and is taken to say nothing of its size. If it does: {advice}")
    return facts.factor


def _currencies(table: RoleTable, names: list[str]) -> dict[str, pd.Series]:
    """Return each record's currency for each amount. Its own header comes first, then the row, then the setting."""
    of_rows, given = currencies(table), table.reading.currency
    of_headers = {name: read_header(name, table.names.get(name, "")).currency for name in names}
    named = sorted({code for code in of_headers.values() if code})
    if given and len(set(of_headers.values())) == 1 and of_rows.isna().all():  # the setting corrects the headers
        return dict.fromkeys(names, of_rows.fillna(given))
    others = of_rows.fillna(given or (named[0] if len(named) == 1 else np.nan))
    unnamed = [name for name, code in of_headers.items() if code is None]
    if len(named) > 1 and unnamed and others[table.kept].isna().any():
        raise InputError(f"its headers have money in {listing(named)}, but '{unnamed[0]}' has none. Set `currency`")
    return {name: pd.Series(code, others.index, "str") if code else others for name, code in of_headers.items()}


def _checked(table: RoleTable, name: str, values: np.ndarray) -> np.ndarray:
    """Refuse values that a known metric cannot have. Money that is not above zero, debt aside, becomes missing."""
    cells = table.cells[name]
    negative = table.kept & (values < 0)
    if name in (*SCOPES, *SHARES, "debt") and negative.any():
        cause = cells.show_all(negative, f"but {name} cannot be negative", 3)
        is_one_mark = len(set(values[negative])) == 1
        proposal = {"missing_values": [cells.text(negative.argmax())]} if is_one_mark else {}
        raise Refusal(f"{cause}. Correct that, or list such marks in `missing_values`", **proposal)
    is_mark = table.kept & np.isin(values, USUAL_MARKS)
    if is_mark.any() and np.nanmax(np.abs(values[table.kept & ~is_mark]), initial=0.0) < -values[is_mark].max() / 5:
        cause = cells.show_all(is_mark, f"which is far from every other {name}, and may stand for no value", 3)
        advice = "If so, list it in `missing_values`. If it is a true value, change its last digit"
        raise Refusal(f"{cause}. {advice}", missing_values=[cells.text(is_mark.argmax())])
    large = table.kept & (values > 1 + 1e-9)
    if name in SHARES and large.any():
        cause = cells.show_all(large, f"but {name} is a share from 0 to 1", 3)
        raise Refusal(f"{cause}. If it is in percent, set `multiplier` to {{ {name} = 0.01 }}", multiplier={name: 0.01})
    empty = table.kept & (values <= 0)
    if name in MONEY and name != "debt" and empty.any():
        table.remarks.warn("impossible_zero", cells.show_all(empty, "which counts as missing", 3))
        return np.where(empty, np.nan, values)
    return values
