"""The real download code, against a local server."""

import hashlib
import io
import json
import logging
import socket
import threading
import zipfile
from contextlib import suppress

import pandas as pd
import pyarrow as pa
import pytest

from esgflow.config import Source
from esgflow.errors import InputError, RunFailed, TransientError
from esgflow.sources import downloads
from esgflow.sources.downloads import download
from tests.project import Project
from tests.servers import free_port

YIELDS = "observation_date,DGS10\n2020-01-02,1.88\n2020-01-03,.\n2020-01-06,1.81\n"
KEY = "not-a-real-key"


@pytest.fixture
def fetching(tmp_path, service):
    """A project with two prices on disk and the yield from a service."""
    sources = [{"kind": "prices", "path": "A.csv"}, {"kind": "macro", "fred": ["DGS10"], "url": f"{service.url}/fred"}]
    settings = {"sources": sources, "operations": {"retries": 2, "retry_seconds": 0}}
    return Project(tmp_path, settings, {"A.csv": "date,adj_close\n2020-01-02,10\n2020-01-03,11\n"})


def test_retries_honour_retry_after_and_the_reply_is_kept_whole(fetching, service, server):
    fetching.through_prefect()
    service.replies["/fred"] = [(500, ""), (429, "", {"Retry-After": 1}), (200, YIELDS)]
    assert fetching.run(stages="ingest").query("FROM macro")["value"].to_list() == pytest.approx([0.0188, 0.0181])
    paths, _, times = zip(*service.requests, strict=True)
    assert paths == ("/fred?id=DGS10",) * 3 and times[2] - times[1] >= 1
    (kept,) = (fetching.warehouse / "raw").glob(hashlib.sha256(YIELDS.encode()).hexdigest())
    assert pa.CompressedInputStream(str(kept), "zstd").read() == YIELDS.encode()


@pytest.mark.slow
def test_an_outage_keeps_the_stored_data_and_marks_it_stale_until_it_ends(fetching, service):
    stale = "SELECT count(*) FROM data_issues WHERE check_name = 'stale_source'"
    for reply, is_stale in ((YIELDS, 0), ("<html>Down</html>", 1), ("Try again later", 1), (YIELDS, 0)):
        service.replies["/fred"] = [(200, reply)]
        fetching.run(stages="ingest")
        assert (fetching.one(stale), fetching.one("SELECT count(*) FROM history.macro")) == (is_stale, 2)


@pytest.mark.slow
@pytest.mark.parametrize(("status", "error", "tries"), [(404, InputError, 1), (503, RunFailed, 3)])
def test_only_faults_that_may_pass_are_retried(fetching, service, server, status, error, tries):
    fetching.through_prefect()
    service.replies["/fred"] = [(status, "")]
    with pytest.raises(error, match=f"cannot download DGS10: HTTP {status}"):
        fetching.run(stages="ingest")
    assert len(service.requests) == tries


def test_a_key_reaches_the_service_and_no_log_or_file(fetching, service, server, monkeypatch, capsys, caplog):
    fetching.through_prefect()
    caplog.set_level(logging.INFO)
    caplog.set_level(logging.INFO, "prefect")
    monkeypatch.setenv("FRED_API_KEY", KEY)
    observations = json.dumps({"observations": [{"date": "2020-01-02", "value": "1.88"}]})
    service.replies["/fred"] = [(500, ""), (200, observations)]
    monkeypatch.setattr(downloads, "FRED_API", fetching.settings["sources"][1].pop("url"))
    assert fetching.run(stages="ingest").one("SELECT count(*) FROM macro") == 1
    assert f"api_key={KEY}" in service.requests[0][0] and "HTTP 500" in caplog.text
    assert KEY not in "".join(capsys.readouterr()) + caplog.text + str(fetching.files())


def test_the_french_library_and_any_url(fetching, service, monkeypatch):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("factors.CSV", ",Mkt-RF,RF\n201910,2.06,0.16\n201911,3.87,0.12\n")
    service.replies |= {"/ftp/Five_CSV.zip": [(200, stream.getvalue())], "/y.csv": [(302, "", {"Location": "/z"})]}
    service.replies["/z"] = [(200, YIELDS)]
    monkeypatch.setenv("TOKEN", KEY)
    fetching.settings["sources"][1:] = [
        {"kind": "factors", "french": "Five", "url": f"{service.url}/ftp/"},
        {"kind": "macro", "url": f"{service.url}/y.csv?token=${{TOKEN}}"},
    ]
    fetching.run(stages="ingest")
    assert (len(fetching.query("FROM factors")), len(fetching.query("FROM macro"))) == (4, 2)
    assert service.requests[1][0] == f"/y.csv?token={KEY}"


def test_cut_empty_and_refused_replies_may_pass(service, tmp_path):
    service.replies |= {"/cut": [(200, YIELDS, {"Content-Length": 9999})], "/empty": [(200, "")]}
    for url in (f"{service.url}/cut", f"{service.url}/empty", f"http://127.0.0.1:{free_port()}/x"):
        with pytest.raises(TransientError):
            download(Source(kind="macro", url=url), "x", tmp_path / "x")


def test_yahoo_gives_both_closes_on_local_dates_and_its_errors_are_not_hidden(yahoo, read, tmp_path):
    opens = [int(pd.Timestamp(f"2020-01-{day} 09:30", tz="America/New_York").timestamp()) for day in (13, 14, 15)]
    quote = dict.fromkeys(("open", "high", "low", "close", "volume"), (100, 102, 101))
    meta = {"currency": "USD", "exchangeTimezoneName": "America/New_York", "instrumentType": "EQUITY", "priceHint": 2}
    indicators = {"quote": [quote], "adjclose": [{"adjclose": [50, 51, 51]}]}
    result = {"meta": meta | {"validRanges": ["1d"]}, "timestamp": opens, "indicators": indicators}
    yahoo.replies["/v8/finance/chart/ABC"] = [(200, json.dumps({"chart": {"result": [result], "error": None}}))]
    source = Source(kind="prices", yahoo=["ABC"])
    download(source, "ABC", tmp_path / "reply")
    rows = read((tmp_path / "reply").read_bytes())
    assert rows["date"].dt.day.to_list() == [13, 14, 15] and rows["traded_price"].to_list() == [100, 102, 101]
    assert rows["simple_return"][1:].to_list() == pytest.approx([0.02, 0])

    yahoo.replies["/v8/finance/chart/ABC"] = [(429, "Too Many Requests")]
    with pytest.raises(TransientError, match="RateLimit"):
        download(source, "ABC", tmp_path / "reply")


def test_a_mirror_keeps_its_own_query_and_never_gets_freds_key(service, monkeypatch, tmp_path):
    monkeypatch.setenv("FRED_API_KEY", KEY)
    service.replies["/fred"] = [(200, YIELDS)]
    download(Source(kind="macro", fred=["DGS10"], url=f"{service.url}/fred?token=own"), "DGS10", tmp_path / "x")
    assert service.requests[0][0] == "/fred?token=own&id=DGS10"


def test_freds_own_account_of_an_error_is_passed_on_without_the_key(service, monkeypatch, tmp_path):
    monkeypatch.setenv("FRED_API_KEY", KEY)
    monkeypatch.setattr(downloads, "FRED_API", f"{service.url}/fred")
    service.replies["/fred"] = [(400, json.dumps({"error_code": 400, "error_message": f"{KEY} is not registered."}))]
    with pytest.raises(InputError, match=r"HTTP 400; \*\*\* is not registered"):
        download(Source(kind="macro", fred=["DGS10"]), "DGS10", tmp_path / "x")


@pytest.mark.parametrize("start", [b"HTTP/1.1 200 OK\r\n\r\n", b"HTTP/1.1 200 OK\r\nX-Slow: "])
def test_a_trickle_ends_at_the_timeout(start, tmp_path):
    def trickle(listener):
        with listener.accept()[0] as connection, suppress(OSError):
            connection.sendall(start)
            while not done.wait(0.05):
                connection.sendall(b"1")

    done = threading.Event()
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=trickle, args=[listener], daemon=True).start()
        source = Source(kind="macro", url=f"http://127.0.0.1:{listener.getsockname()[1]}/x", timeout_seconds=1)
        with pytest.raises(TransientError, match="took over 1 s"):
            download(source, "x", tmp_path / "x")
        done.set()


@pytest.mark.parametrize(("closes_in", "rows"), [(1, 2), (-1, 3)])
def test_yahoos_row_for_today_counts_only_after_the_close(yahoo, read, tmp_path, closes_in, rows):
    now = pd.Timestamp.now("UTC")
    zone = f"Etc/GMT{now.hour - 12:+d}"  # where it is about noon
    opens = [int(now.timestamp()) - 7200 - 86_400 * days for days in (2, 1, 0)]
    hours = {"start": opens[-1], "end": opens[-1] + 7200 + 3600 * closes_in, "gmtoffset": 0, "timezone": zone}
    meta = {"currency": "USD", "exchangeTimezoneName": zone, "instrumentType": "EQUITY", "priceHint": 2}
    meta |= {"validRanges": ["1d"], "currentTradingPeriod": {"regular": hours}}
    quote = dict.fromkeys(("open", "high", "low", "close", "volume"), (100, 102, 101))
    result = {"meta": meta, "timestamp": opens, "indicators": {"quote": [quote], "adjclose": [{"adjclose": [5, 6, 7]}]}}
    yahoo.replies["/v8/finance/chart/ABC"] = [(200, json.dumps({"chart": {"result": [result], "error": None}}))]
    download(Source(kind="prices", yahoo=["ABC"]), "ABC", tmp_path / "reply")
    assert len(read((tmp_path / "reply").read_bytes())) == rows


def test_a_yield_is_known_on_the_next_weekday(read):
    assert read(YIELDS + "2020-01-10,1.83\n", "macro")["known_on"].dt.day.to_list() == [3, 7, 13]
