"""This module finds and reads a configuration file, and words its faults."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any, get_args

from charset_normalizer import from_bytes
from pydantic import BaseModel, ValidationError

from esgflow._secrets import without_secrets
from esgflow._wording import suggestion
from esgflow.config._config import Config
from esgflow.errors import InputError

DEFAULT_FILE = "esgflow.toml"
MAX_BYTES = 5_000_000
MOST_LEVELS = 100


def locate_config(given: str | Path | None) -> Path | None:
    """Return the file to use, or None for the built-in sample."""
    if given is not None:
        return Path(given)
    return Path(DEFAULT_FILE) if Path(DEFAULT_FILE).exists() else None


def locate_warehouse(given: str | Path | None, config: Config | None) -> Path:
    """Return the warehouse's folder: the one given, or else the configuration's, or else ./warehouse."""
    if given is None and config is not None and config.warehouse is not None:
        return (config.folder / Path(config.warehouse).expanduser()).resolve()
    return Path(given or "warehouse").expanduser().resolve()


def config_beside(warehouse: str | Path | None, config_file: str | Path | None) -> Config | None:
    """Load the configuration, if any. The default file does not count beside a ``warehouse`` that is named."""
    path = locate_config(config_file) if warehouse is None or config_file is not None else None
    return None if path is None else load_config(path)


def find_warehouse(given: str | Path | None, config_file: str | Path | None) -> Path:
    """Return the warehouse's folder, for commands that need nothing else from the configuration."""
    return locate_warehouse(given, config_beside(given, config_file))


def load_config(path: Path) -> Config:
    """Read and validate a TOML file, or raise an InputError that names the fault."""
    try:
        content = _start_of(path)
    except OSError as error:
        raise InputError(f"Cannot read the configuration {path}: {error.strerror}.") from error
    if len(content) > MAX_BYTES:
        raise InputError(f"{path} is over {MAX_BYTES // 1_000_000} MB, too large for a configuration.")
    # Windows editors add a byte-order mark, or save as UTF-16.
    text = from_bytes(content, cp_isolation=["utf_8", "utf_16"], threshold=1.0).best()
    if text is None:
        raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8.")
    if re.search(
        rf"(?m)(?:^|{{)[\[]*(?:[\w\"' -]+\.){{{MOST_LEVELS}}}", str(text)
    ):  # which takes quadratic time to read
        raise InputError(f"{path} has lists or tables that are nested too deeply.")
    try:
        config = Config.model_validate(tomllib.loads(str(text).lstrip("\ufeff")))
    except tomllib.TOMLDecodeError as error:
        hint = " Write a path with / in place of each backslash." if "\\" in str(text) else ""
        raise InputError(f"{path} is not valid TOML: {error}.{hint}") from error
    except ValidationError as error:
        raise InputError(f"{path}: {explain(error, Config)}") from None
    except RecursionError:
        raise InputError(f"{path} has lists or tables that are nested too deeply.") from None
    config._folder = path.resolve().parent
    return config


def _start_of(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(MAX_BYTES + 1)


def salvage_config(path: Path | None) -> Config:
    """Read only the warehouse and the webhook, line by line, so that a faulty file can still be reported."""
    config = Config()
    if path is None or not os.access(path, os.R_OK) or not path.is_file():
        return config
    text, found = str(from_bytes(_start_of(path)).best() or ""), {}
    for key in ("warehouse", "webhook", "webhook_format"):
        if match := re.search(rf"""(?m)^(?:[^#\n]*[ .{{,])?"?{key}"? *= *["']([^"'\n]+)["']""", text):
            found[key] = match[1]
    place = found.pop("warehouse", None)
    config = config.model_copy(update={"warehouse": place, "operations": config.operations.model_copy(update=found)})
    config._folder = path.resolve().parent
    return config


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
