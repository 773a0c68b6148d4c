"""This module changes some of a mandate's settings, for trying them out."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from esgflow._wording import no_such_mandate, suggestion
from esgflow.config import Config, explain
from esgflow.errors import InputError
from esgflow.reference.limits import LIMITS


def with_changed_mandate(config: Config, name: str, changes: Mapping[str, Any]) -> Config:
    """Return a configuration that has only this mandate, changed, and deciding on any day.

    Args:
        config: The configuration.
        name: The mandate's name.
        changes: The new value of each key. A table changes only the entries that it has, and None takes a key out.

    Raises:
        InputError: There is no such mandate, or the changed one would be refused in a file.
    """
    if name not in config.mandates:
        raise InputError(no_such_mandate(name, config.mandates))
    if fixed := sorted({"holdings", "holdings_decimal", "start"} & set(changes)):
        raise InputError(f"A preview starts from the stored positions, so {fixed[0]} cannot be set.")
    keys = _merged(config.mandates[name].model_dump(exclude_defaults=True), changes)
    if "relax" not in changes:  # a limit that is taken out cannot give way, unless `climate` still sets it
        implied = [key for key, limit in LIMITS.items() if "emissions" in limit.needs and "climate" in keys]
        keys["relax"] = [key for key in keys.get("relax", ()) if key in keys or key in implied]
    sources = [source for source in config.sources if source.kind != "holdings"]
    if name in config.holdings:
        sources.append(config.holdings[name])
    try:
        changed = Config.model_validate(dict(config) | {"sources": sources, "mandates": {name: keys}})
    except ValidationError as error:
        raise InputError(explain(error, Config)) from error
    daily = changed.mandates[name].model_copy(update={"rebalance": "daily", "calendar": None})
    return changed.model_copy(update={"mandates": {name: daily}})


def _merged(keys: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(keys)
    for key, value in changes.items():
        if value is None and key not in merged:
            raise InputError(f"'{key}' is not set, so it cannot be taken out.{suggestion(key, merged)}")
        if value is None:
            del merged[key]
        elif isinstance(value, dict) and value:
            merged[key] = _merged(merged.get(key, {}), value)
        else:
            merged[key] = value
    return merged
