"""A backtest's portfolios, moved from one close to the next (Lauria et al. 2022, section 4)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from esgflow.errors import InputError, SolverError
from esgflow.models._common import Array, Mask, finite
from esgflow.models.esg_valued._frontier import ALPHAS
from esgflow.models.esg_valued._optimiser import Optimiser, Scenarios
from esgflow.models.esg_valued._valuation import Valuation


@dataclass(frozen=True)
class Strategy:
    """A frontier point, or with no ``alpha`` the tangent. With no ``risk_measure`` it is bought and held."""

    risk_measure: str | None = None
    affinity: float = 0.0
    alpha: float | None = None


@dataclass(frozen=True)
class Portfolios:
    """After a close's trades. ``weights`` is (strategies, tickers).

    ``figures`` has value, valued_price, turnover, forced_turnover, esg and status by strategy.
    """

    weights: pd.DataFrame
    figures: pd.DataFrame


@dataclass(frozen=True)
class TradingDay:
    """What a close brings, by ticker.

    ``log_returns`` are since each asset's last price, and NaN where it has none today. Such a position is
    frozen, unless it is among the ``delisted``. ``scenarios`` covers the assets that may be held; without
    any, ``failure`` says why. ``targets`` are new weights for strategies that are bought and held.
    """

    log_returns: pd.Series
    scores: pd.Series
    scenarios: pd.DataFrame | None
    annual_yield: float = np.nan
    delisted: Sequence[str] = ()
    targets: Mapping[str, pd.Series] = field(default_factory=dict)
    failure: str = "no scenarios"

    @cached_property
    def _market(self) -> Scenarios:
        assert self.scenarios is not None
        return Scenarios(finite(self.scenarios.sort_index(axis=1), "scenarios"))


def open_books(weights: pd.DataFrame, scores: pd.Series) -> Portfolios:
    """Books worth 1 that hold ``weights``, (strategies, tickers)."""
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
    """Drift with the day's returns, sell what may no longer be held, then trade within the limit.

    A strategy that cannot be solved keeps its drifted weights, with a ``status`` that says why.
    """
    held = books.weights.columns[(books.weights > 0).any()]
    tickers = day.log_returns.index.union(held).sort_values()
    log_returns, scores = (x.reindex(tickers).to_numpy(float) for x in (day.log_returns, day.scores))
    priced, gone = np.isfinite(log_returns), tickers.isin(day.delisted)
    allowed = priced if day.scenarios is None else tickers.isin(day.scenarios.columns)
    if day.scenarios is not None and (
        allowed.sum() < day.scenarios.shape[1] or np.isnan(scores + log_returns)[allowed].any()
    ):
        raise InputError("Every asset with scenarios needs a return and a score.")

    before = np.ascontiguousarray(books.weights.reindex(columns=tickers, fill_value=0.0))
    grown = before * np.exp(np.where(priced, log_returns, 0.0))
    growth = grown.sum(axis=1)
    weights, rows = grown / growth[:, None], []
    for name, row in zip(books.weights.index, weights, strict=True):
        strategy, drifted, status = strategies[name], row.copy(), "ok"
        buyable = priced if strategy.risk_measure is None else allowed
        row[:] = kept = _sell(drifted, gone | (priced & ~buyable), buyable)
        if name in day.targets:
            target = day.targets[name].reindex(tickers, fill_value=0.0).to_numpy()[priced]
            row[priced] = target / target.sum() * kept[priced].sum()
        elif strategy.risk_measure is not None:
            try:
                if day.scenarios is None or (share := kept[allowed].sum()) == 0:
                    raise SolverError(day.failure if day.scenarios is None else "none of its holdings has a price")
                rules = turnover_limit / share, Valuation(strategy.affinity, days_per_year), tangent_alphas
                solved, status = _solve(strategy, day, kept[allowed] / share, scores[allowed], *rules)
                row[allowed] = share * solved
            except SolverError as error:
                status = f"held: {error}"
        rows.append((np.abs(row - kept).sum(), np.abs(kept - drifted).sum(), status))

    figures = pd.DataFrame(rows, books.weights.index, ["turnover", "forced_turnover", "status"])
    net = growth * (1 - cost_bps / 1e4 * (figures["turnover"] + figures["forced_turnover"]).to_numpy())
    valued = [
        Valuation(strategies[name].affinity, days_per_year).value(float(np.log(gain)), score)
        # With no rated holding, the score earns nothing.
        for name, gain, score in zip(figures.index, net, books.figures["esg"].fillna(50.0), strict=True)
    ]
    figures["value"] = books.figures["value"] * net
    figures["valued_price"] = books.figures["valued_price"] * np.exp(valued)
    return Portfolios(pd.DataFrame(weights, figures.index, tickers), figures.assign(esg=_score(weights, scores)))


def _sell(weights: Array, selling: Mask, buyable: Mask) -> Array:
    """The proceeds go to the other holdings in proportion, or if there are none, to all assets alike."""
    proceeds = weights[selling].sum()
    if proceeds == 0 or not buyable.any():
        return weights
    shares = weights * buyable if weights[buyable].any() else buyable * 1.0
    return np.asarray(np.where(selling, 0.0, weights) + proceeds * shares / shares.sum())


def _solve(
    strategy: Strategy,
    day: TradingDay,
    held: Array,
    scores: Array,
    limit: float,
    valuation: Valuation,
    tangent_alphas: Sequence[float],
) -> tuple[Array, str]:
    optimiser = Optimiser(day._market, str(strategy.risk_measure), held, limit)
    if strategy.alpha is not None:
        return optimiser.solve(scores, valuation, strategy.alpha), "ok"
    if np.isnan(day.annual_yield):
        raise SolverError("no current 10-year yield")
    return optimiser.tangent(scores, valuation, tangent_alphas, day.annual_yield)


def _score(weights: Array, scores: Array) -> Array:
    """Over the rated holdings only."""
    rated = np.isfinite(scores)
    share = weights[:, rated].sum(axis=1)
    return np.asarray(weights[:, rated] @ scores[rated] / np.where(share > 0, share, np.nan))
