"""These commands start flows. Only they import Prefect."""

import datetime as dt
import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from esgflow.cli._options import ConfigFile, Warehouse, parse_day
from esgflow.cli._settings import parse_choices
from esgflow.config import Config, load_config, locate_config, locate_warehouse, salvage_config
from esgflow.errors import InputError
from esgflow.progress import say

# The warehouse in which a refusal is recorded, if it is not the configured one, and under which date.
Record = tuple[str | None, dt.date | None]
Stages = Annotated[
    str | None,
    typer.Option(metavar="A,B", help="Only these and what they need. Default: the configured `stages`, or all."),
]
Force = Annotated[bool, typer.Option("--force", help="Compute again what is already stored.")]
AcceptLoss = Annotated[
    bool, typer.Option("--accept-loss", help="Go on although a source would lose dates, rows or tickers.")
]
Dask = Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to compute on.")]
WorkerCount = Annotated[int | None, typer.Option(min=1, metavar="N", help="Processes. Default: one per core, up to 8.")]


def run(
    date: Annotated[str | None, typer.Option(metavar="D", help="Default: the last date with prices.")] = None,
    stages: Stages = None,
    force: Force = False,
    workers: WorkerCount = None,
    scheduled: Annotated[
        bool, typer.Option("--scheduled", help="For cron: run today, catch up missed nights, and alert on any fault.")
    ] = False,
    accept_loss: AcceptLoss = False,
    config: ConfigFile = None,
    warehouse: Warehouse = None,
) -> None:
    """Ingest, compute one date and publish it."""
    day = None if date is None else parse_day(date, "--date")
    try:
        with _ready(config, stages, None if scheduled else (warehouse, day)):
            from esgflow.flows.nightly import nightly

            nightly(day, stages, force, workers, config, warehouse, scheduled, accept_loss)
    except Exception as error:
        if scheduled:  # the flow may not have started at all, as when Prefect's server is down
            from esgflow.engine.alerts import report_failure

            salvaged = salvage_config(locate_config(config))
            report_failure(error, salvaged, locate_warehouse(warehouse, salvaged), day, None, alert=True)
        raise


def backfill(
    start: Annotated[str, typer.Option(metavar="D", help="The first date.")],
    end: Annotated[str, typer.Option(metavar="D", help="The last date.")],
    stages: Stages = None,
    force: Force = False,
    workers: WorkerCount = None,
    dask: Dask = None,
    accept_loss: AcceptLoss = False,
    config: ConfigFile = None,
    warehouse: Warehouse = None,
) -> None:
    """Run every trading day in a range. Finished days are skipped."""
    first, last = parse_day(start, "--start"), parse_day(end, "--end")
    with _ready(config, stages, (warehouse, None)):
        from esgflow.flows.backfill import backfill as flow

        flow(first, last, stages, force, workers, dask, config, warehouse, accept_loss)


def study(
    mandate: Annotated[str, typer.Argument(help="The NAME of a [mandates.NAME] that has a `start`.")],
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=A,B", help="As in exclude_worst=0.1,0.2 or objective=track,tilt. Give it once a key."
        ),
    ] = None,
    placebo: Annotated[
        int, typer.Option(min=0, metavar="N", help="Run each variant N times on shuffled scores, for its p-values.")
    ] = 0,
    date: Annotated[str | None, typer.Option(metavar="D", help="Default: the last date with prices.")] = None,
    workers: WorkerCount = None,
    dask: Dask = None,
    allow_long: Annotated[bool, typer.Option("--allow-long", help="Go on although it has over 2,000 runs.")] = False,
    config: ConfigFile = None,
    warehouse: Warehouse = None,
) -> None:
    """Run a mandate's record under each combination of some settings, and test them against luck.

    It changes no mandate's results. If it is stopped, the same command goes on from there.
    """
    day = None if date is None else parse_day(date, "--date")
    choices, path = parse_choices(vary or []), locate_config(config)
    if path is not None:
        from esgflow.funds.study.variants import make_variants

        make_variants(load_config(path), mandate, choices)  # a misspelling need not wait for Prefect
    with _ready(config, None, None):
        from esgflow.flows.study import study as flow

        flow(mandate, choices, placebo, day, workers, dask, allow_long, config, warehouse)


def serve(config: ConfigFile = None, warehouse: Warehouse = None) -> None:
    """Run the nightly flow on its schedule, until stopped."""
    operations = _check(config, None, None).operations
    from esgflow.flows.serving import serve_flows

    path = locate_config(config)
    places = {key: str(Path(place).resolve()) for key, place in (("config", path), ("warehouse", warehouse)) if place}
    serve_flows(operations.cron, operations.time_zone, places)


def _check(config: str | None, stages: str | None, record: Record | None) -> Config:
    """Find the plain mistakes without waiting for Prefect. A missing file is recorded if there is a ``record``."""
    path = locate_config(config)
    settings = Config() if path is None else load_config(path)
    from esgflow.engine.alerts import report_refusal
    from esgflow.engine.graph import Graph
    from esgflow.market.loading.ingest import local_files
    from esgflow.tasks.registry import STAGES

    Graph(STAGES, settings).select(stages)
    try:
        if path is not None:
            local_files(settings)
    except InputError as error:
        if record is not None:
            warehouse, day = record
            report_refusal(error, settings, locate_warehouse(warehouse, settings), day, None)
        raise
    return settings


@contextmanager
def _ready(config: str | None, stages: str | None, record: Record | None) -> Iterator[None]:
    """Check the request, and have Prefect ready for a run in the terminal. Its server starts meanwhile."""
    from esgflow.flows.local_server import LocalServer

    # The summary and the errors are ours. Prefect's log still goes to its server.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    with LocalServer() as server:
        _check(config, stages, record)
        import_module("esgflow.flows.nightly")
        if server.is_needed:
            say("Starting Prefect, which takes a few seconds.")
        with server.in_use():
            yield
