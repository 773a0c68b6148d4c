"""A run owes some upkeep to the dates that were run before it."""

import datetime as dt
from collections.abc import Iterable

import pandas as pd

from esgflow.engine.stage import ModelStage
from esgflow.market.dates import decided_moments
from esgflow.market.market import Market
from esgflow.warehouse.disk import Connection
from esgflow.warehouse.retire import retire_days_from, retire_results, stored_dates
from esgflow.warehouse.writer import Writer


def retire_vanished_dates(writer: Writer, inputs: Market, stages: Iterable[ModelStage]) -> list[dt.date]:
    """Retire the stages' results for dates whose prices have been withdrawn, and return those dates.

    Otherwise a wrong file's date would stay the latest.
    """
    if not writer.manifest.newest or inputs.run_dates.empty:
        return []
    last = inputs.run_dates[-1]
    trading = set(inputs.trading_days.date)
    retired: list[dt.date] = []
    if not trading:  # with monthly prices, any day of the next month can be run
        last += pd.offsets.MonthEnd()
    for stage in stages:
        must_trade = bool(trading) and stage.cadence != "monthly"
        dates = stored_dates(writer, stage.name) if stage.name in writer.manifest.newest else []
        vanished = [day for day in dates if day > last.date() or (must_trade and day not in trading)]
        if vanished and stage.cadence == "sequential":
            retire_days_from(writer, stage.name, min(vanished[0], last.date() + dt.timedelta(days=1)))
        else:
            retire_results(writer, stage.name, vanished)
        retired += vanished
    return sorted(set(retired))


def holdings_moments(
    sql: Connection, inputs: Market, stages: Iterable[ModelStage], before: dt.datetime = dt.datetime.max
) -> dict[pd.Timestamp, dt.datetime]:
    """Return, for each date that was decided ``before`` a moment, when its holdings were the current ones."""
    readers = [stage.name for stage in stages if {"holdings", "holdings_dates"} & set(stage.all_reads)]
    return decided_moments(sql, inputs, readers, before)
