"""What vendors call their columns. Within a role, earlier names win over later ones."""

import re

from esgflow.errors import InputError

_TICKER = (
    "ticker symbol tickersymbol tic identifier identifierric instrument stock ric isin security asset id "
    "code permno bloomberg"
)
_DATE = "date dates datetime timestamp tradedate datadate observationdate asof asofdate day month time period"
_RETURN = "return returns simplereturn totalreturn ret"
_PRICES = {
    "ticker": _TICKER,
    "date": _DATE,
    "price": "adjclose adjustedclose closeadj adjustedprice adjprice adjusted totalreturnindex price prices",
    "close": "close closelast closeprice closingprice pxlast lastprice last value",
    "return": _RETURN,
}


def _pillar(*names: str, extra: str) -> str:
    endings = ("", "score", "pillarscore", "pillar", "riskscore", "risk", "rating", "grade")
    return " ".join(name + ending for name in names for ending in endings) + f" {extra}"


ROLES = {
    "prices": _PRICES,
    "market": _PRICES,
    "returns": {"ticker": _TICKER, "date": _DATE, "return": f"{_RETURN} value"},
    "ratings": {
        "ticker": _TICKER,
        "published": "published publishedon publisheddate datepublished publicationdate releasedate knownon",
        "period_end": "periodend periodenddate fiscalyearend fiscalperiodend",
        "year": "year fiscalyear fy fyear",
        "date": f"{_DATE} ratingdate",
        "esg": _pillar(
            "esg", "totalesg", extra="tresgs tresgscore totalscore robecosamtotalstblyrank total score rating"
        ),
        "environmental": _pillar("environmental", "environment", "env", "e", extra="enscore robecosamenvdimensionrank"),
        "social": _pillar("social", "soc", "s", extra="soscore robecosamsocialdimensionrank"),
        "governance": _pillar("governance", "gov", "g", extra="cgscore robecosamecondimensionrank"),
    },
    "factors": {
        "date": _DATE,
        "mkt_rf": "mktrf",
        **{factor: factor for factor in ("smb", "hml", "rmw", "cma", "rf")},
        "series": "factor",
        "value": "value",
    },
    "macro": {
        "date": _DATE.replace(" month", ""),
        "year": "year",
        "month": "month",
        "series": "series seriesid",
        "value": "value",
        "cape": "cape",
        "temperature": "anomaly monthlyanomaly",
    },
    "assets": {
        "ticker": "ticker symbol tickersymbol",
        "name": "name companyname companycommonname company security",
        "sector": "sector gicssector gicssectorname",
        "isin": "isin",
        "ric": "ric identifierric",
        "bloomberg": "bloomberg bloombergticker bbg",
        "alias": "alias",
    },
    "benchmark": {"ticker": _TICKER, "date": _DATE, "weight": "weight weights indexweight benchmarkweight"},
    "holdings": {
        "ticker": _TICKER,
        "date": "date asof asofdate positiondate holdingsdate valuationdate",
        "shares": "shares quantity units",
        "price": "price",
    },
}
DATE_ROLES = ("date", "published", "period_end", "year", "month")
KEY_ROLES = ("ticker", "series", *DATE_ROLES)
_RANKS = {
    kind: {name: (role, rank) for role, names in roles.items() for rank, name in enumerate(names.split())}
    for kind, roles in ROLES.items()
}


def fold(header: str) -> str:
    return re.sub(r"[\W_]|in the last \d+ fy", "", header.casefold())


def role_of(header: str, kind: str, mapping: dict[str, str]) -> tuple[str, int] | None:
    """The header's role and its rank there. The user's ``mapping`` replaces the known names of a role."""
    for role, name in mapping.items():
        if (fold(name) or name) == (fold(header) or header):
            return role, -1
    found = _RANKS[kind].get(fold(header))
    return None if found is None or found[0] in mapping else found


def match_roles(row: list[str], kind: str, mapping: dict[str, str]) -> dict[str, int]:
    """The column of each role that ``row`` names."""
    found = [(*role, index) for index, cell in enumerate(row) if (role := role_of(cell, kind, mapping))]
    return {role: index for role, _, index in sorted(found, reverse=True)}


def refuse_twins(row: list[str], roles: dict[str, int]) -> None:
    folded = [fold(cell) for cell in row]
    for index in roles.values():
        if folded[index] and folded.count(folded[index]) > 1:
            raise InputError(f"two columns are called '{row[index]}'. Rename or remove one")


def split_header(header: str, kind: str, mapping: dict[str, str]) -> tuple[str, str | None] | None:
    """Identifier and role from ``ISIN(ENSCORE)`` or ``AAPL_ESG_SCORE``. An unknown code has no role."""
    if match := re.fullmatch(r"(.+)\((\w+)\)", header):
        code = {"RI": "totalreturnindex", "P": "close"}.get(match[2], match[2])
        role = role_of(code, kind, mapping)
        return match[1].strip(), role[0] if role else None
    for match in re.finditer(r"[_.](?=..)", header):
        if (role := role_of(header[match.end() :], kind, mapping)) and role[0] not in KEY_ROLES:
            return header[: match.start()], role[0]
    return None
