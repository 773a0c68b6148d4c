"""This module turns the benchmark_tilt model into rows."""

from collections.abc import Sequence

import pandas as pd

from esgflow._wording import listing
from esgflow.engine.result import Context, Result
from esgflow.errors import InsufficientData
from esgflow.models import preferences as model
from esgflow.tasks.preferences._sample import VARIANTS, FittedModel, MonthlySample


def prepare(context: Context, sample: MonthlySample, result: Result) -> FittedModel:
    """Tilt the benchmark towards high scores, price that tilt, and return the fitted model.

    Args:
        context: The date and the settings.
        sample: One provider's assets and estimates.
        result: What collects the model's rows and notes.
    """
    settings = context.config.preferences.benchmark_tilt
    covariance = sample.covariance
    names = list(sample.returns)
    members = sample.benchmark[names]
    if members.sum() == 0:
        raise InsufficientData("no rated asset has a benchmark weight")

    def tilted(tickers: Sequence[str], benchmark: pd.Series) -> tuple[model.Tilt, pd.Series]:
        signal = model.esg_characteristics(sample.scores[list(tickers)], covariance, settings.score_scale)
        tilt = model.tilt_benchmark(
            benchmark, signal, covariance, settings.tilt, target_tracking_error=settings.target_tracking_error
        )
        return tilt, signal

    tilt, signal = tilted(names, sample.benchmark)
    if not signal.any():
        result.notes.append(f"{sample.provider} benchmark_tilt: all scores are equal, so there is no tilt")
    portfolio = _market_portfolio(context, sample)
    result.include(portfolio)
    market_weights = portfolio.value
    capm = model.esg_capm(market_weights, signal, covariance)
    # The risk aversion at which the benchmark has the premium that its market beta earns.
    rescaled = members / members.sum()
    aversion = settings.market_premium * (rescaled @ capm.market_betas) / (rescaled @ covariance @ rescaled)
    columns = {
        "benchmark_weight": members,
        "market_weight": market_weights,
        "esg": sample.scores[names],
        "characteristic": signal,
        "market_beta": capm.market_betas,
        "esg_beta": capm.esg_betas,
        "factor_weight": capm.factor_weights,
        "implied_return": model.implied_returns(rescaled, signal, covariance, aversion),
    }
    labels = {"provider": sample.provider}
    regressed = model.regress_betas(sample.returns, market_weights, capm.factor_weights).add_prefix("regression_")
    result.add("tilt_assets", pd.DataFrame(columns).join(regressed).rename_axis("ticker").reset_index(), **labels)
    outcomes = zip(
        VARIANTS,
        (tilt.weights, tilt.long_only_weights),
        (tilt.tracking_error, tilt.long_only_tracking_error),
        strict=True,
    )
    premia = [multiple * settings.market_premium for multiple in settings.premium_multiples]
    for variant, weights, error in outcomes:
        active = (weights - sample.benchmark)[names]
        active_market_beta, active_esg_beta = capm.active_betas(active)
        shared = {
            "variant": variant,
            "tilt": tilt.tilt,
            "tracking_error": error,
            "score_gain": active @ sample.scores[names],
            "active_market_beta": active_market_beta,
            "active_esg_beta": active_esg_beta,
        }
        costs = [
            {
                "esg_premium": premium,
                "market_preference": capm.preference(premium),
                "market_risk_aversion": capm.risk_aversion(settings.market_premium, capm.preference(premium)),
                "cost_bps": -1e4 * capm.active_return(active, settings.market_premium, premium),
            }
            for premium in premia
        ]
        result.add("tilt_summary", costs, months=len(sample.returns), shrinkage=sample.shrinkage, **shared, **labels)
    for premium in premia:
        returns = {
            "expected_excess_return": capm.excess_returns(settings.market_premium, premium),
            "price_impact": model.price_impact(capm.esg_betas * premium, settings.dividend_yield),
        }
        result.add(
            "tilt_returns", pd.DataFrame(returns).rename_axis("ticker").reset_index(), esg_premium=premium, **labels
        )

    def solve(tickers: Sequence[str], with_esg: bool) -> dict[str, pd.Series]:
        benchmark = members[list(tickers)] / members[list(tickers)].sum()
        if not with_esg:
            return dict.fromkeys(VARIANTS, benchmark)
        partial_tilt, _ = tilted(tickers, benchmark)
        return {"unconstrained": partial_tilt.weights, "long_only": partial_tilt.long_only_weights}

    return FittedModel(names, solve, {"unconstrained": tilt.weights, "long_only": tilt.long_only_weights})


def _market_portfolio(context: Context, sample: MonthlySample) -> Result[pd.Series]:
    """Return the average investor's weights on the sample's assets as the value, with a note on any that are absent."""
    given = context.config.preferences.benchmark_tilt.market_weights
    names = sample.returns.columns
    if isinstance(given, str):
        weights = sample.benchmark[names] if given == "benchmark" else pd.Series(1.0, names)
        return Result(value=weights / weights.sum())
    weights = pd.Series(given).reindex(names, fill_value=0.0)
    if weights.sum() == 0:
        raise InsufficientData("none of market_weights is a rated asset with enough months")
    result = Result(value=weights / weights.sum())
    if absent := sorted(set(given) - set(names)):
        result.notes.append(f"{sample.provider} benchmark_tilt: the market portfolio does without {listing(absent)}")
    return result
