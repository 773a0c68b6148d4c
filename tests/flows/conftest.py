from tests.catalogs import catalog_head_start  # noqa: F401
