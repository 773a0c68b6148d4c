"""This module finds the keys of a mandate that would have no effect, since their author believes that they have one."""

from collections.abc import Iterator
from typing import Any, TypeAlias

from esgflow._wording import either, suggestion
from esgflow.config._inheritance import OWN_KEYS
from esgflow.reference.limits import LIMITS
from esgflow.reference.objectives import objectives_using

Mandate: TypeAlias = Any  # the class imports this module to check itself
# Each of these keys only says how another applies.
_REFINES = {
    "within_sectors": "exclude_worst",
    "exclude_worst_by": "exclude_worst",
    "ucits_buffer": "ucits",
    "qualifies": "name_rules",
}


def idle_keys(mandate: Mandate) -> Iterator[str]:
    """Yield a message for each key that would have no effect, or that lacks another."""
    yield from _ignored_by_objective(mandate)
    yield from _without_effect(mandate)
    yield from _wrongly_listed(mandate, "relax", "give way", [key for key, limit in LIMITS.items() if limit.can_relax])
    yield from _wrongly_listed(mandate, "repair", "be repaired", [key for key, one in LIMITS.items() if one.can_repair])
    for change in mandate.changes:
        if fixed := [key for key in (*OWN_KEYS, "changes") if key in change.values]:
            yield f"changes: {fixed[0]} cannot change from a date"


def _is_set(mandate: Mandate, key: str) -> bool:
    return bool(getattr(mandate, key) != type(mandate).model_fields[key].get_default(call_default_factory=True))


def _ignored_by_objective(mandate: Mandate) -> Iterator[str]:
    for key in type(mandate).model_fields:
        if mandate.objective not in objectives_using(key) and _is_set(mandate, key):
            yield f"{key} needs the objective {either(objectives_using(key))}, and this one is {mandate.objective}"
    required = mandate.declared_objective.requires
    if required is not None and not _is_set(mandate, required):
        yield f"{mandate.objective} needs a `{required}`"
    within = mandate.declared_objective.within
    if within is not None and mandate.bound(within) is None:
        yield f"{mandate.objective} needs a {within} to stay within"


def _without_effect(mandate: Mandate) -> Iterator[str]:
    for key, needed in _REFINES.items():
        if _is_set(mandate, key) and not _is_set(mandate, needed):
            yield f"{key} needs {needed}"
    if mandate.calendar and mandate.rebalance == "daily":
        yield "calendar needs a weekly, monthly or quarterly rebalance"
    if mandate.bound("carbon_yearly_cut") is not None and mandate.required_yearly_cut is None:
        yield "carbon_yearly_cut needs a `start` to fall from"
    for key in ("path_base", "evic_adjustment"):
        if _is_set(mandate, key) and mandate.required_yearly_cut is None:
            yield f"{key} needs a `start`, and carbon_yearly_cut or climate"
    for metric, threshold in mandate.own_screens.items():
        if threshold == 0:
            yield f"screens: every stock has {metric} at or above 0. For any at all, give a small number, such as 1e-9"


def _wrongly_listed(mandate: Mandate, setting: str, verb: str, allowed: list[str]) -> Iterator[str]:
    listed = getattr(mandate, setting)
    for key in listed:
        if key not in allowed:
            hint = "" if key in type(mandate).model_fields else suggestion(key, allowed)
            yield f"{setting}: '{key}' cannot {verb}.{hint or ' These can: ' + ', '.join(allowed)}"
        elif not mandate.has_limit(key):
            yield f"{setting} names {key}, which is not set"
        elif listed.count(key) > 1:
            yield f"{setting} names {key} twice"
