"""Between rebalances a fund trades only what it must. This module finds those trades, for the least tracking error."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from esgflow.models.common import Array, Mask
from esgflow.models.mandates.orders.rounding import MUCH_CASH
from esgflow.models.mandates.rules.building import FROZEN
from esgflow.models.mandates.rules.easing import Region, eased
from esgflow.models.mandates.rules.shapes import NOTHING, Cash, Rule, Rules, Screen, TrackingError, Turnover
from esgflow.models.mandates.solution import MandateSolution, as_series, check_limits, fund_figures, no_portfolio
from esgflow.models.mandates.tracking._layout import Goal
from esgflow.models.mandates.tracking._search import search
from esgflow.reference.limits import LIMITS

# Against half a squared tracking error, this cost is so steep that a repair trades as little as it can.
STEEP_COST = 0.02
USUAL_VARIANCE = 0.05  # of every stock, for a fund that has no risk model
SMALLEST_GAP = 1e-9
_DIRECTION = Cash(LIMITS["turnover_limit"].name("direction"), 0.0, on_trades=True)


@dataclass(frozen=True)
class Needs:
    """Needs say what an adjustment must do, besides selling what is banned and paying off an overdraft.

    Attributes:
        invests_cash: Whether to invest all that the fund may, and not only what a ban's sale brings.
        repairs: The keys of the limits that must hold again.
        is_unfinished: Which stocks are to catch up with ``aim``, (tickers,).
        aim: The weights to stay close to. With None, they are the benchmark's.
    """

    invests_cash: bool
    repairs: Collection[str]
    is_unfinished: Mask
    aim: Array | None


def solve_adjustment(rules: Rules, needs: Needs, risk_aversion: float) -> MandateSolution:
    """Find the weights that meet the ``needs`` with the least trading, and among those the least tracking error.

    Raising cash only sells, and investing it only buys. Other limits are kept as far as that allows.
    """
    return _Adjuster(rules, needs, risk_aversion).solve()


class _Adjuster:
    def __init__(self, rules: Rules, needs: Needs, risk_aversion: float) -> None:
        assert rules.held is not None, "only a fund with positions is adjusted"
        self._rules, self._needs, self._risk_aversion, self._held = rules, needs, risk_aversion, rules.held
        is_frozen, is_left_out = rules.fixed_by == FROZEN, ~np.isnan(rules.fixed) & (rules.fixed_by != FROZEN)
        must_go = is_left_out & needs.is_unfinished
        for rule in rules.each:
            if isinstance(rule, Screen) and rule.label.limit.key in ("ban", *needs.repairs):
                must_go |= rule.is_out
        has_risk = np.ones(len(must_go), bool) if rules.tracking is None else rules.tracking.specific > 0
        self._is_fixed = is_frozen | must_go | (is_left_out & (~has_risk | (self._held == 0)))
        self._is_catching_up = needs.is_unfinished & ~self._is_fixed
        # What is left out may stay until the next rebalance, but may not grow.
        self._may_grow = ~self._is_fixed & ~is_left_out
        for rule in rules.each:
            if rule.label.limit.key == "no_buy" and (box := rule.box()) is not None:
                self._may_grow &= np.isinf(box[1])
        self._start = np.where(is_frozen, rules.fixed, np.where(must_go, 0.0, self._held))
        stays, proceeds = float(self._start.sum()), float(self._held[must_go].sum())
        is_overdrawn = stays > 1 + SMALLEST_GAP
        self._invested = max(min(stays + proceeds, rules.invested), stays)
        if is_overdrawn or needs.invests_cash or "cash_buffer" in needs.repairs:
            self._invested = rules.invested

    def solve(self) -> MandateSolution:
        for direction in self._directions():
            for kept in self._ever_looser():
                weights = self._weights(direction, kept)
                if weights is not None:
                    return self._solution(weights, [direction, *kept])
                if self._needs.repairs:  # a repair must not break another limit
                    return no_portfolio("no trades mend it without breaking another limit")
        if self._start.sum() > 1 + SMALLEST_GAP:
            return no_portfolio("the stocks that can be sold do not cover the overdraft")
        return self._solution(self._start, [Region.of_box(_DIRECTION, self._start, self._start)])

    def _directions(self) -> Iterator[Region]:
        """Yield the ranges in which each weight may move, the narrowest first."""
        start, is_catching_up = self._start, self._is_catching_up
        gap = self._invested - start.sum()
        if self._needs.aim is not None:
            gap -= (self._needs.aim - start)[is_catching_up].sum()
        sides = [(gap < -SMALLEST_GAP, gap > SMALLEST_GAP)]
        if self._needs.repairs:
            sides = [(True, True)]
        elif is_catching_up.any() and abs(gap) <= MUCH_CASH:
            sides.insert(0, (False, False))
        for sells, buys in sides:
            lower = np.where(~self._is_fixed & (sells | is_catching_up), 0.0, start)
            upper = np.where(self._may_grow & (buys | is_catching_up), np.inf, start)
            yield Region.of_box(_DIRECTION, lower, upper)

    def _ever_looser(self) -> Iterator[list[Rule]]:
        """Yield the limits, eased for what was broken before; then for what trading in proportion breaks; then none."""
        rules = [rule for rule in self._rules.unsettled if not isinstance(rule, Turnover)]
        if self._needs.aim is not None:  # the program then measures another tracking error
            rules = [rule for rule in rules if not isinstance(rule, TrackingError)]
        before = self._held * self._invested / (self._held.sum() or 1.0)
        strict = [
            rule.aimed() if rule.label.limit.key in self._needs.repairs else eased(rule, [self._start, before])
            for rule in rules
        ]
        yield strict
        strict = [rule for rule in strict if rule.is_convex or not rule.on_trades]
        yield [eased(rule, [self._in_proportion], keeps_box=True) for rule in strict]
        yield [eased(rule, [self._in_proportion]) for rule in strict]
        yield []

    @cached_property
    def _in_proportion(self) -> Array:
        gap = self._invested - self._start.sum()
        moving = self._start * (self._may_grow if gap > 0 else ~self._is_fixed)
        return np.asarray(self._start + gap * moving / (moving.sum() or 1.0))

    def _weights(self, direction: Region, kept: list[Rule]) -> Array | None:
        is_fixed = direction.lower >= direction.upper
        if is_fixed.all():
            is_enough = abs(self._start.sum() - self._invested) <= SMALLEST_GAP and not self._needs.repairs
            return self._start if is_enough else None
        fixed = np.where(is_fixed, self._start, np.nan)
        rules = replace(self._rules, fixed=fixed, invested=self._invested, tracking=self._tracking)
        cost = STEEP_COST * ~self._is_catching_up if self._needs.repairs else 0.0
        goal = Goal(np.zeros(len(fixed)), cost, tracks=True).with_costs(rules.extra_costs, 2 * self._risk_aversion)
        answer = search(rules, [direction, *kept], goal)
        return None if answer is None else np.where(answer.point.weights > NOTHING, answer.point.weights, 0.0)

    @cached_property
    def _tracking(self) -> TrackingError:
        count, tracking = len(self._held), self._rules.tracking
        if tracking is None:
            name = LIMITS["max_tracking_error"].name()
            tracking = TrackingError(
                name, np.inf, np.zeros((count, 0)), np.full(count, USUAL_VARIANCE), self._rules.benchmark
            )
        return tracking if self._needs.aim is None else replace(tracking, centre=self._needs.aim)

    def _solution(self, weights: Array, kept: list[Rule]) -> MandateSolution:
        """Measure the weights by the mandate's own limits. The orders are rounded by those that were ``kept``."""
        traded = float(np.abs(weights - self._held).sum())
        each = [replace(rule, forced=traded) if isinstance(rule, Turnover) else rule for rule in self._rules.each]
        own = replace(self._rules, each=each)
        cash = [rule for rule in each if isinstance(rule, Cash) and rule.slack(weights) >= -SMALLEST_GAP]
        guides = replace(own, each=[*kept, *cash], invested=float(weights.sum()))
        return MandateSolution(
            "ok", as_series(own, weights), check_limits(own, weights), fund_figures(own, weights), rules=guides
        )
