"""This module knows the common raters by their usual names. docs/vendors.md gives the source of each scale."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

LAG_MONTHS = 3  # from a period's end until its figures count as known, as in the papers
UNNAMED = "unnamed"  # the provider of metrics whose source names none


@dataclass(frozen=True)
class Rater:
    """A rater is a provider whose scales and habits are known.

    Attributes:
        name: What messages call it.
        spellings: Its names in lower case and without punctuation, with spaces between them.
        numbers: Its numeric scales, narrowest first.
        letters: Its scale of letter grades, if it has one.
        small: The settings for another of its products, which is scored up to 10.
        dates_periods: Whether it dates a score by the period that it covers, and not by its publication.
        usual_lag_months: How long after a period's end most of its scores are out, where that is known.
        pillars_add_up: Whether its pillar scores sum to the total, in place of averaging to it.
    """

    name: str
    spellings: str = ""
    numbers: tuple[str, ...] = ("0-100",)
    letters: str | None = None
    small: Mapping[str, str] = field(default_factory=lambda: {"scale": "0-10"})
    dates_periods: bool = False
    usual_lag_months: int | None = None
    pillars_add_up: bool = False


UNKNOWN = Rater("an unknown provider")
RATERS = (
    Rater(
        "LSEG",
        "lseg refinitiv asset4 thomsonreuters lsegrefinitiv refinitivlseg eikon refinitiveikon",
        letters="refinitiv",
        small={"scale": "0-5"},
        dates_periods=True,
        usual_lag_months=12,
    ),
    Rater("MSCI", "msci msciiva", ("0-10",), "msci"),
    Rater(
        "Morningstar Sustainalytics",
        "sustainalytics morningstar morningstarsustainalytics sustainalyticsmorningstar "
        "yahoo yahoofinance yahoosustainalytics",
        ("risk",),
        small={"scale": "1-5"},
        pillars_add_up=True,
    ),
    Rater("S&P Global", "sp snp sandp spglobal spgi spcsa standardpoors standardandpoors robecosam"),
    Rater("Bloomberg", "bloomberg bbg", ("0-10", "0-100")),
    Rater("ISS", "iss issstoxx oekom issoekom", ("1-4", "0-100"), "iss", {"scale": "1-10", "better": "lower"}),
    Rater("FTSE Russell", "ftse ftserussell ftse4good", ("0-5", "0-100")),
    Rater(
        "Moody's",
        "moodys moody vigeo vigeoeiris moodysvigeoeiris",
        letters="moodys",
        small={"scale": "1-5", "better": "lower"},
    ),
    Rater("RepRisk", "reprisk repriskindex repriskrri repriskrrr", ("risk",), "reprisk"),
    Rater("CDP", "cdp cdpclimate cdpclimatechange carbondisclosureproject", letters="cdp"),
)
_BY_SPELLING = {spelling: rater for rater in RATERS for spelling in rater.spellings.split()}
_ENDINGS = re.compile(
    r"(esg|risk|ratings?|scores?|research|global|data|solutions|corporate|inc|ag|ltd|llc|plc|(19|20)\d\d)$"
)


def rater_named(provider: str) -> Rater:
    """Return the rater that a provider's name stands for, or ``UNKNOWN``.

    ``S&P Global ESG`` and ``sp_global`` are one rater. ``msci_rescaled`` is none: its scale may be any.
    """
    name = re.sub(r"[\W_]", "", provider.casefold())
    while name not in _BY_SPELLING and _ENDINGS.search(name):
        name = _ENDINGS.sub("", name)
    return _BY_SPELLING.get(name, UNKNOWN)


def hints_at_risk(provider: str) -> bool:
    """Tell whether a provider's name suggests risk scores, of which lower is better."""
    return bool(re.search(r"(?i)sustainalytics|risk", provider))
