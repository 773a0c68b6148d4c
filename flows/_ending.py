"""How a flow run ends: a summary, a Prefect artifact, and for a failure a record and a webhook."""

import os
import shlex
from pathlib import Path

import httpx
import pandas as pd
from prefect.artifacts import create_markdown_artifact
from prefect.runtime import flow_run

from esgflow._wording import listing
from esgflow.config import Config
from esgflow.errors import EsgflowError, InputError, RunFailed, WarehouseError
from esgflow.flows._steps import as_task
from esgflow.progress import say
from esgflow.sources.downloads import with_secrets
from esgflow.tasks.ingest import Ingested
from esgflow.tasks.journal import Entry, Journal
from esgflow.tasks.report import report_path
from esgflow.warehouse.catalog import CATALOG
from esgflow.warehouse.disk import Connection
from esgflow.warehouse.writer import open_writer


def affected_dates(sql: Connection, ingested: Ingested) -> list[str]:
    """The stored dates that a restatement can have touched."""
    # New holdings are no restatement, and redoing the past with them would replace its trades.
    since = min((c.since for table, c in ingested.changes.items() if c.since and table != "holdings"), default=None)
    query = "SELECT count(DISTINCT as_of), min(as_of), max(as_of) FROM runs WHERE status = 'ok' AND as_of >= ?"
    count, first, last = sql.execute(query, [since]).fetchall()[0]
    line = (
        f"Restated inputs may affect {count} stored dates, {first} to {last}. "
        f"`esgflow backfill --start {first} --end {last}` redoes those that changed."
    )
    return [line] if count else []


def backfill_lines(title: str, days: list[pd.Timestamp], run: list[Entry], redone: set[pd.Timestamp]) -> list[str]:
    span = f"{days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}"
    lines = [f"{title.capitalize()}, {span}: {len(run)} days computed, {len(days) - len(run)} already finished."]
    if dates := [f"{day:%Y-%m-%d}" for day in sorted(redone)]:
        named = listing(dates, 10) + (f", up to {dates[-1]}" if len(dates) > 10 else "")
        lines.append(f"Redone because their inputs or settings changed: {named}.")
    return lines


def conclude(entries: list[Entry], messages: list[str], config: Config, folder: Path) -> None:
    last = entries[-1]
    label = " (SYNTHETIC sample data)" if config.synthetic else ""
    option = "" if folder == Path("warehouse").resolve() else f" --warehouse {shlex.quote(_near(folder))}"
    lines = [f"{last.day:%Y-%m-%d}: {last.verdict[0]}{label}", *(f"  {outcome.line}" for outcome in last.outcomes)]
    if notes := [f"  {outcome.stage}: {note}" for outcome in last.outcomes for note in outcome.notes]:
        lines += ["Notes", *notes]
    lines += [*filter(None, [last.message]), *messages]
    lines += [
        "",
        f"Query:  esgflow sql 'FROM latest_frontier WHERE is_tangent'{option}",
        f"        or open {_near(folder / CATALOG)} read-only in any DuckDB client",
        f"Health: esgflow status{option}",
    ]
    for entry in entries:
        if any(outcome.stage == "report" and outcome.status == "ok" for outcome in entry.outcomes):
            lines.append(f"Report: {report_path(folder, entry.day)}")
    print("\n" + "\n".join(lines), flush=True)
    _leave_artifact("\n".join(lines))
    if bad := [entry for entry in entries if entry.verdict[0] in ("failed", "late")]:
        others = f" Other dates that failed: {listing(f'{e.day:%Y-%m-%d}' for e in bad[:-1])}." if bad[:-1] else ""
        status, cause = bad[-1].verdict
        message = f"{bad[-1].day:%Y-%m-%d}: {str(cause).rstrip('.')}.{others}"
        _call_webhook(config, status, bad[-1].day, message)
        raise RunFailed(message)


def abort(error: Exception, config: Config, folder: Path, day: pd.Timestamp | None, unattended: bool) -> None:
    """Someone who passes bad input sees the error, and the warehouse stays as it was. Other faults are recorded."""
    message = str(error) if isinstance(error, EsgflowError) else f"{type(error).__name__}: {error}"
    _leave_artifact(f"failed: {message}")
    if isinstance(error, InputError) and not unattended:
        return
    _call_webhook(config, "failed", day, message)
    if not isinstance(error, WarehouseError):
        try:
            with open_writer(folder, "recording a failed run", wait_seconds=0) as writer:
                journal = Journal(writer, config, flow_run.id)
                journal.record(Entry(day or pd.Timestamp.now().normalize(), status="failed", message=message))
                journal.publish()
        except EsgflowError as second:
            say(f"The failure could not be recorded: {second}")


def _near(path: Path) -> str:
    return os.path.relpath(path) if path.is_relative_to(Path.cwd()) else str(path)


def _leave_artifact(text: str) -> None:
    # Indented as code, which nothing in the text can break out of.
    create_markdown_artifact("\n".join(f"    {line}" for line in text.splitlines()), key="esgflow-summary")


def _call_webhook(config: Config, status: str, day: pd.Timestamp | None, message: str) -> None:
    if (address := config.operations.webhook) is None:
        return
    body = {"text": f"esgflow {status}: {message}", "status": status, "as_of": day and f"{day:%Y-%m-%d}"}

    def post() -> None:
        try:
            httpx.post(with_secrets(address), json=body | {"flow_run_id": flow_run.id}, timeout=10).raise_for_status()
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise RunFailed(type(error).__name__) from None  # the address may be a secret

    try:
        as_task("webhook", post, retries=config.operations.retries, retry_delay_seconds=config.operations.retry_seconds)
    except EsgflowError as error:
        say(f"The webhook could not be called: {error}.")
