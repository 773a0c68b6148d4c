"""This module finds limits that no data could reconcile, so that they are refused before any run."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from esgflow.reference.climate import STANDARDS, YEARLY_CUT


def find_contradictions(stated: Mapping[str, Any], relax: Sequence[str], climate: str | None) -> Iterator[str]:
    """Yield a message for each contradiction. A limit that may give way causes none.

    Args:
        stated: The value of each limit that is set, by key.
        relax: The keys that may give way.
        climate: The standard that the mandate follows, if any.
    """
    firm = {key: value for key, value in stated.items() if key not in relax}
    invested = 1 - stated.get("cash_buffer", 0.0) - 1e-12
    names = firm.get("max_names", 1e9)
    largest, smallest = firm.get("max_weight", 1.0), firm.get("min_weight", 0.0)
    if smallest > min(largest, invested):
        yield "min_weight is above max_weight" if smallest > largest else "min_weight leaves no cash_buffer"
    if "max_names" in stated and names * largest < invested:
        yield f"max_names x max_weight is {names * largest:g}, which is too little to invest the fund"
    ucits_room = 0.1 * min(names, 4) + 0.05 * (names - 4)  # four names may have 10% each, and the others 5%
    if "ucits" in stated and invested > 0.4 and (smallest > 0.05 or ucits_room < invested):
        yield "ucits needs at least 16 names, most of them at 5% or less: raise max_names or lower min_weight"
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
    floors, caps = firm.get("min_metric", {}), firm.get("max_metric", {})
    for metric in sorted(floors.keys() & caps.keys()):
        if floors[metric] > caps[metric]:
            yield f"min_metric is above max_metric for {metric}"
