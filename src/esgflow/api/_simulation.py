"""A simulation is a fund's track record, kept in memory by the code of the stage."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from esgflow._wording import suggestion
from esgflow.errors import InputError, InsufficientData
from esgflow.funds.changes import validated
from esgflow.funds.running import keep_records
from esgflow.market.dates import given_date
from esgflow.market.market import Market
from esgflow.market.memory import build_market
from esgflow.market.schedule import first_possible_day
from esgflow.warehouse.contracts import contracts
from esgflow.warehouse.disk import Connection

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

NAME = "fund"
EARLIEST = dt.date.min  # stands for a `start` that the data is to decide
ByProvider: TypeAlias = pd.DataFrame | Mapping[str, pd.DataFrame]


@dataclass(frozen=True)
class Simulation:
    """A simulation holds a fund's record. Each frame has the columns of a view, without ``run_id``.

    Attributes:
        daily: Its rows of fund_daily.
        weights: Its rows of fund_weights.
        summary: Its one row of fund_summary.
        attribution: Its rows of attribution.
        decisions: Its rows of fund_decisions.
        notes: The warnings that a run would print, about the record and about the data.
    """

    daily: pd.DataFrame
    weights: pd.DataFrame
    summary: pd.DataFrame
    attribution: pd.DataFrame
    decisions: pd.DataFrame
    notes: list[str]

    def plot(self) -> "Figure":
        """Return a Plotly figure of the fund's growth, its benchmark's, and its lead."""
        from esgflow.report.figure import record_figure  # slow to import

        return record_figure(self.daily)


def simulate(
    mandate: Mapping[str, Any],
    *,
    prices: pd.DataFrame,
    ratings: ByProvider | None = None,
    benchmark: pd.DataFrame | None = None,
    assets: pd.DataFrame | None = None,
    metrics: ByProvider | None = None,
    date: dt.date | str | None = None,
    reading: Mapping[str, Mapping[str, Any]] | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Simulation:
    """Run a fund's track record on frames, which are read and checked as files are. Nothing is stored.

    Args:
        mandate: The keys of a ``[mandates.NAME]`` section. Without a ``start``, it starts as early as the data allows.
        prices: Daily or monthly prices, long or wide.
        ratings: One provider's scores, or each of several providers' by name.
        benchmark: The benchmark's weights. By default they are equal.
        assets: The assets' sectors, countries and identifiers.
        metrics: One provider's metrics, or each of several providers' by name.
        date: The last day of the record. By default, the last one with prices.
        reading: The keys of a ``[[sources]]`` entry for some of the frames, by their argument's or provider's name.
            An example is ``{"ratings": {"scale": "0-10"}, "prices": {"kind": "returns"}}``.
        settings: Other keys of a configuration, as in ``{"checks": {"rating_lapse_months": 36}}``.

    Raises:
        InputError: A key or a frame would be refused in a file.
        InsufficientData: The fund never had a solution. The message says why.
    """
    given = {"prices": prices, "ratings": ratings, "benchmark": benchmark, "assets": assets, "metrics": metrics}
    sources, frames = _sources_of({kind: frame for kind, frame in given.items() if frame is not None}, reading or {})
    if "holdings" in mandate:
        raise InputError("A simulation starts from cash, so holdings cannot be set.")
    keys = {**mandate, "start": mandate.get("start") or EARLIEST}
    market = build_market(validated({**(settings or {}), "sources": sources, "mandates": {NAME: keys}}), frames)
    return simulate_on(market, date, data_warnings(market.tables.sql))


def data_warnings(sql: Connection) -> list[str]:
    """Return a line for each warning in the view data_issues."""
    query = "SELECT source || ': ' || concat_ws(' ', ticker, date, message) FROM data_issues WHERE severity = 'warning'"
    return [text for (text,) in sql.execute(f"{query} ORDER BY ALL").fetchall()]


def simulate_on(market: Market, date: dt.date | str | None, warnings: list[str]) -> Simulation:
    """Run the record of a market's only mandate. ``warnings`` about the data join its notes."""
    (name,) = market.config.mandates
    day = given_date(market, None if date is None else pd.Timestamp(date).date())
    if market.config.mandates[name].start == EARLIEST:
        market = _from_first_possible_day(market, name)
    with threadpool_limits(1):  # as in a run, since the last digit of a sum depends on the number of threads
        record = keep_records(market, day)[name]
    rows, summary = record.rows, record.summary
    if not summary.figures:
        raise InsufficientData(f"{name} has no record: {summary.notes[0]}.")

    def as_view(view: str, frame: pd.DataFrame) -> pd.DataFrame:
        contract = contracts()[view]
        labelled = frame.assign(mandate=name, as_of=day).reindex(columns=contract.names).drop(columns="run_id")
        return labelled.sort_values(list(contract.key), ignore_index=True)

    return Simulation(
        daily=as_view("fund_daily", rows.fund_daily),
        weights=as_view("fund_weights", rows.fund_weights),
        summary=as_view("fund_summary", pd.DataFrame([summary.figures]).astype({"days": int})),
        attribution=as_view("attribution", summary.attribution),
        decisions=as_view("fund_decisions", rows.fund_decisions),
        notes=[*summary.notes, *warnings],
    )


def _sources_of(
    given: Mapping[str, ByProvider], reading: Mapping[str, Mapping[str, Any]]
) -> tuple[list[dict[str, Any]], dict[str, pd.DataFrame]]:
    """Return a source for each frame, and the frames by the names that stand for their paths."""
    sources, frames, names = [], {}, set(given)
    for kind, value in given.items():
        has_providers = kind in ("ratings", "metrics")
        for name, frame in (value if has_providers and isinstance(value, Mapping) else {kind: value}).items():
            if not isinstance(frame, pd.DataFrame):
                raise InputError(f"{name} must be a DataFrame, not a {type(frame).__name__}.")
            path = kind if name == kind else f"{kind} of {name}"
            source = {"kind": kind, "path": path} | ({"provider": name} if has_providers else {})
            sources.append({**source, **reading.get(kind, {}), **reading.get(name, {})})
            frames[path] = frame
            names.add(name)
    if unknown := sorted(set(reading) - names):
        raise InputError(f"reading: there is no frame '{unknown[0]}'.{suggestion(unknown[0], names)}")
    return sources, frames


def _from_first_possible_day(market: Market, name: str) -> Market:
    first, need = first_possible_day(market, name)
    if pd.isna(first):
        raise InsufficientData(f"{name} has no record: it needs {need}, and no date has that.")
    mandate, days = market.config.mandates[name], market.run_dates[market.run_dates >= first]
    if mandate.uses_scores:  # or it would open with the few firms that a rater began with
        weights = market.benchmarks.daily_weights(mandate.benchmark, days)
        is_rated = np.isfinite(
            sum(market.daily_scores(one, days) for one in mandate.providers or market.config.providers)
        )
        first = days[np.argmax(2 * (weights * is_rated).sum(axis=1) >= weights.sum(axis=1))]
    mandates = {name: mandate.model_copy(update={"start": first.date()})}
    return Market.with_resolved(market.tables, market.config.model_copy(update={"mandates": mandates}))
