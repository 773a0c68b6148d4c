"""Every load takes these steps, whether into a warehouse or into memory."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import pandas as pd
import pyarrow as pa

from esgflow._wording import no_such_mandate, suggestion
from esgflow.config import Config
from esgflow.errors import InputError
from esgflow.market.identity import with_names_resolved, with_stored_prices
from esgflow.market.loading._listings import store_listings
from esgflow.market.loading._splits import store_splits
from esgflow.market.loading._store import Stamp, TableStore
from esgflow.market.loading.checks import run_checks
from esgflow.market.loading.references import check_references
from esgflow.reference.source_kinds import KINDS, input_tables
from esgflow.sources import Known
from esgflow.warehouse.contracts import contracts
from esgflow.warehouse.disk import Connection


class DataIssue(NamedTuple):
    """A data issue is something that was noticed about a source. It is a row of data_issues with no date."""

    source: str
    check_name: str
    message: str
    severity: str
    ticker: str | None = None


def require_sources(config: Config) -> None:
    """Refuse a configuration that has nothing to load."""
    if not config.sources:
        raise InputError("The configuration has no [[sources]]. `esgflow init` writes an example.")


def tables_in_order(store: TableStore, config: Config, moved: Mapping[str, str]) -> Iterator[tuple[str, Known]]:
    """Yield each input table to fill, with what those filled before it say about the assets."""
    known = Known()
    for table in input_tables():
        if table in ("split_history", "price_history", "market_history"):  # just after the assets, splits and prices
            known = known_for(table, store.sql, config, moved, known)
        yield table, known


def known_for(
    table: str, sql: Connection, config: Config, moved: Mapping[str, str], earlier: Known | None = None
) -> Known:
    """Return what the tables that are filled before ``table`` say about the assets.

    Args:
        table: An input table.
        sql: A connection with the input tables.
        config: The settings.
        moved: The present name of each renamed source, by its earlier name.
        earlier: The result for the table before, if it is at hand.
    """
    if table == "assets":
        return Known()
    if table == "split_history" or earlier is None:
        earlier = Known.of(sql.execute("FROM assets").df(), config.currency is not None)
    if table == "split_history":
        return earlier
    known = earlier.with_splits(sql.execute("FROM split_history").df())
    later = input_tables()[input_tables().index("price_history") + 1 :]
    is_needed = any(KINDS[source.kind].purpose and KINDS[source.kind].table in later for source in config.all_sources)
    return with_stored_prices(known, sql, config, moved) if table in later and is_needed else known


def finish_loading(
    store: TableStore,
    config: Config,
    moved: Mapping[str, str],
    stamp: Stamp,
    exchanges: Mapping[str, str],
    findings: Iterable[DataIssue],
) -> None:
    """Settle the listings and the splits, check the filled tables, and store what was found as data_issues.

    Args:
        store: Where the tables are.
        config: The settings.
        moved: The present name of each renamed source, by its earlier name.
        stamp: The ingested_at and run_id of new rows.
        exchanges: Each asset's MIC, by ticker.
        findings: What was noticed while the sources were read. Repeats count once.

    Raises:
        InputError: A price cannot be converted, or the configuration names something that the data lacks.
    """
    currency_warnings = store_listings(store, config, moved, stamp)
    check_references(store.sql, config, moved)
    config = with_names_resolved(config, store.sql, moved)
    noticed = [
        *dict.fromkeys(findings),
        *(DataIssue("configuration", "currency", message, "warning") for message in currency_warnings),
        *(DataIssue(source, "split", doubt, "warning", ticker) for source, ticker, doubt in store_splits(store, stamp)),
        *_unpriced_universe(store.sql, config),
        *_unknown_mandates(store.sql, config),
    ]
    checked = run_checks(store.sql, config.checks, exchanges)
    undated = pd.DataFrame(noticed, columns=DataIssue._fields).assign(date=None).astype({"date": checked["date"].dtype})
    issues = pd.concat([checked, undated])
    rows = contracts()["data_issues"].conform(issues)
    store.replace_rows("data_issues", rows.append_column("run_id", pa.repeat(stamp["run_id"], len(issues))))


def _unpriced_universe(sql: Connection, config: Config) -> list[DataIssue]:
    if not config.optimize.universe:
        return []
    priced = sorted(ticker for (ticker,) in sql.execute("SELECT DISTINCT ticker FROM price_history").fetchall())
    findings = []
    for ticker in sorted(set(config.optimize.universe) - set(priced)):
        message = f"is in optimize.universe but has no prices.{suggestion(ticker, priced)}"
        findings.append(DataIssue("configuration", "unknown_ticker", message, "warning", ticker))
    return findings


def _unknown_mandates(sql: Connection, config: Config) -> list[DataIssue]:
    """Warn of instructions for a mandate that there is not. It may have been closed, so that is no error."""
    query = "SELECT DISTINCT source, mandate FROM instructions WHERE mandate IS NOT NULL ORDER BY ALL"
    return [
        DataIssue(source, "unknown_mandate", f"{no_such_mandate(name, config.mandates)} Its rows do nothing", "warning")
        for source, name in sql.execute(query).fetchall()
        if name not in config.mandates
    ]
