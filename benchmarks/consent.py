"""What the checks for loss, moves, rounding and vanished dates add to one night's ingest of 500 stocks over 20 years.

They are timed where they are called, since two whole runs differ by more than they take.
"""

import tempfile
from contextlib import ExitStack
from unittest.mock import patch

import duckdb

from benchmarks import _data
from benchmarks._measure import agree, row, span, timed
from benchmarks.ingest import PRICES
from esgflow.engine import upkeep
from esgflow.market.loading import _update
from esgflow.warehouse import versions
from tests.project import Project

STOCKS, NIGHTS = 500, 5
NO_ROWS = "SELECT ticker, date FROM candidates LIMIT 0"
CHECKS = {
    _update: ("shortened", "large_losses", "follow_moves"),
    versions: ("_losses",),
    upkeep: ("retire_vanished_dates", "holdings_moments"),
}


def clocked(function, spent):
    def call(*arguments, **options):
        answer, seconds = timed(function, *arguments, **options)
        spent.append(seconds)
        return answer

    return call


def clocked_rounding(find_changed, spent, extra):
    """The rule is part of a query, which is therefore also run without it. That run's time goes to ``extra``."""

    def call(*arguments):
        with patch.multiple(versions, _WITHIN_ROUNDING=NO_ROWS, _LIKE_ROUNDING=NO_ROWS):
            extra.append(timed(find_changed, *arguments)[1])
        spent.append(timed(find_changed, *arguments)[1] - extra[-1])

    return call


def deliver(setup, nights_ago, days_kept):
    """Each night also corrects one recent price, so that there is a loss to weigh."""
    query = f"""
        WITH days AS (SELECT *, dense_rank() OVER (ORDER BY date DESC) - {nights_ago} AS age FROM all_prices)
        SELECT ticker, date, adj_close * if(ticker = 'T00000' AND age > 2, 1.01, 1) AS adj_close
        FROM days WHERE age BETWEEN 1 AND {days_kept} ORDER BY date, ticker
    """
    with duckdb.connect() as sql:
        sql.execute(f"SET enable_progress_bar = false; CREATE VIEW all_prices AS {PRICES.format(stocks=STOCKS)}")
        sql.execute(f"COPY ({query}) TO '{setup.folder / 'prices.csv'}'")


def main():
    for feed, days_kept in (("the whole history", 5000), ("a rolling week", 5)):
        setup = Project(tempfile.mkdtemp(), {"sources": [{"kind": "prices", "path": "prices.csv"}]})
        deliver(setup, NIGHTS, 5000)
        _data.stage_seconds(setup, None, "ingest")
        spent, extra, total = [], [], 0
        with ExitStack() as stack:
            for module, names in CHECKS.items():
                for name in names:
                    stack.enter_context(patch.object(module, name, clocked(getattr(module, name), spent)))
            rounding = clocked_rounding(versions._find_changed, spent, extra)
            stack.enter_context(patch.object(versions, "_find_changed", rounding))
            for nights_ago in reversed(range(NIGHTS)):
                deliver(setup, nights_ago, days_kept)
                total += timed(_data.stage_seconds, setup, None, "ingest")[1]
        agree("The number of rows", abs(setup.one("SELECT count(*) FROM price_history") - 5000 * STOCKS), 0)
        checks, rest = sum(spent) / NIGHTS, (total - sum(spent) - sum(extra)) / NIGHTS
        row(f"The checks for loss, on {feed}", span(checks), f"the rest {span(rest)}", checks / rest, at_most=0.05)
