"""The three preference models share one sample of assets, months and estimates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from esgflow._wording import listing
from esgflow.engine.result import Context, Result
from esgflow.errors import InsufficientData
from esgflow.models.common import Array
from esgflow.models.covariance import estimate_covariance
from esgflow.models.preferences import common_window
from esgflow.tasks._currency import factor_market, monthly_riskless

VARIANTS = ("unconstrained", "long_only")


@dataclass(frozen=True)
class MonthlySample:
    """A monthly sample holds what the models know of one provider's rated assets.

    Attributes:
        provider: The rating provider.
        returns: Monthly simple returns with no gaps, (months, tickers).
        scores: The provider's current scores, by ticker.
        covariance: The annual covariance of the returns, (tickers, tickers).
        shrinkage: How far that covariance was shrunk, from 0 to 1.
        benchmark: The benchmark's weights, also of members that are not among those assets.
        riskless: The riskless rate by month. It is empty if no source gives it.
        market: The market's return by month. It too may be empty.
    """

    provider: str
    returns: pd.DataFrame
    scores: pd.Series
    covariance: pd.DataFrame
    shrinkage: float
    benchmark: pd.Series
    riskless: pd.Series
    market: pd.Series


@dataclass(frozen=True)
class FittedModel:
    """A fitted model is one of the papers' models, estimated on a sample.

    Attributes:
        tickers: The assets that it can use.
        solve: Takes some of those and whether the ESG preference counts, and gives the weights by variant.
        weights: Its weights by variant on all of ``tickers``, with the preference.
    """

    tickers: list[str]
    solve: Callable[[Sequence[str], bool], dict[str, pd.Series]]
    weights: dict[str, pd.Series]


def build_sample(context: Context, provider: str) -> Result[MonthlySample]:
    """Return one provider's sample as the value, with notes and the assets that it leaves out.

    Raises:
        InsufficientData: The benchmark or the month's returns are missing, or fewer than two assets qualify.
    """
    snapshot = context.snapshot
    settings = context.config.preferences
    returns = snapshot.monthly_returns.asfreq("ME")
    benchmark = snapshot.benchmark
    if snapshot.missing_benchmark:  # it says which assets may be held, for every model
        raise InsufficientData(snapshot.missing_benchmark[0])
    if returns.empty or returns.index[-1] != snapshot.as_of:
        raise InsufficientData(f"no returns for the month to {snapshot.as_of:%Y-%m-%d}")
    scores = snapshot.ratings[provider].on(snapshot.as_of)["esg"].dropna()
    # A benchmark says which assets the investor may hold.
    wanted = benchmark.index if len(benchmark) else returns.columns
    trading = snapshot.trading_at(snapshot.as_of)
    reasons = dict.fromkeys(wanted.difference(scores.index), "no current rating")
    reasons |= dict.fromkeys(wanted.difference(trading), "no price at the month's end")
    candidates = wanted.difference(list(reasons))
    if len(candidates) < 2:
        raise InsufficientData(f"{len(candidates)} assets have a rating and returns; 2 needed")
    window = common_window(returns[candidates], min_months=settings.min_months, coverage=settings.coverage)
    reasons |= dict.fromkeys(candidates.difference(window.columns), f"fewer than {len(window)} months of returns")
    reasons |= dict.fromkeys(window.columns[window.nunique() == 1], "its price is constant")
    window = window.drop(columns=list(reasons), errors="ignore")
    if window.shape[1] < 2:
        raise InsufficientData(f"fewer than 2 assets have {len(window)} months of returns")

    estimate = estimate_covariance(window.to_numpy())
    sample = MonthlySample(
        provider,
        window,
        scores,
        pd.DataFrame(12 * estimate.matrix, window.columns, window.columns),
        estimate.shrinkage,
        benchmark if len(benchmark) else pd.Series(1 / window.shape[1], window.columns),
        monthly_riskless(snapshot),
        (snapshot.market_returns if len(snapshot.market_returns) else factor_market(snapshot)).dropna(),
    )

    result = Result(value=sample)
    if len(benchmark) and reasons:
        result.notes.append(f"{provider} benchmark_tilt: it keeps the benchmark weights of {listing(sorted(reasons))}")
        reasons = {ticker: f"{reason}; the tilt keeps its benchmark weight" for ticker, reason in reasons.items()}
    result.exclude(reasons, provider)
    if snapshot.factor_currency.is_foreign and "rf" in snapshot.factors and "TB3MS" not in snapshot.macro:
        result.notes.append(
            f"the riskless rate is that of {snapshot.factor_currency.name}. Give a macro source the `role` short_yield"
        )
    return result


def leverage_note(weights: pd.Series) -> str | None:
    """Return a warning if the weights have short sales or borrowing, and else None."""
    if weights.min() >= -1e-9 and weights.sum() <= 1 + 1e-9:
        return None
    return f"with short sales or borrowing, and {weights.abs().sum():.1f} x leverage, its score is meaningless"


def quantile_rows(outcomes: dict[str, Array]) -> pd.DataFrame:
    """Return quantiles over the paths of each (years, paths) array, with a row for each year and quantile."""
    levels = [0.05, 0.25, 0.5, 0.75, 0.95]
    columns = {name: np.quantile(paths, levels, axis=1).T.ravel() for name, paths in outcomes.items()}
    years = range(1, len(next(iter(outcomes.values()))) + 1)
    return pd.DataFrame(columns, pd.MultiIndex.from_product([years, levels], names=["year", "quantile"])).reset_index()
