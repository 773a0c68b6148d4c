"""Made-up markets of thousands of stocks: twenty years of a fund from its files, and a night of the papers' stages."""

import tempfile
import time

import numpy as np
import pandas as pd

from benchmarks import _data
from benchmarks._measure import agree, isolated, memory, one_core, row, span
from benchmarks.markets import prices
from tests.markets import long
from tests.project import Project

DAYS = pd.bdate_range("2004-01-01", "2024-04-30")


def companies(tickers, years):
    chance = np.random.default_rng(1)
    scores = np.clip(
        chance.uniform(25, 75, len(tickers)) + chance.normal(0, 3, (len(years), len(tickers))).cumsum(axis=0), 1, 99
    )
    tables = {
        "r.parquet": long(pd.DataFrame(scores, years, tickers), "esg").rename(columns={"date": "published"}),
        "a.parquet": pd.DataFrame({"ticker": tickers, "sector": [f"Sector {at % 11}" for at in range(len(tickers))]}),
    }
    sources = [
        {"kind": "prices", "path": "p.parquet"},
        {"kind": "ratings", "provider": "own", "path": "r.parquet"},
        {"kind": "assets", "path": "a.parquet"},
    ]
    return tables, sources


def write_market(folder, stocks):
    """A third list late, a quarter delist, and one price in 500 is missing."""
    chance, tickers = np.random.default_rng(0), [f"T{at:04}" for at in range(stocks)]
    factors = chance.normal(0, 1, (len(DAYS), 17)) * np.array([0.01, *[0.005] * 11, *[0.003] * 5])
    exposures = np.vstack(
        [chance.normal(1, 0.25, stocks), np.eye(11)[np.arange(stocks) % 11].T, chance.normal(size=(5, stocks))]
    )
    levels = factors @ exposures + chance.normal(0, 1, (len(DAYS), stocks)) * chance.uniform(0.01, 0.025, stocks)
    levels = 50 * np.exp(levels.cumsum(axis=0))
    first = np.where(chance.random(stocks) < 1 / 3, chance.integers(0, len(DAYS) - 300, stocks), 0)
    last = np.where(chance.random(stocks) < 1 / 4, chance.integers(first + 200, len(DAYS)), len(DAYS))
    day = np.arange(len(DAYS))[:, None]
    levels[(day < first) | (day > last) | (chance.random(levels.shape) < 0.002)] = np.nan
    closes = pd.DataFrame(levels, DAYS, tickers)
    caps = (closes.ffill(limit=3) * chance.lognormal(3, 1, stocks)).groupby(DAYS.to_period("M")).tail(1)
    tables, sources = companies(tickers, pd.date_range("2003-12-31", "2023-12-31", freq="YE"))
    tables |= {"p.parquet": long(closes), "b.parquet": long(caps.div(caps.sum(axis=1), axis=0), "weight")}
    fund = {"objective": "track", "start": "2004-04-30", "rebalance": "monthly", "exclude_worst": 0.3, "cost_bps": 5}
    fund |= {"max_active_weight": 0.02, "max_active_sector_weight": 0.05}
    settings = {"sources": [*sources, {"kind": "benchmark", "path": "b.parquet"}], "mandates": {"fund": fund}}
    Project(folder, settings, tables).write()


def whole_record(folder):
    setup, started = Project(folder), time.perf_counter()
    _data.stage_seconds(setup, None, "track_record")
    seconds, summary = time.perf_counter() - started, setup.query("FROM fund_summary").iloc[0]
    agree("Days without a solution", summary["unsolved_days"], 0)
    return seconds, summary["risk_ratio"]


def night(stocks):
    closes = prices(stocks, has_holes=True)
    tables, sources = companies(sorted(closes["ticker"].unique()), pd.DatetimeIndex(["2022-12-31"]))
    mandate = {"max_weight": 0.03, "max_sector_weight": 0.2, "min_esg": 60}
    settings = {"sources": sources, "scenarios": {"riskless_yield": 0.04}, "mandates": {"core": mandate}}
    setup = Project(tempfile.mkdtemp(), settings, tables | {"p.parquet": closes})
    seconds = _data.stage_seconds(setup, None, "optimize,mandates")
    agree("Failed solves", setup.one("SELECT count(*) FROM frontier WHERE status <> 'ok'"), 0)
    agree("Unsolved mandates", setup.one("SELECT count(*) FROM mandate_summary WHERE status <> 'ok'"), 0)
    return seconds


def main():
    one_core()
    found = {}
    for stocks in (604, 6045):
        folder = tempfile.mkdtemp()
        isolated(write_market, folder, stocks)
        found[stocks] = isolated(whole_record, folder)
    ((few, _), _), ((many, ratio), peak) = found.values()
    measured = f"{span(many)}; {memory(peak, limit=4)}; realised over predicted {ratio:.2f}"
    row("From files to a record of 20 years, 6,045 stocks", measured, f"604 stocks {span(few)}", many / few, at_most=15)
    (few, _), (many, peak) = (isolated(night, stocks) for stocks in (300, 3000))
    parts = ", ".join(f"{stage} {span(many[stage])}" for stage in ("scenarios", "optimize", "mandates"))
    measured, ratio = f"{span(many.sum())} ({parts}); {memory(peak, limit=4)}", many.sum() / few.sum()
    row("A night of optimize,mandates, 3,000 stocks", measured, f"300 stocks {span(few.sum())}", ratio, at_most=20)
