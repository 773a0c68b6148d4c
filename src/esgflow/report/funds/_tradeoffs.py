"""These blocks show what a fund's ESG rules cost, as measured at its last decision."""

from typing import Any

import pandas as pd

from esgflow.funds.published.fund import PublishedFund
from esgflow.funds.published.limits import look_up
from esgflow.reference.limit import LimitName
from esgflow.report._blocks import Block, Column, remark, table
from esgflow.report._charts import COLOURS, FUND, axis, chart, trace
from esgflow.report.funds._wording import cause_title, how_to_explain

SHOWN_COSTS = 10
TITLE = "What each rule costs"
# By the column that an objective is judged by.
COST_AXES = {"esg": axis("Score", ".1f"), "tracking_error": axis("Tracking error", ".2%", rangemode="tozero")}


def costs(fund: PublishedFund) -> Block:
    """Show what each ESG rule costs, or all of them together where the objective measures only that."""
    decided = fund.last_decision
    if decided is None:
        return remark(TITLE, f"No costs are stored. {how_to_explain(fund)}")
    when = "" if fund.status == "ok" else f" As decided on {decided.results.as_of}."
    if not fund.settings.declared_objective.follows_index and pd.notna(decided.summary.score_gain):
        return _cost_of_all_rules(decided.summary, when)
    return _cost_of_each_rule(decided, when)


def _cost_of_all_rules(summary: Any, when: str) -> Block:
    effects = {
        "Score": f"{summary.score_gain:+.1f} points",
        "Expected return": f"{-summary.return_given_up_bps:+,.0f} bp a year",
        "Volatility": f"{summary.volatility_added_bps:+,.0f} bp a year",
    }
    rows = pd.Series(effects).rename_axis("what").reset_index(name="effect")
    reading = f"Against the same mandate with no ESG rules. Expected returns are rough estimates.{when}"
    columns = {"what": Column("Figure"), "effect": Column("Effect", is_number=True)}
    return table("What the ESG rules cost", reading, rows, columns)


def _cost_of_each_rule(decided: PublishedFund, when: str) -> Block:
    dropped = decided.rows("mandate_tradeoffs").query("bound.isna()")
    if dropped.empty:
        return remark(TITLE, "No ESG rule of this mandate has a measured cost.")
    rows = dropped.assign(
        rule=[cause_title(decided, name) for name in dropped["limit_name"]],
        risk=1e4 * (decided.summary.tracking_error - dropped["tracking_error"]),
        score=decided.summary.esg - dropped["esg"],
    )
    columns = {"rule": Column("Rule"), "risk": Column("Tracking error, bp", "+.1f", has_bars=True)}
    if rows["score"].notna().any():
        columns["score"] = Column("Score points", "+.2f")
    reading = f"What the rule adds, against the same mandate without it. One rule can hide another's cost.{when}"
    return table(TITLE, reading, rows.sort_values("risk", ascending=False), columns, most=SHOWN_COSTS)


def tradeoff_curves(fund: PublishedFund) -> list[Block]:
    """Draw a chart for each rule whose bound was varied."""
    decided = fund.last_decision
    if decided is None:
        return []
    cost = fund.settings.declared_objective.judged_by
    tried = decided.rows("mandate_tradeoffs").dropna(subset=["bound", cost])
    return [
        _curve(decided, look_up(stored_name, decided.limit_names), rows, cost)
        for stored_name, rows in tried.groupby("limit_name")
        if len(rows) > 1
    ]


def _curve(decided: PublishedFund, name: LimitName, rows: pd.DataFrame, cost: str) -> Block:
    traces = [trace("Other bounds", rows["bound"], rows[cost], mode="lines+markers", line={"color": FUND})]
    as_set = rows[rows["bound"] == _bound_as_set(decided, name)]
    if len(as_set):
        marker = {"size": 13, "color": COLOURS[1]}
        traces.append(trace("As set", as_set["bound"], as_set[cost], mode="markers", marker=marker))
    reading = "The same mandate with this bound looser and tighter. The line ends where the limits cannot hold."
    bounds = axis(name.title, ".2~%" if (name.limit.setting_unit or name.limit.unit).is_percent else None)
    return chart(f"Trade-off: {name.title.lower()}", reading, traces, bounds, COST_AXES[cost], showlegend=True)


def _bound_as_set(decided: PublishedFund, name: LimitName) -> Any:
    """Prefer the setting to the stored bound, which is 0 for a screen, and is stored by provider for a score."""
    stated = decided.settings.stated.get(name.limit) if name.subject is None else None
    return stated or decided.limits.set_index("limit_name")["bound"].get(name.text)
