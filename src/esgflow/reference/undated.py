"""This module holds the dates that stand for no date."""

import pandas as pd

# A list with no dates of its own is stored under this one, so that it counts on every day.
UNDATED = pd.Timestamp("1900-01-01")
# What has no end lasts until this one.
FOREVER = pd.Timestamp("2200-01-01")
