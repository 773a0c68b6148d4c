"""One file per stage: read a snapshot, call models, return tables. Internal."""
