"""The test of a fund's name, the limits behind it, and the page that leads there from a manager's files."""

import re
import shlex
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from esgflow.config import Mandate
from esgflow.errors import InputError
from tests.in_memory import in_memory
from tests.index_funds import (
    CLOSES,
    COAL,
    DAYS,
    INDEX,
    SCORES,
    SECTORS,
    TICKERS,
    by_ticker,
    give_holdings,
    index_fund,
    stored_covariance,
    with_carbon,
)
from tests.project import Project

DAY = f"{DAYS[-1]:%F}"
PLACES = pd.Series(np.arange(60), TICKERS)
ALIGNED, SUSTAINABLE = PLACES % 3 > 0, PLACES % 4 == 2
PAGE = Path(__file__).parents[2] / "docs/european-rules.md"


def named_fund(folder, **mandate):
    fund = with_carbon(index_fund(folder, **{"name_rules": "sustainable", "qualifies": "aligned"} | mandate))
    fund.tables["m.csv"] = fund.tables["m.csv"].assign(aligned=1.0 * ALIGNED.array, sustainable=1.0 * SUSTAINABLE.array)
    return in_memory(fund)


def statuses(fund, view="name_checks", condition="true"):
    return fund.query(f"FROM {view} WHERE {condition}").set_index("rule")["status"]


def test_a_fund_moves_to_its_names_rules_which_its_holdings_miss(tmp_path):
    fund = named_fund(tmp_path, cash_buffer=0.02)
    held = give_holdings(fund, INDEX.iloc[-1], DAYS[-1]) * CLOSES.iloc[-1]
    weights = by_ticker(fund.run(DAY), "target_weights", "weight", DAY)
    assert weights[ALIGNED].sum() >= 0.8 - 1e-9 and weights[SUSTAINABLE].sum() == pytest.approx(0.5)
    assert not weights[(COAL > 0) | (PLACES == 1)].any() and weights.sum() == pytest.approx(0.98)
    checks = fund.query("FROM name_checks").set_index("rule")
    assert checks["value"]["qualifies"] == pytest.approx(held[ALIGNED].sum() / held.sum())
    assert set(checks.index[checks["status"] == "missed"]) == {
        "qualifies",
        "sustainable",
        "tobacco",
        "coal_revenue",
        "all",
    }
    assert set(statuses(fund, "compliance", "moment = 'after'")) == {"met"} and "significant_harm" not in checks.index


@pytest.mark.parametrize(("rules", "count"), [("transition", 3), ("social", 3), ("environmental", 7)])
def test_each_kind_of_name_has_its_exclusions_and_no_carbon_cut(rules, count):
    mandate = Mandate(name_rules=rules, qualifies="aligned")
    assert len(mandate.exclusions) == count and mandate.name_shares == {"aligned": 0.8} and not mandate.uses_carbon


def test_nothing_says_that_a_rule_with_no_data_is_met(tmp_path):
    fund = named_fund(tmp_path, max_share={"aligned": 0.95})
    del fund.settings["mandates"]["fund"]["qualifies"]
    fund.tables["m.csv"] = fund.tables["m.csv"].drop(columns=["sustainable", "weapons"])
    fund.tables["m.csv"].loc[5, ["oil_revenue", "aligned"]] = np.nan
    status, after = statuses(fund.run(DAY)), statuses(fund, "compliance", "moment = 'after'")
    assert set(status.index[status != "met"]) == {"qualifies", "sustainable", "weapons", "oil_revenue", "all"}
    partly = {"screens (oil_revenue)", "max_share (aligned)"}
    assert set(after.index[after != "met"]) == {"min_share", "min_share (sustainable)", "screens (weapons)", *partly}
    assert {*status, *after} == {"met", "no_data"}
    unproven = fund.query("FROM mandate_limits WHERE is_met IS NULL")
    assert set(unproven["limit_name"]) == partly and unproven["coverage"].between(0.5, 0.999).all()
    assert "no flag `qualifies`" in fund.one("SELECT message FROM mandate_summary")


def test_for_a_floor_a_missing_or_partial_flag_counts_as_no(tmp_path):
    fund = named_fund(tmp_path, name_rules="social")
    fund.tables["m.csv"].loc[[2, 4], "aligned"] = np.nan, 0.9
    weights = by_ticker(fund.run(DAY), "target_weights", "weight", DAY)
    assert weights[ALIGNED].drop(["T02", "T04"]).sum() == pytest.approx(0.8) and statuses(fund)["all"] == "met"
    assert "aligned is between 0 and 1 for T04" in fund.one("SELECT message FROM mandate_summary")


@pytest.mark.slow
def test_codes_that_are_not_understood_never_drop_the_high_impact_rule_in_silence(tmp_path):
    fund = in_memory(with_carbon(index_fund(tmp_path, climate="transition")))
    for unknown, words in ((PLACES == 3, "1 asset with no `nace`"), (PLACES >= 0, "no asset has a `nace`")):
        fund.tables["a.csv"].loc[unknown.to_numpy(), "nace"] = "Power"
        assert words in fund.run(DAY).one("SELECT message FROM mandate_summary")
        assert (
            statuses(fund, "compliance")["high_impact"] == statuses(fund, "climate_checks")["high_impact"] == "no_data"
        )


def test_limits_on_named_subjects_hold_tonight_and_in_the_record_and_the_risk_adds_up(tmp_path):
    ranges = {"sector": {"health care": [0.4, 0.5]}, "industry": {"Odd": [0, 0.3]}}
    limits = {"group_limits": ranges, "weight_limits": {"T07": [0.06, 0.1]}, "max_active_exposure": {"momentum": 0.01}}
    fund = index_fund(
        tmp_path, **limits, max_sector_weight=0.3, min_stock_esg=25, start=DAYS[-25].date(), rebalance="monthly"
    )
    fund.tables["a.csv"]["industry"] = np.where(PLACES % 8 == 7, "Odd", "Other")
    fund = in_memory(fund).run(DAY, ["mandates", "track_record"])
    weights, exposures = by_ticker(fund, "target_weights", "weight", DAY), fund.query("FROM risk_exposures")
    active, momentum = weights - INDEX.iloc[-1], exposures.query("factor == 'momentum'").set_index("ticker")["exposure"]
    assert abs(active @ momentum) == pytest.approx(0.01) and not weights[SCORES < 25].any()
    first = fund.query("FROM fund_weights QUALIFY date = min(date) OVER ()").set_index("ticker")["weight"]
    for own in (weights, first):
        assert (own["T07"], own.groupby(SECTORS).sum()["Health Care"]) == pytest.approx((0.06, 0.4))

    parts, covariance = fund.query("FROM risk_contributions").set_index("item"), stored_covariance(fund, DAY)
    error = fund.one("SELECT tracking_error FROM mandate_summary")
    assert parts.groupby("method")["contribution"].sum().to_dict() == pytest.approx({"factor": error, "stock": error})
    assert parts["contribution"][TICKERS].to_numpy() == pytest.approx(active * (covariance @ active) / error, abs=1e-12)
    assert parts.query("method == 'factor'")["contribution"].nlargest(2).index.isin(["sector: Health Care"]).any()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"group_limits": {"sector": {"Enrgy": [0, 0.1]}}}, "Did you mean 'Energy'"),
        ({"group_limits": {"industry": {"Coal": [0, 0.1]}}}, "with an industry column"),
        ({"weight_limits": {"T77": [0, 0.1]}}, "T77"),
        ({"max_active_exposure": {"momentun": 0.1}}, "Did you mean 'momentum'"),
        ({"name_rules": "social", "qualifies": "green"}, "unknown metric 'green'"),
    ],
)
def test_a_name_that_the_data_lacks_stops_the_run(tmp_path, keys, words):
    with pytest.raises(InputError, match=words):
        in_memory(index_fund(tmp_path, **keys)).run(DAY)


@pytest.mark.slow
def test_the_page_leads_from_a_managers_files_to_the_name_test_and_the_statement(tmp_path):
    page, made = PAGE.read_text("utf-8"), named_fund(tmp_path).tables
    firms = made["e.csv"].assign(energy_consumption=made["e.csv"]["revenue"] / 5, water_emissions=3, hazardous_waste=90)
    shares = dict.fromkeys(("nonrenewable_share", "gender_pay_gap", "women_on_board"), 0.3)
    conduct = made["m.csv"].assign(**shares, biodiversity_harm="no", no_norms_process="yes")
    ends = DAYS[~DAYS.to_period("Q").duplicated(keep="last")]
    held = pd.DataFrame(
        [(day, ticker, 1000) for day in ends for ticker in TICKERS], columns=["date", "ticker", "shares"]
    )
    tables = {"prices": made["p.parquet"], "index": made["b.csv"], "assets": made["a.csv"].assign(country="DE")}
    tables |= {"firms": firms, "conduct": conduct, "holdings": held}
    for name, columns in re.findall(r"^\| `(\w+)\.csv` \| (.*)", page, re.MULTILINE):
        assert set(",".join(re.findall(r"`([^`]*)`", columns)).split(",")) <= set(tables[name]), name
    settings = tomllib.loads(re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1])
    fund = Project(tmp_path, settings, {f"{name}.csv": table for name, table in tables.items()}).run()

    run, *lines = re.findall(r"^    esgflow (.*)", page, re.MULTILINE)
    names, check, statement, _ = done = [fund.cli(*shlex.split(line)) for line in lines]
    assert run == "run" and [one.returncode for one in done] == [0] * 4, done
    assert re.search(r"qualifies .* missed", names.stdout) and re.search(r"breached .* met", check.stdout)
    assert re.search(r"13 +pai_women_on_board +0\.3 +share", statement.stdout)
    sheets = pd.read_excel(tmp_path / "sfdr.xlsx", None, engine="calamine")
    assert set(sheets["PAI statement"]["mandate"]) == {"(all)", "leaders"} and len(sheets["Name rules"]) == 8
    assert set(sheets["PAI statement"]["status"]) == {"measured", "not_held"}
    assert list(sheets["Largest investments"]["rank"]) == list(range(1, 16))
    assert sheets["Sector shares"]["weight"].sum() == pytest.approx(1)
