"""Signs that stored orders are not the ones to send. The report shows them, and the export heeds them."""

from collections.abc import Iterator

import pandas as pd

from esgflow._wording import counted
from esgflow.report._fund import Fund
from esgflow.report._results import Results

LARGEST_FALL = 0.2
LATER_FAILURES = """
    SELECT as_of, arg_max(status, finished_at) AS status, arg_max(message, finished_at) AS message FROM runs
    WHERE status IN ('late', 'failed') AND as_of > $day AND as_of > ALL (SELECT as_of FROM runs WHERE status = 'ok')
    GROUP BY as_of ORDER BY as_of DESC LIMIT 3
"""
# Prices that run on for over a week are a study of the past, and no missed night.
NEWER_PRICES = """
    SELECT max(date) AS date, count(DISTINCT ticker) AS stocks FROM price_history
    WHERE date > $day AND frequency = 'daily' AND $day >= ALL (SELECT as_of FROM runs WHERE status = 'ok')
    HAVING max(date) <= $day + 7
"""


def missed_nights(results: Results) -> Iterator[str]:
    """Later nights that should have replaced these results."""
    for row in results.query(LATER_FAILURES).itertuples():
        yield f"The run for {row.as_of:%Y-%m-%d} {'is late' if row.status == 'late' else 'failed'}: {row.message}"
    for row in results.query(NEWER_PRICES).itertuples():
        yield (
            f"There are newer prices for {counted(row.stocks, 'stock')}, up to {row.date:%Y-%m-%d}, but no results. "
            "A date is run only once half of the stocks have its prices."
        )


def fall_in_worth(fund: Fund) -> Iterator[str]:
    """A holdings file that was cut short is still a valid one."""
    if fund.summary is None:
        return
    query = """
        SELECT as_of, worth FROM mandate_summary
        WHERE mandate = $name AND as_of < $day AND worth IS NOT NULL ORDER BY as_of DESC LIMIT 1
    """
    for before in fund.results.query(query, name=fund.name).itertuples():
        if fund.summary.worth < (1 - LARGEST_FALL) * before.worth:
            yield (
                f"The holdings of {fund.name} are worth {fund.summary.worth:,.0f}, against {before.worth:,.0f} in the "
                f"run for {before.as_of:%Y-%m-%d}. Check that their file is whole."
            )


def old_holdings(fund: Fund) -> Iterator[str]:
    if fund.summary is None or pd.isna(dated := fund.summary.holdings_date):
        return
    advice = "If the fund has traded since, export its holdings again and run again."
    if not fund.has_undated_holdings:
        if dated.date() < fund.results.as_of:
            yield f"The holdings are dated {dated:%Y-%m-%d}. {advice}"
        return
    query = """
        SELECT max(trades.as_of) AS day FROM trades JOIN runs USING (run_id)
        WHERE mandate = $name AND trades.as_of < $day
            AND finished_at > (SELECT max(ingested_at) FROM source_files WHERE source = 'holdings:' || $name)
    """
    if pd.notna(day := fund.results.query(query, name=fund.name)["day"].iloc[0]):
        yield f"The holdings file, with any prices in it, has not changed since the orders of {day:%Y-%m-%d}. {advice}"
