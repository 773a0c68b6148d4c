"""This module words what is wrong with some settings."""

import re
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from esgflow._secrets import without_secrets
from esgflow._wording import suggestion


def explain(error: ValidationError, model: type[BaseModel]) -> str:
    """Put the first problem in a sentence. An unknown key goes first: it often causes the others."""
    problem = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    location = problem["loc"]
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location).lstrip(".")
    if problem["type"] == "extra_forbidden":
        return f"unknown key '{key}'.{suggestion(str(location[-1]), _keys_at(model, location[:-1]))}"
    if problem["type"] == "missing":
        return f"'{key}' is required."
    if problem["type"] == "value_error":
        sentence = problem["msg"].removeprefix("Value error, ")
    else:
        message = problem["msg"].replace("Tuple", "List").replace("tuple", "list").removeprefix("Input ")
        sentence = f"{message[0].lower()}{message[1:]}{_instead(problem['input'], location)}"
        if problem["type"] == "literal_error" and isinstance(problem["input"], str):
            sentence += "." + suggestion(problem["input"], re.findall(r"'([^']*)'", problem["ctx"]["expected"]))
    sentence = without_secrets(sentence if sentence.endswith((".", "?")) else f"{sentence}.")
    return (f"'{key}': " if key else "") + sentence


def _instead(given: object, location: tuple[int | str, ...]) -> str:
    """Say what was given in the place of a valid value, but nothing that could hold a key."""
    if isinstance(given, dict):
        return ", not a table" + (". Write [[sources]], with two brackets" if location == ("sources",) else "")
    if isinstance(given, list | tuple):
        return f", not {given!r}" if all(isinstance(item, int | float) for item in given) else ", not this list"
    is_address = isinstance(given, str) and bool(re.search(r"[/?=]", given))
    return "" if is_address or {"url", "webhook"} & set(location) else f", not {given!r}"


def _keys_at(model: type[BaseModel], location: tuple[int | str, ...]) -> list[str]:
    for part in location:
        if isinstance(part, str) and part in model.model_fields:
            model = _section_in(model.model_fields[part].annotation) or model
    return list(model.model_fields)


def _section_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_section_in, get_args(annotation))), None)
