"""The Prefect flows are ``nightly``, ``backfill`` and ``study``, each in the module of its name.

The steps of the first two are in steps.py, and also run without Prefect. Here a scheduled night falls on a holiday:

>>> import datetime as dt
>>> from pathlib import Path
>>> from esgflow.engine.orchestrator import Orchestrator
>>> from esgflow.engine.request import Request
>>> from esgflow.flows.steps import run_night
>>> _ = Path("esgflow.toml").write_text('sources = [{kind = "prices", path = "prices.csv"}]')
>>> christmas = dt.datetime(2024, 12, 25, 23, 30, tzinfo=dt.UTC)
>>> run_night(Request("nightly", scheduled=True), None, Orchestrator(christmas))
<BLANKLINE>
2024-12-25: holiday
The market is closed: Christmas Day.
<BLANKLINE>
Health: esgflow status
"""

import os

# Prefect reads these when it is imported.
os.environ.setdefault("DO_NOT_TRACK", "1")
os.environ.setdefault("PREFECT_SERVER_ANALYTICS_ENABLED", "false")
os.environ.setdefault("PREFECT_SERVER_ALLOW_EPHEMERAL_MODE", "true")
os.environ.setdefault("PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS", "180")
