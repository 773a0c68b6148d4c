import cvxpy as cp
import numpy as np
import pytest
from scipy.stats import norm

from esgflow.models.esg_valued import risk_neutral_weights, value_options

DAYS, STRIKES = [15, 63, 252], np.arange(10, 31) / 20


def gaussian_prices(drift=0.08, paths=20_000):
    """Evenly spaced quantiles, so that there is no sampling noise. The volatility is 20%."""
    years = np.array(DAYS)[:, None] / 255
    return np.exp((drift - 0.02) * years + 0.2 * np.sqrt(years) * norm.ppf((np.arange(paths) + 0.5) / paths))


@pytest.mark.parametrize(("rate", "method"), [(0.03, "min_entropy"), (0.75, "mean_corrected"), (3, "mean_corrected")])
def test_parity_bounds_and_convexity(rate, method):
    surface = value_options(gaussian_prices(), DAYS, STRIKES, rate / 255)
    assert surface.method == method
    for _, rows in surface.values.groupby("maturity_days"):
        strike = rows["moneyness"] * rows["discount_factor"]
        assert (rows["call"] - rows["put"] - (1 - strike)).abs().max() < 1e-10
        assert rows["call"].between((1 - strike).clip(0) - 1e-12, 1).all()
        assert rows["put"].between((strike - 1).clip(0) - 1e-12, strike).all()
        assert np.diff(rows[["call", "put"]], 2, axis=0).min() > -1e-12


@pytest.mark.parametrize(("drift", "rate"), [(0.03, 0.03), (0.08, 0.75)])
def test_gaussian_paths_give_black_scholes(drift, rate):
    rows = value_options(gaussian_prices(drift), DAYS, STRIKES, rate / 255).values
    spread, strike = 0.2 * np.sqrt(rows["maturity_days"] / 255), rows["moneyness"] * rows["discount_factor"]
    d1 = spread / 2 - np.log(strike) / spread
    assert rows["call"].to_numpy() == pytest.approx(norm.cdf(d1) - strike * norm.cdf(d1 - spread), abs=3e-5)
    assert rows.loc[d1.abs() < 2, "implied_vol"].to_numpy() == pytest.approx(0.2, abs=3e-4)
    assert rows.loc[d1.abs() > 6, "implied_vol"].isna().all()


def test_tail_paths_count_those_beyond_the_strike():
    prices = gaussian_prices(drift=0.03)
    rows = value_options(prices, DAYS, STRIKES, 0.03 / 255).values
    ends = prices[:, :, None]
    beyond = np.where(STRIKES > 1, ends > STRIKES, ends <= STRIKES).sum(axis=1)
    assert (rows["moneyness"] * rows["discount_factor"] >= 1).equals(rows["moneyness"] > 1)
    assert rows["tail_paths"].to_numpy() == pytest.approx(beyond.ravel(), rel=1e-4) and beyond.min() == 0


def test_the_weights_are_cvxpys_minimum_entropy():
    prices, q = gaussian_prices(paths=400)[-1], cp.Variable(400)
    cp.Problem(cp.Maximize(cp.sum(cp.entr(q))), [cp.sum(q) == 1, prices @ q == 1.02]).solve(cp.CLARABEL)
    assert risk_neutral_weights(prices, 1.02) == pytest.approx(q.value, abs=1e-6)
    assert risk_neutral_weights(prices, prices.max() + 0.01) is None
