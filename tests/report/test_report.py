"""The report in a real browser."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from pypdf import PdfReader

from esgflow.sources.sample import make_sample
from tests.project import DAY, Project

MARKUP = "<script>alert(1)</script><img src=x onerror=alert(1)>'; DROP VIEW runs; --"
PAPERS = [
    *("frontiers", "backtests", "options", "shadow-rates", "sorts", "factors", "allocation"),
    *("tilt", "green-and-brown", "changing-scores", "cost-of-esg", "raters"),
]


def printed(report, paper):
    """Each page's text."""
    pages = [page.extract_text() for page in PdfReader(io.BytesIO(report.page.pdf(format=paper))).pages]
    return [" ".join(page.split()) for page in pages]


def percent(text):
    return float(text.strip().removesuffix("%")) / 100


def test_each_tab_shows_alone_and_the_switch_holds_across_tabs(finished, show):
    report = show(finished)
    assert DAY in report.page.inner_text("header") and "synthetic" in report.page.inner_text("header")
    tabs = report.page.eval_on_selector_all("section", "all => all.map(section => section.id)")
    assert tabs == ["tonight", "fund-1", *PAPERS, "data"]
    names = finished.tables["assets.csv"].set_index("ticker")["name"]
    orders = [
        ["Buy" if row.shares > 0 else "Sell", f"{names[row.ticker]} ({row.ticker})", f"{abs(row.shares):,}"]
        for row in finished.query("FROM trades ORDER BY value").itertuples()
    ]
    assert [row[:3] for row in report.rows("Orders for core")] == orders != []

    for tab in PAPERS:
        assert report.open(tab).locator(".chart:visible").count(), tab
    report.open("backtests")
    for number, provider in ((2, "synthetic_b"), (1, "synthetic_a"), (2, "synthetic_b")):
        report.page.click(f'#backtests button:text-is("{provider}")')
        report.settle("backtests", number)
        rows = {row[0]: row for row in report.rows("All strategies")}
        score = finished.one(
            f"SELECT mean_esg FROM backtest_summary WHERE provider = '{provider}' AND strategy = 'ewbh'"
        )
        assert (
            rows["Equal weights, bought and held"][4] == f"{score:.1f}" and "CVaR 99%, affinity 0.5, alpha 0.7" in rows
        )

    options = report.open("options")
    assert options.locator('[aria-pressed="true"]').inner_text() == "synthetic_b"
    drawn = options.locator('.chart[aria-label="Implied volatility"]:visible').evaluate("chart => chart.data[0].z")
    own = "provider = 'synthetic_b' AND underlying = 'tangent' AND affinity = 0"
    stored = finished.query(f"FROM option_values WHERE {own} ORDER BY maturity_days, moneyness")
    is_supported = stored["tail_paths"] >= 100
    assert is_supported.any() and stored["implied_vol"][~is_supported].notna().any()
    assert np.array(drawn, float).ravel() == pytest.approx(stored["implied_vol"].where(is_supported), 1e-5, nan_ok=True)

    report.page.go_back()
    report.settle("backtests", 2)
    assert all(text.endswith(".") for text in report.page.locator(".reading").all_text_contents())


def test_a_factsheet_agrees_with_the_files_and_prints_on_two_pages(funds, show):
    report, day = show(funds), "2024-05-31"
    sheet = report.open("fund-1")
    assert "Meets the Paris-aligned rules" in sheet.inner_text()
    weights = funds.query(f"FROM target_weights WHERE mandate = 'paris' AND as_of = '{day}'").set_index("ticker")[
        "weight"
    ]
    index = funds.tables["index.csv"].set_index(["date", "ticker"])["weight"][day]
    active, firms = weights.sub(index, fill_value=0.0), funds.tables["assets.csv"].set_index("ticker")

    largest = {re.search(r"SYN\d+", row[0])[0]: row for row in report.rows("Largest active weights")}
    assert set(largest) == set(active.abs().nlargest(10).index) and all(row[4] for row in largest.values())
    assert {t: percent(row[3]) for t, row in largest.items()} == pytest.approx(dict(active[list(largest)]), abs=6e-5)
    sectors = {row[0]: percent(row[3]) for row in report.rows("Sectors")}
    assert sectors == pytest.approx(dict(active.groupby(firms["sector"]).sum()), abs=6e-5)

    scores = 10 * funds.tables["ratings_b.csv"].query("published == '2023-09-15'").set_index("ticker")["esg"]
    means = [f"{own @ scores[own.index]:.1f}" for own in (weights, index)]
    assert report.rows("ESG scores")[1][:3] == ["synthetic_b", *means]

    values = funds.query("FROM fund_daily WHERE mandate = 'paris'").set_index("date")[["value", "benchmark_value"]]
    returns = {row[0]: [percent(cell) for cell in row[1:3]] for row in report.rows("Returns")}
    assert list(returns) == ["1 month", "3 months", "1 year", "Since the start"]
    for period, start in (("1 month", "2024-04-30"), ("3 months", "2024-02-29"), ("1 year", "2023-05-31")):
        assert returns[period] == pytest.approx(list(values.loc[day] / values.loc[start] - 1), abs=6e-5)
    for title in ("Attribution by sector", "Attribution by factor"):
        *parts, total = (percent(row[2]) for row in report.rows(title))
        assert total == pytest.approx(values.loc[day, "value"] - values.loc[day, "benchmark_value"], abs=6e-5)
        assert sum(parts) == pytest.approx(total, abs=6e-4)
    realised = sheet.locator('.chart[aria-label="Tracking error"]').evaluate("chart => chart.data[1].y")
    assert np.mean(realised) == pytest.approx(
        funds.one("SELECT realised_tracking_error FROM latest_fund_summary"), 0.15
    )

    own, benchmark = values.loc[day] / values.loc["2024-05-30"] - 1
    assert (
        dict(report.rows("Since the last night"))["Return"]
        == f"{own:+.2%} since 2024-05-30; benchmark {benchmark:+.2%}"
    )
    costs = {row[0]: float(row[1]) for row in report.rows("What each rule costs")}
    assert costs["Carbon cut and path together"] >= max(costs.get(rule, 0) for rule in ("Carbon cut", "Carbon path"))

    for paper in ("A4", "Letter"):
        first, second = printed(report, paper)
        # A chart's legend shows that it was drawn for the paper.
        assert all(text in first for text in ("Growth of 100", "Predicted", "Largest active weights", "Sectors"))
        assert all(text in second for text in ("Ceiling", "Attribution by factor", "What each rule costs"))
        assert "What needs action" not in first + second and "Trade-off" not in second
    assert report.settle("fund-1").locator(".chart .main-svg").first.bounding_box()["width"] > 500


@pytest.mark.slow
def test_users_text_stays_text_and_a_skipped_stage_says_why_on_a_phone(project, show):
    project.tables = {name: table.replace("SYN001", MARKUP) for name, table in project.tables.items()}
    project.tables["assets.csv"]["name"] = MARKUP
    project.settings["optimize"]["universe"][0] = MARKUP
    project.settings["mandates"] = {MARKUP: {"max_weight": 0.17, "holdings": "holdings.csv"}}
    del project.settings["backtest"]
    report = show(project.run(DAY, "mandates,optimize,backtest,report"), 390)
    assert report.page.locator("#tonight td", has_text=f"{MARKUP} ({MARKUP})").count()
    assert report.open("fund-1").locator("h2").inner_text().startswith(MARKUP)
    assert MARKUP in report.open("frontiers").locator(".legend").last.text_content()
    assert "no [backtest] is configured" in report.open("data").inner_text()
    assert report.page.locator("main img, #backtests").count() == 0
    assert project.one("SELECT mandate FROM target_weights") == MARKUP


@pytest.mark.slow
def test_three_thousand_stocks_with_long_names_and_many_rules_fit_the_file_and_two_pages(tmp_path, server, show):
    project = Project.with_funds(tmp_path, make_sample(3000, first_year=2023))
    assets, closes = project.tables["assets.csv"], project.tables["prices.parquet"].query("date >= '2024-12-31'")
    assets["name"] = "The International " + assets["name"] + " Holdings Class A"
    assets["sector"] = [f"Communication Services {number % 25}" for number in range(len(assets))]
    project.tables["holdings.csv"] = pd.DataFrame({"ticker": closes["ticker"], "shares": 1000})
    paris = project.settings["mandates"]["paris"] | {"start": "2024-04-30", "exclude_worst": 0.1, "max_weight": 0.05}
    paris |= {"sector_limits": {f"Communication Services {number}": 0.1 for number in range(12)}}
    project.settings["mandates"] = {"paris": paris | {"holdings": "holdings.csv"}}
    report = show(project.run("2024-12-30").run("2024-12-31"))
    assert project.one("SELECT count(*) FROM latest_trades") > 1000
    assert "These are the first 200 of 1," in report.page.text_content("#tonight")
    report.open("fund-1")
    assert len(printed(report, "Letter")) == 2
