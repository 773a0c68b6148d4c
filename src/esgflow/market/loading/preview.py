"""This module shows what a file would give, and what the data checks would say, without storing it."""

from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pyarrow as pa

from esgflow._wording import counted
from esgflow.config import Config, Reading, Source
from esgflow.market.loading._readings import with_lineage
from esgflow.market.loading.checks import run_checks
from esgflow.market.loading.in_memory import MemoryTables
from esgflow.reference.source_kinds import KINDS
from esgflow.sources import Known, Rows, read_file
from esgflow.warehouse.contracts import contracts
from esgflow.warehouse.disk import Connection

MOST_UNMATCHED = 10


def configured_source(config: Config, file: Path, kind: str) -> Source | None:
    """Return the source of that ``kind`` whose path matches ``file``, if there is one."""
    for source in config.all_sources:
        if source.kind == kind and source.path:
            pattern = (config.folder / Path(source.path).expanduser()).resolve()
            if file.resolve() == pattern or file.resolve().match(str(pattern)):
                return source
    return None


class FilePreview(NamedTuple):
    """A preview of a file has its sorted ``rows``, lines on ``how`` they were read, and the ``issues`` found in them.

    An issue has a check_name, severity and text. ``advised`` are settings that the file would be better with.
    """

    rows: pa.Table
    how: list[str]
    issues: pd.DataFrame
    advised: dict[str, object]


def preview(file: Path, reading: Reading, config: Config, known: Known) -> FilePreview:
    """Read and check one file, as if it were the only one.

    Args:
        file: The file to read.
        reading: Its kind, and the settings that say how to read it.
        config: The settings of the checks.
        known: What the other sources say about the assets.

    Raises:
        InputError: The file cannot be read.
    """
    rows = read_file(file, reading, known=known)
    table = KINDS[reading.kind].table
    with MemoryTables().sql as sql:
        # Registered rows hide the empty table, and a large file is not copied.
        sql.register(table, _as_stored(rows, table, file.name))
        issues = run_checks(sql, config.checks, known.exchanges)
        sql.register("given", rows.table)
        shown = sql.sql(f"SELECT {_shown_columns(rows.table, reading.kind)} FROM given ORDER BY ALL").to_arrow_table()
        matched = _matched_share(sql, rows, reading.kind) if known.assets else []
    findings = pd.DataFrame(rows.remarks.findings, columns=["check_name", "text", "severity"])
    how = [*rows.remarks.how, *rows.remarks.account(), *matched]
    return FilePreview(shown, how, pd.concat([findings, _with_text(issues)]), rows.remarks.advised)


def _matched_share(sql: Connection, rows: Rows, key: str) -> list[str]:
    """Return lines on how much of the rows in the table ``given`` is matched, and on the largest that are not."""
    kind, matches = KINDS[key], rows.remarks.matches
    if not matches or kind.is_priced:
        return []
    others = {record.stored_as: record for record in matches if record.ticker is None}
    count = len({record.stored_as for record in matches})
    line = f"matched: {count - len(others):,} of {counted(count, 'identifier')} ({1 - len(others) / count:.1%})"
    if kind.size:
        query = f"SELECT ticker, sum({kind.size}) FROM given WHERE date = (SELECT max(date) FROM given) GROUP BY 1"
    else:
        query = "SELECT ticker, count(*) FROM given GROUP BY 1"
    named = {record.stored_as for record in matches}  # cash has no match
    sizes = {ticker: size for ticker, size in sql.execute(query).fetchall() if ticker in named}
    whole = sum(sizes.values()) or 1
    shares = {name: sizes.get(name, 0) / whole for name in others}
    measure = "weight" if kind.size else "rows"
    lines = [f"{line}, with {max(1 - sum(shares.values()), 0):.1%} of its {measure}"]
    for name in sorted(others, key=lambda name: (-shares[name], name))[:MOST_UNMATCHED]:
        record = others[name]
        lines.append(
            f"  {record.identifier} ({shares[name]:.2%}): {record.status}" + (f": {record.note}" if record.note else "")
        )
    if len(others) > MOST_UNMATCHED:
        lines.append(f"  and {len(others) - MOST_UNMATCHED:,} smaller ones")
    return lines


def _as_stored(rows: Rows, table: str, name: str) -> pa.Table:
    lineage = {"source": name, "source_file": name, "ingested_at": None, "run_id": None}
    return with_lineage(rows.table, contracts()[table], lineage)


def _shown_columns(rows: pa.Table, key: str) -> str:
    kind = KINDS[key]
    filled = [name for name in rows.column_names if rows[name].null_count < len(rows)]
    columns = [*kind.shown, *(name for name in kind.shown_if_given if name in filled)]
    if kind.is_priced:
        columns.append("price" if "price" in filled else "simple_return")
    if "split" in filled:
        columns += ["traded_price", "split"]
    return ", ".join(f"{name}::DATE AS {name}" if name in ("date", "known_on") else name for name in columns)


def _with_text(issues: pd.DataFrame) -> pd.DataFrame:
    issues = issues.astype({"ticker": "str", "message": "str"})
    tickers = (issues["ticker"] + " ").fillna("")
    dates = issues["date"].dt.strftime("%Y-%m-%d ").astype("str").fillna("")
    return issues.assign(text=tickers + dates + issues["message"]).sort_values("text")
