"""Real servers and processes for tests, all on loopback."""

import os
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import pytest

# Tests wait for the records of tasks, which the server would write only every five seconds.
_PROMPT = {f"PREFECT_SERVER_SERVICES_{name}_FLUSH_INTERVAL": "1" for name in ("TASK_RUN_RECORDER", "EVENT_PERSISTER")}


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.1)
    return result


@contextmanager
def running(*command, **options):
    """A process in a group of its own, which ends with the block."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(list(map(str, command)), start_new_session=True, **quiet | options) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def run_with_small_files(command, kilobytes):
    """No file can grow beyond that size. Python would keep bytecode that was cut short, so it may write none."""
    limit = ["bash", "-c", f'ulimit -f {kilobytes}; PYTHONDONTWRITEBYTECODE=1 exec "$@"', "-"]
    return subprocess.run([*limit, *command], capture_output=True, text=True)


@contextmanager
def light_server():
    """The Prefect server that a command would start for itself. It has no schedules, and is up much sooner."""
    command = [sys.executable, "-m", "esgflow.flows._server_process"]
    with running(
        *command, env=os.environ | _PROMPT, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as process:
        yield next(line for line in process.stdout if line.startswith("http://127.0.0.1:")).strip()


@contextmanager
def prefect_server():
    """Prefect's own server, as an operator starts it."""
    port = free_port()
    address = f"http://127.0.0.1:{port}/api"

    def is_up():
        assert process.poll() is None, "the Prefect server ended"
        with suppress(httpx.TransportError):
            return client.get(f"{address}/health").is_success

    command = ["prefect", "server", "start", "--host", "127.0.0.1", "--port", port, "--no-ui"]
    with running(*command, env=os.environ | _PROMPT) as process:
        with httpx.Client() as client:  # a new one for each try would take the core that the server needs
            wait_until(is_up)
        yield address


@contextmanager
def in_use(address):
    """Make a server Prefect's, in this process and in those that it starts."""
    from prefect.settings import PREFECT_API_URL, temporary_settings

    with pytest.MonkeyPatch.context() as patch, temporary_settings({PREFECT_API_URL: address}):
        patch.setenv("PREFECT_API_URL", address)
        yield address


class LocalService(ThreadingHTTPServer):
    """Answers each path with its ``replies`` in turn, repeating the last. A reply is (status, body[, headers])."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.replies, self.requests = {}, []
        self.url = f"http://127.0.0.1:{self.server_port}"

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.requests.append((self.path, body, time.monotonic()))
        waiting = self.server.replies.get(self.path.split("?")[0], [(404, b"")])
        status, content, *headers = waiting.pop(0) if len(waiting) > 1 else waiting[0]
        content = content.encode() if isinstance(content, str) else content
        self.send_response(status)
        for name, value in ({"Content-Length": len(content)} | dict(*headers)).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content)

    do_POST = do_GET

    def log_message(self, *_):
        pass


@contextmanager
def dask_cluster(folder):
    """Its address, a client, and the process of the second of its two workers. Each worker has a folder of its own."""
    from distributed import Client

    port, local = free_port(), ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    address = f"tcp://127.0.0.1:{port}"
    with ExitStack() as stack:
        stack.enter_context(running("dask", "scheduler", "--port", port, *local))
        for name in ("first", "second"):
            (folder / name).mkdir()
            options = ["--nthreads", 1, "--no-nanny", "--name", name, *local]
            last = stack.enter_context(running("dask", "worker", address, *options, cwd=folder / name))
        cluster = stack.enter_context(Client(address, timeout=120, set_as_default=False))
        cluster.wait_for_workers(2, timeout=120)
        yield address, cluster, last
