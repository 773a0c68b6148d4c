"""A run may see today's inputs, those of a past moment, or each value as it was first published."""

import datetime as dt
from pathlib import Path

from esgflow.config import Config
from esgflow.warehouse.catalog import select_files
from esgflow.warehouse.contracts import Contract, contracts
from esgflow.warehouse.disk import Connection, connect, texts
from esgflow.warehouse.incoming import SERIES
from esgflow.warehouse.manifest import Manifest


class Vintages:
    """The vintages show a warehouse's input tables as a run should see them.

    Args:
        folder: The warehouse.
        manifest: Its list of files. It may be a writer's, which changes under it.
        config: The settings, which say of each source whether its first values count, or its latest.
        moment: A time in UTC, to see the inputs as they were then. By default they are today's.
    """

    def __init__(self, folder: Path, manifest: Manifest, config: Config, moment: dt.datetime | None = None) -> None:
        self._folder = folder
        self._manifest = manifest
        self._moment = moment
        self._labels = [source.label for source in config.sources]
        first = {source.label for source in config.sources if source.restatements == "first"}
        self._as_first_published = first | {old for old, new in self.moved.items() if new in first}
        self._contracts = [contract for contract in contracts().values() if contract.group == "inputs"]
        self._connection = connect(memory_limit="1GB", temp_directory=str(folder / "scratch" / "inputs"))
        self._shown_files: list[str] | None = None

    @property
    def moved(self) -> dict[str, str]:
        """Return the name that the settings give a source, by each other name that its rows may have.

        The settings of a past run may be from before it was renamed.
        """
        moved = self._manifest.moved
        labels = {moved.get(label, label): label for label in self._labels}
        names = {name: moved.get(name, name) for name in (*moved, *moved.values())}
        return {name: labels.get(last, last) for name, last in names.items() if name not in self._labels}

    @property
    def sql(self) -> Connection:
        """Return a connection with a view of each input, over the files that the manifest lists now."""
        files = [file.path for file in self._manifest.files if contracts()[file.table].group == "inputs"]
        if files != self._shown_files:
            for contract in self._contracts:
                query = contract.view_query("main") if contract.query else self._rows(contract)
                self._connection.execute(f"CREATE OR REPLACE VIEW {contract.name} AS {query}")
            self._shown_files = files
        return self._connection

    def at(self, table: str, moment: dt.datetime) -> str:
        """Return a query for the rows of ``table`` that counted at ``moment``, in UTC."""
        alive = f"ingested_at <= '{moment}' AND coalesce(until > '{moment}', true)"
        return f"SELECT * EXCLUDE (until, misread) FROM ({self.versions(table)}) WHERE {alive}"

    def versions(self, table: str) -> str:
        """Return a query for every version of the table's rows, with ``until`` and ``misread``."""
        contract = contracts()[table]
        now = self._manifest.of(table)
        past = self._manifest.of(table, current=False)
        rows = select_files(contract.past, self._folder, now + past)
        if all(file.layout == contract.past.layout for file in past):
            return rows
        # Format 1 did not record it. A row ended with its next version, or else with its source's next file.
        sources = self.versions("source_files") if table != "source_files" else rows
        later = (
            f"SELECT min(ingested_at) FROM ({sources}) f WHERE f.source = v.source AND f.ingested_at > v.ingested_at"
        )
        flagged = " UNION ALL ".join(
            f"SELECT *, {is_past} AS is_past FROM ({select_files(contract.past, self._folder, files)})"
            for is_past, files in ((False, now), (True, past))
        )
        following = f"lead(ingested_at) OVER (PARTITION BY {', '.join(contract.key)} ORDER BY ingested_at, NOT is_past)"
        until = f"if(is_past, coalesce(until, {following}, ({later}), ingested_at), NULL)"
        return f"SELECT * EXCLUDE (is_past) REPLACE ({until} AS until) FROM ({flagged}) v"

    def _rows(self, contract: Contract) -> str:
        """Return a query for the rows that count, with first values in the series whose sources ask for them."""
        name = contract.name
        moment = self._moment
        rows = self.at(name, moment) if moment else select_files(contract, self._folder, self._manifest.of(name))
        if not self._as_first_published or name not in SERIES:
            return rows
        cutoff = moment or dt.datetime.max
        published = f"NOT coalesce(misread AND until <= '{cutoff}', false)"
        versions = f"(FROM ({self.versions(name)}) WHERE ingested_at <= '{cutoff}' AND {published})"
        series = ", ".join(SERIES[name])
        chosen = f"(SELECT DISTINCT {series} FROM {versions} WHERE source IN ({texts(self._as_first_published)}))"
        values = [column for column in contract.names if column not in contract.key]
        firsts = ", ".join(f"any_value({column} ORDER BY ingested_at) AS {column}" for column in values)
        key = ", ".join(contract.key)
        return f"""
            FROM ({rows}) ANTI JOIN {chosen} USING ({series}) UNION ALL BY NAME
            SELECT {key}, {firsts} FROM {versions} SEMI JOIN {chosen} USING ({series}) GROUP BY {key}
        """
