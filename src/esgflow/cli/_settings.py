"""This module reads a mandate's settings as they are typed on the command line."""

import re
import tomllib
from typing import Any

from esgflow.errors import InputError
from esgflow.reference.limits import LIMITS

# Text up to the next comma that is not inside brackets or quotes.
_CHOICE = re.compile(r"""(?:\[[^\]]*\]|\{[^}]*\}|"[^"]*"|[^,])+""")


def parse_changes(settings: list[str]) -> dict[str, Any]:
    """Read each KEY=VALUE of ``--set``. The entries of one table come together under its key."""
    changes: dict[str, Any] = {}
    for setting in settings:
        key, entry, text = _split(setting, "--set takes KEY=VALUE")
        value = _value(text, is_list=_takes_list(key))
        changes[key] = {**(changes.get(key) or {}), entry: value} if entry else value
    return changes


def parse_choices(settings: list[str]) -> dict[str, list[Any]]:
    """Read each KEY=A,B,C of ``--vary``. A value that is a list of several stands in brackets."""
    choices: dict[str, list[Any]] = {}
    for setting in settings:
        key, entry, text = _split(setting, "--vary takes KEY=A,B,C")
        values = [_value(choice.strip(), is_list=_takes_list(key)) for choice in _CHOICE.findall(text)]
        choices.setdefault(f"{key}.{entry}" if entry else key, []).extend(values)
    return choices


def _split(setting: str, usage: str) -> tuple[str, str, str]:
    """Return the key, the entry of its table if it names one, and the text after the equals sign."""
    name, equals, text = (part.strip() for part in setting.partition("="))
    if not equals:
        raise InputError(f"{usage}, not '{setting}'.")
    key, _, entry = name.partition(".")
    return key, entry.strip('"'), text


def _takes_list(key: str) -> bool:
    if key in LIMITS:
        return LIMITS[key].form in ("tickers", "sectors")
    return key in ("providers", "relax", "repair")


def _value(text: str, *, is_list: bool) -> Any:
    """Read a value as in TOML, but text needs no quotes, and a list no brackets."""
    if text.lower() in ("", "none"):
        return None
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        value = text
    if is_list and not isinstance(value, list):
        return [item.strip(" \"'") for item in text.strip("[]").split(",")]
    return value
