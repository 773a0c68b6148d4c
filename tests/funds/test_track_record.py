"""Records on a made-up index with a halt, a delisting and a new listing."""

import numpy as np
import pandas as pd
import pytest

from esgflow.engine import by_span
from esgflow.engine.workers import MIN_PARALLEL_ITEMS
from esgflow.market.spans import cut_into_spans
from tests.in_memory import in_memory
from tests.index_funds import CLOSES, DAYS, INDEX, SCORES, by_ticker, give_holdings, index_fund, stored_covariance
from tests.markets import as_traded, long, world_fund
from tests.servers import dask_cluster

START, LAST = "2023-10-31", "2024-03-06"
RULES = {"start": START, "rebalance": "monthly", "exclude_worst": 0.2, "max_active_weight": 0.04, "cost_bps": 10}
HALTED, GONE, NEW = SCORES.nlargest(3).index
PRICES = CLOSES.copy()
PRICES.loc["2023-12-28":"2024-01-03", HALTED] = np.nan
PRICES.loc["2023-11-16":, GONE] = np.nan
PRICES.loc[:"2024-02-14", NEW] = np.nan
MONTH_ENDS = DAYS[~DAYS.to_period("M").duplicated(keep="last")]
WEIGHTS = INDEX.where(PRICES.ffill(limit=12).notna()).loc[MONTH_ENDS].pipe(lambda own: own.div(own.sum(axis=1), axis=0))
DATED = ("fund_daily", "fund_weights", "fund_decisions", "fund_effects")


def eventful(folder, last=LAST):
    fund = index_fund(folder, **RULES)
    leaders = {"objective": "max_score", "max_tracking_error": 0.02, "min_weight": 0.01, "turnover_limit": 0.1}
    fund.settings["mandates"]["leaders"] = leaders | {"start": "2024-02-21", "relax": ["turnover_limit"]}
    fund.tables |= {"p.parquet": as_traded(PRICES.loc[:last]), "b.csv": long(WEIGHTS.loc[:last], "weight")}
    return fund


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    return eventful(tmp_path_factory.mktemp("record")).run(LAST)


def rows(fund):
    found = dict.fromkeys(DATED, f"date <= '{LAST}'")
    found |= dict.fromkeys(("fund_summary", "attribution"), f"as_of = '{LAST}'")
    return {
        name: fund.query(f"SELECT * EXCLUDE (run_id) FROM {name} WHERE {own} ORDER BY ALL")
        for name, own in found.items()
    }


def assert_same_record(one, other, tolerance=0.0):
    left, right = rows(one), rows(other)
    for name in left:
        assert len(left[name])
        pd.testing.assert_frame_equal(
            left[name], right[name], check_exact=not tolerance, atol=tolerance, rtol=0, obj=name
        )


def wide(fund):
    weights = fund.query("FROM fund_weights WHERE mandate = 'fund'")
    return weights.pivot(index="date", columns="ticker", values="weight").reindex(columns=PRICES.columns).fillna(0.0)


def test_the_values_follow_from_the_weights_and_the_prices(recorded):
    fills = wide(recorded)
    daily = recorded.query("FROM fund_daily WHERE mandate = 'fund'").set_index("date").sort_index()
    assert list(fills.index.strftime("%F")) == ["2023-11-01", "2023-12-01", "2024-01-02", "2024-02-01", "2024-03-01"]
    prices, delisted_on = PRICES.ffill().fillna(1.0), DAYS[DAYS.get_loc("2023-11-16") + 20]
    shares, cash, index, index_value = fills.iloc[0] / prices.loc[fills.index[0]], 0.0, None, 1.0
    for day, row in daily.iterrows():
        close = prices.loc[day]
        if day == delisted_on:
            cash, shares[GONE] = cash + shares[GONE] * close[GONE], 0.0
        value = shares @ close + cash
        if day in fills.index[1:]:
            turnover = (fills.loc[day] - shares * close / value).abs().sum()
            assert (row["turnover"], row["cost"]) == pytest.approx((turnover, 0.001 * turnover))
            value *= 1 - 0.001 * turnover
            shares, cash = fills.loc[day] * value / close, value * (1 - fills.loc[day].sum())
        index_value = 1.0 if index is None else index @ close
        assert (row["value"], row["benchmark_value"], row["cash"]) == pytest.approx(
            (value, index_value, cash / value), abs=1e-12
        )
        given = WEIGHTS.loc[:day].iloc[-1].fillna(0.0)
        index = given / prices.loc[given.name] * ((prices.columns != GONE) | (day < delisted_on))
        index *= index_value / (index @ close)
    assert daily["cash"].max() > 0.001 and fills[NEW].iloc[-1] > 0


def test_a_stock_with_no_price_is_not_traded(recorded):
    fills, daily = wide(recorded), recorded.query("FROM fund_daily WHERE mandate = 'fund'").set_index("date")
    before_costs = daily["value"] / (1 - daily["cost"])
    for ticker, earlier, day in ((HALTED, "2023-12-01", "2024-01-02"), (GONE, "2023-11-01", "2023-12-01")):
        grown = PRICES[ticker].ffill()[day] / PRICES[ticker][earlier] * daily["value"][earlier] / before_costs[day]
        assert fills[ticker][day] == pytest.approx(fills[ticker][earlier] * grown)


def test_each_attribution_adds_up_to_the_active_return(recorded):
    daily = recorded.query("FROM fund_daily").pivot(
        index="date", columns="mandate", values=["value", "benchmark_value"]
    )
    sums = recorded.query("SELECT mandate, period, method, sum(value) AS value FROM attribution GROUP BY ALL")
    assert len(sums) == 16
    for row in sums.itertuples():
        eve = {"month": "2024-02-29", "quarter": "2023-12-29", "year": "2023-12-29", "all": "2023-11-01"}[row.period]
        grown = daily.loc[LAST] / daily.loc[eve].fillna(1.0)
        assert row.value == pytest.approx(
            grown["value", row.mandate] - grown["benchmark_value", row.mandate], abs=1e-12
        )
    assert {"esg", "specific", "costs", "cash", "Energy"} <= set(recorded.query("FROM attribution")["item"])


@pytest.fixture(scope="module")
def nightly(tmp_path_factory):
    """Its files end on each night's date. The nights cover a new listing, a second start, a decision and its fill."""
    folder = tmp_path_factory.mktemp("nights")
    for day in ("2024-01-31", "2024-02-14", "2024-02-21", "2024-02-22", "2024-02-29", "2024-03-01", LAST):
        fund = eventful(folder, day).run(day)
    return fund


@pytest.mark.slow
def test_night_by_night_on_files_cut_short_equals_one_long_run(recorded, nightly):
    assert_same_record(recorded, nightly)


@pytest.mark.slow
def test_tonights_decision_is_the_records_and_its_risk_is_the_stored_models(nightly):
    target = by_ticker(nightly, "(FROM target_weights WHERE mandate = 'fund')", "weight", "2024-02-29")
    assert target.to_numpy() == pytest.approx(wide(nightly).loc["2024-03-01"], abs=1e-12)
    summary = nightly.query("FROM latest_mandate_summary").set_index("mandate")
    assert (
        summary["status"].to_dict() == {"fund": "hold", "leaders": "ok"}
        and summary["turnover"]["leaders"] <= 0.1 + 1e-9
    )
    held = by_ticker(nightly, "(FROM target_weights WHERE mandate = 'fund')", "weight", LAST)
    index = (WEIGHTS.loc["2024-02-29"] * PRICES.loc[LAST] / PRICES.loc["2024-02-29"]).dropna()
    active = held[index.index] - index / index.sum()
    predicted = nightly.one(f"SELECT tracking_error FROM fund_daily WHERE date = '{LAST}' AND mandate = 'fund'")
    assert predicted == pytest.approx(np.sqrt(active @ stored_covariance(nightly, "2024-02-29") @ active))


@pytest.mark.slow
def test_a_days_factor_effect_is_active_exposure_times_the_factors_return(nightly):
    exposures = nightly.query("FROM risk_exposures WHERE as_of = '2024-02-29' AND factor = 'sector: Energy'").set_index(
        "ticker"
    )
    index = (WEIGHTS.loc["2024-02-29"] * PRICES.loc["2024-03-01"] / PRICES.loc["2024-02-29"]).fillna(0.0)
    active = (wide(nightly).loc["2024-03-01"] - index / index.sum())[exposures.index].sum()
    earned = nightly.one(
        "SELECT value FROM risk_factor_returns WHERE date = '2024-03-04' AND factor = 'sector: Energy'"
    )
    query = "SELECT value FROM fund_effects WHERE date = '2024-03-04' AND mandate = 'fund' AND item = 'sector: Energy'"
    assert nightly.one(query) == pytest.approx(active * earned)


@pytest.mark.slow
def test_a_restatement_rewinds_the_record_to_its_day(tmp_path):
    fund = eventful(tmp_path).run(LAST, "track_record")
    first_run = fund.one("SELECT max(run_id) FROM fund_daily")
    before = fund.one(f"SELECT max(value) FROM fund_daily WHERE date = '{LAST}'")
    prices = PRICES.copy()
    prices.loc["2024-01-17":, HALTED] *= 1.2
    fund.tables["p.parquet"] = as_traded(prices.loc[:LAST])
    fund.run(LAST, "track_record")
    assert fund.one(f"SELECT min(date) FROM fund_daily WHERE run_id <> '{first_run}'") == pd.Timestamp("2024-01-17")
    assert fund.one(f"SELECT max(value) FROM fund_daily WHERE date = '{LAST}'") != before
    assert_same_record(fund, fund.twin("fresh").run(LAST, "track_record"), 1e-9)


@pytest.mark.slow
def test_the_papers_objective_has_a_record_and_a_note_on_trading_daily(tmp_path):
    fund = index_fund(tmp_path, objective="esg_valued", risk_measure="variance", max_weight=0.1, start="2024-06-24")
    fund.settings["scenarios"] = {"method": "historical", "window_days": 120}
    fund.run("2024-06-27").run("2024-06-28")
    assert by_ticker(fund, "target_weights", "weight", "2024-06-27").to_numpy() == pytest.approx(
        wide(fund).loc["2024-06-28"], abs=1e-9
    )
    summary, daily = fund.query("FROM latest_fund_summary").iloc[0], fund.query("FROM fund_daily ORDER BY date")
    assert summary["annual_turnover"] == pytest.approx(252 * daily["turnover"][1:].mean()) and daily["turnover"][0] == 0
    assert f"yearly turnover is {summary['annual_turnover']:,.0%}" in summary["message"]
    assert summary["look_ahead"] == "the assets' sector"


def test_a_day_with_no_solution_holds_and_is_counted(tmp_path):
    fund = in_memory(index_fund(tmp_path, start="2024-01-31", rebalance="monthly", min_esg=70))
    worse = fund.tables["r.csv"].assign(published="2024-02-15", esg=lambda own: own["esg"] / 2)
    fund.tables["r.csv"] = pd.concat([fund.tables["r.csv"], worse, fund.tables["r.csv"].assign(published="2024-03-15")])
    give_holdings(fund, INDEX.loc[LAST], LAST)
    summary = fund.run("2024-04-05", "track_record").query("FROM fund_summary").iloc[0]
    assert (summary["decisions"], summary["unsolved_days"]) == (3, 1)
    assert "On 2024-02-29: min_esg (own) = 70" in summary["message"]
    assert list(wide(fund).index.strftime("%F")) == ["2024-02-01", "2024-04-01"]


@pytest.mark.slow
def test_a_start_that_is_too_early_names_the_first_possible_date(tmp_path):
    fund = in_memory(index_fund(tmp_path, start="2023-02-01", rebalance="quarterly"))
    ended = fund.run(LAST).stages().loc["track_record"]
    assert ended["status"] == "skipped" and f"first possible date is {DAYS[59]:%F}" in ended["reason"]
    fund.settings["mandates"]["fund"]["start"] = f"{DAYS[59]:%F}"
    assert fund.run(LAST).one("SELECT opened FROM fund_summary WHERE unsolved_days = 0") == DAYS[60]


@pytest.mark.slow
def test_a_preview_starts_from_the_record_on_any_of_its_days(recorded, nightly):
    done = recorded.cli("preview", "leaders", "--date", "2024-02-22")
    turnover = nightly.one("SELECT turnover FROM mandate_summary WHERE as_of = '2024-02-22' AND mandate = 'leaders'")
    assert ["turnover", f"{turnover:.2%}"] in [line.split() for line in done.stdout.splitlines()]


@pytest.mark.slow
@pytest.mark.parametrize("where", ["workers", "dask"])
def test_two_workers_and_dask_give_the_same_record(where, recorded, tmp_path, monkeypatch):
    monkeypatch.setattr("esgflow.market.spans.LEAST_PARALLEL_DAYS", 10)
    monkeypatch.setattr("esgflow.market.spans.LEAST_PARALLEL_CELLS", 10)
    fund, cuts = eventful(tmp_path), []
    monkeypatch.setattr(by_span, "cut_into_spans", lambda *given: cuts.append(cut_into_spans(*given)) or cuts[-1])
    if where == "workers":
        fund.run(LAST, "track_record", workers=2)
    else:
        with dask_cluster(tmp_path) as (address, _, _):
            fund.backfill("2024-03-01", LAST, "track_record", dask=address)
    assert max(map(len, cuts)) >= MIN_PARALLEL_ITEMS
    assert_same_record(recorded, fund)


@pytest.mark.slow
def test_an_order_waits_for_its_market_to_open_and_its_money_waits_in_cash(tmp_path):
    """On Good Friday and Easter Monday only Tokyo trades."""
    fund = world_fund(tmp_path)
    fund.settings["mandates"] = {"fund": {"objective": "track", "start": "2024-03-28", "rebalance": "quarterly"}}
    for day in ("2024-03-29", "2024-04-05"):
        fund.run(day, "track_record")
    weights = fund.query("FROM fund_weights").pivot(index="date", columns="ticker", values="weight")
    assert weights.iloc[0].dropna().to_dict() == pytest.approx({"JP1": 1 / 7, "JP2": 1 / 7})
    assert weights.loc["2024-04-02"].to_numpy() == pytest.approx(1 / 7, rel=0.05) and len(weights) == 2
    assert fund.one("SELECT sum(turnover) FROM fund_daily") == 0


@pytest.mark.slow
def test_a_fund_that_drifts_out_of_tight_whole_limits_finds_its_way_back(tmp_path):
    """Swaps alone find no weights here, but a mixed-integer solver does."""
    tight = {"ucits": True, "max_names": 18, "min_trade": 0.01, "cash_buffer": 0.05, "turnover_limit": 0.1}
    fund = in_memory(index_fund(tmp_path, start="2024-03-28", rebalance="monthly", **tight)).run(
        "2024-05-31", "track_record"
    )
    decisions = fund.query("FROM fund_decisions")
    assert list(decisions["status"]) == 3 * ["ok"] and decisions["turnover"].max() <= 0.1 + 1e-9
