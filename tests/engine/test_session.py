"""Both flows' steps on a real warehouse, with no Prefect."""

import datetime as dt
import subprocess
import sys

import pandas as pd
import pytest

from esgflow.engine.orchestrator import Orchestrator
from esgflow.engine.outcome import Outcome
from esgflow.engine.request import Request
from esgflow.errors import RunFailed, TransientError
from esgflow.flows.steps import run_backfill, run_night
from tests import stages
from tests.nights import DAYS, FIRST_NIGHT, tiny_fund

LAST = DAYS[FIRST_NIGHT - 1].date()


@pytest.mark.slow
def test_a_night_imports_no_prefect(tmp_path):
    fund = tiny_fund(tmp_path)
    code = f"""
import sys
from esgflow.flows.steps import Orchestrator, Request, run_night
run_night(Request("nightly", workers=1, **{fund.write()!r}), None, Orchestrator())
assert "prefect" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)
    assert fund.query("SELECT status, flow_run_id IS NULL FROM runs").values.tolist() == [["ok", True]]


@pytest.mark.slow
def test_a_backfill_and_a_late_night_are_recorded(tmp_path):
    fund = tiny_fund(tmp_path)
    run_backfill(Request("backfill", workers=1, **fund.write()), LAST - dt.timedelta(days=1), LAST, Orchestrator())
    with pytest.raises(RunFailed, match="are late"):
        fund.run_as_scheduled(f"{DAYS[FIRST_NIGHT]:%F} 23:00")
    assert fund.query("FROM runs ORDER BY as_of")["status"].to_list() == ["ok", "ok", "late"]


def test_an_output_stage_finds_its_run_on_record_and_can_still_fail_it(tmp_path, monkeypatch):
    seen = []

    def draft(publication):
        query = "SELECT runs.run_id, status, finished_at FROM runs JOIN run_configs USING (config_hash)"
        seen.extend(publication.writer.sql.execute(query).fetchall())
        return Outcome("report", publication.day, "failed", "on purpose")

    stages.change_stage(monkeypatch, "report", draft=draft)
    fund = tiny_fund(tmp_path)
    with pytest.raises(RunFailed, match="report failed: on purpose"):
        run_night(Request("nightly", stages="scenarios,report", workers=1, **fund.write()), None, Orchestrator())
    [(run_id, status, drafted_at)] = seen
    assert status == "ok"
    runs = fund.query("SELECT run_id, status, message FROM runs")
    assert runs.values.tolist() == [[run_id, "failed", "report failed: on purpose"]]
    assert fund.one("SELECT finished_at FROM runs") >= fund.one("SELECT max(finished_at) FROM stage_runs")
    assert fund.one("SELECT finished_at FROM runs") > pd.Timestamp(drafted_at)
    assert len(fund.query("FROM run_configs")) == 1
    assert len(list((fund.warehouse / "tables/runs").iterdir())) == 1


def test_a_download_is_tried_once_more_for_each_delay():
    tries = []

    def fail():
        tries.append(1)
        raise TransientError("down")

    with pytest.raises(TransientError):
        Orchestrator().download("macro a", "a", fail, [0, 0])
    assert len(tries) == 3
