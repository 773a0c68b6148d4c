"""A made-up index of 60 stocks, with ratings, metrics and one fund that tracks it."""

import exchange_calendars
import numpy as np
import pandas as pd

from tests.markets import add_source, as_traded, long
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


def with_carbon(fund):
    """Five years of emissions and EVIC, of which every fifth firm reports none. Every exclusion has data."""
    generator, years = np.random.default_rng(1), range(2019, 2024)
    dirt = generator.lognormal(3, 0.8, 60) * SECTORS.map({"Energy": 8, "Utilities": 12}).fillna(1).to_numpy()
    rows = []
    for age, year in enumerate(years):
        evic = 1e4 * 1.08**age * np.exp(np.random.default_rng(2).normal(0, 0.5, 60) + generator.normal(0, 0.05, 60))
        total = dirt * 1e4 * generator.lognormal(0, 0.1, 60)
        own = {"scope1": 0.3 * total, "scope2": 0.1 * total, "scope3": 0.6 * total, "evic": evic, "revenue": evic / 2}
        rows.append(pd.DataFrame({"ticker": TICKERS, "year": year, **own}).drop(range(4, 60, 5)))
    flags = dict.fromkeys(("oil_revenue", "gas_revenue", "power_revenue"), 0.0)
    flags |= dict.fromkeys(("weapons", "norms_violation", "significant_harm"), "no")
    fund.tables["m.csv"] = fund.tables["m.csv"].assign(**flags, tobacco=np.where(np.arange(60) == 1, "yes", "no"))
    fund.tables["a.csv"] = fund.tables["a.csv"].assign(nace=np.where(SECTORS == "Health Care", "86.10", "D"))
    add_source(fund, "metrics", "e.csv", pd.concat(rows), provider="carbon")
    fund.settings["stages"] = ["mandates", "disclosures"]
    return fund


def give_holdings(fund, weights, day):
    shares = (1e7 * weights / CLOSES.loc[day]).dropna().round()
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
