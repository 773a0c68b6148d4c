"""Sorts and signals use the members of each day, and only what was known on it."""

import numpy as np
import pandas as pd
import pytest

from esgflow.errors import InputError
from tests.markets import add_source
from tests.project import DAY
from tests.tasks.lean import lean

JOINED = pd.Timestamp("2022-01-31")
LATE = [f"SYN{number:03}" for number in range(41, 49)]


def with_index(project, first="2016-12-31"):
    """All stocks are members, but the last eight only from JOINED on."""
    tickers = project.tables["assets.csv"]["ticker"]
    dates = sorted({pd.Timestamp(first), max(JOINED, pd.Timestamp(first))})
    lists = [pd.DataFrame({"date": day, "ticker": tickers[(day >= JOINED) | ~tickers.isin(LATE)]}) for day in dates]
    rows = pd.concat(one.assign(weight=1 / len(one)) for one in lists)
    add_source(project, "benchmark", "index.csv", rows)
    return project


@pytest.fixture(scope="module")
def members(tmp_path_factory):
    return with_index(lean(tmp_path_factory.mktemp("members"))).run(DAY, "sort,signals")


def test_a_firm_is_sorted_only_once_it_has_joined(members):
    sorts = members.query("FROM esg_sorts")
    assert sorts[sorts["ticker"].isin(LATE)]["formed_on"].min() == pd.Timestamp("2022-03-31") > sorts["formed_on"].min()
    assert set(members.query("FROM bucket_scores")["universe"]) == {"members"}
    assert "of the benchmark's members" in members.stages()["summary"]["sort"]
    assert "all rated stocks" not in members.stages()["reason"]["sort"]


@pytest.mark.slow
def test_all_stocks_are_sorted_with_a_warning_if_the_benchmark_has_no_dates_or_the_setting_insists(tmp_path):
    undated, insisting = lean(tmp_path), with_index(lean(tmp_path))
    add_source(undated, "benchmark", "today.csv", undated.tables["assets.csv"][["ticker"]][:40].assign(weight=1 / 40))
    insisting.settings["sort"]["universe"] = "all"
    for project, cause in ((undated, "no dated lists of members"), (insisting, 'sort.universe is "all"')):
        note = project.run(DAY, "sort").stages()["reason"]["sort"]
        assert cause in note and "the worst bucket most" in note
        assert set(project.query("FROM bucket_scores")["universe"]) == {"all"}
    pd.testing.assert_frame_equal(undated.query("FROM esg_sorts"), insisting.query("FROM esg_sorts"))
    undated.settings["sort"]["universe"] = "members"
    assert undated.run(DAY, "sort").stages().loc["sort", "status"] == "skipped"
    assert 'sort.universe is "members", but' in undated.stages()["reason"]["sort"]


@pytest.mark.slow
@pytest.mark.parametrize(("first", "cause"), [("2022-01-31", "give no allocation"), ("2024-04-30", "at most 0 of")])
def test_a_young_benchmark_costs_no_stage(tmp_path, first, cause):
    project = with_index(lean(tmp_path), first).run(DAY, "var")
    assert set(project.stages()["status"]) == {"ok"} and cause in project.stages()["reason"]["sort"]
    project.settings["sort"]["universe"] = "members"
    assert project.run(DAY, "var").stages()["status"]["var"] == "skipped"


def test_without_macro_series_a_young_benchmark_is_used_since_no_stage_is_lost(tmp_path):
    project = with_index(lean(tmp_path), "2022-01-31")
    project.settings["sources"] = [one for one in project.settings["sources"] if one["kind"] != "macro"]
    assert project.run(DAY, "sort").one("SELECT min(formed_on) FROM esg_sorts") == pd.Timestamp("2022-03-31")


def test_the_panel_has_what_was_known_and_the_return_that_followed(members):
    panel = members.query("FROM monthly_panel ORDER BY date, ticker")
    prices = members.closes()
    levels = prices.set_axis(pd.to_datetime(prices.index)).resample("ME").last()[:"2024-05-31"]
    following = (levels.shift(-1) / levels - 1).stack().reindex(pd.MultiIndex.from_frame(panel[["date", "ticker"]]))
    assert panel["next_return"].to_numpy() == pytest.approx(following.to_numpy(), nan_ok=True, abs=1e-9)

    ratings = members.query("SELECT ticker, known_on, esg AS known FROM esg_ratings WHERE esg IS NOT NULL ORDER BY 2")
    joined = pd.merge_asof(panel, ratings, left_on="date", right_on="known_on", by="ticker")
    known = joined["known"].where(joined["known_on"] + pd.DateOffset(months=24) > joined["date"])
    assert known.notna().mean() > 0.5 and panel["esg"].to_numpy() == pytest.approx(known.to_numpy(), nan_ok=True)
    late = panel[panel["ticker"].isin(LATE)]
    assert (late["is_member"] == (late["date"] >= JOINED)).all() and not late["is_member"].all()
    assert (panel["is_member"] == (panel["benchmark_weight"] > 0)).all()
    assert panel.groupby("date")["benchmark_weight"].sum().between(0.85, 1 + 1e-9).all()


def test_the_signals_are_those_of_the_panels_members(members):
    query = """
        SELECT last_day(date + 1) AS date, sum(benchmark_weight * next_return) / sum(benchmark_weight) AS top
        FROM (
            SELECT *, rank() OVER by_score + (count(*) OVER (PARTITION BY date, esg) - 1) / 2 - 0.5 AS place,
                count(*) OVER (PARTITION BY date) AS stocks
            FROM monthly_panel WHERE is_member AND esg IS NOT NULL WINDOW by_score AS (PARTITION BY date ORDER BY esg)
        ) WHERE 5 * place >= 4 * stocks AND stocks >= 20 AND next_return IS NOT NULL GROUP BY 1 ORDER BY 1
    """
    expected = members.query(query)
    own = "signal = 'synthetic_a.esg' AND weighting = 'benchmark' AND NOT within_sectors AND quantile = 5"
    stored = members.query(f"FROM signal_returns WHERE {own} ORDER BY date")
    assert len(stored) > 60 and stored["date"].to_list() == expected["date"].to_list()
    assert stored["simple_return"].to_numpy() == pytest.approx(expected["top"].to_numpy(), abs=1e-12)
    tests = members.query("FROM signal_tests")
    assert "ratings_a.csv (taken as known 3 months" in members.stages()["reason"]["signals"]
    assert len(tests) == 5 * 2 * 2 * 3 and "synthetic_a.esg_change" in set(tests["signal"])


def test_a_metric_is_a_signal_from_its_publication_and_one_that_knows_the_future_shows(tmp_path):
    project = lean(tmp_path)
    prices = project.closes()
    returns = prices.set_axis(pd.to_datetime(prices.index)).resample("ME").last().pct_change(fill_method=None)
    rows = pd.DataFrame({"past": returns.stack(), "future": returns.shift(-1).stack()}).dropna()
    add_source(project, "metrics", "m.csv", rows.rename_axis(["published", "ticker"]).reset_index(), provider="own")
    project.settings["signals"]["metrics"] = ["past", "own.future"]
    tests = project.run(DAY, "signals").query("FROM signal_tests").groupby("signal")["t_value"]
    assert tests.min()["own.future"] > 15 and -4 < tests.min()["past"] < tests.max()["past"] < 4
    assert "all stocks count as members" in project.stages()["reason"]["signals"]
    project.settings["signals"]["metrics"] = ["futur"]
    with pytest.raises(InputError, match=r"signals.metrics: unknown metric 'futur'. Did you mean 'future'"):
        project.run(DAY, "signals")


def test_too_short_a_history_gives_the_panel_a_reason_and_no_test(tmp_path):
    project = lean(tmp_path).run("2019-12-31", "signals")
    assert len(project.query("FROM monthly_panel")) and project.query("FROM signal_tests").empty
    assert "too short to test, with under 36 months" in project.stages()["reason"]["signals"]


def test_members_without_prices_a_late_benchmark_and_tied_signals_are_said(tmp_path):
    project = with_index(lean(tmp_path), "2020-01-31")
    project.settings["sort"]["universe"] = "members"
    listed = project.tables["index.csv"].assign(weight=lambda rows: rows["weight"] / 2)
    project.tables["index.csv"] = pd.concat([listed, listed.assign(ticker="GONE" + listed["ticker"])])
    tickers = project.tables["assets.csv"]["ticker"]
    coal = pd.DataFrame({"ticker": tickers, "published": "2019-01-02", "coal": np.arange(48) % 4 // 3})
    add_source(project, "metrics", "m.csv", coal, provider="own", lapse_months=120)
    project.settings["signals"]["metrics"] = ["coal"]
    notes = project.run(DAY, "sort,signals").stages()["reason"]
    assert all("of the benchmark has prices in" in notes[stage] for stage in ("sort", "signals"))
    assert "weights start in 2020-01" in notes["signals"] and "leave an outer quantile empty: coal" in notes["signals"]
