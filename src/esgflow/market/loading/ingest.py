"""This module brings the input tables in line with the configured files, and then checks them."""

import hashlib
from dataclasses import dataclass

import pyarrow as pa

from esgflow._secrets import without_secrets
from esgflow._version import code_version
from esgflow.config import Config
from esgflow.errors import InputError, RunFailed
from esgflow.market.loading._checksums import Checksums
from esgflow.market.loading._loss import refuse_losses
from esgflow.market.loading._matches import MatchLog
from esgflow.market.loading._past_files import retire_spare_files
from esgflow.market.loading._readings import read_once
from esgflow.market.loading._report import IngestLog
from esgflow.market.loading._steps import finish_loading, require_sources, tables_in_order
from esgflow.market.loading._store import FileRecord, Stamp, names_of
from esgflow.market.loading._update import TableUpdate, sources_with_missing_rows
from esgflow.progress import say
from esgflow.reference.source_kinds import KINDS
from esgflow.sources import Known, NoRows
from esgflow.sources.files import InputFile, find_files
from esgflow.warehouse.contracts import contracts
from esgflow.warehouse.disk import utc_now
from esgflow.warehouse.writer import Writer

# An empty file of these kinds is an error, since the last one must not stand in for it.
NEVER_KEPT = ("holdings", "instructions")


@dataclass(frozen=True)
class IngestReport:
    """An ingest tells the user what it did in one ``summary`` line, and in ``notes`` that may need action."""

    summary: str
    notes: list[str]


def local_files(config: Config) -> list[InputFile]:
    """Return every configured file on disk. A path that matches nothing is an ``InputError``."""
    require_sources(config)
    files = []
    for source in config.all_sources:
        if source.path:
            files += find_files(config.folder, source.path, source.label, source.reading)
    return files


def ingest(writer: Writer, config: Config, downloads: list[InputFile], run_id: str, accept_loss: bool) -> IngestReport:
    """Read every source and update the input tables. After an error the writer must not be committed.

    Args:
        writer: The warehouse's open transaction.
        config: The settings, with the sources.
        downloads: The files of the sources that have no path, with those whose download failed.
        run_id: The run that new rows are credited to.
        accept_loss: Whether to go on although much of a source's stored data would go or change.

    Raises:
        InputError: A file, a loss or a name in the configuration is refused.
        RunFailed: A download failed, and no earlier copy is stored.
    """
    files = local_files(config) + downloads
    _keep_sample_apart(writer, config)
    writer.start_first_catalog()
    stamp = {"ingested_at": utc_now(), "run_id": run_id}
    records = writer.sql.sql("FROM source_files").to_arrow_table().to_pylist()
    stored = {(row["source"], row["source_file"]): row for row in records}
    log = IngestLog()
    matches, checksums = MatchLog(writer, stamp), Checksums(writer.folder)
    for table, known in tables_in_order(writer, config, writer.manifest.moved):
        now = []
        for file in files:
            if KINDS[file.reading.kind].table == table:
                last = stored.get((file.source, file.name))
                record, outage = _read(writer, file, known, last, stamp, matches, checksums)
                now.append(record)
                if outage:
                    log.stale.append((file.source, outage))
        before = [row for row in records if KINDS[row["kind"]].table == table]
        if _is_outdated(writer, config, now, before):
            update = TableUpdate(writer, config, table, now, before, known, matches)
            log.changes[table] = update.apply(stamp)
            log.losses |= update.losses
            log.remarks += update.notes
            matches.have_assets_changed |= table == "assets" and bool(log.changes[table].restated)
        log.files += now
    if not accept_loss:
        refuse_losses(log.losses)
    writer.manifest.withdrawing = sorted(sources_with_missing_rows(config, "withdraw"))
    matches.store((row["source"], row["source_file"]) for row in log.files)
    checked = hashlib.sha256(repr([code_version(), config.as_json(), log.findings]).encode()).hexdigest()[:24]
    if writer.has_news or writer.manifest.checked != checked:
        finish_loading(writer, config, writer.manifest.moved, stamp, known.exchanges, log.findings)
        writer.manifest.checked = checked
    checksums.save()
    writer.replace_rows("source_files", pa.Table.from_pylist(log.files, contracts()["source_files"].schema))
    retire_spare_files(writer, config, log.changes.get("price_history"))
    undecided = set()
    for source in sources_with_missing_rows(config, None):
        undecided |= names_of(source, writer.manifest.moved)
    return IngestReport(summary=log.summary(writer.sql), notes=log.notes(writer.sql, undecided))


def _is_outdated(writer: Writer, config: Config, now: list[FileRecord], before: list[FileRecord]) -> bool:
    """Say whether a table's files have changed, or have only now been made the whole truth."""
    newly_withdrawing = sources_with_missing_rows(config, "withdraw") - set(writer.manifest.withdrawing)
    is_changed = {row["reading"] for row in now} != {row["reading"] for row in before}
    return is_changed or any(row["source"] in newly_withdrawing for row in now)


def _keep_sample_apart(writer: Writer, config: Config) -> None:
    """Make sure that synthetic and real rows are never current together."""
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
    writer: Writer,
    file: InputFile,
    known: Known,
    stored: FileRecord | None,
    stamp: Stamp,
    matches: MatchLog,
    checksums: Checksums,
) -> tuple[FileRecord, str | None]:
    """Return the file's record, and a message if that is the stored one after an empty feed or a failed download."""
    failure = file.failure
    if file.path is not None:
        try:
            return read_once(writer, file, file.path, known, stored, stamp, matches, checksums.of), None
        except InputError as error:
            is_outage = file.downloaded or (isinstance(error, NoRows) and file.reading.kind not in NEVER_KEPT)
            if not is_outage or (stored is None and not file.downloaded):
                raise
            failure = error
    cause = without_secrets(str(failure), file.secrets).rstrip(".")
    if file.path is None:
        cause = f"cannot download {file.name}: {cause}"
    if stored is None:
        fault = InputError if isinstance(failure, InputError) else RunFailed
        raise fault(f"{file.source}: {cause}. No earlier copy is stored.")
    outage = f"stale source: {cause}. Its data of {stored['ingested_at']:%Y-%m-%d} is kept"
    kept = writer.folder / "raw" / stored["sha256"]
    return read_once(writer, file, kept, known, stored, stamp, matches, lambda _: stored["sha256"]), outage
