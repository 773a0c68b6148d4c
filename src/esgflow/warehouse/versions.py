"""This module brings an input table in line with its files. A changed value's old version goes to the history."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from esgflow.warehouse.contracts import Contract, contracts
from esgflow.warehouse.disk import literal, scan
from esgflow.warehouse.incoming import DATED_LIST, SERIES, define_incoming, value_names
from esgflow.warehouse.writer import Writer

# Two downloads of one adjusted history differ by rounding: by a few millionths, or more where they have few decimals.
SAME_RETURN = 4e-6
MOST_ROUNDING = 1e-3


@dataclass(frozen=True)
class RowLoss:
    """A loss counts what one source's stored data would lose in an update.

    Attributes:
        rows: How many rows it had.
        withdrawn: How many of them go.
        restated: How many of them change.
        series: How many series it had.
        lost: The series most of whose rows go or change.
        first: The first date that is concerned.
        last: The last date that is concerned.
    """

    rows: int
    withdrawn: int
    restated: int
    series: int
    lost: list[str]
    first: dt.date | None
    last: dt.date | None


@dataclass(frozen=True)
class TableChange:
    """A change says what an update did to a table.

    Attributes:
        added: How many rows have a new key.
        restated: How many stored rows were replaced or withdrawn.
        since: The earliest date among those.
        kept: How many stored rows stay although no file has them, by source.
        losses: What each source lost, by the name under which its rows are stored.
        rests_on_earlier_files: Whether files from before tonight's were read again for it.
    """

    added: int = 0
    restated: int = 0
    since: dt.date | None = None
    kept: Mapping[str, int] = field(default_factory=dict)
    losses: Mapping[str, RowLoss] = field(default_factory=dict)
    rests_on_earlier_files: bool = False


@dataclass(frozen=True)
class RowPolicy:
    """A policy holds SQL conditions on the stored rows.

    Attributes:
        untraded: The rows whose price as traded came from settings that have changed.
        misread: The rows whose source has gone, or is now read in another way.
        withdraw: The rows that go if no file has them.
        keep: The rows that stay although their file now gives a whole history that ends before them.
    """

    untraded: str
    misread: str
    withdraw: str
    keep: str


def update_table(
    writer: Writer,
    table: str,
    readings: list[Path],
    policy: RowPolicy,
    lineage: Mapping[str, object],
    earlier: str | None = None,
) -> TableChange:
    """Make a table's current rows those of its files, and move what they replace to the history.

    Stored rows from before a series' new start stay, as when a download covers only recent years. Missing rows
    within its span in one file go, and so do later ones if the same file now gives its whole history.

    Args:
        writer: The warehouse's open transaction.
        table: The input table's name.
        readings: The Parquet files that all of the table's sources give.
        policy: How to treat the stored rows.
        lineage: The ingested_at and run_id of new rows.
        earlier: A query for the rows of past files that were read again.

    Raises:
        InputError: Two files have different values for one key.
    """
    contract = contracts()[table]
    sql = writer.sql
    stamp = ", ".join(f"{literal(value)} AS {name}" for name, value in lineage.items())
    define_incoming(sql, contract, readings, earlier)
    if not writer.manifest.of(table):
        rows = readings[0] if len(readings) == 1 and not earlier else f"SELECT * REPLACE ({stamp}) FROM incoming"
        return TableChange(writer.append(table, rows), rests_on_earlier_files=earlier is not None)

    key = ", ".join(contract.key)
    dated = contract.partition or "NULL::DATE"
    flags = ", ".join(f'({condition}) AS "{name}"' for name, condition in vars(policy).items())
    stored = f"(SELECT *, {flags} FROM {table}) stored"
    _find_absent(writer, contract, stored, readings)
    _find_changed(writer, contract, stored)
    sql.execute(f"""
        CREATE OR REPLACE TEMP TABLE outdated AS
        SELECT {key}, origin, restates, false AS goes, misread FROM changed WHERE origin IS NOT NULL
        UNION ALL
        SELECT {key}, origin, true, true, misread FROM absent WHERE goes
    """)
    summary = f"SELECT count(*), count(*) FILTER (restates), min({dated}) FILTER (restates) FROM outdated"
    outdated, restated, since = sql.execute(summary).fetchall()[0]
    losses = _losses(writer, contract) if restated else {}
    if outdated:
        same = "FROM outdated WHERE " + " AND ".join(f"outdated.{name} = stored.{name}" for name in contract.key)
        writer.supersede(table, f"EXISTS ({same})", misread=f"EXISTS ({same} AND restates AND misread)")
    writer.append(table, f"SELECT * REPLACE ({stamp}) FROM changed")
    added = sql.execute("SELECT count(*) FROM changed WHERE origin IS NULL").fetchall()[0][0]
    kept = sql.execute("SELECT origin, count(*) FROM absent WHERE NOT goes GROUP BY 1 ORDER BY 1").fetchall()
    return TableChange(added, restated, since, dict(kept), losses, earlier is not None)


def _find_changed(writer: Writer, contract: Contract, stored: str) -> None:
    """Make the table ``changed``: the new rows and new versions, with the ``origin`` of what they replace."""
    key = ", ".join(contract.key)
    new_values = ", ".join(f"incoming.{name}" for name in contract.names if name not in contract.key)
    joined = f"incoming LEFT JOIN {stored} USING ({key})"
    if "simple_return" not in contract.names:
        # When a statistic was known follows from our own rules, and a row's line from the others. Neither restates.
        values = [name for name in value_names(contract) if not name.startswith("raw_")]
        differs = {name: f"incoming.{name} IS DISTINCT FROM stored.{name}" for name in values}
        renewed = " OR ".join(
            [*(differs.pop(name, "false") for name in ("known_on", "line")), "incoming.source <> origin"]
        )
        writer.sql.execute(f"""
            CREATE OR REPLACE TEMP TABLE changed AS
            SELECT {key}, {new_values}, stored.source AS origin, misread,
                {" OR ".join(differs.values())} AS restates
            FROM {joined} WHERE origin IS NULL OR restates OR {renewed}
        """)
        return
    # A file's first price has no return, nor its older prices a traded one. The stored ones hold,
    # unless they are wrong or the price before goes.
    writer.sql.execute(f"""
        CREATE OR REPLACE TEMP TABLE changed AS
        WITH candidates AS (
            SELECT {key}, {new_values}, stored.source AS origin, misread,
                stored.simple_return AS old_return, stored.previous_date AS old_start, stored.traded_price AS old_price,
                nullif(incoming.simple_return - stored.simple_return, 0) AS gap,
                incoming.rounding + coalesce(stored.rounding, incoming.rounding) AS most_gap,
                stored.rounding AS old_rounding, stored.volume AS old_volume,
                coalesce(incoming.previous_date <> stored.previous_date, first_goes IS NOT NULL) AS respanned,
                untraded AND incoming.traded_price IS NULL AND old_price IS NOT NULL AS loses_price,
                incoming.source <> origin OR (old_start IS NULL AND incoming.previous_date IS NOT NULL)
                    OR (old_return IS NULL AND incoming.simple_return IS NOT NULL)
                    OR incoming.split IS DISTINCT FROM stored.split
                    OR abs(incoming.volume - coalesce(stored.volume, -1)) > 0.001 * incoming.volume
                    OR abs(incoming.traded_price / coalesce(old_price, -1) - 1) > {SAME_RETURN} AS completes
            FROM {joined} LEFT JOIN (SELECT ticker AS owner, date AS first_goes FROM absent WHERE goes)
                ON (owner, first_goes) = (stored.ticker, stored.previous_date)
            WHERE origin IS NULL OR abs(gap) > 1e-12 OR respanned OR loses_price OR completes
        ),
        rounded AS (({_WITHIN_ROUNDING}) UNION ({_LIKE_ROUNDING})),
        judged AS (
            FROM candidates ANTI JOIN rounded USING (ticker, date)
            SELECT *, respanned OR coalesce(abs(gap) > {SAME_RETURN}, false) AS restates
            UNION ALL
            FROM candidates SEMI JOIN rounded USING (ticker, date) SELECT *, respanned
        )
        SELECT * REPLACE (
            if(restates, simple_return, coalesce(old_return, simple_return)) AS simple_return,
            if(restates OR old_return IS NULL, rounding, coalesce(old_rounding, rounding)) AS rounding,
            if(restates, previous_date, coalesce(previous_date, old_start)) AS previous_date,
            if(restates OR loses_price, traded_price, coalesce(traded_price, old_price)) AS traded_price,
            coalesce(volume, old_volume) AS volume
        )
        FROM judged WHERE origin IS NULL OR restates OR loses_price OR completes
    """)


# A new adjustment rounds all earlier prices anew, and so moves a run of returns. A correction stands alone.
_WITHIN_ROUNDING = """
    SELECT ticker, date FROM candidates WHERE abs(gap) > 1e-12
    WINDOW near AS (PARTITION BY ticker ORDER BY date ROWS BETWEEN 10 PRECEDING AND 10 FOLLOWING)
    QUALIFY abs(gap) <= most_gap AND count(*) OVER near >= 3
        AND max(date) OVER near - min(date) OVER near <= count(*) OVER near * if(frequency = 'daily', 5, 62)
"""
# Where the decimals do not show it, rounding moves many neighbouring returns by a like amount, and cancels out.
_LIKE_ROUNDING = f"""
    SELECT ticker, date FROM candidates
    WHERE abs(gap) > 1e-12 AND NOT misread
        AND ticker IN (SELECT ticker FROM candidates WHERE abs(gap) > {SAME_RETURN})
    WINDOW near AS (PARTITION BY ticker ORDER BY date ROWS BETWEEN 10 PRECEDING AND 10 FOLLOWING)
    QUALIFY greatest(abs(gap), quantile_cont(abs(gap), 0.75) OVER near) < {MOST_ROUNDING} AND count(*) OVER near >= 5
        AND max(date) OVER near - min(date) OVER near <= count(*) OVER near * if(frequency = 'daily', 5, 62)
        AND greatest(abs(gap), abs(sum(gap) OVER near)) < 8 * quantile_cont(abs(gap), 0.75) OVER near
"""


def _find_absent(writer: Writer, contract: Contract, stored: str, readings: list[Path]) -> None:
    """Make the table ``absent``: the stored rows that no file has, and whether each ``goes``."""
    key = ", ".join(contract.key)
    dated = contract.partition
    goes = "true"
    start = "NULL"
    if contract.name == DATED_LIST:
        goes = "misread OR withdraw"
    elif readings and contract.name in SERIES:
        series = SERIES[contract.name]
        ends = f"source_file, min({dated}) AS first, max({dated}) AS last"
        spans = f"SELECT {', '.join(series)}, {ends} FROM {scan(readings)} GROUP BY ALL"
        same_series = " AND ".join(f"span.{name} = stored.{name}" for name in series)
        start = f"SELECT min(span.{dated}) FROM {contract.name} span WHERE {same_series}"
        is_whole = "stored.source_file = span.source_file AND span.first < span.last AND span.first <= stored.start"
        covered = f"stored.{dated} <= span.last OR ({is_whole} AND NOT stored.keep)"
        within = f"FROM ({spans}) span WHERE {same_series} AND stored.{dated} >= span.first AND ({covered})"
        goes = f"misread OR withdraw OR EXISTS ({within})"
    writer.sql.execute(f"""
        CREATE OR REPLACE TEMP TABLE absent AS
        SELECT {key}, source AS origin, misread, {goes} AS goes
        FROM (SELECT *, ({start}) AS start FROM {stored} ANTI JOIN incoming USING ({key})) stored
    """)


def _losses(writer: Writer, contract: Contract) -> dict[str, RowLoss]:
    """Count what each source loses, from the table ``outdated``."""
    name = "ticker" if "ticker" in contract.key else SERIES.get(contract.name, contract.key)[0]
    dated = contract.partition or "NULL::DATE"
    query = f"""
        WITH had AS (SELECT source AS origin, {name}, count(*) AS size FROM {contract.name} GROUP BY ALL),
        loses AS (
            SELECT origin, {name}, count(*) FILTER (goes) AS gone, count(*) FILTER (NOT goes) AS changed,
                min({dated}) AS first, max({dated}) AS last
            FROM outdated WHERE restates GROUP BY ALL
        )
        SELECT origin, sum(size), coalesce(sum(gone), 0), coalesce(sum(changed), 0), count(*),
            coalesce(list({name} ORDER BY {name}) FILTER (2 * (gone + changed) > size), []), min(first), max(last)
        FROM had LEFT JOIN loses USING (origin, {name}) GROUP BY origin HAVING count(gone)
    """
    return {source: RowLoss(*figures) for source, *figures in writer.sql.execute(query).fetchall()}
