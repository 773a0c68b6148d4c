"""These blocks show what a fund's rules cost, as measured at its last decision."""

from collections import defaultdict

import numpy as np
import pandas as pd

from esgflow.funds.published.fund import PublishedFund
from esgflow.funds.published.limits import look_up
from esgflow.funds.published.rows import Row
from esgflow.reference.limit import LimitName
from esgflow.report._blocks import Block, Column, number, remark, table, with_values
from esgflow.report._charts import COLOURS, FUND, axis, chart, trace
from esgflow.report.funds._wording import cause_title, how_to_explain

TITLE = "What each rule costs"
# By the column that an objective is judged by.
COST_AXES = {"esg": axis("Score", ".1f"), "tracking_error": axis("Tracking error", ".2%", rangemode="tozero")}


def costs(fund: PublishedFund) -> list[Block]:
    """Show what each rule costs, or all the ESG rules together where the objective measures only that."""
    decided = fund.last_decision
    if decided is None:
        return [remark(TITLE, f"No costs are stored. {how_to_explain(fund)}")]
    when = "" if fund.status == "ok" else f" As decided on {decided.results.as_of}."
    if not fund.settings.follows_index and pd.notna(decided.summary.score_gain):
        return [_cost_of_all_rules(decided.summary, when)]
    return _cost_of_each_rule(decided, when)


def _cost_of_all_rules(summary: Row, when: str) -> Block:
    effects = {
        "Score": f"{summary.score_gain:+.1f} points",
        "Expected return": f"{number(-summary.return_given_up_bps, '+,.0f')} bp a year",
        "Volatility": f"{number(summary.volatility_added_bps, '+,.0f')} bp a year",
    }
    rows = [{"what": what, "effect": effect} for what, effect in effects.items()]
    reading = f"Against the same mandate with no ESG rules. Expected returns are rough estimates.{when}"
    columns = {"what": Column("Figure"), "effect": Column("Effect", is_number=True)}
    return table("What the ESG rules cost", reading, rows, columns)


def _cost_of_each_rule(decided: PublishedFund, when: str) -> list[Block]:
    dropped = [row for row in decided.own("mandate_tradeoffs") if pd.isna(row.bound)]
    rows = [
        {
            "rule": cause_title(decided, row.limit_name),
            "risk": 1e4 * (decided.summary.tracking_error - row.tracking_error),
            "score": decided.summary.esg - row.esg,
        }
        for row in sorted(dropped, key=lambda row: np.nan_to_num(row.tracking_error, nan=np.inf))
    ]
    columns = {"rule": Column("Rule"), "risk": Column("Tracking error, bp", "+.1f", has_bars=True)}
    columns |= with_values(rows, {"score": Column("Score points", "+.2f")})
    reading = f"What the rule adds, against the same mandate without it. One rule can hide another's cost.{when}"
    if any(pd.isna(row.tracking_error) for row in dropped):
        reading += " A blank rule exempts stocks from other limits, which could not hold without it."
    return [
        table(TITLE, reading, rows, columns) if rows else remark(TITLE, "It has no ESG rule that could be left out.")
    ]


def tradeoff_curves(fund: PublishedFund) -> list[Block]:
    """Draw a chart for each rule whose bound was varied."""
    decided = fund.last_decision
    if decided is None:
        return []
    cost, tried = fund.settings.declared_objective.judged_by, defaultdict(list)
    for row in decided.own("mandate_tradeoffs"):
        if pd.notna(row.bound):
            tried[row.limit_name].append((row.bound, getattr(row, cost)))
    return [
        _curve(decided, look_up(stored_name, decided.limit_names), dict(points), cost)
        for stored_name, points in tried.items()
        if sum(pd.notna(value) for _, value in points) > 1
    ]


def _curve(decided: PublishedFund, name: LimitName, costs: dict[float, float], cost: str) -> Block:
    solved = {bound: value for bound, value in costs.items() if pd.notna(value)}
    bounds, values = np.array(list(solved.items())).T
    traces = [trace("Other bounds", bounds, values, mode="lines+markers", line={"color": FUND})]
    if (is_set := bounds == _bound_as_set(decided, name)).any():
        marker = {"size": 13, "color": COLOURS[1]}
        traces.append(trace("As set", bounds[is_set], values[is_set], mode="markers", marker=marker))
    unit = name.limit.setting_unit or name.limit.unit
    reading = "The same mandate with this bound looser and tighter."
    if failed := [format(bound, unit.format) for bound in costs if bound not in solved]:
        reading += f" At {' or '.join(failed)}, the limits cannot hold."
    scale = axis(name.title, ".2~%" if unit.is_percent else None)
    return chart(f"Trade-off: {name.title}", reading, traces, scale, COST_AXES[cost], showlegend=True, height=260)


def _bound_as_set(decided: PublishedFund, name: LimitName) -> float:
    """Prefer the setting to the stored bound, which is 0 for a screen, and is stored by provider for a score."""
    stated = decided.settings.stated.get(name.limit) if name.subject is None else None
    return float(stated or next((limit.row.bound for limit in decided.limits if limit.name == name), np.nan))
