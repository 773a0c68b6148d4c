"""One date's results, as the report's sections read them."""

import datetime as dt
from dataclasses import dataclass

import duckdb
import pandas as pd


@dataclass(frozen=True)
class Results:
    """A stage's rows for its ``as_of``, and for one ``provider`` if that is given."""

    sql: duckdb.DuckDBPyConnection
    as_of: dt.date
    provider: str | None = None

    def __call__(self, view: str, condition: str = "true", order: str = "ALL") -> pd.DataFrame:
        whose = "provider = $2" if self.provider else "$2 IS NULL"
        return self.query(f"SELECT * FROM {view} WHERE as_of = $1 AND {whose} AND {condition} ORDER BY {order}")

    def query(self, text: str) -> pd.DataFrame:
        """``$1`` is the date and ``$2`` the provider. Users' text is never part of a query."""
        return self.sql.execute(text, [self.as_of, self.provider]).df()


def nearest(values: pd.Series, wanted: float) -> float:
    return float(min(sorted(values.dropna().unique()), key=lambda value: abs(value - wanted)))
