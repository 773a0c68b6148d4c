"""Each check of a forecast has the right size where the forecast is true, and finds one that is not."""

from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from esgflow.errors import InputError
from esgflow.models.forecasts import check_tails, check_tracking_error, forecast_tails
from esgflow.models.forecasts.verdicts import describe_failures
from esgflow.models.records import measure_record

TRIALS = 200
UNIT_T5 = stats.t(5, scale=np.sqrt(3 / 5))


@cache
def unit_forecast(level):
    scenarios = pd.DataFrame({"A": UNIT_T5.ppf((np.arange(100_000) + 0.5) / 100_000)})
    return forecast_tails(scenarios, pd.DataFrame({"A": [1.0]}), level).iloc[0]


def simulate(seed, days):
    """Fat-tailed returns with spells of volatility, and the true volatility at each close."""
    generator = np.random.default_rng(seed)
    spells = np.convolve(generator.normal(0, 0.12, days + 101), 0.97 ** np.arange(101), "valid")
    volatility = pd.Series(0.01 * np.exp(spells), pd.bdate_range("2015-12-31", periods=days + 1))
    return volatility.to_numpy()[:-1] * np.sqrt(3 / 5) * generator.standard_t(5, days), volatility


def all_checks(returns, volatility, level=0.95):
    unit = unit_forecast(level)
    forecasts = pd.DataFrame(np.outer(volatility, unit), volatility.index, unit.index).assign(cvar_level=level)
    values = pd.Series(np.exp(np.append(0, returns).cumsum()), volatility.index)
    days_per_year = len(returns) / (values.index[-1] - values.index[0]).days * 365.25
    daily = pd.DataFrame({"value": values, "benchmark_value": 1.0, "tracking_error": volatility * days_per_year**0.5})
    return pd.concat([check_tails(values, forecasts), check_tracking_error(daily)])


def trials(forecast_of, count=TRIALS, level=0.95):
    worlds = (simulate(seed, 1044) for seed in range(count))
    return pd.concat(
        all_checks(returns, forecast_of(volatility), level) for returns, volatility in worlds
    ).reset_index()


def test_the_forecast_is_that_of_the_scenarios_law():
    found = unit_forecast(0.99)
    var = UNIT_T5.ppf(0.99)
    cvar = UNIT_T5.expect(lambda loss: loss, lb=var, conditional=True)
    assert found[["var95", "var99", "cvar"]].to_list() == pytest.approx([UNIT_T5.ppf(0.95), var, cvar], rel=3e-3)
    assert found["volatility"] == pytest.approx(1, abs=0.01)


def test_cash_has_no_risk_and_a_stock_without_scenarios_leaves_no_forecast():
    scenarios = pd.DataFrame(np.random.default_rng(0).normal(0, 0.01, (400, 2)), columns=["A", "B"])
    weights = pd.DataFrame({"A": [1, 0.5, 0.9], "NEW": [0, 0, 0.1]})
    found = forecast_tails(scenarios, weights)
    assert found["cvar"][0] == pytest.approx(-scenarios["A"].nsmallest(20).mean()) == 2 * found["cvar"][1]
    assert found.loc[2].isna().all()


def test_true_forecasts_are_rejected_no_more_often_than_the_level_says():
    rows = trials(lambda volatility: volatility).dropna(subset="p_value")
    for is_whole, own in rows.groupby(rows["year"].isna()):
        rates = (own["p_value"] < 0.05).groupby(own["forecast"]).mean()
        assert len(rates) == 5 and (rates < 0.085).all(), (is_whole, rates)
        # A year has two or three losses beyond VaR 99, so an exact test can spend little of its 5%.
        assert (rates.drop([] if is_whole else "var99") > 0.01).all(), (is_whole, rates)
        assert (own["status"] == "failed").mean() < 0.02


@pytest.mark.parametrize("level", [0.95, 0.99])
def test_a_risk_that_is_understated_by_a_quarter_is_found(level):
    rows = trials(lambda volatility: 0.75 * volatility, count=40, level=level)
    whole = rows[rows["year"].isna() & (rows["forecast"] != "var_independence")]
    assert ((whole["status"] == "failed").groupby(whole["forecast"]).mean() > 0.65).all()
    assert (whole["observed"] > whole["expected"]).mean() > 0.99


def test_a_forecast_that_misses_the_wild_spells_has_its_losses_in_runs():
    generator, days = np.random.default_rng(0), pd.bdate_range("2015-12-31", periods=2001)
    wild = np.where(np.arange(2000) % 250 < 25, 3.0, 0.7)
    rows = all_checks(0.01 * wild * generator.normal(size=2000), pd.Series(0.01, days))
    found = rows[rows["year"].isna()].set_index("forecast")
    assert found["status"][["var95", "var_independence"]].to_list() == ["held", "failed"]


def checks_of(is_beyond):
    days = pd.bdate_range("2021-01-01", periods=len(is_beyond) + 1)
    return (
        all_checks(np.where(is_beyond, -0.02, 0.001), pd.Series(0.01, days)).query("year.isna()").set_index("forecast")
    )


def test_kupiecs_p_value_is_the_chance_of_as_large_a_likelihood_ratio():
    def ratio(count):
        return stats.binom.logpmf(count, 250, count / 250) - stats.binom.logpmf(count, 250, 0.05)

    counts = np.arange(251)
    expected = stats.binom.pmf(counts, 250, 0.05)[ratio(counts) >= ratio(21)].sum()
    found = checks_of(np.arange(250) < 21).loc["var95"]
    assert (found["observed"], found["p_value"]) == pytest.approx((21 / 250, expected))
    assert expected == pytest.approx(stats.chi2.sf(2 * ratio(21), 1), abs=0.015)


def test_christoffersens_p_value_is_near_the_usual_one_in_a_long_sample():
    is_beyond = np.random.default_rng(3).random(4000) < 0.1
    first, second = is_beyond[:-1], is_beyond[1:]
    table = [[((first == one) & (second == other)).sum() for other in (0, 1)] for one in (0, 1)]
    usual = stats.chi2_contingency(table, correction=False, lambda_="log-likelihood").pvalue
    assert checks_of(is_beyond)["p_value"]["var_independence"] == pytest.approx(usual, abs=0.05)


def test_a_short_history_gets_no_verdict_however_wrong_the_forecast():
    for days, forecast in product((1, 2, 59), (0.1, 10)):
        returns, volatility = simulate(0, days)
        rows = all_checks(returns, forecast * volatility)
        assert len(rows) == 10 and (rows["status"] == "too_short").all() and rows["p_value"].isna().all()
    returns, volatility = simulate(0, 199)
    found = all_checks(returns, volatility / 10).query("year.isna()").set_index("forecast")["status"]
    assert found[["var95", "var99"]].to_list() == ["failed", "too_short"]


def test_days_without_a_forecast_do_not_count_and_the_whole_equals_the_records_figures():
    returns, volatility = simulate(1, 600)
    rows = all_checks(returns, volatility.mask(np.arange(601) % 2 == 1))
    assert set(rows.query("year.isna()")["days"]) == {300}
    assert set(rows.query("forecast == 'var_independence'")["status"]) == {"too_short"}

    values = np.exp(np.append(0, returns).cumsum())
    daily = pd.DataFrame({"value": values, "benchmark_value": 1.0, "tracking_error": 16 * volatility})
    figures, whole = (
        measure_record(daily.assign(turnover=0, cost=0), span=5),
        check_tracking_error(daily, span=5).iloc[-1],
    )
    assert whole["expected"] == pytest.approx(figures["predicted_tracking_error"])
    assert whole["observed"] == pytest.approx(figures["realised_tracking_error"])
    assert check_tracking_error(daily.assign(tracking_error=0.0)).empty


def test_a_risk_that_is_overstated_fails_too_and_is_called_so():
    returns, volatility = simulate(0, 600)
    said = describe_failures(all_checks(returns, 3 * volatility))
    assert len(said) == 4 and all(phrase.startswith("its risk is overstated: ") for phrase in said)


def test_a_cvar_at_a_level_with_no_var_gets_no_verdict():
    with pytest.raises(InputError, match=r"0\.95 or 0\.99"):
        all_checks(*simulate(0, 300), level=0.975)
