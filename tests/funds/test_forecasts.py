"""A fund's scenarios, styles and raters, and what it says when its forecasts fail."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from esgflow.errors import InputError
from tests.in_memory import in_memory
from tests.index_funds import CLOSES, DAYS, SCORES, TICKERS, index_fund, with_carbon
from tests.markets import add_source, as_traded, fund_on, walks

LAST = f"{DAYS[-1]:%F}"
START = dt.date(2023, 6, 30)
TRAIT = pd.Series(np.random.default_rng(5).normal(size=60), TICKERS)


def message(fund):
    return fund.one("SELECT coalesce(message, '') FROM mandate_summary")


def weights(fund):
    return fund.query("FROM target_weights ORDER BY ticker").set_index("ticker")["weight"]


@pytest.mark.slow
def test_a_mandates_own_method_gives_what_the_global_one_would_and_leaves_the_papers_stages_alone(tmp_path):
    closes = walks(list("ABCDE"), 50, 0)
    own, shared = in_memory(fund_on(tmp_path, closes, scenarios="factor")), in_memory(fund_on(tmp_path, closes))
    plain = weights(shared.run(stages="mandates"))
    shared.settings["scenarios"]["method"] = "factor"
    pd.testing.assert_series_equal(weights(own.run(stages="mandates")), weights(shared.run()))
    assert (weights(own) - plain).abs().max() > 1e-3 and "scenarios" not in own.stages().index
    assert shared.query("SELECT method, scenarios FROM scenario_sets").to_numpy().tolist() == [["factor", 10_000]]
    assert "same expected return" in shared.stages()["reason"]["scenarios"]
    assert shared.stages()["status"][["optimize", "backtest"]].eq("ok").all()

    own.settings["mandates"]["core"]["alpha"] = 0.5
    assert "its alpha does nothing" in message(own.run(stages="mandates"))
    own.settings["scenarios"]["window_days"] = 500
    assert "500 needed" in message(own.run(stages="mandates"))
    with pytest.raises(InputError, match="scenarios needs the objective esg_valued"):
        in_memory(index_fund(tmp_path, scenarios="factor")).run()


@pytest.fixture(scope="module")
def ever_wilder(tmp_path_factory):
    """Risk doubles every 40 days, so the last 100 days always understate it."""
    days = pd.bdate_range("2023-10-02", periods=185)
    steps = np.random.default_rng(0).normal(0, 0.001, (185, 3)) * 2 ** (np.arange(185) / 40)[:, None]
    closes = pd.DataFrame(50 * np.exp(steps.cumsum(axis=0)), days, list("ABC"))
    fund = fund_on(tmp_path_factory.mktemp("wilder"), closes, start=days[102].date())
    fund.settings["backtest"]["start"] = days[102].date()
    return fund.run(stages="backtest,optimize,track_record,mandates,report"), closes


@pytest.mark.slow
def test_each_days_forecast_is_of_what_is_held_and_is_set_against_the_next_days_return(ever_wilder):
    fund, closes = ever_wilder
    returns = np.log(closes).diff()
    book = "WHERE strategy = 'variance_L0_a0' ORDER BY date"
    for subject, forecasts, held, daily in (
        ("variance_L0_a0", f"backtest_forecasts {book}", f"backtest_weights {book}", f"backtest_daily {book}"),
        ("core", "fund_forecasts ORDER BY date", "fund_weights", "fund_daily ORDER BY date"),
    ):
        made = fund.query(f"FROM {forecasts}").set_index("date")
        held = fund.query(f"FROM {held}").pivot(index="date", columns="ticker", values="weight").fillna(0.0)
        for day in made.index[::20]:
            losses = -(returns[:day][-100:] @ held.loc[day]).sort_values()
            assert made.loc[day, ["var95", "cvar"]].to_list() == pytest.approx([losses.iloc[5], losses[:5].mean()])
        losses = -np.log(fund.query(f"FROM {daily}").set_index("date")["value"]).diff().shift(-1).dropna()
        check = fund.query(f"FROM forecast_checks WHERE subject = '{subject}' AND year IS NULL").set_index("forecast")
        assert check["observed"]["var95"] == pytest.approx((losses > made["var95"][losses.index]).mean())
        assert check["status"][["var95", "var99", "cvar"]].to_list() == ["failed", "too_short", "failed"]


@pytest.mark.slow
def test_a_failed_check_is_said_wherever_the_forecast_is_shown(ever_wilder):
    fund, _ = ever_wilder
    notes = fund.stages()["reason"]
    assert "the risk forecasts of 2 of 2 books failed" in notes["backtest"] and '"factor"' in notes["backtest"]
    for said in (
        notes["track_record"],
        fund.one("SELECT message FROM fund_summary"),
        fund.cli("preview", "core").stdout,
    ):
        assert "it lost more than its VaR 95 on" in said and "realised tracking error is" in said
    page = next((fund.warehouse / "reports").glob("2*.html")).read_text()
    assert page.count("How the risk forecasts did") == 2
    for words in ("Do not rely on these risks", "which proved too low", "core: its forecast of risk has failed"):
        assert words in page


def tilting_fund(folder):
    """The stocks with much of a trait move together, and the fund must hold them."""
    fund = in_memory(index_fund(folder, min_metric={"trait": 0.6}, start=START, rebalance="monthly"))
    moves = np.outer(np.random.default_rng(6).normal(0, 0.002, len(DAYS)), TRAIT)
    fund.tables["p.parquet"] = as_traded(CLOSES * np.exp(moves.cumsum(axis=0)))
    fund.tables["m.csv"]["trait"] = TRAIT.to_numpy()
    return fund


@pytest.mark.slow
def test_a_metric_is_proposed_as_a_style_and_then_has_exposures_and_returns_over_the_whole_record(tmp_path):
    fund = tilting_fund(tmp_path).run(LAST)
    assert 'Set risk.styles = ["trait"]' in message(fund)
    before = fund.one("SELECT risk_ratio FROM fund_summary")
    fund.settings["risk"] = {"styles": ["vendor.trait", "coal_revenue"]}
    assert "risk.styles" not in message(fund.run(LAST))
    assert abs(fund.one("SELECT risk_ratio FROM fund_summary") - 1) < abs(before - 1)
    exposures = fund.query("FROM risk_exposures WHERE factor = 'vendor.trait' ORDER BY ticker")["exposure"]
    assert exposures.to_numpy() == pytest.approx(((TRAIT - TRAIT.mean()) / TRAIT.std(ddof=0)).to_numpy())
    both = fund.query("FROM record_factor_returns JOIN risk_factor_history USING (date, factor)")
    assert both["date"].min() == pd.Timestamp(START) and both["value"].to_numpy() == pytest.approx(both["value_1"])
    assert not fund.query("FROM risk_factor_returns").duplicated(["date", "factor"]).any()
    alone = fund.run(LAST, "track_record").query("FROM risk_factor_returns WHERE factor = 'vendor.trait'")
    assert len(alone) == len(DAYS[pd.Timestamp(START) <= DAYS])


def test_a_style_that_is_unknown_taken_or_flat_is_named(tmp_path):
    fund = in_memory(index_fund(tmp_path))
    for name, error in (("coal", r"risk.styles: unknown metric 'coal'"), ("size", "a factor 'size' of its own")):
        fund.settings["risk"] = {"styles": [name]}
        with pytest.raises(InputError, match=error):
            fund.run(LAST)
    fund.settings["risk"] = {"styles": ["coal_revenue", "vendor.coal_revenue"]}
    with pytest.raises(InputError, match="with its provider and without"):
        fund.run(LAST)
    fund.tables["m.csv"]["flat"], fund.settings["risk"] = 3.0, {"styles": ["flat"]}
    assert "these styles are not in the model: flat" in fund.run(LAST).stages()["reason"]["risk"]


def two_raters(folder, **mandate):
    """The second rater's scores spread a fifth as far, and it lacks three stocks."""
    fund = in_memory(index_fund(folder, exclude_worst=0.3, **mandate))
    narrow = pd.Series(np.random.default_rng(7).uniform(63, 77, 60).round(2), TICKERS)[3:]
    rows = pd.DataFrame({"ticker": narrow.index, "period_end": "2022-09-30", "esg": narrow.to_numpy()})
    add_source(fund, "ratings", "narrow.csv", rows, provider="narrow")
    return fund, pd.DataFrame({"own": SCORES, "narrow": narrow}).dropna()


def test_standardised_raters_count_alike_and_each_floor_stays_on_its_own_scale(tmp_path):
    fund, scores = two_raters(tmp_path, combine_scores="standardised", min_esg=68, start=START, rebalance="quarterly")
    combined = ((scores - scores.mean()) / scores.std(ddof=0)).mean(axis=1) * scores.std(ddof=0).mean()
    combined += scores.mean().mean()
    held = weights(fund.run(LAST))
    out = fund.query("FROM mandate_reasons WHERE reason = 'exclude_worst'")["ticker"]
    assert set(out) == set(combined.nsmallest(17).index) != set(scores.mean(axis=1).nsmallest(17).index)
    assert fund.one("SELECT esg FROM mandate_summary") == pytest.approx(held @ combined[held.index])
    assert held @ SCORES[held.index] == pytest.approx(68, abs=1e-6) and "outweighs" not in message(fund)
    tonight = fund.one("SELECT benchmark_esg FROM mandate_summary")
    assert fund.one("SELECT arg_max(benchmark_esg, date) FROM fund_daily") == pytest.approx(tonight)
    assumed = "narrow.csv (taken as known 3 months after each period)"
    assert (
        assumed in fund.one("SELECT look_ahead FROM fund_summary")
        and assumed in fund.stages()["reason"]["track_record"]
    )


def test_a_mandate_says_which_raters_it_uses_what_they_leave_out_and_which_one_decides(tmp_path):
    fund, _ = two_raters(tmp_path)
    said = message(fund.run(LAST))
    share = fund.one("SELECT sum(benchmark_weight) FROM active_weights WHERE ticker IN ('T00', 'T01', 'T02')")
    assert f"{share:.1%} of the benchmark is left out as unrated, in 3 stocks (narrow lacks 3)" in said
    assert "it uses all (narrow, own), and a new one would join them" in said and "own outweighs narrow" in said
    fund.settings["mandates"]["fund"]["providers"] = ["own"]
    assert message(fund.run(LAST)) == ""


def test_metrics_with_no_provider_are_named_for_their_assumed_dates_too(tmp_path):
    fund = in_memory(with_carbon(index_fund(tmp_path, carbon_cut=0.2, start=START, rebalance="quarterly")))
    del fund.settings["sources"][-1]["provider"]
    assert "e.csv (taken as known 3 months" in fund.run(LAST, "track_record").one("SELECT look_ahead FROM fund_summary")
