"""Open a session, and see to it that however it ends is recorded."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from prefect.runtime import deployment
from threadpoolctl import threadpool_limits

from esgflow.config import locate_config, locate_warehouse, salvage_config
from esgflow.engine import alerts
from esgflow.engine.graph import Graph
from esgflow.engine.setup import open_config
from esgflow.engine.workers import Workers
from esgflow.flows import _ending, _summary
from esgflow.flows._dask import DaskWorkers
from esgflow.flows._session import Request, Session
from esgflow.tasks import registry
from esgflow.warehouse.writer import open_writer


@contextmanager
def open_session(request: Request) -> Iterator[Session]:
    """Publishes when the block ends, and then fails the flow if a stage failed. An error publishes nothing more."""
    config, session = salvage_config(locate_config(request.config)), None
    folder = locate_warehouse(request.warehouse, config)
    try:
        with ExitStack() as stack:
            stack.enter_context(_hangup_as_termination())
            stack.enter_context(_no_lost_interrupt())
            config, folder = stack.enter_context(open_config(request.config, request.warehouse))
            stack.enter_context(threadpool_limits(1))
            graph, operations = Graph(registry.STAGES, config).select(request.stages), config.operations
            if request.dask:
                pool: Workers = DaskWorkers(request.workers, request.dask, operations.worker_wait_seconds)
            else:
                pool = Workers(request.workers)
            stack.enter_context(pool)
            writer = stack.enter_context(open_writer(folder, f"esgflow {request.name}", operations.lock_wait_seconds))
            alerts.alert_unreported(config, folder)
            session = Session(writer, graph, request, pool)
            yield session
            files = session.publish()
            queries = _summary.queries(session.sql, graph, session.journal.entries[-1])
    except BaseException as error:  # Prefect's signal of termination is no Exception
        unattended = request.scheduled or deployment.id is not None
        _ending.abort(error, config, folder, session and session.day, unattended)
        raise
    entries, is_default = session.journal.entries, request.config is None and request.warehouse is None
    lines = _summary.outcome_lines(entries, config.synthetic) + session.messages
    _ending.conclude([*lines, "", *_summary.hint_lines(queries, files, folder, is_default)], entries, config)


@contextmanager
def _hangup_as_termination() -> Iterator[None]:
    """A closed terminal would end the run at once. Under nohup it is ignored, and stays so."""
    is_main = threading.current_thread() is threading.main_thread()
    if not (is_main and hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL):
        yield
        return
    signal.signal(signal.SIGHUP, lambda *_: signal.raise_signal(signal.SIGTERM))
    try:
        yield
    finally:
        signal.signal(signal.SIGHUP, signal.SIG_DFL)


@contextmanager
def _no_lost_interrupt() -> Iterator[None]:
    """Python drops a Ctrl-C that lands in an object's finaliser, and the run would go on. So it is sent again."""
    usual = sys.unraisablehook

    def send_again(dropped: "sys.UnraisableHookArgs") -> None:
        if isinstance(dropped.exc_value, KeyboardInterrupt):
            threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGINT)).start()
        else:
            usual(dropped)

    sys.unraisablehook = send_again
    try:
        yield
    finally:
        sys.unraisablehook = usual
