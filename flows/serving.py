"""This module serves both deployments from one process, for `esgflow serve`."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import AbstractContextManager, suppress
from typing import Any

from prefect import get_client, serve
from prefect.exceptions import ObjectNotFound
from prefect.schedules import Cron
from prefect.settings import PREFECT_API_URL
from prefect.types.entrypoint import EntrypointType

from esgflow._secrets import without_secrets
from esgflow.errors import InputError, RunFailed
from esgflow.flows.backfill import backfill
from esgflow.flows.local_server import LocalServer
from esgflow.flows.nightly import nightly
from esgflow.progress import say

STOP_SECONDS = 20


def serve_flows(cron: str, time_zone: str, places: dict[str, str]) -> None:
    """Serve the nightly flow on its schedule and the backfill on demand, until Ctrl-C or a signal stops it.

    Prefect's runner would wait for its runs, so it gets a process group that a signal to this one ends.

    Args:
        cron: The nightly flow's schedule.
        time_zone: The schedule's time zone.
        places: The flows' parameters ``config`` and ``warehouse``, as absolute paths, where they are given.
    """
    try:
        Cron(cron, timezone=time_zone)
    except ValueError as error:
        raise InputError(f"operations.cron: {error}.") from error
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), LocalServer(is_standing=True) as server, _announced(server):
        address = PREFECT_API_URL.value()
        shown = without_secrets(address) if "@" in address else address
        say(f"Serving the nightly flow at '{cron}' ({time_zone}) through {shown}. Ctrl-C stops it.")
        command = [sys.executable, "-m", __name__, json.dumps([cron, time_zone, places, os.getpid()])]
        runner = subprocess.Popen(command, start_new_session=True, env=os.environ | {"PREFECT_API_URL": address})
        try:
            raise RunFailed(f"Prefect's runner ended by itself, with exit code {runner.wait()}.")
        finally:
            _end_group(runner)


def _announced(server: LocalServer) -> AbstractContextManager[None]:
    if server.is_needed:
        say("No PREFECT_API_URL is set, so a Prefect server is starting on this machine.")
    return server.in_use()


def _end_group(leader: subprocess.Popen[bytes]) -> None:
    """End a process group, and give a run in it some time to record that it was stopped."""
    for kind in (signal.SIGINT, signal.SIGTERM):
        signal.signal(kind, signal.SIG_IGN)
    deadline = time.monotonic() + STOP_SECONDS
    with suppress(ProcessLookupError):
        os.killpg(leader.pid, signal.SIGTERM)
        while time.monotonic() < deadline:
            leader.poll()
            os.killpg(leader.pid, 0)
            time.sleep(0.2)
        os.killpg(leader.pid, signal.SIGKILL)


def _run_schedule(cron: str, time_zone: str, places: dict[str, str], parent: int) -> None:
    """Run Prefect's runner in this process, and kill its group if the process ``parent`` dies."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os.killpg(0, signal.SIGKILL)

    threading.Thread(target=watch, daemon=True).start()
    # No limit on concurrency: a dead run would keep its slot for ever, and the writer's lock orders the runs anyway.
    shared: dict[str, Any] = {"entrypoint_type": EntrypointType.MODULE_PATH}
    schedule = Cron(cron, timezone=time_zone)
    parameters = places | {"scheduled": True}
    deployments: list[Any] = [
        nightly.to_deployment("nightly", schedule=schedule, parameters=parameters, **shared),
        backfill.to_deployment("backfill", parameters={**places}, **shared),
    ]
    _lift_old_limits()
    serve(*deployments, limit=1, print_starting_message=False)


def _lift_old_limits() -> None:
    """Delete an earlier release's limits on concurrency, which the server keeps unless a deployment names one."""
    with get_client(sync_client=True) as client:
        for name in ("esgflow-nightly/nightly", "esgflow-backfill/backfill"):
            with suppress(ObjectNotFound):
                if limit := client.read_deployment_by_name(name).global_concurrency_limit:
                    client.delete_global_concurrency_limit_by_name(limit.name)


if __name__ == "__main__":
    _run_schedule(*json.loads(sys.argv[1]))
