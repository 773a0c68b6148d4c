"""The disclosures of three firms, by hand."""

import pytest

from tests.funds.three_firms import DAY, FILES, SETTINGS, figures
from tests.in_memory import in_memory
from tests.project import Project


@pytest.fixture(scope="module")
def three(tmp_path_factory):
    return in_memory(Project(tmp_path_factory.mktemp("three"), SETTINGS, FILES)).run(DAY)


def test_each_figure_equals_a_hand_calculation(three):
    """In euros, A's EVIC is 500 million and its revenue 100; B's are 200 and 50."""
    owned = 2 / 500, 1.5 / 200
    scopes = [owned[0] * a + owned[1] * b for a, b in ((800, 10), (200, 30), (3000, 60))]
    expected = {
        **{f"emissions_scope{number}": value for number, value in enumerate(scopes, 1)},
        "emissions_total": sum(scopes),
        "carbon_footprint": sum(scopes) / 4,
        "ghg_intensity": 0.5 * 4000 / 100 + 0.375 * 100 / 50,
        "waci": 0.5 * 1000 / 100 + 0.375 * 40 / 50,
        "fossil_share": 0.5,
        "norms_share": 0.5,
        "weapons_share": 0.25,
        "oil_revenue": 0.05 * 2 / 3.5,
        "weapons": 1 / 3,
        "norms_violation": 2 / 3.5,
        "women_on_board": 0.3,
        "pai_women_on_board": 0.3,
    }
    found = figures(three, "portfolio_metrics")
    assert found["value"].dropna().to_dict() == pytest.approx(expected) and "scenarios" not in three.stages().index
    assert found["coverage"][["waci", "weapons_share", "fossil_share"]].to_list() == pytest.approx([0.75, 0.75, 0.875])
    assert found["covered_value"]["waci"] == pytest.approx((2 * 10 + 0.8) / 3)
    assert found["covered_value"]["emissions_total"] == pytest.approx(2 / 500 * 4000 + 1 / 200 * 100)
    assert found["unit"]["carbon_footprint"] == "t per million EUR invested"
    assert figures(three, "portfolio_metrics", "benchmark")["value"]["waci"] == pytest.approx((10 + 0.8 + 0.8) / 3)


def test_a_fund_in_dollars_gives_sfdrs_figures_in_euros_and_the_tcfds_in_dollars(three):
    other = three.twin("dollars")
    other.settings["currency"], other.tables["h.csv"] = "USD", FILES["h.csv"].replace("CASH,500000", "CASH,1000000")
    dollars, euros = figures(other.run(DAY), "portfolio_metrics")["value"], figures(three, "portfolio_metrics")["value"]
    assert dollars.drop("waci").to_dict() == pytest.approx(euros.drop("waci").to_dict(), nan_ok=True)
    assert dollars["waci"] == pytest.approx(euros["waci"] / 2)


def test_a_year_is_the_mean_of_its_quarters_at_the_fiscal_year_ends_prices(three):
    """In March 2021's accounts count, when A's shares were worth 1.6 million and its EVIC 400. Later, 1 and 500."""
    quarters = [(1.6 / 400 * 3600 + 1 / 100 * 100, 2.6), (1 / 500 * 4000 + 1 / 200 * 100, 2.0)]
    quarters += 2 * [(1 / 500 * 4000 + 1.5 / 200 * 100, 3.0)]
    found = figures(three, "yearly_metrics")
    assert set(found["year"]) == {2023}
    assert found["value"]["emissions_total"] == pytest.approx(sum(total for total, _ in quarters) / 4)
    assert found["value"]["carbon_footprint"] == pytest.approx(sum(total / worth for total, worth in quarters) / 4)


def test_a_years_change_is_split_into_trading_emissions_and_evic(three):
    """Scopes 1 and 2 over EVIC go from 1100 / 400 and 50 / 100 to 1000 / 500 and 40 / 200."""
    row, a = three.query("FROM carbon_changes").iloc[0], 2 / 3.5
    assert (row["year"], row["start_intensity"], row["end_intensity"]) == pytest.approx(
        (2023, 1.625, 2 * a + 0.2 * (1 - a))
    )
    assert row["trading"] == pytest.approx((a - 0.5) * (2.75 - 0.5))
    growth = 700 / 500  # stands in for C's
    assert row["emissions"] == pytest.approx(a * -100 / 400 + -10 / 100 / 3.5 + (0.2 * growth - 0.5) * 0.5 / 3.5)
    assert row["trading"] + row["emissions"] + row["evic"] == pytest.approx(
        row["end_intensity"] - row["start_intensity"]
    )


@pytest.mark.slow
def test_a_unit_that_is_a_thousand_times_off_is_flagged_with_its_setting(three):
    assert three.query("FROM data_issues WHERE check_name = 'metric_unit'").empty
    other = three.twin("units")
    other.tables["e.csv"] = FILES["e.csv"].replace("Revenue (bn)", "revenue")
    found = other.run(DAY).query("FROM data_issues WHERE check_name = 'metric_unit'")["message"]
    assert len(found) and all("`multiplier`" in message for message in found)
    other.settings["sources"][3]["multiplier"] = {"revenue": 1000}
    assert other.run(DAY).query("FROM data_issues WHERE check_name = 'metric_unit'").empty
