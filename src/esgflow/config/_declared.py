"""A stage sees only the settings that it declares, so none can change its results behind its fingerprint."""

from collections.abc import Iterable
from inspect import isfunction
from types import MethodType
from typing import Any, cast

from pydantic import BaseModel

from esgflow.config._config import Config


class DeclaredSettings:
    """These settings stand in for a section, and hold a part of its values. To read any other is an error.

    The section's properties and methods work as far as they rest on those values.

    Args:
        section: The whole section.
        names: The dotted names of its keys and properties that may be read.
        place: The section's own dotted name and a dot, for messages.
    """

    def __init__(self, section: BaseModel, names: Iterable[str], place: str = "") -> None:
        self._kind, self._place = type(section), place
        within: dict[str, list[str]] = {}
        for name in names:
            key, _, rest = name.partition(".")
            within.setdefault(key, []).append(rest)
        for key, parts in within.items():
            value = getattr(section, key)
            is_whole = "" in parts or value is None
            vars(self)[key] = value if is_whole else DeclaredSettings(value, parts, f"{place}{key}.")

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # as pickle asks for
            raise AttributeError(name)
        member = vars(self._kind).get(name)
        if isinstance(member, property):
            return member.__get__(self)
        if isfunction(member):
            return MethodType(member, self)
        raise LookupError(f"the stage read the setting {self._place}{name}, which it does not declare")

    def readable(self) -> dict[str, object]:
        """Return the values that can be read, by key."""
        return {key: value for key, value in vars(self).items() if not key.startswith("_")}


def only_settings(config: Config, names: Iterable[str]) -> Config:
    """Return a stand-in for the configuration that has the seed and these dotted ``names``, and no other setting."""
    return cast(Config, DeclaredSettings(config, ["seed", *names]))
