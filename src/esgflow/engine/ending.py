"""A run ends with a summary and, if it failed, with a record and a call of the webhook."""

from pathlib import Path

import pandas as pd

from esgflow._wording import listing, printable
from esgflow.config import Config
from esgflow.engine.alerts import REPORTED, call_webhook, describe, report_failure, report_refusal
from esgflow.engine.journal import Entry
from esgflow.engine.orchestrator import Orchestrator
from esgflow.errors import InputError, RunFailed
from esgflow.warehouse.failures import FailureNote


def conclude(summary: list[str], entries: list[Entry], config: Config, orchestrator: Orchestrator) -> None:
    """Print the summary of a run that has been published, and alert if any of its dates failed or was late.

    Raises:
        InputError: Every date that failed did so only because a stage refused some input.
        RunFailed: A date failed for any other reason, or was late.
    """
    text = "\n".join(summary)
    print("\n" + printable(text), flush=True)
    orchestrator.keep_summary(text)
    bad = [entry for entry in entries if entry.verdict.status in ("failed", "late")]
    if not bad:
        return
    *others, last = bad
    message = f"{last.day:%Y-%m-%d}: {str(last.verdict.message).rstrip('.')}."
    if others:
        message += f" Other dates that failed: {listing(entry.day.date() for entry in others)}."
    note = FailureNote(message=message, day=last.day.date(), flow_run_id=orchestrator.flow_run_id)
    call_webhook(config, last.verdict.status, note)
    only_refusals = all(entry.verdict.message == "; ".join(entry.refusals) for entry in bad)
    error = InputError(message) if only_refusals else RunFailed(message)
    error.add_note(REPORTED)
    raise error


def abort(
    error: BaseException,
    config: Config,
    folder: Path,
    day: pd.Timestamp | None,
    orchestrator: Orchestrator,
    *,
    scheduled: bool,
    is_loading: bool,
) -> None:
    """Record the error that stopped a run, and alert.

    Somebody who watches the run sees the error, so neither bad input nor their Ctrl-C calls the webhook. A file that
    is refused while the run ``is_loading`` is recorded all the same, but a mistyped argument is not.
    """
    is_watched = not (scheduled or orchestrator.is_deployed())
    date = None if day is None else day.date()
    if not (is_watched and isinstance(error, InputError)):
        is_known = is_watched and isinstance(error, KeyboardInterrupt)
        report_failure(error, config, folder, date, orchestrator.flow_run_id, alert=not is_known)
    elif is_loading:
        report_refusal(error, config, folder, date, orchestrator.flow_run_id)
    if isinstance(error, Exception):
        orchestrator.keep_summary(f"failed: {describe(error)}")
