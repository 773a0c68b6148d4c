"""A project is a folder with inputs, a configuration and a warehouse, which tests drive as a user would."""

import copy
import datetime as dt
import io
import json
import os
import shutil
import subprocess
import sys
import tomllib
from contextlib import chdir, redirect_stderr, redirect_stdout
from functools import cache, lru_cache
from importlib.resources import files
from pathlib import Path
from unittest.mock import patch

import duckdb
import pandas as pd

from esgflow.cli import main
from esgflow.engine.orchestrator import Orchestrator
from esgflow.engine.request import Request
from esgflow.sources.sample import make_sample
from esgflow.warehouse.contracts import contracts

DAY = "2024-06-14"
UNIVERSE = ["SYN001", "SYN002", "SYN003", "SYN004", "SYN005", "SYN006"]
SMALL = {
    "sources": [
        {"kind": "prices", "path": "prices.parquet"},
        {"kind": "ratings", "provider": "synthetic_a", "path": "ratings_a.csv"},
        {"kind": "ratings", "provider": "synthetic_b", "path": "ratings_b.csv", "scale": "0-10"},
        {"kind": "factors", "path": "factors.csv"},
        {"kind": "macro", "path": "macro.csv"},
        {"kind": "macro", "path": "DGS10.csv"},
        {"kind": "assets", "path": "assets.csv"},
    ],
    "operations": {"retry_seconds": 0, "retries": 2},
    "sort": {"min_stocks": 24, "kmeans_starts": 2},
    "signals": {"min_stocks": 20, "placebo_shuffles": 99},
    "scenarios": {"window_days": 120, "draws": 400},
    "optimize": {"universe": UNIVERSE, "affinities": [0, 0.5], "alphas": [0, 0.3, 0.6, 0.9]},
    "options": {"paths": 500, "maturities": [15, 63], "moneyness": [0.9, 1, 1.1]},
    "shadow_rate": {"affinities": [0, 0.5]},
    "backtest": {"start": dt.date(2024, 6, 3), "affinities": [0, 0.5], "alphas": [0.7], "turnover_limit": 0.05},
    "allocate": {"paths": 400, "horizons": [1, 3], "candidates": 60, "sensitivity_floors": [55]},
    "preferences": {"stochastic_esg": {"paths": 200, "years": 2}, "green_brown": {"kappas": [0, 1]}},
    "mandates": {"core": {"max_weight": 0.3, "min_esg": 40, "holdings": "holdings.csv"}},
}
HOLDINGS = {"ticker": [*UNIVERSE, "CASH"], "shares": [100, 50, 0, 0, 0, 20, 5000], "price": [20, 31, 9, 55, 7, 80, 1]}


@cache
def small_sample():
    return make_sample(stocks=48, first_year=2017, sector_volatility=0)


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return str(value) if isinstance(value, dt.date) else json.dumps(value)


def _as_date(day):
    return None if day is None else pd.Timestamp(day).date()


def _attach(catalog):
    connection = duckdb.connect(config={"enable_external_file_cache": False})
    path = str(catalog).replace("'", "''")
    connection.execute(f"ATTACH '{path}' AS esgflow (READ_ONLY); USE esgflow")
    return connection


@lru_cache(maxsize=2)
def _attach_once(catalog, inode, modified):
    """Opening a catalog takes longer than most queries, so it stays open until its file is another."""
    return _attach(catalog)


class Project:
    """A project runs the flows' steps on a real warehouse, with no Prefect unless ``through_prefect`` asks for it.

    Change ``settings`` and ``tables`` freely: they are written again before each run.
    """

    def __init__(self, folder, settings=None, tables=None, config=None):
        self.folder, self.settings, self.tables = Path(folder), settings, tables or {}
        self.folder.mkdir(parents=True, exist_ok=True)
        self.config, self.warehouse = config or self.folder / "esgflow.toml", self.folder / "warehouse"
        self.uses_prefect = False

    @classmethod
    def small(cls, folder):
        tables = {source["path"]: small_sample().tables[source["path"]].copy() for source in SMALL["sources"]}
        return cls(folder, copy.deepcopy(SMALL), tables | {"holdings.csv": pd.DataFrame(HOLDINGS)})

    @classmethod
    def with_funds(cls, folder, market=None):
        """The sample's own sources and Paris-aligned fund on the small market, beside the small mandate."""
        project, sample = cls.small(folder), tomllib.loads((files("esgflow.data") / "sample.toml").read_text())
        sources = [source | {"path": Path(source["path"]).name} for source in sample["sources"]]
        project.tables |= {
            source["path"]: (market or small_sample()).tables[source["path"]].copy() for source in sources
        }
        project.settings |= {"sources": sources, "currency": "USD", "benchmark": "equal"}
        project.settings["stages"] = ["mandates", "track_record", "disclosures", "report"]
        project.settings["mandates"]["paris"] = sample["mandates"]["paris"] | {"max_active_weight": 0.08}
        return project

    @classmethod
    def with_large_account(cls, folder):
        """An account of 3,000 stocks with long names and many rules, as held on the last day of 2024."""
        project = cls.with_funds(folder, make_sample(3000, first_year=2023))
        assets, closes = project.tables["assets.csv"], project.tables["prices.parquet"].query("date >= '2024-12-31'")
        assets["name"] = "The International " + assets["name"] + " Holdings Class A"
        assets["sector"] = [f"Communication Services {number % 25}" for number in range(len(assets))]
        project.tables["holdings.csv"] = pd.DataFrame({"ticker": closes["ticker"], "shares": 1000})
        paris = project.settings["mandates"]["paris"] | {
            "start": "2024-04-30",
            "exclude_worst": 0.1,
            "max_weight": 0.05,
        }
        paris |= {"sector_limits": {f"Communication Services {number}": 0.1 for number in range(12)}}
        project.settings["mandates"] = {"paris": paris | {"holdings": "holdings.csv"}}
        return project

    def twin(self, name):
        """The same inputs and settings, with no warehouse yet."""
        twin = type(self)(self.folder / name, copy.deepcopy(self.settings), copy.deepcopy(self.tables))
        twin.uses_prefect = self.uses_prefect
        return twin

    def copy_to(self, folder):
        """The same inputs and settings, with a copy of the warehouse that is ready for another run."""
        other = self.twin(folder)
        shutil.copytree(self.warehouse, other.warehouse)
        return other

    def through_prefect(self):
        """Make later runs real flow runs, which need the fixture ``server``."""
        self.uses_prefect = True
        return self

    def closes(self):
        """The small project's adjusted closes as they now stand, (dates, tickers)."""
        return self.tables["prices.parquet"].pivot(index="date", columns="ticker", values="adj_close")

    def write(self):
        for name, table in self.tables.items():
            if isinstance(table, str):
                (self.folder / name).write_text(table)
            else:
                (table.to_parquet if name.endswith(".parquet") else table.to_csv)(self.folder / name, index=False)
        if self.settings is not None:
            self.config.write_text("".join(f"{key} = {_toml(value)}\n" for key, value in self.settings.items()))
        return {"config": str(self.config), "warehouse": str(self.warehouse)}

    def run(self, date=None, stages=None, workers=1, **options):
        options |= {"stages": stages, "workers": workers, **self.write()}
        if self.uses_prefect:
            from esgflow.flows.nightly import nightly

            nightly(date, **options)
        else:
            from esgflow.flows.steps import run_night

            run_night(Request("nightly", **options), _as_date(date), Orchestrator())
        return self

    def run_as_scheduled(self, moment):
        """Run the night that a schedule starts at this time in UTC, with no Prefect."""
        from esgflow.flows.steps import run_night

        started = pd.Timestamp(moment, tz="UTC").to_pydatetime()
        run_night(Request("nightly", workers=1, scheduled=True, **self.write()), None, Orchestrator(started))

    def backfill(self, start, end, stages=None, workers=1, **options):
        options |= {"stages": stages, "workers": workers, **self.write()}
        if self.uses_prefect:
            from esgflow.flows.backfill import backfill

            backfill(start, end, **options)
        else:
            from esgflow.flows.steps import run_backfill

            run_backfill(Request("backfill", **options), _as_date(start), _as_date(end), Orchestrator())
        return self

    def command(self, *arguments):
        return ["esgflow", *map(str, arguments), "--config", str(self.config), "--warehouse", str(self.warehouse)]

    def cli(self, *arguments):
        """Run a command in this process, which spares it the imports, and return what ``cli_process`` would."""
        self.write()
        command, stdout, stderr = self.command(*arguments), io.StringIO(), io.StringIO()
        with (
            chdir(self.folder),
            patch.dict(os.environ),
            patch.object(sys, "argv", command),
            redirect_stdout(stdout),
            redirect_stderr(stderr),
        ):
            try:
                main()
            except SystemExit as ending:
                return subprocess.CompletedProcess(command, ending.code or 0, stdout.getvalue(), stderr.getvalue())
        raise AssertionError("a command always ends with an exit code")

    def cli_process(self, *arguments):
        """Run a command in a process of its own. One that starts a flow needs the fixture ``server``."""
        self.write()
        return subprocess.run(self.command(*arguments), capture_output=True, text=True, cwd=self.folder)

    def connect(self):
        """A plain DuckDB client, with nothing of esgflow's."""
        return _attach(self.warehouse / "esgflow.duckdb")

    def query(self, text):
        catalog = self.warehouse / "esgflow.duckdb"
        facts = catalog.stat()
        return _attach_once(catalog, facts.st_ino, facts.st_mtime_ns).execute(text).df()

    def one(self, text):
        return self.query(text).iloc[0, 0]

    def stages(self):
        """The last run's stage_runs, by stage."""
        return self.query("FROM stage_runs WHERE run_id = (SELECT arg_max(run_id, finished_at) FROM runs)").set_index(
            "stage"
        )

    def results(self):
        """Every stored result, without the lineage that differs from run to run."""
        names = [c.name for c in contracts().values() if c.query is None and c.group not in ("runs", "inputs", "study")]
        by_how_it_was_run = ("fund_positions", "climate_states", "track_record_days", "track_record_mandates")
        names = [name for name in [*names, "excluded_assets"] if name not in by_how_it_was_run]
        return {name: self.query(f"SELECT * EXCLUDE (run_id) FROM {name} ORDER BY ALL") for name in names}

    def data_files(self):
        """The files of the inputs and the results, without those that record the runs."""
        records = ("runs", "run_configs", "run_inputs")
        return {
            path: data
            for path, data in self.files().items()
            if path.parent.name == "raw" or (path.suffix == ".parquet" and path.parent.name not in records)
        }

    def files(self):
        return {
            path: path.read_bytes() for path in self.warehouse.rglob("*") if path.is_file() and path.suffix != ".lock"
        }


def settings_at(path):
    """A configuration file's settings, with paths that hold in any folder."""
    settings = tomllib.loads(path.read_text())
    return settings | {
        "sources": [source | {"path": str(path.parent / source["path"])} for source in settings["sources"]]
    }


def assert_same_results(one, other, tolerance=0.0):
    left, right = one.results(), other.results()
    assert any(len(rows) for rows in left.values())
    for name in left:
        exactness = {"atol": tolerance, "rtol": tolerance} if tolerance else {"check_exact": True}
        pd.testing.assert_frame_equal(left[name], right[name], obj=name, **exactness)


def assert_same_night(one, other):
    """Both have the same records, and the same results for the date of the other's only run."""
    left, right = one.results(), other.results()
    assert any(len(rows) for rows in right.values())
    for name, rows in left.items():
        if "as_of" in rows:
            rows = rows[rows["as_of"].isin(other.query("FROM stage_runs")["as_of"])].reset_index(drop=True)
        # A column of text that has no value has no type, so only the columns with a value on either side are compared.
        filled = rows.columns[rows.notna().any() | right[name].notna().any()]
        assert len(rows) == len(right[name]), name
        exactness = {"atol": 1e-7, "rtol": 1e-7, "check_dtype": False}
        pd.testing.assert_frame_equal(rows[filled], right[name][filled], obj=name, **exactness)
