"""This table shows what a better score costs under each paper's model, for one provider."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from esgflow.funds.published.fund import last_config
from esgflow.report import _names
from esgflow.report._blocks import Block, Column, table
from esgflow.report.papers._results import ProviderResults, nearest


class _Choice(NamedTuple):
    """A choice gains some points of score, at a cost in basis points a year that rests on its ``basis``."""

    what: str
    gain: float
    cost: float
    basis: str


def esg_costs(daily: ProviderResults, monthly: ProviderResults) -> Iterator[Block]:
    """Show the cost of an affinity from the ``daily`` results, and of a floor and a tilt from the ``monthly`` ones."""
    choices = [*_affinity(daily), *_floor(monthly), *_tilt(monthly)]
    if not choices:
        return
    columns = {
        "what": Column("Choice"),
        "gain": Column("Points gained", "+.1f"),
        "cost": Column("Cost, bp a year", ",.0f"),
        "basis": Column("Rests on", is_long=True),
    }
    reading = "Expected return given up; a negative cost is a gain. The tab Allocation has other estimates for a floor."
    yield table("What a better score costs", reading, pd.DataFrame(choices), columns, wide=True)


def _affinity(daily: ProviderResults) -> Iterator[_Choice]:
    points = daily.rows("frontier", "status = 'ok'")
    if points.empty:
        return
    measure = points["risk_measure"].min()
    curves = points[points["risk_measure"] == measure]
    low = curves["affinity"].min()
    high = nearest(curves["affinity"], 0.5)
    plain = curves[curves["affinity"] == low].sort_values("risk")
    point = curves[(curves["affinity"] == high) & (curves["alpha"] == nearest(curves["alpha"], 0.5))].head(1)
    if high > low and len(point):
        score, mean = (np.interp(point["risk"], plain["risk"], plain[name]) for name in ("esg", "expected_return"))
        year = last_config(daily.sql).scenarios.days_per_year
        cost = 1e4 * year * (mean - point["expected_return"]).item()
        basis = f"Tomorrow's scenarios, at equal {_names.plain(measure)}"
        yield _Choice(f"Affinity {high:g} in place of {low:g}", (point["esg"] - score).item(), cost, basis)


def _floor(monthly: ProviderResults) -> Iterator[_Choice]:
    for row in monthly.rows("floor_cost", order="horizon_years DESC, model, method").head(1).itertuples():
        choice = f"A floor of {row.esg_floor:g} for {row.horizon_years} years"
        model, method = _names.plain(row.model), _names.plain(row.method)
        basis = f"The sure return that is worth as much: {model.lower()} model, on the VAR after the {method} sort"
        yield _Choice(choice, row.score_gain, row.cost_bps, basis)


def _tilt(monthly: ProviderResults) -> Iterator[_Choice]:
    costs = monthly.rows("tilt_summary", "variant = 'long_only'", "esg_premium")
    if len(costs):
        middle = costs.iloc[len(costs) // 2]
        basis = f"An assumed ESG premium of {middle['esg_premium']:.1%}"
        yield _Choice("A long-only benchmark tilt", middle["score_gain"], middle["cost_bps"], basis)
