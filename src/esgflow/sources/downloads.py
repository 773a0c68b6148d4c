"""This module fetches a source's files from its service. Callers retry a ``TransientError``."""

import datetime as dt
import email.utils
import json
import logging
import os
import queue
import re
import threading
import time
import uuid
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from urllib.parse import quote_plus, urlsplit

import httpx

from esgflow._extras import import_extra
from esgflow._secrets import public_file_name, secret_parts, without_secrets
from esgflow.config import Source
from esgflow.errors import InputError, TransientError
from esgflow.sources.formats.text import looks_like_web_page
from esgflow.sources.formats.unpack import MAX_BYTES

FRENCH = "https://mba.tuck.dartmouth.edu/pages/faculty/ken.french/ftp/"
FRED_GRAPH = "https://fred.stlouisfed.org/graph/fredgraph.csv"
FRED_API = "https://api.stlouisfed.org/fred/series/observations"
FRED_KEY = "FRED_API_KEY"
MAX_RETRY_AFTER = 600  # seconds
READ_SECONDS = 60
TOO_SLOW = "it took over {:g} s. If it needs longer, raise `timeout_seconds`"

# httpx logs every address, keys included.
logging.getLogger("httpx").setLevel(logging.WARNING)


def download_names(source: Source) -> list[str]:
    """Return one name for each request that a source needs. A source on disk has none."""
    if source.french:
        return [f"{source.french}_CSV.zip"]
    if source.fred or source.yahoo:
        return list(source.fred or source.yahoo)
    return [public_file_name(PurePosixPath(urlsplit(source.url).path).name) or "download"] if source.url else []


def download(source: Source, name: str, target: Path) -> None:
    """Fetch one of a source's files.

    Args:
        source: The source, with its service and its timeout.
        name: One of its ``download_names``.
        target: Where to keep the reply. It is written only once the reply is whole.

    Raises:
        TransientError: Another attempt may succeed.
        InputError: The address, name or key is wrong, or the reply is too large.
    """
    draft = target.with_name(f"{target.name}.{uuid.uuid4().hex[:8]}")  # an attempt that timed out may still write
    within(source.timeout_seconds, lambda: _fetch(source, name, draft))
    draft.replace(target)


def within(seconds: float, work: Callable[[], object]) -> None:
    """Run ``work``, and raise a ``TransientError`` if it has not ended after ``seconds``. It is not stopped then.

    An HTTP client's timeout bounds each read, and a server that trickles never meets it.
    """
    ended: queue.Queue[Exception | None] = queue.Queue()

    def run() -> None:
        try:
            work()
        except Exception as error:
            ended.put(error)
        else:
            ended.put(None)

    threading.Thread(target=run, daemon=True).start()
    try:
        error = ended.get(timeout=seconds)
    except queue.Empty:
        raise TransientError(TOO_SLOW.format(seconds)) from None
    if error is not None:
        raise error


def _fetch(source: Source, name: str, target: Path) -> None:
    url = with_secrets(source.url) if source.url else None
    if source.yahoo:
        _download_yahoo(source, name, target)
    elif source.fred:
        _download_fred(source, name, url, target)
    elif source.french:
        base, mark, query = (url or FRENCH).partition("?")
        _get(f"{base.rstrip('/')}/{name}{mark}{query}", {}, source, target)
    else:
        _get(str(url), {}, source, target)


def _download_fred(source: Source, name: str, mirror: str | None, target: Path) -> None:
    """Fetch one series. The key goes to FRED alone: a mirror of its API has a key in its own address."""
    key = os.environ.get(FRED_KEY)
    is_fred = mirror is None or urlsplit(mirror)[:2] == urlsplit(FRED_API)[:2]
    query = {"api_key": key} if key and is_fred else {}
    if query or "api_key=" in (mirror or ""):
        _get(mirror or FRED_API, query | {"series_id": name, "file_type": "json"}, source, target)
        _fred_json_to_csv(name, target)
    else:
        _get(mirror or FRED_GRAPH, {"id": name}, source, target)


def with_secrets(address: str) -> str:
    """Replace each ``${NAME}`` by that environment variable."""
    for name in re.findall(r"\$\{(\w+)\}", address):
        if name not in os.environ:
            raise InputError(f"An address needs the environment variable {name}, which is not set.")
        address = address.replace(f"${{{name}}}", os.environ[name])
    return address


def _get(url: str, query: dict[str, str], source: Source, target: Path) -> None:
    # Messages name the source and never the address, and `from None` keeps it out of tracebacks.
    try:
        address = httpx.URL(url).copy_merge_params(query) if query else httpx.URL(url)
        deadline = time.monotonic() + source.timeout_seconds
        patience = min(source.timeout_seconds, READ_SECONDS)
        with httpx.stream("GET", address, timeout=patience, follow_redirects=True) as reply:
            if reply.status_code in (408, 425, 429) or reply.status_code >= 500:
                raise TransientError(f"HTTP {reply.status_code}", _retry_after(reply))
            if reply.status_code != 200:
                raise InputError(f"HTTP {reply.status_code}; {_stated_cause(reply, source)}")
            with target.open("wb") as stream:
                for chunk in reply.iter_bytes():
                    stream.write(chunk)
                    if time.monotonic() > deadline:
                        raise TransientError(TOO_SLOW.format(source.timeout_seconds))
                    if stream.tell() > MAX_BYTES:
                        raise InputError("the reply is larger than the limit of 2 GB")
    except (httpx.InvalidURL, httpx.UnsupportedProtocol):
        raise InputError("its address is not valid") from None
    except (httpx.HTTPError, UnicodeError) as error:
        raise TransientError(f"the connection failed ({type(error).__name__})") from None
    with target.open("rb") as stream:
        head = stream.read(2000).decode("utf-8-sig", "replace")
    if not head.strip() or looks_like_web_page(head):
        raise TransientError("the reply is an error page" if head.strip() else "the reply is empty")


def secrets_of(source: Source) -> frozenset[str]:
    """Return what may be a key in a source's requests: parts of its address, and values from the environment."""
    variables = [*re.findall(r"\$\{(\w+)\}", source.url or ""), FRED_KEY]
    values = {os.environ.get(name, "") for name in variables} - {""}
    address = re.sub(r"\$\{(\w+)\}", lambda name: os.environ.get(name[1], ""), source.url or "")
    return frozenset({*values, *map(quote_plus, values), *secret_parts(address)} - {""})


def _stated_cause(reply: httpx.Response, source: Source) -> str:
    """Return FRED's `error_message`, without any key that it repeats."""
    text = next(reply.iter_bytes(), b"")[:2000].decode("utf-8", "replace")
    match = re.search(r'error_message"?\s*[:=]\s*"([^"]+)"|<error [^>]*message="([^"]+)"', text)
    if match is None:
        return "check the source's address, name and key"
    return " ".join(without_secrets(match[1] or match[2], secrets_of(source)).split())


def _retry_after(reply: httpx.Response) -> float:
    """Return the seconds that the server asks to wait. Its header holds seconds or a date."""
    wish = reply.headers.get("Retry-After", "").strip()
    if moment := email.utils.parsedate_tz(wish):
        seconds = email.utils.mktime_tz(moment) - dt.datetime.now(dt.UTC).timestamp()
    else:
        seconds = float(wish) if wish.isdigit() else 0.0
    return min(max(seconds, 0.0), MAX_RETRY_AFTER)


def _fred_json_to_csv(series: str, target: Path) -> None:
    try:
        rows = [f"{row['date']},{row['value']}" for row in json.loads(target.read_bytes())["observations"]]
    except (ValueError, KeyError, TypeError):
        raise TransientError("the reply is not a list of observations") from None
    target.write_text("\n".join([f"observation_date,{series}", *rows, ""]), "utf-8")


def _download_yahoo(source: Source, ticker: str, target: Path) -> None:
    yfinance = import_extra("yfinance", "`yahoo`")
    yfinance.config.debug.hide_exceptions = False
    start = source.start or dt.date(2000, 1, 1)
    patience = min(source.timeout_seconds, READ_SECONDS)
    try:
        # yfinance.download would hide a rate limit as an empty frame, and auto_adjust drop the traded close.
        asset = yfinance.Ticker(ticker)
        prices = asset.history(start=start.isoformat(), auto_adjust=False, actions=True, timeout=patience)
        session = asset.get_history_metadata().get("currentTradingPeriod", {}).get("regular")
    except Exception as error:  # yfinance passes on whatever its HTTP client and parsers raise
        raise TransientError(f"Yahoo gave no prices ({type(error).__name__})") from error
    if session and len(prices):
        end = session["end"]  # some releases of yfinance leave it in seconds
        close = dt.datetime.fromtimestamp(end, prices.index.tz) if isinstance(end, int) else end
        if dt.datetime.now(dt.UTC) < close:  # until then, today's row is the live price
            prices = prices[prices.index.date < close.date()]
    if prices.empty:
        raise TransientError("Yahoo gave no prices")
    prices.assign(ticker=ticker)[["ticker", "Close", "Adj Close", "Stock Splits"]].to_csv(target, index_label="date")
