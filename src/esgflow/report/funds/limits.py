"""A fund's limits are shown here. Their titles, units and directions come from ``reference/limits.py``."""

from collections import defaultdict
from typing import NamedTuple

import pandas as pd

from esgflow._wording import counted
from esgflow.funds.published.fund import PublishedFund
from esgflow.funds.published.limits import LimitState, look_up
from esgflow.funds.published.rows import Row
from esgflow.reference.limit import LimitName
from esgflow.report._blocks import Block, Column, Tone, number, table, with_values

SHOWN_LIMITS = 12
STATES: dict[LimitState, str] = {
    "conflicts": "Conflicts",
    "broken_by_orders": "Broken by the orders",
    "drifted_out": "Drifted out",
    "relaxed": "Relaxed",
    "no_data": "No data",
    "binds": "Binds",
    "met": "Met",
    "unchecked": "",
}
TROUBLES: dict[LimitState, Tone] = {
    "conflicts": "bad",
    "broken_by_orders": "bad",
    "drifted_out": "warn",
    "relaxed": "warn",
    "no_data": "warn",
}
# By the status in compliance and in the regulators' checks, worst first.
VERDICTS = {"breached": "Missed", "missed": "Missed", "no_data": "No data", "met": "Met"}
TONES: dict[str, Tone] = {"Met": "good", "Missed": "bad", "No data": "warn"}


class Checked(NamedTuple):
    """A checked rule has its rows of compliance from ``before`` and ``after`` the orders. Either may be None."""

    name: LimitName
    before: Row | None
    after: Row | None

    @property
    def worst(self) -> int:
        """Return the place of its worse status among the ``VERDICTS``."""
        return min(list(VERDICTS).index(row.status) for row in (self.before, self.after) if row)

    @property
    def is_met(self) -> bool:
        """Tell whether it is met at both moments."""
        return all(row.status == "met" for row in (self.before, self.after) if row)


def title_of(name: LimitName) -> str:
    """Return what a limit is called beside its bound and its value."""
    return name.limit.value_title or name.title


def figure_of(name: LimitName, value: float) -> str:
    """Write a figure in the limit's own unit. A missing one is blank."""
    return number(value, name.limit.unit.format)


def _bound_of(name: LimitName, bound: float) -> str:
    return "" if pd.isna(bound) else f"{'≥' if name.is_floor else '≤'}\N{NO-BREAK SPACE}{figure_of(name, bound)}"


def checked_rules(fund: PublishedFund) -> list[Checked]:
    """Return each of the fund's rules, worst first. A fund without holdings has only the check of its target."""
    rows: dict[str, dict[str, Row]] = defaultdict(dict)
    for row in fund.own("compliance", "rule, moment, bound, value, status, since, cause"):
        if fund.has_holdings or row.moment == "after":
            rows[row.rule][row.moment] = row
    rules = [
        Checked(look_up(rule, fund.limit_names), one.get("before"), one.get("after")) for rule, one in rows.items()
    ]
    return sorted(rules, key=lambda rule: rule.worst)


def moments_of(fund: PublishedFund) -> dict[str, str]:
    """Return the heading of each moment at which the fund's rules are shown."""
    if not fund.has_holdings:
        return {"after": "Target"}
    return {"before": "As held"} | ({"after": "After the orders"} if len(fund.own("trades")) else {})


def main_limits(fund: PublishedFund, rules: list[Checked]) -> list[Block]:
    """Show a client the limits on what the fund holds, those that stand worst first."""
    rules = [rule for rule in rules if rule.name.limit.can_repair]
    kept_screens = [rule for rule in rules if rule.name.limit.is_screen and rule.is_met]
    listed = [rule for rule in rules if not (rule.name.limit.is_screen and rule.is_met)]
    if not rules:
        return []
    reading = "The fund's own rules."
    if kept_screens:
        reading += f" Screens that it is shown to keep are not listed: it has {len(kept_screens)}."
    if rest := listed[SHOWN_LIMITS:]:
        unmet = sum(not rule.is_met for rule in rest)
        reading += f" Of {counted(len(rest), 'further limit')}, {len(rest) - unmet} are met."
    return [table("Limits", reading, *_side_by_side(listed[:SHOWN_LIMITS], moments_of(fund)))]


def compliance(fund: PublishedFund, rules: list[Checked]) -> list[Block]:
    """Show a manager every rule of a fund with holdings, with the age and the cause of each breach."""
    if not rules or not fund.has_holdings:
        return []
    rows, columns = _side_by_side(rules, {"before": "Before the orders", "after": "After the orders"})
    for row, rule in zip(rows, rules, strict=True):
        if breach := next((one for one in (rule.before, rule.after) if one and one.status == "breached"), None):
            cause = "by trading" if breach.cause == "active" else "not by trading"
            row["breach"] = f"Since {breach.since:%Y-%m-%d}, {cause}"
    columns |= with_values(rows, {"breach": Column("Breach", is_long=True)})
    reading = "Every rule, on the holdings and after tonight's orders. A rule with no data is not shown to be met."
    return [table("Compliance", reading, rows, columns, folded=all(rule.is_met for rule in rules), wide=True)]


def _side_by_side(rules: list[Checked], moments: dict[str, str]) -> tuple[list[dict[str, str]], dict[str, Column]]:
    rows = []
    for rule in rules:
        findings = {moment: row for moment in moments if (row := getattr(rule, moment))}
        bound = next((row.bound for row in (rule.after, rule.before) if row), float("nan"))
        rows.append(
            {"limit": title_of(rule.name) if bound else rule.name.title, "bound": _bound_of(rule.name, bound)}
            | {moment: figure_of(rule.name, row.value) for moment, row in findings.items()}
            | {f"{moment} state": VERDICTS[row.status] for moment, row in findings.items()}
        )
    columns = {"limit": Column("Limit", is_long=True), "bound": Column("Set at", is_number=True)}
    for moment, heading in moments.items():
        columns |= {moment: Column(heading, is_number=True), f"{moment} state": Column("", tones=TONES)}
    return rows, columns


def all_limits(fund: PublishedFund) -> list[Block]:
    """Show every limit as the solver saw it, with its setting and its price."""
    rows = [
        {
            "limit": title_of(name),
            "set_at": _bound_of(name, row.bound),
            "state": STATES[state],
            "setting": row.limit_name,
            "value": figure_of(name, row.value) or None,
            "attainable": None if pd.isna(row.attainable) else figure_of(name, name.reachable(row.attainable)),
            "relaxed_to": figure_of(name, row.relaxed_to) or None,
            "price": (100 if name.limit.unit.is_percent else 1e4) * row.shadow_price,
        }
        for name, state, row in fund.limits
    ]
    columns = {
        "limit": Column("Limit"),
        "set_at": Column("Set at", is_number=True),
        "value": Column("Target", is_number=True),
        "attainable": Column("Attainable", is_number=True),
        "relaxed_to": Column("Relaxed to", is_number=True),
        "state": Column("State", tones={STATES[state]: tone for state, tone in TROUBLES.items()}),
        "price": Column("Price", ",.3f"),
        "setting": Column("Setting", is_long=True),
    }
    reading = (
        "A limit binds if the target weights are right at it. Its price is what one more point of room would gain, in "
        "basis points of the objective. Screened-out and frozen stocks are exempt from their own bounds."
    )
    shown = with_values(rows, columns)
    return [table("Limits on the target", reading, rows, shown, folded=fund.has_weights, wide=True)] if rows else []
