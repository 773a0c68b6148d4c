import numpy as np
import pandas as pd
import pytest
from arch.univariate import GARCH
from scipy import integrate, stats
from statsmodels.tsa.arima.model import ARIMA

from esgflow.errors import InputError, InsufficientData
from esgflow.models.scenarios import (
    MultivariateNig,
    _likelihood,
    fit_arma_garch,
    fit_multivariate_nig,
    fit_scenario_model,
    simulate_paths,
)
from tests.models.markets import general_log_likelihood


def unit_nig(shape, skew):
    law = stats.norminvgauss(shape / np.sqrt(1 - skew**2), skew * shape / np.sqrt(1 - skew**2))
    return stats.norminvgauss(*law.args, loc=-law.mean() / law.std(), scale=1 / law.std())


def simulate(days, ar=0.0, ma=0.0, seed=0):
    """Mean 5e-4, omega 4e-6, arch 0.08, garch 0.88, shape 1.5, skew -0.2."""
    returns, variance, deviation, residual = [], 1e-4, 0.0, 0.0
    for innovation in unit_nig(1.5, -0.2).rvs(days, random_state=seed):
        new = np.sqrt(variance) * innovation
        deviation, residual = ar * deviation + ma * residual + new, new
        variance = 4e-6 + 0.08 * residual**2 + 0.88 * variance
        returns.append(5e-4 + deviation)
    return np.array(returns)


@pytest.mark.slow
def test_known_parameters_are_recovered():
    fit = fit_arma_garch(simulate(100_000, ar=0.5, ma=0.3))
    assert (fit.ar, fit.ma) == (pytest.approx([0.5], abs=0.03), pytest.approx([0.3], abs=0.03))
    assert (fit.arch, fit.garch, fit.skew) == pytest.approx((0.08, 0.88, -0.2), abs=0.025)
    assert (fit.shape, fit.omega) == pytest.approx((1.5, 4e-6), rel=0.2)


def test_the_likelihood_equals_arch_variances_with_the_scipy_density():
    returns = simulate(500)
    fit = fit_arma_garch(returns, max_order=0)
    residuals, variances, process = returns - fit.mean, np.empty(500), GARCH()
    start, limits = process.backcast(returns - returns.mean()), process.variance_bounds(residuals)
    process.compute_variance(np.array([fit.omega, fit.arch, fit.garch]), residuals, variances, start, limits)
    density = unit_nig(fit.shape, fit.skew).logpdf(residuals / np.sqrt(variances)) - np.log(variances) / 2
    assert fit.log_likelihood == pytest.approx(density.sum(), abs=1e-7)


def test_the_order_and_the_forecast_agree_with_statsmodels():
    returns = 100 * simulate(3000, ar=0.6, seed=3)
    peers = {(p, q): ARIMA(returns, order=(p, 0, q)).fit(cov_type="none") for p in range(2) for q in range(2)}
    fit, best = fit_arma_garch(returns, max_order=1), min(peers, key=lambda order: peers[order].bic)
    assert (len(fit.ar), len(fit.ma)) == best == (1, 0)
    assert fit.next_mean == pytest.approx(peers[best].forecast()[0], abs=0.05)


def test_the_gradient_is_the_slope_of_the_loss():
    x, theta = simulate(300) * 100, np.array([0.05, 0.3, -0.2, 0.1, 0.15, 0.1, 0.9, 0.12, 0.4, -0.2])
    for loss in (
        lambda t: _likelihood.nig_loss(t, x, 1.0, _likelihood.BESSEL),
        lambda t: _likelihood.gaussian_loss(t, x),
    ):
        slopes = [(loss(theta + step)[0] - loss(theta - step)[0]) / 2e-6 for step in 1e-6 * np.eye(10)]
        assert loss(theta)[1] == pytest.approx(slopes, abs=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_a_general_optimiser_finds_no_better_likelihood(seed):
    returns = simulate(510, seed=seed)
    fit = fit_arma_garch(returns)
    assert fit.log_likelihood >= general_log_likelihood(returns, fit) - 1e-6


def test_percent_and_decimals_give_the_same_dynamics():
    one, other = fit_arma_garch(simulate(510, ar=0.3)), fit_arma_garch(100 * simulate(510, ar=0.3))
    assert (*one.ar, one.arch, one.garch, one.shape) == pytest.approx(
        (*other.ar, other.arch, other.garch, other.shape), rel=1e-4
    )
    assert other.next_volatility == pytest.approx(100 * one.next_volatility, rel=1e-5)


def test_a_constant_price_has_no_fit_and_does_not_stop_the_others():
    with pytest.raises(InsufficientData, match="never changes"):
        fit_arma_garch(np.zeros(200))
    model = fit_scenario_model(pd.DataFrame({"A": simulate(200), "FLAT": 0.0}))
    assert list(model.fits) == ["A"] and list(model.excluded) == ["FLAT"]


def test_a_mostly_unchanged_price_falls_back_and_says_so():
    returns = simulate(510) * (np.random.default_rng(0).random(510) < 0.2)
    assert fit_arma_garch(returns).status == "constant_variance"


def test_the_joint_fit_recovers_its_parameters_and_equals_scipy_in_one_dimension():
    truth = MultivariateNig(np.array([0.1, -0.1]), np.array([-0.2, 0.1]), np.array([[1, 0.5], [0.5, 2.0]]), 1.3)
    draws = truth.draw(40_000, seed=1)
    fit = fit_multivariate_nig(draws)
    assert fit.shape == pytest.approx(1.3, rel=0.08) and fit.skew == pytest.approx(truth.skew, abs=0.04)
    assert fit.dispersion == pytest.approx(truth.dispersion, rel=0.05)
    single = draws[:2000, :1]
    peer = stats.norminvgauss(*stats.norminvgauss.fit(single)).logpdf(single).sum()
    assert fit_multivariate_nig(single).log_likelihood == pytest.approx(peer, abs=1e-2)


def test_draws_have_the_forecast_mean_and_volatility():
    model = fit_scenario_model(pd.DataFrame({"A": simulate(2000), "B": simulate(2000, ar=0.4, seed=1)}))
    draws = model.draw(50_000)
    assert draws.std().to_list() == pytest.approx([fit.next_volatility for fit in model.fits.values()], rel=0.05)
    assert draws.mean().to_list() == pytest.approx([fit.next_mean for fit in model.fits.values()], abs=3e-4)


def test_paths_start_with_the_fitted_law_and_follow_the_variance_forecast():
    fit = fit_arma_garch(simulate(2000), max_order=0)
    first, month = simulate_paths(fit, [1, 21], paths=50_000)
    # One integral of the density serves all draws. SciPy's own cdf would integrate for each.
    grid = np.linspace(-30, 30, 60_001)
    cdf = integrate.cumulative_simpson(unit_nig(fit.shape, fit.skew).pdf(grid), x=grid, initial=0)
    innovations = (first[:3000] - fit.mean) / fit.next_volatility
    assert stats.kstest(np.interp(innovations, grid, cdf), "uniform").pvalue > 0.01
    persistence = fit.arch + fit.garch
    level = fit.omega / (1 - persistence)
    assert month.var() == pytest.approx(
        (level + persistence ** np.arange(21) * (fit.next_volatility**2 - level)).sum(), rel=0.04
    )


def test_paths_refuse_days_that_do_not_ascend_from_one():
    fit = fit_arma_garch(simulate(500), max_order=0)
    for days in ([], [0, 21], [21, 21], [63, 21]):
        with pytest.raises(InputError, match="must ascend"):
            simulate_paths(fit, days, paths=10)
