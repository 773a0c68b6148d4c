"""Each objective in ``reference/objectives.py`` that follows an index has its goal here."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from esgflow.errors import InsufficientData
from esgflow.models.common import Array
from esgflow.models.drift import extra_cost
from esgflow.models.mandates.rules.shapes import Rule, Rules
from esgflow.models.mandates.tracking._layout import Goal, Point
from esgflow.models.mandates.tracking._search import search
from esgflow.models.mandates.tracking.preference import (
    Preference,
    Pull,
    alpha_pull,
    green_brown_pull,
    stochastic_esg_pull,
    tilt_pull,
)

POINTS = 100.0  # scores are divided by this in the program


@dataclass(frozen=True)
class IndexObjective(ABC):
    """An index objective states itself in the program's terms, and reads the answer back in its own."""

    rules: Rules
    risk_aversion: float
    cost_bps: float
    preference: Preference = field(default_factory=Preference)

    @abstractmethod
    def goal(self, kept: list[Rule]) -> Goal:
        """Return what the program minimises under the ``kept`` rules."""

    @abstractmethod
    def value(self, point: Point, figures: dict[str, float]) -> float:
        """Return the objective at the answer, where lower is better."""

    @abstractmethod
    def price_unit(self, weights: Array, figures: dict[str, float]) -> float:
        """Return what one unit of the program's objective is worth in this one."""


class LeastTrackingError(IndexObjective):
    """This objective minimises risk_aversion x TE² + costs, which count only from held weights."""

    def goal(self, kept: list[Rule]) -> Goal:
        goal, unit = Goal(np.zeros(len(self.rules.tickers)), 0.0, tracks=True), 2 * self.risk_aversion
        if self.rules.held is None:
            return goal
        return replace(goal, cost=self.cost_bps / 1e4 / unit).with_costs(self.rules.extra_costs, unit)

    def value(self, point: Point, figures: dict[str, float]) -> float:
        value = self.risk_aversion * point.variance + self.cost_bps / 1e4 * figures.get("turnover", 0.0)
        if self.rules.held is None or self.rules.extra_costs is None:
            return value
        return value + float(extra_cost(point.weights - self.rules.held, self.rules.extra_costs))

    def price_unit(self, weights: Array, figures: dict[str, float]) -> float:
        return 2 * self.risk_aversion


@dataclass(frozen=True, kw_only=True)
class Pulled(LeastTrackingError):
    """This objective adds a preference's pull to the squared tracking error, under the name ``reason``."""

    find_pull: Callable[[Rules, Preference, float], Pull]
    reason: str = "score"

    @cached_property
    def _pull(self) -> Pull:
        return self.find_pull(self.rules, self.preference, self.risk_aversion)

    def goal(self, kept: list[Rule]) -> Goal:
        curvature, reward = self._pull
        return replace(super().goal(kept), penalty=-reward, curvature=curvature, reason=self.reason)

    def value(self, point: Point, figures: dict[str, float]) -> float:
        (curvature, reward), weights = self._pull, point.weights
        return super().value(point, figures) + self.risk_aversion * float((curvature * weights - 2 * reward) @ weights)


class BestScore(IndexObjective):
    """This objective maximises the mean score of the rated stocks.

    That mean is a ratio, so the unrated stocks count at the fund's own mean, which Dinkelbach's method finds.
    """

    def goal(self, kept: list[Rule]) -> Goal:
        score, is_free = self.rules.score, np.isnan(self.rules.fixed)
        if score is None or not (score.covered * self.rules.benchmark)[is_free].any():
            raise InsufficientData("no member of the benchmark that it may hold is rated")
        convex = [rule for rule in kept if rule.is_convex]
        mean = score.value(self.rules.benchmark)
        for _ in range(10):
            goal = Goal((mean * score.covered - score.values) / POINTS, 0.0, tracks=False)
            answer = None if score.covered[is_free].all() else search(self.rules, convex, goal)
            if answer is None:
                break
            earlier, mean = mean, score.value(answer.point.weights)
            if abs(mean - earlier) < 1e-7:
                break
        return goal

    def value(self, point: Point, figures: dict[str, float]) -> float:
        return -figures["esg"]

    def price_unit(self, weights: Array, figures: dict[str, float]) -> float:
        return float(POINTS / (weights.sum() * figures["esg_coverage"]))


GOALS: dict[str, Callable[[Rules, float, float, Preference], IndexObjective]] = {
    "track": LeastTrackingError,
    "max_score": BestScore,
    "tilt": partial(Pulled, find_pull=tilt_pull),
    "green_brown": partial(Pulled, find_pull=green_brown_pull),
    "stochastic_esg": partial(Pulled, find_pull=stochastic_esg_pull, reason="score_growth"),
    "max_alpha": partial(Pulled, find_pull=alpha_pull, reason="signal"),
}
