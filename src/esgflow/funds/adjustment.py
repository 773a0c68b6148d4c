"""This module says whether a fund must trade between its rebalances, and how. Decisions and records both use it."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from esgflow._wording import listing
from esgflow.funds.problem import OVERDRAWN, Problem
from esgflow.models.common import Array, aligned, among
from esgflow.models.mandates import MandateSolution
from esgflow.models.mandates.rules.building import FROZEN
from esgflow.models.mandates.rules.shapes import NOTHING, Rule, Rules, Screen
from esgflow.models.mandates.solution import is_kept
from esgflow.models.mandates.tracking.adjusting import Needs, solve_adjustment


@dataclass(frozen=True)
class Leftovers:
    """Leftovers say which stocks the last rebalance may not have finished with.

    Attributes:
        stocks: Those whose market was closed then, or whose order was cut.
        largest_trades: The share of the fund that may be traded in a day, by ticker. A stock that is further than
            this from its target is left over too.
        closed: The stocks whose market is closed today.
    """

    stocks: Collection[str] = ()
    largest_trades: pd.Series = field(default_factory=lambda: pd.Series(dtype=float))
    closed: Collection[str] = ()


@dataclass(frozen=True)
class Adjustment:
    """An adjustment has the ``solution`` of a ``problem``, its ``causes`` in words, and what was ``left_undone``."""

    problem: Problem
    solution: MandateSolution | None
    causes: list[str]
    left_undone: list[str]


def adjust(problem: Problem, leftovers: Leftovers) -> Adjustment:
    """Find what a fund with positions must trade on a day on which it does not rebalance. Often that is nothing."""
    rules, mandate = problem.rules(), problem.mandate
    held = np.asarray(rules.held)
    causes, undone = _forced(rules, held), list[str]()
    unfinished, aim = _unfinished(problem, rules, leftovers, undone)
    most_cash = mandate.bound("max_cash")
    if unfinished.any() or (most_cash is not None and 1 - held.sum() > most_cash):
        problem = problem.with_cash_waiting(leftovers.closed)
        rules = problem.rules()
    broken = [rule for rule in rules.each if not is_kept(rule, held)]
    has_spare_cash = any(rule.label.limit.key == "max_cash" for rule in broken)
    if has_spare_cash:
        causes.append(f"it has {1 - held.sum():.2%} in cash, over its max_cash")
    if unfinished.any():
        causes.append(f"its last rebalance is unfinished for {listing(rules.tickers[unfinished])}")
    repairs = [rule for rule in broken if rule.label.limit.key in mandate.repair]
    if not causes and not repairs:
        return Adjustment(problem, None, [], undone)

    needs = Needs(has_spare_cash or bool(unfinished.any()), (), unfinished, aim)
    if aim is None and mandate.objective != "track" and held.any():  # trading towards the index would undo its tilt
        needs = replace(needs, aim=held / held.sum())
    if repairs:
        names = listing(rule.name for rule in repairs)
        solution = solve_adjustment(rules, _repairing(needs, repairs), mandate.risk_aversion)
        if solution.status == "ok":
            return _if_any_trade(Adjustment(problem, solution, [*causes, f"it repairs {names}"], undone))
        undone.append(f"it cannot repair {names}: {solution.message}")
    solution_or_none = solve_adjustment(rules, needs, mandate.risk_aversion) if causes else None
    return _if_any_trade(Adjustment(problem, solution_or_none, causes, undone))


def _forced(rules: Rules, held: Array) -> list[str]:
    """Say whether the fund is overdrawn, holds a banned stock that it can sell, or has a fixed order."""
    causes = []
    if held.sum() > 1 + OVERDRAWN:
        share = f"{held.sum() - 1:.2%}" if held.sum() > 1.0001 else "under 0.01%"
        causes.append(f"it is overdrawn by {share} of its worth")
    for rule in rules.each:
        if isinstance(rule, Screen) and rule.label.limit.key == "ban" and held[rule.is_out].any():
            causes.append(f"it holds {listing(rules.tickers[rule.is_out & (held > 0)])}, which is banned")
    is_ordered = (rules.fixed_by == FROZEN) & (np.abs(rules.fixed - held) > NOTHING / 1000)
    if is_ordered.any():
        causes.append(f"it has a fixed order for {listing(rules.tickers[is_ordered])}")
    return causes


def _unfinished(
    problem: Problem, rules: Rules, leftovers: Leftovers, undone: list[str]
) -> tuple[np.ndarray, Array | None]:
    """Return which stocks must still catch up, and the weights that a whole rebalance would give today."""
    can_trade = rules.fixed_by != FROZEN
    is_left = among(rules.tickers, leftovers.stocks) & can_trade
    if not is_left.any() and leftovers.largest_trades.empty:
        return is_left, None
    ideal = problem.as_if_open(leftovers.closed).solve()
    if ideal.status != "ok":
        undone.append(f"its last rebalance cannot be finished: {ideal.message}")
        return np.zeros_like(is_left), None
    aim = aligned(ideal.weights, rules.tickers, 0.0)
    distances = np.abs(aim - np.asarray(rules.held))
    is_left |= can_trade & (distances > aligned(leftovers.largest_trades, rules.tickers, np.inf))
    is_left &= distances > NOTHING
    return is_left, aim if is_left.any() else None


def _repairing(needs: Needs, broken: list[Rule]) -> Needs:
    keys = {rule.label.limit.key for rule in broken}
    return replace(needs, repairs=keys, aim=None if "max_tracking_error" in keys else needs.aim)


def _if_any_trade(adjustment: Adjustment) -> Adjustment:
    solution = adjustment.solution
    if solution is not None and solution.status == "ok" and solution.figures["turnover"] <= NOTHING / 1000:
        undone = [
            *adjustment.left_undone,
            *(f"{cause}, and nothing can be traded for that" for cause in adjustment.causes),
        ]
        return replace(adjustment, solution=None, causes=[], left_undone=undone)
    return adjustment
