"""What Prefect knows of a run, and stages that run side by side."""

import os
from functools import partial

import pytest

from esgflow.errors import RunFailed
from esgflow.tasks import registry
from tests import stages
from tests.project import DAY, assert_same_results
from tests.servers import wait_until


def task_records(project, count):
    """The last flow run's tasks by name, once ``count`` have ended, and the edges between them."""
    from prefect.client.orchestration import get_client
    from prefect.client.schemas.filters import FlowRunFilter

    wanted = FlowRunFilter(id={"any_": [project.one("SELECT arg_max(flow_run_id, finished_at) FROM runs")]})

    def ended():
        with get_client(sync_client=True) as client:
            runs = [run for run in client.read_task_runs(flow_run_filter=wanted) if run.state.is_final()]
        return len(runs) >= count and runs

    runs = wait_until(ended, 60)
    names = {run.id: run.name.rpartition("-")[0] for run in runs}
    edges = {(names[given.id], names[run.id]) for run in runs for each in run.task_inputs.values() for given in each}
    return {names[run.id]: run for run in runs}, edges


def test_the_task_records_hold_the_graph_and_each_stages_summary(finished):
    tasks, edges = task_records(finished, len(registry.STAGES) + 1)
    assert set(tasks) == {*finished.stages().index, "publish"}
    assert edges == {
        *(("ingest", first) for first in ("benchmarks", "sort", "regress", "scenarios", "shadow_rate", "risk")),
        *[("ingest", "signals"), ("signals", "report")],
        *[("sort", "var"), ("var", "allocate"), ("regress", "preferences"), ("optimize", "options")],
        *[("benchmarks", "report"), ("risk", "mandates")],
        *(edge for stage in ("track_record", "disclosures") for edge in (("ingest", stage), (stage, "report"))),
        *(("scenarios", later) for later in ("optimize", "options", "backtest", "mandates")),
        *((last, "report") for last in ("options", "shadow_rate", "backtest", "allocate", "preferences", "mandates")),
    }
    for name, stage in finished.stages().iterrows():
        assert stage["summary" if stage["status"] == "ok" else "reason"] in tasks[name].state.message


@pytest.mark.usefixtures("as_flows")
def test_a_backfill_has_the_graph_too_and_a_failure_shows_in_it(project, monkeypatch):
    stages.change_stage(monkeypatch, "optimize", compute=stages.fail)
    with pytest.raises(RunFailed):
        project.backfill("2024-06-13", DAY, "options")
    tasks, edges = task_records(project, 5)
    assert {("ingest", "scenarios"), ("scenarios", "optimize"), ("optimize", "options")} <= edges
    assert [tasks[name].state.name for name in ("scenarios", "optimize", "options")] == [
        "Completed",
        "Failed",
        "Skipped",
    ]


@pytest.mark.slow
def test_each_task_logs_its_summary_and_two_workers_give_the_results_of_one(finished, tmp_path, monkeypatch):
    from prefect.client.orchestration import get_client
    from prefect.client.schemas.filters import LogFilter

    monkeypatch.setenv("PREFECT_LOGGING_LEVEL", "INFO")
    other = finished.twin(tmp_path)
    assert other.cli_process("run", "--date", DAY, "--workers", 2).returncode == 0
    assert_same_results(finished, other)
    tasks, edges = task_records(other, len(registry.STAGES) + 1)
    assert edges == task_records(finished, len(registry.STAGES) + 1)[1]
    at_once = [sum(t.start_time <= task.start_time < t.end_time for t in tasks.values()) for task in tasks.values()]
    assert max(at_once) == 2
    with get_client(sync_client=True) as client:
        logs = client.read_logs(LogFilter(task_run_id={"any_": [tasks["optimize"].id]}))
    assert any("48 frontier portfolios" in log.message for log in logs)


@pytest.mark.slow
@pytest.mark.usefixtures("as_flows")
def test_independent_branches_run_side_by_side_in_processes_of_their_own(project, monkeypatch):
    for own, other in (("sort", "shadow_rate"), ("shadow_rate", "sort")):
        stages.change_stage(monkeypatch, own, compute=partial(stages.meet, project.folder, own, other))
    project.run(DAY, "sort,shadow_rate", workers=2)
    assert len({str(os.getpid()), *((project.folder / name).read_text() for name in ("sort", "shadow_rate"))}) == 3


@pytest.mark.slow
@pytest.mark.parametrize(("fault", "cause"), [(stages.fail, "on purpose"), (stages.die, "worker process died")])
@pytest.mark.usefixtures("as_flows")
def test_a_stage_that_fails_or_kills_its_worker_stops_only_what_needs_it(project, monkeypatch, fault, cause):
    stages.change_stage(monkeypatch, "sort", compute=fault)
    with pytest.raises(RunFailed, match=f"sort failed: .*{cause}"):
        project.run(DAY, "var,regress,optimize,backtest", workers=2)
    ended = project.stages()["status"]
    assert ended[ended != "ok"].to_dict() == {"sort": "failed", "var": "skipped"}
