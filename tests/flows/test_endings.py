"""Real processes that hang or are killed. None may hold up later nights, or leave a server behind."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tests.nights import tiny_fund
from tests.servers import running, wait_until

pytestmark = pytest.mark.slow
# The command line, with a stage that never ends. Compiled code that hangs hears no alarm.
STUCK = """
import pathlib, signal, time
from esgflow.cli import main
from esgflow.funds.decision import deciding

def hang(*_):
    if {is_deaf}:
        signal.signal(signal.SIGALRM, signal.SIG_IGN)
    pathlib.Path("stuck").touch()
    time.sleep(600)

deciding.open_gate = hang
main()
"""


@pytest.fixture
def fund(tmp_path, service):
    service.replies["/hook"] = [(200, "")]
    fund = tiny_fund(tmp_path)
    fund.settings["operations"] |= {"webhook": f"{service.url}/hook", "cron": "0 0 29 2 *"}
    return fund.run()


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


def stuck_run(fund, is_deaf, **options):
    fund.write()
    command = fund.command("run", "--force", "--workers", 1)[1:]
    return running(sys.executable, "-c", STUCK.format(is_deaf=is_deaf), *command, cwd=fund.folder, **options)


@pytest.mark.parametrize("is_deaf", [False, True])
def test_a_stage_that_hangs_is_ended_at_its_time_limit_with_an_alert(fund, server, service, is_deaf):
    fund.settings["operations"]["stage_limit_minutes"] = 0.1
    with stuck_run(fund, is_deaf) as process:
        assert process.wait(120) == (-signal.SIGKILL if is_deaf else 1) and (fund.folder / "stuck").exists()
        wait_until(lambda: fund.one("SELECT count(*) FROM runs WHERE status = 'failed'"), 60)
    assert "stage_limit_minutes" in fund.cli("status").stdout
    del fund.settings["operations"]["stage_limit_minutes"]
    assert fund.run(force=True).cli("status").returncode == 0
    (alert,) = [json.loads(body)["text"] for _, body, _ in service.requests]
    assert "mandates" in alert and "took over 0.1 minutes" in alert


def test_a_signal_to_a_whole_run_with_its_own_server_ends_it_at_once(fund, no_server):
    with stuck_run(fund, False, env=no_server) as process:
        wait_until((fund.folder / "stuck").exists)
        assert any("_server_process" in command for command in processes_with(no_server))
        sent = time.monotonic()
        os.killpg(process.pid, signal.SIGTERM)
        assert process.wait(60) != 0
        wait_until(lambda: not processes_with(no_server), 60 - (time.monotonic() - sent))
    assert "stopped by a signal" in fund.one("SELECT message FROM runs WHERE status = 'failed'")


def test_nothing_outlives_a_serve_that_is_killed(fund, no_server):
    with running(*fund.command("serve"), env=no_server, stderr=subprocess.PIPE, text=True) as serving:
        assert any("Serving the nightly flow" in line for line in serving.stderr)
        wait_until(lambda: any("flows.serving" in command for command in processes_with(no_server)))
        assert any("_server_process" in command for command in processes_with(no_server))
        serving.kill()
        wait_until(lambda: not processes_with(no_server), 60)
