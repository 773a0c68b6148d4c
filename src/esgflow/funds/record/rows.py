"""This module holds the rows of a fund's track record."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields

import pandas as pd


@dataclass(frozen=True)
class RecordRows:
    """These are one mandate's rows of the views of the same names, over some days. An empty frame may have no columns.

    Attributes:
        fund_daily: Its value, turnover, predicted tracking error and score at each close.
        fund_effects: Each day's active return, split by sector and by factor.
        fund_weights: Its weights after each fill.
        fund_decisions: How each decision ended.
        fund_forecasts: Its risk until the next close, at each decision on scenarios.
        fund_positions: Its weights and waiting orders on the days from which it can be resumed.
        climate_path: Its carbon intensity and ceiling at each decision.
        climate_states: Its carbon path on the days from which it can be resumed.
        live_daily: The same as ``fund_daily``, for what it has held.
        live_effects: The same as ``fund_effects``, for what it has held.
    """

    fund_daily: pd.DataFrame = field(default_factory=pd.DataFrame)
    fund_effects: pd.DataFrame = field(default_factory=pd.DataFrame)
    fund_weights: pd.DataFrame = field(default_factory=pd.DataFrame)
    fund_decisions: pd.DataFrame = field(default_factory=pd.DataFrame)
    fund_forecasts: pd.DataFrame = field(default_factory=pd.DataFrame)
    fund_positions: pd.DataFrame = field(default_factory=pd.DataFrame)
    climate_path: pd.DataFrame = field(default_factory=pd.DataFrame)
    climate_states: pd.DataFrame = field(default_factory=pd.DataFrame)
    live_daily: pd.DataFrame = field(default_factory=pd.DataFrame)
    live_effects: pd.DataFrame = field(default_factory=pd.DataFrame)

    @classmethod
    def by_mandate(cls, tables: Mapping[str, pd.DataFrame]) -> "defaultdict[str, RecordRows]":
        """Split stored tables, of which some may be left out. A mandate that has no rows gets none."""
        stored = {part.name: tables[part.name] for part in fields(cls) if part.name in tables}
        empty = {table: rows[:0] for table, rows in stored.items()}
        own: dict[str, dict[str, pd.DataFrame]] = defaultdict(dict)
        for table, rows in stored.items():
            for name, its_rows in rows.groupby("mandate"):
                own[name][table] = its_rows
        return defaultdict(lambda: cls(**empty), {name: cls(**empty | parts) for name, parts in own.items()})

    @classmethod
    def joined(cls, spans: Iterable["RecordRows"]) -> "RecordRows":
        """Put the rows of successive spans of days together."""
        parts: dict[str, list[pd.DataFrame]] = {}
        for span in spans:
            for table, rows in vars(span).items():
                if len(rows):
                    parts.setdefault(table, []).append(rows)
        return cls(**{table: pd.concat(frames, ignore_index=True) for table, frames in parts.items()})
