"""Users' own queries, which may only read."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import duckdb

from esgflow.errors import InputError, WarehouseError
from esgflow.warehouse.catalog import open_catalog
from esgflow.warehouse.disk import Connection

_READS = (duckdb.StatementType.SELECT,)


@contextmanager
def reading(folder: Path, query: str, parameters: Sequence[object] = ()) -> Iterator[tuple[Connection, bool]]:
    """The executed query to fetch from, and whether the data is synthetic."""
    with open_catalog(folder) as connection:
        try:
            synthetic = connection.execute("SELECT synthetic FROM warehouse").fetchall()[0][0]
            statements = connection.extract_statements(query)
            # PIVOT expands to statements that create temporary types.
            is_pivot = len(statements) > 1 and ";" not in query.strip().rstrip(";")
            if not statements or statements[-1].type not in _READS or not (len(statements) == 1 or is_pivot):
                raise InputError("The query must be one statement that only reads, such as a SELECT.")
            yield connection.execute(query, parameters), synthetic
        except duckdb.Error as error:
            cause = " ".join(str(error).split("\n\n")[0].split()).rstrip(".")
            if str(folder / "tables") in cause:
                raise WarehouseError(f"{cause}. Run `esgflow warehouse verify`.") from error
            raise InputError(cause) from error
