"""Matches in the views, in the settings and over time, and the share classes of one firm."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from esgflow.errors import InputError
from esgflow.market.snapshot import Snapshot
from esgflow.models.carbon.intensity import intensities
from esgflow.models.mandates import Limits, solve_mandate
from tests.in_memory import MemoryProject
from tests.project import Project

TICKERS = ["OAK", "OAKB", "ELM", "FIR", "ASH", "YEW"]
DAYS = pd.bdate_range("2024-01-02", "2024-06-28")
ASSETS = """ticker,isin,issuer,currency,sector
OAK,US0001000017,Oak Inc,USD,Energy
OAKB,,oak inc.,USD,
ELM,US0001000025,,USD,Health Care
FIR,,,USD,Utilities
ASH,,,USD,Utilities
YEW,,,USD,Utilities
"""


def fund_in(folder, kind=MemoryProject, **mandate):
    walks = 50 * np.exp(np.random.default_rng(0).normal(0, 0.01, (len(DAYS), len(TICKERS))).cumsum(axis=0))
    tables = {"prices.csv": pd.DataFrame(walks, columns=TICKERS).assign(date=DAYS), "assets.csv": ASSETS}
    sources = [{"kind": "prices", "path": "prices.csv"}, {"kind": "assets", "path": "assets.csv"}]
    settings = {"sources": sources, "stages": ["mandates"], "mandates": {"fund": {"objective": "track", **mandate}}}
    return kind(folder, settings, tables)


def add(fund, kind, text, **settings):
    fund.tables[f"{kind}.csv"] = text
    fund.settings["sources"].append({"kind": kind, "path": f"{kind}.csv", **settings})
    return fund


def held(fund):
    return set(fund.run().query("FROM target_weights")["ticker"])


@pytest.mark.parametrize(
    "rule", [{"exclude": ["OAKB"]}, {"exclude": ["US0001000017"]}, {"exclude_sectors": ["energy"]}]
)
def test_an_exclusion_reaches_every_class_of_its_firm(tmp_path, rule):
    assert held(fund_in(tmp_path, **rule)) == {"ELM", "FIR", "ASH", "YEW"}


def test_it_does_so_from_a_class_that_is_no_member_and_through_a_metric(tmp_path):
    members = "ticker,weight\nOAKB,50\nELM,30\nFIR,20\n"
    assert held(add(fund_in(tmp_path, exclude=["OAK"]), "benchmark", members)) == {"ELM", "FIR"}
    screened = add(fund_in(tmp_path, screens={"coal": 1}), "benchmark", members)
    assert held(add(screened, "metrics", "ticker,year,coal\nOAK,2022,yes\nELM,2022,no\n")) == {"ELM", "FIR"}


def test_a_setting_that_fits_no_asset_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"mandates.fund.exclude: unknown ticker 'OAK.AX'"):
        fund_in(tmp_path, exclude=["OAK.AX"]).run()


def test_a_rating_reaches_the_other_class_from_its_own_day_and_a_class_keeps_its_own(tmp_path):
    text = "ticker,published,esg\nOAK,2024-02-01,40\nOAK,2024-05-01,50\nOAKB,2024-05-01,55\n"
    market = add(fund_in(tmp_path), "ratings", text, provider="p").market()
    scores = [
        Snapshot(market, pd.Timestamp(day)).all_scores["p"].to_dict()
        for day in ("2024-01-31", "2024-02-01", "2024-05-01")
    ]
    assert scores == [{}, {"OAK": 40, "OAKB": 40}, {"OAK": 50, "OAKB": 55}]


@pytest.mark.parametrize(("caps", "whole"), [((600, 200), 800), ((800, 800), 800)])
def test_a_firms_cap_counts_once(tmp_path, caps, whole):
    text = f"ticker,date,cap\nOAK,2024-01-02,{caps[0]}\nOAKB,2024-01-02,{caps[1]}\nELM,2024-01-02,200\n"
    fund = add(add(fund_in(tmp_path), "market_caps", text), "metrics", "ticker,period_end,scope1\nOAK,2024-01-02,80\n")
    market = fund.market()
    assert market.benchmarks.on("market_cap", DAYS[0]).weights["ELM"] == pytest.approx(0.2)
    assert market.firm_years["unnamed"].groupby("ticker")["evic"].last().to_dict() == {"OAK": whole, "OAKB": whole}


def test_a_firm_counts_once_among_its_peers():
    firms = pd.DataFrame({"industry": None, "sector": "s", "issuer": ["a", "a", "a", None, None, None]}, list("ABCDEF"))
    years = pd.DataFrame({"ticker": list("ABCDE"), "scope1": [90.0, 90, 90, 1, 2], "evic": 1.0, "is_current": True})
    assert intensities(years, firms, ["scope1"])["intensity"]["F"] == 2


INDEX = "date,ticker,exchange,weight\n{0},OAK,NYSE,50\n{0},ELM,Xetra,{1}\n{0},FIR,NYSE,{2}\n"


@pytest.mark.slow
def test_a_poorly_covered_benchmark_raises_an_alert_tonight_and_in_the_record(tmp_path):
    fund = fund_in(tmp_path, start=dt.date(2024, 4, 30))
    fund.settings["stages"] += ["track_record", "benchmarks"]
    later = INDEX.format("2024-06-03", 20, 30).partition("\n")[2]
    add(fund, "benchmark", INDEX.format("2024-01-02", 5, 45) + later).run()
    alert = fund.one("SELECT message FROM mandate_alerts WHERE kind = 'benchmark'")
    assert "only 80.0%" in alert and "ELM~XETR (20.0%)" in alert
    coverage = fund.query("FROM fund_daily").set_index("date")["benchmark_coverage"]
    assert set(coverage[:"2024-05-31"]) == {0.95} and set(coverage["2024-06-03":]) == {0.8}
    assert fund.one("SELECT coverage FROM benchmark_coverage") == pytest.approx(0.8)
    summary = fund.query("FROM fund_summary").iloc[0]
    assert summary["lowest_benchmark_coverage"] == 0.8 and "only 80.0% on 2024-06-03" in summary["message"]
    assert fund.run("2024-05-31").query("FROM mandate_alerts WHERE kind = 'benchmark'").empty


def test_a_holding_that_is_contradicted_stops_its_mandate_with_the_cause(tmp_path):
    fund = fund_in(tmp_path, holdings="held.csv")
    fund.tables["held.csv"] = "ticker,isin,shares\nELM,AU0009000011,10\n"
    with pytest.raises(AssertionError, match="ELM has the ISIN US0001000025"):
        fund.run()


@pytest.mark.slow
def test_a_new_alias_reaches_the_earlier_files_and_the_view(tmp_path):
    fund = add(fund_in(tmp_path, Project), "benchmark", INDEX.format("2024-01-02", 5, 45)).run(stages="ingest")
    fund.tables["benchmark.csv"] = INDEX.format("2024-06-03", 20, 30)
    matches = (
        "SELECT identifier, ticker, matched_by, status FROM identifier_matches WHERE source LIKE 'bench%' ORDER BY 1"
    )
    rows = fund.run(stages="ingest").query(matches).fillna("")
    assert rows.values.tolist()[:2] == [["ELM", "", "", "contradicted"], ["FIR", "FIR", "ticker", "matched"]]
    shown = fund.cli("inspect", "benchmark.csv", "--kind", "benchmark").stderr
    assert "2 of 3 identifiers (66.7%), with 80.0% of its weight" in shown and "ELM (20.00%): contradicted" in shown

    fund.tables["assets.csv"] = ASSETS.replace("sector", "sector,alias").replace("Care", "Care,ELM~XETR")
    weights = fund.run(stages="ingest", accept_loss=True).query(
        "FROM benchmark_weights WHERE ticker LIKE 'E%' ORDER BY date"
    )
    assert weights[["ticker", "weight"]].values.tolist() == [["ELM", 0.05], ["ELM", 0.2]]
    assert fund.query(matches).values.tolist()[0] == ["ELM", "ELM", "alias", "matched"]


@pytest.mark.slow
def test_a_namesake_that_gets_prices_does_not_take_over_an_earlier_member(tmp_path):
    first = INDEX.format("2024-01-02", 5, 45).replace("ELM", "BOX")
    fund = add(fund_in(tmp_path, Project), "benchmark", first).run(stages="ingest")
    fund.tables["benchmark.csv"] = "date,ticker,exchange,weight\n2024-06-03,OAK,NYSE,50\n2024-06-03,FIR,NYSE,50\n"
    fund.run(stages="ingest").tables["prices.csv"]["BOX"] = fund.tables["prices.csv"]["YEW"] + 1
    assert fund.run(stages="ingest", accept_loss=True).one("SELECT min(ticker) FROM benchmark_weights") == "BOX~XETR"


def test_limits_in_python_take_names_as_the_configuration_does():
    tickers = ["BRK-B", "BRK-A", "ELM", "FIR"]
    scenarios = pd.DataFrame(np.random.default_rng(0).normal(0, 0.01, (200, 4)), columns=tickers)
    sectors = pd.Series(["Financials", "Financials", "Energy", "Utilities"], tickers)

    def bought(**limits):
        scores = pd.DataFrame({"p": 50.0}, tickers)
        return set(solve_mandate(scenarios, scores, Limits(sectors=sectors, **limits), "variance").weights.index)

    assert bought(exclude=["BRK.B"]) == {"BRK-A", "ELM", "FIR"}
    assert bought(exclude=["BRK-B"], issuers=pd.Series("Berkshire", tickers[:2])) == {"ELM", "FIR"}
    assert bought(exclude_sectors=["energy"]) == {"BRK-A", "BRK-B", "FIR"}
    assert bought(exclude=["ELM", "BANNED"], known_tickers=["BANNED"]) == {"BRK-A", "BRK-B", "FIR"}
    for limits, cause in (
        ({"exclude": "ELM"}, "must be a list"),
        ({"exclude": ["ELMM"]}, "unknown ticker 'ELMM'. Did you mean 'ELM'"),
        ({"sector_limits": {"Enrgy": 0.1}}, "unknown sector 'Enrgy'. Did you mean 'Energy'"),
    ):
        with pytest.raises(InputError, match=cause):
            bought(**limits)
