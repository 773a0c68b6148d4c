"""This module turns the stochastic_esg model into rows."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
import pandas as pd

from esgflow.engine.result import Context, Result
from esgflow.errors import InsufficientData
from esgflow.models import preferences as model
from esgflow.models.common import IMPLAUSIBLE_PREMIUM, MONTHS, derive_seed
from esgflow.models.factors import score_growth
from esgflow.tasks import regress
from esgflow.tasks.preferences._sample import VARIANTS, FittedModel, MonthlySample, leverage_note, quantile_rows

MAX_LOG = 700  # beyond this a float overflows


def prepare(context: Context, sample: MonthlySample, result: Result) -> FittedModel:
    """Estimate returns and scores together, simulate the portfolios, and return the fitted model.

    Args:
        context: The date and the settings.
        sample: One provider's assets and estimates.
        result: What collects the model's rows and notes.
    """
    preferences = context.config.preferences
    settings = preferences.stochastic_esg
    fitted = (context.wanted(regress.STAGE) or {}).get(sample.provider)
    if fitted is None:
        raise InsufficientData("needs the drifts of the regress stage, which needs monthly factors and 36 rated months")
    tickers = sample.returns.columns.intersection(fitted["score_drift"].dropna().index)
    months = pd.date_range(end=context.snapshot.as_of, periods=len(sample.returns) + 1, freq="ME")
    scores = context.snapshot.ratings[sample.provider].monthly(months).reindex(columns=tickers)
    growth = model.common_window(score_growth(scores), min_months=preferences.min_months, coverage=preferences.coverage)
    left_out = sample.returns.columns.difference(growth.columns)
    result.exclude(
        dict.fromkeys(left_out, f"stochastic_esg: no regression, or under {len(growth)} rated months"), sample.provider
    )
    market = model.estimate_score_market(
        sample.returns.loc[growth.index, growth.columns], growth, fitted["drift"], fitted["score_drift"]
    )

    solved: dict[tuple[tuple[str, ...], float], dict[str, pd.Series]] = {}

    def weights(tickers: Sequence[str], b: float) -> dict[str, pd.Series]:
        key = tuple(tickers), b
        if key not in solved:
            solved[key] = {
                variant: market.only(tickers).weights(b, settings.gamma, long=variant == "long_only")
                for variant in VARIANTS
            }
        return solved[key]

    names = list(market.excess_drift.index)
    deviations = np.sqrt(np.diag(market.covariance)).reshape(2, -1)
    columns = {
        "drift": market.excess_drift,
        "score_drift": market.score_drift,
        "volatility": deviations[0],
        "score_volatility": deviations[1],
        "shrinkage": market.shrinkage,
    }
    result.add(
        "stochastic_esg_parameters", pd.DataFrame(columns).rename_axis("ticker").reset_index(), provider=sample.provider
    )
    portfolios = {(b, variant): held for b in settings.simulated_b for variant, held in weights(names, b).items()}
    result.include(_simulate(context, sample, market, pd.DataFrame(portfolios)), provider=sample.provider)
    long_only = weights(names, settings.b)["long_only"]
    result.include(_mean_reverting(context, sample, market, scores, long_only), provider=sample.provider)

    def solve(tickers: Sequence[str], with_esg: bool) -> dict[str, pd.Series]:
        return weights(tickers, settings.b if with_esg else 0.0)

    return FittedModel(names, solve, solve(names, True))


def _simulate(context: Context, sample: MonthlySample, market: model.ScoreMarket, portfolios: pd.DataFrame) -> Result:
    """Simulate wealth and scores for ``portfolios``, (tickers, pairs of b and variant)."""
    settings = context.config.preferences.stochastic_esg
    riskless = sample.riskless.iloc[-1]
    seed = derive_seed(context.config.seed, "stochastic_esg", context.snapshot.as_of.date())
    size = {"years": settings.years, "paths": settings.paths, "seed": seed}
    weighted = market.simulate_scores(portfolios, sample.scores, **size)
    result = Result()
    long_only_premiums = []
    for column, (b, variant) in enumerate(portfolios):
        wealth, index = market.simulate(portfolios[b, variant], riskless, **size)
        outcomes = {
            "wealth": np.exp(wealth.clip(None, MAX_LOG)),
            "score_index": np.exp(index.clip(None, MAX_LOG)),
            "utility": model.score_utility(wealth, index, b, settings.gamma),
            "weighted_score": weighted[:, :, column],
        }
        means = market.expected_outcomes(portfolios[b, variant], riskless, b, settings.gamma, years=settings.years)
        premium = MONTHS * float(portfolios[b, variant] @ market.excess_drift)
        warnings = [leverage_note(portfolios[b, variant]), _implausible(premium)]
        labels = {"b": b, "variant": variant, "note": "; ".join(filter(None, warnings)) or None}
        if variant == "long_only":
            long_only_premiums.append(premium)
        result.add("stochastic_esg_paths", quantile_rows(outcomes), **labels)
        means["weighted_score"] = weighted[:, :, column].mean(axis=1)
        result.add("stochastic_esg_means", means.reset_index(), **labels)
    if warning := _implausible(max(long_only_premiums)):
        result.notes.append(f"{sample.provider} stochastic_esg, even long-only: {warning}")
    return result


def _implausible(premium: float) -> str | None:
    """Return a warning if a portfolio's expected yearly return above cash is too good to be true."""
    if premium <= IMPLAUSIBLE_PREMIUM:
        return None
    return (
        f"it expects to beat cash by {premium:.0%} a year, since it buys the stocks with the best past means. "
        "Do not plan on its wealth"
    )


def _mean_reverting(
    context: Context, sample: MonthlySample, market: model.ScoreMarket, scores: pd.DataFrame, held: pd.Series
) -> Result:
    """Fit the variant in which scores revert to a mean, and simulate the fitted asset of which most is ``held``."""
    settings = context.config.preferences.stochastic_esg
    fits = {}
    reasons = {}
    assumed = {"speed": settings.reversion_speed, "long_run_score": settings.long_run_score}
    for ticker, drift in market.excess_drift.items():
        try:
            fits[ticker] = model.estimate_mean_reverting(sample.returns[ticker], scores[ticker], drift, **assumed)
        except InsufficientData as reason:
            reasons[ticker] = f"mean-reverting variant: {reason}"
    result = Result()
    result.exclude(reasons, sample.provider)
    is_assumed = settings.reversion_speed is not None
    if is_assumed:
        result.notes.append(f"{sample.provider} stochastic_esg: the scores' mean reversion is assumed, not estimated")
    if not fits:
        result.notes.append(
            f"{sample.provider} stochastic_esg: no score is shown to revert to a mean; reversion_speed can assume it"
        )
        return result
    months_left = np.arange(12 * settings.years, -1, -1.0)
    plans = {ticker: fit.weight(months_left, settings.b, settings.gamma) for ticker, fit in fits.items()}
    rows = [
        asdict(fit) | {"ticker": ticker, "first_weight": plans[ticker][0], "last_weight": plans[ticker][-1]}
        for ticker, fit in fits.items()
    ]
    result.add("mean_reverting_scores", rows, is_assumed=is_assumed)

    ticker = held[list(fits)].idxmax()
    today = scores[ticker][scores[ticker] > 0].iloc[-1]
    seed = derive_seed(context.config.seed, "mean_reverting", context.snapshot.as_of.date())
    paths = fits[ticker].simulate(plans[ticker][:-1], today, sample.riskless.iloc[-1], paths=settings.paths, seed=seed)
    wealth, score = (monthly[11::12] for monthly in paths)
    score = score.clip(None, np.log(100))
    utility = model.score_utility(wealth, score - np.log(today), settings.b, settings.gamma)
    outcomes = {"wealth": np.exp(wealth.clip(None, MAX_LOG)), "score": np.exp(score), "utility": utility}
    result.add("mean_reverting_paths", quantile_rows(outcomes), ticker=ticker, is_assumed=is_assumed)
    return result
