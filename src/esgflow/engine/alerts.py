"""Alerts tell somebody that a night went wrong, and put it on record. They need no Prefect and no sound warehouse."""

import datetime as dt
import time
from pathlib import Path
from urllib.parse import urlsplit

import httpx

from esgflow._secrets import without_secrets
from esgflow.config import Config
from esgflow.engine.journal import Journal, RunStatus
from esgflow.errors import EsgflowError, InputError
from esgflow.progress import say
from esgflow.sources.downloads import with_secrets, within
from esgflow.warehouse.failures import FailureNote, leave_note, read_notes
from esgflow.warehouse.manifest import MANIFEST, load_manifest
from esgflow.warehouse.writer import open_writer

WEBHOOK_SECONDS = 10
MOST_CHARACTERS = 3500  # Google Chat takes 4,096
REPORTED = "This failure was reported."
_HOSTS = {
    "slack": ("hooks.slack.com",),
    "google_chat": ("chat.googleapis.com",),
    "teams": ("webhook.office.com", "logic.azure.com", "api.powerplatform.com"),
}


def describe(error: BaseException) -> str:
    """Return what the user is told about an error."""
    if isinstance(error, EsgflowError):
        return str(error)
    if isinstance(error, Exception):
        return without_secrets(f"{type(error).__name__}: {error}")
    return f"The run was stopped by {'Ctrl-C' if isinstance(error, KeyboardInterrupt) else 'a signal'}."


def report_failure(
    error: BaseException, config: Config, folder: Path, day: dt.date | None, flow_run_id: str | None, *, alert: bool
) -> None:
    """Leave a note of a failed run, call the webhook, and put the run in the view ``runs``. Do so once for an error.

    Each step is tried even if the one before fails, since the cause may be the disk, the lock or the network.

    Args:
        error: What stopped the run.
        config: The configuration, or what could be salvaged of it.
        folder: The warehouse folder.
        day: The date that the run was for, if that is known.
        flow_run_id: The name of the flow run, if it had started.
        alert: Whether to call the webhook.
    """
    if REPORTED in getattr(error, "__notes__", ()):
        return
    error.add_note(REPORTED)
    tell_of_failure(FailureNote(message=describe(error), day=day, flow_run_id=flow_run_id), config, folder, alert=alert)
    record_notes(config, folder, flow_run_id)


def tell_of_failure(note: FailureNote, config: Config, folder: Path, *, alert: bool) -> None:
    """Leave a note in the warehouse's ``folder``, and call the webhook if ``alert``. Neither needs the lock."""
    try:
        leave_note(folder, note.model_copy(update={"was_alerted": True}))
    except OSError as further:
        say(f"No note of the failure could be left in {folder}: {further.strerror}.")
    if alert:
        call_webhook(config, "failed", note)


def record_notes(config: Config, folder: Path, flow_run_id: str | None, wait_seconds: float = 0) -> None:
    """Put the runs that have left notes in the view ``runs``, if the warehouse can be had."""
    try:
        with open_writer(folder, "recording a failed run", wait_seconds) as writer:
            alert_unreported(config, folder)
            Journal(writer, config, flow_run_id).publish()
    except EsgflowError as further:
        say(f"The failure is not in the view runs yet: {further}")


def report_refusal(
    error: InputError, config: Config, folder: Path, day: dt.date | None, flow_run_id: str | None
) -> None:
    """Record that a run which somebody watches has refused a file. A first run leaves no warehouse for that."""
    if (folder / MANIFEST).exists():
        newest = max(load_manifest(folder).newest.values(), default=None)
        report_failure(error, config, folder, day or newest, flow_run_id, alert=False)


def alert_unreported(config: Config, folder: Path) -> None:
    """Call the webhook for each run that was killed before it could. The caller holds the lock."""
    for path, note in read_notes(folder).items():
        if not note.was_alerted:
            call_webhook(config, "failed", note)
            path.write_text(note.model_copy(update={"was_alerted": True}).model_dump_json(), "utf-8")


def call_webhook(config: Config, status: RunStatus, note: FailureNote) -> None:
    """Send ``note`` to the configured webhook, with retries. If that fails, say so and raise nothing."""
    operations = config.operations
    if operations.webhook is None:
        return
    try:
        address = with_secrets(operations.webhook)
    except EsgflowError as error:
        say(f"The webhook could not be called: {error}")
        return
    try:
        body = webhook_body(operations.webhook_format or _format_of(address), status, note)
    except ValueError:  # whose text has a part of the address
        say("The webhook could not be called: its address is not valid.")
        return
    for attempt in range(operations.retries + 1):
        time.sleep(operations.retry_seconds if attempt else 0)
        try:
            within(WEBHOOK_SECONDS, lambda: httpx.post(address, json=body, timeout=WEBHOOK_SECONDS).raise_for_status())
        except httpx.HTTPStatusError as error:
            cause = f"HTTP {error.response.status_code}"
        except (httpx.HTTPError, httpx.InvalidURL, UnicodeError, EsgflowError) as error:
            cause = type(error).__name__  # its text has the address, which may be a secret
        else:
            return
    say(f"The webhook could not be called: {cause}.")


def _format_of(address: str) -> str:
    host = urlsplit(address).hostname or ""
    return next((name for name, hosts in _HOSTS.items() if host.endswith(hosts)), "json")


def webhook_body(form: str, status: RunStatus, note: FailureNote) -> dict[str, object]:
    """Return the JSON that a webhook takes. ``form`` is slack, google_chat, teams or json."""
    text = f"esgflow {status}: {note.message}"
    if form == "slack":
        return {"text": text[:MOST_CHARACTERS].replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")}
    if form == "google_chat":
        return {"text": text[:MOST_CHARACTERS]}
    if form == "teams":
        block = {"type": "TextBlock", "text": text[:MOST_CHARACTERS], "wrap": True}
        card = {"type": "AdaptiveCard", "version": "1.2", "body": [block]}
        attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "contentUrl": None, "content": card}
        return {"type": "message", "attachments": [attachment]}
    as_of = None if note.day is None else str(note.day)
    return {"text": text, "status": status, "as_of": as_of, "flow_run_id": note.flow_run_id}
