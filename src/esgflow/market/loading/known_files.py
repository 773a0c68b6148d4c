"""This module finds what the configured files say about the assets, so that one file can be read on its own."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from esgflow.config import Config, Source
from esgflow.errors import InputError
from esgflow.progress import say
from esgflow.reference.identity import Claims
from esgflow.reference.source_kinds import KINDS
from esgflow.reference.tickers import plain_ticker
from esgflow.sources import Known, Rows, read_file
from esgflow.sources.files import find_files
from esgflow.warehouse.contracts import contracts
from esgflow.warehouse.manifest import load_manifest
from esgflow.warehouse.vintages import Vintages


def known_from_files(config: Config, kind: str, warehouse: Path) -> Known:
    """Return what the configured files say about the assets. They are not merged, so a conflict does not stop this.

    Args:
        config: The settings, with the sources.
        kind: The kind of the file that is to be read. Only what is loaded before it counts.
        warehouse: Where the tickers of downloaded prices are looked up, if it exists.
    """
    if kind == "assets":
        return Known()
    known = Known.of(_all_rows(config, "assets", Known()), config.currency is not None)
    if kind != "splits":
        known = known.with_splits(_all_rows(config, "splits", known))
    if KINDS[kind].purpose is None or KINDS[kind].is_priced:
        return known
    priced: dict[str, str | None] = {}
    for source in config.sources:
        if KINDS[source.kind].table == "price_history":
            try:
                priced |= dict.fromkeys(_priced_tickers(source, config, known, warehouse), source.currency)
            except InputError as error:
                say(f"warning: nothing is matched to the prices of {source.label}. {error}")
    return known.with_prices(priced, config.currency)


def _priced_tickers(source: Source, config: Config, known: Known, warehouse: Path) -> list[str]:
    if source.path:
        return [record.stored_as for rows in _read(config, source, known) for record in rows.remarks.matches]
    if source.yahoo:
        return [known.resolver.match(Claims(name), "prices").ticker or plain_ticker(name) for name in source.yahoo]
    sql = Vintages(warehouse, load_manifest(warehouse), config).sql
    return [
        ticker
        for (ticker,) in sql.execute(
            "SELECT DISTINCT ticker FROM price_history WHERE source = ?", [source.label]
        ).fetchall()
    ]


def _read(config: Config, source: Source, known: Known) -> Iterator[Rows]:
    for file in find_files(config.folder, source.path, source.label, source.reading) if source.path else ():
        if file.path:
            yield read_file(file.path, file.reading, known=known)


def _all_rows(config: Config, kind: str, known: Known) -> pd.DataFrame:
    sources = [source for source in config.sources if source.kind == kind]
    parts = [rows.table.to_pandas() for source in sources for rows in _read(config, source, known)]
    return pd.concat(parts) if parts else contracts()[KINDS[kind].table].schema.empty_table().to_pandas()
