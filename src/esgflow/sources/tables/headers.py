"""This module finds the role that a header names. The known names are in ``reference.headers``."""

import re
from functools import cache, lru_cache
from typing import NamedTuple

from esgflow.config import Reading
from esgflow.errors import InputError
from esgflow.reference.climate import SHARES
from esgflow.reference.headers import DELISTING, FIRM_IDS, KNOWN_METRICS, RETURN, SECURITY_IDS
from esgflow.reference.source_kinds import KINDS
from esgflow.sources.formats.dates import is_date

DATE_ROLES = ("date", "published", "period_end", "year", "month")
ID_ROLES = {"firm_id": FIRM_IDS.split(), "security_id": SECURITY_IDS.split()}
KEY_ROLES = ("ticker", "series", "field", "currency", "base", *ID_ROLES, *DATE_ROLES)
LABEL_ROLES = ("side", "type", "account", "fund", "lot", "name", "exchange")
TEXT_ROLES = (*KEY_ROLES, *LABEL_ROLES)
# These change what a value means, but are no value themselves.
COMPANION_ROLES = ("delisting", "dividend", "split", "divisor", "reinvestment")
DATASTREAM_CODES = {"RI": "total return index", "P": "close"}
LAST_RANK = 99
_MAY_BE_QUALIFIED = f"{RETURN} {DELISTING} totalreturnindex totreturnindex".split()
# Words that say how a return or an index is given, around its name.
_QUALIFIED = re.compile(
    r"(daily|monthly)?(log|ln)?(?P<name>.+?)((gross|net)(dividends|dvds)?)?(pct|percent|bps?|usd|eur|gbp|local)?"
)
_UNIT = re.compile(
    r"(?i)\s*[(\[].*[)\]]\s*$|([\s_,]+(in|[km]?t?\s?co2e?|k?t|tonnes|tons|usd|eur|gbp|m|mn|mm|bn|millions?|thousands?|%))+$"
)
# Words that say whose identifier it is, or that it is one. A fund's or a parent's is not the row's own.
_OWN_IDENTIFIER = re.compile(
    r"(holding|constituent|component|member|security|stock|share|company|code|codice|código)"
    r"(?P<name>ticker|symbol|ric|isin|cusip|sedol)"
)
_SCOPE_WORDS = "(total|gross|absolute|annual|direct|indirect|ghg|co2e?|carbon|greenhousegas|emissions?)*"
_SCOPE = re.compile(rf"{_SCOPE_WORDS}(?P<name>scope[123]){_SCOPE_WORDS}")
_CURRENCY_ENDING = re.compile(r"(in)?(usd|eur|gbp|chf|jpy|cad|aud)$")
_MONEY = re.compile(r"\s+(\(([A-Z]{3}|GBp|pence|p)\)|(in )?(USD|EUR|GBP|CHF|JPY|CAD|AUD))$")
_FULL_WIDTH = str.maketrans("\uff08\uff09\uff3b\uff3d\uff05\uff0f", "()[]%/")


class HeaderMatch(NamedTuple):
    """A header names a ``role``. Of several headers for one role, that with the lowest ``rank`` wins."""

    role: str
    rank: int


@lru_cache(100_000)
def fold(header: str) -> str:
    """Return a header in small letters and without spaces or punctuation, as headers are compared."""
    return re.sub(r"[\W_]|in the last \d+ fy", "", header.casefold())


def with_plain_signs(header: str) -> str:
    """Return a header with plain signs for the full-width ones in which East Asian files give a unit."""
    return header.translate(_FULL_WIDTH)


def unqualified(name: str) -> str:
    """Return a folded header without the word before its kind of identifier: ``ticker`` for ``holdingticker``."""
    match = _OWN_IDENTIFIER.fullmatch(name)
    return match["name"] if match else name


def plain_name(header: str) -> str:
    """Return a header without the words that qualify it: ``return`` for ``Daily log return (%)``."""
    match = _QUALIFIED.fullmatch(fold(header))
    return match["name"] if match else ""


@cache
def _ranks(kind: str) -> dict[str, HeaderMatch]:
    """Return the role of each known header, and its rank there. Of a name that a role repeats, the first counts."""
    return {
        name: HeaderMatch(role, rank)
        for role, names in KINDS[kind].headers.items()
        for rank, name in reversed(list(enumerate(names.split())))
    }


def _known_role(header: str, kind: str) -> HeaderMatch | None:
    ranks = _ranks(kind)
    if match := ranks.get(fold(header)):
        return match
    # Prices with no known column of tickers go by their file's name, which such a header must not change.
    if KINDS[kind].purpose != "prices" and (match := ranks.get(unqualified(fold(header)))):
        return HeaderMatch(match.role, LAST_RANK + match.rank)
    if kind == "benchmark":
        match = ranks.get(_CURRENCY_ENDING.sub("", fold(header)))
        return HeaderMatch(match.role, LAST_RANK) if match and match.role == "market_value" else None
    if kind == "metrics":
        return _metric_with_unit(header)
    if KINDS[kind].is_priced:
        name = plain_name(header)
        if name in _MAY_BE_QUALIFIED and name in ranks:
            return HeaderMatch(ranks[name].role, LAST_RANK)
    return None


def _metric_with_unit(header: str) -> HeaderMatch | None:
    """Return the known metric of a header such as ``Scope 1 (kt)``. A ratio or a change is another metric."""
    if re.search(r"/|\bper\b|(?i:intensity|growth|change)", header):
        return None
    name = fold(_UNIT.sub("", header))
    match = _ranks("metrics").get(name)
    if match is None and "%" not in header and (scope := _SCOPE.fullmatch(name)):
        return HeaderMatch(scope["name"], LAST_RANK - 1)
    if match is None or match.role not in KNOWN_METRICS:
        return None
    return match if match.role in SHARES or "%" not in header else None


def role_of(header: str, reading: Reading) -> HeaderMatch | None:
    """Return the header's role and its rank there. The user's ``columns`` replace the known names of a role."""
    for role, name in reading.columns.items():
        if (fold(name) or name) == (fold(header) or header):
            return HeaderMatch(role, -1)
    header = with_plain_signs(header)
    if reading.kind == "holdings":
        header = "" if "%" in header else _MONEY.sub("", header)
    match = _known_role(header, reading.kind)
    return None if match is None or match.role in reading.columns else match


def currency_in(header: str) -> str | None:
    """Return the currency that a header such as ``Value in EUR`` ends with."""
    ending = _MONEY.search(header)
    return ending[2] or ending[4] if ending else None


def snake_name(header: str) -> str:
    """Return a header as a name in small letters, with _ between its words."""
    return re.sub(r"\W+", "_", header.lower()).strip("_")


def role_or_metric(header: str, reading: Reading) -> HeaderMatch | None:
    """Return what ``role_of`` does, except that among metrics any other name is a role too."""
    match = role_of(header, reading)
    if match or not KINDS[reading.kind].names_its_values:
        return match
    name = snake_name(header)
    return HeaderMatch(name, LAST_RANK) if name[:1].isalpha() and name not in reading.columns else None


def match_roles(row: list[str], reading: Reading) -> dict[str, int]:
    """Return the column of each role that ``row`` names. The best rank wins, and then the first column."""
    matches = [(role_of(cell, reading), column) for column, cell in enumerate(row)]
    worst_first = sorted(((match, column) for match, column in matches if match), reverse=True)
    return {match.role: column for match, column in worst_first}


def further_identifiers(row: list[str], ticker: int) -> dict[str, int]:
    """Return the columns that tell one firm from another, beside the column of tickers that may not."""
    names = [unqualified(fold(cell)) for cell in row]
    if names[ticker] in ID_ROLES["firm_id"]:
        return {}
    columns = {}
    for role, known in ID_ROLES.items():
        present = [names.index(name) for name in known if name in names]
        if present and names[ticker] not in known:
            columns[role] = present[0]
    return columns


def refuse_twins(row: list[str], roles: dict[str, int]) -> None:
    """Refuse a row in which a column with a role shares its header with another."""
    folded = [fold(cell) for cell in row]
    for role, index in roles.items():
        same = row.count(row[index]) if role == "value" else folded.count(folded[index])
        if folded[index] and same > 1 and role != "volume":
            raise InputError(f"two columns are called '{row[index]}'. Rename or remove one")


def split_header(header: str, kind: str) -> tuple[str, str | None] | None:
    """Return the identifier and role in ``ISIN(ENSCORE)`` or ``AAPL_ESG_SCORE``. An unknown code has no role."""
    if coded := re.fullmatch(r"(.+)\((\w+)\)", header):
        code = DATASTREAM_CODES.get(coded[2], coded[2])
        match = _ranks(kind).get(fold(code))
        return coded[1].strip(), match.role if match else None
    for mark in re.finditer(r"[_.](?=..)", header):
        match = _known_role(header[mark.end() :], kind)
        if match and match.role not in KEY_ROLES:
            return header[: mark.start()], match.role
    return None


def split_prefix(header: str, kind: str) -> tuple[str, str | None] | None:
    """Return the identifier and role in a header such as ``ESG_IBM``."""
    for mark in reversed(list(re.finditer(r"_(?=.)", header))):
        match = _known_role(header[: mark.start()], kind)
        if match and match.role not in KEY_ROLES:
            return header[mark.end() :], match.role
    return None


def split_date(header: str) -> tuple[str, str] | None:
    """Return the field and date in ``ESG2019``, ``2019-12-31 Close`` or ``x2019``. The longest date wins."""
    if is_date(header):
        return "", header
    if len(header) > 80 or not re.search(r"\d{4}|\d\d[-/.]\d\d", header):
        return None
    edges = [match.start() for match in re.finditer(r"(?<=\D)(?=\d)|(?<=\d)(?=\D)|(?<=[\W_])(?=\w)", header)]
    edges = [edge for edge in edges if not re.fullmatch(r"[A-Za-z]\d\d?[\W_]+\d{4}", header[edge - 1 :])]  # scope1_2022
    splits = [(header[:edge], header[edge:]) for edge in edges] + [(header[edge:], header[:edge]) for edge in edges]
    dated = [(field, date.strip(" _-.:()[]").replace("_", "-")) for field, date in splits]
    dated = [(field.strip(" _-.:()[]"), date) for field, date in dated if is_date(date)]
    return max(dated, key=lambda pair: len(pair[1]), default=None)
