"""SFDR's other indicators and its yearly tables, by hand, on the three firms.

On the day A is worth 2 million euros, B 1 and C 0.5, beside 0.5 in cash. In euros, A's EVIC is 500 million and its
revenue 100; B's are 200 and 50. C is the gap.
"""

import copy

import pandas as pd
import pytest

from tests.funds.three_firms import DAY, FILES, SETTINGS, figures
from tests.in_memory import MemoryProject
from tests.markets import add_source

AMOUNTS = """ticker,period_end,Energy consumption (MWh),water_emissions,Hazardous waste (kt)
A,2021-12-31,30000,10,1
A,2022-12-31,40000,50,2
B,2021-12-31,5000,4,0.1
B,2022-12-31,5000,8,
"""
CONDUCT = """ticker,nonrenewable_share,biodiversity_harm,no_norms_process,Gender pay gap (%)
A,90%,yes,no,20
B,30%,no,yes,-4
C,,,yes,
"""
ASSETS = """ticker,currency,sector,country,NACE Classification
A,USD,Energy,US,Extraction of crude petroleum (NACE) (06.10)
B,EUR,Property,DE,M68.20
C,EUR,Property,FR,68.10
"""
QUARTER_ENDS = ("2023-03-31", "2023-06-30", "2023-09-29", DAY)


def three_firms(folder):
    project = MemoryProject(folder, copy.deepcopy(SETTINGS), FILES | {"a.csv": ASSETS})
    add_source(project, "metrics", "amounts.csv", AMOUNTS, provider="own", lag_months=4)
    add_source(project, "metrics", "conduct.csv", CONDUCT, provider="own", date="2022-01-03", lapse_months=60)
    return project


def with_second_fund(project, days=QUARTER_ENDS):
    """It has 1 million euros in B, and as much in cash."""
    project.tables["other.csv"] = "date,ticker,shares\n" + "".join(f"{day},B,20000\n{day},CASH,1e6\n" for day in days)
    project.settings["mandates"]["other"] = {"holdings": "other.csv"}
    return project


@pytest.fixture(scope="module")
def three(tmp_path_factory):
    return with_second_fund(three_firms(tmp_path_factory.mktemp("three"))).run(DAY)


def statement(project, mandate):
    return project.query(f"FROM pai_statement WHERE mandate = '{mandate}'").set_index("metric")


def test_each_indicator_equals_a_hand_calculation(three):
    expected = {  # the value, and its coverage
        "pai_nonrenewable_share": ((2 * 0.9 + 0.3) / 3, 0.75),
        "pai_energy_B": (40 / 100, 1),
        "pai_energy_L": (5 / 50, 1 / 1.5),
        "pai_biodiversity_harm": (2 / 4, 0.75),
        "pai_water_emissions": ((2 / 500 * 50 + 1 / 200 * 8) / 4, 0.75),
        "pai_hazardous_waste": ((2 / 500 * 2000 + 1 / 100 * 100) / 4, 0.75),  # B's last is of 2021, with its EVIC
        "pai_no_norms_process": (1.5 / 4, 0.875),
        "pai_gender_pay_gap": ((2 * 20 - 4) / 3, 0.75),
        "pai_women_on_board": ((2 * 0.2 + 0.5) / 3, 0.75),
    }
    found = figures(three, "portfolio_metrics").query("mandate == 'fund'").filter(like="pai_", axis=0)
    for metric, figure in expected.items():
        assert tuple(found.loc[metric, ["value", "coverage"]]) == pytest.approx(figure), metric
    assert found.drop(list(expected))["value"].isna().all() and len(found) == len(expected) + 7
    assert list(found["unit"][["pai_gender_pay_gap", "pai_women_on_board"]]) == ["percent", "share"]


def test_a_fund_in_dollars_has_the_same_indicators(three, tmp_path):
    """B's waste is of 2021, and its EVIC of then was worth 125 million dollars, against 200 at today's rate."""
    other = three_firms(tmp_path)
    other.settings["currency"], other.tables["h.csv"] = "USD", FILES["h.csv"].replace("CASH,500000", "CASH,1000000")
    dollars, euros = (figures(one, "portfolio_metrics").query("mandate == 'fund'") for one in (other.run(DAY), three))
    assert dollars["value"].filter(like="pai_").to_dict() == pytest.approx(
        euros["value"].filter(like="pai_").to_dict() | {"pai_hazardous_waste": (8 + 2 / 125 * 100) / 4}, nan_ok=True
    )


def test_the_statement_is_the_mean_of_four_quarters_and_says_what_is_estimated(three):
    """At the fiscal year-end's prices A was worth 1.6 million in March, and 1 after. C and cash come in September."""
    water = [(1.6 / 400 * 10 + 4 / 100) / 2.6, (50 / 500 + 8 / 200) / 2, *2 * [(50 / 500 + 8 / 200) / 3]]
    found = statement(three, "fund")
    assert sorted(set(found["indicator"])) == list(range(1, 15)) and set(found["year"]) == {2023}
    assert found["value"]["pai_water_emissions"] == pytest.approx(sum(water) / 4)
    assert found["value"]["pai_no_norms_process"] == pytest.approx((2 / 3 + 2 * 1.5 / 4) / 4)
    assert found["estimated_share"]["carbon_footprint"] == pytest.approx(2 * 0.5 / 3 / 4)
    assert not found["estimated_share"][found["indicator"] > 3].any()


def test_the_managers_statement_takes_all_funds_as_one(three):
    whole, own, other = (statement(three, name)["value"] for name in ("(all)", "fund", "other"))
    assert whole["emissions_total"] == pytest.approx(own["emissions_total"] + other["emissions_total"])
    assert whole["pai_biodiversity_harm"] == pytest.approx((2 * 2 / 5 + 2 * 2 / 6) / 4)
    assert whole["pai_women_on_board"] == pytest.approx((0.2 + 0.5) / 2)


@pytest.mark.slow
def test_the_manager_has_no_statement_while_a_fund_cannot_be_valued_and_names_one_that_came_late(tmp_path):
    stale = with_second_fund(three_firms(tmp_path), [QUARTER_ENDS[0], DAY]).run(DAY)
    assert statement(stale, "(all)").empty and len(statement(stale, "fund"))
    assert "it has no 2023, when other could not be valued" in stale.stages()["reason"]["disclosures"]
    late = with_second_fund(stale, QUARTER_ENDS[2:]).run(DAY)
    assert statement(late, "(all)")["value"]["pai_biodiversity_harm"] == pytest.approx((2 * 2 / 3 + 2 * 2 / 6) / 4)
    assert "goes without other, whose holdings are not known for 2023-06-30" in late.stages()["reason"]["disclosures"]


def test_the_periodic_reports_tables_are_means_over_the_quarters(three):
    largest = three.query("FROM largest_investments WHERE mandate = 'fund' AND year = 2023 ORDER BY rank")
    assert largest[["ticker", "sector", "country", "quarters"]].to_numpy().tolist() == [
        *(["A", "Energy", "US", 4], ["B", "Property", "DE", 4], ["C", "Property", "FR", 4])
    ]
    weights = [(2 / 3 + 2 / 4) / 2, (1 / 3 + 1 / 4) / 2, 0.5 / 4 / 2]
    assert list(largest["weight"]) == pytest.approx(weights)
    sectors = three.query("FROM sector_shares WHERE mandate = 'fund' AND year = 2023").set_index("sector")["weight"]
    assert sectors.to_dict() == pytest.approx(
        {"Energy": weights[0], "Property": sum(weights[1:]), "(cash)": weights[2]}
    )


def test_an_indicator_with_no_data_has_no_value_and_a_code_that_is_not_understood_is_counted(tmp_path):
    project = three_firms(tmp_path)
    project.tables["a.csv"] = ASSETS.replace("M68.20", "Real estate")
    project.tables["amounts.csv"] = AMOUNTS.replace("water_emissions", "water_use")
    found = statement(project.run(DAY), "fund")
    assert pd.isna(found["value"]["pai_water_emissions"]) and found["coverage"]["pai_water_emissions"] == 0
    assert found["coverage"]["pai_energy_B"] == pytest.approx((2 / 3 + 2.5 / 3.5) / 2)
    assert "of 1 asset is not understood: 'Real estate'" in project.one(
        "SELECT message FROM data_issues WHERE check_name = 'nace'"
    )
    assert "1 stock with no `nace` that is understood: B" in project.stages()["reason"]["disclosures"]


@pytest.mark.slow
def test_what_a_figure_leaves_out_is_said(tmp_path):
    project = three_firms(tmp_path)
    project.tables["conduct.csv"] = CONDUCT.replace("90%", "90").replace("30%", "0.3").replace("C,,", "C,60,")
    found = figures(project.run(DAY), "portfolio_metrics").loc["pai_nonrenewable_share"]
    assert (found["value"], found["coverage"]) == pytest.approx(((2 * 90 + 0.5 * 60) / 2.5, 2.5 / 4))
    notes = project.stages()["reason"]["disclosures"]
    assert "nonrenewable_share of B is not counted" in notes and "fossil_share rests on oil_revenue alone" in notes

    project.tables["h.csv"] = FILES["h.csv"].replace("2023-06-01,A,20000\n2023-06-01,B,20000", "2023-06-01,CASH,3e6")
    assert statement(project.run(DAY), "fund").empty
    assert (
        "no yearly figures for 2023, since it held no stocks on 2023-06-30" in project.stages()["reason"]["disclosures"]
    )
