"""Prefect runs the study flow, whose steps are in ``tasks/study``."""

import datetime as dt
from typing import Any

from prefect import flow

from esgflow.engine.request import Request
from esgflow.flows._prefect import PrefectOrchestrator
from esgflow.tasks.study import StudyRequest, run_study


@flow(name="esgflow-study")
def study(
    mandate: str,
    vary: dict[str, list[Any]] | None = None,
    placebo: int = 0,
    date: dt.date | None = None,
    workers: int | None = None,
    dask: str | None = None,
    allow_long: bool = False,
    config: str | None = None,
    warehouse: str | None = None,
) -> str:
    """Ingest, then run a mandate's record under each combination of some settings. Stored runs are not done again.

    Args:
        mandate: The name of a mandate that has a `start`.
        vary: The values to try for each key, as in {"exclude_worst": [0.1, 0.2]}. None takes a key out.
        placebo: How many times to run each variant on shuffled scores. Without any, there are no p-values.
        date: The last day of the records. By default, the last one with prices.
        workers: Local processes. By default, one per core, up to 8.
        dask: The address of a Dask scheduler, whose workers then do the runs.
        allow_long: Go on although there are over 2,000 runs to do.
        config: The configuration file. By default esgflow.toml, or else the synthetic sample.
        warehouse: The warehouse folder, in place of the configured one.

    Returns:
        The study's name, as the views have it.
    """
    request = Request("study", config, warehouse, workers=workers, dask=dask)
    return run_study(StudyRequest(mandate, vary or {}, placebo, date, allow_long), request, PrefectOrchestrator())
