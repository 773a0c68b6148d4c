"""This package validates the TOML configuration as it loads it. The keys are public; these Python names are internal.

>>> from esgflow.config import Config
>>> config = Config.model_validate({"optimize": {"affinities": [0.5, 0, 0.5]}})
>>> config.optimize.affinities
(0.0, 0.5)
>>> config.scenarios.window_days
510
"""

from esgflow.config._base import FOR_RESULTS, ScenarioMethod
from esgflow.config._config import Config
from esgflow.config._daily import Checks, DoubtKind
from esgflow.config._declared import DeclaredSettings, only_settings
from esgflow.config._explain import explain
from esgflow.config._inheritance import OWN_KEYS, UNSET, Change
from esgflow.config._load import (
    DEFAULT_FILE,
    config_beside,
    find_warehouse,
    load_config,
    locate_config,
    locate_warehouse,
    salvage_config,
)
from esgflow.config._mandates import Mandate
from esgflow.config._sources import US_SERIES, Reading, Source

__all__ = [
    "DEFAULT_FILE",
    "FOR_RESULTS",
    "OWN_KEYS",
    "UNSET",
    "US_SERIES",
    "Change",
    "Checks",
    "Config",
    "DeclaredSettings",
    "DoubtKind",
    "Mandate",
    "Reading",
    "ScenarioMethod",
    "Source",
    "config_beside",
    "explain",
    "find_warehouse",
    "load_config",
    "locate_config",
    "locate_warehouse",
    "only_settings",
    "salvage_config",
]
