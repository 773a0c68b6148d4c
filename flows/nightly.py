"""The nightly flow."""

import datetime as dt
from zoneinfo import ZoneInfo

import pandas as pd
from prefect import flow
from prefect.runtime import flow_run

from esgflow.engine import calendar
from esgflow.flows._opening import open_session
from esgflow.flows._session import Request


@flow(name="esgflow-nightly")
def nightly(
    date: dt.date | None = None,
    stages: list[str] | str | None = None,
    force: bool = False,
    workers: int | None = None,
    config: str | None = None,
    warehouse: str | None = None,
    scheduled: bool = False,
    accept_loss: bool = False,
) -> None:
    """Ingest, compute one date and publish it.

    Args:
        date: The date to compute. By default, the last one with prices.
        stages: Run only these, and what they need. By default, those of the configuration, or else all.
        force: Compute again what is stored for the same inputs and settings.
        workers: Processes for the stages that can run side by side. By default, one per core, up to 8.
        config: The configuration file. By default esgflow.toml, or else the synthetic sample.
        warehouse: The warehouse folder, in place of the configured one.
        scheduled: Without a date, take the one for which the run was scheduled, and catch up missed nights.
        accept_loss: Go on although a source's last date goes back, or much of it would be withdrawn or restated.
    """
    request = Request("nightly", config, warehouse, stages, force, workers, accept_loss, scheduled=scheduled)
    with open_session(request) as session:
        if date is not None or not scheduled:
            session.ingest()
            session.run_day(calendar.given_date(session.inputs, date))
            if scheduled:
                session.require_results()
            return

        zone = ZoneInfo(session.config.operations.time_zone)
        session.day = day = pd.Timestamp(flow_run.scheduled_start_time.astimezone(zone).date())
        if closed := calendar.closure(session.config, day.date()):
            session.note(day, "holiday", f"The market is closed: {closed}.")
            return
        session.ingest()
        session.run_days(calendar.missed_nights(session.sql, session.inputs, day), "missed nights")
        if late := calendar.lateness(session.inputs, day):
            session.note(day, "late", late)
        else:
            session.run_day(day)
            session.require_results()
