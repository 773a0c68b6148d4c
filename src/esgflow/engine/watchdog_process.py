"""This script watches the run that started it. It imports esgflow only to report, so that it starts at once.

Each line of its input has the seconds within which the next must come, or null, and what to report otherwise.
"""

import json
import os
import queue
import signal
import sys
import threading


def wait_for_silence() -> str | None:
    """Return what to report once a line is late, or None when the input ends."""
    lines: queue.Queue[str] = queue.Queue()

    def listen() -> None:
        while line := sys.stdin.readline():
            lines.put(line)
        lines.put("")

    threading.Thread(target=listen, daemon=True).start()
    seconds, message = None, None
    try:
        while line := lines.get(timeout=seconds):
            seconds, message = json.loads(line)
    except queue.Empty:
        return message
    return None


def end_run(pid: int, message: str, config_file: str | None, warehouse: str, flow_run_id: str | None) -> None:
    """Alert, kill the run, and record it. The alert comes first, since this process may be ended with the run."""
    from pathlib import Path

    from esgflow.config import locate_config, salvage_config
    from esgflow.engine.alerts import record_notes, tell_of_failure
    from esgflow.progress import say
    from esgflow.warehouse.failures import FailureNote
    from esgflow.warehouse.lock import HOLDER

    config, folder = salvage_config(locate_config(config_file)), Path(warehouse)
    say(f"error: {message}")
    tell_of_failure(FailureNote(message=message, flow_run_id=flow_run_id), config, folder, alert=True)
    if os.getppid() == pid:
        (folder / HOLDER).unlink(missing_ok=True)  # or the next run would tell of the kill again
        os.kill(pid, getattr(signal, "SIGKILL", signal.SIGTERM))
    record_notes(config, folder, flow_run_id, wait_seconds=10)


if __name__ == "__main__":
    run = os.getppid()
    if overdue := wait_for_silence():
        end_run(run, overdue, *json.loads(sys.argv[1]))
    os._exit(0)  # the thread that listens would hold up an orderly exit
