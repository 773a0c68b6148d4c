"""This module changes some of a mandate's settings, for trying them out."""

import datetime as dt
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from esgflow._wording import no_such_mandate, suggestion
from esgflow.config import OWN_KEYS, Config, Source, explain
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
    return validated(dict(config) | {"sources": sources_of(config, name), "mandates": {name: keys}})


def sources_of(config: Config, name: str | None) -> tuple[Source, ...]:
    """Return the sources without any holdings but this mandate's."""
    own = [source for owner, source in config.holdings.items() if owner == name]
    return (*(source for source in config.sources if source.kind != "holdings"), *own)


def with_records_of(config: Config, mandates: Mapping[str, Mapping[str, Any]]) -> Config:
    """Return a configuration that has only the mandates with these keys, and no holdings, on which no record rests."""
    unheld = {
        name: {key: value for key, value in keys.items() if not key.startswith("holdings")}
        for name, keys in mandates.items()
    }
    return validated(dict(config) | {"sources": sources_of(config, None), "mandates": unheld})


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
    _require_set(changes, ever_set(keys))
    changed = _merged(keys, changes)
    if "changes" in changed:
        dated = (_still_dated(one, changes) for one in changed["changes"])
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


def ever_set(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Return a mandate's keys together with those of its dated changes. A table has every entry that it ever has."""
    stated = dict(keys)
    for dated in keys.get("changes", ()):
        stated |= {key: {**_table(stated, key), **_table(dated, key)} or value for key, value in dated.items()}
    return stated


def _require_set(changes: Mapping[str, Any], keys: Mapping[str, Any]) -> None:
    for key, value in changes.items():
        if value is None and key not in keys:
            raise InputError(f"'{key}' is not set, so it cannot be taken out.{suggestion(key, keys)}")
        if _has_entries(value):
            _require_set(value, _table(keys, key))


def _still_dated(dated: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return a dated change in which each new value counts, as it does from the start. A table keeps its others."""
    tables = {key: value for key, value in changes.items() if key in dated and _has_entries(value)}
    return _merged({key: value for key, value in dated.items() if key in tables or key not in changes}, tables)


def _merged(keys: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(keys)
    for key, value in changes.items():
        if value is None:
            merged.pop(key, None)
        else:
            merged[key] = _merged(_table(merged, key), value) if _has_entries(value) else value
    return merged


def _has_entries(value: object) -> bool:
    return isinstance(value, dict) and bool(value)


def _table(keys: Mapping[str, Any], key: str) -> Mapping[str, Any]:
    return keys[key] if isinstance(keys.get(key), dict) else {}
