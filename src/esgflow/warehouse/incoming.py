"""One row for each key from all of a table's files, which must agree where they overlap."""

from pathlib import Path

from esgflow.errors import InputError
from esgflow.warehouse.contracts import Contract
from esgflow.warehouse.disk import scan
from esgflow.warehouse.writer import Writer

LINEAGE = ("source", "source_file", "ingested_at", "run_id")
CONFLICTING_RETURN = 1e-5
# What one history belongs to. Other tables are lists, which their files replace whole.
SERIES = {
    "price_history": ("ticker",),
    "market_history": ("ticker",),
    "rating_history": ("provider", "ticker"),
    "metric_history": ("provider", "metric", "ticker"),
    "factors": ("factor", "frequency"),
    "macro": ("series", "frequency"),
    "fx": ("currency", "base"),
    "market_caps": ("ticker",),
    "split_history": ("ticker",),
}
# A list whose file may have only its newest date, as an issuer's does. Earlier dates stay.
DATED_LIST = "benchmark_weights"
_MAY_DIFFER = ("traded_price", "previous_date", "period_end", "scale")


def value_names(contract: Contract) -> list[str]:
    return [name for name in contract.names if name not in (*contract.key, *LINEAGE)]


def define_incoming(writer: Writer, contract: Contract, readings: list[Path], earlier: str | None) -> None:
    """Define the view ``incoming``. Past files give the rows that today's lack, and the return of a first price."""
    _merge(writer, contract, readings)
    key, rows = ", ".join(contract.key), "FROM in_files"
    if earlier:
        first = "simple_return IS NULL, " if "simple_return" in contract.names else ""
        rows = f"""
            SELECT * EXCLUDE (is_past)
            FROM (SELECT *, false AS is_past FROM in_files UNION ALL BY NAME SELECT *, true AS is_past FROM ({earlier}))
            QUALIFY row_number() OVER (PARTITION BY {key} ORDER BY {first}is_past) = 1
        """
    writer.sql.execute(f"CREATE OR REPLACE TEMP VIEW incoming AS {rows}")


def _merge(writer: Writer, contract: Contract, readings: list[Path]) -> None:
    """Define the view ``in_files``, with one row per key. Only series that several files share are grouped."""
    sql = writer.sql
    rows = f"SELECT * FROM {scan(readings)}" if readings else f"FROM {contract.name} WHERE false"
    if len(readings) <= 1:
        sql.execute(f"CREATE OR REPLACE TEMP VIEW in_files AS {rows}")
        return
    series, key = ", ".join(SERIES.get(contract.name, contract.key)), ", ".join(contract.key)
    sql.execute(f"""
        CREATE OR REPLACE TEMP TABLE shared AS
        SELECT {series} FROM ({rows}) GROUP BY ALL HAVING count(DISTINCT (source, source_file)) > 1
    """)
    overlap = f"({rows}) SEMI JOIN shared USING ({series})"
    for name in value_names(contract):
        if name not in _MAY_DIFFER and not name.startswith("raw_"):
            _refuse_conflicts(writer, overlap, contract, name)
    last = "ORDER BY source DESC, source_file DESC"
    merged = ", ".join(f"any_value({n} {last}) AS {n}" for n in contract.names if n not in contract.key)
    sql.execute(f"""
        CREATE OR REPLACE TEMP TABLE merged AS SELECT {key}, {merged} FROM {overlap} GROUP BY {key};
        CREATE OR REPLACE TEMP VIEW in_files AS
        SELECT * FROM ({rows}) ANTI JOIN shared USING ({series}) UNION ALL BY NAME FROM merged
    """)


def _refuse_conflicts(writer: Writer, overlap: str, contract: Contract, name: str) -> None:
    key = ", ".join(contract.key)
    differ = f"max({name}) <> min({name})"
    if name in ("simple_return", "split"):
        differ = f"max({name}) - min({name}) > {CONFLICTING_RETURN}"
    query = f"""
        SELECT concat_ws(' ', {key}), min({name}), arg_min(source_file, {name}),
            max({name}), arg_max(source_file, {name}), count(*) OVER ()
        FROM {overlap} GROUP BY {key} HAVING {differ} ORDER BY 1 LIMIT 1
    """
    for row, low, low_file, high, high_file, count in writer.sql.execute(query).fetchall():
        others = f" {count:,} rows conflict." if count > 1 else ""
        pillars = " If each file holds one pillar, give each a source with `pillar`." if name == "esg" else ""
        raise InputError(
            f"Conflicting {name} for {row}: {low} in {low_file}, but {high} in {high_file}.{others}{pillars} "
            f"{'If not, correct' if pillars else 'Correct'} one, or take one of the files out of `sources`."
        )
