"""This code runs inside a worker process. It needs neither Prefect nor the warehouse's disk."""

import os
import pickle
import signal
import threading
import time
from collections.abc import Iterable
from importlib import import_module

from threadpoolctl import threadpool_limits

from esgflow._garbage import collect_less_often
from esgflow._version import code_version
from esgflow.errors import RunFailed

# The stages import these when they first need them.
SLOW_TO_IMPORT = ("scipy.stats", "statsmodels.api", "arch", "sklearn.cluster", "cvxpy")
_IMPORTING = threading.Lock()


def call_packed(packed: bytes) -> bytes:
    """Do pickled work, and return its pickled answer. As bytes, neither is searched by Prefect or Dask."""
    version, work = pickle.loads(packed)
    if version != code_version():  # before the work is unpickled, which other code may not manage
        raise RunFailed(f"A worker has esgflow {code_version()}, but the flow has {version}. Install the same on both.")
    if threading.current_thread() is not threading.main_thread():
        with _IMPORTING:  # as on Dask, where two threads that import a library could each see half of it
            for module in SLOW_TO_IMPORT:
                import_module(module)
    # More threads would fight over the cores, and would make sums depend on their number.
    with threadpool_limits(1):
        return pickle.dumps(pickle.loads(work)())


def start_worker(flow_pid: int, modules: Iterable[str]) -> None:
    """Leave Ctrl-C to the flow, do not outlive a flow that was killed, and import ``modules``.

    The flow gives its own id, since it may be dead by the time that this process can ask for its parent's.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    collect_less_often()

    def watch() -> None:
        while os.getppid() == flow_pid:
            time.sleep(1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    for module in modules:
        import_module(module)
