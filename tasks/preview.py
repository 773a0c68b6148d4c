"""This module decides a mandate with some settings changed, from a warehouse's inputs. Nothing is stored."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from esgflow.config import Config
from esgflow.engine.by_span import SpanWalker
from esgflow.engine.stored_days import read_days
from esgflow.engine.upkeep import holdings_moments
from esgflow.engine.workers import Workers
from esgflow.errors import InputError
from esgflow.funds.changes import with_changed_mandate
from esgflow.funds.decision.deciding import decide_each
from esgflow.funds.published.fund import PublishedFund, last_config
from esgflow.funds.published.results import Results
from esgflow.funds.record.book import Book, book_of
from esgflow.funds.running import fit_models
from esgflow.market.dates import given_date
from esgflow.market.loading.references import check_references
from esgflow.market.market import Market
from esgflow.market.snapshot import Snapshot
from esgflow.models.forecasts.verdicts import describe_failures
from esgflow.reference.limit import LimitName
from esgflow.tasks import mandates, track_record
from esgflow.warehouse.catalog import open_catalog
from esgflow.warehouse.disk import Connection
from esgflow.warehouse.manifest import load_manifest

SHOWN = ("mandate_summary", "mandate_limits", "target_weights", "trades")
Tables = dict[str, pd.DataFrame]


@dataclass(frozen=True)
class Preview:
    """A preview has a mandate's rows of the ``SHOWN`` tables on one day, as ``stored`` and as solved ``fresh``.

    ``limit_names`` says what each ``limit_name`` in either stands for. ``failed_forecasts`` says how the forecasts
    of its record failed, if any did.
    """

    day: pd.Timestamp
    stored: Tables
    fresh: Tables
    limit_names: dict[str, LimitName]
    is_synthetic: bool
    failed_forecasts: list[str]


def preview_mandate(
    folder: Path, config: Config | None, name: str, date: dt.date | None, changes: Mapping[str, Any]
) -> Preview:
    """Decide one mandate as if it had other settings.

    Args:
        folder: The warehouse.
        config: The configuration, or None for that of the last run.
        name: The mandate's name.
        date: The day, or None for the newest that the mandates were decided on.
        changes: The new value of each key. None takes the key out.
    """
    with open_catalog(folder) as sql, threadpool_limits(1):
        config = config or last_config(sql)
        manifest = load_manifest(folder)
        wanted = date or manifest.newest.get("mandates")
        changed = with_changed_mandate(config, name, changes, wanted or dt.date.max)
        check_references(sql, changed, manifest.moved)
        market = Market.published(folder, changed)
        changed = market.config
        day = given_date(market, wanted)
        market.holdings.moments = holdings_moments(sql, market, [mandates.STAGE])
        market.holdings.renew_if_newest(day)
        market.holdings.expect([day])
        condition = "WHERE as_of = ? AND mandate = ?"
        stored = {table: sql.execute(f"FROM {table} {condition}", [day.date(), name]).df() for table in SHOWN}
        published = PublishedFund(name, Results(sql, day.date()), changed)
        limit_names, failed_forecasts = (
            _limit_names(published),
            describe_failures(pd.DataFrame(published.forecast_checks.columns)),
        )

        snapshot, mandate, books = Snapshot(market, day), changed.mandates[name].on(day), {}
        snapshot.resting = []
        if changed.mandates_needing_records:
            stored_books = _stored_books(sql, Market.published(folder, config), str(config.path_keeper(name)), day)
            books = {name: book_of(name, config, stored_books)}
        models = fit_models(snapshot, changed)
        decision = dict(decide_each(snapshot, changed.on(day), models, books, explains=False))[name]
    tables = mandates.rows_of(decision, mandate).tables
    fresh = {table: tables[table][0].assign(mandate=name) if tables[table] else stored[table][:0] for table in SHOWN}
    return Preview(day, stored, fresh, limit_names, manifest.synthetic, failed_forecasts)


def _limit_names(fund: PublishedFund) -> dict[str, LimitName]:
    """Return the names that the stored settings give, and those that the changed ones give."""
    return fund.limit_names | fund.settings.limit_names(fund.config.providers, fund.results.sectors())


def _stored_books(sql: Connection, market: Market, name: str, day: pd.Timestamp) -> dict[str, Book]:
    """Return the book of a mandate's stored record. A preview changes the day's decision, and not the past."""
    if day < pd.Timestamp(market.config.mandates[name].start):
        return {}
    if read_days(sql, track_record.STAGE.days_table, day).empty:
        raise InputError(f"It starts from its track record, which does not reach {day:%Y-%m-%d}. Run that date first.")
    return SpanWalker(track_record.STAGE, market, Workers(1)).stored_states([name], partial(read_days, sql), day)
