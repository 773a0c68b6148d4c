"""This module gathers what the published views hold on each fund."""

import datetime as dt
import json
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, Literal

import pandas as pd

from esgflow.config import Config, Mandate
from esgflow.errors import InputError, WarehouseError
from esgflow.funds.published.limits import StatedLimit, with_states
from esgflow.funds.published.results import Results
from esgflow.funds.published.rows import ViewRows
from esgflow.funds.status import TRADING, DecisionStatus
from esgflow.reference.limit import LimitName
from esgflow.reference.undated import UNDATED
from esgflow.warehouse.disk import Connection

PublishedStatus = Literal[DecisionStatus, "not run"]


@dataclass(frozen=True)
class PublishedFund:
    """A published fund is one mandate's rows on one date.

    Attributes:
        name: The mandate's name.
        results: The date's results, of all funds.
        config: The configuration of the run that gave its rows.
    """

    name: str
    results: Results
    config: Config

    def rows(self, view: str) -> pd.DataFrame:
        """Return its rows of a view that has an ``as_of``, as a frame."""
        rows = self.results.rows(view)
        return rows[rows["mandate"] == self.name]

    def own(self, view: str, columns: str = "* EXCLUDE (as_of, mandate, run_id)") -> ViewRows:
        """Return some ``columns`` of those rows, sorted by them. This is far quicker where there are many funds."""
        return self.answer(f"SELECT mandate, {columns} FROM {view} WHERE as_of = $day ORDER BY ALL")

    def answer(self, query: str, **values: object) -> ViewRows:
        """Return its rows of a query that is sorted by mandate, which the funds ask only once between them."""
        return self.results.of_fund(self.name, query, **values)

    def on(self, day: dt.date) -> "PublishedFund":
        """Return the fund with another date's rows, and with this date's configuration."""
        return replace(self, results=self.results.on(day))

    @cached_property
    def settings(self) -> Mandate:
        """Return its section of the configuration, as it stands on the date."""
        return self.config.mandates[self.name].on(self.results.as_of)

    @cached_property
    def has_holdings(self) -> bool:
        """Tell whether it has a file of holdings, without which it gets no orders."""
        return self.name in self.config.mandates_with_holdings

    @cached_property
    def summary(self) -> Any:
        """Return its row of mandate_summary, or None if only its record was run."""
        return self.own("mandate_summary").first

    @cached_property
    def forecast_checks(self) -> ViewRows:
        """Return its record's rows of forecast_checks, those for all years first."""
        return self.answer("""
            SELECT subject AS mandate, * FROM record_forecast_checks WHERE as_of = $day
            ORDER BY subject, year DESC NULLS FIRST, forecast
        """)

    @property
    def status(self) -> PublishedStatus:
        """Return how its decision ended."""
        status: PublishedStatus = "not run" if self.summary is None else self.summary.status
        return status

    @property
    def has_weights(self) -> bool:
        """Tell whether it has target weights, newly decided or held."""
        return self.status in (*TRADING, "hold")

    @property
    def has_undated_holdings(self) -> bool:
        """Tell whether its holdings came from a file with no date."""
        return bool(self.summary.holdings_date == UNDATED)

    @cached_property
    def limit_names(self) -> dict[str, LimitName]:
        """Return every name that a limit can have in this date's rows, by its stored text."""
        config = self.config
        record = self.results.once(_config_records).get(self.name)
        if record is not None:  # an earlier date may have been run with other limits
            config = _config_of(record)
        settings = config.mandates[self.name].on(self.results.as_of) if self.name in config.mandates else self.settings
        return settings.limit_names(config.providers, self.results.sectors())

    @cached_property
    def limits(self) -> list[StatedLimit]:
        """Return its rows of mandate_limits with their states, worst first."""
        return with_states(self.own("mandate_limits"), self.limit_names, self.has_weights)

    @cached_property
    def decided_on(self) -> dt.date | None:
        """Return the day of the decision that gave it its weights, in a run or in its record."""
        query = """
            SELECT mandate, max(day) AS day FROM (
                SELECT as_of AS day, mandate, status FROM mandate_summary
                UNION ALL SELECT date, mandate, status FROM fund_decisions
            ) WHERE status = 'ok' AND day <= $day GROUP BY mandate ORDER BY mandate
        """
        return self._day(query) if self.has_weights else None

    @cached_property
    def last_decision(self) -> "PublishedFund | None":
        """Return the fund on the day ``decided_on``, if that day was run. Only a run explains a decision."""
        if self.decided_on is None:
            return None
        fund = self if self.decided_on == self.results.as_of else self.on(self.decided_on)
        return fund if fund.status == "ok" else None

    @cached_property
    def night_before(self) -> "PublishedFund | None":
        """Return the fund on the last earlier date that was run."""
        day = self._day(
            "SELECT mandate, max(as_of) AS day FROM mandate_summary WHERE as_of < $day GROUP BY 1 ORDER BY 1"
        )
        return self.on(day) if day else None

    def _day(self, query: str) -> dt.date | None:
        row = self.answer(query).first
        return None if row is None else row.day.date()


def funds_of(results: Results) -> list[PublishedFund]:
    """Return the funds that have a decision or a track record on the date. Those with a record come first.

    Raises:
        WarehouseError: The configuration that a fund was run with is not stored.
    """
    return list(results.once(_funds))


def _funds(results: Results) -> list[PublishedFund]:
    funds = []
    for name, record in results.once(_config_records).items():
        config = None if record is None else _config_of(record)
        if config is None or name not in config.mandates:
            raise WarehouseError(f"The record of the run that solved {name} is lost. Run that date with --force.")
        funds.append(PublishedFund(name, results, config))
    return funds


def last_config(sql: Connection) -> Config:
    """Return the configuration of a warehouse's last run, or raise an InputError if it has had none."""
    query = "SELECT config FROM runs JOIN run_configs USING (config_hash) ORDER BY finished_at DESC LIMIT 1"
    records = sql.execute(query).fetchall()
    if not records:
        raise InputError("The warehouse has no run yet. Run `esgflow run` first.")
    return _config_of(records[0][0])


@lru_cache(maxsize=8)
def _config_of(record: str) -> Config:
    return Config.from_record(json.loads(record))


def _config_records(results: Results) -> dict[str, str | None]:
    """Return, by fund, the JSON of the configuration that its rows were computed with."""
    rows = results.query("""
        SELECT mandate, first(config ORDER BY is_record) AS config FROM (
            SELECT mandate, run_id, false AS is_record FROM mandate_summary WHERE as_of = $day
            UNION ALL SELECT mandate, run_id, true FROM fund_summary WHERE as_of = $day
            UNION ALL SELECT mandate, run_id, true FROM live_summary WHERE as_of = $day
        ) LEFT JOIN (SELECT runs.run_id, config FROM runs JOIN run_configs USING (config_hash)) USING (run_id)
        GROUP BY mandate ORDER BY bool_or(is_record) DESC, mandate
    """)
    return {name: None if pd.isna(record) else record for name, record in rows.itertuples(index=False)}


def unsolved_mandates(results: Results) -> list[str]:
    """Return the mandates that were configured, if their whole stage was skipped on the date."""
    if results.ending("mandates").status != "skipped":
        return []
    record = results.query("""
        SELECT config FROM stage_runs LEFT JOIN runs USING (run_id) LEFT JOIN run_configs USING (config_hash)
        WHERE stage = 'mandates' AND stage_runs.as_of = $day ORDER BY stage_runs.finished_at DESC LIMIT 1
    """)["config"].iloc[0]
    return [] if pd.isna(record) else sorted(json.loads(record)["mandates"])
