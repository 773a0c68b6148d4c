"""This package builds each fund's tab: the factsheet for a client, and below it the details for its manager."""
