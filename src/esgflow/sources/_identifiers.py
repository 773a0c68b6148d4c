"""One ticker for an asset, whether a file names it by ticker, RIC, ISIN or Bloomberg name."""

import re
import unicodedata
from collections.abc import Mapping
from pathlib import PurePath

import pandas as pd

from esgflow.errors import InputError

IDENTIFIER_COLUMNS = ("isin", "ric", "bloomberg", "alias")
_US_FORMS = (
    re.compile(r"([A-Z]+)([a-z])?\.(?:N|O|OQ|K|Z|PK)"),  # BRKb.N
    re.compile(r"([A-Z]+)(?:/([A-Z]))? U[SNWQ](?: (?i:equity))?"),  # BRK/B US Equity
    re.compile(r"([A-Z]+)[./]([AB])"),  # BRK.B
)
_SUFFIXES = re.compile(r"(\.(csv|tsv|txt|parquet|xlsx|xls|zip|gz))+$", re.I)


def resolve_identifier(identifier: str, known: Mapping[str, str]) -> str:
    """By the assets file if it lists the identifier, else by the usual spellings of US listings."""
    if identifier in known:
        return known[identifier]
    identifier = unicodedata.normalize("NFKC", identifier)  # full-width letters, no-break spaces
    for form in _US_FORMS:
        if match := form.fullmatch(identifier):
            return match[1] + (f"-{match[2].upper()}" if match[2] else "")
    return identifier


def identifier_map(assets: pd.DataFrame) -> dict[str, str]:
    pairs = assets.melt("ticker", list(IDENTIFIER_COLUMNS)).dropna().drop_duplicates(["ticker", "value"])
    if len(shared := pairs[pairs.duplicated("value", keep=False)].sort_values(["value", "ticker"])):
        first, second = shared["ticker"].iloc[:2]
        raise InputError(f"The assets give '{shared['value'].iloc[0]}' to both {first} and {second}.")
    return dict(sorted(zip(pairs["value"], pairs["ticker"], strict=True)))


def identifier_in_name(file_name: str) -> str:
    """``AAPL.csv``, ``aapl.csv`` and ``HistoricalData_AAPL.csv`` all give AAPL."""
    stem = _SUFFIXES.sub("", PurePath(file_name).name)
    words = re.split(r"[_ ]", stem)
    capitals = [word for word in words if word.isupper()]
    if len(capitals) == 1 and any(word.upper() != word for word in words):
        return capitals[0]
    return stem.upper() if stem.islower() and len(words) == 1 else stem
