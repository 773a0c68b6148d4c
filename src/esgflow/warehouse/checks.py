"""Data checks: each query under sql/checks returns the rows that it objects to."""

from collections.abc import Mapping

import pandas as pd

from esgflow.warehouse.contracts import read_sql
from esgflow.warehouse.disk import Connection


def run_checks(sql: Connection, thresholds: Mapping[str, float]) -> pd.DataFrame:
    """Rows of data_issues, from the input tables that ``sql`` shows."""
    found = [
        sql.execute(query.format(**thresholds)).df().assign(check_name=name)
        for name, query in read_sql("checks").items()
    ]
    return pd.concat(found, ignore_index=True)
