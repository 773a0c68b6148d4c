"""One date's results, as the report's sections read them."""

import datetime as dt
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import duckdb
import pandas as pd

NOT_RUN = "not run"


class Ending(NamedTuple):
    status: str
    reason: str

    @property
    def has_run(self) -> bool:
        return self.status != NOT_RUN


@dataclass(frozen=True)
class Results:
    """A stage's rows for its ``as_of``, and for one ``provider`` if that is given."""

    sql: duckdb.DuckDBPyConnection
    as_of: dt.date
    provider: str | None = None
    # Every fund asks the same questions, and each query opens files.
    answers: dict[tuple[object, ...], pd.DataFrame] = field(default_factory=dict, repr=False)

    def __call__(self, view: str, condition: str = "true", order: str = "ALL") -> pd.DataFrame:
        whose = " AND provider = $provider" if self.provider else ""
        return self.query(f"SELECT * FROM {view} WHERE as_of = $day{whose} AND {condition} ORDER BY {order}")

    def query(self, text: str, **values: object) -> pd.DataFrame:
        """``$day`` and ``$provider`` are filled in. Users' text is never part of a query."""
        known = {"day": self.as_of, "provider": self.provider, **values}
        parameters = {name: value for name, value in known.items() if f"${name}" in text}
        if (key := (text, *parameters.items())) not in self.answers:
            self.answers[key] = self.sql.execute(text, parameters).df()
        return self.answers[key].copy()

    def assets(self) -> pd.DataFrame:
        """By ticker."""
        return self.query("SELECT ticker, name, isin FROM assets").set_index("ticker")

    def companies(self, tickers: Iterable[str]) -> list[str]:
        """Each name with its ticker, since share classes have one name."""
        names = self.assets()["name"].dropna().to_dict()
        return [f"{names[ticker]} ({ticker})" if ticker in names else ticker for ticker in tickers]

    def with_companies(self, message: str) -> str:
        """Names the tickers that a message lists, each of which follows a colon or a comma."""
        return re.sub(r"(?<=[:,] )[^\s,;]+", lambda word: self.companies([word[0]])[0], message)

    def ending(self, stage: str) -> Ending:
        """Of the stage's last run for the date."""
        runs = self.query("""
            SELECT stage, status, coalesce(reason, '') AS reason FROM stage_runs WHERE as_of = $day ORDER BY finished_at
        """)
        own = runs[runs["stage"] == stage]
        return Ending(own["status"].iloc[-1], own["reason"].iloc[-1]) if len(own) else Ending(NOT_RUN, "")


def nearest(values: pd.Series, wanted: float) -> float:
    return float(min(sorted(values.dropna().unique()), key=lambda value: abs(value - wanted)))
