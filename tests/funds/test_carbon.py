"""Carbon limits on a made-up index, worked out again from its files."""

import re
import shlex
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from esgflow.errors import InputError
from tests.in_memory import in_memory
from tests.index_funds import COAL, INDEX, SECTORS, by_ticker, index_fund, with_carbon
from tests.markets import add_source

START, LAST = pd.Timestamp("2023-04-28"), "2024-06-28"
SCOPES = ["scope1", "scope2", "scope3"]


def paris(folder, **changes):
    return with_carbon(
        index_fund(folder, **{"climate": "paris_aligned", "start": f"{START:%F}", "rebalance": "monthly"} | changes)
    )


@pytest.fixture(scope="module")
def aligned(tmp_path_factory):
    return in_memory(paris(tmp_path_factory.mktemp("paris"))).run(LAST)


def year_of(fund, year):
    return fund.tables["e.csv"].query("year == @year").set_index("ticker")


def intensity(fund, year):
    rows = year_of(fund, year)
    own = (rows[SCOPES].sum(axis=1) / rows["evic"]).reindex(SECTORS.index)
    return own.fillna(own.groupby(SECTORS).transform("median"))


def checks(fund):
    return fund.query("FROM latest_climate_checks").set_index("rule")


def test_every_decision_keeps_every_rule_when_worked_out_from_the_files(aligned):
    fills = aligned.query("FROM fund_weights").pivot(index="date", columns="ticker", values="weight")
    fills, stored = fills.reindex(columns=INDEX.columns).fillna(0.0), aligned.query("FROM climate_path ORDER BY date")
    base, binds = fills.iloc[0] @ intensity(aligned, 2022), 0
    for row, (_, weights) in zip(stored.itertuples(), fills.iterrows(), strict=False):
        year, index = 2023 if row.date >= pd.Timestamp("2024-03-31") else 2022, INDEX.loc[row.date]
        own = intensity(aligned, year)
        factor = year_of(aligned, year)["evic"].mean() / year_of(aligned, 2022)["evic"].mean()
        ceiling = base * 0.93 ** ((row.date - START).days / 365.25) / factor
        assert (row.intensity, row.benchmark_intensity, row.ceiling) == pytest.approx(
            (weights @ own, index @ own, ceiling)
        )
        assert weights @ own <= min(ceiling, index @ own / 2) * (1 + 1e-8)
        assert (weights - index)[SECTORS != "Health Care"].sum() >= -1e-9
        assert not weights[COAL > 0].any() and weights["T01"] == 0
        binds += weights @ own > ceiling * (1 - 1e-8)
    assert binds > 5 and factor > 1.05 and len(stored) == 15
    assert set(checks(aligned)["status"]) == {"met"} and len(checks(aligned)) == 15
    found = aligned.query("FROM carbon_intensities ORDER BY ticker")
    assert found["intensity"].to_numpy() == pytest.approx(own) and found["is_estimate"].sum() == 12


def test_carbon_limits_have_prices_reasons_and_tradeoffs_and_carbon_is_a_style(aligned):
    path = "carbon_yearly_cut (intensity)"
    limits = aligned.query("FROM mandate_limits").set_index("limit_name")
    curve = aligned.query(f"FROM mandate_tradeoffs WHERE limit_name = '{path}' AND bound IS NOT NULL ORDER BY bound")
    assert limits["shadow_price"][path] > 0 and curve["tracking_error"].dropna().round(9).is_monotonic_decreasing
    parts = by_ticker(aligned, f"(FROM mandate_reasons WHERE reason = '{path}')", "active_weight", LAST)
    above = intensity(aligned, 2023) - INDEX.loc[LAST] @ intensity(aligned, 2023)
    assert (np.sign(parts[parts != 0]) == -np.sign(above[parts != 0])).all() and (parts != 0).sum() > 40
    style = by_ticker(aligned, "(FROM risk_exposures WHERE factor = 'carbon')", "exposure", LAST)
    rows = year_of(aligned, 2023)
    assert style[rows.index].corr(np.log((rows["scope1"] + rows["scope2"]) / rows["evic"])) == pytest.approx(1)


@pytest.mark.slow
def test_a_path_resumes_night_by_night(aligned):
    fund = aligned.twin("nights").on_disk()
    fund.run("2024-03-28", "track_record").run("2024-04-30", "track_record").run(LAST)
    for view in ("climate_path", "fund_daily", "latest_climate_checks"):
        query = f"SELECT * EXCLUDE (run_id) FROM {view} ORDER BY ALL"
        pd.testing.assert_frame_equal(fund.query(query), aligned.query(query), check_exact=True)


def test_a_rule_with_no_data_is_never_met_and_another_provider_may_fail_the_fund(tmp_path):
    fund = in_memory(paris(tmp_path, scopes=[1, 2], evic_adjustment=False, start="2024-04-30"))
    fund.tables["m.csv"] = fund.tables["m.csv"].drop(columns="weapons")
    fund.tables["m.csv"].loc[2, "gas_revenue"] = np.nan
    fund.tables["a.csv"] = fund.tables["a.csv"].drop(columns="nace")
    flat = fund.tables["e.csv"].assign(scope1=lambda rows: 100 * rows["evic"], scope2=0.5)[
        ["ticker", "year", "scope1", "scope2"]
    ]
    add_source(fund, "metrics", "f.csv", flat, provider="flat")
    with pytest.raises(InputError, match="emissions_provider must say whose emissions count: carbon or flat"):
        fund.run(LAST)
    fund.settings["mandates"]["fund"]["emissions_provider"] = "carbon"
    status = checks(fund.run(LAST))["status"]
    assert set(status.index[status == "no_data"]) == {"weapons", "gas_revenue", "high_impact"}
    assert set(status.index[status == "missed"]) == {"path", "scopes", "all"}
    crossed = fund.query("FROM climate_cross_checks").set_index("provider")
    assert crossed["status"].to_dict() == {"carbon": "met", "flat": "missed"} and abs(crossed["cut"]["flat"]) < 1e-5
    rows, compared = year_of(fund, 2023), fund.query("FROM emissions_comparison WHERE scopes = '1+2'").iloc[0]
    ratios = (100 * rows["evic"] + 0.5) / (rows["scope1"] + rows["scope2"])
    assert (compared["firms"], compared["median_ratio"]) == pytest.approx((48, ratios.median()))
    assert compared["twofold_share"] == pytest.approx(1 - ratios.between(0.5, 2).mean())


@pytest.mark.slow
def test_a_path_that_cannot_be_kept_is_missed_with_the_nearest_value(tmp_path):
    fund = in_memory(paris(tmp_path, max_weight=0.04, rebalance="quarterly"))
    emissions = fund.tables["e.csv"]
    emissions.loc[emissions["year"] == 2023, SCOPES] *= 5
    path, last = checks(fund.run(LAST)).loc["path"], fund.query("FROM climate_path ORDER BY date").iloc[-1]
    assert path["status"] == "missed" and path["bound"] < path["attainable"] < path["value"]
    assert last["attainable"] == pytest.approx(path["attainable"]) and checks(fund)["status"]["all"] == "missed"
    fund.settings["mandates"]["fund"]["relax"] = ["carbon_yearly_cut"]
    eased = checks(fund.run(LAST)).loc["path"]
    assert eased["status"] == "missed" and eased["value"] == pytest.approx(path["attainable"], rel=0.02)


@pytest.mark.parametrize(
    ("drop", "keys", "message"),
    [
        (["scope3"], {}, r"needs scope3, which carbon lacks. To go on without it, set scopes = \[1, 2\]"),
        (["evic"], {}, "needs the metric evic or market_cap"),
        ([], {"emissions_provider": "carbn"}, "Did you mean 'carbon'"),
        ([], {"carbon_cut": 0.4}, "at least 0.5"),
    ],
)
def test_a_carbon_limit_that_cannot_be_measured_is_refused(tmp_path, drop, keys, message):
    fund = in_memory(paris(tmp_path, **keys))
    fund.tables["e.csv"] = fund.tables["e.csv"].drop(columns=drop)
    with pytest.raises(InputError, match=message):
        fund.run(LAST)


@pytest.mark.slow
def test_every_line_of_the_manuals_page_works(tmp_path, server):
    page, fund = (Path(__file__).parents[2] / "docs/carbon.md").read_text(), paris(tmp_path)
    files = {"prices": "p.parquet", "index": "b.csv", "assets": "a.csv", "emissions": "e.csv", "involvement": "m.csv"}
    for name, own in files.items():
        fund.tables[own].to_csv(tmp_path / f"{name}.csv", index=False)
    (tmp_path / "esgflow.toml").write_text(re.search(r"(?s)```toml\n(.*?)```", page)[1])
    printed = [
        subprocess.run(shlex.split(line), cwd=tmp_path, capture_output=True, text=True, check=True).stdout
        for line in re.findall(r"(?m)^    (esgflow .*)", page)
    ]
    assert (
        len(printed) == 6 and all(len(text.splitlines()) > 5 for text in printed) and re.search(r"all +met", printed[2])
    )


@pytest.mark.slow
def test_market_caps_stand_in_for_evic_and_are_flagged_if_they_are_not_in_millions(tmp_path):
    fund = with_carbon(index_fund(tmp_path, carbon_cut=0.3, scopes=[1, 2, 3]))
    expected, rows = intensity(fund, 2023), fund.tables["e.csv"]
    caps = pd.DataFrame(
        {"ticker": rows["ticker"], "date": rows["year"].map("{}-12-29".format), "market_cap": 1e6 * rows["evic"]}
    )
    fund.tables["e.csv"] = rows.drop(columns="evic")
    add_source(fund, "market_caps", "c.csv", caps)
    assert "1e-6" in fund.run(LAST, "ingest").one("SELECT message FROM data_issues WHERE check_name = 'metric_unit'")
    fund.settings["sources"][-1]["multiplier"] = 1e-6
    found = fund.run(LAST, accept_loss=True).query("FROM carbon_intensities ORDER BY ticker")
    assert found["intensity"].to_numpy() == pytest.approx(expected)
    assert set(found["evic_basis"].dropna()) == {"market_cap"}
