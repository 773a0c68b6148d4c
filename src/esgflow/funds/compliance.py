"""This module checks a fund against all of its rules, as it is held and after its orders. No data is never `met`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from esgflow.config import Mandate
from esgflow.funds.account import Account
from esgflow.funds.problem import OVERDRAWN, Problem
from esgflow.market.snapshot import LastTrades
from esgflow.models.common import Array, aligned, among
from esgflow.models.drift import extra_cost
from esgflow.models.mandates.rules.building import OUTSIDE, UNRATED
from esgflow.models.mandates.rules.shapes import NOTHING, Each, Mean, Rule, Rules, Screen, Turnover
from esgflow.models.mandates.solution import tolerance
from esgflow.reference.limit import LimitName
from esgflow.reference.limits import ACCOUNT_LIMITS, CARBON_PATH, LIMITS

Moment = Literal["before", "after"]
RuleStatus = Literal["met", "breached", "no_data"]


class RuleFinding(NamedTuple):
    """A finding is a row of compliance_checks."""

    rule: str
    moment: Moment
    bound: float
    value: float
    status: RuleStatus
    cause: Literal["active", "passive"] | None = None
    coverage: float = np.nan


@dataclass(frozen=True)
class Trading:
    """Trading takes a fund from one set of weights to another. Each is by ticker.

    Attributes:
        held: The weights as held, or None if it has no positions.
        funded: Those once the day's flow has come or gone.
        traded: Those after the orders, as shares of the same worth, and so before costs.
        cost: The orders' cost, as a share of that worth.
        forced: The turnover of an adjustment, which is outside `turnover_limit`.
        fixed: The stocks whose orders were instructed.
    """

    held: pd.Series | None
    funded: pd.Series | None
    traded: pd.Series
    cost: float = 0.0
    forced: float = 0.0
    fixed: tuple[str, ...] = ()

    @classmethod
    def of_orders(cls, problem: Problem, account: Account, orders: pd.Series) -> "Trading":
        """Return what some ``orders``, in shares by ticker, do to an account that has its flow."""
        values, extra = orders * account.prices[orders.index], problem.limits.extra_costs
        cost = problem.mandate.cost_bps * values.abs().sum()
        if extra is not None:
            cost += extra_cost(values.to_numpy(float), extra.reindex(values.index, fill_value=0.0).to_numpy().T)
        funded = account.weights()
        shares = account.shares.add(orders, fill_value=0.0).clip(lower=0.0)
        traded = shares * account.prices[shares.index] / account.worth
        return cls(account.with_flow(0.0).weights(), funded, traded, float(cost) / 1e4 / account.worth)

    def seen_by(self, rule: Rule, tickers: pd.Index) -> Array:
        """Return the weights after the orders as a rule counts them: with their cost paid, unless it is on trades."""
        return aligned(self.traded, tickers, 0.0) / (1 if rule.on_trades else 1 - self.cost)


def check_rules(problem: Problem, trading: Trading, last_trades: LastTrades | None = None) -> list[RuleFinding]:
    """Check each of the problem's rules before and after some trading. No stock is exempt for being frozen.

    Args:
        problem: The day's problem, with the fund's positions if it has any.
        trading: The fund's weights.
        last_trades: The trades that led to its holdings, if those are new. They tell who made a breach.
    """
    involved = None if trading.funded is None else trading.funded.align(trading.traded, fill_value=0.0)[0]
    rules = problem.unfrozen_rules(involved)
    tickers, findings = rules.tickers, []
    for rule in _all_rules(problem, rules, trading):
        after, funded = trading.seen_by(rule, tickers), None
        if trading.held is not None and trading.funded is not None:
            funded = aligned(trading.funded, tickers, 0.0)
            held = funded if rule.on_trades else aligned(trading.held, tickers, 0.0)
            is_active = last_trades is not None and _was_made_by(last_trades, rule, held, tickers)
            findings.append(_finding(rule, "before", held, is_active=is_active))
        is_active = funded is None or _excess(rule, after) > max(_excess(rule, funded), 0.0) + _allowance(rule)
        findings.append(_finding(rule, "after", after, is_active=is_active))
    moments: tuple[Moment, ...] = ("after",) if trading.held is None else ("before", "after")
    checked = {finding.rule for finding in findings}
    unchecked = (name.text for name in _regulated_rules(problem) if name.text not in checked)
    return findings + [RuleFinding(name, moment, np.nan, np.nan, "no_data") for name in unchecked for moment in moments]


def forced_turnover(status: str, summary: Mapping[str, Any]) -> float:
    """Return the turnover of a decision that is an adjustment, from its row of mandate_summary."""
    turnovers = [summary.get(column, np.nan) for column in ("traded_turnover", "turnover")]
    return float(next((one for one in turnovers if pd.notna(one)), 0.0)) if status == "adjust" else 0.0


def without_data(mandate: Mandate) -> list[RuleFinding]:
    """Return the findings on a fund that could not be measured at all."""
    keys = [key for key in LIMITS if LIMITS[key].can_repair and mandate.has_limit(key)]
    return [RuleFinding(key, moment, np.nan, np.nan, "no_data") for key in keys for moment in ("before", "after")]


def _all_rules(problem: Problem, rules: Rules, trading: Trading) -> Iterator[Rule]:
    """Yield the solver's rules, and those that it keeps by leaving stocks out."""
    for rule in rules.each:
        yield replace(rule, forced=max(rule.forced, trading.forced)) if isinstance(rule, Turnover) else rule
    names, count = {rule.name for rule in rules.each}, len(rules.tickers)
    if problem.limits.of("exclude") and "exclude" not in names:  # none of them is held or bought
        yield Screen(LIMITS["exclude"].name(), 0.0, rules.fixed_by == "exclude")
    if problem.mandate.uses_scores and problem.mandate.unrated != "keep":
        yield Screen(LIMITS[UNRATED].name(), 0.0, rules.fixed_by == UNRATED)
    if rules.held is not None:
        is_outside = (rules.fixed_by == OUTSIDE) & ~among(rules.tickers, trading.fixed)
        yield Each(ACCOUNT_LIMITS["universe"].name(), 0.0, is_outside * np.ones(count), rules.held, on_trades=True)


def _regulated_rules(problem: Problem) -> Iterator[LimitName]:
    """Yield the names of the rules that the solver goes without when they have no data."""
    mandate = problem.mandate
    yield from (LIMITS["screens"].name(metric) for metric in mandate.exclusions)
    yield from map(LIMITS["min_share"].name, mandate.name_shares)
    if mandate.name_rules and mandate.qualifies is None:
        yield LIMITS["min_share"].name()
    if mandate.climate:
        yield LIMITS["high_impact"].name()
    if mandate.required_yearly_cut is not None and (problem.carbon is None or problem.carbon.path is None):
        yield CARBON_PATH


def _allowance(rule: Rule) -> float:
    """Return the excess that is only rounding. One share of a banned stock is a breach, however large the fund."""
    return NOTHING / 1000 if rule.bound == 0 and isinstance(rule, Screen | Each) else tolerance(rule)


def _excess(rule: Rule, weights: Array) -> float:
    return -rule.slack(weights)


def _finding(rule: Rule, moment: Moment, weights: Array, *, is_active: bool) -> RuleFinding:
    finding = RuleFinding(rule.name, moment, rule.bound, np.nan, "no_data", coverage=min(rule.coverage(weights), 1.0))
    if isinstance(rule, Mean) and not finding.coverage:  # a fund with no stocks has no mean either
        return finding
    value = rule.value(weights) + 0.0  # so that none is -0
    if _excess(rule, weights) > _allowance(rule):
        return finding._replace(value=value, status="breached", cause=_cause(is_active))
    return finding._replace(value=value, status="no_data" if rule.is_unproven(weights) else "met")


def _was_made_by(trades: LastTrades, rule: Rule, held: Array, tickers: pd.Index) -> bool:
    """Tell whether a rule would hold without the last trades, and was broken by them at the prices of before too."""
    if _excess(rule, held) <= _allowance(rule):
        return False
    untraded = np.maximum(held - aligned(trades.weights, tickers, 0.0), 0.0)
    earlier = held / aligned(trades.growth, tickers, 1.0)
    earlier /= earlier.sum() + 1 - held.sum()
    if rule.bound == 0 and isinstance(rule, Screen):  # the two valuations differ in their last digits
        return bool(_excess(rule, untraded) < 0.01 * _excess(rule, held))
    return _excess(rule, untraded) <= _allowance(rule) and _excess(rule, earlier) > 100 * _allowance(rule)


@dataclass(frozen=True)
class OrderRules:
    """These rules are on an account's shares and money.

    Attributes:
        fixed: The shares of each instructed order, by ticker.
        max_participation: The share of its volume that an order may have, if that is limited.
        volumes: The median volume in shares, by ticker.
    """

    fixed: Mapping[str, float]
    max_participation: float | None
    volumes: pd.Series

    def check(self, account: Account, orders: pd.Series, cost: float) -> Iterator[RuleFinding]:
        """Check an account that has its flow, before and after some ``orders`` that ``cost`` a share of its worth."""
        held = account.with_flow(0.0)
        owed = max(-account.cash / account.worth, 0.0)
        owed_after = max((orders @ account.prices[orders.index] - account.cash) / account.worth + cost, 0.0)
        yield _at_most("overdraft", "before", max(-held.cash / held.worth, 0.0), OVERDRAWN, is_active=False)
        yield _at_most("overdraft", "after", owed_after, OVERDRAWN, is_active=owed_after > owed + OVERDRAWN)
        short = -account.shares.add(orders, fill_value=0.0).clip(upper=0.0).sum()
        yield _at_most("oversold", "after", float(short), 1e-6)
        if self.fixed:
            missed = sum(abs(orders.get(ticker, 0.0) - shares) for ticker, shares in self.fixed.items())
            yield _at_most("order", "after", float(missed), 1e-6)
        if self.max_participation is not None:
            shares = (orders.abs() / self.volumes.reindex(orders.index))[orders != 0]
            largest = float(np.nanmax(np.append(shares, 0.0)))
            finding = _at_most("max_participation", "after", largest, 1e-12, bound=self.max_participation)
            yield finding._replace(status="no_data") if finding.status == "met" and shares.isna().any() else finding


def check_account(
    problem: Problem,
    account: Account,
    orders: pd.Series,
    rules: OrderRules,
    last_trades: LastTrades | None,
    forced: float,
) -> list[RuleFinding]:
    """Check an account against all of its rules, as it is held and after some orders.

    Args:
        problem: The day's problem, with the account's positions.
        account: The account, with the day's flow.
        orders: The shares to trade, by ticker.
        rules: The rules on the orders themselves.
        last_trades: The trades that led to its holdings, if those are new.
        forced: The turnover of the day's adjustment, which is outside `turnover_limit`.
    """
    trading = replace(Trading.of_orders(problem, account, orders), forced=forced, fixed=tuple(rules.fixed))
    return [*check_rules(problem, trading, last_trades), *rules.check(account, orders, trading.cost)]


def _at_most(
    key: str, moment: Moment, value: float, room: float, bound: float = 0.0, is_active: bool = True
) -> RuleFinding:
    name = ACCOUNT_LIMITS[key].name().text
    if value <= bound + room:
        return RuleFinding(name, moment, bound, value + 0.0, "met")
    return RuleFinding(name, moment, bound, value if np.isfinite(value) else np.nan, "breached", _cause(is_active))


def _cause(is_active: bool) -> Literal["active", "passive"]:
    return "active" if is_active else "passive"
