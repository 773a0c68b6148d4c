"""This module holds a record's closes through a span, and makes the rows that measure them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from esgflow.funds.limits import extra_costs
from esgflow.funds.record.book import Book
from esgflow.funds.record.prepare import SpanModels
from esgflow.market.spans import Span
from esgflow.models.common import Array, Mask, by_day, places_in, total
from esgflow.models.mandates.raters import combined_scores
from esgflow.models.records import brinson_fachler
from esgflow.models.records.attribution import factor_effects
from esgflow.models.risk import RiskModel

NEGLIGIBLE = 1e-13  # well above the return on the cash that rounding leaves, which is up to 1e-12 of the fund


@dataclass(frozen=True)
class Closes:
    """Closes have a row for the eve of a span, and one for each of its days.

    Attributes:
        log_returns: Each stock's return, (closes, tickers), with 0 where it has none.
        benchmark: The benchmark's weights, (closes, tickers).
        benchmark_growth: The factor by which the benchmark grew since the close before.
        weights: The fund's weights after any fill, (closes, tickers).
        values: The fund's value.
        benchmark_values: The benchmark's value.
        turnover: The sum of absolute changes that were filled.
        costs: Their cost, as a share of the fund.
        is_open: Whether the fund has had its first fill.
        is_filled: Whether any order was filled.
    """

    log_returns: Array
    benchmark: Array
    benchmark_growth: Array
    weights: Array
    values: Array
    benchmark_values: Array
    turnover: Array
    costs: Array
    is_open: Mask
    is_filled: Mask

    @classmethod
    def from_eve(cls, span: Span, name: str, book: Book) -> "Closes":
        """Return the closes with the benchmark and the eve filled in, for a walk to complete."""
        benchmark = span.benchmark(name)
        rows = len(benchmark.weights)
        weights, is_open = np.zeros_like(benchmark.weights), np.zeros(rows, bool)
        if book.weights is not None:
            weights[0], is_open[0] = book.weights.reindex(span.tickers, fill_value=0.0), True
        return cls(
            log_returns=span.moves,
            benchmark=benchmark.weights,
            benchmark_growth=benchmark.growth,
            weights=weights,
            values=np.full(rows, book.value),
            benchmark_values=np.full(rows, book.benchmark_value),
            turnover=np.zeros(rows),
            costs=np.zeros(rows),
            is_open=is_open,
            is_filled=np.zeros(rows, bool),
        )


def extra_rates(span: Span, name: str) -> Array | None:
    """Return what a purchase and a sale cost on top of `cost_bps`, as shares of their value, (2, tickers)."""
    mandate = span.mandate(name)
    costs = extra_costs(mandate, span.on(span.days[0]).exchanges) if mandate.costs else None
    return None if costs is None else np.asarray(costs.reindex(span.tickers, fill_value=0.0).T) / 1e4


def daily_rows(closes: Closes, span: Span, name: str, models: SpanModels, fitted: pd.DatetimeIndex) -> pd.DataFrame:
    """Return the rows of fund_daily while the fund is open. Risk is predicted by the models ``fitted`` on some days."""
    mandate = span.mandate(name)
    by_rater = [span.scores[provider] for provider in mandate.providers or span.config.providers]
    scores = combined_scores(by_rater, closes.benchmark > 0, mandate.combine_scores) if by_rater else np.nan
    rows = {
        "value": closes.values,
        "benchmark_value": closes.benchmark_values,
        "turnover": closes.turnover,
        "cost": closes.costs,
        "tracking_error": _predicted(closes, span, fitted, models),
        "esg": _mean_score(closes.weights, scores),
        "benchmark_esg": _mean_score(closes.benchmark, scores),
        "cash": (1 - total(closes.weights)).round(12) + 0.0,
        "benchmark_coverage": span.benchmark(name).coverage.round(12),
    }
    is_open = closes.is_open[1:]
    return pd.DataFrame({"date": span.days[is_open]} | {column: values[1:][is_open] for column, values in rows.items()})


def filled_weights(closes: Closes, span: Span) -> pd.DataFrame:
    """Return the rows of fund_weights, for the days on which an order was filled."""
    rows, stocks = np.nonzero(closes.weights * closes.is_filled[:, None])
    weights = closes.weights[rows, stocks]
    return pd.DataFrame({"date": span.days[rows - 1], "ticker": span.tickers[stocks], "weight": weights})


def _mean_score(weights: Array, scores: Array | float) -> Array:
    rated = total(weights * np.isfinite(scores))
    return np.asarray(total(weights * np.nan_to_num(scores)) / np.where(rated > 0, rated, np.nan))


def _predicted(closes: Closes, span: Span, fitted: pd.DatetimeIndex, models: SpanModels) -> Array:
    """Return the annual tracking error at each close, under the model of the last of the ``fitted`` days."""
    errors = np.full(len(closes.values), np.nan)
    starts = span.days.searchsorted(fitted) + 1
    for day, start, end in zip(fitted, starts, [*starts[1:], len(errors)], strict=True):
        risk = models.days[day].risk
        if risk is not None and start < end:
            active = closes.weights[start:end] - closes.benchmark[start:end]
            errors[start:end] = _tracking_errors(active, span.tickers, risk)
    return errors


def _tracking_errors(active: Array, tickers: pd.Index, risk: RiskModel) -> Array:
    """Return each day's tracking error. A stock that has listed since the model was fitted is like its mean stock."""
    places, specific = places_in(tickers, risk.tickers), risk.specific.to_numpy()
    covered, others = active.take(places, axis=1), np.delete(active, places, axis=1)
    exposures = by_day(covered, risk.loadings) + total(others)[:, None] * risk.loadings.mean(axis=0)
    variances = total(exposures**2) + total(covered**2 * specific) + total(others**2) * specific.mean()
    return np.asarray(np.sqrt(variances))


def effect_rows(closes: Closes, span: Span, models: SpanModels, fees: Array | None = None) -> pd.DataFrame:
    """Return the rows of fund_effects: each day's active return, split by sector and by factor.

    ``fees`` are each close's, as a share of the fund after its costs.
    """
    first = int(closes.is_open.argmax())
    days, returns = span.days[first:], np.expm1(closes.log_returns[first + 1 :])
    weights, benchmark = closes.weights[first:-1], closes.benchmark[first:-1]

    def labelled(values: Array) -> pd.DataFrame:
        return pd.DataFrame(values, days, span.tickers, copy=False)

    allocation, selection = brinson_fachler(labelled(weights), labelled(benchmark), labelled(returns), span.sectors)
    factors = _by_factor(weights - benchmark, days, span, models)
    gross = total(weights * returns)
    # What the factors leave, summed in one order whichever of them the span has.
    specific = gross - total(benchmark * returns) - total(factors.sort_index(axis=1).to_numpy())
    costs = pd.DataFrame({"costs": -closes.costs[first + 1 :] * (1 + gross)}, days)
    if fees is not None:
        costs["fees"] = -fees[first + 1 :] * (1 + gross + costs["costs"])
    parts = {
        ("sector", "allocation"): allocation,
        ("sector", "selection"): selection,
        ("sector", "costs"): costs,
        ("factor", "factor"): factors,
        ("factor", "specific"): pd.DataFrame({"specific": specific}, days),
        ("factor", "costs"): costs,
    }
    labels = pd.DataFrame(
        [(method, item, effect) for (method, effect), part in parts.items() for item in part],
        columns=["method", "item", "effect"],
    )
    values = np.hstack([part.to_numpy() for part in parts.values()])
    rows, columns = np.nonzero(np.abs(values) > NEGLIGIBLE)
    return labels.take(columns).assign(date=days[rows], value=values[rows, columns])


def _by_factor(active: Array, days: pd.DatetimeIndex, span: Span, models: SpanModels) -> pd.DataFrame:
    names = list(dict.fromkeys(name for month in models.months for name in month.factors))
    values = np.zeros((len(days), len(names)))
    for month in models.months:
        rows = slice(days.searchsorted(month.days[0]), days.searchsorted(month.days[-1], "right"))
        modelled = active[rows].take(places_in(span.tickers, month.tickers), axis=1)
        values[rows, [names.index(name) for name in month.factors]] = factor_effects(modelled, month)
    return pd.DataFrame(values, days, names)
