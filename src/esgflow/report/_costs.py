"""What a better score costs under each paper's model, for one provider."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from esgflow.report import _names
from esgflow.report._blocks import Block, Column, table
from esgflow.report._results import Results, nearest

BASIS_POINTS_A_YEAR = 255e4
Choice = tuple[str, float, float, str]


def esg_costs(daily: Results, monthly: Results) -> Iterator[Block]:
    if not (rows := [*_affinity(daily), *_floor(monthly), *_tilt(monthly)]):
        return
    columns = {
        "what": Column("Choice"),
        "gain": Column("Points gained", "+.1f"),
        "cost": Column("Cost, bp a year", ",.0f"),
        "basis": Column("Rests on", is_long=True),
    }
    reading = "Expected return given up; a negative cost is a gain. Such estimates are rough: read their order of size."
    yield table("What a better score costs", reading, pd.DataFrame(rows, columns=list(columns)), columns, wide=True)


def _affinity(daily: Results) -> Iterator[Choice]:
    if (points := daily("frontier", "status = 'ok'")).empty:
        return
    measure = points["risk_measure"].min()
    curves = points[points["risk_measure"] == measure]
    low, high = curves["affinity"].min(), nearest(curves["affinity"], 0.5)
    plain = curves[curves["affinity"] == low].sort_values("risk")
    point = curves[(curves["affinity"] == high) & (curves["alpha"] == nearest(curves["alpha"], 0.5))].head(1)
    if high > low and len(point):
        score, mean = (np.interp(point["risk"], plain["risk"], plain[name]) for name in ("esg", "expected_return"))
        cost = BASIS_POINTS_A_YEAR * (mean - point["expected_return"]).item()
        basis = f"Tomorrow's scenarios, at equal {_names.plain(measure)}"
        yield f"Affinity {high:g} in place of {low:g}", (point["esg"] - score).item(), cost, basis


def _floor(monthly: Results) -> Iterator[Choice]:
    for row in monthly("floor_cost", order="horizon_years DESC, model, method").head(1).itertuples():
        choice = f"A floor of {row.esg_floor:g} for {row.horizon_years} years"
        yield choice, row.score_gain, row.cost_bps, f"The VAR, after the {_names.plain(row.method)} sort"


def _tilt(monthly: Results) -> Iterator[Choice]:
    if len(costs := monthly("tilt_summary", "variant = 'long_only'", "esg_premium")):
        middle = costs.iloc[len(costs) // 2]
        basis = f"An assumed ESG premium of {middle['esg_premium']:.1%}"
        yield "A long-only benchmark tilt", middle["score_gain"], middle["cost_bps"], basis
