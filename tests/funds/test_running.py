"""A fund that is run in memory equals one that is run through the stages and stored."""

import datetime as dt

import pytest

from esgflow.config import Config
from esgflow.errors import InputError
from esgflow.funds.running import decide, disclose, keep_records
from esgflow.market.memory import build_market
from tests.index_funds import DAYS, INDEX, give_holdings, index_fund, with_carbon


def market_of(fund):
    return build_market(Config.model_validate(fund.settings), fund.tables)


def assert_stored(fund, view, mandate, rows):
    """The rows equal the view's, to the last digit."""
    stored = fund.query(f"SELECT * EXCLUDE (mandate, run_id) FROM {view} WHERE mandate = '{mandate}'")
    stored = stored.drop(columns="as_of", errors="ignore")
    assert len(stored) == len(rows) > 0 and set(stored) == set(rows), view
    with fund.connect() as sql:
        sql.register("stored", stored)
        sql.register("given", rows[list(stored)])
        assert sql.execute("FROM stored EXCEPT ALL FROM given").fetchall() == [], view


@pytest.mark.slow
def test_a_fund_in_memory_equals_the_stored_one(tmp_path):
    paris = {"climate": "paris_aligned", "start": dt.date(2023, 6, 30), "rebalance": "monthly", "min_esg_gain": 2}
    fund = with_carbon(index_fund(tmp_path, exclude_worst=0.2))
    give_holdings(fund, INDEX.iloc[-1], DAYS[-1])
    fund.settings["mandates"] |= {"paris": {"objective": "track", **paris}, "valued": {"risk_measure": "variance"}}
    fund.settings["scenarios"] = {"method": "historical", "window_days": 200}
    market = market_of(fund)
    fund.run()

    decisions, summary = decide(market), fund.query("FROM mandate_summary")
    for name, decision in decisions.items():
        assert decision.status == "ok"
        assert [decision.message or ""] == list(summary["message"].fillna("")[summary["mandate"] == name])
        assert_stored(fund, "target_weights", name, decision.weights.rename_axis("ticker").reset_index(name="weight"))
    assert_stored(fund, "trades", "fund", decisions["fund"].trades)
    assert_stored(fund, "mandate_reasons", "paris", decisions["paris"].reasons)
    assert_stored(fund, "mandate_tradeoffs", "paris", decisions["paris"].tradeoffs)

    record = keep_records(market)["paris"]
    for view, rows in vars(record.rows).items():
        if view in ("fund_forecasts", "live_daily", "live_effects"):  # it has no scenarios, and no holdings
            assert rows.empty and fund.query(f"FROM {view} WHERE mandate = 'paris'").empty
        else:
            assert_stored(fund, view, "paris", rows)
    assert_stored(fund, "attribution", "paris", record.summary.attribution)
    assert record.summary.figures["annual_return"] == fund.one("SELECT annual_return FROM fund_summary")

    disclosure = disclose(market, "paris")
    for view in ("portfolio_metrics", "climate_checks", "carbon_intensities"):
        assert_stored(fund, view, "paris", getattr(disclosure, view))


def test_what_cannot_be_run_says_why(tmp_path):
    fund = index_fund(tmp_path, start=dt.date(2023, 1, 10))
    fund.settings["mandates"] |= {"valued": {}, "later": {"objective": "track", "start": dt.date(2030, 1, 2)}}
    market = market_of(fund)

    records = keep_records(market, "2023-06-30")
    assert "its `start` is too early" in records["fund"].summary.notes[0] and records["fund"].book.weights is None
    assert records["later"].summary.notes == ["it starts on 2030-01-02"]
    valued = decide(market, "2023-06-30", records=records, explains=False)["valued"]
    assert valued.status == "skipped" and "510 needed" in valued.message and valued.weights.empty
    with pytest.raises(InputError, match=r"There are no prices for 2023-07-01. The last trading day before it"):
        decide(market, "2023-07-01")
    with pytest.raises(InputError, match=r"There is no mandate 'valeud'. Did you mean 'valued'"):
        disclose(market, "valeud")
