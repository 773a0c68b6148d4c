"""A study's variants are a mandate under each combination of some settings."""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

from esgflow._wording import either, suggestion
from esgflow.config import Config, Mandate
from esgflow.errors import InputError
from esgflow.funds.changes import changed_keys, ever_set, keys_of, with_records_of
from esgflow.reference.objectives import OBJECTIVES, objectives_using

MOST_VARIANTS = 10_000
UNCHANGED = "as configured"


def make_variants(config: Config, name: str, vary: Mapping[str, Sequence[Any]]) -> Config:
    """Return a configuration whose mandates are the variants, each under a name that lists its settings.

    A key that a variant's objective does not use is left out of it, so two combinations may be one variant.

    Args:
        config: The configuration.
        name: The mandate's name in it.
        vary: The values of each key, or of a table's entry as in ``screens.coal``. None takes the key out.

    Raises:
        InputError: There is no such mandate or key, or a variant would be refused in a file.
    """
    base = keys_of(config, name)
    stated = ever_set(base)
    _check(vary)
    variants, unused = {}, set(vary)
    for values in product(*vary.values()):
        chosen = dict(zip(vary, values, strict=True))
        objective = chosen.get("objective", config.mandates[name].objective)
        ignored = {key for key in Mandate.model_fields if _ignores(objective, key)}
        chosen = {key: value for key, value in chosen.items() if key not in ignored}
        unused -= set(chosen)
        changes = dict.fromkeys(ignored & set(stated)) | _as_changes(chosen, stated)
        label = ", ".join(f"{key}={_written(value)}" for key, value in chosen.items()) or UNCHANGED
        variants[label] = changed_keys(base, changes)
    if unused:
        key = min(unused)
        raise InputError(f"{key} needs the objective {either(objectives_using(key))}, which no variant has.")
    if any("start" not in keys for keys in variants.values()):
        raise InputError(f"A study runs track records, so {name} needs a `start`. Set one, or vary it.")
    return with_records_of(config, variants)


def _check(vary: Mapping[str, Sequence[Any]]) -> None:
    for key, values in vary.items():
        field = key.partition(".")[0]
        if field not in Mandate.model_fields:
            raise InputError(f"A mandate has no key '{field}'.{suggestion(field, Mandate.model_fields)}")
        if field.startswith("holdings"):
            raise InputError("A track record starts from cash, so its holdings cannot be varied.")
        if isinstance(values, str) or not isinstance(values, Sequence) or not values:
            raise InputError(f"{key} needs a list of values to try.")
    count = math.prod(map(len, vary.values()))
    if count > MOST_VARIANTS:
        raise InputError(f"These are {count:,} variants, and a study can have {MOST_VARIANTS:,}.")


def _ignores(objective: object, key: str) -> bool:
    """Tell whether an objective does not use a key. A misspelt objective is left for the mandate's own checks."""
    return str(objective) in OBJECTIVES and objective not in objectives_using(key)


def _as_changes(chosen: Mapping[str, Any], base: Mapping[str, Any]) -> dict[str, Any]:
    """Put tables' entries in their tables, and leave out a None for what the mandate does not set."""
    changes: dict[str, Any] = {}
    for key, value in chosen.items():
        field, _, entry = key.partition(".")
        if entry and (value is not None or entry in base.get(field, ())):
            changes[field] = {**(changes.get(field) or {}), entry: value}
        elif not entry and (value is not None or field in base):
            changes[field] = value
    return changes


def _written(value: object) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_written, value))}]"
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)
