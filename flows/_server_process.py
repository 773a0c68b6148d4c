"""This code runs a Prefect server on loopback, in a process of its own that ends when its standard input does.

It prints its address once it takes requests. The argument ``standing`` adds the UI and the schedules.
"""

import gc
import os
import signal
import socket
import sys
import threading

# FastAPI sets a group of routes up when a request first gets as far as it, which takes a second for all of them.
USED_BY_A_RUN = ("/admin", "/csrf-token", "/flows", "/flow_runs", "/logs", "/events", "/artifacts")
STOP_SECONDS = 10


def serve_until_input_ends(is_standing: bool) -> None:
    """Serve Prefect's API. A signal to all of a run's processes leaves it up, so that the run can record its end."""
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    listener = socket.create_server(("127.0.0.1", 0))
    port = listener.getsockname()[1]
    address = f"http://127.0.0.1:{port}/api"
    if is_standing:
        os.environ |= {"PREFECT_API_URL": address, "PREFECT_SERVER_API_PORT": str(port)}
    else:
        os.environ["PREFECT_UI_ENABLED"] = "false"
        os.environ.setdefault("PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED", "false")  # automations take long to start

    gc.disable()  # it would search all that is imported again and again, which is a third of the time
    import uvicorn
    from prefect.server.api import server as api

    first_used_first = sorted(api.API_ROUTERS, key=lambda router: router.prefix not in USED_BY_A_RUN)
    api.API_ROUTERS = tuple(first_used_first)  # type: ignore[assignment]
    server = uvicorn.Server(uvicorn.Config(api.create_app(ephemeral=not is_standing), log_level="error", lifespan="on"))
    serving = threading.Thread(target=server.run, args=([listener],), daemon=True)
    serving.start()
    while serving.is_alive() and not server.started:
        serving.join(0.01)
    gc.freeze()
    gc.enable()
    if server.started:
        try:
            print(address, flush=True)
            sys.stdin.read()
        except BrokenPipeError:
            pass  # the run has ended already
        server.should_exit = True
        serving.join(STOP_SECONDS)


if __name__ == "__main__":
    serve_until_input_ends(sys.argv[1:] == ["standing"])
    os._exit(0)  # its records are written, and a thread that is left must not keep it alive
