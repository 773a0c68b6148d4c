"""These functions run a market's funds in one process, with no server and no warehouse.

They call what the stages call, so the results are the same. The engine only adds workers, storage and reuse.
"""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from esgflow._wording import no_such_mandate
from esgflow.config import Config
from esgflow.errors import InputError, InsufficientData
from esgflow.funds.decision.deciding import decide_each
from esgflow.funds.decision.result import Decision
from esgflow.funds.disclosures.disclosing import Disclosure, disclose_fund, past_quarters
from esgflow.funds.gate import SCENARIO_READS
from esgflow.funds.models import DayModels
from esgflow.funds.record.book import Book, record_of, record_so_far
from esgflow.funds.record.prepare import prepare
from esgflow.funds.record.rows import RecordRows
from esgflow.funds.record.summary import RecordSummary, summarise_record
from esgflow.funds.record.walk import walk
from esgflow.market.dates import given_date
from esgflow.market.market import Market
from esgflow.market.risk_model import fit_risk
from esgflow.market.snapshot import Snapshot
from esgflow.market.spans import Span, cut_into_spans

Day = dt.date | str | None


@dataclass(frozen=True)
class TrackRecord:
    """A track record has a fund's ``rows`` up to one day, its ``book`` at that day's close, and their ``summary``."""

    rows: RecordRows
    book: Book
    summary: RecordSummary


def keep_records(market: Market, day: Day = None) -> dict[str, TrackRecord]:
    """Run each mandate that has a `start` from then on, on what was known each day.

    Args:
        market: The data, with the configuration that has the mandates.
        day: The last day of the records. The default is the last one with prices.

    Returns:
        Each record, by its mandate's name. One that has not opened says why in its summary's notes.

    Raises:
        InputError: The day has no prices.
    """
    config, snapshot = market.config, _snapshot_on(market, day)
    books = {name: Book() for name in config.mandates_with_records}
    parts: dict[str, list[RecordRows]] = {name: [] for name in books}
    for span in spans_up_to(market, snapshot.as_of):
        models = prepare(span.model_inputs(SCENARIO_READS), config)
        for name in span.decisions:
            books[name], rows = walk(name, books[name], span, models)
            parts[name].append(rows)
    records = {}
    for name, book in books.items():
        rows = RecordRows.joined(parts[name])
        records[name] = TrackRecord(rows, book, summarise_record(name, rows, snapshot, config))
    return records


def decide(
    market: Market, day: Day = None, *, records: Mapping[str, TrackRecord] | None = None, explains: bool = True
) -> dict[str, Decision]:
    """Find each mandate's weights and orders on one day.

    Args:
        market: The data, with the configuration that has the mandates.
        day: The day to decide on. The default is the last one with prices.
        records: What ``keep_records`` gave for that day. Without it, the records are kept first if a mandate needs its.
        explains: Whether to find the reasons and the rules' costs too, which takes further solves.

    Returns:
        Each decision, by its mandate's name. One that has no weights says why in its status and alerts.

    Raises:
        InputError: The day has no prices.
    """
    snapshot = _snapshot_on(market, day)
    if records is None:
        records = keep_records(market, day) if market.config.mandates_needing_records else {}
    books = {name: record.book for name, record in records.items()}
    config = market.config.on(snapshot.as_of)
    return dict(decide_each(snapshot, config, fit_models(snapshot, config), books, explains=explains))


def disclose(market: Market, name: str, day: Day = None) -> Disclosure:
    """Measure one fund's carbon and conduct on one day, and check its climate rules.

    Args:
        market: The data, with the configuration that has the mandate.
        name: The mandate's name.
        day: The day to disclose. The default is the last one with prices.

    Raises:
        InputError: The day has no prices, or there is no such mandate.
        InsufficientData: The fund has no weights and no climate rules, or its holdings cannot be valued.
    """
    if name not in market.config.mandates:
        raise InputError(no_such_mandate(name, market.config.mandates))
    records = keep_records(market, day)
    decision = decide(market, day, records=records, explains=False)[name]
    so_far = {one: record_so_far(record.book, record.rows) for one, record in records.items()}
    config, snapshot = market.config, _snapshot_on(market, day)
    record = record_of(name, config, so_far)
    return disclose_fund(name, snapshot, config, decision, record, past_quarters(name, snapshot, config, record))


def _snapshot_on(market: Market, day: Day) -> Snapshot:
    as_of = given_date(market, None if day is None else pd.Timestamp(day).date())
    market.holdings.expect([as_of])
    return Snapshot(market, as_of)


def spans_up_to(market: Market, last: pd.Timestamp) -> list[Span]:
    """Return the spans from the start of the market's first record to the day ``last``."""
    first, days = market.config.first_record_start, market.run_dates
    if first is None:
        return []
    days = days[(days >= pd.Timestamp(first)) & (days <= last)]
    return [Span(market, part) for part in cut_into_spans(market, days, workers=1)] if len(days) else []


def fit_models(snapshot: Snapshot, config: Config) -> DayModels:
    """Fit the risk model, which gives any fund's tracking error. A decision fits the scenarios that it needs."""
    try:
        return DayModels(fit_risk(snapshot, config))
    except InsufficientData as reason:
        return DayModels(None, why_missing={"risk": str(reason)})
