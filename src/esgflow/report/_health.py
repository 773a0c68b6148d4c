"""The tab Data shows the open issues, doubts, unmatched rows, stages and sources."""

from collections.abc import Mapping

import pandas as pd

from esgflow.funds.published.results import Results
from esgflow.market.doubts.doubt import both_values
from esgflow.report import _listing, _names
from esgflow.report._blocks import Block, Column, LongTable, remark, table

FEW_ROWS = 8
ISSUES = """
    SELECT severity, replace(check_name, '_', ' ') AS finding, source, count(*) AS cases,
        first(concat_ws(' ', ticker, date, message) ORDER BY date DESC NULLS LAST, ticker) AS newest
    FROM data_issues AS issue WHERE NOT EXISTS (  -- the tab Tonight has told of those
        FROM doubted_prices WHERE as_of = $day AND ticker = issue.ticker AND since = issue.date
    ) GROUP BY ALL ORDER BY 1 DESC, 2, 3
"""
UNMATCHED = """
    SELECT source, identifier, status, note FROM identifier_matches WHERE status <> 'matched' OR note IS NOT NULL
    ORDER BY status = 'matched', source, identifier
"""
# Those that stop a fund's trade tonight are on the first tab.
DOUBTS = """
    SELECT DISTINCT ON (since, kind, subject) * FROM (
        FROM past_doubts WHERE as_of = $day UNION ALL BY NAME SELECT *, 'open' AS ending FROM doubts WHERE as_of = $day
    ) AS doubt
    WHERE NOT EXISTS (FROM doubted_prices WHERE as_of = $day AND reason = doubt.reason AND since = doubt.since)
    ORDER BY since DESC, kind, subject
"""
MATCHES = {"unmatched": "No stock", "contradicted": "Contradicted", "matched": "Matched, with a doubt"}
ENDINGS = {"open": "Open", "returned": "Went back", "lasted": "Lasted, so it counts", "confirmed": "Confirmed"}
SOURCES = """
    SELECT source, sum(row_count) AS row_count, nullif(max(last_date)::VARCHAR, '1900-01-01') AS last_date
    FROM source_files GROUP BY source ORDER BY source
"""


def warning_count(results: Results) -> int:
    """Count the open data issues that are warnings."""
    return int(results.query(ISSUES).query("severity == 'warning'")["cases"].sum())


def health(results: Results, stages: Mapping[str, Results]) -> list[Block]:
    """Return the tab's blocks. Issues and sources are as they are now, not as on the date."""
    sources = {
        "source": Column("Source", is_long=True),
        "last_date": Column("Last date"),
        "row_count": Column("Rows", ",.0f"),
    }
    return [
        _issues(results),
        *_doubts(results),
        *_unmatched(results),
        _stages(stages),
        table("Sources", "Results use only what was known on their date.", results.query(SOURCES), sources, wide=True),
        *_excluded(results),
    ]


def _issues(results: Results) -> Block:
    issues = results.query(ISSUES)
    if issues.empty:
        return remark("Open data issues", "The checks found nothing.", wide=True)
    columns = {
        "finding": Column("Check"),
        "severity": Column("Severity", tones={"warning": "warn"}),
        "cases": Column("Found", ",d"),
        "newest": Column("Newest", is_long=True),
        "source": Column("Source", is_long=True),
    }
    reading = "As of the time of writing. A flagged value is used, unless it is doubted. data_issues has them all."
    return table("Open data issues", reading, issues, columns, wide=True)


def _doubts(results: Results) -> list[Block]:
    rows = results.query(DOUBTS)
    if rows.empty:
        return []
    values = map(both_values, rows["kind"], rows["value"], rows["last_good"], rows["source"])
    accounts = [_names.sentence(": ".join(filter(None, parts))) for parts in zip(rows["reason"], values, strict=True)]
    columns = [
        _listing.texts("Since", rows["since"].dt.strftime("%Y-%m-%d")),
        _listing.texts("Of", _names.companies(results, rows["subject"]), is_long=True),
        _listing.texts("Number", map(_names.plain, rows["kind"])),
        _listing.texts("State", rows["ending"].map(ENDINGS)),
        _listing.texts("Why", accounts, is_long=True),
    ]
    reading = "Numbers that other data contradicted, apart from those that stop a trade tonight. "
    reading += "While a doubt lasts, the last good value stands in."
    return [LongTable(f"Doubts ({len(rows):,})", reading, {"columns": columns}, folded=len(rows) > FEW_ROWS)]


def _unmatched(results: Results) -> list[Block]:
    rows = results.query(UNMATCHED)
    if rows.empty:
        return []
    columns = [
        _listing.texts("Written as", rows["identifier"]),
        _listing.texts("Result", rows["status"].map(MATCHES)),
        _listing.texts("Source", rows["source"], is_long=True),
        _listing.texts("Note", rows["note"], is_long=True),
    ]
    reading = "These reach no stock, or perhaps the wrong one. A row with no stock is not used."
    return [LongTable(f"Unmatched rows ({len(rows):,})", reading, {"columns": columns}, folded=len(rows) > FEW_ROWS)]


def _stages(stages: Mapping[str, Results]) -> Block:
    endings = {name: results.ending(name) for name, results in stages.items() if name not in ("ingest", "report")}
    rows = pd.DataFrame(
        [(name, *ending) for name, ending in endings.items() if ending.has_run], columns=["stage", "status", "why"]
    )
    rows["status"] = rows["status"].replace("reused", "ok")
    rows["why"] = ["\n".join(one for one in why.splitlines() if not one.startswith("doubted:")) for why in rows["why"]]
    columns = {
        "stage": Column("Stage"),
        "status": Column("Status", tones={"failed": "bad", "skipped": "warn"}),
        "why": Column("Notes", is_long=True),
    }
    absent = ", ".join(name for name, ending in endings.items() if not ending.has_run)
    reading = "A stage with no results has no tab." + (f" Not run for this date: {absent}." if absent else "")
    return table("Stages", reading, rows, columns, wide=True)


def _excluded(results: Results) -> list[Block]:
    rows = results.rows("excluded_assets", "stage IN ('scenarios', 'optimize', 'mandates')")
    if rows.empty:
        return []
    columns = [
        _listing.companies(results.once(_names.register).places_of(rows["ticker"])),
        _listing.texts("Stage", rows["stage"]),
        _listing.texts("Rater", rows["provider"]),
        _listing.texts("Why", rows["reason"], is_long=True),
    ]
    reading = "The view excluded_assets has those of every stage."
    return [LongTable("Left out of today's models", reading, {"columns": columns}, folded=len(rows) > FEW_ROWS)]
