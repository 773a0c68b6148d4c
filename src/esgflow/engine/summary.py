"""A run ends by printing how each stage went, and where to look next."""

import os
import shlex
from pathlib import Path

import pandas as pd

from esgflow._wording import listing
from esgflow.engine.graph import Graph
from esgflow.engine.journal import Entry
from esgflow.warehouse.catalog import CATALOG
from esgflow.warehouse.contracts import contracts
from esgflow.warehouse.disk import Connection

MOST_QUERIES = 3


def outcome_lines(entries: list[Entry], synthetic: bool, lacking: list[str]) -> list[str]:
    """Return the lines on the last date's stages, with their notes. A run that is ``lacking`` results is not "ok".

    The input stage was run with the first date, which therefore has that stage's notes.
    """
    last = entries[-1]
    label = " (SYNTHETIC sample data)" if synthetic else ""
    status = "incomplete" if lacking and last.verdict.status == "ok" else last.verdict.status
    lines = [f"{last.day:%Y-%m-%d}: {status}{label}", *(f"  {outcome.line}" for outcome in last.outcomes)]
    noted = [*entries[0].outcomes[:1], *last.outcomes[1:]]
    if notes := [f"  {outcome.stage}: {note}" for outcome in noted for note in outcome.notes]:
        lines += ["Notes", *notes]
    if last.message:
        lines.append(last.message)
    return lines


def backfill_lines(title: str, days: list[pd.Timestamp], run: list[Entry], redone: set[pd.Timestamp]) -> list[str]:
    """Return the lines that say how many of a range's days were computed, and which of them anew.

    Args:
        title: What the range is called.
        days: All of its dates.
        run: The entries of those that were computed.
        redone: The dates whose stored results were out of date.
    """
    span = f"{days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}"
    lines = [f"{title.capitalize()}, {span}: {len(run)} days computed, {len(days) - len(run)} already finished."]
    if dates := [f"{day:%Y-%m-%d}" for day in sorted(redone)]:
        named = listing(dates, 10) + (f", up to {dates[-1]}" if len(dates) > 10 else "")
        lines.append(f"Redone because their inputs or settings changed, or esgflow was upgraded: {named}.")
    return lines


def queries(sql: Connection, graph: Graph, entry: Entry) -> list[str]:
    """Return queries that have rows, for the stages at the ends of the branches that the run got through."""
    finished = [outcome for outcome in entry.outcomes if outcome.has_results]
    passed = {
        other for outcome in finished if graph.stages[outcome.stage].shows for other in graph.upstream(outcome.stage)
    }
    with_rows = []
    for outcome in reversed(finished):
        if outcome.stage not in passed:
            offered = (_query(view, outcome.as_of) for view in graph.stages[outcome.stage].shows)
            with_rows += [query for query in offered if sql.execute(f"{query} LIMIT 1").fetchall()][:1]
    return with_rows[:MOST_QUERIES]


def hint_lines(queries: list[str], files: dict[str, Path], folder: Path, is_default: bool) -> list[str]:
    """Return the lines that say where to look next.

    Args:
        queries: The queries to offer.
        files: The file that each output stage made.
        folder: The warehouse folder.
        is_default: Whether commands find that folder without being told.
    """
    option = warehouse_option(folder, is_default)
    ways = [f'esgflow sql "{query}"{option}' for query in queries]
    if ways:
        ways.append(f"or open {_near(folder / CATALOG)} read-only in any DuckDB client")
    lines = [f"{'        ' if number else 'Query:  '}{way}" for number, way in enumerate(ways)]
    lines.append(f"Health: esgflow status{option}")
    return lines + [f"{name.capitalize()}: {path}" for name, path in files.items()]


def warehouse_option(folder: Path, is_default: bool) -> str:
    """Return what a command needs added to find the warehouse, which is nothing if it ``is_default``."""
    return "" if is_default else f" --warehouse {shlex.quote(_near(folder))}"


def shortfall_lines(lacking: list[str]) -> list[str]:
    """Return the closing lines on what the run should have given and did not."""
    return ["", "Missing from this run", *(f"  {line}" for line in lacking)] if lacking else []


def _query(view: str, as_of: pd.Timestamp) -> str:
    return f"FROM {view} WHERE as_of = '{as_of:%Y-%m-%d}'" if "as_of" in contracts()[view].names else f"FROM {view}"


def _near(path: Path) -> str:
    return os.path.relpath(path) if path.is_relative_to(Path.cwd()) else str(path)
