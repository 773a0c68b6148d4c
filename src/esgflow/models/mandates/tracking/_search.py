"""The search keeps rules that are not convex: it solves without them, fixes the clearest cases, and tries swaps.

Each stock's weight must lie in one of a few pieces: none, or at least min_weight; unchanged, or changed by at least
min_trade. The answer keeps every rule exactly, but is not proven to be the best.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from esgflow.models.common import Array, Integers, Mask
from esgflow.models.mandates.rules.discrete import LargeIssuers, Names, Smallest
from esgflow.models.mandates.rules.shapes import NOTHING, Rule, Rules
from esgflow.models.mandates.tracking._layout import ConvexProblem, Goal, Point, lay_out, solve_within_cap
from esgflow.models.mandates.tracking._program import free_weights, unclipped_weights
from esgflow.models.mandates.tracking._solver import solve_program

UNDECIDED, NONE = -1, 0
SOFTNESS = 1e-4
SWAP_WORK = 20_000  # stocks x attempts
PAIRED = 12
MOST_MIXED_INTEGER = 600  # stocks


@dataclass(frozen=True)
class Node:
    """A node has each stock's piece, and the ``large`` issuers that may pass 5%, as far as they are chosen.

    If the linear limits cannot hold, ``breach`` measures by how much, and ``point`` is where they come closest.
    """

    problem: ConvexProblem
    point: Point
    pieces: Integers
    large: Mask | None
    breach: float
    objective: float

    @property
    def merit(self) -> tuple[float, float, float]:
        return self.breach, self.point.excess if self.point.excess > 1e-9 else 0.0, self.objective

    @property
    def is_feasible(self) -> bool:
        return self.merit[:2] == (0.0, 0.0)

    def beats(self, other: "Node") -> bool:
        for ours, theirs in zip(self.merit, other.merit, strict=True):
            if abs(ours - theirs) > 1e-7 * abs(theirs):
                return ours < theirs
        return False


class Answer(NamedTuple):
    """An answer is a ``point`` that keeps every rule, with the convex ``problem`` whose optimum it is."""

    problem: ConvexProblem
    point: Point


def search(rules: Rules, kept: list[Rule], goal: Goal) -> Answer | None:
    """Return the best weights found that keep the ``kept`` rules, or None."""
    problem = lay_out(rules, [rule for rule in kept if rule.is_convex], goal)
    point = solve_within_cap(problem, problem.program)
    if point is None or point.excess > 1e-9:
        return None
    others = [rule for rule in kept if not rule.is_convex]
    if all(rule.slack(point.weights) >= -NOTHING for rule in others):
        return Answer(problem, point)
    node = _Search(rules, goal, problem, others).run(point)
    return Answer(node.problem, node.point) if node is not None and node.is_feasible else None


class _Search:
    def __init__(self, rules: Rules, goal: Goal, problem: ConvexProblem, others: list[Rule]) -> None:
        self._rules, self._goal, self._problem = rules, goal, problem
        self._most_names = min((rule.bound for rule in others if isinstance(rule, Names)), default=np.inf)
        self._issuers = next((rule for rule in others if isinstance(rule, LargeIssuers)), None)
        sizes = [rule for rule in others if isinstance(rule, Smallest)]
        self._low, self._high = _pieces(problem.program.lower, problem.program.upper, sizes)
        self._is_possible = self._low <= self._high + 1e-13
        self._stocks = np.arange(len(rules.tickers))
        self._least = np.where(self._is_possible, self._low, np.inf).min(axis=0)
        self._most = np.where(self._is_possible, self._high, -np.inf).max(axis=0)

    def run(self, start: Point) -> Node | None:
        if not self._is_possible.any(axis=0).all():
            return None
        root = self._solve(self._problem, np.full(len(self._stocks), UNDECIDED), None, start)
        best = self._improve(self._settle(root))
        if (best is None or best.breach) and len(self._stocks) <= MOST_MIXED_INTEGER:
            return self._improve(self._from_mixed_integer(start))
        return best

    def _from_mixed_integer(self, start: Point) -> Node | None:
        from esgflow.models.mandates.tracking._mixed_integer import choose_pieces  # slow to import

        chosen_pieces = choose_pieces(
            self._problem.program, (self._low, self._high), start.weights, self._most_names, self._issuers
        )
        if chosen_pieces is None:
            return None
        pieces, is_large = chosen_pieces
        node = self._solve(self._problem, pieces, None, start)
        return self._settle(node if is_large is None else self._with_large(node, np.flatnonzero(is_large)))

    def _improve(self, best: Node | None) -> Node | None:
        attempts = 0
        allowed = max(SWAP_WORK // len(self._stocks), 10)
        improved = True
        while best is not None and improved:
            improved = False
            for node in self._neighbours(best):
                attempts += 1
                settled = self._settle(node) if node.beats(best) else None
                if settled is not None and settled.beats(best):
                    best, improved = settled, True
                if attempts >= min(allowed * (1 if best.is_feasible else 3), 600):
                    return best
                if improved:
                    break
        return best

    def _solve(self, problem: ConvexProblem, pieces: Integers, large: Mask | None, near: Point) -> Node:
        is_decided = pieces != UNDECIDED
        program = problem.program
        lower = np.maximum(np.where(is_decided, self._low[pieces, self._stocks], self._least), program.lower)
        upper = np.minimum(np.where(is_decided, self._high[pieces, self._stocks], self._most), program.upper)
        program = replace(program, lower=lower, upper=upper)
        point = solve_within_cap(problem, program, None if near.program.softness else near)
        if point is not None:
            active = point.weights - program.geometry.benchmark
            goal = float((program.penalty + program.curvature * active / 2) @ active) + program.cost_of(point.weights)
            return Node(problem, point, pieces, large, 0.0, goal + problem.goal.tracks * point.variance / 2)
        soft = replace(program.scaled(0.0), lower=np.minimum(lower, upper), softness=SOFTNESS)
        optimum = solve_program(soft, near.optimum.multipliers if near.program.geometry is soft.geometry else None)
        assert optimum is not None
        gaps = SOFTNESS * optimum.multipliers[program.geometry.loadings.shape[1] :]
        breach = float(np.linalg.norm(gaps) + np.maximum(lower - upper, 0.0).sum()) + NOTHING
        return Node(problem, Point(soft, optimum, 0.0, 0.0), pieces, large, breach, 0.0)

    def _with(self, node: Node, stocks: Integers, pieces: Integers | int) -> Node:
        chosen = node.pieces.copy()
        chosen[stocks] = pieces
        return self._solve(node.problem, chosen, node.large, node.point)

    def _with_large(self, node: Node, issuers: Integers) -> Node:
        assert self._issuers is not None
        large = np.isin(np.arange(self._issuers.codes.max() + 1), issuers)
        problem = lay_out(self._rules, self._problem.rules + self._issuers.given(large), self._goal)
        return self._solve(problem, node.pieces, large, node.point)

    def _settle(self, node: Node) -> Node | None:
        """Decide until no rule that is not convex is broken. None if too many stocks must be held."""
        while True:
            weights = node.point.weights
            too_many = (weights > NOTHING).sum() - self._most_names
            distances = np.maximum(np.maximum(self._low - weights, weights - self._high), 0.0)
            distances[~self._is_possible] = np.inf
            astray = np.flatnonzero((distances.min(axis=0) > 0) & (node.pieces == UNDECIDED))
            if too_many > 0:
                dropped = self._drop(node, int(too_many), distances)
                if dropped is None:
                    return None
                node = dropped
            elif self._issuers is not None and node.large is None and self._issuers.slack(weights) < -NOTHING:
                largest = np.argsort(-self._issuers.sums(weights), kind="stable")
                node = min((self._with_large(node, largest[:count]) for count in range(4, 8)), key=lambda n: n.merit)
            elif len(astray):
                nearest, second = np.argsort(distances[:, astray], axis=0, kind="stable")[:2]
                doubt = distances[nearest, astray] / distances[second, astray]
                clearest = np.argsort(doubt, kind="stable")[: len(astray) // 3 + 1]
                node = self._decide(node, astray[clearest], nearest[clearest], second[clearest][0])
            else:
                return node

    def _drop(self, node: Node, too_many: int, distances: Array) -> Node | None:
        """Drop the stocks that would be missed least, and all that have no weight anyway."""
        weights = node.point.weights
        can_go = self._is_possible[NONE] & (node.pieces == UNDECIDED)
        held = np.flatnonzero(can_go & (weights > NOTHING))
        if not held.size:
            return None
        node = replace(node, pieces=np.where(can_go & (weights <= NOTHING), NONE, node.pieces))
        least = held[np.argsort(-self._gains(node)[NONE, held], kind="stable")[: too_many // 5 + 1]]
        return self._decide(node, least, np.full(len(least), NONE), 1 + int(distances[1:, least[0]].argmin()))

    def _decide(self, node: Node, stocks: Integers, pieces: Integers, otherwise: int) -> Node:
        """Give as many stocks their pieces as the limits allow. If not even the first, it may take ``otherwise``."""
        count = len(stocks)
        while True:
            trial = self._with(node, stocks[:count], pieces[:count])
            if not trial.breach or node.breach:
                return trial
            if count == 1:
                break
            count //= 2
        is_dropping = pieces[0] == NONE and np.isfinite(self._most_names)
        is_full = is_dropping and (node.pieces > NONE).sum() >= self._most_names
        if is_full or not self._is_possible[otherwise, stocks[0]]:
            return trial
        return min(trial, self._with(node, stocks[:1], otherwise), key=lambda other: other.merit)

    def _gains(self, node: Node) -> Array:
        """Return the most that moving each stock to each piece can gain by the multipliers, (pieces, stocks)."""
        program, optimum = node.point.program, node.point.optimum
        centre, cost = free_weights(program, optimum), program.cost + optimum.multipliers[-1]

        def loss(weights: Array) -> Array:
            return np.asarray(program.diagonal / 2 * (weights - centre) ** 2 + cost * abs(weights - program.held))

        moved = np.clip(unclipped_weights(program, optimum), self._low, np.maximum(self._high, self._low))
        return np.where(self._is_possible, loss(optimum.weights) - loss(moved), -np.inf)

    def _neighbours(self, node: Node) -> Iterator[Node]:
        yield from self._other_issuers(node)
        weights, gains = node.point.weights, self._gains(node)
        gains[(self._low <= weights + NOTHING) & (weights - NOTHING <= self._high) & (gains < 1e-18)] = -np.inf
        is_held = weights > NOTHING
        names = (self._high > NOTHING) - 1 * is_held  # what each move adds to their count
        room = self._most_names - is_held.sum()
        order = [move for move in np.argsort(-gains, axis=None, kind="stable") if np.isfinite(gains.flat[move])]
        good = [move for move in order if gains.flat[move] > 0]
        moves = [[move] for move in good if names.flat[move] <= room]
        partners = [move for move in order if gains.flat[move] <= 0 and (room > 0 or names.flat[move] < 0)]
        good, partners = good[:PAIRED], partners[:PAIRED]
        ranks = sorted(product(range(len(good)), range(len(partners))), key=sum)
        pairs = [[good[first], partners[second]] for first, second in ranks]
        moves += [pair for pair in pairs if gains.flat[pair].sum() > 0]
        for move in moves:
            pieces, stocks = np.unravel_index(move, gains.shape)
            if len(set(stocks)) == len(stocks):
                yield self._with(node, stocks, pieces)

    def _other_issuers(self, node: Node) -> Iterator[Node]:
        """Let in one that presses against 5%, take out one of the smallest that may pass it, or both."""
        if self._issuers is None or node.large is None:
            return
        sums, large = self._issuers.sums(node.point.weights), np.flatnonzero(node.large)
        wanted = self._issuers.sums(np.maximum(unclipped_weights(node.point.program, node.point.optimum), 0.0))
        pressing = np.flatnonzero(~node.large & (sums > self._issuers.threshold - 1e-7))
        entering = [[], *([issuer] for issuer in pressing[np.argsort(-wanted[pressing], kind="stable")[:4]])]
        leaving = [[], *([issuer] for issuer in large[np.argsort(sums[large], kind="stable")[:4]])]
        for added, removed in list(product(entering, leaving))[1:]:
            yield self._with_large(node, np.union1d(np.setdiff1d(large, removed), added).astype(int))


def _pieces(lower: Array, upper: Array, sizes: list[Smallest]) -> tuple[Array, Array]:
    """Return the pieces' ends, (pieces, stocks). The first is no position. An empty one ends before it starts."""
    nothing, least = np.zeros(len(lower)), np.zeros(len(lower))
    for rule in sizes:
        if not rule.on_trades:
            least[rule.applies] = rule.bound
    low, high = [nothing, least], [nothing, nothing + 1]
    for rule in sizes:
        if rule.on_trades:
            step, held = rule.bound * rule.applies, rule.origin
            can_sell_all = (held <= NOTHING) | (held >= step)
            low = [nothing, least, np.maximum(least, held), np.maximum(least, held + step)]
            high = [np.where(can_sell_all, 0.0, -1.0), held - step, np.where(held > NOTHING, held, -1.0), nothing + 1]
    return np.maximum(low, lower), np.minimum(high, upper)
