"""Fixtures for all tests: one Prefect server, a small project, and the real data if it is there."""

import gc
import os
import signal
import sys
import tempfile
from pathlib import Path
from unittest.mock import patch
from urllib.parse import urlsplit

import pytest

# Before Prefect is imported, so that no test touches the user's profile or server.
_home = tempfile.TemporaryDirectory(prefix="esgflow-prefect-")
for _name in [name for name in os.environ if name.startswith("PREFECT_") or name == "FRED_API_KEY"]:
    del os.environ[_name]
os.environ |= {"PREFECT_HOME": _home.name, "DO_NOT_TRACK": "1", "PREFECT_SERVER_ANALYTICS_ENABLED": "false"}
os.environ |= {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "PREFECT_LOGGING_LEVEL": "CRITICAL"}
os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

# Under nohup or in the background these are ignored, and the processes that tests signal would inherit that.
for _signal, _handler in ((signal.SIGHUP, lambda *_: None), (signal.SIGINT, signal.default_int_handler)):
    if signal.getsignal(_signal) == signal.SIG_IGN:
        signal.signal(_signal, _handler)

from esgflow._garbage import collect_less_often  # noqa: E402
from esgflow.config import Reading  # noqa: E402
from esgflow.sources import read_file  # noqa: E402
from esgflow.warehouse import catalog  # noqa: E402
from tests import catalogs  # noqa: E402
from tests.project import DAY, Project  # noqa: E402
from tests.servers import LocalService, in_use, light_server  # noqa: E402

# The longest groups go first, so that the workers end together.
LONGEST = (
    *("server", "finished", "funds", "test_dow", "test_twin", "test_crashes", "test_deployments", "test_fund_weeks"),
    *("test_index", "test_life", "test_index_mandates", "test_backfill", "test_months", "test_us", "test_edits"),
    *("test_weeks", "test_faults", "test_track_record", "test_identity", "test_ingest", "test_tabs", "test_secrets"),
    *("test_study", "test_endings", "test_loss", "test_alerts", "test_recovery", "test_formats", "test_tails"),
)


def group_of(item):
    """Return the name that the tests share which one worker runs, so that a costly fixture is built only once.

    The slow tests that need a server are too many for one worker, so a server makes no group of those.
    """
    costly = ("finished", "funds") if item.get_closest_marker("slow") else ("server", "funds")
    return next((name for name in costly if name in item.fixturenames), item.path.stem)


@pytest.hookimpl(tryfirst=True)  # before xdist reads the groups
def pytest_collection_modifyitems(items):
    places = {name: place for place, name in enumerate(LONGEST)}
    items.sort(key=lambda item: places.get(group_of(item), len(places)))
    for item in items:
        item.add_marker(pytest.mark.xdist_group(group_of(item)))


def pytest_collection_finish():
    collect_less_often()
    gc.freeze()  # or each full collection would walk through all that was imported


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("ESGFLOW_TEST_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"No test may skip here: {report.longrepr}"
    return report


@pytest.fixture(scope="session", autouse=True)
def catalog_head_start():
    with patch.object(catalog, "empty_catalog", catalogs.shared_empty_catalog):
        yield


@pytest.fixture(scope="session")
def real_data():
    if not (folder := os.environ.get("ESGFLOW_TEST_DATA")):
        pytest.skip("needs real market data: set ESGFLOW_TEST_DATA to its folder")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def server():
    with light_server() as address, in_use(address):
        yield address


@pytest.fixture
def project(tmp_path):
    return Project.small(tmp_path)


@pytest.fixture(scope="session")
def finished(tmp_path_factory, server):
    """The small project after a flow run of every stage. Tests only read it."""
    project = Project.small(tmp_path_factory.mktemp("finished"))
    with patch.object(catalog, "empty_catalog", catalogs.empty_catalog):  # one of its own
        project.through_prefect().run(DAY)
    project.uses_prefect = False  # or its twins' runs would be flow runs too
    return project


@pytest.fixture(scope="session")
def funds(tmp_path_factory):
    """A Paris-aligned fund with a record, and a fund with holdings, after a month's last two nights. Only to read."""
    return Project.with_funds(tmp_path_factory.mktemp("funds")).run("2024-05-30").run("2024-05-31")


@pytest.fixture
def read(tmp_path):
    """The rows that some text or bytes give, with the reader's remarks in ``attrs``."""

    def rows(content, kind="prices", name="input.csv", known=None, **settings):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        found = read_file(tmp_path / name, Reading(kind=kind, **settings), name, known)
        frame = found.table.to_pandas(date_as_object=False)
        frame = frame.astype(dict.fromkeys(frame.select_dtypes("category"), str))
        frame.attrs = {
            "how": " ".join([*found.remarks.how, *found.remarks.account()]),
            "found": [finding.check_name for finding in found.remarks.findings if finding.severity == "warning"],
            "said": " ".join(finding.message for finding in found.remarks.findings),
            "matches": {record.identifier: record for record in found.remarks.matches},
            "accounted": found.remarks.used - found.remarks.merged.total(),
        }
        return frame

    return rows


@pytest.fixture
def service():
    with LocalService() as running:
        yield running


@pytest.fixture
def yahoo(service, monkeypatch, tmp_path):
    """The local service, to which every request of the real yfinance is sent."""
    import yfinance
    from yfinance._http import requests

    send = requests.Session.request

    def send_locally(session, method, url, **options):
        return send(session, method, service.url + urlsplit(url).path, **options)

    monkeypatch.setattr(requests.Session, "request", send_locally)
    monkeypatch.setenv("https_proxy", service.url)  # nothing gets out even if yfinance changes
    yfinance.set_tz_cache_location(str(tmp_path / "yfinance"))
    service.replies["/v1/test/getcrumb"] = [(200, "crumb")]
    return service
