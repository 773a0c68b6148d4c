"""Files that are cut, wrong, moved or rewritten."""

import numpy as np
import pandas as pd
import pytest

from esgflow.errors import InputError
from tests.markets import long
from tests.nights import DAYS, FIRST_NIGHT, PRICES, differences, last_run, next_night, tiny_fund

TODAY = PRICES[:FIRST_NIGHT]


@pytest.fixture
def fund(tmp_path):
    return tiny_fund(tmp_path).run()


def stored(fund):
    return fund.query("FROM daily_returns").pivot(index="date", columns="ticker", values="simple_return").to_numpy()


@pytest.mark.slow
def test_a_loss_changes_nothing_until_it_is_accepted(fund):
    before = fund.data_files()
    for prices, message in (
        (TODAY[:50], "last date goes back from 2024-05-31 to 2024-03-08.* 360 would be withdrawn"),
        (PRICES[:111][["A", "B", "C"]], "lacks 3 of the 6 tickers that it priced last: D, E, F"),
        (TODAY.assign(A=TODAY["B"], B=TODAY["A"]), "218 restated.*most of A, B"),
    ):
        fund.tables["p.csv"] = long(prices)
        with pytest.raises(InputError, match=f"{message}.*--accept-loss"):
            fund.run()
        assert fund.data_files() == before
    assert "a loss was accepted" in fund.run(accept_loss=True).stages()["reason"]["ingest"]
    del fund.settings["sources"][1]
    with pytest.raises(InputError, match=r"own:r\.csv: of its 6 stored rows, 6 would be withdrawn"):
        fund.run()


@pytest.mark.slow
def test_a_rolling_feed_keeps_its_history_through_moves_and_new_settings(fund):
    source = fund.settings["sources"][0]
    source["missing_rows"] = "keep"
    changes = ({}, {"encoding": "utf-8"}, {"path": "q.csv"}, {"path": "s.csv", "decimal": "."})
    for days, change in enumerate(changes, FIRST_NIGHT + 1):
        source |= change
        fund.tables[source["path"]] = long(PRICES[days - 5 : days])
        assert "restated" not in fund.run(stages="ingest").stages()["summary"]["ingest"]
        assert stored(fund) == pytest.approx(PRICES[:days].pct_change()[1:].to_numpy())


@pytest.mark.slow
def test_new_settings_reach_the_rows_of_files_that_are_gone(fund):
    source = {"kind": "macro", "path": "m.csv", "missing_rows": "keep"}
    fund.settings["sources"].append(source)
    for start in (0, 5):
        fund.tables["m.csv"] = pd.DataFrame({"date": DAYS[start : start + 5], "RATE": 4.0})
        fund.run(stages="ingest")
    source["unit"] = "percent"
    assert fund.run(stages="ingest", accept_loss=True).query("FROM macro")["value"].to_list() == [0.04] * 10


@pytest.mark.slow
def test_results_go_with_the_dates_of_a_wrong_file_and_come_back_with_them(fund):
    next_night(fund, 130)
    fund.tables["p.csv"] = long(TODAY)
    fund.run(accept_loss=True)
    for view in ("latest_target_weights", "latest_scenario_sets", "trades"):
        assert set(fund.query(f"FROM {view}")["as_of"]) == {DAYS[109]}
    assert next_night(fund, 130).one("SELECT max(as_of) FROM latest_trades") == DAYS[129]


@pytest.mark.slow
def test_a_past_date_keeps_its_holdings_and_tonights_can_be_corrected(fund):
    worth = "SELECT list(round(worth) ORDER BY as_of) FROM mandate_summary"
    first, second = next_night(fund, 111).one(worth)
    fund.tables["r.csv"].loc[0, "esg"], fund.tables["h.csv"] = 35, "ticker,shares\nCASH,70000\n"
    assert list(fund.backfill(DAYS[109], DAYS[110]).one(worth)) == [first, second]
    assert fund.stages()["status"]["mandates"] == "ok" and differences(fund, last_run(fund)) == []
    assert list(fund.run().run(DAYS[109], force=True).one(worth)) == [first, 70_000]


def test_a_small_drift_in_every_return_is_no_rounding(fund):
    fund.tables["p.csv"] = long(TODAY.assign(A=TODAY["A"] * 1.0001 ** np.arange(110)))
    assert "109 restated" in fund.run(stages="ingest").stages()["summary"]["ingest"]


@pytest.mark.slow
def test_first_published_values_can_be_chosen_afterwards(fund):
    score = "SELECT esg FROM mandate_summary"
    first = fund.one(score)
    fund.tables["r.csv"]["esg"] += 10
    assert fund.run(accept_loss=True).one(score) == pytest.approx(first + 10)
    fund.settings["sources"][1]["restatements"] = "first"
    assert fund.run().one(score) == pytest.approx(first) and fund.one("SELECT min(esg) FROM esg_ratings") == 40
    assert differences(fund, last_run(fund)) == []
