"""This module reads a warehouse from Python."""

import datetime as dt
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from esgflow._wording import suggestion
from esgflow.api._simulation import EARLIEST, Simulation, data_warnings, simulate_on
from esgflow.config import find_warehouse, load_config, locate_config
from esgflow.errors import InputError
from esgflow.funds.changes import changed_keys, keys_of, with_records_of
from esgflow.funds.published.fund import last_config
from esgflow.market.loading.references import check_references
from esgflow.market.market import Market
from esgflow.warehouse.catalog import open_catalog
from esgflow.warehouse.manifest import load_manifest
from esgflow.warehouse.queries import reading


class Warehouse:
    """A warehouse gives its views as DataFrames. Each call sees the newest published results and holds nothing open.

    Args:
        folder: The warehouse folder. By default, the configured one, or else ./warehouse.
        config: The configuration file that names the folder. By default, esgflow.toml if there is one.

    Raises:
        InputError: There is no warehouse in that folder.
    """

    def __init__(self, folder: str | Path | None = None, *, config: str | Path | None = None) -> None:
        self.folder = find_warehouse(folder, config)
        load_manifest(self.folder)
        self._config_file = locate_config(config) if config or folder is None else None

    def query(self, sql: str, parameters: Sequence[object] = ()) -> pd.DataFrame:
        """Run one read-only SQL statement.

        Args:
            sql: The statement, in DuckDB's dialect.
            parameters: The values for its ``?`` marks, in order.

        Returns:
            The rows that it gives.
        """
        with reading(self.folder, sql, parameters) as (answer, _):
            return answer.df()

    def views(self) -> pd.DataFrame:
        """Return a row for each view, with its ``name`` and what it is ``about``."""
        return self.query("""
            SELECT if(schema_name = 'main', '', schema_name || '.') || view_name AS name, comment AS about
            FROM duckdb_views() WHERE NOT internal ORDER BY 1
        """)

    def view(self, name: str, /, **filters: object) -> pd.DataFrame:
        """Read a view, or the rows of it that have given values.

        Args:
            name: The view's name, as ``views`` lists it.
            **filters: The value that each named column must have. None matches null.

        Returns:
            The matching rows, sorted by all columns from left to right.

        Raises:
            InputError: There is no such view or column.
        """
        names = list(self.views()["name"])
        if name not in names:
            raise InputError(f"There is no view '{name}'.{suggestion(name, names)}")
        columns = list(self.query(f"FROM {name} LIMIT 0"))
        if unknown := set(filters) - set(columns):
            raise InputError(f"{name} has no column '{min(unknown)}'.{suggestion(min(unknown), columns)}")
        conditions = "".join(f' AND "{column}" IS NOT DISTINCT FROM ?' for column in filters)
        return self.query(f"FROM {name} WHERE true{conditions} ORDER BY ALL", list(filters.values()))

    def simulate(self, mandate: str, /, *, date: dt.date | str | None = None, **changes: Any) -> Simulation:
        """Run a mandate's track record on the stored inputs, with some of its keys changed. Nothing is stored.

        Args:
            mandate: The mandate's name in the configuration file, or else in that of the last run.
            date: The last day of the record. By default, the last one with prices.
            **changes: The new value of each key. A table changes only the entries that it has, and None takes a key
                out. Without a ``start``, the record starts as early as the data allows.

        Raises:
            InputError: There is no such mandate, or the changed one would be refused in a file.
            InsufficientData: The fund never had a solution. The message says why.
        """
        with open_catalog(self.folder) as sql:
            config = last_config(sql) if self._config_file is None else load_config(self._config_file)
            keys = {"start": EARLIEST} | changed_keys(keys_of(config, mandate), changes)
            config = with_records_of(config, {mandate: keys})
            check_references(sql, config, load_manifest(self.folder).moved)
            warnings = data_warnings(sql)
        return simulate_on(Market.published(self.folder, config), date, warnings)
