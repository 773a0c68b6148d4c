"""A rule has one of these shapes, or one in ``discrete``. The solvers and the orders know the shapes, and no limit."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from esgflow.errors import InsufficientData
from esgflow.models.common import Array, Integers, Mask
from esgflow.reference.limit import LimitName

NOTHING = 1e-10  # a weight or a trade below this is none
DUST = 1e-6  # a mean over less weight than this is the solver's rounding


@dataclass(frozen=True)
class Rule(ABC):
    """A rule holds if each of its ``parts`` is at most its ``bound``, or for a floor at least.

    Orders are checked as shares of the fund after their costs, or before them if the rule is ``on_trades``.
    A decision stays inside the bound by the share ``buffer``, so that the next day's prices do not break the rule.
    """

    label: LimitName
    bound: float
    on_trades: bool = field(default=False, kw_only=True)
    buffer: float = field(default=0.0, kw_only=True)
    is_convex: ClassVar[bool] = True

    @property
    def name(self) -> str:
        """Return its name as the views store it."""
        return self.label.text

    @property
    def is_floor(self) -> bool:
        """Tell whether the bound is the least value allowed."""
        return self.label.is_floor

    @property
    def unit(self) -> float:
        """Return the excess that counts like the whole fund's weight, so that all rules can be compared."""
        return 1.0

    def answers_to(self, name: str) -> bool:
        """Tell whether ``relax`` means it by this name. A key such as min_esg stands for all of its rules."""
        return name in (self.name, self.label.limit.key)

    def aimed(self) -> "Rule":
        """Return the rule that a decision keeps, whose bound is inside this one's by the ``buffer``."""
        return replace(self, bound=(1 - self.buffer) * self.bound, buffer=0.0) if self.buffer else self

    def coverage(self, weights: Array) -> float:
        """Return the share of the weights that has the data for this rule, or NaN if it needs none."""
        return np.nan

    def is_unproven(self, weights: Array) -> bool:
        """Tell whether weights that seem to keep the rule might break it, if the missing data were known."""
        return False

    @abstractmethod
    def parts(self, weights: Array) -> Array:
        """Return the figures that the bound applies to, (portfolios, parts), from weights, (portfolios, tickers)."""

    def box(self) -> tuple[Array, Array] | None:
        """Return its least and most weight for each stock, if it has any."""
        return None

    def rows(self) -> tuple[Array, Array, Array] | None:
        """Return its linear rows, (tickers, rows), with the least and most for each weighted sum, if it has any."""
        return None

    def slope(self, weights: Array) -> Array:
        """Return how its excess grows with each weight."""
        return np.zeros(len(weights))

    def near(self, weights: Array) -> list["Rule"]:
        """Return convex rules that ``weights`` keep if they keep this one, and that together imply it."""
        return [self]

    def value(self, weights: Array) -> float:
        """Return the part that is worst for the bound, or NaN if none applies."""
        parts = self.parts(weights[None])
        worst = parts.min(initial=np.inf) if self.is_floor else parts.max(initial=-np.inf)
        return float(worst) if np.isfinite(worst) else np.nan

    def slack(self, weights: Array) -> float:
        """Return how far the value is inside the bound. It is negative if the rule is broken."""
        value = self.value(weights)
        return np.inf if np.isnan(value) else (value - self.bound if self.is_floor else self.bound - value)

    def excess(self, parts: Array) -> Array:
        """Return by how much each portfolio's parts break the bound together, in the rule's ``unit``."""
        over = self.bound - parts if self.is_floor else parts - self.bound
        return np.asarray(np.maximum(over, 0).sum(axis=1) / self.unit)


@dataclass(frozen=True)
class Each(Rule):
    """This rule caps each (weight - ``centre``) x ``scale``, or its size if ``both_ways``. A scale of 0 is exempt."""

    scale: Array
    centre: Array | float = 0.0
    both_ways: bool = False

    @property
    def is_floor(self) -> bool:
        """Tell that it is always a cap. A negative scale makes a floor of it."""
        return False

    def parts(self, weights: Array) -> Array:
        values = (weights - self.centre) * self.scale
        return np.asarray(np.abs(values) if self.both_ways else values)

    def box(self) -> tuple[Array, Array]:
        room = np.divide(self.bound, np.abs(self.scale), out=np.full(len(self.scale), np.inf), where=self.scale != 0)
        lower = np.where(self.both_ways | (self.scale < 0), self.centre - room, -np.inf)
        return lower, np.where(self.both_ways | (self.scale > 0), self.centre + room, np.inf)

    def slope(self, weights: Array) -> Array:
        lower, upper = self.box()
        return np.asarray(np.abs(self.scale) * (1.0 * (weights > upper) - (weights < lower)))


@dataclass(frozen=True)
class Groups(Rule):
    """This rule caps each group's weight less its ``centre``, or its size if ``both_ways``. Code -1 is no group."""

    codes: Integers
    centre: Array
    both_ways: bool = False

    def __post_init__(self) -> None:
        if self.is_floor:
            raise ValueError(f"{self.name} is a floor, which Groups cannot state. Use a Sum for each group.")

    @cached_property
    def members(self) -> sparse.csr_array:
        """Return 1 where a stock is in a group, (tickers, groups)."""
        stocks = np.flatnonzero(self.codes >= 0)
        shape = len(self.codes), len(self.centre)
        return sparse.csr_array((np.ones(len(stocks)), (stocks, self.codes[stocks])), shape)

    @cached_property
    def _sizes(self) -> Integers:
        return np.bincount(self.codes + 1, minlength=len(self.centre) + 1)[1:]

    def _ends(self) -> tuple[Array, Array]:
        return self.centre - (self.bound if self.both_ways else np.inf), self.centre + self.bound

    def parts(self, weights: Array) -> Array:
        sums = [np.bincount(self.codes + 1, portfolio, len(self.centre) + 1)[1:] for portfolio in weights]
        values = np.reshape(sums, (len(weights), len(self.centre))) - self.centre
        return np.asarray(np.abs(values) if self.both_ways else values)

    def box(self) -> tuple[Array, Array]:
        """Return the bounds of the stocks that are alone in their group, as most issuers' are."""
        low, high = self._ends()
        is_alone = np.append(self._sizes == 1, False)[self.codes]
        lower = np.where(is_alone, np.append(low, 0.0)[self.codes], -np.inf)
        return lower, np.where(is_alone, np.append(high, 0.0)[self.codes], np.inf)

    def rows(self) -> tuple[Array, Array, Array]:
        (low, high), shared = self._ends(), np.flatnonzero(self._sizes > 1)
        return (self.codes[:, None] == shared).astype(float), low[shared], high[shared]

    def slope(self, weights: Array) -> Array:
        (low, high), sums = self._ends(), weights @ self.members
        return np.asarray(self.members @ (1.0 * (sums > high) - (sums < low)))


@dataclass(frozen=True)
class Sum(Rule):
    """This rule bounds the weighted sum of ``values``, less an ``offset``, or its size if ``both_ways``.

    Cash adds nothing to it, and nor does a stock whose ``covered`` is 0. That is safe for a floor, but not for a cap.
    """

    values: Array
    covered: Array
    offset: float = 0.0
    both_ways: bool = False

    @cached_property
    def _is_one_weight(self) -> bool:
        return bool(np.count_nonzero(self.values) == 1 and self.values.max() == 1)

    def _ends(self) -> tuple[float, float]:
        if self.is_floor:
            return self.offset + self.bound, np.inf
        return self.offset - (self.bound if self.both_ways else np.inf), self.offset + self.bound

    def coverage(self, weights: Array) -> float:
        return _share_covered(weights, self.covered)

    def is_unproven(self, weights: Array) -> bool:
        return not self.is_floor and bool(weights @ (1 - self.covered) > 0)

    def parts(self, weights: Array) -> Array:
        # An overdraft makes weights add up to over 1, which must not help a fund over a floor.
        whole = np.maximum(weights.sum(axis=1), 1.0) if self.is_floor else 1.0
        sums = np.asarray(weights @ self.values / whole - self.offset)[:, None]
        return np.abs(sums) if self.both_ways else sums

    def box(self) -> tuple[Array, Array] | None:
        """Return the bounds of a sum that is one stock's weight, which then costs the solver no row."""
        if not self._is_one_weight:
            return None
        low, high = self._ends()
        return np.where(self.values == 1, low, -np.inf), np.where(self.values == 1, high, np.inf)

    def rows(self) -> tuple[Array, Array, Array] | None:
        low, high = self._ends()
        return None if self._is_one_weight else (self.values[:, None], np.array([low]), np.array([high]))

    def slope(self, weights: Array) -> Array:
        (low, high), total = self._ends(), weights @ self.values
        return np.asarray(self.values * (1.0 * (total > high) - (total < low)))


def _share_covered(weights: Array, covered: Array) -> float:
    return float(weights @ covered / (weights.sum() or 1.0))


@dataclass(frozen=True)
class Mean(Rule):
    """This rule bounds the weighted mean of ``values``, less an ``offset``, over the stocks whose ``covered`` is 1.

    Missing data may leave the offset too easy, by as much as ``offset_doubt``.
    """

    values: Array
    covered: Array
    offset: float = 0.0
    offset_doubt: float = 0.0

    @classmethod
    def of(cls, label: LimitName, bound: float, values: Array, above: Array | None = None) -> "Mean":
        """Bound the mean of values that may be NaN, or its distance from their mean under the weights ``above``."""
        covered, known = 1.0 * np.isfinite(values), np.nan_to_num(values)
        if above is None:
            return cls(label, bound, known, covered)
        if not above @ covered:
            raise InsufficientData(f"no member of the benchmark has a value for {label.text}")
        return cls(label, bound, known, covered, float(above @ known / (above @ covered)))

    @property
    def unit(self) -> float:
        return float(np.abs(self.values).max()) or 1.0

    def coverage(self, weights: Array) -> float:
        return _share_covered(weights, self.covered)

    def is_unproven(self, weights: Array) -> bool:
        return self._has_no_data(weights) or (bool(self.offset_doubt) and self.slack(weights) < self.offset_doubt)

    def value(self, weights: Array) -> float:
        return np.nan if self._has_no_data(weights) else super().value(weights)

    def _has_no_data(self, weights: Array) -> bool:
        """Tell whether all of the weight is in stocks with no value. The solvers' row then holds, but shows nothing."""
        return bool(weights @ self.covered <= DUST < weights.sum())

    def parts(self, weights: Array) -> Array:
        return np.asarray(weights @ self.values / np.maximum(weights @ self.covered, 1e-12) - self.offset)[:, None]

    def rows(self) -> tuple[Array, Array, Array]:
        column = self.values - (self.bound + self.offset) * self.covered
        low, high = (0.0, np.inf) if self.is_floor else (-np.inf, 0.0)
        return column[:, None], np.array([low]), np.array([high])

    def slope(self, weights: Array) -> Array:
        return np.asarray(self.rows()[0][:, 0] * (self.slack(weights) < 0) * (-1 if self.is_floor else 1) / self.unit)


@dataclass(frozen=True)
class TrackingError(Rule):
    """This rule caps the length of w - ``centre`` under the covariance B B' + diag(d)."""

    loadings: Array
    specific: Array
    centre: Array

    @property
    def unit(self) -> float:
        return 0.2

    def parts(self, weights: Array) -> Array:
        active = weights - self.centre
        return np.asarray(np.sqrt(((active @ self.loadings) ** 2).sum(axis=1) + active**2 @ self.specific))[:, None]

    def slope(self, weights: Array) -> Array:
        if self.slack(weights) >= 0:
            return np.zeros(len(weights))
        active = weights - self.centre
        gradient = self.loadings @ (active @ self.loadings) + self.specific * active
        return np.asarray(gradient / self.value(weights) / self.unit)


@dataclass(frozen=True)
class Turnover(Rule):
    """This rule caps the sum of absolute changes from the ``held`` weights, less what is ``forced``."""

    held: Array
    forced: float = 0.0

    def parts(self, weights: Array) -> Array:
        return np.asarray(np.maximum(np.abs(weights - self.held).sum(axis=1, keepdims=True) - self.forced, 0.0))

    def slope(self, weights: Array) -> Array:
        return np.asarray(np.sign(weights - self.held) * (self.slack(weights) < 0))


@dataclass(frozen=True)
class Cash(Rule):
    """This rule bounds the share that is neither in stocks nor ``waiting``. Solvers keep it by ``Rules.invested``."""

    waiting: float = 0.0

    def parts(self, weights: Array) -> Array:
        return np.asarray(1 - self.waiting - weights.sum(axis=1, keepdims=True))

    def slope(self, weights: Array) -> Array:
        return np.full(len(weights), float(self.slack(weights) < 0) * (1 if self.is_floor else -1))


@dataclass(frozen=True)
class Screen(Rule):
    """This rule caps the weight in screened stocks. The solvers keep it at 0 through ``Rules.fixed``.

    If it rests on data that a stock may lack, ``is_judged`` marks those that have it.
    """

    is_out: Mask
    is_judged: Mask | None = None

    def coverage(self, weights: Array) -> float:
        return np.nan if self.is_judged is None else _share_covered(weights, self.is_judged.astype(float))

    def is_unproven(self, weights: Array) -> bool:
        return self.is_judged is not None and bool(weights[~self.is_judged].any())

    def parts(self, weights: Array) -> Array:
        return np.asarray(weights[:, self.is_out].sum(axis=1, keepdims=True))


@dataclass(frozen=True)
class Rules:
    """Rules hold all that one mandate asks of one day's weights. Every array has a value for each ticker.

    Attributes:
        tickers: Those that a model covers, and after them those that are only held.
        each: The rules, in the order of the limits' declarations.
        fixed: The weight of each frozen or screened stock, and NaN for the others.
        fixed_by: Why each weight is fixed, and an empty text where it is not.
        invested: The sum of the weights.
        benchmark: The benchmark's weights.
        held: Today's weights, if the fund has any.
        tracking: The measure of tracking error, whether or not that has a limit.
        score: The measure of the mean score over the providers, whether or not that has a limit.
        extra_costs: What a purchase and a sale cost on top of the usual, as shares of their value, (2, tickers).
    """

    tickers: pd.Index
    each: list[Rule]
    fixed: Array
    fixed_by: NDArray[np.object_]
    invested: float
    benchmark: Array
    held: Array | None
    tracking: TrackingError | None
    score: Mean | None
    extra_costs: Array | None = None

    @property
    def unsettled(self) -> list[Rule]:
        """Return the rules that ``fixed`` and ``invested`` do not settle."""
        return [rule for rule in self.each if not isinstance(rule, Cash | Screen)]

    @property
    def solved_for(self) -> list[Rule]:
        """Return those rules as a decision keeps them, inside their buffers."""
        return [rule.aimed() for rule in self.unsettled]

    def with_bounds(self, changed: list[Rule]) -> "Rules":
        """Return a copy with those of the ``changed`` rules that have another bound than they were solved for."""
        aims = {rule.name: rule.bound for rule in self.solved_for}
        by_name = {rule.name: rule for rule in changed if rule.bound != aims[rule.name]}
        return replace(self, each=[by_name.get(rule.name, rule) for rule in self.each])
