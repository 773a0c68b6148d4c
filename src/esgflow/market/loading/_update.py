"""This module decides which of one table's stored rows still hold, and brings the table in line."""

from collections import defaultdict
from typing import Literal

from esgflow._wording import counted
from esgflow.config import Config
from esgflow.market.loading._loss import (
    SourceFiles,
    describe_loss,
    large_losses,
    lifted_restrictions,
    shortened,
    standing_restrictions,
    stored_reading,
)
from esgflow.market.loading._matches import MatchLog
from esgflow.market.loading._moves import follow_moves
from esgflow.market.loading._past_files import PastFiles, complete_rows
from esgflow.market.loading._readings import cache_path
from esgflow.market.loading._store import FileRecord, Stamp, names_of
from esgflow.reference.undated import UNDATED
from esgflow.sources import Known
from esgflow.warehouse.contracts import contracts
from esgflow.warehouse.disk import literal, scan, texts
from esgflow.warehouse.incoming import DATED_LIST, SERIES
from esgflow.warehouse.versions import RowPolicy, TableChange, update_table
from esgflow.warehouse.writer import Writer


def sources_with_missing_rows(config: Config, missing_rows: Literal["keep", "withdraw"] | None) -> set[str]:
    """Return the labels of the sources whose setting `missing_rows` has this value."""
    return {source.label for source in config.sources if source.missing_rows == missing_rows}


class TableUpdate:
    """An update brings one input table in line with tonight's files.

    Args:
        writer: The warehouse's open transaction.
        config: The settings, with the sources.
        table: The table's name.
        now: Its rows of source_files, tonight.
        before: Its rows of source_files, as stored.
        known: What the assets, splits and prices say.
        matches: What became of the identifiers, tonight and before.

    Attributes:
        notes: What to tell the user.
        losses: What needs consent, by source. It is complete after ``apply``.
    """

    def __init__(
        self,
        writer: Writer,
        config: Config,
        table: str,
        now: list[FileRecord],
        before: list[FileRecord],
        known: Known,
        matches: MatchLog,
    ) -> None:
        self._writer = writer
        self._config = config
        self._contract = contracts()[table]
        self._key = ", ".join(self._contract.key)
        self._past = PastFiles(writer, config, table, known)
        self.notes = follow_moves(writer, table, now, before)
        self.losses: dict[str, list[str]] = defaultdict(list)
        self._sources = [
            SourceFiles(
                source,
                [row for row in now if row["source"] == source],
                [row for row in before if row["source"] in names_of(source, writer.manifest.moved)],
            )
            for source in dict.fromkeys(row["source"] for row in now)
        ]
        # The sources whose earlier files are read again, each with the new names of its stored tickers.
        self._reread: dict[str, dict[str, str]] = {}
        for files in self._sources:
            if files.have_new_settings:
                self._reread[files.source] = {}
            elif files.are_new and table in (*SERIES, DATED_LIST):
                renamed = matches.renaming(files.now, known, writer.manifest.moved)
                if renamed is not None:
                    self._reread[files.source] = renamed

    def apply(self, stamp: Stamp) -> TableChange:
        """Update the table, with ``stamp`` on its new rows, and return how it changed."""
        writer = self._writer
        table = self._contract.name
        share = self._config.operations.max_loss_share
        for files in self._sources:
            if reasons := shortened(writer, table, files, share):
                self.losses[files.source] += reasons
            if files.source in self._reread and table in (*SERIES, DATED_LIST):
                self._read_past_again(files)
        readings = [cache_path(writer, row["reading"]) for files in self._sources for row in files.now]
        standing = standing_restrictions(writer) if table == "instructions" else {}
        change = update_table(writer, table, readings, self._policy(), stamp, self._past.rows())
        large = large_losses(writer, table, change.losses, share)
        for source in sorted({*large, *self.losses}):
            if source in large or source in change.losses:
                self.losses[source].append(large.get(source) or describe_loss(change.losses[source]))
        for source, reason in lifted_restrictions(writer, standing).items() if standing else ():
            self.losses[source].append(reason)
        if unreadable := self._past.unreadable:
            self.notes.append(
                f"{counted(len(unreadable), 'earlier file')} cannot be read with the new settings, so their rows "
                f"stay as they were. The newest: {unreadable[0][1].rstrip('.')}"
            )
        return change

    def _is_from(self, *sources: str) -> str:
        """Return the SQL condition that a row is from one of these sources, under any of its names."""
        names = [name for source in sources for name in names_of(source, self._writer.manifest.moved)]
        return f"source IN ({texts(names)})"

    def _read_past_again(self, files: SourceFiles) -> None:
        """Read the earlier files whose rows tonight's do not give, with the source's settings and the assets of now."""
        source = next(source for source in self._config.all_sources if source.label == files.source)
        if source.missing_rows == "withdraw":
            return
        complete = complete_rows(self._contract)
        wanted = f"FROM (FROM {self._contract.name}{complete}) WHERE {self._is_from(files.source)}"
        # Where tonight's files are the last ones again, they have given what those gave.
        if {row["sha256"] for row in files.now} == {row["sha256"] for row in files.before}:
            if given := stored_reading(self._writer, files):
                wanted = f"FROM ({wanted}) ANTI JOIN (FROM {given}{complete}) USING ({self._key})"
            wanted = self._under_new_names(wanted, files.source)
        else:
            wanted = self._under_new_names(wanted, files.source)
            given = scan(cache_path(self._writer, row["reading"]) for row in files.now)
            wanted = f"FROM ({wanted}) ANTI JOIN (FROM {given}{complete}) USING ({self._key})"
        self._past.read(files.source, source.reading, wanted)

    def _under_new_names(self, rows: str, source: str) -> str:
        """Return a query for the rows under the tickers that they will have, so that a file is seen to give them."""
        pairs = ", ".join(f"({literal(old)}, {literal(new)})" for old, new in self._reread[source].items())
        if not pairs:
            return rows
        return f"""
            SELECT * EXCLUDE (new) REPLACE (coalesce(new, ticker) AS ticker)
            FROM ({rows}) LEFT JOIN (VALUES {pairs}) names(ticker, new) USING (ticker)
        """

    def _policy(self) -> RowPolicy:
        """Say how to treat the stored rows.

        Misread are the rows of sources that are gone, and of files whose settings, identifiers or reader changed.
        """
        spared = "".join(
            f" AND {self._contract.partition} NOT BETWEEN '{version['first_date']}' AND '{version['last_date']}'"
            for version, _ in self._past.unreadable
        )
        misread = [f"NOT {self._is_from(*(files.source for files in self._sources))}"]
        untraded = ["false"]
        for files in self._sources:
            if files.have_new_settings:
                untraded += self._traded_by_old_settings(files)
            if files.source in self._reread:
                misread.append(self._is_from(files.source) + spared)
            else:
                misread += self._read_otherwise(files)
        withdraw = self._is_from(*sources_with_missing_rows(self._config, "withdraw"))
        keep = self._is_from(*sources_with_missing_rows(self._config, "keep"))
        if self._contract.name == DATED_LIST:
            withdraw = _any([withdraw, *map(self._listed_anew, self._sources)])
        return RowPolicy(_any(untraded), _any(misread), withdraw, keep)

    def _traded_by_old_settings(self, files: SourceFiles) -> list[str]:
        """Return the condition for the rows whose traded price came from the source's last settings, if any."""
        last = stored_reading(self._writer, files) if "traded_price" in self._contract.names else None
        if last is None:
            return []
        # On its last date any price is the traded one, whatever the settings.
        traded = f"FROM {last} QUALIFY traded_price IS NOT NULL AND date < max(date) OVER (PARTITION BY ticker)"
        return [f"({self._key}) IN (SELECT {self._key} {traded})"]

    def _listed_anew(self, files: SourceFiles) -> str:
        """Return the condition for the stored rows from the first date of tonight's files on, and undated ones."""
        first = min(row["first_date"] for row in files.now)
        return f"{self._is_from(files.source)} AND (date >= '{first}' OR year(date) = {UNDATED.year})"

    def _read_otherwise(self, files: SourceFiles) -> list[str]:
        """Return a condition for the rows of each unchanged file that is now read in another way.

        Each covers only what this very content gave: rows kept from the file's earlier versions were read rightly.
        """
        readings = {(row["source"], row["source_file"], row["sha256"]): row["reading"] for row in files.now}
        conditions = []
        for row in files.before:
            reading_now = readings.get((row["source"], row["source_file"], row["sha256"]))
            if reading_now is None or reading_now == row["reading"]:
                continue
            condition = f"source = {literal(row['source'])} AND source_file = {literal(row['source_file'])}"
            cached = cache_path(self._writer, row["reading"])
            if cached.exists():
                condition += f" AND ({self._key}) IN (SELECT {self._key} FROM {scan([cached])})"
            conditions.append(condition)
        return conditions


def _any(conditions: list[str]) -> str:
    return " OR ".join(f"({condition})" for condition in conditions)
