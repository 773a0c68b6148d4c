"""Both deployments in one process, for `esgflow serve`."""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import httpx
from prefect import serve
from prefect.schedules import Cron
from prefect.settings import PREFECT_API_URL, temporary_settings
from prefect.types.entrypoint import EntrypointType

from esgflow.errors import InputError, RunFailed
from esgflow.flows.backfill import backfill
from esgflow.flows.nightly import nightly
from esgflow.progress import say

STARTUP_SECONDS = 180


def serve_flows(cron: str, time_zone: str, places: dict[str, str]) -> None:
    try:
        schedule = Cron(cron, timezone=time_zone)
    except ValueError as error:
        raise InputError(f"operations.cron: {error}.") from error
    with _server() as address:
        shared: dict[str, Any] = {"entrypoint_type": EntrypointType.MODULE_PATH, "concurrency_limit": 1}
        deployments: list[Any] = [
            nightly.to_deployment("nightly", schedule=schedule, parameters=places | {"scheduled": True}, **shared),
            backfill.to_deployment("backfill", parameters={**places}, **shared),
        ]
        say(f"Serving the nightly flow at '{cron}' ({time_zone}) through {address}. Ctrl-C stops it.")
        serve(*deployments, limit=1, print_starting_message=False)


@contextmanager
def _server() -> Iterator[str]:
    """The configured server, or one of our own on loopback: Prefect's temporary one runs no schedules."""
    if address := PREFECT_API_URL.value():
        yield address
        return
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address = f"http://127.0.0.1:{port}/api"
    command = [sys.executable, "-m", "prefect", "server", "start", "--host", "127.0.0.1", "--port", str(port)]
    say("No PREFECT_API_URL is set, so a Prefect server is starting on this machine.")
    server = subprocess.Popen(command, stdout=subprocess.DEVNULL, env=os.environ | {"PREFECT_API_URL": address})
    try:
        deadline = time.monotonic() + STARTUP_SECONDS
        while not _is_up(address):
            if server.poll() is not None or time.monotonic() > deadline:
                raise RunFailed("The Prefect server did not start. Try `prefect server start` to see why.")
            time.sleep(0.5)
        with temporary_settings({PREFECT_API_URL: address}):
            yield address
    finally:
        server.terminate()
        server.wait()


def _is_up(address: str) -> bool:
    try:
        return httpx.get(f"{address}/health", trust_env=False).is_success
    except httpx.TransportError:
        return False
