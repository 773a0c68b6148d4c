"""The report's tabs and links in real browsers, with the papers' tabs, a phone, and text that looks like markup."""

import numpy as np
import pandas as pd
import pytest

from tests.project import DAY, Project
from tests.report.browsers import Chromium

MARKUP = "<script>alert(1)</script><img src=x onerror=alert(1)>'; DROP VIEW runs; --"
PAPERS = {
    **dict.fromkeys(("frontiers", "backtests", "options", "shadow-rates"), "Lauria"),
    "sorts": "Pavlov",
    "factors": "van Schaik",
    "allocation": "Pavlov",
    "tilt": "Niikura",
    "green-and-brown": "Escobar-Anel",
    "changing-scores": "van Schaik",
    "cost-of-esg": "Niikura",
    "signals": "Pavlov",
    "raters": "Lauria",
}
# Whether a word of the element runs over two lines.
BREAKS_A_WORD = """[...one.childNodes].filter(node => node.nodeType === Node.TEXT_NODE).some(node =>
    [...node.data.matchAll(/[A-Za-z]+|[0-9.,]+/g)].some(word => {
        const range = new Range();
        range.setStart(node, word.index);
        range.setEnd(node, word.index + word[0].length);
        return new Set([...range.getClientRects()].map(box => box.top)).size > 1;
    }))"""


def test_each_of_the_papers_tabs_names_its_paper_and_defines_its_terms(finished, show):
    report = show(finished)
    assert DAY in report.text("header") and "synthetic" in report.text("header")
    assert report.tabs() == ["tonight", "fund-core", *PAPERS, "data"]
    for tab, author in PAPERS.items():
        assert report.open(tab).each(".card") and author in report.text(".paper"), tab
        assert report.text(".lead").count(". ") == 1, "two sentences"
        shown, defined = " ".join(report.each(".card", "one.textContent")).lower(), report.text("dt").lower()
        for term in ("affinity", "tangent", "exponent", "kappa", "cvar", "placebo", "bucket"):
            assert term in defined or term not in shown, (tab, term)
        assert all(text.endswith(".") for text in report.each(".reading"))


def test_a_note_on_one_preference_model_is_on_that_models_tab_alone(finished, show):
    assert "synthetic_a stochastic_esg" in finished.stages()["reason"]["preferences"]
    report = show(finished)
    notes = {tab: report.open(tab).text(".notes") for tab in ("tilt", "green-and-brown", "changing-scores")}
    assert [bool(text) for text in notes.values()] == [False, False, True]
    assert "stochastic_esg" not in notes["changing-scores"]


@pytest.mark.slow
def test_a_link_holds_the_tab_and_the_rater(finished, show):
    report = show(finished, "#backtests")
    for provider in ("synthetic_b", "synthetic_a", "synthetic_b"):
        report.click("button", provider)
        rows = {row[0]: row for row in report.settle("backtests", provider).rows("All strategies")}
        score = finished.one(
            f"SELECT mean_esg FROM backtest_summary WHERE provider = '{provider}' AND strategy = 'ewbh'"
        )
        assert rows["Equal weights, bought and held"][4] == f"{score:.1f}"
        assert "CVaR 99%, affinity 0.5, alpha 0.7" in rows

    link = report.open("options").call("() => location.hash")
    report.call("() => history.back()")
    report.settle("backtests", "synthetic_b")
    assert report.load(link).text('[aria-pressed="true"]') == "synthetic_b"
    (drawn,) = report.each('.chart[aria-label="Implied volatility"]', "one.data[0].z")
    own = "provider = 'synthetic_b' AND underlying = 'tangent' AND affinity = 0"
    stored = finished.query(f"FROM option_values WHERE {own} ORDER BY maturity_days, moneyness")
    is_supported = stored["tail_paths"] >= 100
    assert is_supported.any() and stored["implied_vol"][~is_supported].notna().any()
    assert np.array(drawn, float).ravel() == pytest.approx(stored["implied_vol"].where(is_supported), 1e-5, nan_ok=True)


@pytest.fixture(scope="module")
def levered(tmp_path_factory):
    """Of its two models that borrow, only the one that borrows most is flagged as extreme."""
    project = Project.small(tmp_path_factory.mktemp("levered"))
    project.settings["preferences"]["extreme_leverage"] = 20
    return project.run(DAY, "preferences,report")


@pytest.mark.slow
def test_the_preference_models_are_compared_with_no_meaningless_score_and_the_two_costs_explained(levered, show):
    report = show(levered, "#cost-of-esg/synthetic_a")
    stored = levered.query(
        "FROM preference_comparison WHERE provider = 'synthetic_a' AND NOT extreme_leverage ORDER BY variant, model"
    )
    rows = report.records(f"The preference models side by side, on {stored['assets'][0]} stocks")
    is_meaningless = stored["note"].notna()
    assert is_meaningless.any() and not is_meaningless.all()
    assert [row["Score"] for row in rows] == list(stored["esg"].map("{:.1f}".format).mask(is_meaningless, ""))
    reading = report.text(".reading")
    assert "A score is left blank where" in reading and "not that under an assumed premium" in reading
    assert "Left out for their leverage" in reading
    assert "The premium is assumed" in report.open("tilt").text(".reading")


@pytest.fixture(scope="module")
def marked_up(tmp_path_factory):
    """A very large fund, whose name and one of whose stocks look like markup."""
    project = Project.small(tmp_path_factory.mktemp("markup"))
    project.tables = {name: table.replace("SYN001", MARKUP) for name, table in project.tables.items()}
    project.tables["assets.csv"].loc[0, "name"] = MARKUP
    project.tables["holdings.csv"]["shares"] *= 98_765_432
    project.settings["optimize"]["universe"][0] = MARKUP
    project.settings["mandates"] = {MARKUP: {"title": MARKUP, "max_weight": 0.17, "holdings": "holdings.csv"}}
    del project.settings["backtest"]
    return project.run(DAY, "mandates,optimize,backtest,report")


@pytest.mark.slow
def test_users_text_stays_text_and_everything_fits_a_phone(marked_up, show):
    report = show(marked_up, width=390)
    assert f"{MARKUP} ({MARKUP})" in report.each("td")
    assert not any(report.each("td, th, h3, p", BREAKS_A_WORD))

    assert report.open(report.tabs()[1]).text("h2").startswith(MARKUP)
    assert [row["Company"] for row in report.search("Every stock", MARKUP)] == [f"{MARKUP} ({MARKUP})"]
    assert report.search("Every stock", ".*") == []
    assert "tn" in report.text(".headlines") and not any(
        report.each(".headlines *", "one.scrollWidth > one.clientWidth")
    )
    assert not any(report.each("td, th, h3, p, .headlines *", BREAKS_A_WORD))

    assert MARKUP in report.open("frontiers").each(".legend", "one.textContent")[-1]
    assert "no [backtest] is configured" in report.open("data").text()
    assert report.call("() => document.querySelectorAll('main img, #backtests').length") == 0
    assert marked_up.one("SELECT mandate FROM target_weights") == MARKUP


@pytest.mark.slow
@pytest.mark.parametrize("show", [Chromium], indirect=True)
def test_three_thousand_stocks_with_long_names_and_many_rules_fit_the_file_and_two_pages(tmp_path, show):
    project = Project.with_large_account(tmp_path)
    report = show(project.run("2024-12-31"))
    sides = pd.DataFrame(report.records("Orders for paris"))["Side"].value_counts()
    sales, purchases = project.query("SELECT count_if(shares < 0), count_if(shares > 0) FROM latest_trades").iloc[0]
    assert dict(sides) == {"Sell": sales, "Buy": purchases} and min(sales, purchases) > 200
    assert len(report.open("fund-paris").printed("Letter")) == 2
