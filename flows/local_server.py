"""A command that finds no Prefect server starts one of its own, which cannot outlive it."""

import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from esgflow.errors import RunFailed

STARTUP_SECONDS = 180
STOP_SECONDS = 20


class LocalServer(ExitStack):
    """A local server starts at once and in the background, so that the command can do its imports meanwhile.

    There is none if Prefect's settings name a server.

    Args:
        is_standing: Whether it runs schedules and has a UI.
    """

    def __init__(self, is_standing: bool = False) -> None:
        super().__init__()
        self._is_standing = is_standing
        self._is_ready = False
        self._process: subprocess.Popen[str] | None = None
        if not os.environ.get("PREFECT_API_URL"):
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "esgflow.flows._server_process", *(["standing"] if is_standing else [])],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
                start_new_session=True,
            )
            self.callback(self._stop)

    @property
    def is_needed(self) -> bool:
        """Tell whether Prefect's settings name no server and allow one to be started. This imports Prefect."""
        from prefect.settings import PREFECT_API_URL, PREFECT_SERVER_ALLOW_EPHEMERAL_MODE

        is_allowed = self._is_standing or PREFECT_SERVER_ALLOW_EPHEMERAL_MODE.value()
        return self._process is not None and not PREFECT_API_URL.value() and bool(is_allowed)

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Wait for the server if it is needed, and make it Prefect's for the block."""
        if not self.is_needed:
            self._stop()
            yield
            return
        from prefect.events.worker import EventsWorker
        from prefect.logging.handlers import APILogWorker
        from prefect.settings import PREFECT_API_URL, temporary_settings

        with temporary_settings({PREFECT_API_URL: self._address()}):
            try:
                yield
            finally:  # Prefect sends the tasks' states and logs in the background
                EventsWorker.drain_all(timeout=STOP_SECONDS)
                APILogWorker.drain_all(timeout=STOP_SECONDS)

    def _address(self) -> str:
        assert self._process is not None and self._process.stdout is not None
        deadline = threading.Timer(STARTUP_SECONDS, self._process.kill)
        deadline.start()
        try:
            address = next((line for line in self._process.stdout if line.startswith("http://127.0.0.1:")), None)
        finally:
            deadline.cancel()
        if address is None:
            raise RunFailed("The Prefect server did not start. Try `prefect server start` to see why.")
        self._is_ready = True
        return address.strip()

    def _stop(self) -> None:
        if self._process is None or self._process.returncode is not None:
            return
        try:
            self._process.communicate(timeout=STOP_SECONDS if self._is_ready else 0)  # closes its input
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.communicate()
