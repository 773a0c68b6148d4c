"""Faults that users of similar libraries reported. Those of one function are tested with their model."""

import numpy as np
import pandas as pd
import pytest

from tests.in_memory import in_memory
from tests.project import DAY, UNIVERSE, assert_same_results


def rows_of(project, ticker, first="1900", last="2100"):
    prices = project.tables["prices.parquet"]
    return prices.index[(prices["ticker"] == ticker) & prices["date"].between(first, last)]


def drop(project, *span):
    project.tables["prices.parquet"] = project.tables["prices.parquet"].drop(rows_of(project, *span))


def test_new_gappy_constant_and_unrated_stocks_are_left_out_with_reasons(project):
    project = in_memory(project)
    drop(project, "SYN001", "1900", "2024-06-07")
    drop(project, "SYN002", "2024-03-01", "2024-04-15")
    project.tables["prices.parquet"].loc[rows_of(project, "SYN003"), "adj_close"] = 25.0
    project.tables["ratings_a.csv"] = project.tables["ratings_a.csv"].query("ticker != 'SYN004'")
    reasons = project.run(DAY, "optimize").query("FROM excluded_assets").set_index("ticker")["reason"]
    assert reasons.to_dict() == {
        "SYN001": "its history is too short: 4 of the last 120 days",
        "SYN002": "its history has gaps: 89 of the last 120 days",
        "SYN003": "its price is constant",
        "SYN004": "no current rating",
    }
    assert set(project.query("FROM scenario_fits")["ticker"]) == {"SYN004", "SYN005", "SYN006"}
    assert set(project.query("FROM frontier_weights WHERE provider = 'synthetic_a'")["ticker"]) == {"SYN005", "SYN006"}
    issues = project.query("SELECT ticker, check_name FROM data_issues ORDER BY 1").values.tolist()
    assert issues == [["SYN002", "gap"], ["SYN003", "stale_price"]]


@pytest.mark.slow
def test_a_stock_that_stops_is_carried_and_a_newcomer_changes_nothing_earlier(project):
    project = in_memory(project)
    project.settings["scenarios"]["max_missing_days"] = 1
    drop(project, "SYN006", "1900", "2023-12-15")  # has the window from 2024-06-10
    for name in ("ratings_a.csv", "ratings_b.csv"):  # the best score, so that someone buys it
        scores = project.tables[name]["esg"]
        project.tables[name]["esg"] = scores.where(project.tables[name]["ticker"] != "SYN006", scores.max())
    plain = project.twin("plain").run(DAY, "backtest")
    drop(project, "SYN001", "2024-06-07")
    project.run(DAY, "backtest")
    earlier = "SELECT * EXCLUDE (run_id) FROM backtest_daily WHERE date < '2024-06-07' ORDER BY ALL"
    pd.testing.assert_frame_equal(project.query(earlier), plain.query(earlier), check_exact=True)

    prices = project.closes()
    held = prices.loc["2024-06-03":DAY, UNIVERSE[:5]].ffill()
    growth, mine = held.iloc[-1] / held.iloc[0] / 5, "provider = 'synthetic_a' AND strategy = 'ewbh'"
    value = project.one(f"SELECT value FROM backtest_daily WHERE {mine} AND date = '{DAY}'")
    assert value == pytest.approx(growth.sum(), rel=1e-12)
    spans = project.query("SELECT ticker, min(date)::VARCHAR, max(date)::VARCHAR FROM backtest_weights GROUP BY 1")
    spans = spans.set_index("ticker")
    assert spans.loc["SYN001"].iloc[1] == DAY and spans.loc["SYN006"].iloc[0] >= "2024-06-10"


@pytest.mark.slow
def test_one_bad_day_in_ten_holds_the_books_and_the_other_nine_stand(project):
    project = in_memory(project)
    for ticker in UNIVERSE:
        drop(project, ticker, "2024-06-07", "2024-06-07")
    project.settings["backtest"]["tangent"] = False
    days = project.run(DAY, "backtest").query(
        "SELECT date, max(turnover) AS traded, min(status) AS status FROM backtest_daily GROUP BY 1"
    )
    (held,) = days[days["status"] != "ok"].itertuples()
    assert (
        len(days) == 10 and (held.date.day, held.traded) == (7, 0) and "none of its holdings has a price" in held.status
    )


@pytest.mark.slow
def test_too_little_history_says_how_much_is_missing(project):
    project.tables["prices.parquet"] = project.tables["prices.parquet"].query("date >= '2024-05-16'")
    project.settings["optimize"]["universe"] = [f"SYN{number:03d}" for number in range(1, 31)]
    stages = project.run(DAY).stages()
    assert set(stages["status"].drop(["ingest", "benchmarks", "report", "shadow_rate"])) == {"skipped"}
    assert "120 needed, so 99 are missing" in stages["reason"]["scenarios"]
    assert "start is too early" in stages["reason"]["backtest"] and "108 are missing" in stages["reason"]["backtest"]


def test_as_many_prices_as_the_window_has_days_are_enough(project):
    project = in_memory(project)
    prices = project.tables["prices.parquet"]
    days = sorted(set(prices.query(f"date <= '{DAY}'")["date"]))
    project.tables["prices.parquet"] = prices[prices["date"] >= days[-120]]
    assert project.run(DAY, "scenarios").one("SELECT assets FROM scenario_sets") == len(UNIVERSE)


@pytest.mark.slow
def test_two_identical_price_columns_are_shrunk_and_noted(project):
    project = in_memory(project)
    prices = project.tables["prices.parquet"]
    prices.loc[rows_of(project, "SYN002"), "adj_close"] = prices.loc[rows_of(project, "SYN001"), "adj_close"].values
    assert "shrunk" in project.run(DAY, "optimize").stages()["reason"]["scenarios"]
    assert set(project.query("FROM frontier")["status"]) == {"ok"}


@pytest.mark.slow
def test_the_same_scores_on_another_scale_give_the_same_portfolio(project):
    other = project.twin("other")
    scores = other.tables["ratings_a.csv"].select_dtypes(float)
    other.tables["ratings_a.csv"][list(scores)] = scores / 100
    other.settings["sources"][1]["scale"] = "0-1"
    assert_same_results(project.run(DAY, "optimize"), other.run(DAY, "optimize"))


def test_an_infeasible_mandate_names_what_is_attainable_and_the_others_run(project):
    project = in_memory(project)
    ratings = project.tables["ratings_a.csv"]
    ratings["esg"] = np.where(ratings["ticker"] == "SYN002", 80.0, 50.0)
    project.settings["mandates"]["strict"] = {"min_esg": 90, "providers": ["synthetic_a"]}
    summary = project.run(DAY, "mandates").query("FROM mandate_summary").set_index("mandate")
    assert summary["status"].to_dict() == {"core": "ok", "strict": "infeasible"}
    assert "min_esg (synthetic_a) = 90 (nearest attainable: 80)" in summary["message"]["strict"]
    assert set(project.query("FROM trades")["mandate"]) == {"core"}


def test_a_bad_price_and_a_true_jump_are_both_flagged_and_neither_rewritten(project):
    project = in_memory(project)
    days = pd.bdate_range("2024-06-10", periods=4)
    project.tables["prices.parquet"] = pd.DataFrame({"date": days, "BAD": [490, 492, 48754, 504], "UP": [2, 2, 4.7, 5]})
    flagged = project.run(stages="ingest").query(
        "SELECT simple_return FROM data_issues JOIN daily_returns USING (ticker, date) WHERE check_name = 'jump'"
    )
    assert sorted(flagged["simple_return"]) == pytest.approx([504 / 48754 - 1, 1.35, 48754 / 492 - 1])


@pytest.mark.slow
def test_an_empty_ratings_feed_keeps_the_history_and_is_reported(project):
    before = project.run(DAY, "ingest").query("FROM esg_ratings ORDER BY ALL")
    project.tables["ratings_a.csv"] = project.tables["ratings_a.csv"][:0]
    assert project.run(DAY, "ingest").query("FROM esg_ratings ORDER BY ALL").equals(before)
    assert "STALE" in project.cli("status").stdout


def test_a_stock_whose_return_is_missing_does_not_seem_to_escape_a_crash(project):
    project = in_memory(project)
    returns = project.closes().pct_change()
    returns.loc["2024-05-15"] = [np.nan, *[-0.45] * 47]
    project.tables["prices.parquet"], project.settings["sources"][0]["kind"] = returns.reset_index(), "returns"
    project.settings["scenarios"]["method"] = "historical"
    assert project.run(DAY, "optimize").one("SELECT max(risk) FROM frontier WHERE risk_measure = 'cvar99'") < 0.1
    assert project.one("SELECT assets FROM scenario_sets") == 6


@pytest.mark.slow
def test_a_stock_that_delisted_within_the_month_is_neither_sorted_nor_held(project):
    project = in_memory(project)
    drop(project, "SYN001", "2024-03-08")
    project.run("2024-04-01", "sort,preferences")
    for view in ("esg_sorts WHERE year(formed_on) = 2024", "preference_weights"):
        assert {"SYN001", "SYN002"} & set(project.query(f"FROM {view}")["ticker"]) == {"SYN002"}
