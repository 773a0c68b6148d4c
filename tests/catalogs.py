"""The tests that make many warehouses share one empty catalog, since it takes most of a small run's time.

The fixture ``finished``, a relink and a command in a process of its own still build theirs from nothing.
"""

import tempfile
from functools import cache
from pathlib import Path

from esgflow.warehouse.catalog import empty_catalog

_root = tempfile.TemporaryDirectory(prefix="esgflow-catalogs-")


def shared_empty_catalog(scratch, synthetic):
    return _built_once(synthetic)


@cache
def _built_once(synthetic):
    return empty_catalog(Path(tempfile.mkdtemp(dir=_root.name)), synthetic)
