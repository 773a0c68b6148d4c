"""A key is put in every place that can hold one, and the run is failed in every way. The key may reach nothing."""

import json
import os
import subprocess

import httpx
import pyarrow.parquet as pq
import pytest

from esgflow.sources import downloads
from tests import stages
from tests.nights import DAYS, FIRST_NIGHT, tiny_fund
from tests.servers import free_port

pytestmark = pytest.mark.slow
MARK = "s3cr3t"  # in every key, and nowhere else
PLACES = ("user", "password", "folder", "name", "query", "variable", "fred", "hook", "fragment")
KEYS = {place: f"{MARK}{place}9876" for place in PLACES}
DAY = f"{DAYS[FIRST_NIGHT - 1]:%F}"
FILE = f"/{KEYS['folder']}/{KEYS['name']}.csv"
GOOD_SERIES = json.dumps({"observations": [{"date": "2024-01-01", "value": "5.2"}]})


def bad_replies(*places):
    """The ways in which a service can fail. It repeats the keys that it was given."""
    keys = [KEYS[place] for place in places]
    echo = " ".join(keys)
    return {
        "a refusal that repeats the keys": (403, json.dumps({"error_message": f"Bad key in {echo}"})),
        "a server's error": (500, echo),
        "an error page": (200, f"<html><body>{echo}</body></html>"),
        "an error in the place of the table": (200, f"error,detail\ninvalid key,{echo}\n"),
        "an error in a cell": (200, f"ticker,published,esg\nA,{keys[0]},{keys[-1]}\n"),
        "a redirect to nowhere": (302, "", {"Location": f"http://127.0.0.1:{free_port()}/{keys[0]}?k={keys[-1]}"}),
        "a reply that is cut off": (200, "ticker,published,esg\n", {"Content-Length": 9999}),
    }


def address(root):
    login = f"{KEYS['user']}:{KEYS['password']}@"
    return f"{root.replace('//', '//' + login)}{FILE}?token={KEYS['query']}&more=${{RATER_KEY}}#{KEYS['fragment']}"


@pytest.fixture
def fund(tmp_path, server, service, monkeypatch):
    monkeypatch.setenv("RATER_KEY", KEYS["variable"])
    monkeypatch.setenv("FRED_API_KEY", KEYS["fred"])
    monkeypatch.setattr(downloads, "FRED_API", f"{service.url}/fred")
    fund = tiny_fund(tmp_path)
    service.replies[FILE] = [(200, fund.tables.pop("r.csv").to_csv(index=False))]
    service.replies |= {"/fred": [(200, GOOD_SERIES)], f"/{KEYS['hook']}": [(200, "")]}
    fund.settings["sources"][1:] = [
        {"kind": "ratings", "provider": "own", "url": address(service.url)},
        {"kind": "macro", "fred": ["TB3MS"]},
    ]
    fund.settings["stages"] = ["mandates", "report"]
    fund.settings["operations"]["webhook"] = f"{service.url}/{KEYS['hook']}"
    return fund


def prefects_records(server):
    """All that the server has of flow runs, tasks, logs, artifacts and events."""
    records = []
    for kind in ("flow_runs", "task_runs", "logs", "artifacts"):
        while page := httpx.post(f"{server}/{kind}/filter", json={"offset": sum(one == kind for one, _ in records)}):
            if not page.raise_for_status().json():
                break
            records += [(kind, record) for record in page.json()]
    page = httpx.post(f"{server}/events/filter", json={}).raise_for_status().json()
    while page["events"]:
        records += [("events", event) for event in page["events"]]
        page = httpx.get(page["next_page"]).raise_for_status().json() if page["next_page"] else {"events": []}
    return records


def stored_texts(fund):
    """Each file of the warehouse, by its path. Parquet is compressed, so its rows are read."""
    for path, content in fund.files().items():
        if path.suffix == ".parquet":
            content = repr(pq.read_table(path).to_pylist()).encode()
        yield str(path), f"{path} {content.decode('latin-1')}"


def test_no_key_reaches_the_warehouse_the_report_the_output_prefect_or_the_webhook(fund, service, server, monkeypatch):
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    seen = {}

    def night(what, fails):
        ended = fund.cli("run", "--scheduled", "--date", DAY, "--workers", 1, "--force")
        assert bool(ended.returncode) == fails, (what, ended.stderr)
        seen[what] = ended.stdout + ended.stderr + fund.cli("status").stdout

    night("a good night", fails=False)
    assert all(KEYS[place] in str(service.requests) for place in ("folder", "name", "query", "variable", "fred"))
    good = dict(service.replies)
    raters, freds = (
        bad_replies("query", "user", "password", "folder", "name", "fragment", "variable"),
        bad_replies("fred"),
    )
    for what, reply in raters.items():
        service.replies |= {FILE: [reply], "/fred": [freds[what]]}
        night(f"{what}, with earlier rows", fails=False)
        seen[f"the report after {what}"] = (fund.warehouse / f"reports/{DAY}.html").read_text()
        fund.settings["sources"][1]["name"] = what  # a source that has no rows to fall back on
        night(what, fails=True)
        del fund.settings["sources"][1]["name"]
    service.replies |= good

    with monkeypatch.context() as patched:
        stages.change_stage(patched, "mandates", compute=lambda _: httpx.get(address(service.url)).json())
        night("a stage that fails", fails=True)
    source, operations = fund.settings["sources"][1], fund.settings["operations"]
    mistakes = {
        "a server that is down": (source, "url", address(f"http://127.0.0.1:{free_port()}")),
        "an address with no scheme": (source, "url", address(service.url).removeprefix("http://")),
        "an address that is broken": (source, "url", address("http://[127.0.0.1")),
        "a list of addresses": (source, "url", [address(service.url)]),
        "a misspelt key": (source, "uri", address(service.url)),
        "an address as a path": (fund.settings["sources"][0], "path", address(service.url)),
        "[sources] for [[sources]]": (fund.settings, "sources", source),
        "a webhook with no scheme": (operations, "webhook", operations["webhook"].removeprefix("http://")),
    }
    for what, (section, key, wrong) in mistakes.items():
        with monkeypatch.context() as patched:
            patched.setitem(section, key, wrong)
            patched.setitem(source, "name", "new")
            night(what, fails=True)
    service.replies[f"/{KEYS['hook']}"] = [(500, KEYS["hook"])]
    fund.tables["p.csv"] = "<wrong>"
    night("a webhook that fails", fails=True)
    debugged = os.environ | {"ESGFLOW_DEBUG": "1", "PREFECT_LOGGING_LEVEL": "DEBUG"}
    fund.settings["sources"][1:] = [source | {"name": "new", "url": mistakes["a server that is down"][2]}]
    fund.write()
    traced = subprocess.run(fund.command("run", "--workers", 1), env=debugged, capture_output=True, text=True)
    assert "Traceback" in traced.stderr
    seen["a traceback"] = traced.stdout + traced.stderr

    EventsWorker.drain_all(timeout=60)
    APILogWorker.drain_all(timeout=60)
    records = prefects_records(server)
    assert {kind for kind, _ in records} == {"flow_runs", "task_runs", "logs", "artifacts", "events"}
    bodies = [body.decode() for path, body, _ in service.requests if KEYS["hook"] in path]
    assert len(bodies) >= len(raters) + len(mistakes)
    seen |= dict(stored_texts(fund)) | dict(enumerate([*bodies, *map(str, records)]))
    leaks = {where: text[max(text.lower().find(MARK) - 200, 0) :][:400] for where, text in seen.items()}
    assert {where: text for where, text in leaks.items() if MARK in text.lower()} == {}
