"""This card tells which of a fund's limits cannot hold together, and what would work."""

import shlex

from esgflow.funds.published.fund import PublishedFund
from esgflow.funds.published.limits import StatedLimit
from esgflow.report.funds.limits import figure_of
from esgflow.report.tonight._card import Card


def conflict(fund: PublishedFund) -> Card | None:
    """Return the card of a fund that is infeasible, if its conflicting limits are known."""
    # Each provider's floor is the same setting, and has the same attainable value.
    limits = {_title(limit): limit for limit in fund.limits if limit.state == "conflicts"}
    if not limits:
        return None
    lines = [f"No portfolio keeps {'this limit' if len(limits) == 1 else 'these limits together'}:"]
    for title, (name, _, row) in limits.items():
        nearest = figure_of(name, name.reachable(row.attainable))
        outcome = (
            f"Changing it alone to {nearest} would work."
            if row.is_enough
            else f"Even at {nearest}, other limits would conflict."
        )
        lines.append(f"{title} ({name.limit.key}), set at {figure_of(name, row.bound)}. {outcome}")
    settings = [setting for limit in limits.values() if limit.row.is_enough and (setting := _setting(limit))]
    step = "Loosen a limit, or let it give way by listing it in the mandate's relax. Then run again."
    if fund.has_holdings and len(fund.own("doubted_prices")):
        step = f"First settle the doubted price, since a stock that cannot be traded may be the cause. {step}"
    command = f"esgflow preview {shlex.quote(fund.name)} --set {shlex.quote(settings[0])}" if settings else ""
    step += " Do not trade on an earlier date's orders." + (" This line tries it first:" if command else "")
    return Card("bad", "no weights and no orders, since its limits conflict", tuple(lines), step, command)


def _title(limit: StatedLimit) -> str:
    return limit.name.limit.title if limit.name.limit.is_per_provider else limit.name.title


def _setting(limit: StatedLimit) -> str | None:
    """Return the limit at its attainable value as ``--set`` takes it, if that value is one of the settings."""
    name, declared = limit.name, limit.name.limit
    value = f"{name.reachable(limit.row.attainable):.10g}"
    if declared.form in ("number", "count") and declared.argument is None:
        return f"{declared.key}={value}"
    return f"{declared.key}.{name.subject}={value}" if declared.is_table and not declared.has_ranges else None
