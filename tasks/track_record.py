"""The track_record stage runs each mandate that has a `start` from then on, and keeps the record of what was held."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd

from esgflow._wording import counted
from esgflow.config import Config
from esgflow.engine.result import Context, Result, long_form
from esgflow.engine.stage import SpanStage, Tables
from esgflow.errors import InsufficientData
from esgflow.funds.gate import SCENARIO_READS
from esgflow.funds.record import summary
from esgflow.funds.record.book import Book, RecordSoFar, record_so_far, restore_book
from esgflow.funds.record.live import walk_live
from esgflow.funds.record.prepare import SpanModels, prepare
from esgflow.funds.record.rows import RecordRows
from esgflow.funds.record.walk import walk
from esgflow.market.doubts.doubt import as_rows
from esgflow.market.spans import ModelInputs, Span
from esgflow.warehouse.contracts import contracts
from esgflow.warehouse.disk import Connection

Books = dict[str, Book]
MEASURED = ("fund_daily", "fund_effects", "fund_decisions", "fund_forecasts", "live_daily", "live_effects")


def start(config: Config) -> dt.date:
    """Return the day on which the first record starts."""
    if config.first_record_start is None:
        raise InsufficientData("no mandate has a `start`, or holdings of two dates")
    return config.first_record_start


def step(books: Books, span: Span, models: SpanModels) -> Result[Books]:
    """Take every record that has started through a span."""
    result = Result(value=Books())
    for name in span.decisions:
        result.value[name], rows = walk(name, books.get(name, Book()), span, models)
        for table, frame in vars(rows).items():
            result.add(table, frame, mandate=name)
    for name in span.held:
        live, rows = walk_live(name, books.get(name, Book()).live, span, models)
        result.value[name] = replace(result.value.get(name, Book()), live=live)
        result.add("live_daily", rows.live_daily, mandate=name)
        result.add("live_effects", rows.live_effects, mandate=name)
    result.add("record_factor_returns", _factor_returns(span, models))
    return result


def _factor_returns(span: Span, models: SpanModels) -> pd.DataFrame:
    months = [pd.DataFrame(month.returns, month.days, month.factors) for month in models.months if month.factors]
    if not months:
        return pd.DataFrame()
    return long_form(pd.concat(months).loc[span.days[0] :], "date", "factor", "value")


def restore(checkpoint: Tables) -> Books:
    """Return each record's book from the stored rows of one day."""
    return {name: restore_book(rows) for name, rows in RecordRows.by_mandate(checkpoint).items()}


def hand_on(books: Books, so_far: Tables) -> dict[str, RecordSoFar]:
    """Return what the decisions and the disclosures take from each record."""
    rows = RecordRows.by_mandate({table: so_far[table] for table in ("fund_positions", "climate_path")})
    return {name: record_so_far(book, rows[name]) for name, book in books.items()}


def summarise(context: Context, so_far: Tables) -> Result:
    """Give each record's figures and attribution for the run's date."""
    result, config, snapshot = Result(), context.config, context.snapshot
    rows = RecordRows.by_mandate({table: so_far[table] for table in MEASURED})
    for name in config.mandates_with_records:
        measured = summary.summarise_record(name, rows[name], snapshot, config)
        if measured.figures:
            result.add("fund_summary", [_blank("fund_summary") | measured.figures], mandate=name)
            result.add("attribution", measured.attribution, mandate=name)
            result.add("record_forecast_checks", measured.checks, subject=name)
        subject = name if measured.figures else f"{name} has no record"
        result.notes += [f"{subject}: {note}" for note in measured.notes]
    for name in sorted(snapshot.unvalued_holdings):
        measured = summary.summarise_live(name, rows[name], snapshot, config)
        if measured.figures:
            result.add("live_summary", [_blank("live_summary") | measured.figures], mandate=name)
            result.add("live_attribution", measured.attribution, mandate=name)
        result.notes += [f"the live record of {name}: {note}" for note in measured.notes]
    if (so_far["fund_decisions"]["status"] == "too_early").all() and so_far["live_daily"].empty:
        raise InsufficientData("; ".join(result.notes) or "no record has begun")
    parts = [_describe_records(result, context, so_far["fund_daily"])] if config.mandates_with_records else []
    if len(so_far["live_daily"]):
        parts.append(f"{counted(result.count('live_summary'), 'live record')}, from holdings (no audited NAV)")
    result.summary = "; ".join(parts)
    return result


def _blank(table: str) -> dict[str, object]:
    return {column.name: np.nan for column in contracts()[table].columns if column.type in ("DOUBLE", "BIGINT")}


def _describe_records(result: Result, context: Context, daily: pd.DataFrame) -> str:
    """Add the doubts that the simulated records went through to the ``result``, and return its summary."""
    config, snapshot = context.config, context.snapshot
    doubts = [doubt for doubt in snapshot.past_doubts if doubt.until > pd.Timestamp(start(config))]
    result.add("past_doubts", as_rows(doubts))
    days = counted(daily["date"].nunique(), "month" if snapshot.monthly_close else "day")
    words = f"{counted(result.count('fund_summary'), 'record')} over {days}"
    if doubts:
        words += f", through {counted(len(doubts), 'doubt')} (see past_doubts)"
    if any(snapshot.undated_inputs[name] for name in config.mandates_with_records):
        words += ", with undated inputs (see fund_summary.look_ahead)"
    return words


def shortfalls(sql: Connection, config: Config, day: pd.Timestamp) -> list[str]:
    """Name each mandate whose record is due but missing. A record opens on the trading day after its start."""
    query = """
        SELECT mandate FROM fund_summary WHERE as_of = $1
        UNION SELECT mandate FROM fund_decisions WHERE date = $1 AND status = 'ok'
    """
    kept = {name for (name,) in sql.execute(query, [day.date()]).fetchall()}
    due = [name for name in config.mandates_with_records if pd.Timestamp(config.mandates[name].start) <= day]
    return [f"the mandate {name} has no track record" for name in due if name not in kept]


STAGE: SpanStage[dict[str, RecordSoFar], Book, SpanModels, ModelInputs] = SpanStage(
    name="track_record",
    revision=6,
    cadence="sequential",
    start=start,
    rules=("mandates", "providers", "benchmark_names", "given_benchmarks", "scenarios", "optimize.universe", "risk"),
    send=lambda span: span.model_inputs(SCENARIO_READS),
    prepare=prepare,
    step=step,
    restores=("fund_daily", "fund_positions", "climate_states", "live_daily"),
    restore=restore,
    summarise=summarise,
    summarises=(*MEASURED, "fund_positions", "climate_path"),
    hand_on=hand_on,
    mentions=(*summary.READS, *summary.LIVE_READS, "past_doubts", "holdings_dates"),
    shortfalls=shortfalls,
    shows=("fund_summary",),
)
