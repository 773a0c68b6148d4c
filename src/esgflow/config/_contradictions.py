"""This module finds limits that no data could reconcile, so that they are refused before any run."""

from collections.abc import Iterator, Mapping
from itertools import count
from typing import Any

from esgflow.config._mandate_checks import Mandate
from esgflow.reference import ucits
from esgflow.reference.climate import STANDARDS, YEARLY_CUT


def find_contradictions(mandate: Mandate) -> Iterator[str]:
    """Yield a message for each contradiction. A limit that may give way causes none."""
    stated, climate = {limit.key: value for limit, value in mandate.stated.items()}, mandate.climate
    own = stated.get("min_share", {})
    stated["min_share"] = own | {flag: max(least, own.get(flag, 0.0)) for flag, least in mandate.name_shares.items()}
    firm = {key: value for key, value in stated.items() if key not in mandate.relax}
    invested = 1 - stated.get("cash_buffer", 0.0) - 1e-12
    names = firm.get("max_names", 1e9)
    largest, smallest = firm.get("max_weight", 1.0), firm.get("min_weight", 0.0)
    if smallest > min(largest, invested):
        yield "min_weight is above max_weight" if smallest > largest else "min_weight leaves no cash_buffer"
    if "max_names" in stated and names * largest < invested:
        yield f"max_names x max_weight is {names * largest:g}, which is too little to invest the fund"
    if "ucits" in stated:
        yield from _against_ucits(stated["ucits"], 1 - mandate.ucits_buffer, invested, names, smallest)
    if firm.get("max_benchmark_multiple", 1.0) < invested:
        yield "a max_benchmark_multiple below 1 is too little to invest the fund"
    if firm.get("min_trade", 0.0) > firm.get("turnover_limit", 2.0):
        yield "min_trade is above turnover_limit, so it could never trade"
    if stated.get("max_cash", 1.0) < stated.get("cash_buffer", 0.0):
        yield "max_cash is below cash_buffer"
    if climate:
        for key, least in {"carbon_cut": STANDARDS[climate].cut, "carbon_yearly_cut": YEARLY_CUT}.items():
            if stated.get(key, least) < least:
                yield f'climate = "{climate}" needs a {key} of at least {least:g}'
    for measure in ("metric", "metric_ratio", "share"):
        floors, caps = firm.get(f"min_{measure}", {}), firm.get(f"max_{measure}", {})
        for metric in sorted(floors.keys() & caps.keys()):
            if floors[metric] > caps[metric]:
                yield f"min_{measure} is above max_{measure} for {metric}"
    yield from _floors_without_room(firm, invested + 1e-9)


def _against_ucits(rule: bool | str, inside: float, invested: float, names: float, smallest: float) -> Iterator[str]:
    """Check the count and the size of the positions, with each bound at the share ``inside`` of the directive's."""
    fewest = next(number for number in count(1) if inside * ucits.most_invested(number, rule) >= invested)
    largest = inside * (ucits.ONE_ISSUER_OF_AN_INDEX if rule == "index" else ucits.LARGE_ISSUER)
    needs_small_ones = rule == "index" or invested > inside * ucits.ALL_LARGE_ISSUERS
    if needs_small_ones and (smallest > largest or names < fewest):
        sizes = f"most of them at {100 * largest:g}% or less"
        yield f"ucits needs at least {fewest} names, {sizes}: raise max_names or lower min_weight"


def _floors_without_room(firm: Mapping[str, Any], invested: float) -> Iterator[str]:
    for flag, least in firm.get("min_share", {}).items():
        if least > invested:
            yield f"the cash_buffer leaves less than the {least:g} that must have the flag {flag}"
    stocks = firm.get("weight_limits", {})
    for ticker, (least, _) in stocks.items():
        if least > firm.get("max_weight", 1.0):
            yield f"weight_limits asks for more of {ticker} than max_weight allows"
        if least and ticker in firm.get("exclude", ()):
            yield f"weight_limits asks for {ticker}, which exclude leaves out"
    tables = {f"group_limits.{grouping}": ranges for grouping, ranges in firm.get("group_limits", {}).items()}
    for key, ranges in {"weight_limits": stocks, **tables}.items():
        if (total := sum(least for least, _ in ranges.values())) > invested:
            yield f"the least weights of {key} add up to {total:g}, which is more than the fund invests"
