"""Example configurations and small published tables."""
