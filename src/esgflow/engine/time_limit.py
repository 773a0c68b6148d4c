"""No stage may hang a night. An alarm fails one that takes too long, and a watchdog ends a run that cannot hear it."""

import json
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.resources import files

from esgflow.errors import RunFailed

ADVICE = "If it needs longer, raise `operations.stage_limit_minutes`"
LEAST_GRACE_SECONDS = 10


class TimeLimitError(RunFailed):
    """A stage took longer than it may."""


def _can_use_alarm() -> bool:
    return hasattr(signal, "SIGALRM") and threading.current_thread() is threading.main_thread()


@contextmanager
def time_limit(minutes: float) -> Iterator[None]:
    """Raise ``TimeLimitError`` in a block that takes longer. Only a process's main thread can hear the alarm."""
    if not _can_use_alarm():
        yield
        return

    def ring(*_: object) -> None:
        raise TimeLimitError(f"it took over {minutes:g} minutes. {ADVICE}")

    usual = signal.signal(signal.SIGALRM, ring)
    left, interval = signal.setitimer(signal.ITIMER_REAL, 60 * minutes, 60 * minutes)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, left, interval)
        signal.signal(signal.SIGALRM, usual)


class Watchdog(ExitStack):
    """A watchdog is a process that alerts and kills the run if it makes no progress, whatever it is stuck in.

    Args:
        minutes: How long one stage may take.
        places: The configuration's file, the warehouse's folder and the flow run's name, for the alert.
    """

    def __init__(self, minutes: float, places: list[str | None]) -> None:
        super().__init__()
        self._minutes = minutes
        self._doing: list[str] = []
        self._stages = 1
        self._lock = threading.Lock()
        command = [sys.executable, "-P", str(files("esgflow.engine") / "watchdog_process.py"), json.dumps(places)]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, text=True, start_new_session=True)
        self.callback(self._process.communicate)

    @contextmanager
    def watch(self, what: str, stages: int = 1) -> Iterator[None]:
        """Watch a block, which may go for as long as so many ``stages`` take before it makes progress."""
        self._doing.append(what)
        usual, self._stages = self._stages, max(stages, self._stages)
        self._tell()
        try:
            yield
        finally:
            self._doing.remove(what)
            self._stages = usual
            self._tell()

    def note_progress(self) -> None:
        """Start the time anew, since one more of a stage's many days is done."""
        self._tell()
        if _can_use_alarm() and signal.getitimer(signal.ITIMER_REAL)[1] == 60 * self._minutes:
            signal.setitimer(signal.ITIMER_REAL, 60 * self._minutes, 60 * self._minutes)

    def _tell(self) -> None:
        allowed = 60 * self._minutes * self._stages
        seconds = allowed + max(allowed / 20, LEAST_GRACE_SECONDS) if self._doing else None
        message = (
            f"The run was stopped, since {' and '.join(self._doing)} took over {allowed / 60:g} minutes. {ADVICE}."
        )
        assert self._process.stdin is not None
        with self._lock, suppress(BrokenPipeError):  # a signal to all of a service's processes has ended it
            print(json.dumps([seconds, message]), file=self._process.stdin, flush=True)
