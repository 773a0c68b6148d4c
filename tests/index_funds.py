"""A made-up index of 60 stocks, with ratings, metrics and one fund that tracks it."""

import exchange_calendars
import numpy as np
import pandas as pd

from tests.markets import as_traded, long
from tests.project import Project

DAYS = exchange_calendars.get_calendar("XNYS", "2023-01-03", "2024-06-28").sessions
TICKERS = [f"T{number:02}" for number in range(60)]
_generator = np.random.default_rng(0)
SECTORS = pd.Series(["Energy", "Health Care", "Industrials", "Utilities"] * 15, TICKERS)
_steps = _generator.normal(0, 0.008, (len(DAYS), 1)) + np.tile(_generator.normal(0, 0.005, (len(DAYS), 4)), 15)
CLOSES = pd.DataFrame(80 * np.exp((_steps + _generator.normal(0, 0.012, _steps.shape)).cumsum(axis=0)), DAYS, TICKERS)
SCORES = pd.Series(_generator.uniform(20, 90, 60).round(1), TICKERS)
COAL = pd.Series(np.where(np.arange(60) % 12 == 0, 0.2, 0.0), TICKERS)
_caps = CLOSES * _generator.lognormal(0, 0.7, 60)
INDEX = _caps.div(_caps.sum(axis=1), axis=0)


def index_fund(folder, **mandate):
    settings = {
        "stages": ["mandates"],
        "sources": [
            {"kind": "prices", "path": "p.parquet"},
            {"kind": "ratings", "provider": "own", "path": "r.csv"},
            {"kind": "assets", "path": "a.csv"},
            {"kind": "benchmark", "path": "b.csv"},
            {"kind": "metrics", "provider": "vendor", "path": "m.csv"},
        ],
        "mandates": {"fund": {"objective": "track", **mandate}},
    }
    tables = {
        "p.parquet": as_traded(CLOSES),
        "r.csv": pd.DataFrame({"ticker": TICKERS, "published": "2023-01-02", "esg": SCORES.to_numpy()}),
        "a.csv": pd.DataFrame({"ticker": TICKERS, "sector": SECTORS.to_numpy()}),
        "b.csv": long(INDEX[~DAYS.to_period("M").duplicated(keep="last")], "weight"),
        "m.csv": pd.DataFrame({"ticker": TICKERS, "published": "2023-01-02", "coal_revenue": COAL.to_numpy()}),
    }
    return Project(folder, settings, tables)


def give_holdings(fund, weights, day, worth=1e7):
    shares = (worth * weights / CLOSES.loc[day]).dropna().round()
    fund.tables["h.csv"] = shares.rename_axis("ticker").reset_index(name="shares")
    fund.settings["mandates"]["fund"]["holdings"] = "h.csv"
    return shares


def by_ticker(fund, view, column, day):
    rows = fund.query(f"SELECT ticker, sum({column}) AS value FROM {view} WHERE as_of = '{day}' GROUP BY 1")
    return rows.set_index("ticker")["value"].reindex(TICKERS, fill_value=0.0)


def stored_covariance(fund, day):
    own = f"WHERE as_of = '{day}'"
    factors = fund.query(f"FROM risk_factor_covariance {own}").pivot(
        index="factor", columns="other_factor", values="covariance"
    )
    exposures = fund.query(f"FROM risk_exposures {own}").pivot(index="ticker", columns="factor", values="exposure")
    exposures, specific = exposures.fillna(0.0), fund.query(f"FROM risk_specific {own} ORDER BY ticker")["variance"]
    return exposures @ factors @ exposures.T + np.diag(specific)
