"""Signals' returns and tests, against a plain calculation with pandas and statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from esgflow.errors import InputError
from esgflow.models.factors import FACTORS
from esgflow.models.signals import study_signals

MONTHS = pd.date_range("2015-01-31", periods=48, freq="ME")
TICKERS = [f"T{number:02}" for number in range(80)]
SECTORS = pd.Series(["a", "b", "c", None] * 20, TICKERS)


def world(seed, effect=0.0):
    """Scores are slow, have ties and follow the sector. Sectors move together, and members come and go."""
    generator = np.random.default_rng(seed)

    def frame(values):
        return pd.DataFrame(values, MONTHS, TICKERS)

    shape = len(MONTHS), len(TICKERS)
    signal = generator.normal(50, 15, 80) + np.tile([8, -8, 0, 0], 20) + generator.normal(0, 1, shape).cumsum(axis=0)
    returns = generator.normal(0.01, 0.04, (48, 1)) + np.tile(generator.normal(0, 0.02, (48, 4)), 20)
    returns += generator.normal(0, 0.06, shape) + effect * (signal - 50) / 15
    is_member = np.arange(48)[:, None] >= generator.integers(-100, 30, 80)
    weights = frame(generator.lognormal(0, 0.7, 80) * is_member)
    factors = pd.DataFrame(generator.normal(0, 0.03, (48, 5)), MONTHS, FACTORS)
    holes = generator.random((2, *shape)) < 0.03
    return frame(signal.round()).mask(holes[0]), frame(returns).mask(holes[1]), weights, factors


def newey_west(series, regressors=None):
    design = np.ones(len(series)) if regressors is None else sm.add_constant(regressors).to_numpy()
    lags = int(4 * (len(series) / 100) ** (2 / 9))
    fit = sm.OLS(series.to_numpy(), design).fit(cov_type="HAC", cov_kwds={"maxlags": lags})
    return [len(series), 12 * fit.params[0], fit.tvalues[0]]


@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize("within_sectors", [False, True])
def test_quantile_returns_alphas_and_fama_macbeth_equal_a_plain_calculation(is_weighted, within_sectors):
    signal, returns, weights, factors = world(0, effect=0.003)
    weights = weights if is_weighted else 1.0 * (weights > 0)
    in_dollars = (1 + returns).div(1 + factors["smb"], axis=0) - 1
    found = study_signals(
        {"own": signal},
        returns,
        weights,
        sectors=SECTORS if within_sectors else None,
        factors=factors,
        next_factor_currency_returns=in_dollars,
        min_stocks=63,
        min_months=24,
        shuffles=9,
    )

    columns = {"value": signal, "gain": returns, "dollars": in_dollars, "size": weights}
    rows = pd.DataFrame({name: frame.stack() for name, frame in columns.items()}).rename_axis(["formed", "ticker"])
    rows = rows.reset_index().dropna(subset="value").query("size > 0")
    rows = rows[rows.groupby("formed")["value"].transform("count") >= 63]
    rows["date"] = rows["formed"] + pd.offsets.MonthEnd()
    rows["sector"] = rows["ticker"].map(SECTORS).fillna("none") if within_sectors else "all"
    peers = rows.groupby(["date", "sector"])["value"]
    rows["quantile"] = (5 * (peers.rank() - 0.5) // peers.transform("count")).astype(int) + 1
    rows["z"] = rows.groupby("date")["value"].transform(lambda own: (own - own.mean()) / own.std(ddof=0))
    rows = rows.dropna(subset="gain")

    def by_quantile(column):
        groups = rows.groupby(["date", "quantile"])[[column, "size"]]
        return groups.apply(lambda own: np.average(own[column], weights=own["size"])).unstack()

    gains, dollars = by_quantile("gain"), by_quantile("dollars")
    stored = found.returns.pivot(index="date", columns="quantile", values="simple_return")
    assert 24 < len(gains) < 48 and list(stored.index) == list(gains.index)
    assert stored.to_numpy() == pytest.approx(gains.to_numpy(), abs=1e-12)
    slopes = [
        smf.wls("gain ~ z + C(sector)", own, weights=own["size"]).fit().params["z"] for _, own in rows.groupby("date")
    ]
    spread = (dollars[5] - dollars[1]).loc[: MONTHS[-1]]
    expected = {
        "spread": newey_west(gains[5] - gains[1]),
        "ff5_alpha": newey_west(spread, factors.loc[spread.index]),
        "fama_macbeth": newey_west(pd.Series(slopes)),
    }
    tests = found.tests.set_index("test")[["months", "estimate", "t_value"]]
    for test, figures in expected.items():
        assert tests.loc[test].to_list() == pytest.approx(figures, abs=1e-9), test


def placebo_p_values(seeds, effect=0.0):
    for seed in seeds:
        signal, returns, weights, factors = world(seed, effect)
        sectors, sizes = SECTORS if seed % 2 else None, weights if seed % 4 < 2 else 1.0 * (weights > 0)
        study = study_signals({"own": signal}, returns, sizes, sectors=sectors, factors=factors, shuffles=99, seed=seed)
        yield study.tests.set_index("test")["placebo_p_value"]


@pytest.mark.slow
def test_the_placebo_rejects_one_in_twenty_with_no_effect_and_finds_a_planted_one():
    assert (pd.DataFrame(placebo_p_values(range(200))) <= 0.05).mean().between(0.02, 0.09).all()
    assert (pd.DataFrame(placebo_p_values(range(12), effect=0.006)) <= 0.05).mean().min() > 0.7


def test_a_short_or_flat_signal_gets_no_test_and_a_flag_only_the_regression():
    signal, returns, _, factors = world(1)
    signals = {"short": signal[-30:], "flat": 0 * signal + 50, "flag": 1.0 * (signal > 65)}
    found = study_signals(signals, returns, factors=factors, shuffles=9)
    assert found.tests[["signal", "test"]].to_numpy().tolist() == [["flag", "fama_macbeth"]]
    assert found.returns.query("signal == 'short'")["date"].nunique() == 30
    with pytest.raises(InputError, match="no negative weight"):
        study_signals(signals, returns, -signal)


def test_last_trading_days_give_what_the_ends_of_their_months_do():
    signal, returns, _, factors = world(0, effect=0.003)
    found = [
        study_signals(
            {"own": signal.set_axis(days)}, returns.set_axis(days), factors=factors, min_months=24, shuffles=9
        )
        for days in (MONTHS, MONTHS.map(pd.offsets.BDay().rollback))
    ]
    assert found[0].tests["t_value"].notna().all()
    pd.testing.assert_frame_equal(found[0].tests, found[1].tests)
