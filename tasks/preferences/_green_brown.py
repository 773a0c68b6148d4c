"""This module turns the green_brown model into rows."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from esgflow.engine.result import Context, Result
from esgflow.errors import InsufficientData
from esgflow.models import preferences as model
from esgflow.models.preferences import MARKET
from esgflow.tasks.preferences._sample import FittedModel, MonthlySample

CURVE_POINTS = 61


def market_score(context: Context, sample: MonthlySample) -> float:
    """Return the market's score: the configured one, or else the mean of the provider's scores."""
    given = context.config.preferences.green_brown.market_score
    return float(sample.scores.mean()) if given is None else given


def prepare(context: Context, sample: MonthlySample, result: Result) -> FittedModel:
    """Estimate the market, describe its greenest and brownest asset, and return the fitted model.

    Args:
        context: The date and the settings.
        sample: One provider's assets and estimates.
        result: What collects the model's rows and notes.
    """
    settings = context.config.preferences.green_brown
    least = context.config.preferences.min_months
    if sample.market.empty or sample.riskless.empty:
        raise InsufficientData("needs a riskless rate and a market: monthly factors, or TB3MS and a market source")
    months = sample.returns.index.intersection(sample.market.index).intersection(sample.riskless.index)
    if len(months) < least - 1:  # factors are published a month late
        raise InsufficientData(f"{len(months)} months have a market return and a riskless rate; {least - 1} needed")
    market = model.estimate_green_brown(sample.returns, sample.market, sample.riskless)
    scores = sample.scores[market.stocks.index]
    notch = 10 if context.snapshot.rating_scales.get(sample.provider) == "reprisk" else 100 / 9

    def exponents(kappa: float) -> pd.Series:
        return model.exponents_from_scores(
            scores, market_score(context, sample), settings.market_exponent, kappa, notch=notch
        )

    def solve(tickers: Sequence[str], with_esg: bool) -> dict[str, pd.Series]:
        chosen = market.only(tickers)
        preference = exponents(settings.kappa if with_esg else 0.0)
        return {"unconstrained": chosen.weights(preference), "long_only": chosen.long_only_weights(preference)}

    index = {"volatility": market.market_volatility, "correlation": 1.0, "risk_price": market.market_risk_price}
    parameters = pd.concat([pd.DataFrame(index, [MARKET]), market.stocks]).assign(
        esg=scores, exponent=exponents(settings.kappa)
    )
    parameters.loc[MARKET, "esg"] = market_score(context, sample)
    result.add("green_brown_parameters", parameters.rename_axis("ticker").reset_index(), provider=sample.provider)

    ranked = list(scores.sort_values(kind="stable").index)
    green = settings.green or next(ticker for ticker in reversed(ranked) if ticker != settings.brown)
    brown = settings.brown or next(ticker for ticker in ranked if ticker != green)
    if green == brown or not {green, brown} <= set(ranked):
        result.notes.append(f"{sample.provider} green_brown: no pair, as {green} and {brown} are not two rated assets")
    else:
        configured = {green: settings.green_exponent, brown: settings.brown_exponent}
        given = {ticker: exponent for ticker, exponent in configured.items() if exponent is not None}
        chosen = pd.Series(given, dtype=float).combine_first(exponents(settings.kappa))
        sweep = {kappa: exponents(kappa) for kappa in settings.kappas}
        pair = market.only([green, brown])
        result.include(_describe_pair(context, sample, pair, chosen, sweep), provider=sample.provider)
    return FittedModel(list(scores.index), solve, solve(list(scores.index), True))


def _describe_pair(
    context: Context,
    sample: MonthlySample,
    pair: model.GreenBrownMarket,
    chosen: pd.Series,
    sweep: dict[float, pd.Series],
) -> Result:
    """Describe a green and a brown asset at the ``chosen`` exponents, and at each kappa's in ``sweep``."""
    months = context.config.preferences.green_brown.horizon_months
    _, green, brown = pair.names

    def describe(exponents: pd.Series) -> dict[str, object]:
        weights = pair.weights(exponents)
        marginal, percentage = model.substitution_rates(exponents[green], exponents[brown])
        return {
            "green": green,
            "brown": brown,
            "green_exponent": exponents[green],
            "brown_exponent": exponents[brown],
            "market_weight": weights[MARKET],
            "green_weight": weights[green],
            "brown_weight": weights[brown],
            "brown_to_green": model.brown_to_green_ratio(pair, green, brown),
            "value": pair.value(exponents, months, sample.riskless.iloc[-1]),
            "marginal_substitution": marginal,
            "percentage_substitution": percentage,
            "merton_loss": pair.merton_loss(exponents, green, months),
            "no_green_loss": pair.no_green_loss(exponents, green, months),
            "long_only_loss": pair.loss(exponents, pair.long_only_weights(exponents, by_utility=True), green, months),
        }

    result = Result()
    result.add("green_brown_pair", [describe(chosen)])
    result.add("green_brown_sweep", [describe(exponents) | {"kappa": kappa} for kappa, exponents in sweep.items()])
    for varied in ("green", "brown", "trade_off"):
        points = model.exponent_sweep(pair, green, brown, chosen[MARKET], varied, months)
        result.add("green_brown_exponents", points.reset_index(names="point"), varied=varied)
    browns = chosen[MARKET] * np.linspace(1, 4, CURVE_POINTS)
    greens = [model.trade_off_exponent(pair, green, brown, chosen[MARKET], exponent) for exponent in browns]
    levels = np.linspace(0.5, 2, CURVE_POINTS)
    curves = {
        "trade_off": (browns, greens),
        "indifference": (model.indifference_curve(levels, chosen[green], chosen[brown]), levels),
    }
    for curve, (brown_values, green_values) in curves.items():
        points = pd.DataFrame({"point": range(CURVE_POINTS), "brown": brown_values, "green": green_values})
        result.add("green_brown_curves", points.replace(np.inf, np.nan), curve=curve)
    return result
