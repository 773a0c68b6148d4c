"""The tab Tonight in real browsers, on a night that has gone wrong in several ways."""

import re
import shlex

import pandas as pd
import pytest

from tests.index_funds import CLOSES, INDEX, give_holdings, index_fund, with_carbon
from tests.markets import add_source

MID_MONTH = "2024-06-14"


@pytest.fixture(scope="module")
def bad_night(tmp_path_factory):
    """Two funds trade and hold a stock whose price is in the wrong unit. A third asks for too high a score."""
    fund = index_fund(tmp_path_factory.mktemp("bad"), exclude_worst=0.3, turnover_limit=0.01, relax=["turnover_limit"])
    other = fund.tables["r.csv"].assign(esg=lambda rows: rows["esg"].to_numpy()[::-1])
    add_source(fund, "ratings", "other.csv", other, provider="other")
    fund.settings["mandates"]["fund"]["providers"] = ["own"]
    fund.settings["mandates"]["second"] = {
        "objective": "track",
        "providers": ["own"],
        "holdings": "h.csv",
        "min_esg_gain": 3,
    }
    fund.settings["mandates"]["high"] = {
        "objective": "track",
        "providers": ["own", "other"],
        "min_esg": 80,
        "max_weight": 0.05,
    }
    fund.settings["stages"] = ["mandates", "report"]
    give_holdings(fund, INDEX.loc[MID_MONTH], MID_MONTH)
    fund.tables["h.csv"]["date"] = "2024-06-13"
    fund.tables["a.csv"]["name"] = "Firm " + fund.tables["a.csv"]["ticker"]
    prices = fund.tables["p.parquet"]
    prices.loc[(prices["ticker"] == "T05") & (prices["date"] == MID_MONTH), ["adj_close", "close"]] *= 100
    fund.tables["p.parquet"] = prices[prices["date"] <= MID_MONTH]
    return fund.run(MID_MONTH)


@pytest.mark.slow
def test_each_cause_has_one_card_and_the_most_pressing_come_first(bad_night, show):
    cards = show(bad_night).cards()
    orders = dict(bad_night.query("SELECT mandate, count(*) FROM trades GROUP BY 1").to_numpy())
    assert list(cards) == [
        "fund, high, second: 1 doubted price, not traded",
        "high: no weights and no orders, since its limits conflict",
        "Late data",
        "fund, second: the holdings may be old",
        "fund: a limit was relaxed",
        "fund: check the holdings",
        f"fund: {orders['fund']} orders to send",
        f"second: {orders['second']} orders to send",
    ]
    assert all("Next:" in text for text in cards.values())
    doubt, *others = cards.values()
    wrong, good = 100 * CLOSES.loc[MID_MONTH, "T05"], CLOSES.loc["2024-06-13", "T05"]
    assert all(text in doubt for text in ("Firm T05 (T05)", f"{wrong:,.6g}", f"{good:.6g}", "p.parquet", "can be sent"))
    assert not any("doubt" in text for text in others)
    assert "no ratings after 2023-01-02" in cards["Late data"]
    relaxed = bad_night.one("SELECT max(relaxed_to) FROM mandate_limits")
    assert f"Turnover, buys plus sales: set at 1.00%, gave way to {relaxed:.2%}." in cards["fund: a limit was relaxed"]


@pytest.mark.slow
def test_the_cards_lines_can_be_pasted(bad_night, show):
    report = show(bad_night)
    _, preview, *exports = (shlex.split(line)[1:] for line in report.each(".action code"))
    assert "T05" not in report.cards()["high: no weights and no orders, since its limits conflict"]
    tried = bad_night.cli(*preview)
    assert tried.returncode == 0 and re.search(r"infeasible +ok", tried.stdout)

    assert len({line[-1] for line in exports}) == 2
    for name, line in zip(("fund", "second"), exports, strict=True):
        assert bad_night.cli(*line).returncode == 0
        sent = pd.read_csv(bad_night.folder / line[-1])
        shown = {row["Company"][-4:-1]: row for row in report.records(f"Orders for {name}")}
        assert set(shown) == set(sent["ticker"]) and {row["Side"] for row in shown.values()} == {"Buy", "Sell"}

    refused = bad_night.cli(*(word.replace(MID_MONTH, "2024-06-13") for word in exports[0]))
    assert refused.returncode == 1 and "2024-06-13" in refused.stderr and MID_MONTH in refused.stderr
    whole = bad_night.tables["h.csv"]
    bad_night.tables["h.csv"] = whole[1:]
    refused = bad_night.cli(*exports[0])
    bad_night.tables["h.csv"] = whole
    assert refused.returncode == 1 and "changed since the run: h.csv" in refused.stderr


@pytest.mark.slow
def test_a_rule_is_shown_before_and_after_the_orders(bad_night, show):
    report = show(bad_night, "#fund-second")
    headings, (title, _, _, held, _, traded) = report.rows("Limits")
    assert headings[2::2] == ["As held", "After the orders"] and (title, held, traded) == (
        "Score lead (own)",
        "Missed",
        "Met",
    )
    assert report.rows("Compliance")[0][2:5:2] == ["Before the orders", "After the orders"]


@pytest.mark.slow
def test_a_sheet_says_that_it_has_no_portfolio_and_draws_no_bar_for_what_rounds_to_nothing(bad_night, show):
    report = show(bad_night, "#fund-high")
    assert "No portfolio could be decided" in report.text(".lead")
    assert {row["Difference"] for row in report.open("fund-second").records("Sectors")} == {"0.00%"}
    assert "No portfolio" not in report.text(".lead") and not report.each(".page .bar") and report.each(".bar")


@pytest.fixture(scope="module")
def stricter(tmp_path_factory):
    """A fund that asks for more qualifying investments than its name needs, and cannot trade enough to have them."""
    rules = {"name_rules": "transition", "qualifies": "aligned", "min_share": {"aligned": 0.99}, "relax": ["min_share"]}
    fund, weights = (
        with_carbon(index_fund(tmp_path_factory.mktemp("stricter"), turnover_limit=0.1, **rules)),
        INDEX.loc[MID_MONTH],
    )
    fund.tables["m.csv"]["aligned"] = 1.0 * (weights.cumsum() < 0.87).to_numpy()
    fund.settings["stages"].append("report")
    give_holdings(fund, weights, MID_MONTH)
    return fund.run(MID_MONTH)


@pytest.mark.slow
def test_a_regulators_rule_is_not_missed_because_a_stricter_limit_of_the_funds_own_is(stricter, show):
    own = stricter.query("FROM compliance WHERE rule LIKE 'min_share%' AND moment = 'after'").iloc[0]
    assert 0.8 < own["value"] < 0.99 and own["status"] == "breached"
    qualifying = show(stricter, "#fund-fund").rows("Rules for its name")[1]
    assert qualifying[0] == "Investments that qualify" and "Met" in qualifying and "Missed" not in qualifying
