"""Each way in which a night can fail is recorded, alerts, and turns the status red."""

import json
import signal

import pytest

from esgflow.errors import InputError, RunFailed
from tests.flows.stuck import stuck_run
from tests.nights import DAYS
from tests.servers import free_port, run_with_small_files, wait_until


@pytest.fixture
def fund(alerting, server):
    return alerting.through_prefect()


def alerts(service):
    return [json.loads(body) for path, body, _ in service.requests if path == "/hook"]


def assert_reported(fund, service, cause):
    ended = fund.cli("status", "--format", "json")
    health = json.loads(ended.stdout)
    assert ended.returncode == 1 and not health["ok"] and cause in " ".join(health["problems"])
    assert [cause in alert["text"] for alert in alerts(service)] == [True]


@pytest.mark.slow
def test_a_typo_in_a_scheduled_configuration(fund, service):
    fund.settings["senarios"] = {}
    assert fund.cli_process("run", "--scheduled").returncode == 2
    assert_reported(fund, service, "unknown key 'senarios'")
    assert fund.one("SELECT count(*) FROM runs WHERE status = 'failed'") == 1
    del fund.settings["senarios"]
    assert fund.run().cli("status").returncode == 0
    stale = fund.cli("status", "--max-age", 4)
    assert stale.returncode == 1 and "newest good run is for 2024-05-31" in stale.stdout


@pytest.mark.parametrize(
    ("section", "change", "cause"),
    [("mandates", {"core": {"min_esg": 99}}, "core is infeasible"), ("scenarios", {"window_days": 150}, "every model")],
)
@pytest.mark.slow
def test_a_scheduled_night_with_no_result(fund, service, section, change, cause):
    fund.settings[section] |= change
    fund.run()
    with pytest.raises(RunFailed, match=cause):
        fund.run(DAYS[109], scheduled=True)
    assert_reported(fund, service, cause)


@pytest.mark.slow
def test_each_chat_service_gets_its_own_body(fund, service):
    fund.tables["p.csv"] = "<wrong>"
    for form in ("slack", "google_chat", "teams"):
        fund.settings["operations"]["webhook_format"] = form
        with pytest.raises(InputError):
            fund.run(DAYS[109], scheduled=True)
    slack, google, teams = alerts(service)
    assert list(slack) == list(google) == ["text"] and "&lt;wrong&gt;" in slack["text"] and "<wrong>" in google["text"]
    assert teams["type"] == "message" and teams["attachments"][0]["content"]["body"][0]["text"] == google["text"]


@pytest.mark.slow
@pytest.mark.parametrize("fate", [signal.SIGTERM, signal.SIGHUP, signal.SIGKILL])
def test_a_signal(fund, service, fate):
    with stuck_run(fund) as process:
        wait_until((fund.folder / "stuck").exists)
        assert "Now writing" in fund.cli("status").stdout
        process.send_signal(fate)
        assert process.wait(60) != 0
    if fate == signal.SIGKILL:  # it can tell nobody, so the next run does
        assert fund.cli("status").returncode == 1 and fund.run().cli("status").returncode == 0
        assert "was killed" in alerts(service)[0]["text"]
    else:
        assert_reported(fund, service, "stopped by a signal")
    assert fund.one("SELECT count(*) FROM runs WHERE status = 'failed'") == 1


@pytest.mark.slow
def test_a_disk_that_takes_no_more(fund, service):
    assert run_with_small_files(fund.command("run", "--force"), kilobytes=2).returncode == 1
    assert_reported(fund, service, "File too large")
    assert "File too large" in fund.run().one("SELECT message FROM runs WHERE status = 'failed'")


@pytest.mark.slow
def test_cron_with_no_prefect_server(fund, service, monkeypatch):
    monkeypatch.setenv("PREFECT_API_URL", f"http://127.0.0.1:{free_port()}/api")
    monkeypatch.setenv("PREFECT_CLIENT_MAX_RETRIES", "0")
    assert fund.cli_process("run", "--scheduled").returncode == 1
    assert_reported(fund, service, "Failed to reach API")
