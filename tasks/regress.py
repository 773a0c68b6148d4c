"""The regress stage regresses each stock on the five factors and its own score."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from esgflow.engine.result import Context, Result
from esgflow.engine.stage import Stage
from esgflow.errors import InsufficientData
from esgflow.models.common import derive_seed
from esgflow.models.factors import (
    FACTORS,
    FactorRegression,
    placebo_test,
    regress_stock,
    score_dynamics,
    summarise_terms,
)
from esgflow.tasks._currency import converts, in_factor_currency, monthly_riskless

POOR_FIT = 0.25  # the median stock's R squared
ONE_SIDED = 0.75  # the share of ESG terms with one sign
LEVEL = 0.05  # of significance
DIAGNOSTICS = ("r_squared", "white_p_value", "durbin_watson", "jarque_bera_p_value", "drift", "volatility")

Diagnostics = dict[str, pd.DataFrame]  # by provider, each with a row for each ticker


def compute(context: Context) -> Result[Diagnostics]:
    """Regress every stock for each provider, and hand on each stock's diagnostics and drifts."""
    if missing := [name for name in (*FACTORS, "rf") if name not in context.snapshot.factors]:
        raise InsufficientData(f"needs a source of monthly factors with {', '.join(missing)}")
    result = Result[Diagnostics](value={})
    currency = context.snapshot.factor_currency
    if converts(context.snapshot):
        result.notes.append(f"returns are regressed in {currency.name}, the factors' `currency`")
    elif currency.is_foreign:
        result.notes.append(
            f"returns are not regressed in {currency.name}, the factors' `currency`, since no `fx` source has its rate"
        )

    def regress(provider: str) -> None:
        regressed = _regress_provider(context, provider)
        result.include(regressed, provider=provider)
        result.value[provider] = regressed.value

    result.each(context.snapshot.ratings, regress)
    result.summary = f"{result.count('regression_diagnostics')} regressions"
    return result


def _regress_provider(context: Context, provider: str) -> Result[pd.DataFrame]:
    snapshot = context.snapshot
    returns = in_factor_currency(snapshot)
    if returns.empty:
        raise InsufficientData("no month of returns is complete")
    months = pd.date_range(returns.index[0] - pd.offsets.MonthEnd(), snapshot.as_of, freq="ME")
    scores = snapshot.ratings[provider].monthly(months).reindex(columns=returns.columns)
    at_month_start = scores.shift()
    fits = {}
    diagnostics = []
    reasons = {}
    for ticker in returns:
        try:
            fit = regress_stock(
                returns[ticker], snapshot.factors, at_month_start[ticker], min_months=context.config.regress.min_months
            )
        except InsufficientData as reason:
            reasons[ticker] = str(reason)
            continue
        fits[ticker] = fit
        dynamics = score_dynamics(at_month_start[ticker].loc[fit.months[0] : fit.months[-1]])
        sample = {"ticker": ticker, "months": len(fit.months), "last_month": fit.months[-1]}
        diagnostics.append(sample | {name: getattr(fit, name) for name in DIAGNOSTICS} | asdict(dynamics))
    if not fits:
        raise InsufficientData(f"no stock can be regressed; for {min(reasons)}, {reasons[min(reasons)]}")
    table = pd.DataFrame(diagnostics)
    result = Result(value=table.set_index("ticker"))
    result.exclude(reasons, provider)
    loadings = pd.concat({ticker: fit.terms for ticker, fit in fits.items()}, names=["ticker"]).reset_index()
    result.notes += [f"{provider}: {doubt}" for doubt in _doubts(table, loadings)]
    result.add("regression_diagnostics", table, sector=table["ticker"].map(snapshot.sectors))
    result.add("regression_fits", _fitted_months(fits))
    estimates = loadings.pivot(index="ticker", columns="term", values="estimate")
    summary = _summarise(context, provider, estimates, at_month_start)
    result.include(summary)
    placebo_p_values = loadings["ticker"].map(summary.value).where(loadings["term"] == "esg")
    result.add("factor_loadings", loadings, placebo_p_value=placebo_p_values)
    if converts(snapshot):  # an investor earns the drift in the fund's own currency
        excess = snapshot.monthly_returns.sub(monthly_riskless(snapshot), axis=0)
        result.value["drift"] = [excess[ticker].reindex(fit.months).mean() for ticker, fit in fits.items()]
    return result


def _fitted_months(fits: dict[str, FactorRegression]) -> pd.DataFrame:
    columns = {
        "ticker": np.repeat(list(fits), [len(fit.months) for fit in fits.values()]),
        "date": np.concatenate([fit.months for fit in fits.values()]),
        "fitted": np.concatenate([fit.fitted for fit in fits.values()]),
        "residual": np.concatenate([fit.residuals for fit in fits.values()]),
    }
    return pd.DataFrame(columns)


def _summarise(context: Context, provider: str, estimates: pd.DataFrame, scores: pd.DataFrame) -> Result[pd.Series]:
    """Summarise each term, and test the ESG term against other firms' scores. The value is each stock's p-value."""
    settings = context.config.regress
    snapshot = context.snapshot
    result = Result(value=pd.Series(dtype=float))
    terms = summarise_terms(estimates).assign(placebo_mean=np.nan, placebo_p_value=np.nan, reading=None)
    if "esg" in terms.index:
        try:
            placebo = placebo_test(
                in_factor_currency(snapshot)[estimates["esg"].dropna().index],
                snapshot.factors,
                scores,
                shuffles=settings.placebo_shuffles,
                min_months=settings.min_months,
                seed=derive_seed(context.config.seed, "placebo"),
            )
            terms.loc["esg", ["placebo_mean", "placebo_p_value"]] = placebo.shuffles.mean(), placebo.p_value
            result.value = placebo.firm_p_values
            terms.loc["esg", "reading"] = _reading(terms.loc["esg", "p_value"], placebo.p_value)
        except InsufficientData as reason:
            terms.loc["esg", "reading"] = f"has no placebo, so its p-value cannot be trusted: {reason}"
        if terms.loc["esg", "p_value"] < LEVEL:
            result.notes.append(f"{provider}: the mean ESG coefficient {terms.loc['esg', 'reading']}")
    result.add("regression_summary", terms.reset_index())
    return result


def _reading(p_value: float, placebo_p_value: float) -> str:
    """Say in words what the mean ESG coefficient's two p-values amount to."""
    if placebo_p_value < LEVEL:
        return f"differs from what other firms' scores give (placebo p = {placebo_p_value:.2g})"
    if p_value < LEVEL:
        return (
            f"looks significant (p = {p_value:.2g}), but other firms' scores give as much (placebo p = "
            f"{placebo_p_value:.2g}). It shows what all scores share, and no effect of a firm's own"
        )
    return f"may be chance (p = {p_value:.2g}, placebo p = {placebo_p_value:.2g})"


def _doubts(diagnostics: pd.DataFrame, loadings: pd.DataFrame) -> list[str]:
    """List the signs that the factors miss something, which then ends up in the ESG term of scores with a trend."""
    from scipy.stats import binomtest  # slow to import

    doubts = []
    fit = diagnostics["r_squared"].median()
    if fit < POOR_FIT:
        doubts.append(f"the factors explain only {fit:.0%} of the median stock. Are they of its region and currency?")
    signs = loadings.loc[loadings["term"] == "esg", "estimate"].dropna() > 0
    alike = max(signs.sum(), len(signs) - signs.sum())
    if len(signs) and alike >= ONE_SIDED * len(signs) and binomtest(alike, len(signs)).pvalue < LEVEL:
        doubts.append(
            f"{alike} of {len(signs)} ESG terms have the same sign. That may be a trend that the factors miss, as "
            "with another region's, and no effect of the scores"
        )
    return doubts


STAGE = Stage(
    name="regress",
    cadence="monthly",
    compute=compute,
    reads=("ratings", "monthly_returns", "factors", "sectors", "factor_currency", "factor_currency_returns", "macro"),
    settings=("regress",),
    revision=3,
    shows=("regression_summary",),
)
