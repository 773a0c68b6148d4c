"""A fund's limits, and what each of its ESG rules costs."""

from typing import Any

import numpy as np
import pandas as pd

from esgflow._wording import counted, is_floor, limit_format, reachable
from esgflow.report import _names
from esgflow.report._blocks import COLOURS, FUND, Block, Column, axis, chart, number, remark, table, trace
from esgflow.report._fund import Fund

SHOWN_LIMITS, SHOWN_COSTS = 10, 10
TONES = {"Conflicts": "bad", "Broken by the orders": "bad", "Drifted out": "warn", "Relaxed": "warn"}
STATES = (*TONES, "Binds", "Met", "")
COSTS = "What each rule costs"


def limits_of(fund: Fund) -> pd.DataFrame:
    """With plain names, a ``state``, and figures as text in each limit's own unit. The worst come first."""
    rows = fund("mandate_limits")
    shown = rows.assign(limit=rows["limit_name"].map(_names.limit))
    shown.loc[rows["limit_name"] == "unrated", "limit"] = "Unrated stock's weight over its index weight"
    shown["state"] = [_state(row, fund.has_weights) for row in rows.itertuples()]
    shown["attainable"] = [
        value if pd.isna(value) else reachable(value, name)
        for name, value in zip(rows["limit_name"], rows["attainable"], strict=True)
    ]
    for column in ("bound", "value", "attainable", "traded_value", "relaxed_to"):
        pairs = zip(shown[column], rows["limit_name"], strict=True)
        shown[f"{column}_text"] = [number(value, limit_format(name)) for value, name in pairs]
    shown["rule_text"] = [
        f"{'≥' if is_floor(name) or name == 'cash_buffer' else '≤'} {bound}"
        for name, bound in zip(rows["limit_name"], shown["bound_text"], strict=True)
    ]
    return shown.sort_values("state", key=lambda states: states.map(STATES.index), kind="stable")


def _state(row: Any, is_solved: bool) -> str:
    def is_false(flag: Any) -> bool:
        return pd.notna(flag) and not flag

    if not is_solved:
        return "Conflicts" if row.is_binding else ""
    if is_false(row.traded_is_met):
        return "Broken by the orders"
    if is_false(row.is_met):
        return "Drifted out" if pd.isna(row.relaxed_to) else "Relaxed"
    return "Binds" if row.is_binding and not _is_screen(row.limit_name) else "Met"


def _is_screen(limit_name: str) -> bool:
    return limit_name.startswith(("screens", "exclude"))


def _columns(fund: Fund) -> dict[str, Column]:
    reached = ("value_text", "Reached") if fund.has_weights else ("attainable_text", "Attainable")
    return {
        "limit": Column("Limit"),
        "rule_text": Column("Set at", is_number=True),
        reached[0]: Column(reached[1], is_number=True),
        "state": Column("State", tones=TONES),
    }


def limits(fund: Fund) -> Block:
    if (rows := limits_of(fund)).empty:
        return remark("Limits", "The mandate sets none." if fund.has_weights else "None was checked.")
    if not fund.has_weights:
        reading = "Loosen one conflicting limit to its attainable value."
        return table("Limits", reading, rows, _columns(fund), most=SHOWN_LIMITS)
    kept_screens = rows["limit_name"].map(_is_screen) & (rows["state"] == "Met")
    reading = (
        "A limit binds if the fund is right at it. Screened-out and frozen stocks are exempt from their own bounds."
    )
    if kept_screens.any():
        reading += f" Not listed: {counted(kept_screens.sum(), 'screen')}, all met."
    return table("Limits", reading, rows[~kept_screens], _columns(fund), most=SHOWN_LIMITS)


def all_limits(fund: Fund) -> list[Block]:
    if (rows := limits_of(fund)).empty:
        return []
    columns = _columns(fund) | {"limit_name": Column("Setting")}
    for name, heading in (("relaxed_to", "Relaxed to"), ("traded_value", "After the orders")):
        if rows[name].notna().any():
            columns[f"{name}_text"] = Column(heading, is_number=True)
    # Per unit, or per percentage point of a weight.
    step = np.where([limit_format(name).endswith("%") for name in rows["limit_name"]], 0.01, 1)
    rows["price"] = 1e4 * step * rows["shadow_price"]
    reading = "A limit's price is what one more point of room would gain, in basis points of the objective."
    return [table("All limits", reading, rows, columns | {"price": Column("Price", ",.3f")}, folded=True, wide=True)]


def costs(fund: Fund) -> Block:
    if (decided := fund.last_decision) is None:
        return remark(COSTS, f"No costs are stored. {fund.how_to_explain}")
    summary, when = decided.summary, "" if fund.status == "ok" else f" As decided on {decided.results.as_of}."
    if not fund.settings.follows_index and pd.notna(summary.score_gain):
        effects = {
            "Score": f"{summary.score_gain:+.1f} points",
            "Expected return": f"{-summary.return_given_up_bps:+,.0f} bp a year",
            "Volatility": f"{summary.volatility_added_bps:+,.0f} bp a year",
        }
        rows = pd.Series(effects).rename_axis("what").reset_index(name="effect")
        reading = f"Against the same mandate with no ESG rules. Expected returns are rough estimates.{when}"
        columns = {"what": Column("Figure"), "effect": Column("Effect", is_number=True)}
        return table("What the ESG rules cost", reading, rows, columns)
    if (dropped := decided("mandate_tradeoffs").query("bound.isna()")).empty:
        return remark(COSTS, "No ESG rule of this mandate has a measured cost.")
    rows = dropped.assign(
        rule=dropped["limit_name"].map(_names.limit),
        risk=1e4 * (summary.tracking_error - dropped["tracking_error"]),
        score=summary.esg - dropped["esg"],
    )
    columns = {"rule": Column("Rule"), "risk": Column("Tracking error, bp", "+.1f", has_bars=True)}
    if rows["score"].notna().any():
        columns["score"] = Column("Score points", "+.2f")
    reading = f"What the rule adds, against the same mandate without it. One rule can hide another's cost.{when}"
    return table(COSTS, reading, rows.sort_values("risk", ascending=False), columns, most=SHOWN_COSTS)


def tradeoff_curves(fund: Fund) -> list[Block]:
    """One chart for each rule whose bound was varied."""
    if (decided := fund.last_decision) is None:
        return []
    is_scored = fund.settings.objective == "max_score"
    column, unit = (
        ("esg", axis("Score", ".1f"))
        if is_scored
        else ("tracking_error", axis("Tracking error", ".2%", rangemode="tozero"))
    )
    bounds, blocks = decided("mandate_limits").set_index("limit_name")["bound"], list[Block]()
    for name, rows in decided("mandate_tradeoffs").dropna(subset=["bound", column]).groupby("limit_name"):
        if len(rows) < 2:
            continue
        traces = [trace("Other bounds", rows["bound"], rows[column], mode="lines+markers", line={"color": FUND})]
        stated = getattr(decided.settings, name, None) or bounds.get(name)
        if len(own := rows[rows["bound"] == stated]):
            marker = {"size": 13, "color": COLOURS[1]}
            traces.append(trace("As set", own["bound"], own[column], mode="markers", marker=marker))
        reading = "The same mandate with this bound looser and tighter. The line ends where the limits cannot hold."
        bound = axis(_names.limit(name), ".2~%" if limit_format(name).endswith("%") else None)
        blocks.append(chart(f"Trade-off: {_names.limit(name).lower()}", reading, traces, bound, unit, showlegend=True))
    return blocks
