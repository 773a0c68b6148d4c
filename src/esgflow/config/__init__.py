"""The TOML configuration, validated on load. Its keys are public; these Python names are internal."""

from esgflow.config._load import Config, load_config, locate_config, locate_warehouse
from esgflow.config._sources import Source

__all__ = ["Config", "Source", "load_config", "locate_config", "locate_warehouse"]
