"""A market reads its input tables through this interface, whether they are stored or in memory."""

import datetime as dt
from collections.abc import Mapping
from typing import Protocol

import numpy as np
import pandas as pd

from esgflow.warehouse.disk import Connection


class InputTables(Protocol):
    """The input tables are a warehouse's ``Vintages``, or ``MemoryTables``."""

    @property
    def sql(self) -> Connection:
        """Return a connection that has every table and view of sql/contracts/inputs.toml."""

    @property
    def moved(self) -> Mapping[str, str]:
        """Return the present name of each source that was renamed, by the earlier name that its rows may have."""

    def at(self, table: str, moment: dt.datetime) -> str:
        """Return a query for the rows of ``table`` that counted at ``moment``, in UTC."""

    def versions(self, table: str) -> str:
        """Return a query for every version of the table's rows, each with the moment ``until`` which it counted."""


def fetch(tables: InputTables, query: str, *parameters: object) -> pd.DataFrame:
    """Run a query on the input tables, and return its rows."""
    return tables.sql.execute(query, parameters).df()


def log_returns_matrix(
    tables: InputTables, tickers: list[str], dates: pd.DatetimeIndex, value: str, condition: str, view: str
) -> pd.DataFrame:
    """Return the logs of 1 + ``value`` in the rows of ``view`` that meet ``condition``, (dates, tickers)."""
    query = f"""
        SELECT date, position - 1 AS position, ln(greatest(1 + {value}, 1e-12)) AS log_return
        FROM {view} JOIN (SELECT unnest($1::VARCHAR[]) AS ticker, generate_subscripts($1, 1) AS position)
            USING (ticker)
        WHERE {condition} AND {value} IS NOT NULL
    """
    values = np.full((len(dates), len(tickers)), np.nan)
    for batch in tables.sql.sql(query, params=[tickers]).to_arrow_reader(1_000_000):
        days, columns, log_returns = (column.to_numpy(zero_copy_only=False) for column in batch)
        values[dates.searchsorted(days), columns] = log_returns
    return pd.DataFrame(values, dates, tickers, copy=False)
