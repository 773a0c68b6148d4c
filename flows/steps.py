"""These are the steps of a night and of a backfill. They import no Prefect, so they also run without a server."""

import datetime as dt
from contextlib import AbstractContextManager
from zoneinfo import ZoneInfo

import pandas as pd

from esgflow.engine import calendar
from esgflow.engine.opening import open_session
from esgflow.engine.orchestrator import Orchestrator
from esgflow.engine.request import Request
from esgflow.engine.session import Session
from esgflow.errors import InputError
from esgflow.market.dates import given_date
from esgflow.tasks import registry


def run_night(request: Request, date: dt.date | None, orchestrator: Orchestrator) -> None:
    """Ingest, compute one date and publish it.

    Args:
        request: The flow's parameters.
        date: The date to compute. By default, the one for which a scheduled run is due, or the last with prices.
        orchestrator: What carries out the tasks.
    """
    with _open(request, orchestrator) as session:
        if request.scheduled and date is None:
            _run_scheduled_night(session, orchestrator.scheduled_time())
            return
        session.day = None if date is None else pd.Timestamp(date)
        session.ingest()
        session.run_day(given_date(session.inputs, date))
        if request.scheduled:
            session.require_results()


def _run_scheduled_night(session: Session, scheduled_time: dt.datetime) -> None:
    zone = ZoneInfo(session.config.operations.time_zone)
    session.day = day = pd.Timestamp(scheduled_time.astimezone(zone).date())
    if closed := calendar.closure(session.config, day.date()):
        session.note(day, "holiday", f"The market is closed: {closed}.")
        return
    session.ingest()
    missed = calendar.missed_nights(session.sql, session.inputs, day)
    session.inputs.holdings.renew_if_newest(day)
    session.inputs.holdings.expect([*missed, day])
    session.run_days(missed, "missed nights")
    if late := calendar.lateness(session.inputs, day):
        if day not in session.inputs.price_counts and (closed := calendar.unlisted_holiday(session.config, day.date())):
            session.note(day, "holiday", f"The market is closed: {closed}.")
        else:
            session.note(day, "late", late)
        return
    session.run_day(day)
    session.require_results()


def run_backfill(request: Request, start: dt.date, end: dt.date, orchestrator: Orchestrator) -> None:
    """Ingest, then compute and publish every trading day in a range that is not finished.

    Args:
        request: The flow's parameters.
        start: The first date.
        end: The last date.
        orchestrator: What carries out the tasks.
    """
    if start > end:
        raise InputError(f"The start, {start}, is after the end, {end}.")
    with _open(request, orchestrator) as session:
        session.ingest()
        days = calendar.date_range(session.inputs, start, end)
        session.day = days[-1]
        session.run_days(days, "backfill")


def _open(request: Request, orchestrator: Orchestrator) -> AbstractContextManager[Session]:
    """Open a session on the registered stages. It publishes when its block ends."""
    return open_session(request, registry.STAGES, orchestrator, modules=[registry.__name__])
