"""How a flow run ends: a summary, a Prefect artifact, and for a failure a record and a webhook."""

from pathlib import Path

import pandas as pd
from prefect.artifacts import create_markdown_artifact
from prefect.runtime import flow_run

from esgflow._wording import listing, printable
from esgflow.config import Config
from esgflow.engine.alerts import REPORTED, call_webhook, describe, report_failure
from esgflow.engine.journal import Entry
from esgflow.errors import InputError, RunFailed
from esgflow.warehouse.failures import FailureNote


def conclude(summary: list[str], entries: list[Entry], config: Config) -> None:
    print("\n" + printable("\n".join(summary)), flush=True)
    _leave_artifact("\n".join(summary))
    bad = [entry for entry in entries if entry.verdict[0] in ("failed", "late")]
    if not bad:
        return
    *others, last = bad
    status, cause = last.verdict
    message = f"{last.day:%Y-%m-%d}: {str(cause).rstrip('.')}."
    if others:
        message += f" Other dates that failed: {listing(entry.day.date() for entry in others)}."
    call_webhook(config, status, FailureNote(message=message, day=last.day.date(), flow_run_id=flow_run.id))
    only_refusals = all(entry.verdict[1] == "; ".join(entry.refusals) for entry in bad)
    error = InputError(message) if only_refusals else RunFailed(message)
    error.add_note(REPORTED)
    raise error


def abort(error: BaseException, config: Config, folder: Path, day: pd.Timestamp | None, unattended: bool) -> None:
    """Someone who passes bad input sees the error, and the warehouse stays as it was. Other faults are recorded."""
    if unattended or not isinstance(error, InputError):
        is_known = isinstance(error, KeyboardInterrupt) and not unattended
        report_failure(error, config, folder, day and day.date(), flow_run.id, alert=not is_known)
    if isinstance(error, Exception):
        _leave_artifact(f"failed: {describe(error)}")


def _leave_artifact(text: str) -> None:
    # Indented as code, which nothing in the text can break out of.
    create_markdown_artifact("\n".join(f"    {line}" for line in text.splitlines()), key="esgflow-summary")
