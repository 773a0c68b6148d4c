"""Small projects in which one cell contradicts another, each with its right result."""

import pytest

from esgflow.errors import InputError
from tests.in_memory import copied_case

pytestmark = pytest.mark.slow
SOLD = "SELECT -shares FROM trades WHERE ticker = 'AAA'"
WORTH = "SELECT worth FROM mandate_summary"
RETURN = "SELECT simple_return FROM daily_returns WHERE ticker = 'AAA' AND date = '2024-05-14'"
TONNES = "SELECT value FROM portfolio_metrics WHERE portfolio = 'fund' AND metric = 'emissions_total'"
FACTOR = "SELECT evic_factor FROM climate_path WHERE date < '{}' ORDER BY date DESC"


@pytest.fixture
def case(real_data, tmp_path):
    return lambda name: copied_case(real_data.parent / "faults/witness" / name, tmp_path)


@pytest.mark.parametrize(
    ("name", "right", "doubts"),
    [
        ("split-listed-twice", {SOLD: 1200, WORTH: 251_953}, []),
        ("split-upside-down", {SOLD: 1200, WORTH: 251_953}, []),
        ("split-day-off", {RETURN: -0.004768}, []),
        ("stock-dividend", {RETURN: 0.030008}, []),
        ("split-thirds", {f"{SOLD} AND shares = -100": 100}, []),
        ("spinoff-as-split", {f"SELECT count(*) FROM ({SOLD})": 0}, ["split AAA"]),
        ("record-buys-bad-price", {"SELECT round(arg_max(value, date), 2) FROM fund_daily": 0.96}, []),
        ("lasting-unit-switch", {f"SELECT count(*) FROM ({SOLD})": 0}, ["price AAA"]),
        ("record-lacks-members", {"SELECT lowest_benchmark_coverage FROM fund_summary": 0.625}, []),
        # At the last good rate, which is 0.2% from the true one.
        ("fx-one-bad-day", {WORTH: 148_956, "SELECT count(*) FROM trades WHERE currency = 'USD'": 0}, ["fx USD"]),
        ("fx-per-hundred", {WORTH: 150_501}, []),
        ("cap-jumps", {"SELECT round(weight, 3) FROM target_weights WHERE ticker = 'AAA'": 0.178}, ["market_cap AAA"]),
        ("caps-in-dollars", {FACTOR.format("2024-03-01"): 0.8}, ["metric evic"]),
        ("partial-scopes", {"SELECT count(*) FROM carbon_intensities WHERE intensity >= 375 AND is_estimate": 1}, []),
        ("scope3-two-columns", {TONNES: 84.51}, []),
        ("msek-header", {TONNES: 84.51}, []),
        ("currency-column-beats-header", {TONNES: 84.51}, []),
        ("share-classes-caps", {TONNES: 124.37}, []),
        ("fiscal-year-53-weeks", {FACTOR.format("2024-03-01"): 0.8, FACTOR.format("2025-01-01"): 0.96}, []),
        ("monthly-index-levels", {TONNES: 55_000 / 1000}, []),
    ],
)
def test_the_right_result(case, name, right, doubts):
    project = case(name).run()
    assert {query: project.one(query) for query in right} == pytest.approx(right, rel=1e-4)
    assert list(project.query("SELECT kind || ' ' || subject AS doubt FROM doubts")["doubt"]) == doubts


def test_two_methods_of_scope_2_are_a_question(case):
    project = case("scope2-two-methods")
    with pytest.raises(InputError, match=r"market-based.*location-based.*`columns`"):
        project.run()
    project.settings["sources"][3]["columns"] = {"scope2": "Scope 2 (location-based)"}
    assert project.run().one(TONNES) == pytest.approx(84.51, rel=1e-4)
