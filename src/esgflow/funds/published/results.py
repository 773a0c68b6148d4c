"""One date's results are read through a ``Results``, which asks the warehouse each question once."""

import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, Self, TypeVar

import pandas as pd

from esgflow.errors import InputError
from esgflow.funds.published.rows import ViewRows
from esgflow.warehouse.disk import Connection

Answer = TypeVar("Answer")


class StageEnding(NamedTuple):
    """An ending says how a stage's last run for a date went. The ``reason`` is blank if none was recorded."""

    status: Literal["ok", "reused", "skipped", "failed", "not run"]
    reason: str

    @property
    def has_run(self) -> bool:
        """Tell whether the stage was run for the date at all."""
        return self.status != "not run"


@dataclass(frozen=True)
class Results:
    """Results are the rows that the published views hold for one date.

    Attributes:
        sql: A connection that has the warehouse's views.
        as_of: The date.
        answers: The queries answered so far. Every fund asks the same questions, and each query opens files.
    """

    sql: Connection
    as_of: dt.date
    answers: dict[tuple[object, ...], Any] = field(default_factory=dict, repr=False)

    def once(self, work: Callable[["Results"], Answer]) -> Answer:
        """Return what some ``work`` makes of this date's results, without doing it again. Do not change the answer."""
        if (work, self.as_of) not in self.answers:
            self.answers[work, self.as_of] = work(self)
        answer: Answer = self.answers[work, self.as_of]
        return answer

    def on(self, day: dt.date) -> Self:
        """Return the results of another date."""
        return replace(self, as_of=day)

    def rows(self, view: str, condition: str = "true", order: str = "ALL") -> pd.DataFrame:
        """Return a view's rows for the date. All three arguments are SQL, and so never a user's text."""
        return self.query(f"SELECT * FROM {view} WHERE as_of = $day AND {condition} ORDER BY {order}")

    def query(self, text: str, **values: object) -> pd.DataFrame:
        """Run a query, in which ``$day`` is the date. Users' text belongs in ``values``, and never in ``text``."""
        return self._answer(text, values).copy()

    def _answer(self, text: str, values: Mapping[str, object]) -> pd.DataFrame:
        known = {"day": self.as_of, **values}
        parameters = {name: value for name, value in known.items() if f"${name}" in text}
        key = (text, *parameters.items())
        if key not in self.answers:
            self.answers[key] = self.sql.execute(text, parameters).df()
        return self.answers[key]

    def of_fund(self, name: str, query: str, **values: object) -> ViewRows:
        """Return one fund's rows of a query about all funds, which is sorted by its column ``mandate``."""
        key = ("by fund", query, self.as_of, *values.items())
        if key not in self.answers:
            rows = ViewRows.of(self._answer(query, values))
            self.answers[key] = rows.split_by("mandate"), rows.taking(slice(0))
        by_fund, no_rows = self.answers[key]
        found: ViewRows = by_fund.get(name, no_rows)
        return found

    def assets(self) -> pd.DataFrame:
        """Return each asset's name and ISIN, by ticker."""
        return self.query("SELECT ticker, name, isin FROM assets").set_index("ticker")

    def sectors(self) -> list[str]:
        """Return the sectors that the assets have."""
        return self.once(_sectors)

    def has_monthly_prices(self) -> bool:
        """Tell whether all prices are monthly."""
        return self.once(_has_monthly_prices)

    def ending(self, stage: str) -> StageEnding:
        """Return how the stage's last run for the date ended."""
        return self.once(_endings).get(stage, StageEnding("not run", ""))


def _sectors(results: Results) -> list[str]:
    return list(results.query("SELECT DISTINCT sector FROM assets WHERE sector IS NOT NULL")["sector"])


def _has_monthly_prices(results: Results) -> bool:
    return bool(results.query("SELECT 1 FROM price_history WHERE frequency = 'daily' LIMIT 1").empty)


def _endings(results: Results) -> dict[str, StageEnding]:
    query = (
        "SELECT stage, status, coalesce(reason, '') AS reason FROM stage_runs WHERE as_of = $day ORDER BY finished_at"
    )
    return {stage: StageEnding(*ending) for stage, *ending in results.query(query).itertuples(index=False)}


class RunDate(NamedTuple):
    """A run date is a day that has results. It ``is_newest`` if no later one has any."""

    day: dt.date
    is_newest: bool
    is_synthetic: bool


def find_run_date(sql: Connection, wanted: dt.date | None) -> RunDate:
    """Return the ``wanted`` date, or without one the newest that was run. A date that was not run is an error."""
    is_synthetic = sql.execute("SELECT synthetic FROM warehouse").fetchall()[0][0]
    query = """
        SELECT DISTINCT runs.as_of FROM runs JOIN stage_runs USING (run_id)
        WHERE stage <> 'ingest' AND synthetic = ? ORDER BY 1
    """
    days = [row[0] for row in sql.execute(query, [is_synthetic]).fetchall()]
    if not days or (wanted is not None and wanted not in days):
        others = f" There are runs from {days[0]} to {days[-1]}." if days else ""
        raise InputError(f"There are no results for {wanted or 'any date'}. Run `esgflow run` for it first.{others}")
    day = wanted or days[-1]
    return RunDate(day, day == days[-1], is_synthetic)
