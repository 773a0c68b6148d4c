"""This module holds the limits on issuers of the UCITS Directive, 2009/65/EC."""

ONE_ISSUER = 0.1  # Article 52(2)
LARGE_ISSUER = 0.05
ALL_LARGE_ISSUERS = 0.4
ONE_ISSUER_OF_AN_INDEX = 0.2  # Article 53(1)


def most_invested(names: float, rule: bool | str) -> float:
    """Return the share of a fund that so many issuers can hold, under the value that its `ucits` has."""
    if rule == "index":
        return names * ONE_ISSUER_OF_AN_INDEX
    large = min(names, round(ALL_LARGE_ISSUERS / ONE_ISSUER))
    return ONE_ISSUER * large + LARGE_ISSUER * (names - large)
