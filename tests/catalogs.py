"""A head start for tests that make many warehouses, whose first catalog takes half of a small run's time.

Commands, the tests of the warehouse and those on real data still build theirs from nothing.
"""

from functools import cache

import pytest

from esgflow.warehouse import catalog
from esgflow.warehouse.catalog import CATALOG, draft_catalog
from esgflow.warehouse.manifest import Manifest


@cache
def empty_catalog(root, synthetic):
    """The folder that holds it."""
    folder = root / ("empty_synthetic_catalog" if synthetic else "empty_catalog")
    folder.mkdir()
    draft_catalog(folder, Manifest(synthetic=synthetic), folder, start_from=None)
    return folder


@pytest.fixture(autouse=True)
def catalog_head_start(tmp_path_factory, monkeypatch):
    """A first night starts from an empty warehouse's catalog, as any later one does from the night before's."""
    # Made now, before the test can add contracts of its own.
    empty = {synthetic: empty_catalog(tmp_path_factory.getbasetemp(), synthetic) for synthetic in (False, True)}

    def draft(folder, manifest, scratch, start_from):
        if start_from and not (start_from / CATALOG).exists():
            start_from = empty[manifest.synthetic]
        return draft_catalog(folder, manifest, scratch, start_from)

    monkeypatch.setattr(catalog, "draft_catalog", draft)
