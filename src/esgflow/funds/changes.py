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
    if fixed := sorted({"holdings", "holdings_decimal", "start"} & set(changes)):
        raise InputError(f"A preview starts from the stored positions, so {fixed[0]} cannot be set.")
    keys = changed_keys(keys_of(config, name), changes)
    sources = [source for source in config.sources if source.kind != "holdings"]
    if name in config.holdings:
        sources.append(config.holdings[name])
    changed = validated(dict(config) | {"sources": sources, "mandates": {name: keys}})
    daily = changed.mandates[name].model_copy(update={"rebalance": "daily", "calendar": None})
    return changed.model_copy(update={"mandates": {name: daily}})


def with_records_of(config: Config, mandates: Mapping[str, Mapping[str, Any]]) -> Config:
    """Return a configuration that has only the mandates with these keys, and no holdings, on which no record rests."""
    unheld = {
        name: {key: value for key, value in keys.items() if not key.startswith("holdings")}
        for name, keys in mandates.items()
    }
    sources = [source for source in config.sources if source.kind != "holdings"]
    return validated(dict(config) | {"sources": sources, "mandates": unheld})


def keys_of(config: Config, name: str) -> dict[str, Any]:
    """Return the keys that a mandate sets, or raise an InputError if there is no such mandate."""
    if name not in config.mandates:
        raise InputError(no_such_mandate(name, config.mandates))
    return config.mandates[name].model_dump(exclude_defaults=True)


def changed_keys(keys: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return a mandate's keys after some changes, as for ``with_changed_mandate``."""
    changed = _merged(keys, changes)
    if "relax" not in changes:  # a limit that is taken out cannot give way, unless `climate` still sets it
        implied = [key for key, limit in LIMITS.items() if "emissions" in limit.needs and "climate" in changed]
        changed["relax"] = [key for key in changed.get("relax", ()) if key in changed or key in implied]
    return changed


def validated(settings: Mapping[str, Any]) -> Config:
    """Return the configuration with these settings, or raise an InputError that says what is wrong with them."""
    try:
        return Config.model_validate(settings)
    except ValidationError as error:
        raise InputError(explain(error, Config)) from error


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
