"""The risk model on returns drawn from a known one."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from esgflow.errors import InputError, InsufficientData
from esgflow.models.risk import RiskEstimator, fit_risk_model

DAYS = pd.bdate_range("2020-01-01", periods=900)


def market(stocks=200, seed=0):
    """Returns from a market, four sectors, a score and a hidden factor; with the annual covariance behind them."""
    generator, tickers = np.random.default_rng(seed), [f"S{number:03}" for number in range(stocks)]
    sectors = pd.Series(np.arange(stocks) % 4, tickers).map("sector {}".format)
    scores, hidden = generator.normal(size=(2, stocks))
    exposures = np.column_stack([np.ones(stocks), pd.get_dummies(sectors, dtype=float), scores, hidden])
    sizes = np.array([0.01, *[0.005] * (exposures.shape[1] - 3), 0.003, 0.004])
    factors, specific = generator.normal(size=(len(DAYS), len(sizes))) * sizes, generator.uniform(0.008, 0.02, stocks)
    returns = pd.DataFrame(factors @ exposures.T + generator.normal(size=(len(DAYS), stocks)) * specific, DAYS, tickers)
    styles = {"esg": pd.DataFrame([50 + 10 * scores], DAYS[:1], tickers)}
    covariance = 252 * ((exposures * sizes**2) @ exposures.T + np.diag(specific**2))
    return returns, {"sectors": sectors, "styles": styles}, covariance, factors


def covariance_of(model):
    exposures = model.exposures.to_numpy()
    return exposures @ model.factor_covariance.to_numpy() @ exposures.T + np.diag(model.specific)


def test_it_finds_the_factors_and_is_right_about_a_portfolio_optimised_on_it():
    returns, given, truth, factors = market()
    model = fit_risk_model(returns, **given)
    assert np.corrcoef(model.factor_returns["esg"], factors[-756:, -2])[0, 1] > 0.9
    assert 1 <= sum(name.startswith("statistical") for name in model.exposures) <= 4
    estimate = covariance_of(model)
    assert model.loadings @ model.loadings.T + np.diag(model.specific) == pytest.approx(estimate, abs=1e-12)
    # The best hedge of 60 stocks by the other 140.
    active = np.full(200, -1 / 60)
    active[60:] = np.linalg.solve(estimate[60:, 60:], estimate[60:, :60].mean(axis=1))
    predicted = model.volatility(pd.Series(active, returns.columns))
    assert np.sqrt(active @ truth @ active) / predicted == pytest.approx(1, abs=0.07)


def test_a_days_factor_returns_are_a_weighted_regression_without_the_missing():
    returns, given, _, _ = market()
    returns.iloc[-1, :30] = np.nan
    estimator = RiskEstimator(returns, **given)
    month_end = DAYS[DAYS.month != DAYS[-1].month][-1]
    exposures = estimator.on(month_end).exposures.filter(regex="^(?!statistical|market)")
    past = returns.loc[:month_end].iloc[-252:]
    decay, mean = 0.5 ** (np.arange(251, -1, -1) / 126), past.mean(axis=1)
    noise = past.apply(lambda own: np.average(sm.WLS(own, mean, decay).fit().resid ** 2, weights=decay) ** 0.5)
    fit = sm.WLS(returns.iloc[-1], exposures, noise.clip(lower=noise.quantile(0.1)) ** -2, missing="drop").fit()
    found = estimator.on().factor_returns.iloc[-1]
    found[found.index.str.startswith("sector")] += found["market"]
    assert found[fit.params.index].to_numpy() == pytest.approx(fit.params, abs=1e-8)


@pytest.mark.parametrize("stocks", [1, 2, 5, 30, 45])
def test_few_stocks_have_only_statistical_factors(stocks):
    returns, given, truth, _ = market(stocks)
    model = fit_risk_model(returns, **given)
    assert all(name.startswith("statistical") for name in model.exposures)
    estimate, weights = covariance_of(model), np.ones(stocks)
    assert np.sqrt(np.diag(estimate) / np.diag(truth)) == pytest.approx(1, abs=0.13)
    assert np.sqrt(weights @ estimate @ weights / (weights @ truth @ weights)) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("stocks", [20, 200])
def test_a_stock_is_covered_from_its_first_day_like_its_peers(stocks):
    returns, given, _, _ = market(stocks)
    returns["S000"] = np.nan
    estimate = covariance_of(RiskEstimator(returns, **given).on(tickers=returns.columns))
    assert estimate[0, 0] == pytest.approx(np.diag(estimate).mean(), rel=0.3)
    assert estimate[0, 1:].mean() == pytest.approx(estimate[2:, 1].mean(), rel=0.3)


def test_later_data_the_order_of_tickers_and_earlier_calls_change_nothing():
    returns, given, _, _ = market()
    returns.iloc[:820, 5] = returns.iloc[:860, 6] = returns.iloc[700:, 7] = np.nan
    estimator = RiskEstimator(returns, **given)
    for day in DAYS[[899, 500, 833, 850]]:
        alone = fit_risk_model(
            returns.loc[:day].dropna(axis=1, how="all").sample(frac=1, axis=1, random_state=1), **given
        )
        pd.testing.assert_frame_equal(estimator.on(day).exposures, alone.exposures, check_exact=True)
        pd.testing.assert_series_equal(estimator.on(day).specific, alone.specific, check_exact=True)


@pytest.mark.parametrize("stocks", [20, 120])
def test_a_span_finds_the_correlation_of_markets_that_close_hours_apart(stocks):
    generator = np.random.default_rng(1)
    world, noise = generator.normal(0, 0.01, len(DAYS)), generator.normal(0, 0.005, (len(DAYS), stocks))
    is_late = np.arange(stocks) % 2 == 1
    returns = pd.DataFrame(np.where(is_late, np.roll(world, 1)[:, None], world[:, None]) + noise, DAYS).rename(
        columns=str
    )
    countries = pd.Series(np.where(is_late, "JP", "DE"), returns.columns)
    spread = pd.Series(np.where(is_late, 2, -2) / stocks, returns.columns)
    weekly = (returns @ spread).resample("W").sum().std() * np.sqrt(52)
    daily, spanned = (fit_risk_model(returns, countries=countries, span=span).volatility(spread) for span in (1, 5))
    assert spanned == pytest.approx(weekly, rel=0.2) and daily > 1.8 * weekly


def test_a_price_that_stands_still_or_is_a_hundred_times_off_harms_no_other_stock():
    returns, given, _, _ = market()
    clean = covariance_of(fit_risk_model(returns, **given))
    returns["S000"] = 0.0
    returns.iloc[-3:-1, 1] = [99, -0.99]
    estimate = covariance_of(fit_risk_model(returns, **given))
    assert np.sqrt(np.diag(estimate) / np.diag(clean))[2:] == pytest.approx(1, abs=0.06)


def test_bad_input_names_its_cause():
    returns = market(5)[0]
    with pytest.raises(InsufficientData, match="60 days"):
        fit_risk_model(returns[:30])
    for wrong, message in ((100 * returns, "percentages"), (returns.reset_index(drop=True), "each date")):
        with pytest.raises(InputError, match=message):
            fit_risk_model(wrong)
    with pytest.raises(InputError, match="does not cover NEW"):
        fit_risk_model(returns).volatility(pd.Series({"NEW": 1.0}))
