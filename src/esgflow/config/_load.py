"""This module finds and reads a configuration file."""

import os
import re
import tomllib
from pathlib import Path

from charset_normalizer import from_bytes
from pydantic import ValidationError

from esgflow.config._config import Config
from esgflow.config._explain import explain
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
