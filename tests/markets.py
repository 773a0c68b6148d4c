"""Small funds on made-up prices, with real exchanges' holidays."""

import exchange_calendars
import numpy as np
import pandas as pd

from tests.project import Project

DAYS = pd.bdate_range("2023-10-02", "2024-07-31")
PLACES = {"XETR": "EUR", "XLON": "GBp", "XTKS": "JPY"}
LISTINGS = {"DE1": "XETR", "DE2": "XETR", "DE3": "XETR", "UK1": "XLON", "UK2": "XLON", "JP1": "XTKS", "JP2": "XTKS"}


def walks(names, start, seed, days=DAYS, size=0.01):
    steps = np.random.default_rng(seed).normal(0, size, (len(days), len(names)))
    return pd.DataFrame(start * np.exp(steps.cumsum(axis=0)), days, names)


def long(wide, value="adj_close", names="ticker"):
    return wide.rename_axis(index="date", columns=names).stack().dropna().rename(value).reset_index()


def as_traded(closes):
    return long(closes).assign(close=lambda rows: rows["adj_close"])


def fund_on(folder, closes, held=None, **mandate):
    """Its backtest has one strategy, and pays no costs."""
    settings = {
        "sources": [{"kind": "prices", "path": "p.csv"}, {"kind": "ratings", "provider": "own", "path": "r.csv"}],
        "scenarios": {"method": "historical", "window_days": 100},
        "mandates": {"core": {"risk_measure": "variance", **mandate} | ({"holdings": "h.csv"} if held else {})},
        "backtest": {"start": closes.index[-5].date(), "risk_measures": ["variance"], "affinities": [0], "alphas": [0]},
        "shadow_rate": {"affinities": [0], "methods": ["cholesky"]},
    }
    settings["backtest"] |= {"tangent": False, "cost_bps": 0}
    scores = pd.DataFrame({"ticker": closes.columns, "published": "2023-10-02"})
    tables = {"p.csv": as_traded(closes), "r.csv": scores.assign(esg=np.linspace(30, 80, len(scores)))}
    return Project(folder, settings, tables | ({"h.csv": held} if held else {}))


def add_source(project, kind, name, table, **settings):
    project.settings["sources"].append({"kind": kind, "path": name, **settings})
    project.tables[name] = table


def on_own_days(closes, listings):
    sessions = {mic: exchange_calendars.get_calendar(mic, "2023-01-04", "2024-12-30").sessions for mic in PLACES}
    own = {ticker: closes[ticker].where(closes.index.isin(sessions[listings[ticker]])) for ticker in closes}
    return pd.DataFrame(own).dropna(how="all")


CLOSES = on_own_days(walks(list(LISTINGS), 500, 1), LISTINGS)
PER_EURO = walks(["GBP", "JPY", "USD"], np.array([0.86, 160, 1.1]), 2, size=0.004).drop(pd.Timestamp("2024-05-01"))
# What one unit of each ticker's price is worth in euros.
RATES = 1 / PER_EURO.reindex(DAYS).ffill().assign(EUR=1.0, GBp=lambda rates: 100 * rates["GBP"])
RATES = pd.DataFrame({ticker: RATES[PLACES[mic]] for ticker, mic in LISTINGS.items()})


def world_fund(folder, held=None, **mandate):
    fund = fund_on(folder, CLOSES, held, **mandate)
    assets = pd.DataFrame({"ticker": list(LISTINGS), "exchange": list(LISTINGS.values())})
    assets = assets.assign(currency=assets["exchange"].map(PLACES), lot_size=[1, 1, 1, 1, 1, 100, 100])
    add_source(fund, "assets", "a.csv", assets)
    add_source(fund, "fx", "fx.csv", long(PER_EURO, "rate", "currency"), base="EUR")
    fund.settings["currency"] = "EUR"
    return fund


def decision(fund, day, stages="mandates"):
    """The trades by ticker, and the mandate's summary."""
    fund.run(f"{pd.Timestamp(day):%F}", stages)
    own = f"WHERE as_of = '{pd.Timestamp(day):%F}' AND mandate = 'core'"
    return fund.query(f"FROM trades {own}").set_index("ticker"), fund.query(f"FROM mandate_summary {own}").iloc[0]
