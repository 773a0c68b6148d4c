"""This module changes some of a mandate's settings, for trying them out."""

import datetime as dt
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from esgflow._wording import no_such_mandate, suggestion
from esgflow.config import OWN_KEYS, Config, explain
from esgflow.errors import InputError
from esgflow.reference.limits import LIMITS


def with_changed_mandate(config: Config, name: str, changes: Mapping[str, Any], day: dt.date) -> Config:
    """Return a configuration that has only this mandate, as it stands on a day and then changed.

    Args:
        config: The configuration.
        name: The mandate's name.
        changes: The new value of each key. A table changes only the entries that it has, and None takes a key out.
        day: The day.

    Raises:
        InputError: There is no such mandate, or the changed one would be refused in a file.
    """
    if fixed := sorted({*OWN_KEYS, "changes"} & set(changes)):
        raise InputError(f"A preview starts from the stored positions, so {fixed[0]} cannot be set.")
    keys = keys_of(config.on(day), name)
    history = keys.pop("changes", ())  # its carbon ceiling goes by each earlier cut
    keys = changed_keys(keys, changes)
    if "carbon_yearly_cut" not in changes:
        keys["changes"] = [{key: one[key] for key in one if key in ("from", "carbon_yearly_cut")} for one in history]
    sources = [source for source in config.sources if source.kind != "holdings"]
    if name in config.holdings:
        sources.append(config.holdings[name])
    return validated(dict(config) | {"sources": sources, "mandates": {name: keys}})


def with_records_of(config: Config, mandates: Mapping[str, Mapping[str, Any]]) -> Config:
    """Return a configuration that has only the mandates with these keys, and no holdings, on which no record rests."""
    unheld = {
        name: {key: value for key, value in keys.items() if not key.startswith("holdings")}
        for name, keys in mandates.items()
    }
    sources = [source for source in config.sources if source.kind != "holdings"]
    return validated(dict(config) | {"sources": sources, "mandates": unheld})


def keys_of(config: Config, name: str) -> dict[str, Any]:
    """Return the keys that a mandate sets or inherits, so that it can stand alone. An account gets its model's start.

    Raises:
        InputError: There is no such mandate.
    """
    if name not in config.mandates:
        raise InputError(no_such_mandate(name, config.mandates))
    keys, keeper = (
        config.mandates[name].model_dump(exclude_defaults=True, exclude={"extends"}),
        config.path_keeper(name),
    )
    return keys if keeper is None else keys | {"start": config.mandates[keeper].start}


def changed_keys(keys: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return a mandate's keys after some changes, as for ``with_changed_mandate``."""
    changed = _merged(keys, changes)
    if "changes" in changed:  # a new value counts from the start
        dated = ({key: value for key, value in one.items() if key not in changes} for one in changed["changes"])
        changed["changes"] = [one for one in dated if len(one) > 1]
    # A limit that is taken out cannot give way or be repaired, unless `climate` or `name_rules` still sets it.
    implied = [key for key, limit in LIMITS.items() if any(standard in changed for standard in limit.comes_with)]
    for setting in {"relax", "repair"} - set(changes):
        changed[setting] = [key for key in changed.get(setting, ()) if key in changed or key in implied]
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
