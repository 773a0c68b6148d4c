"""This module reads from the multipliers why each stock has its weight, and what each limit costs."""

from collections import defaultdict

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from esgflow.models.common import Array
from esgflow.models.mandates.rules.discrete import Names, Smallest
from esgflow.models.mandates.rules.shapes import NOTHING, Each, Mean, Rule, Rules, TrackingError, Turnover
from esgflow.models.mandates.tracking._layout import ConvexProblem, Point
from esgflow.models.mandates.tracking._program import free_weights, unclipped_weights

RISK, COSTS, LONG_ONLY = "risk", "costs", "long_only"
Labels = NDArray[np.object_]


def split_active_weights(rules: Rules, problem: ConvexProblem, point: Point) -> pd.DataFrame:
    """Return rows of ticker, reason and active_weight, which add up to each stock's weight less the benchmark's.

    z = b - (q + B y + A'm) / (d + e) has a term for the goal, for each row and for risk, which takes the budget's too.
    """
    program, multipliers, weights = point.program, point.optimum.multipliers, point.weights
    geometry = program.geometry
    factors = geometry.loadings.shape[1]
    parts = defaultdict[str, Array](lambda: np.zeros(len(weights)))
    skew = point.scale * problem.goal.skew
    parts[problem.goal.reason] = (skew - program.penalty) / program.diagonal
    parts[COSTS] -= skew / program.diagonal
    parts[RISK] = geometry.benchmark - rules.benchmark - geometry.loadings @ multipliers[:factors] / program.diagonal
    prices = multipliers[factors:-1]
    for row in np.flatnonzero(prices):
        owner = problem.row_owners[row]
        parts[RISK if owner is None else owner.name] -= geometry.rows[:, row] * prices[row] / program.diagonal

    stopped_by = _stopped_by(rules, problem, point)
    is_untraded = np.abs(weights - program.held) <= NOTHING
    frictions = {COSTS: program.cost} | {r.name: multipliers[-1] for r in problem.rules if isinstance(r, Turnover)}
    total = sum(frictions.values())
    if np.any(total):
        # Together they hold a stock back by c / d, or all the way if that is enough to stop its trade.
        centre, band = free_weights(program, point.optimum), total / program.diagonal
        drag = np.where(
            is_untraded, np.clip(centre - program.held, -band, band), np.sign(weights - program.held) * band
        )
        for name, price in frictions.items():
            parts[name] -= drag * price / np.where(total, total, 1.0)
    is_fixed = ~np.isnan(rules.fixed)
    active = weights - rules.benchmark
    for part in parts.values():
        part[is_fixed] = 0.0
    rest = active - sum(parts.values())
    for name in set(stopped_by):
        parts[name or RISK] += rest * (stopped_by == name)

    names = sorted(parts)
    table = np.column_stack([parts[name] for name in names])
    stocks, reasons = np.nonzero(np.abs(table) > 1e-14)
    rows = {"ticker": rules.tickers[stocks], "reason": np.array(names, str)[reasons]}
    return pd.DataFrame(rows | {"active_weight": table[stocks, reasons]})


def _stopped_by(rules: Rules, problem: ConvexProblem, point: Point) -> Labels:
    """Name the screen or bound that keeps each stock from where the multipliers would put it, if one does."""
    weights, wanted = point.weights, unclipped_weights(point.program, point.optimum)
    is_lifted, is_capped = weights > wanted + NOTHING, weights < wanted - NOTHING
    names = np.full(len(weights), "", object)
    for rule in sorted(rules.each, key=lambda rule: not rule.on_trades):
        if isinstance(rule, Smallest):
            distance = np.abs(weights - rule.origin)
            names[(is_lifted | is_capped) & (distance <= rule.bound + NOTHING)] = rule.name
    for rule in rules.each:
        if isinstance(rule, Names) and rule.slack(weights) <= 0:
            names[is_capped & (weights <= NOTHING)] = rule.name
    for rule in reversed(problem.rules):
        if (box := rule.box()) is not None:
            names[(is_lifted & (weights <= box[0] + NOTHING)) | (is_capped & (weights >= box[1] - NOTHING))] = rule.name
    names[is_lifted & (weights <= NOTHING)] = LONG_ONLY
    return np.where(rules.fixed_by == "", names, rules.fixed_by)


def shadow_prices(rules: Rules, problem: ConvexProblem, point: Point) -> dict[str, float]:
    """Return the fall of the program's objective per unit by which each convex limit is loosened."""
    point = point.further or point
    if not point.scale:  # the tracking error is at its least, where its price is infinite
        return {}
    program, weights, multipliers = point.program, point.weights, point.optimum.multipliers
    prices = {rule.name: 0.0 for rule in rules.solved_for if rule.is_convex}
    row_prices = np.abs(multipliers[program.geometry.loadings.shape[1] : -1]) / problem.row_scales
    for owner, price in zip(problem.row_owners, row_prices, strict=True):
        if owner is not None and owner.name in prices:
            prices[owner.name] += price * (weights @ owner.covered if isinstance(owner, Mean) else 1.0)

    # What a step past its bound would gain each stock, less the cost of that trade, or plus the cost that it saves.
    direction = np.sign(unclipped_weights(program, point.optimum) - weights)
    gain = direction * program.diagonal * (free_weights(program, point.optimum) - weights)
    trades = weights - program.held
    onwards = np.where(np.abs(trades) <= NOTHING, 1.0, direction * np.sign(trades))
    pressure = np.maximum(gain - (program.cost + multipliers[-1]) * onwards, 0.0)
    stopped_by = _stopped_by(rules, problem, point)
    for rule in problem.rules:
        if rule.name in prices:
            prices[rule.name] += _own_price(rule, problem, point, pressure * (stopped_by == rule.name))
    return {name: price / point.scale for name, price in prices.items()}


def _own_price(rule: Rule, problem: ConvexProblem, point: Point, pressure: Array) -> float:
    """Return a rule's price apart from that of its rows. ``pressure`` is on the stocks that the rule stops."""
    if isinstance(rule, Turnover):
        return float(point.optimum.multipliers[-1])
    if isinstance(rule, TrackingError):
        return rule.bound * (1 - problem.goal.tracks * point.scale)
    if isinstance(rule, Each):
        return float((pressure[pressure > 0] / np.abs(rule.scale[pressure > 0])).sum())
    return float(pressure.sum())
