"""A fund's tab in real browsers: the client's sheet, the manager's part below it, and one sheet for a period."""

import re

import numpy as np
import pytest

from tests.in_memory import copied_case

DAY = "2024-05-31"


def percent(text):
    return float(text.strip().removesuffix("%")) / 100


def ticker_in(row):
    return re.search(r"SYN\d+", row["Company"])[0]


def weights_and_index(funds):
    weights = funds.query(f"FROM target_weights WHERE mandate = 'paris' AND as_of = '{DAY}'").set_index("ticker")
    return weights["weight"], funds.tables["index.csv"].set_index(["date", "ticker"])["weight"][DAY]


def record_of(funds):
    return funds.query("FROM fund_daily WHERE mandate = 'paris'").set_index("date")[["value", "benchmark_value"]]


def returns_in(report):
    return {row["Period"]: [percent(row["Fund"]), percent(row["Benchmark"])] for row in report.records("Returns")}


def test_a_factsheet_agrees_with_the_files_and_prints_on_two_pages_for_a_client(funds, show):
    report = show(funds, "#fund-paris")
    assert "It meets the Paris-aligned rules" in report.text(".lead")
    weights, index = weights_and_index(funds)
    largest = {ticker_in(row): percent(row["Fund"]) for row in report.records("Largest holdings")}
    assert largest == pytest.approx(dict(weights.nlargest(10)), abs=6e-5)
    active, firms = weights.sub(index, fill_value=0.0), funds.tables["assets.csv"].set_index("ticker")
    sectors = {row["Sector"]: percent(row["Difference"]) for row in report.records("Sectors")}
    assert sectors == pytest.approx(dict(active.groupby(firms["sector"]).sum()), abs=6e-5)

    scores = 10 * funds.tables["ratings_b.csv"].query("published == '2023-09-15'").set_index("ticker")["esg"]
    means = [f"{own @ scores[own.index]:.1f}" for own in (weights, index)]
    assert report.rows("ESG scores")[2][:3] == ["synthetic_b", *means]

    values, returns = record_of(funds), returns_in(report)
    assert list(returns) == ["1 month", "3 months", "1 year", "Yearly, since the start"]
    for period, start in (("1 month", "2024-04-30"), ("3 months", "2024-02-29"), ("1 year", "2023-05-31")):
        assert returns[period] == pytest.approx(list(values.loc[DAY] / values.loc[start] - 1), abs=6e-5)
    for title in ("Attribution by sector", "Attribution by factor"):
        *parts, total = (percent(row[2]) for row in report.rows(title)[1:])
        assert total == pytest.approx(values.loc[DAY, "value"] - values.loc[DAY, "benchmark_value"], abs=6e-5)
        assert sum(parts) == pytest.approx(total, abs=6e-4)
    (realised,) = report.each('.chart[aria-label="Tracking error"]', "one.data[1].y")
    stored = funds.one("SELECT realised_tracking_error FROM latest_fund_summary")
    assert np.mean(realised) == pytest.approx(stored, 0.15)

    for paper in ("A4", "Letter"):
        first, second = report.printed(paper)
        assert first.startswith("SampleParis-AlignedFund")
        # A chart's legend shows that it was drawn for the paper.
        assert all(text in first for text in ("Growthof100", "Predicted", "Largestholdings", "Sectors"))
        assert "Ceiling" in first + second and all(text in second for text in ("Attributionbyfactor", "Limits"))
        assert not re.search("needsaction|Trade-off|themanager|esgflow|`|--|…|(?<!synthetic)_", first + second)
    assert min(report.settle("fund-paris").each(".page .main-svg", "one.getBoundingClientRect().width")) > 500


def test_the_manager_finds_any_stock_with_reasons_that_add_up_and_every_rules_cost(funds, show):
    report, (weights, index) = show(funds, "#fund-paris"), weights_and_index(funds)
    active, rows = weights.sub(index, fill_value=0.0), report.records("Every stock")
    assert {ticker_in(row): percent(row["Active"]) for row in rows} == pytest.approx(dict(active), abs=6e-6)
    for row in rows:
        assert sum(map(percent, re.findall(r"[-+][\d.]+%", row["Why"]))) == pytest.approx(percent(row["Active"]))
    tracking_error = funds.one("SELECT tracking_error FROM latest_mandate_summary WHERE mandate = 'paris'")
    assert sum(float(row["Risk, bp"]) for row in rows) == pytest.approx(1e4 * tracking_error, abs=1)
    assert report.rows("Where the risk comes from")[-1] == ["Total", f"{1e4 * tracking_error:+.1f}"]

    assert [ticker_in(row) for row in report.sort("Every stock", "Benchmark")[:3]] == list(index.nlargest(3).index)
    assert ticker_in(report.sort("Every stock", "Benchmark")[0]) == index.idxmin()
    excluded = funds.one("SELECT min(ticker) FROM latest_mandate_reasons WHERE reason = 'screens (tobacco)'")
    (found,) = report.search("Every stock", excluded.lower())
    assert percent(found["Target"]) == 0 and found["Why"].startswith("Screen on tobacco")

    costs = {row[0]: float(row[1]) for row in report.rows("What each rule costs")[1:]}
    assert len(costs) == funds.one(
        "SELECT count(*) FROM latest_mandate_tradeoffs WHERE mandate = 'paris' AND bound IS NULL"
    )
    alone = [costs[rule] for rule in ("Carbon cut", "Carbon path") if rule in costs]  # only a rule that binds has a row
    assert costs["Carbon cut and path together"] >= max(alone)
    failed = (
        "SELECT count(DISTINCT limit_name) FROM latest_mandate_tradeoffs WHERE tracking_error IS NULL AND bound > 0"
    )
    assert report.text().count("the limits cannot hold") == funds.one(failed)

    own, benchmark = record_of(funds).loc[DAY] / record_of(funds).loc["2024-05-30"] - 1
    changes = dict(report.rows("Since the last night"))
    assert changes["Return"] == f"{own:+.2%} since 2024-05-30; benchmark {benchmark:+.2%}"

    assert report.open("fund-core").search("Every stock", "SYN040")[0]["Why"]


@pytest.mark.slow
def test_one_funds_sheet_for_a_period_has_nothing_of_the_others(funds, show, tmp_path):
    done = funds.cli("report", "--mandate", "paris", "--period", "2024Q1", "--out", tmp_path / "sheet.html")
    assert done.returncode == 0 and "esgflow run --date 2024-03-28" in done.stderr
    written = (tmp_path / "sheet.html").read_text()
    assert not re.search(r"\bcore\b|2024-0[45]-", written[written.index("<body>") : written.index("</main>")])
    report, values = show(tmp_path / "sheet.html"), record_of(funds)
    assert report.tabs() == ["factsheet"] and "Q1 2024, to 2024-03-28" in report.text("h2")
    assert "does not show that it kept any rule" in report.text(".lead")
    quarter = values.loc["2024-03-28"] / values.loc["2023-12-29"] - 1
    assert returns_in(report)["Q1 2024"] == pytest.approx(list(quarter), abs=6e-5)
    total = percent(report.rows("Attribution by sector")[-1][1])
    assert total == pytest.approx(quarter["value"] - quarter["benchmark_value"], abs=6e-5)
    assert len(report.printed()) <= 2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--mandate", "paris", "--period", "2024Q2"], "2024Q2 is not over"),
        (["--mandate", "paris", "--period", "spring"], "--period takes a quarter"),
        (["--mandate", "paris", "--period", "2020"], "Its record starts on 2022-01-03"),
        (["--mandate", "paris", "--period", "1999"], "no prices in 1999"),
        (["--mandate", "pariss"], "Did you mean 'paris'"),
        (["--period", "2024Q1"], "--mandate"),
    ],
)
def test_a_sheet_that_cannot_be_made_is_refused(funds, tmp_path, options, cause):
    refused = funds.cli("report", *options, "--out", tmp_path / "sheet.html")
    assert refused.returncode and cause in refused.stderr and not (tmp_path / "sheet.html").exists()


@pytest.fixture(scope="module")
def before_good_friday(real_data, tmp_path_factory):
    project = copied_case(real_data.parent / "faults/witness/factsheet-month", tmp_path_factory.mktemp("month"))
    project.settings["stages"] = ["mandates", "track_record", "report"]
    return project.on_disk().run("2024-03-28")


@pytest.mark.slow
def test_a_month_that_ends_before_a_holiday_starts_at_the_last_months_end(before_good_friday, show):
    month = show(before_good_friday, "#fund-fund").records("Returns")[0]
    assert (month["Period"], month["From"], month["Benchmark"]) == ("1 month", "2024-02-29", "-3.57%")
