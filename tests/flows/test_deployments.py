"""A real Prefect server, worker and Dask cluster."""

import os
import signal
import subprocess
import time
from contextlib import ExitStack
from functools import partial

import pytest

from esgflow.engine.dask_workers import DaskWorkers
from esgflow.errors import RunFailed
from esgflow.warehouse.writer import open_writer
from tests.nights import tiny_fund
from tests.project import assert_same_results
from tests.servers import dask_cluster, in_use, prefect_server, running, wait_until

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def server():
    with prefect_server() as address, in_use(address):
        yield address


def start_deployment(name, parameters=None, **options):
    from prefect.deployments import run_deployment

    return run_deployment(name, parameters=parameters, timeout=0, **options)


def state_of(run):
    from prefect.client.orchestration import get_client

    with get_client(sync_client=True) as client:
        return client.read_flow_run(run.id).state


def run_deployment(name, parameters=None, **options):
    run = start_deployment(name, parameters, **options)
    wait_until(lambda: state_of(run).is_final())
    return state_of(run)


def test_a_worker_runs_both_deployments_of_the_file_that_init_writes(project, server):
    from prefect.client.orchestration import get_client
    from prefect.client.schemas.actions import WorkPoolCreate
    from prefect.workers.process import ProcessWorker

    subprocess.run(["esgflow", "init", project.folder], check=True)
    project.write()
    with get_client(sync_client=True) as client:
        template = ProcessWorker.get_default_base_job_template()
        client.create_work_pool(WorkPoolCreate(name="esgflow", type="process", base_job_template=template))
        subprocess.run(["prefect", "--no-prompt", "deploy", "--all"], cwd=project.folder, check=True)
        nightly = client.read_deployment_by_name("esgflow-nightly/nightly")
        (schedule,) = nightly.schedules
        assert (schedule.schedule.cron, schedule.schedule.timezone) == ("30 18 * * 1-5", "America/New_York")
        assert nightly.global_concurrency_limit is None
        client.update_deployment_schedule(nightly.id, schedule.id, active=False)

    quick = os.environ | {"PREFECT_WORKER_QUERY_SECONDS": "1"}
    with running("prefect", "worker", "start", "--pool", "esgflow", "--type", "process", cwd="/", env=quick):
        span = {"start": "2024-06-10", "end": "2024-06-11", "stages": ["optimize"], "force": True}
        assert run_deployment("esgflow-backfill/backfill", span).is_completed()
        evening = {"scheduled_time": "2024-06-14T02:30:00Z"}
        assert run_deployment("esgflow-nightly/nightly", {"stages": ["optimize"]}, **evening).is_completed()
        assert run_deployment("esgflow-nightly/nightly", {"date": "2024-06-15"}).is_failed()
    assert_same_results(project, project.twin("local").backfill("2024-06-10", "2024-06-13", "optimize"), 1e-9)


@pytest.mark.parametrize("own_server", [False, True])
def test_serve_runs_the_nightly_flow_on_its_schedule(project, server, own_server, tmp_path):
    project.settings["operations"] |= {"cron": "* * * * *", "catch_up_days": 0}
    project.write()
    environment = os.environ | {"PREFECT_RUNNER_POLL_FREQUENCY": "1"}
    environment["PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS"] = "2"
    if own_server:
        del environment["PREFECT_API_URL"]
        environment["PREFECT_HOME"] = str(tmp_path / "home")
    with running(*project.command("serve"), env=environment) as serving:
        wait_until(lambda: serving.poll() is not None or (project.warehouse / "esgflow.duckdb").exists())
        # The sample ends in 2024, so today is either late or closed.
        assert project.one("SELECT status FROM runs") in ("late", "holiday")
        serving.send_signal(signal.SIGINT)
        assert serving.wait(120) in (0, 130)


def test_a_dask_cluster_runs_a_backfill_and_survives_the_loss_of_a_worker(project, server, tmp_path_factory):
    span, stages = ("2024-05-28", "2024-06-12"), "optimize,backtest,sort"
    with ExitStack() as stack:
        address, cluster, last = stack.enter_context(dask_cluster(tmp_path_factory.mktemp("workers")))
        (doomed,) = [key for key, worker in cluster.scheduler_info()["workers"].items() if worker["name"] == "second"]

        project.write()
        command = project.command("backfill", "--start", span[0], "--end", span[1], "--stages", stages)
        backfill = stack.enter_context(running(*command, "--dask", address, stderr=subprocess.PIPE, text=True))
        wait_until(lambda: backfill.poll() is not None or cluster.processing()[doomed])
        assert backfill.poll() is None, backfill.stderr.read()
        last.kill()
        assert backfill.wait(300) == 0, backfill.stderr.read()
        assert len(cluster.nthreads()) == 1
    assert_same_results(project, project.twin("local").backfill(*span, stages), 1e-9)


def test_serve_stops_on_sigterm_during_a_run_and_the_next_one_starts_after_a_restart(tmp_path, server):
    fund = tiny_fund(tmp_path).run()
    fund.settings["operations"]["cron"] = "0 0 29 2 *"
    fund.write()
    environment, night = os.environ | {"PREFECT_RUNNER_POLL_FREQUENCY": "1"}, {"date": "2024-05-31", "force": True}

    def is_serving():
        from prefect.client.orchestration import get_client

        with get_client(sync_client=True) as client:
            return any(one.parameters.get("config") == str(fund.config) for one in client.read_deployments())

    with running(*fund.command("serve"), env=environment) as serving:
        wait_until(is_serving)
        with open_writer(fund.warehouse, "a test"):  # the run waits for the lock, so it is surely under way
            run = start_deployment("esgflow-nightly/nightly", night)
            wait_until(lambda: state_of(run).is_running())
            time.sleep(2)
            serving.send_signal(signal.SIGTERM)
            assert serving.wait(60) == 0
    assert "stopped by a signal" in fund.cli("status").stdout
    with running(*fund.command("serve"), env=environment) as serving:
        assert run_deployment("esgflow-nightly/nightly", night).is_completed()
        serving.send_signal(signal.SIGTERM)
        assert serving.wait(60) == 0
    assert fund.cli("status").returncode == 0


def test_a_dask_run_ends_when_it_has_no_worker_or_its_work_kills_them():
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1, "silence_logs": 50}
    with LocalCluster(n_workers=0, scheduler_kwargs={"allowed_failures": 0}, **options) as cluster:
        with DaskWorkers(None, cluster.scheduler_address, 1) as workers, pytest.raises(RunFailed, match="no worker"):
            list(workers.map([int], 1))
        cluster.scale(1)
        with DaskWorkers(None, cluster.scheduler_address, 120) as workers, pytest.raises(RunFailed, match="killing"):
            list(workers.map([partial(os._exit, 1)], 1))
