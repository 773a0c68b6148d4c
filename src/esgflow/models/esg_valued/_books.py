"""This module moves a backtest's portfolios from one close to the next (Lauria et al. 2022, section 4)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from esgflow.errors import InputError, SolverError
from esgflow.models.common import Array, Mask, finite
from esgflow.models.drift import cost_of, drift
from esgflow.models.esg_valued._frontier import ALPHAS
from esgflow.models.esg_valued._valuation import NEUTRAL_SCORE, Valuation
from esgflow.models.esg_valued.optimiser import Optimiser, Remainder, Scenarios, TangentFlag

ROUNDING = 1e-12


@dataclass(frozen=True)
class Strategy:
    """A strategy says which point of the frontier a book trades towards each day.

    Attributes:
        risk_measure: ``variance``, ``cvar95`` or ``cvar99``, or None for a book that is bought and held.
        affinity: The weight of the score in the ESG-valued return, at least 0 and below 1.
        alpha: The weight of return against risk, at least 0 and below 1, or None for the tangent.
    """

    risk_measure: str | None = None
    affinity: float = 0.0
    alpha: float | None = None


@dataclass(frozen=True)
class Portfolios:
    """Portfolios hold every strategy's book after a close's trades.

    Attributes:
        weights: The weights, (strategies, tickers).
        figures: A row for each strategy. ``value`` and ``valued_price`` start from 1. ``turnover`` and
            ``forced_turnover`` are the day's sums of absolute changes of weight, and ``esg`` is the rated holdings'
            score. ``status`` is ``ok``, a tangent's flag, or ``held:`` and why the book did not trade.
    """

    weights: pd.DataFrame
    figures: pd.DataFrame


@dataclass(frozen=True)
class TradingDay:
    """A trading day holds what one close brings.

    Attributes:
        log_returns: Log returns by ticker since each asset's last price, and NaN where it has none today. Such a
            position is frozen, unless it is delisted; its risk counts if it has scenarios.
        scores: Scores by ticker, from 0 to 100. Every asset with scenarios needs one.
        scenarios: Tomorrow's log returns, (scenarios, tickers), for the assets that may be held. Without them, no
            strategy is optimised.
        annual_yield: The annual riskless rate as a decimal, which tangent strategies need.
        delisted: The tickers that must be sold because they no longer trade.
        targets: New weights by ticker, under the name of a strategy that is bought and held.
        failure: Why there are no scenarios, if there are none.
        uncovered: The tickers that have a price but no model. Their positions are frozen, not sold.
    """

    log_returns: pd.Series
    scores: pd.Series
    scenarios: pd.DataFrame | None
    annual_yield: float = np.nan
    delisted: Sequence[str] = ()
    targets: Mapping[str, pd.Series] = field(default_factory=dict)
    failure: str = "no scenarios"
    uncovered: Sequence[str] = ()

    @cached_property
    def _market(self) -> Scenarios:
        assert self.scenarios is not None
        return Scenarios(finite(self.scenarios.sort_index(axis=1), "scenarios"))


def open_books(weights: pd.DataFrame, scores: pd.Series) -> Portfolios:
    """Open a book worth 1 for each strategy.

    Args:
        weights: The first weights, (strategies, tickers). Each row sums to 1.
        scores: Scores by ticker, from 0 to 100. A holding without one does not count in its book's score.

    Returns:
        The books, ready for ``advance_books``.
    """
    figures = {"value": 1.0, "valued_price": 1.0, "turnover": 0.0, "forced_turnover": 0.0, "status": "ok"}
    esg = _score(weights.to_numpy(), scores.reindex(weights.columns).to_numpy(float))
    return Portfolios(weights, pd.DataFrame(figures | {"esg": esg}, index=weights.index))


def advance_books(
    books: Portfolios,
    strategies: Mapping[str, Strategy],
    day: TradingDay,
    *,
    turnover_limit: float = 0.004,
    cost_bps: float = 2,
    tangent_alphas: Sequence[float] = ALPHAS,
    days_per_year: float = 255,
) -> Portfolios:
    """Move the books to the next close: drift with the returns, sell what may no longer be held, then trade.

    Args:
        books: The books after the last close.
        strategies: The strategy of each book, by name.
        day: What the new close brings.
        turnover_limit: The most that a day's absolute changes of weight may sum to. Forced sales and the day's
            ``targets`` are outside it.
        cost_bps: The cost of each buy and each sale, in basis points of its value.
        tangent_alphas: The ascending alphas among which a tangent is sought.
        days_per_year: The days in a year, which make the yield and the reward for the score daily.

    Returns:
        The books after the trades and their costs. A strategy that cannot be solved keeps its drifted weights, with a
        ``status`` that says why.

    Raises:
        InputError: An asset with scenarios has no score or no entry in the returns.
    """
    held = books.weights.columns[(books.weights > 0).any()]
    close = _Close(day, held, turnover_limit, tangent_alphas, days_per_year)
    before = np.ascontiguousarray(books.weights.reindex(columns=close.tickers, fill_value=0.0))
    grown, growth = drift(before, np.where(close.priced, close.log_returns, 0.0))

    weights = np.empty_like(grown)
    rows = []
    for position, (name, drifted) in enumerate(zip(books.weights.index, grown, strict=True)):
        kept = close.sell_what_must_go(strategies[name], drifted)
        weights[position], status = close.trade(strategies[name], kept, day.targets.get(name))
        rows.append((np.abs(weights[position] - kept).sum(), np.abs(kept - drifted).sum(), status))

    figures = pd.DataFrame(rows, books.weights.index, ["turnover", "forced_turnover", "status"])
    net = growth * (1 - cost_of((figures["turnover"] + figures["forced_turnover"]).to_numpy(), cost_bps))
    valued = [
        Valuation(strategies[name].affinity, days_per_year).value(float(np.log(gain)), score)
        for name, gain, score in zip(figures.index, net, books.figures["esg"].fillna(NEUTRAL_SCORE), strict=True)
    ]
    figures["value"] = books.figures["value"] * net
    figures["valued_price"] = books.figures["valued_price"] * np.exp(valued)
    figures["esg"] = _score(weights, close.scores)
    return Portfolios(pd.DataFrame(weights, figures.index, close.tickers), figures)


class _Close:
    """A close holds one day's facts as arrays over the assets that are priced or ``held``, and trades on them."""

    def __init__(
        self, day: TradingDay, held: pd.Index, turnover_limit: float, alphas: Sequence[float], days_per_year: float
    ) -> None:
        self._day = day
        self._turnover_limit = turnover_limit
        self._alphas = alphas
        self._days_per_year = days_per_year
        self.tickers = day.log_returns.index.union(held).sort_values()
        self.log_returns: Array = day.log_returns.reindex(self.tickers).to_numpy(float)
        self.scores: Array = day.scores.reindex(self.tickers).to_numpy(float)
        self.priced: Mask = np.isfinite(self.log_returns)
        self._gone: Mask = self.tickers.isin(day.delisted)
        self._uncovered: Mask = self.tickers.isin(day.uncovered)
        self._modelled = self._allowed = self.priced
        if day.scenarios is not None:
            self._modelled = self.tickers.isin(day.scenarios.columns)
            self._allowed = self._modelled & self.priced
            if (self._modelled & ~np.isnan(self.scores)).sum() < day.scenarios.shape[1]:
                raise InputError("Every asset with scenarios needs a return and a score.")

    def sell_what_must_go(self, strategy: Strategy, weights: Array) -> Array:
        """Return the weights after the forced sales.

        The proceeds go to the other holdings in proportion, or if there are none, to all assets alike.
        """
        buyable = (self.priced if strategy.risk_measure is None else self._allowed) & ~self._gone
        selling = self._gone | (self.priced & ~buyable & ~self._uncovered)
        proceeds = weights[selling].sum()
        if proceeds == 0 or not buyable.any():
            return weights
        shares = np.where(buyable, weights if weights[buyable].any() else 1.0, 0.0)
        return np.asarray(np.where(selling, 0.0, weights) + proceeds * shares / shares.sum())

    def trade(self, strategy: Strategy, kept: Array, target: pd.Series | None) -> tuple[Array, str]:
        """Return the weights after the day's trades, and a status. Positions without a price stay as they are."""
        weights = kept.copy()
        if target is not None:
            wanted = target.reindex(self.tickers, fill_value=0.0).to_numpy()[self.priced]
            weights[self.priced] = wanted / wanted.sum() * kept[self.priced].sum()
            return (weights if np.abs(weights - kept).max() > ROUNDING else kept), "ok"
        if strategy.risk_measure is None:
            return weights, "ok"
        if self._day.scenarios is None:
            return weights, f"held: {self._day.failure}"
        share = kept[self._allowed].sum()
        if share == 0:
            return weights, "held: none of its holdings has a price"
        try:
            solved, status = self._solve(strategy, kept, share)
        except SolverError as error:
            return weights, f"held: {error}"
        weights[self._allowed] = share * solved
        return weights, status

    def _solve(self, strategy: Strategy, kept: Array, share: float) -> tuple[Array, TangentFlag]:
        """Return the best weights within the ``share`` that can be traded, and ``ok`` or the tangent's flag."""
        market = self._day._market
        scores = self.scores[self._modelled]
        free = self._allowed[self._modelled]
        if not free.all():
            market = Remainder(market, free, kept[self._modelled] / kept[self._modelled].sum())
            scores = market.mixed(scores)
        held = kept[self._allowed] / share
        limit = self._turnover_limit / share
        optimiser = Optimiser(market, str(strategy.risk_measure), held, limit)
        valuation = Valuation(strategy.affinity, self._days_per_year)
        if strategy.alpha is not None:
            return optimiser.solve(scores, valuation, strategy.alpha), "ok"
        if np.isnan(self._day.annual_yield):
            raise SolverError("no current 10-year yield")
        return optimiser.tangent(scores, valuation, self._alphas, self._day.annual_yield)


def _score(weights: Array, scores: Array) -> Array:
    """Return each book's mean score over its rated holdings, or NaN if it has none."""
    rated = np.isfinite(scores)
    share = weights[:, rated].sum(axis=1)
    return np.asarray(weights[:, rated] @ scores[rated] / np.where(share > 0, share, np.nan))
