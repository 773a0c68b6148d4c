"""A fund so small that a night takes about a second."""

import pandas as pd

from esgflow.engine.replay import replay
from esgflow.tasks.registry import STAGES
from tests.markets import long, walks
from tests.project import Project

DAYS = pd.bdate_range("2024-01-01", periods=200)
TICKERS = list("ABCDEF")
PRICES = walks(TICKERS, 50, 0, DAYS)
FIRST_NIGHT = 110


def tiny_fund(folder):
    settings = {
        "stages": ["mandates"],
        "sources": [{"kind": "prices", "path": "p.csv"}, {"kind": "ratings", "provider": "own", "path": "r.csv"}],
        "scenarios": {"method": "historical", "window_days": 100},
        "mandates": {"core": {"max_weight": 0.4, "risk_measure": "variance", "holdings": "h.csv"}},
        "operations": {"retries": 0},
    }
    tables = {
        "p.csv": long(PRICES[:FIRST_NIGHT]),
        "r.csv": pd.DataFrame({"ticker": TICKERS, "published": "2024-01-02", "esg": [30, 40, 50, 60, 70, 80]}),
        "h.csv": "ticker,shares\nA,1000\nB,1000\nCASH,5000\n",
    }
    return Project(folder, settings, tables)


def next_night(fund, days):
    fund.tables["p.csv"] = long(PRICES[:days])
    return fund.run()


def last_run(fund):
    return fund.one("SELECT arg_max(run_id, finished_at) FROM runs")


def differences(fund, run_id):
    found = replay(fund.warehouse, run_id, STAGES)
    assert found.rows
    return found.differences


def good_runs(fund):
    return fund.query("FROM runs WHERE status = 'ok' ORDER BY finished_at")["run_id"].to_list()


def assert_runs_replay(fund, runs=None):
    """Replay these runs, or else all good ones, and find no difference."""
    runs = good_runs(fund) if runs is None else runs
    assert len(runs) and {run: differences(fund, run) for run in runs} == {run: [] for run in runs}
