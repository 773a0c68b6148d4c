"""This module holds what a solve gives, and checks each limit again from the final weights."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

from esgflow.errors import SolverError
from esgflow.models.common import Array
from esgflow.models.mandates._conflicts import Nearest
from esgflow.models.mandates.rules.shapes import NOTHING, Mean, Rule, Rules

TOLERANCE = 1e-6
LIMIT_COLUMNS = [
    *("limit_name", "bound", "value", "is_binding", "shadow_price", "attainable"),
    *("is_met", "relaxed_to", "coverage", "is_enough"),
]
_NO_REASONS = pd.DataFrame(columns=["ticker", "reason", "active_weight"])


@dataclass(frozen=True)
class MandateSolution:
    """A solution holds a mandate's weights and the state of each limit, or says why there are no weights.

    Attributes:
        status: ``ok`` or ``infeasible``.
        weights: The share of the fund in each stock that it holds, by ticker. It is empty if infeasible.
        limits: A row for each rule, with limit_name, bound, value, is_binding, shadow_price, attainable, is_met,
            relaxed_to, coverage and is_enough. A shadow price is what the objective would gain per unit by which its
            limit were loosened. In a conflict, a limit is enough if setting it alone to its attainable value works.
        figures: The objective, the mean esg over providers, and whatever else the inputs allow, such as the annual
            tracking_error and the turnover.
        message: Why it is infeasible, with the nearest attainable value of each limit in the conflict.
        rules: The rules that the weights keep, to hand to ``plan_trades``.
        reasons: Against an index, rows of ticker, reason and active_weight that split each active weight.
        used_fallback: Whether cvxpy had to step in for the index solver.
    """

    status: Literal["ok", "infeasible"]
    weights: pd.Series
    limits: pd.DataFrame
    figures: dict[str, float] = field(default_factory=dict)
    message: str | None = None
    rules: Rules | None = None
    reasons: pd.DataFrame = field(default_factory=_NO_REASONS.copy)
    used_fallback: bool = False


def tolerance(rule: Rule) -> float:
    """Return by how much a value may pass the bound and still count as keeping it."""
    return TOLERANCE * max(1.0, abs(rule.bound)) * (min(rule.unit, 1.0) if isinstance(rule, Mean) else 1.0)


def is_kept(rule: Rule, weights: Array) -> bool:
    """Tell whether the weights keep a rule, within its ``tolerance``."""
    return rule.slack(weights) >= -tolerance(rule)


def binds(rule: Rule, weights: Array) -> bool:
    """Tell whether the weights are right at the bound that a decision keeps."""
    return abs(rule.aimed().slack(weights)) < 10 * tolerance(rule)


def check_limits(
    rules: Rules, weights: Array, eased: Rules | None = None, prices: Mapping[str, float] | None = None
) -> pd.DataFrame:
    """Return a row for each rule at ``weights``. ``eased`` are the rules after some gave way; ``prices`` go by name."""
    rows = []
    for rule, held_to in zip(rules.each, (eased or rules).each, strict=True):
        is_met = is_kept(rule, weights)
        is_binding = binds(held_to, weights)
        price = (prices or {}).get(rule.name, np.nan) * is_binding
        coverage = rule.coverage(weights)
        relaxed_to = np.nan if is_met or held_to.bound == rule.bound else held_to.bound
        value = rule.value(weights)
        rows.append((rule.name, rule.bound, value, is_binding, price, np.nan, is_met, relaxed_to, coverage, None))
    table = pd.DataFrame(rows, columns=LIMIT_COLUMNS)
    return table if rows else table.astype({"is_binding": bool, "is_met": bool})


def recheck(rules: Rules, weights: Array) -> None:
    """Raise a SolverError if the weights break a rule, whatever the solver says of them."""
    for rule in (rule.aimed() for rule in rules.each):
        if not is_kept(rule, weights):
            raise SolverError(f"the weights break {rule.name} by {-rule.slack(weights):.2g}")
    moved = np.nanmax(np.append(np.abs(weights - rules.fixed), 0.0))
    if not max(abs(weights.sum() - rules.invested), -weights.min(), moved) <= TOLERANCE:
        raise SolverError("the weights are not long-only and invested, or hold a stock that is left out")


def fund_figures(rules: Rules, weights: Array) -> dict[str, float]:
    """Return the figures that every objective has, as far as the rules can measure them."""
    figures = {"names": float((weights > NOTHING).sum())}
    if rules.held is not None:
        figures["turnover"] = float(np.abs(weights - rules.held).sum())
    if rules.tracking is not None:
        figures["tracking_error"] = rules.tracking.value(weights)
    if rules.score is not None:
        for name, portfolio in (("esg", weights), ("benchmark_esg", rules.benchmark)):
            if portfolio @ rules.score.covered > 0:
                figures[name] = rules.score.value(portfolio)
        figures["esg_coverage"] = rules.score.coverage(weights)
    return figures


def as_series(rules: Rules, weights: Array) -> pd.Series:
    """Return the weights above 0, by sorted ticker."""
    return pd.Series(weights[weights > 0], rules.tickers[weights > 0]).sort_index()


def no_portfolio(message: str) -> MandateSolution:
    """Return the solution of a mandate that has nothing to choose among."""
    return MandateSolution("infeasible", pd.Series(dtype=float), pd.DataFrame(columns=LIMIT_COLUMNS), message=message)


def why_nothing_is_free(rules: Rules) -> str | None:
    """Return why the fixed weights leave nothing to solve for, or None if they do."""
    if not np.isnan(rules.fixed).any():
        return "no asset is left after the exclusions, ratings and doubted prices"
    if np.nansum(rules.fixed) > rules.invested + 1e-9:
        return "the stocks that cannot be traded are worth more than it may invest"
    return None


def infeasible(rules: Rules, nearest: Mapping[str, Nearest], *, is_proven: bool = True) -> MandateSolution:
    """Return the solution of a mandate whose rules conflict. ``nearest`` has the value that each of those can reach."""
    rows, parts = [], []
    for rule in (rule.aimed() for rule in rules.each):
        value, is_enough = nearest.get(rule.name, (np.nan, None))
        rows.append(
            (rule.name, rule.bound, np.nan, rule.name in nearest, np.nan, value, None, np.nan, np.nan, is_enough)
        )
        if rule.name in nearest:
            attainable = rule.label.reachable(value)
            parts.append(f"{rule.name} = {rule.bound:g} (nearest attainable: {attainable:.10g})")
    message = f"{' and '.join(parts) or 'its limits'} cannot {'be met' if len(parts) == 1 else 'hold together'}"
    if nearest and not any(found.is_enough for found in nearest.values()):
        message += ", and other limits conflict too"
    if not is_proven:
        message += ", as far as a search can tell"
    table = pd.DataFrame(rows, columns=LIMIT_COLUMNS)
    return MandateSolution("infeasible", pd.Series(dtype=float), table, message=message)
