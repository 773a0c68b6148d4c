"""esgflow status"""

import typer

from esgflow.cli._options import ConfigFile, Warehouse
from esgflow.cli._output import print_table
from esgflow.config import find_warehouse

SECTIONS = {
    "Last runs": """
        SELECT as_of, status, date_trunc('second', finished_at) AS finished_utc, run_id, message
        FROM runs ORDER BY finished_at DESC LIMIT 5
    """,
    "Stages of the last run": """
        SELECT stage, as_of, status, round(seconds, 1) AS seconds,
            replace(concat_ws('; ', summary, reason), chr(10), '; ') AS details
        FROM stage_runs WHERE run_id = (SELECT arg_max(run_id, finished_at) FROM runs) ORDER BY finished_at
    """,
    "Sources": """
        SELECT source, count(*) AS files, sum(row_count) AS "rows", max(last_date) AS last_date,
            date_diff('day', max(last_date), current_localtimestamp()::DATE) AS days_old,
            max(ingested_at)::DATE AS changed_on,
            if(source IN (SELECT source FROM data_issues WHERE check_name = 'stale_source'), 'STALE', '') AS state
        FROM (SELECT * REPLACE (nullif(last_date, DATE '1900-01-01') AS last_date) FROM source_files)
        GROUP BY source ORDER BY source
    """,
    "Open data issues (all are in the view data_issues)": """
        SELECT severity, check_name, source, count(*) AS found,
            first(concat_ws(' ', ticker, date, message) ORDER BY date DESC NULLS LAST, ticker) AS newest
        FROM data_issues GROUP BY ALL ORDER BY severity DESC, check_name, source
    """,
}
# A holiday does not clear the failure of the night before, nor a good date that of another in its backfill.
LAST_FAILURES = """
    SELECT as_of, status, message FROM runs
    WHERE status IN ('failed', 'late') AND flow_run_id IS NOT DISTINCT FROM
        (SELECT first(flow_run_id ORDER BY finished_at DESC) FROM runs WHERE status <> 'holiday')
    ORDER BY as_of DESC
"""


def status(config: ConfigFile = None, warehouse: Warehouse = None) -> None:
    """Show the last runs, each source's freshness and open data issues. Exits 1 if the last run failed."""
    from esgflow.warehouse.catalog import open_catalog
    from esgflow.warehouse.lock import holder, is_locked

    folder = find_warehouse(warehouse, config)
    with open_catalog(folder) as sql:
        synthetic = sql.execute("SELECT synthetic FROM warehouse").fetchall()[0][0]
        print(f"Warehouse {folder}{' (SYNTHETIC sample data)' if synthetic else ''}")
        for title, query in SECTIONS.items():
            rows = sql.execute(query).fetchall()
            print(f"\n{title}{'' if rows else ': none'}")
            if rows:
                print_table([column[0] for column in sql.description], rows, indent="  ")
        failures = sql.execute(LAST_FAILURES).fetchall()
    problems = [
        f"The run for {day} {'is late' if state == 'late' else 'failed'}: {why}" for day, state, why in failures[:3]
    ]
    if writer := holder(folder):
        if is_locked(folder):
            print(f"\nNow writing: {writer}")
        else:
            problems.append(f"The last run was killed: {writer}. What it had published is whole. Run it again.")
    if problems:
        print("", *problems, sep="\n")
        raise typer.Exit(1)
