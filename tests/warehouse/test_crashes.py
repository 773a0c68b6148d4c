"""Real processes that die in the middle of a run."""

import os
import shutil
import signal
import subprocess
import tempfile
import time
from functools import cache
from unittest.mock import patch

import pytest

from esgflow.warehouse.verifying import verify
from tests.processes import FULL_DISK, doomed_command
from tests.project import Project, assert_same_results
from tests.servers import run_with_small_files, running, wait_until

pytestmark = pytest.mark.slow
STAGES, SPAN = "optimize,backtest,mandates", ("2024-06-04", "2024-06-07")
BACKFILL = ("backfill", "--start", SPAN[0], "--end", SPAN[1], "--stages", STAGES)
DATED = (
    "frontier",
    "frontier_weights",
    "target_weights",
    "backtest_summary",
    "scenario_sets",
    "runs WHERE status = 'ok'",
)


@pytest.fixture(scope="module")
def one_night(tmp_path_factory, server):
    project = Project.small(tmp_path_factory.mktemp("crashes"))
    project.settings["operations"]["publish_seconds"] = 0
    shutil.copytree(project.run("2024-06-03", STAGES).warehouse, project.folder / "saved")
    return project


def restore(project):
    shutil.rmtree(project.warehouse)
    shutil.copytree(project.folder / "saved", project.warehouse)


@pytest.fixture
def started(one_night):
    """One stored night, and a backfill to come that publishes after each day."""
    restore(one_night)
    return one_night


def assert_only_whole_dates(project):
    dates = [tuple(project.query(f"SELECT DISTINCT as_of FROM {view} ORDER BY 1")["as_of"]) for view in DATED]
    assert dates[0] and set(dates) == {dates[0]}
    assert project.one("SELECT count(*) FROM frontier") == 48 * len(dates[0])
    assert project.one("SELECT max(date) FROM backtest_daily") == dates[0][-1]
    assert not [fault for fault in verify(project.warehouse)[1] if "relink" not in fault]


@cache
def undisturbed():
    project = Project.small(tempfile.mkdtemp(dir=os.environ["PREFECT_HOME"])).backfill("2024-06-03", SPAN[1], STAGES)
    project.results = cache(project.results)
    return project


def assert_the_rerun_is_clean(project):
    with patch.dict(project.settings["operations"], publish_seconds=600):  # one publication is enough here
        assert_same_results(project.backfill(*SPAN, STAGES), undisturbed())
    project.write()
    assert project.one("SELECT count(*) FROM history.frontier") == 5 * 48
    assert verify(project.warehouse)[1] == []


def doomed(project, *fate):
    return doomed_command(project, [*BACKFILL, "--workers", 1], *fate)


def test_a_kill_between_the_two_renames_of_a_commit(started):
    assert doomed(started, "replace", 2, signal.SIGKILL).returncode == -signal.SIGKILL
    assert_only_whole_dates(started)
    status = started.cli("status")
    assert status.returncode == 1 and "was killed" in status.stdout
    assert_the_rerun_is_clean(started)


@pytest.mark.parametrize("points", [(1, 20, 28), (30, 32, 45)])
def test_kills_at_many_points(started, points):
    for point in points:
        restore(started)
        assert doomed(started, "fsync", point, signal.SIGKILL).returncode == -signal.SIGKILL
        assert_only_whole_dates(started)
        assert_the_rerun_is_clean(started)


@pytest.mark.parametrize(("fate", "exit_code"), [(signal.SIGKILL, -signal.SIGKILL), (signal.SIGINT, 130)])
def test_signals_from_outside_as_workers_start_and_while_they_compute(started, fate, exit_code):
    def is_writing():
        return (started.warehouse / "writer.txt").exists()

    def has_published():
        return started.one("SELECT count(DISTINCT as_of) FROM frontier") > 1

    for moment in (is_writing, has_published):
        restore(started)
        with running(*started.command(*BACKFILL, "--workers", 2), stderr=subprocess.PIPE, text=True) as process:
            wait_until(moment)
            time.sleep(0.2)
            process.send_signal(fate)
            assert "Traceback" not in process.communicate(timeout=120)[1] and process.returncode == exit_code
        assert_only_whole_dates(started)
    assert_the_rerun_is_clean(started)


@pytest.mark.parametrize("fate", [FULL_DISK, signal.SIGINT], ids=["full", "SIGINT"])
def test_a_full_disk_or_ctrl_c_within_one_commit_after_another(started, fate):
    for function, call in (("fsync", 3), ("replace", 1), ("replace", 2), ("fsync", 40)):
        ended = doomed(started, function, call, fate)
        assert ended.returncode == (1 if fate == FULL_DISK else 130) and "Traceback" not in ended.stderr, function
        assert fate != FULL_DISK or "No space left on device" in ended.stderr
        assert_only_whole_dates(started)
    assert_the_rerun_is_clean(started)


def test_writes_that_the_system_cuts_short(started):
    """As on a full disk, the write itself fails half way, in whichever library makes it."""
    for kilobytes in (2, 8, 200):
        ended = run_with_small_files(started.command(*BACKFILL, "--workers", 1), kilobytes)
        assert ended.returncode == 1 and "File too large" in ended.stderr and "Traceback" not in ended.stderr
        assert_only_whole_dates(started)
    assert_the_rerun_is_clean(started)
