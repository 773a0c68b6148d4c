"""The ingest stage: bring the input tables in line with the configured files, then check them."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import pyarrow as pa

from esgflow._wording import suggestion
from esgflow.config import Config, Reading
from esgflow.errors import InputError, RunFailed
from esgflow.progress import say
from esgflow.sources import NoRows, identifier_map
from esgflow.tasks._readings import TABLES, InputFile, cache_path, find_files, read_once
from esgflow.tasks._references import check_references
from esgflow.warehouse.checks import run_checks
from esgflow.warehouse.contracts import contracts
from esgflow.warehouse.disk import literal, scan
from esgflow.warehouse.versions import Change, Policy, update_table
from esgflow.warehouse.writer import Writer, utc_now

__all__ = ["Ingested", "InputFile", "ingest", "local_files"]
Record = dict[str, Any]


@dataclass
class Ingested:
    """``files`` are the rows of source_files. ``stale`` says why a source kept its stored data.

    ``kept`` counts the rows that a source's files have dropped, where nobody has said what that means.
    """

    files: list[Record] = field(default_factory=list)
    changes: dict[str, Change] = field(default_factory=dict)
    stale: list[tuple[str, str]] = field(default_factory=list)
    kept: dict[str, int] = field(default_factory=dict)
    warnings: int = 0

    @property
    def summary(self) -> str:
        added = sum(change.added for change in self.changes.values())
        restated = sum(change.restated for change in self.changes.values())
        news = f"{added:,} new rows" + (f", {restated:,} restated" if restated else "")
        return f"{len(self.files)} files, {news}; {self.warnings} data warnings"

    @property
    def notes(self) -> list[str]:
        restated = [
            f"{change.restated:,} rows of {table} were restated" + (f", from {change.since}" if change.since else "")
            for table, change in self.changes.items()
            if change.restated and table != "holdings"
        ]
        kept = [
            f"{source}: {count:,} stored rows are no longer in its files, and still count. Set `missing_rows` to "
            '"withdraw" if they were wrong, or to "keep"'
            for source, count in self.kept.items()
        ]
        return restated + kept + [f"{source}: {message}" for source, message in self.stale]


def local_files(config: Config) -> list[InputFile]:
    """Every configured file on disk. A path that matches nothing is an error."""
    if not config.sources:
        raise InputError("The configuration has no [[sources]]. `esgflow init` writes an example.")
    places = [(source.path, source.label, source.reading) for source in config.sources]
    for name, mandate in config.mandates.items():
        places.append(
            (mandate.holdings, f"holdings:{name}", Reading(kind="holdings", decimal=mandate.holdings_decimal))
        )
    return [file for path, label, reading in places if path for file in find_files(config.folder, path, label, reading)]


def ingest(writer: Writer, config: Config, files: list[InputFile], run_id: str, done: Ingested) -> None:
    """Fills in ``done``. After an error the writer must not be committed."""
    _keep_sample_apart(writer, config)
    stamp = {"ingested_at": utc_now(), "run_id": run_id}
    rows = writer.sql.sql("FROM source_files").to_arrow_table().to_pylist()
    stored = {(row["source"], row["source_file"]): row for row in rows}
    identifiers: dict[str, str] = {}
    # Assets come first, since they say what the other files' identifiers mean.
    for table in dict.fromkeys(TABLES.values()):
        before = [row for row in rows if TABLES[row["kind"]] == table]
        now = [
            _read(writer, file, identifiers, stored.get((file.source, file.name)), stamp, done)
            for file in files
            if TABLES[file.reading.kind] == table
        ]
        is_changed = {row["reading"] for row in now} != {row["reading"] for row in before}
        if is_changed or _sources(config, "withdraw") & {row["source"] for row in now}:
            readings = [cache_path(writer, row["reading"]) for row in now]
            done.changes[table] = update_table(writer, table, readings, _policy(writer, config, now, stored), stamp)
            done.kept |= {name: n for name, n in done.changes[table].kept.items() if name in _sources(config, None)}
        done.files += now
        if table == "assets":
            identifiers = identifier_map(writer.sql.execute("FROM assets").df())
    check_references(writer.sql, config)
    schema = contracts()["source_files"].schema
    writer.replace_rows("source_files", pa.Table.from_pylist(done.files, schema))
    issues = _issues(writer, config, done)
    done.warnings = int((issues["severity"] == "warning").sum())
    conformed = contracts()["data_issues"].conform(issues)
    writer.replace_rows("data_issues", conformed.append_column("run_id", pa.repeat(run_id, len(issues))))


def _keep_sample_apart(writer: Writer, config: Config) -> None:
    """Synthetic and real rows are never current together."""
    has_data = bool(writer.manifest.of("source_files"))
    if has_data and config.synthetic and not writer.manifest.synthetic:
        raise InputError(
            f"{writer.folder} holds real data, which the synthetic sample must not replace. Pass --config, "
            "or another --warehouse."
        )
    if has_data and writer.manifest.synthetic and not config.synthetic:
        say("The warehouse held the synthetic sample. Those rows move to its history.")
        writer.manifest.newest.clear()
        for contract in contracts().values():
            if contract.query is None and contract.has_history:
                writer.supersede(contract.name, "true")
    writer.manifest.synthetic = config.synthetic


def _read(
    writer: Writer, file: InputFile, identifiers: dict[str, str], stored: Record | None, stamp: Record, done: Ingested
) -> Record:
    """An empty feed or a failed download leaves the stored version in use, and is reported."""
    failure = file.failure
    if file.path is not None:
        try:
            return read_once(writer, file, file.path, identifiers, stored, stamp)
        except InputError as error:
            is_outage = file.downloaded or (isinstance(error, NoRows) and file.reading.kind != "holdings")
            if stored is None or not is_outage:
                raise
            failure = error
    cause = f"{'' if file.path else f'cannot download {file.name}: '}{str(failure).rstrip('.')}"
    if stored is None:
        fault = InputError if isinstance(failure, InputError) else RunFailed
        raise fault(f"{file.source}: {cause}. No earlier copy is stored.")
    done.stale.append((file.source, f"stale source: {cause}. Its data of {stored['ingested_at']:%Y-%m-%d} is kept"))
    return read_once(writer, file, writer.folder / "raw" / stored["sha256"], identifiers, stored, stamp)


def _policy(writer: Writer, config: Config, now: list[Record], stored: dict[tuple[str, str], Record]) -> Policy:
    """Misread are the rows of sources that are gone, and of files whose settings or identifiers changed."""
    misread = [f"NOT {_among(row['source'] for row in now)}"]
    for row in now:
        earlier = stored.get((row["source"], row["source_file"]), row)
        own = f"source = {literal(row['source'])} AND source_file = {literal(row['source_file'])}"
        if earlier["settings"] != row["settings"]:
            misread.append(own)
        elif earlier["sha256"] == row["sha256"] and earlier["reading"] != row["reading"]:
            # Only what this very content gave: rows kept from the file's earlier versions were read rightly.
            key, cached = ", ".join(contracts()[TABLES[row["kind"]]].key), cache_path(writer, earlier["reading"])
            misread.append(f"{own} AND ({key}) IN (SELECT {key} FROM {scan([cached])})" if cached.exists() else own)
    withdraw, keep = (_among(_sources(config, choice)) for choice in ("withdraw", "keep"))
    return Policy(" OR ".join(f"({condition})" for condition in misread), withdraw, keep)


def _sources(config: Config, missing_rows: str | None) -> set[str]:
    return {source.label for source in config.sources if source.missing_rows == missing_rows}


def _among(sources: Iterable[str]) -> str:
    return f"source IN ({', '.join(map(literal, sorted({'', *sources})))})"


def _issues(writer: Writer, config: Config, done: Ingested) -> pd.DataFrame:
    rows: list[tuple[str | None, ...]]
    rows = [(source, "warning", None, None, message, "stale_source") for source, message in done.stale]
    findings = dict.fromkeys((row["source"], *item) for row in done.files for item in json.loads(row["findings"]))
    rows += [(source, severity, None, None, message, check) for source, check, message, severity in findings]
    if config.optimize.universe:
        priced = [row[0] for row in writer.sql.execute("SELECT DISTINCT ticker FROM price_history").fetchall()]
        for ticker in sorted(set(config.optimize.universe) - set(priced)):
            message = f"is in optimize.universe but has no prices.{suggestion(ticker, sorted(priced))}"
            rows.append(("configuration", "warning", ticker, None, message, "unknown_ticker"))
    checked = run_checks(writer.sql, config.checks.model_dump())
    return pd.concat([checked, pd.DataFrame(rows, columns=checked.columns).astype({"date": checked["date"].dtype})])
