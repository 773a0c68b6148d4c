"""A mandate's keys can come from the mandate that it `extends`, and can change from a date on."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from esgflow._wording import suggestion
from esgflow.config._base import Section

Keys = dict[str, Any]
# TOML has no null, so this text takes out a key that was inherited, or that was set before a change.
UNSET = "none"
# These say which fund it is. They are never inherited, and never change.
OWN_KEYS = ("holdings", "holdings_decimal", "start", "extends", "title")


class Change(Section):
    """A change gives some of a mandate's keys other values, from its ``first_day`` on."""

    model_config = ConfigDict(extra="allow", serialize_by_alias=True)

    first_day: dt.date = Field(alias="from")

    @property
    def values(self) -> Keys:
        """Return the new value of each key."""
        return dict(self.model_extra or {})


def after_changes(keys: Keys, changes: Sequence[Change]) -> tuple[Keys, tuple[Change, ...]]:
    """Apply some changes to a mandate's keys, and return the new keys with their history.

    The history starts with a change to the first values, so that any earlier day's keys can still be told.
    """
    if changes[0].first_day != dt.date.min:
        first = {key: keys.get(key, UNSET) for change in changes for key in change.values}
        changes = [Change.model_validate({"from": dt.date.min, **first}), *changes]
    for change in changes:
        keys = keys | change.values
    return _without_unset(keys), tuple(changes)


def with_inherited_keys(mandates: Mapping[str, Any]) -> Keys:
    """Return the mandates, each with the keys of the one that it extends. Its own values win, also over a change."""

    def whole(name: str, heirs: tuple[str, ...]) -> Any:
        own = mandates[name]
        parent = own.get("extends") if isinstance(own, dict) else None
        if not isinstance(parent, str):
            return own
        if parent not in mandates:
            raise ValueError(f"mandates.{name}.extends: there is no mandate '{parent}'.{suggestion(parent, mandates)}")
        if parent in (*heirs, name):
            raise ValueError(f"mandates.{name} extends itself, by way of {parent}")
        keys = whole(parent, (*heirs, name))
        keys = keys.model_dump(exclude_defaults=True) if isinstance(keys, BaseModel) else keys
        return _inherited(keys, own) if isinstance(keys, dict) else own

    return {name: whole(name, ()) for name in mandates}


def _inherited(parent: Keys, own: Keys) -> Keys:
    keys = {key: value for key, value in parent.items() if key not in OWN_KEYS} | own
    changes = parent.get("changes", ()), own.get("changes", ())
    if all(isinstance(listed, list | tuple) for listed in changes) and all(isinstance(one, dict) for one in changes[0]):
        passed_on = ({key: value for key, value in one.items() if key not in own} for one in changes[0])
        keys["changes"] = [*(one for one in passed_on if len(one) > 1), *changes[1]]
    return _without_unset(keys)


def _without_unset(keys: Keys) -> Keys:
    return {key: value for key, value in keys.items() if value != UNSET}
