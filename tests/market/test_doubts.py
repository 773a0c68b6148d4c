"""Each number is held against its witness, and all funds go by the one list of doubts."""

import tomllib

import numpy as np
import pandas as pd
import pytest

from esgflow.market.doubts.doubt import known_on
from tests.in_memory import MemoryProject, in_memory
from tests.markets import add_source, as_traded, long, walks
from tests.project import Project

DAYS = pd.bdate_range("2024-01-02", "2024-06-28")
MONTH_ENDS = pd.DatetimeIndex(DAYS.to_series().groupby(DAYS.month).last())
CLOSES = walks(list("ABCDE"), 100, 5, DAYS)
HELD = "ticker,shares,date\nA,300,2024-05-31\nB,300,2024-05-31\nCASH,5000,2024-05-31\n"


def fund(folder, closes=CLOSES, **mandate):
    settings = {
        "sources": [{"kind": "prices", "path": "p.csv"}],
        "stages": ["mandates"],
        "mandates": {"core": {"objective": "track", "holdings": "h.csv", **mandate}},
    }
    return MemoryProject(folder, settings, {"p.csv": as_traded(closes), "h.csv": HELD})


def scaled(frame, rows, column, factor):
    frame = frame.copy()
    frame.loc[rows, column] *= factor
    return frame


def spells(project):
    doubts = project.market().doubts
    return [(one.kind, one.subject, f"{one.since:%m-%d}", f"{one.until:%m-%d}", one.ending) for one in doubts]


def with_rates(folder, rates):
    project = fund(folder)
    add_source(project, "assets", "a.csv", "ticker,currency\nA,JPY\nB,EUR\n")
    add_source(project, "fx", "fx.csv", long(rates, "rate", "currency"), base="EUR")
    project.settings["currency"] = "EUR"
    return project


RATES = walks(["JPY", "TRY"], np.array([160, 35]), 2, DAYS, 0.003)


@pytest.mark.parametrize(
    ("factor", "ends"),
    [(1.2, ("06-10", "lasted")), (100, ("01-01", "open")), (1 / RATES["JPY"]["2024-05-31"] ** 2, ("01-01", "open"))],
)
def test_a_rate_counts_after_five_days_unless_it_is_quoted_in_another_way(tmp_path, factor, ends):
    rates = scaled(scaled(RATES, slice("2024-06-03", None), "JPY", factor), "2024-03-01", "TRY", 2)
    assert spells(with_rates(tmp_path, rates)) == [("fx", "JPY", "06-03", *ends)]


def test_a_doubted_rate_stops_its_currency_until_the_user_confirms_it(tmp_path):
    project = with_rates(tmp_path, scaled(RATES, DAYS[-1], "JPY", 0.8)).run()
    worth = 5000 + 300 * CLOSES["B"].iloc[-1] + 300 * CLOSES["A"].iloc[-1] / RATES["JPY"].iloc[-2]
    summary = project.query("FROM mandate_summary").iloc[0]
    assert summary["worth"] == pytest.approx(worth) and "A" not in set(project.query("FROM trades")["ticker"])
    values = project.query("SELECT value, last_good, source FROM doubts").values.tolist()
    assert values == [[pytest.approx(0.8 * RATES["JPY"].iloc[-1]), pytest.approx(RATES["JPY"].iloc[-2]), "fx:fx.csv"]]

    project.settings["checks"] = tomllib.loads(summary["message"].split("set ")[1].split(" under")[0])
    assert project.run().query("FROM doubts").empty and "A" in set(project.query("FROM trades")["ticker"])


@pytest.mark.parametrize(
    ("months", "factor", "ends"),
    [
        (slice(2, 3), 4, ("04-30", "returned")),
        (slice(2, None), 4, ("04-30", "lasted")),
        (slice(2, None), 1000, ("01-01", "open")),
        (slice(2, None), 2.5, None),
    ],
)
@pytest.mark.parametrize("kind", ["market_cap", "weight"])
@pytest.mark.slow
def test_a_monthly_size_counts_at_its_second_observation(tmp_path, kind, months, factor, ends):
    sizes, project = scaled(CLOSES.loc[MONTH_ENDS], MONTH_ENDS[months], "A", factor), fund(tmp_path)
    if kind == "weight":
        add_source(project, "benchmark", "b.csv", long(sizes.div(sizes.sum(axis=1), axis=0), "weight"))
    else:
        add_source(project, "market_caps", "c.csv", long(sizes, "market_cap"))
    assert spells(project) == ([(kind, "A", "03-29", *ends)] if ends else [])
    if ends:
        weights = project.market().benchmarks.on(kind.replace("weight", "benchmark"), MONTH_ENDS[2]).weights
        assert weights.to_numpy() == pytest.approx(CLOSES.loc[MONTH_ENDS[2]] / CLOSES.loc[MONTH_ENDS[2]].sum())


def test_a_tiny_weight_is_not_tested_and_a_wrong_first_value_does_not_last(tmp_path):
    sizes, project = scaled(CLOSES.loc[MONTH_ENDS], MONTH_ENDS, "A", 2e-4), fund(tmp_path)
    sizes = scaled(sizes, MONTH_ENDS[3], "A", 0.1)
    add_source(project, "benchmark", "b.csv", long(sizes.div(sizes.sum(axis=1), axis=0), "weight"))
    add_source(project, "market_caps", "c.csv", long(scaled(sizes, MONTH_ENDS[0], "B", 1000)[["B"]], "market_cap"))
    assert spells(project) == [("market_cap", "B", "02-29", "03-29", "lasted")]


def test_a_real_crash_reaches_the_record_and_its_benchmark_late_but_only_once(tmp_path):
    closes = scaled(CLOSES, slice("2024-05-29", None), "A", 0.4)
    project = fund(tmp_path, closes, start=MONTH_ENDS[3].date(), rebalance="monthly")
    sizes = closes.loc[MONTH_ENDS]
    add_source(project, "benchmark", "b.csv", long(sizes.div(sizes.sum(axis=1), axis=0), "weight"))
    daily = project.run(stages="track_record").query("FROM fund_daily").set_index("date")
    truth = closes.sum(axis=1) / closes.loc[daily.index[0]].sum()
    assert daily["benchmark_value"].iloc[-1] == pytest.approx(truth.iloc[-1])
    assert daily["value"].iloc[-1] == pytest.approx(truth.iloc[-1], rel=2e-3)
    assert daily["benchmark_value"].pct_change().idxmin() == pd.Timestamp("2024-06-05")
    assert project.query("SELECT subject, ending FROM past_doubts").values.tolist() == [["A", "lasted"]]


def spoilt(folder, last):
    """A fund with a wrong price, a standstill, a wrong rate and a wrong cap, whose files end on the day ``last``."""
    closes = scaled(scaled(CLOSES, slice("2024-05-30", "2024-06-03"), "B", 100), slice("2024-06-04", None), "C", 0.3)
    closes.loc["2024-05-20":"2024-06-05", "D"] = 90.0
    project = with_rates(folder, scaled(RATES, "2024-06-03", "JPY", 2).loc[:last])
    project.tables["p.csv"] = as_traded(closes.loc[:last])
    caps = scaled(CLOSES.loc[MONTH_ENDS], MONTH_ENDS[4], "E", 9).loc[:last]
    add_source(project, "market_caps", "c.csv", long(caps, "market_cap"), currency="EUR")
    mandate = {"objective": "track", "start": MONTH_ENDS[3].date(), "rebalance": "weekly", "benchmark": "market_cap"}
    project.settings |= {"mandates": {"core": mandate}, "stages": ["track_record"]}
    return project


@pytest.mark.parametrize(
    "last", ["2024-06-11", *(pytest.param(day, marks=pytest.mark.slow) for day in ("2024-05-31", "2024-06-03"))]
)
def test_no_doubt_looks_ahead(tmp_path, last):
    whole, cut = (spoilt(tmp_path / end, end) for end in ("2024-06-28", last))
    doubts = [known_on(project.market().doubts, pd.Timestamp(last)) for project in (whole, cut)]
    assert repr(doubts[0]) == repr(doubts[1]) and len(doubts[0]) >= 3
    rows = [project.run().query(f"FROM fund_daily WHERE date <= '{last}' ORDER BY date") for project in (whole, cut)]
    pd.testing.assert_frame_equal(*rows, check_exact=True)


@pytest.mark.slow
def test_a_record_through_doubts_is_the_same_night_by_night(tmp_path):
    for last in ("2024-05-30", "2024-06-03", "2024-06-04", "2024-06-12"):
        nightly = spoilt(tmp_path / "nightly", last).on_disk().run(last)
    at_once = spoilt(tmp_path / "at once", last).on_disk().run(last)
    for query in ("fund_daily ORDER BY ALL", "fund_weights ORDER BY ALL", "latest_past_doubts ORDER BY ALL"):
        rows = [project.query(f"SELECT * EXCLUDE (run_id) FROM {query}") for project in (nightly, at_once)]
        pd.testing.assert_frame_equal(*rows, check_exact=True)


@pytest.mark.slow
def test_one_wrong_price_leaves_two_funds_as_on_a_clean_night_and_is_told_once(tmp_path):
    clean, day = Project.with_funds(tmp_path / "clean"), "2024-05-31"
    wrong = clean.twin("wrong")
    prices = wrong.tables["prices.parquet"]
    prices.loc[(prices["ticker"] == "SYN002") & (prices["date"] == day), "adj_close"] *= 100
    returns = [
        one.one("SELECT annual_return FROM fund_summary")
        for one in (in_memory(clean).run(day, "track_record"), wrong.run(day))
    ]
    assert returns[1] == pytest.approx(returns[0], abs=0.002)
    assert set(wrong.query("FROM mandate_summary")["status"]) == {"ok"}
    assert "missed" not in set(wrong.query("FROM climate_checks")["status"])
    assert wrong.query("SELECT subject FROM doubts").values.tolist() == [["SYN002"]]
    assert wrong.stages()["reason"]["mandates"].count("moved by") == 1
    assert next((wrong.warehouse / "reports").glob("*.html")).read_text().count("1 doubted price, not traded") == 1


def test_two_listings_that_no_close_settles_doubt_only_the_holdings_between_them(tmp_path):
    project = fund(tmp_path, exclude=["A"])
    project.tables["p.csv"] = long(CLOSES)
    add_source(project, "splits", "s.csv", "ticker,date,ratio\nA,2024-06-07,4\nA,2024-06-11,4\n")
    assert (
        project.run().one("SELECT shares FROM trades WHERE ticker = 'A'") == -1200
        and len(project.query("FROM splits")) == 1
    )
    project.tables["h.csv"] = HELD.replace("05-31", "06-10")
    assert "which day is right" in project.run().one("SELECT reason FROM doubts")
    assert project.query("FROM trades WHERE ticker = 'A'").empty


def test_a_confirmed_split_counts_as_it_is_listed_and_its_fraction_is_dropped(tmp_path):
    project = fund(tmp_path, exclude=["A"])
    project.tables["p.csv"] = long(CLOSES)
    add_source(project, "splits", "s.csv", "ticker,date,ratio\nA,2024-06-07,1.253\n")
    assert project.run().one("SELECT kind FROM doubts") == "split"
    project.settings["checks"] = {"confirmed": [{"kind": "split", "subject": "A", "date": "2024-06-07"}]}
    assert project.run().one("SELECT shares FROM trades WHERE ticker = 'A'") == -375
