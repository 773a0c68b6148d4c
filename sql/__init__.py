"""Table contracts, views, data checks and example queries."""
