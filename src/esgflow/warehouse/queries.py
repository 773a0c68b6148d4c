"""This module runs users' own queries, which may only read."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import duckdb

from esgflow.errors import InputError, WarehouseError
from esgflow.warehouse.catalog import open_catalog
from esgflow.warehouse.disk import Connection


@contextmanager
def reading(folder: Path, query: str, parameters: Sequence[object] = ()) -> Iterator[tuple[Connection, bool]]:
    """Run a query on the published views.

    Args:
        folder: The warehouse.
        query: One statement that only reads.
        parameters: The values of its placeholders.

    Yields:
        The executed query to fetch from, and whether the data is synthetic.

    Raises:
        InputError: The query is faulty, or would write.
        WarehouseError: The catalog or a stored file cannot be read.
    """
    with open_catalog(folder) as connection:
        try:
            synthetic = connection.execute("SELECT synthetic FROM warehouse").fetchall()[0][0]
            if not _only_reads(connection, query):
                raise InputError("The query must be one statement that only reads, such as a SELECT.")
            yield connection.execute(query, parameters), synthetic
        except duckdb.Error as error:
            cause = " ".join(str(error).split("\n\n")[0].split()).rstrip(".")
            if str(folder / "tables") in cause:
                raise WarehouseError(f"{cause}. Run `esgflow warehouse verify`.") from error
            raise InputError(cause) from error


def _only_reads(connection: Connection, query: str) -> bool:
    kinds = [statement.type.name for statement in connection.extract_statements(query)]
    # A PIVOT is several statements inside, so its first word has to tell what it does.
    is_pivot = kinds == ["MULTI"] and re.match(r"(\s|\(|--.*)*(pivot|select|from|with)\b", query, re.IGNORECASE)
    return kinds == ["SELECT"] or bool(is_pivot)
