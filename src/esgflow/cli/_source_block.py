"""A source's settings come from the command line, and go out as TOML to paste."""

import datetime as dt
import json
import tomllib
from collections.abc import Collection, Mapping
from typing import Any

from esgflow.errors import InputError

Settings = dict[str, Any]
_LISTS = ("missing_values", "ignore_columns")
_NOT_TEXT = ("day_first", "adjusted", "log_returns", "columns", "multiplier", "scale_changes", *_LISTS)


def parse_settings(settings: list[str]) -> Settings:
    """Read ``KEY=VALUE`` settings. A value is TOML, but plain text needs no quotes."""
    keys: Settings = {}
    for key, _, text in (setting.partition("=") for setting in settings):
        if key.startswith("columns."):
            keys.setdefault("columns", {})[key.removeprefix("columns.")] = text
        elif key.startswith("multiplier."):
            keys.setdefault("multiplier", {})[key.removeprefix("multiplier.")] = text
        elif key in _LISTS and not text.startswith("["):
            is_number = key == "missing_values" and text.lstrip("-").replace(".", "", 1).isdigit()
            keys.setdefault(key, []).append(float(text) if is_number else text)
        elif key in _NOT_TEXT:
            try:
                keys |= tomllib.loads(f"{key} = {text}")
            except (tomllib.TOMLDecodeError, RecursionError) as error:
                raise InputError(f"--set {key} needs a TOML value: {error}.") from error
        else:
            keys[key] = text
    return keys


def with_proposal(keys: Settings, proposal: Mapping[str, Any]) -> Settings:
    """Return ``keys`` with a reader's proposal merged in. Lists and mappings grow, and other settings are replaced."""
    merged = keys | dict(proposal)
    if "columns" in proposal:
        merged["columns"] = keys.get("columns", {}) | proposal["columns"]
    if isinstance(keys.get("multiplier"), dict) and "multiplier" in proposal:
        merged["multiplier"] = keys["multiplier"] | proposal["multiplier"]
    for key in set(_LISTS) & set(proposal):
        merged[key] = list(dict.fromkeys([*keys.get(key, ()), *proposal[key]]))
    return merged


def source_block(keys: Settings, guessed: Collection[str] = ()) -> str:
    """Return a ``[[sources]]`` block with these settings, in which the ``guessed`` ones are marked."""
    first = [key for key in ("kind", "provider", "mandate", "path") if key in keys]
    lines = ["[[sources]]"]
    for key in dict.fromkeys([*first, *keys]):
        if keys[key] is not None:
            lines.append(f"{key} = {_toml(keys[key])}" + ("  # a guess: check it" if key in guessed else ""))
    return "\n".join(lines)


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items() if item is not None) + " }"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value) if isinstance(value, dt.date) else json.dumps(value, ensure_ascii=False)
