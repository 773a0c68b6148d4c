"""The view compliance and the command check, over three nights of one fund."""

import datetime as dt
import json

import pandas as pd
import pytest

from tests.funds.live import DAY, HEADER, live_fund
from tests.imports import COMMAND_LINE, loaded_by
from tests.index_funds import with_carbon
from tests.nights import assert_runs_replay

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def fund(tmp_path_factory):
    """It holds a stock with coal throughout, buys an excluded one after the first night, and is told of a ban."""
    rules = {"exclude": ["T01"], "screens": {"coal_revenue": 0.1}, "max_tracking_error": 0.02, "turnover_limit": 0.3}
    rules |= {"carbon_yearly_cut": 0.07, "start": dt.date(2024, 4, 30)}
    fund = with_carbon(live_fund(tmp_path_factory.mktemp("check"), cash=1e6, **rules)[0].on_disk())
    fund.settings["stages"], held = ["mandates"], fund.tables["h.csv"]
    fund.tables["h.csv"] = held[held["ticker"] != "T01"]
    fund.run("2024-06-10").tables["h.csv"] = held
    fund.run("2024-06-11").tables["i.csv"] = f"{HEADER}{DAY},,,ban,T07,\n"
    return fund.run(DAY)


def check(fund, *arguments):
    done = fund.cli("check", "fund", "--date", DAY, "--format", "json", *arguments)
    assert done.returncode < 2, done.stderr
    return done.returncode, pd.DataFrame(json.loads(done.stdout)).set_index(["moment", "rule"])


def test_a_breach_has_its_first_night_and_its_cause(fund):
    code, rows = check(fund)
    found = rows.loc["before"].query("status == 'breached'")
    assert code == 1 and rows.loc[("after", "ban"), "status"] == "met"
    assert list(found.loc["screens (coal_revenue)", ["since", "cause"]]) == ["2024-06-10", "passive"]
    assert list(found.loc["exclude", ["since", "cause"]]) == ["2024-06-11", "active"]
    assert list(found.loc["ban", ["since", "cause"]]) == [DAY, "passive"]
    assert_runs_replay(fund)


@pytest.mark.parametrize("name", ["orders.csv", "orders.xlsx"])
def test_an_export_and_the_holdings_give_what_the_night_stored(fund, name):
    before = fund.files()
    assert fund.cli("export", "--date", DAY, "--out", name).returncode == 0
    pd.testing.assert_frame_equal(check(fund, "--orders", name, "--holdings", "h.csv")[1], check(fund)[1], atol=1e-9)
    assert fund.files() == before


def test_edited_orders_are_checked_without_prefect(fund):
    (fund.folder / "edited.csv").write_text("ticker,side,quantity\nT02,SELL,900000\nT07,BUY,1\n")
    after = check(fund, "--orders", "edited.csv")[1].loc["after"]
    assert list(after.loc[["oversold", "ban"], "cause"]) == ["active", "active"]
    command = fund.command("check", "fund", "--date", DAY, "--orders", fund.folder / "edited.csv")[1:]
    loaded = loaded_by(COMMAND_LINE, *command, exit_code=1)
    assert "esgflow.funds.compliance" in loaded and "prefect" not in loaded
    assert "oversold" in fund.cli("check", "fund", "--date", DAY, "--orders", "edited.csv").stderr


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("ticker,side,quantity,shares\nT02,SELL,5,-5\nT03,SELL,5,5\n", "row 3 has side, quantity and shares that"),
        ("ticker,side,quantity,shares\nT02,BUY,50,5\n", "disagree"),
        ("ticker,side,quantity,shares\nT02,BUY\n", "neither shares"),
        ("as_of,ticker,shares\n2024-06-11,T02,5\n", "an as_of other than"),
        ("mandate,ticker,shares\nother,T02,5\n", "no orders of fund"),
        ("mandate,ticker,shares\nfund,T02,5\nFund,T03,5\n", "row 3 has a mandate that there is not"),
        ("ticker;shares\nT02;-1.200\n", "may stand for thousands"),
        ("ticker,shares\nT2,5\n", "no asset fits T2"),
        ("ticker,weight\nT02,0.1\n", "needs the columns"),
        ("", "not a readable table"),
    ],
)
def test_a_wrong_file_of_orders_is_refused(fund, text, words):
    (fund.folder / "wrong.csv").write_text(text)
    done = fund.cli("check", "fund", "--date", DAY, "--orders", "wrong.csv")
    assert done.returncode == 2 and words in done.stderr


def test_no_check_passes_on_rules_that_have_changed_since_the_run(fund, monkeypatch):
    monkeypatch.setitem(fund.tables, "i.csv", f"{fund.tables['i.csv']}{DAY},,,ban,T08,\n")
    done = fund.cli("check", "fund")
    assert done.returncode == 1 and "changed since the run: i.csv" in done.stderr
