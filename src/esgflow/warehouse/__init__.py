"""Immutable Parquet files, the manifest that lists them, and the catalog of views. Internal."""
