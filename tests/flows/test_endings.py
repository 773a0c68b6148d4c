"""Real processes that hang or are killed. None may hold up later nights, or leave a server behind."""

import json
import os
import signal
import subprocess
import time
from pathlib import Path

import pytest

from tests.flows.stuck import stuck_run
from tests.servers import running, wait_until

pytestmark = pytest.mark.slow


@pytest.fixture
def no_server(tmp_path):
    """An environment in which a command starts a Prefect server of its own. All of its processes inherit the home."""
    environment = {name: value for name, value in os.environ.items() if name != "PREFECT_API_URL"}
    return environment | {"PREFECT_HOME": str(tmp_path / "home")}


def processes_with(environment):
    """The command line of each live process that has this environment's Prefect home."""
    found, wanted = [], f"PREFECT_HOME={environment['PREFECT_HOME']}\0".encode()
    for folder in Path("/proc").glob("[0-9]*"):
        try:
            if wanted in (folder / "environ").read_bytes():
                found.append((folder / "cmdline").read_text())
        except OSError:  # it has ended, or is another user's
            continue
    return found


@pytest.mark.parametrize("is_deaf", [False, True])
def test_a_stage_that_hangs_is_ended_at_its_time_limit_with_an_alert(alerting, server, service, is_deaf):
    alerting.settings["operations"]["stage_limit_minutes"] = 0.1
    with stuck_run(alerting, is_deaf) as process:
        assert process.wait(120) == (-signal.SIGKILL if is_deaf else 1) and (alerting.folder / "stuck").exists()
        wait_until(lambda: alerting.one("SELECT count(*) FROM runs WHERE status = 'failed'"), 60)
    assert "stage_limit_minutes" in alerting.cli("status").stdout
    del alerting.settings["operations"]["stage_limit_minutes"]
    assert alerting.run(force=True).cli("status").returncode == 0
    (alert,) = [json.loads(body)["text"] for _, body, _ in service.requests]
    assert "mandates" in alert and "took over 0.1 minutes" in alert


def test_a_signal_to_a_whole_run_with_its_own_server_ends_it_at_once(alerting, no_server):
    with stuck_run(alerting, env=no_server) as process:
        wait_until((alerting.folder / "stuck").exists)
        assert any("_server_process" in command for command in processes_with(no_server))
        sent = time.monotonic()
        os.killpg(process.pid, signal.SIGTERM)
        assert process.wait(60) != 0
        wait_until(lambda: not processes_with(no_server), 60 - (time.monotonic() - sent))
    assert "stopped by a signal" in alerting.one("SELECT message FROM runs WHERE status = 'failed'")


def test_nothing_outlives_a_serve_that_is_killed(alerting, no_server):
    alerting.settings["operations"]["cron"] = "0 0 29 2 *"
    alerting.write()
    with running(*alerting.command("serve"), env=no_server, stderr=subprocess.PIPE, text=True) as serving:
        assert any("Serving the nightly flow" in line for line in serving.stderr)
        wait_until(lambda: any("flows.serving" in command for command in processes_with(no_server)))
        assert any("_server_process" in command for command in processes_with(no_server))
        serving.kill()
        wait_until(lambda: not processes_with(no_server), 60)
