"""All of a table's files are merged into one row for each key. They must agree where they overlap."""

from pathlib import Path

from esgflow.errors import InputError
from esgflow.reference.source_kinds import KINDS
from esgflow.warehouse.contracts import Contract
from esgflow.warehouse.disk import Connection, scan

LINEAGE = ("source", "source_file", "ingested_at", "run_id")
CONFLICTING_RETURN = 1e-5
# What one history belongs to. Other tables are lists, which their files replace whole.
SERIES = {kind.table: kind.series for kind in KINDS.values() if kind.series}
# A list whose file may have only its newest date, as an issuer's does. Earlier dates stay.
DATED_LIST = "benchmark_weights"
_MAY_DIFFER = ("traded_price", "previous_date", "rounding", "volume", "period_end", "scale")


def value_names(contract: Contract) -> list[str]:
    """Return the columns that are neither part of the key nor of the lineage."""
    return [name for name in contract.names if name not in (*contract.key, *LINEAGE)]


def define_incoming(sql: Connection, contract: Contract, readings: list[Path], earlier: str | None) -> None:
    """Define the view ``incoming``, which has one row for each key in a table's files.

    Args:
        sql: The connection to define it on.
        contract: The table's contract.
        readings: The Parquet files that today's files gave.
        earlier: A query for the rows of past files. They give the rows that today's lack, and the return of a first
            price.
    """
    all_rows = f"SELECT * FROM {scan(readings)}" if readings else f"FROM {contract.name} WHERE false"
    rows = merge_readings(sql, contract, all_rows, len(readings))
    if earlier:
        key = ", ".join(contract.key)
        returns_first = "simple_return IS NULL, " if "simple_return" in contract.names else ""
        rows = f"""
            SELECT * EXCLUDE (is_past)
            FROM (SELECT *, false AS is_past FROM ({rows}) UNION ALL BY NAME SELECT *, true AS is_past FROM ({earlier}))
            QUALIFY row_number() OVER (PARTITION BY {key} ORDER BY {returns_first}is_past) = 1
        """
    sql.execute(f"CREATE OR REPLACE TEMP VIEW incoming AS {rows}")


def merge_readings(sql: Connection, contract: Contract, rows: str, file_count: int) -> str:
    """Merge what several files gave into one row for each key. Only the series that they share are grouped.

    Args:
        sql: The connection, on which temporary tables are made.
        contract: The table's contract.
        rows: A query for the rows of all the files.
        file_count: How many files there are.

    Returns:
        A query for the merged rows. It holds until the next merge on this connection.

    Raises:
        InputError: Two files have different values for one key.
    """
    if file_count <= 1:
        return rows
    series = ", ".join(SERIES.get(contract.name, contract.key))
    key = ", ".join(contract.key)
    sql.execute(f"""
        CREATE OR REPLACE TEMP TABLE shared AS
        SELECT {series} FROM ({rows}) GROUP BY ALL HAVING count(DISTINCT (source, source_file)) > 1
    """)
    overlap = f"({rows}) SEMI JOIN shared USING ({series})"
    for name in value_names(contract):
        if name not in _MAY_DIFFER and not name.startswith("raw_"):
            _refuse_conflicts(sql, overlap, contract, name)
    last = "ORDER BY source DESC, source_file DESC"
    values = ", ".join(f"any_value({name} {last}) AS {name}" for name in contract.names if name not in contract.key)
    sql.execute(f"CREATE OR REPLACE TEMP TABLE merged AS SELECT {key}, {values} FROM {overlap} GROUP BY {key}")
    return f"SELECT * FROM ({rows}) ANTI JOIN shared USING ({series}) UNION ALL BY NAME FROM merged"


def _refuse_conflicts(sql: Connection, overlap: str, contract: Contract, name: str) -> None:
    key = ", ".join(contract.key)
    differ = f"max({name}) <> min({name})"
    if name in ("simple_return", "split"):
        differ = f"max({name}) - min({name}) > {CONFLICTING_RETURN}"
    query = f"""
        SELECT concat_ws(' ', {key}), min({name}), arg_min(source_file, {name}),
            max({name}), arg_max(source_file, {name}), count(*) OVER ()
        FROM {overlap} GROUP BY {key} HAVING {differ} ORDER BY 1 LIMIT 1
    """
    conflicts = sql.execute(query).fetchall()
    if not conflicts:
        return
    row, low, low_file, high, high_file, count = conflicts[0]
    others = f" {count:,} rows conflict." if count > 1 else ""
    advice = "Correct"
    if name == "esg":
        advice = "If each file holds one pillar, give each a source with `pillar`. If not, correct"
    raise InputError(
        f"Conflicting {name} for {row}: {low} in {low_file}, but {high} in {high_file}.{others} "
        f"{advice} one, or take one of the files out of `sources`."
    )
