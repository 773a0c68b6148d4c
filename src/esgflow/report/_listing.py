"""Long tables are stored as columns of whole numbers, which keeps the file small. tables.js writes them out."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from esgflow.models.common import Array, Integers

Content = dict[str, Any]


def companies(places: Integers) -> Content:
    """Return a column of companies, from their places in the page's one list of them."""
    return {"kind": "company", "heading": "Company", "values": places.tolist()}


def sectors(places: Integers) -> Content:
    """Return a column of those companies' sectors."""
    return companies(places) | {"kind": "sector", "heading": "Sector"}


def texts(heading: str, values: Iterable[Any], *, is_long: bool = False) -> Content:
    """Return a column of texts. A long one gets a line of its own on a phone."""
    codes, labels = pd.factorize(np.array(list(values), object))
    return {"kind": "text", "heading": heading, "values": codes.tolist(), "labels": labels.tolist(), "isLong": is_long}


def numbers(heading: str, values: Array, form: str, *, drops_zeros: bool = False) -> Content:
    """Return a column of numbers in a format such as ``+.2%``, perhaps without trailing zeros. A NaN is blank."""
    style, whole = _style(form) | {"dropsZeros": drops_zeros}, _in_last_digits(values, form)
    cells: list[int | None] = np.nan_to_num(whole).astype(np.int64).tolist()
    for place in np.flatnonzero(np.isnan(whole)):
        cells[place] = None
    return {"kind": "number", "heading": heading, "values": cells, **style}


def parts(heading: str, amounts: Array, names: Sequence[str], form: str, otherwise: str) -> Content:
    """Return a column that lists each row's named ``amounts``, (rows, names), or says ``otherwise`` if it has none.

    The largest part of a row takes what rounding leaves over, so that the parts add up as they are shown.
    """
    whole = _in_last_digits(amounts, form).astype(np.int64)
    if names:
        leftovers = _in_last_digits(amounts.sum(axis=1), form).astype(np.int64) - whole.sum(axis=1)
        whole[np.arange(len(whole)), np.abs(amounts).argmax(axis=1)] += leftovers
    values = whole.T.tolist()
    column = {"kind": "parts", "heading": heading, "values": values, "labels": list(names), "otherwise": otherwise}
    return column | _style(form) | {"isLong": True}


def _style(form: str) -> Content:
    return {"decimals": _decimals(form), "isPercent": form.endswith("%"), "hasSign": form.startswith("+")}


def _decimals(form: str) -> int:
    found = re.search(r"\.(\d)", form)
    assert found, "a format says how many decimals it has"
    return int(found[1])


def _in_last_digits(values: Array, form: str) -> Array:
    return np.asarray(np.round(np.asarray(values, float) * 10.0 ** (_decimals(form) + 2 * form.endswith("%"))))
