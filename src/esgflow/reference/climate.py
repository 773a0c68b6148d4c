"""This module names the known metrics, and the rules of Delegated Regulation (EU) 2020/1818 that rest on them."""

from dataclasses import dataclass

SCOPES = ("scope1", "scope2", "scope3")
MONEY = ("revenue", "evic", "market_cap", "debt")
ANY = 1e-9  # a flag, or any revenue at all
YEARLY_CUT = 0.07  # Article 7(1)(a)
HIGH_IMPACT_SECTIONS = tuple("ABCDEFGHL")  # Article 3, in NACE Rev. 2


@dataclass(frozen=True)
class Exclusion:
    """An exclusion puts a firm out if its metric is at or above ``threshold``, by the regulation's ``article``."""

    threshold: float
    article: str


@dataclass(frozen=True)
class Standard:
    """A standard is one of the regulation's two kinds of climate benchmark.

    Attributes:
        cut: The share by which carbon intensity must be below the investable universe's.
        article: The article that asks for that cut.
        exclusions: The firms that may not be held, by metric.
    """

    cut: float
    article: str
    exclusions: dict[str, Exclusion]


_CONDUCT = {"weapons": "12(1)(a)", "tobacco": "12(1)(b)", "norms_violation": "12(1)(c)", "significant_harm": "12(2)"}
_FOSSIL = {
    "coal_revenue": Exclusion(0.01, "12(1)(d)"),
    "oil_revenue": Exclusion(0.1, "12(1)(e)"),
    "gas_revenue": Exclusion(0.5, "12(1)(f)"),
    "power_revenue": Exclusion(0.5, "12(1)(g)"),
}
STANDARDS = {
    "transition": Standard(0.3, "9", {name: Exclusion(ANY, f"10(2), {point}") for name, point in _CONDUCT.items()}),
    "paris_aligned": Standard(0.5, "11", {name: Exclusion(ANY, point) for name, point in _CONDUCT.items()} | _FOSSIL),
}
SHARES = (*_CONDUCT, *_FOSSIL)


def exclusions_up_to(last_point: str) -> dict[str, Exclusion]:
    """Return the exclusions of Article 12(1), from its point (a) to the one with this letter, by metric."""
    points = [f"12(1)({chr(letter)})" for letter in range(ord("a"), ord(last_point) + 1)]
    return {name: one for name, one in STANDARDS["paris_aligned"].exclusions.items() if one.article in points}
