"""Below a fund's factsheet, the screen shows its manager why the fund is as it is."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from esgflow.funds.published.fund import PublishedFund, PublishedStatus
from esgflow.report import _names
from esgflow.report._blocks import Block
from esgflow.report._forecasts import checks_table
from esgflow.report.funds import _performance, _stocks, _tradeoffs, carbon, limits
from esgflow.report.funds._changes import changes
from esgflow.report.funds.records import Record, record_of

DECISIONS: dict[PublishedStatus, str] = {
    "ok": "Rebalances tonight",
    "adjust": "Adjusts tonight",
    "hold": "Holds tonight",
    "not run": "No decision was run",
}


@dataclass(frozen=True)
class Details:
    """Details have tonight's ``decision`` in a few words with its ``tone``, the ``blocks``, and ``notes``."""

    decision: str
    tone: str
    blocks: list[Block]
    notes: list[str]


def details(fund: PublishedFund) -> Details:
    """Build the part of a fund's tab that is not printed."""
    live, simulated = record_of(fund, is_live=True), record_of(fund, is_live=False)
    blocks = [*_stocks.all_stocks(fund), *limits.compliance(fund, limits.checked_rules(fund))]
    blocks += [changes(fund, live or simulated), *_stocks.risk_by_factor(fund)]
    if fund.has_weights:
        blocks += [*_tradeoffs.costs(fund), *_tradeoffs.tradeoff_curves(fund)]
    if live is not None and simulated is not None:
        blocks += [_performance.returns(fund, simulated, None, "Returns of the simulated record"), *carbon.path(fund)]
    blocks += [*limits.all_limits(fund), *carbon.indicators(fund)]
    if checks := list(fund.forecast_checks):
        blocks.append(checks_table(checks, "Year", lambda row: "All" if pd.isna(row.year) else f"{row.year:.0f}"))
    notes = [_names.sentence(note) for note in (*_decision_notes(fund), *_record_notes(fund, live, simulated))]
    return Details(decision_of(fund), "todo" if fund.has_weights else "bad", blocks, notes)


def decision_of(fund: PublishedFund) -> str:
    """Say in a few words what the fund does tonight."""
    return DECISIONS.get(fund.status, f"No weights: {fund.status}")


def _decision_notes(fund: PublishedFund) -> Iterator[str]:
    """Yield what the summary's message says besides the alerts, which the tab Tonight has."""
    rest = "" if fund.summary is None else fund.summary.message or ""
    for alert in fund.own("mandate_alerts"):
        rest = rest.replace(alert.message, "")
    yield from filter(None, rest.split("; "))


def _record_notes(fund: PublishedFund, live: Record | None, simulated: Record | None) -> Iterator[str]:
    if live is None and simulated is None:
        advice = "the tab Data says why" if fund.settings.start else "it needs a `start`, or holdings of several dates"
        yield f"it has no record for the date: {advice}"
    for name, record in (("live record", live), ("simulated record", simulated)):
        if record is not None and record.summary is not None and record.summary.message:
            yield f"{name}: {record.summary.message}"
    if simulated is not None and simulated.summary is not None and simulated.summary.look_ahead:
        yield f"these have no dates, or only assumed ones, and so may look ahead: {simulated.summary.look_ahead}"
