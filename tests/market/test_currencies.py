"""A fund in euros, with stocks in Frankfurt, London and Tokyo."""

import numpy as np
import pandas as pd
import pytest

from esgflow.errors import InputError
from tests.in_memory import in_memory
from tests.markets import CLOSES, DAYS, PER_EURO, RATES, add_source, decision, long, walks, world_fund
from tests.nights import differences, last_run
from tests.project import DAY

HELD = "ticker,shares,price,currency\nDE1,1000,,EUR\nUK1,9000,,GBp\nJP1,3050,,JPY\nCash,50000,,EUR\nCash,9000,,USD\n"
SHARES = pd.Series({"DE1": 1000, "UK1": 9000, "JP1": 3050})


@pytest.mark.slow
def test_returns_trades_and_books_are_in_the_base_and_a_holiday_trades_nothing(tmp_path):
    fund, day = world_fund(tmp_path, HELD), "2024-07-16"
    fund.settings["backtest"]["start"] = pd.Timestamp("2024-07-10").date()
    trades, summary = decision(fund, day, "mandates,backtest")
    levels = CLOSES * RATES
    stored = fund.query("FROM daily_returns").set_index(["ticker", "date"]).sort_index()
    for ticker in CLOSES:
        np.testing.assert_allclose(stored.loc[ticker, "simple_return"], levels[ticker].dropna().pct_change()[1:])
        np.testing.assert_allclose(stored.loc[ticker, "local_return"], CLOSES[ticker].dropna().pct_change()[1:])
    assert summary["worth"] == pytest.approx(
        50_000 + 9000 / PER_EURO["USD"][day] + SHARES @ levels.loc[day, SHARES.index]
    )
    np.testing.assert_allclose(trades["price"], CLOSES.loc[day, trades.index])
    np.testing.assert_allclose(trades["value"], trades["shares"] * levels.loc[day, trades.index])
    assert (trades["shares"][["JP1", "JP2"]] % 100 == 0).all() and trades["currency"]["UK2"] == "GBp"
    held = fund.query("FROM backtest_daily WHERE strategy = 'ewbh' ORDER BY date")
    np.testing.assert_allclose(
        held["value"], (levels.ffill() / levels.loc["2024-07-10"])["2024-07-10":day].mean(axis=1)
    )
    assert not fund.one("SELECT sum(forced_turnover) FROM backtest_daily")
    assert differences(fund, last_run(fund)) == []

    trades, summary = decision(fund, "2024-07-15")  # Marine Day
    assert "their market is closed: JP1, JP2" in summary["message"] and set(trades.index).isdisjoint({"JP1", "JP2"})
    carried = (CLOSES.ffill() * RATES).loc["2024-07-15", SHARES.index]
    assert summary["worth"] == pytest.approx(50_000 + 9000 / PER_EURO["USD"]["2024-07-15"] + SHARES @ carried)
    assert fund.query("FROM doubted_prices UNION ALL BY NAME FROM data_issues WHERE severity = 'warning'").empty
    fund.run("2024-05-06", "scenarios")  # only Frankfurt is open
    assert fund.one("SELECT min(assets) FROM scenario_sets") == 7


def test_another_base_comes_from_cross_rates_and_a_source_may_give_the_currency(tmp_path):
    fund = in_memory(world_fund(tmp_path))
    fund.settings["currency"], fund.settings["sources"][0]["currency"] = "USD", "JPY"
    fund.tables["a.csv"] = fund.tables["a.csv"].replace({"JPY": None})
    months = fund.run(stages="ingest").query("FROM monthly_returns WHERE date = '2024-06-30'").set_index("ticker")
    levels = (CLOSES * RATES).mul(PER_EURO["USD"], axis=0)
    expected = levels.loc["2024-06-28"] / levels.loc["2024-05-31"] - 1
    np.testing.assert_allclose(months["simple_return"][expected.index], expected)


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        ("no base", "in EUR, GBP, JPY. Set the top-level `currency`"),
        ("no rate", "No `fx` source has a rate to EUR for JPY."),
        ("late rates", "GBP on 3 days from 2024-07-29 to 2024-07-31"),
        ("typo", "'currency': 'EURO' is no known currency.*Did you mean 'EUR'"),
    ],
)
def test_what_cannot_be_converted_is_refused(tmp_path, fault, said):
    fund = world_fund(tmp_path)
    rates = fund.tables["fx.csv"]
    fund.tables["fx.csv"] = rates.query(
        {"no rate": "currency != 'JPY'", "late rates": "date < '2024-07-24'"}.get(fault, "rate > 0")
    )
    fund.settings["currency"] = "EURO" if fault == "typo" else "EUR"
    if fault == "no base":
        del fund.settings["currency"]
    with pytest.raises(InputError, match=said):
        fund.run(stages="ingest")
    assert not fund.warehouse.exists()


def test_a_switch_to_pounds_is_flagged_and_not_traded_on(tmp_path):
    fund = in_memory(world_fund(tmp_path, HELD))
    prices = fund.tables["p.csv"]
    prices.loc[(prices["ticker"] == "UK1") & (prices["date"] >= DAYS[-2]), ["adj_close", "close"]] /= 100
    assert "UK1" not in decision(fund, DAYS[-1])[0].index
    assert "pence and pounds" in fund.one("SELECT message FROM data_issues WHERE check_name = 'unit_switch'")


@pytest.mark.slow
def test_another_economy_has_its_own_yields_and_is_regressed_in_dollars(project):
    dollars = project.twin("dollars").run(DAY, "regress")
    prices, macro = project.tables["prices.parquet"], project.tables["macro.csv"]
    per_euro = walks(["USD"], 1.1, 3, pd.to_datetime(prices["date"]).unique(), 0.004)
    # The fund is in euros, and its stocks in dollars.
    project.settings["currency"], project.settings["sources"][0]["currency"] = "EUR", "USD"
    add_source(project, "fx", "fx.csv", long(per_euro, "rate", "currency"), base="EUR")
    assert "own economy's series a `role`" in project.run(DAY, "ingest").one("SELECT message FROM data_issues")
    bund = pd.DataFrame({"date": pd.to_datetime(prices["date"]).unique()})
    bund["BUND"] = 2 + walks(["y"], 1, 4, bund["date"])["y"].to_numpy()
    add_source(project, "macro", "bund.csv", bund, role="long_yield")
    add_source(project, "macro", "bills.csv", macro.iloc[:, :1].assign(EURIBOR=macro["TB3MS"] / 2), role="short_yield")
    project.run(DAY, "var,optimize,preferences")
    query = "SELECT estimate FROM factor_loadings ORDER BY provider, ticker, term"
    np.testing.assert_allclose(project.query(query), dollars.query(query), atol=1e-9)
    assert "regressed in USD" in project.stages()["reason"]["regress"]
    yields = bund.set_index("date")["BUND"] / 100
    assert project.one("SELECT max(riskless_yield) FROM frontier") == pytest.approx(yields["2024-06-13"])
    last = project.one("SELECT max(last_month) FROM var_fits")
    bills = macro.set_index(pd.to_datetime(macro.iloc[:, 0]))["TB3MS"][f"{last:%Y-%m}"].iloc[0] / 200
    spread = project.one("SELECT last_value FROM var_variables WHERE variable = 'yield_spread'")
    assert spread == pytest.approx(np.log1p(yields[f"{last:%Y-%m}"].mean()) - np.log1p(bills))
