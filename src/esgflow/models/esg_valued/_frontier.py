"""This module solves ESG-valued efficient frontiers, and finds their tangent portfolios."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from esgflow.errors import InputError, SolverError
from esgflow.models._tail import CVAR_LEVELS, cvar
from esgflow.models.common import Array, by_ticker, finite
from esgflow.models.esg_valued._valuation import Valuation
from esgflow.models.esg_valued.optimiser import Optimiser, Scenarios, choose_tangent

AFFINITIES = (0.0, 0.25, 0.5, 0.75)
ALPHAS = tuple(step / 100 for step in range(100))
MEASURES = (
    "expected_return",
    "risk",
    "volatility",
    "esg",
    "valued_return",
    "valued_risk",
    "objective",
    "star_ratio",
    "valued_star_ratio",
)


@dataclass(frozen=True)
class Frontier:
    """A frontier holds the best portfolio for each affinity and alpha. ``solve_frontier`` makes one.

    Attributes:
        weights: The portfolios, with a row for each (affinity, alpha) and a column for each ticker. A row that failed
            is NaN.
        status: ``ok``, or ``failed:`` and the reason, by (affinity, alpha).
        risk_measure: ``variance``, ``cvar95`` or ``cvar99``.
    """

    weights: pd.DataFrame
    status: pd.Series
    risk_measure: str
    _scenarios: Scenarios
    _optimiser: Optimiser
    _scores: Array
    _annual_yield: float
    _days_per_year: float

    @cached_property
    def points(self) -> pd.DataFrame:
        """Return each portfolio's measures by (affinity, alpha), recomputed from its weights.

        ``expected_return``, ``risk`` and ``volatility`` are of the daily log return, and ``valued_return``,
        ``valued_risk`` and ``objective`` of the ESG-valued one. ``esg`` is the score. ``star_ratio`` and
        ``valued_star_ratio`` are against the riskless rate and its ESG-valued form. ``is_tangent`` marks each
        affinity's tangent, whose ``tangent_flag`` is ``ok``, ``negative_excess`` or ``nonpositive_risk``. There are
        also the ``status`` and the covariance's ``shrinkage``.
        """
        rows = [
            self._measure(weights, Valuation(affinity, self._days_per_year), alpha)
            for (affinity, alpha), weights in zip(self.weights.index, self.weights.to_numpy(), strict=True)
        ]
        points = pd.DataFrame(rows, index=self.weights.index, columns=list(MEASURES))
        points = points.assign(status=self.status, is_tangent=False, tangent_flag=None)
        points["shrinkage"] = self._scenarios.covariance.shrinkage if self.risk_measure == "variance" else 0.0
        if np.isfinite(self._annual_yield):
            for affinity, curve in points[self.status == "ok"].groupby("affinity"):
                riskless = Valuation(affinity, self._days_per_year).riskless(self._annual_yield)
                risk = curve["valued_risk"].map(self._optimiser.ratio_risk).to_numpy()
                best, flag = choose_tangent(curve["valued_return"].to_numpy() - riskless, risk)
                points.loc[curve.index[best], ["is_tangent", "tangent_flag"]] = True, flag
        return points

    def _measure(self, weights: Array, valuation: Valuation, alpha: float) -> tuple[float, ...]:
        returns = self._scenarios.outcomes(weights)
        mean = float(returns.mean())
        score = float(weights @ self._scores)
        tail = cvar(returns, CVAR_LEVELS.get(self.risk_measure, 0.95))
        risk = self._optimiser.risk(weights) if self.risk_measure == "variance" else tail
        valued_mean, valued_tail = valuation.value(mean, score), -valuation.value(-tail, score)
        valued_risk = self._optimiser.valued_risk(risk, score, valuation)
        objective = -alpha * valued_mean + (1 - alpha) * valued_risk
        stars = [
            (valued_mean - rate) / (valued_tail + rate) if valued_tail + rate > 0 else np.nan
            for rate in (self._annual_yield / self._days_per_year, valuation.riskless(self._annual_yield))
        ]
        return mean, risk, float(returns.std(ddof=1)), score, valued_mean, valued_risk, objective, *stars


def solve_frontier(
    scenarios: pd.DataFrame,
    scores: pd.Series,
    risk_measure: str,
    *,
    affinities: Sequence[float] = AFFINITIES,
    alphas: Sequence[float] = ALPHAS,
    annual_yield: float = np.nan,
    held: pd.Series | None = None,
    turnover_limit: float | None = None,
    days_per_year: float = 255,
    progress: Callable[[int, int], object] | None = None,
) -> Frontier:
    """Find the long-only, fully invested portfolio that minimises -alpha E[Z] + (1 - alpha) V[Z] at each point.

    Z is the portfolio's ESG-valued return, and V is the risk measure.

    Args:
        scenarios: Equally likely daily log returns, (scenarios, tickers).
        scores: A score from 0 to 100 for each of those tickers.
        risk_measure: ``variance``, ``cvar95`` or ``cvar99``.
        affinities: The weights of the score in Z, each at least 0 and below 1.
        alphas: The weights of return against risk, each at least 0 and below 1.
        annual_yield: The annual riskless rate, as a decimal. Tangents and STAR ratios need it.
        held: Today's weights by ticker, 0 or more and summing to 1. Only ``turnover_limit`` uses them.
        turnover_limit: The most that the absolute changes from ``held`` may sum to.
        days_per_year: The days in a year, which make the yield and the reward for the score daily.
        progress: Is called after each point, with the number of those that are done and the number of all.

    Returns:
        The portfolios. A point that cannot be solved says so in its status.

    Raises:
        InputError: A scenario or score is missing, or an argument is out of range.
    """
    tickers = sorted(scenarios.columns)
    market = Scenarios(finite(scenarios[tickers], "scenarios"))
    ordered_scores = by_ticker(scores, tickers, "score")
    start = None
    if turnover_limit is not None:
        start = None if held is None else finite(held.reindex(tickers, fill_value=0.0), "held weights")
        if start is None or start.min() < 0 or abs(start.sum() - 1) > 1e-9 or turnover_limit < 0:
            raise InputError("A turnover limit must be 0 or more, with held weights >= 0 that sum to 1.")
    optimiser = Optimiser(market, risk_measure, start, turnover_limit)

    affinities = sorted(set(affinities))
    alphas = sorted(set(alphas))
    weights = np.full((len(affinities), len(alphas), len(tickers)), np.nan)
    status = np.full(weights.shape[:2], "ok", dtype=object)
    for row, affinity in enumerate(affinities):
        valuation = Valuation(affinity, days_per_year)
        # Every other curve is walked backwards, so that each point starts next to the last.
        direction = -1 if row % 2 else 1
        for done, column in enumerate(range(len(alphas))[::direction], row * len(alphas) + 1):
            try:
                weights[row, column] = optimiser.solve(ordered_scores, valuation, alphas[column])
            except SolverError as error:
                status[row, column] = f"failed: {error}"
                optimiser = Optimiser(market, risk_measure, start, turnover_limit)
            if progress is not None:
                progress(done, status.size)
    index = pd.MultiIndex.from_product([affinities, alphas], names=["affinity", "alpha"])
    table = pd.DataFrame(weights.reshape(len(index), -1), index, pd.Index(tickers, name="ticker"))
    statuses = pd.Series(status.ravel(), index)
    return Frontier(table, statuses, risk_measure, market, optimiser, ordered_scores, annual_yield, days_per_year)
