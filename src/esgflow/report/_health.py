"""The tab on the data and the run: open issues, stages and sources."""

from collections.abc import Mapping

import pandas as pd

from esgflow.report._blocks import Block, Column, remark, table
from esgflow.report._results import Results

ISSUES = """
    SELECT severity, replace(check_name, '_', ' ') AS finding, source, count(*) AS found,
        first(concat_ws(' ', ticker, date, message) ORDER BY date DESC NULLS LAST, ticker) AS newest
    FROM data_issues GROUP BY ALL ORDER BY 1 DESC, 2, 3
"""
SOURCES = """
    SELECT source, sum(row_count) AS row_count, nullif(max(last_date)::VARCHAR, '1900-01-01') AS last_date
    FROM source_files GROUP BY source ORDER BY source
"""


def warning_count(results: Results) -> int:
    return int(results.query(ISSUES).query("severity == 'warning'")["found"].sum())


def health(results: Results, stages: Mapping[str, Results]) -> list[Block]:
    """Issues and sources are as they are now, not as on the date."""
    sources = {
        "source": Column("Source", is_long=True),
        "last_date": Column("Last date"),
        "row_count": Column("Rows", ",.0f"),
    }
    return [
        _issues(results),
        _stages(stages),
        table("Sources", "Results use only what was known on their date.", results.query(SOURCES), sources, wide=True),
        *_excluded(results),
    ]


def _issues(results: Results) -> Block:
    if (issues := results.query(ISSUES)).empty:
        return remark("Open data issues", "The checks found nothing.", wide=True)
    columns = {
        "finding": Column("Check"),
        "severity": Column("Severity", tones={"warning": "warn"}),
        "found": Column("Found", ",d"),
        "newest": Column("Newest", is_long=True),
        "source": Column("Source", is_long=True),
    }
    reading = "As of the time of writing. Flagged values are used as they are. The view data_issues has them all."
    return table("Open data issues", reading, issues, columns, wide=True)


def _stages(stages: Mapping[str, Results]) -> Block:
    endings = {name: results.ending(name) for name, results in stages.items() if name not in ("ingest", "report")}
    rows = pd.DataFrame(
        [(name, *ending) for name, ending in endings.items() if ending.has_run], columns=["stage", "status", "why"]
    )
    rows["status"] = rows["status"].replace("reused", "ok")
    columns = {
        "stage": Column("Stage"),
        "status": Column("Status", tones={"failed": "bad", "skipped": "warn"}),
        "why": Column("Notes", is_long=True),
    }
    absent = ", ".join(name for name, ending in endings.items() if not ending.has_run)
    reading = "A stage with no results has no tab." + (f" Not run for this date: {absent}." if absent else "")
    return table("Stages", reading, rows, columns, wide=True)


def _excluded(results: Results) -> list[Block]:
    if (rows := results("excluded_assets", "stage IN ('scenarios', 'optimize', 'mandates')")).empty:
        return []
    rows = rows.assign(company=results.companies(rows["ticker"]))
    columns = {
        "company": Column("Company"),
        "stage": Column("Stage"),
        "provider": Column("Rater"),
        "reason": Column("Why", is_long=True),
    }
    reading = "The view excluded_assets has those of every stage."
    return [table("Left out of today's models", reading, rows, columns, folded=len(rows) > 8, wide=True)]
