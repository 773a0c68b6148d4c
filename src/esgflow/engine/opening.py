"""This module opens a session, and sees to it that however the session ends is recorded."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from threadpoolctl import threadpool_limits

from esgflow.config import DEFAULT_FILE, Config, load_config, locate_config, locate_warehouse, salvage_config
from esgflow.engine import alerts, ending, signals, summary
from esgflow.engine.dask_workers import DaskWorkers
from esgflow.engine.graph import Graph
from esgflow.engine.orchestrator import Orchestrator
from esgflow.engine.request import Request
from esgflow.engine.session import Session
from esgflow.engine.stage import Declaration
from esgflow.engine.time_limit import Watchdog
from esgflow.engine.workers import Workers
from esgflow.progress import say
from esgflow.sources.sample import write_sample
from esgflow.warehouse.writer import open_writer


@contextmanager
def open_session(
    request: Request, stages: Sequence[Declaration], orchestrator: Orchestrator, modules: Sequence[str] = ()
) -> Iterator[Session]:
    """Lock the warehouse and yield a session on it. When the block ends, publish and print a summary.

    An error within the block publishes nothing more.

    Args:
        request: The flow's parameters.
        stages: Every stage there is. The request and the configuration choose among them.
        orchestrator: What carries out the tasks.
        modules: The modules that hold the stages' code, which workers import while the work is planned.

    Raises:
        RunFailed: A stage failed or the prices were late. What did finish has been published.
        InputError: The request, the configuration or an input is bad.
    """
    # A failure needs a webhook and a folder even if the configuration turns out not to load.
    config = salvage_config(locate_config(request.config))
    folder = locate_warehouse(request.warehouse, config)
    session = None
    try:
        with ExitStack() as stack:
            stack.enter_context(signals.hangup_as_termination())
            stack.enter_context(signals.no_lost_interrupt())
            config = stack.enter_context(open_config(request.config))
            folder = locate_warehouse(request.warehouse, config)
            stack.enter_context(threadpool_limits(1))
            whole_graph = Graph(stages, config)
            graph = whole_graph.select(request.stages)
            workers = stack.enter_context(workers_for(request, config))
            purpose = f"esgflow {request.name}"
            writer = stack.enter_context(open_writer(folder, purpose, config.operations.lock_wait_seconds))
            alerts.alert_unreported(config, folder)
            places = [request.config, str(folder), orchestrator.flow_run_id]
            watchdog = stack.enter_context(Watchdog(config.operations.stage_limit_minutes, places))
            workers.on_answer = watchdog.note_progress
            session = Session(request, writer, graph, whole_graph, workers, orchestrator, watchdog, modules)
            yield session
            files = session.publish()
            queries = summary.queries(session.sql, graph, session.journal.entries[-1])
            lacking = [] if request.scheduled else session.shortfalls()  # a scheduled run has failed for these
    except BaseException as error:  # a signal of termination is no Exception
        day = None if session is None else session.day
        is_loading = session is not None and session.is_loading
        ending.abort(error, config, folder, day, orchestrator, scheduled=request.scheduled, is_loading=is_loading)
        raise
    entries = session.journal.entries
    is_default = request.config is None and request.warehouse is None
    lines = [
        *summary.outcome_lines(entries, config.synthetic, lacking),
        *session.messages,
        "",
        *summary.hint_lines(queries, files, folder, is_default),
        *summary.shortfall_lines(lacking),
    ]
    ending.conclude(lines, entries, config, orchestrator)


@contextmanager
def open_config(config_file: str | None) -> Iterator[Config]:
    """Load the configuration. Without a file, write the sample to a folder that lasts as long as the block."""
    with tempfile.TemporaryDirectory(prefix="esgflow-") as scratch:
        path = locate_config(config_file)
        if path is None:
            say(f"There is no {DEFAULT_FILE} here, so this run uses the built-in SYNTHETIC sample.")
            path = write_sample(Path(scratch))
        yield load_config(path)


def workers_for(request: Request, config: Config) -> Workers:
    """Return the workers that a request asks for: those of a Dask cluster, or else local processes."""
    if request.dask:
        return DaskWorkers(request.workers, request.dask, config.operations.worker_wait_seconds)
    return Workers(request.workers)
