"""These shapes of rule are not convex: each rests on a choice of stocks or issuers, which a search must make."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from esgflow.models.common import Array, Integers, Mask, group_sums
from esgflow.models.mandates.rules.shapes import NOTHING, Each, Groups, Rule


@dataclass(frozen=True)
class Names(Rule):
    """This rule caps the number of stocks that are held."""

    is_convex: ClassVar[bool] = False

    def parts(self, weights: Array) -> Array:
        return np.asarray((weights > NOTHING).sum(axis=1, keepdims=True), float)

    def near(self, weights: Array) -> list[Rule]:
        return [Each(self.label, 0.0, (weights <= NOTHING).astype(float))]


@dataclass(frozen=True)
class Smallest(Rule):
    """This rule keeps each weight's distance from ``origin`` at 0 or at least the bound, where it ``applies``."""

    origin: Array
    applies: Mask
    is_convex: ClassVar[bool] = False

    def parts(self, weights: Array) -> Array:
        distance = np.abs(weights - self.origin)
        return np.where(self.applies & (distance > NOTHING), distance, np.inf)

    def near(self, weights: Array) -> list[Rule]:
        sides = np.sign(weights - self.origin) * (np.abs(weights - self.origin) > NOTHING)
        away = Each(self.label, 0.0, -sides * self.applies, self.origin + sides * self.bound, on_trades=self.on_trades)
        return [away, Each(self.label, 0.0, 1.0 * (sides == 0), self.origin, both_ways=True, on_trades=self.on_trades)]


@dataclass(frozen=True)
class LargeIssuers(Rule):
    """This rule caps the weight in all issuers that are above a ``threshold``. ``codes`` number the stocks' issuers."""

    codes: Integers
    threshold: float
    is_convex: ClassVar[bool] = False

    def aimed(self) -> Rule:
        inside = 1 - self.buffer
        return replace(self, bound=inside * self.bound, threshold=inside * self.threshold, buffer=0.0)

    def sums(self, weights: Array) -> Array:
        return group_sums(self.codes, weights)

    def parts(self, weights: Array) -> Array:
        sums = np.array([self.sums(portfolio) for portfolio in weights])
        return np.asarray((sums * (sums > self.threshold + 1e-8)).sum(axis=1, keepdims=True))

    def given(self, is_large: Mask) -> list[Rule]:
        """Return the convex rules for one choice of the issuers that may be above the threshold."""
        small = Groups(self.label, self.threshold, self.codes, np.where(is_large, 1.0, 0.0))
        return [small, Groups(self.label, self.bound, np.where(is_large[self.codes], 0, -1), np.zeros(1))]

    def near(self, weights: Array) -> list[Rule]:
        return self.given(self.sums(weights) > self.threshold + 1e-8)
