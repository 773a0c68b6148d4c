"""Take stored results out of use, so that the next run of their dates computes them."""

import datetime as dt
from collections.abc import Collection

from esgflow.warehouse.contracts import stage_tables
from esgflow.warehouse.disk import literal
from esgflow.warehouse.writer import Writer

RETIRED = "retired"


def stored_dates(writer: Writer, stage: str) -> list[dt.date]:
    query = "SELECT DISTINCT as_of FROM stage_runs WHERE stage = ? AND fingerprint <> ? ORDER BY 1"
    return [day for (day,) in writer.sql.execute(query, [stage, RETIRED]).fetchall()]


def supersede_results(writer: Writer, stage: str, days: Collection[dt.date]) -> None:
    """All of the stage's rows for these values of as_of move to the history."""
    for table in stage_tables(stage, "as_of"):
        writer.supersede(table, _on(days), min(days), max(days))
    writer.supersede("excluded_assets", f"{_on(days)} AND stage = {literal(stage)}", min(days), max(days))


def _on(days: Collection[dt.date]) -> str:
    return f"as_of IN ({', '.join(map(literal, days))})"


def retire_results(writer: Writer, stage: str, days: list[dt.date]) -> None:
    """The stage's rows for these values of as_of go, and its runs of them are never reused."""
    if not days:
        return
    supersede_results(writer, stage, days)
    own = f"{_on(days)} AND stage = {literal(stage)}"
    writer.update("stage_runs", f"{own} AND fingerprint IS NOT NULL", "fingerprint", RETIRED)
    if writer.manifest.newest.pop(stage, None) and (left := stored_dates(writer, stage)):
        writer.manifest.newest[stage] = left[-1]


def retire_days_from(writer: Writer, stage: str, first: dt.date) -> list[dt.date]:
    """A sequential stage's days, and the results that rest on them. Gives the dates of those."""
    for table in stage_tables(stage, "date"):
        writer.supersede(table, f"date >= '{first}'", first)
    days = [day for day in stored_dates(writer, stage) if day >= first]
    retire_results(writer, stage, days)
    return days
