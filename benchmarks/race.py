"""The studies of docs/papers.md: the papers' objectives at their defaults, and all objectives at equal risk."""

import os
import subprocess

import numpy as np
import pandas as pd

from benchmarks.records import LAST, fund

RULES = {"objective": "track", "start": "2014-12-31", "rebalance": "monthly", "unrated": "keep"}
STUDIES = (
    "free --vary objective=tilt,green_brown,stochastic_esg --vary kappa=0.25,1",
    "race --vary objective=max_score,tilt,green_brown,stochastic_esg,max_alpha --vary tilt=1 --vary kappa=2 "
    "--vary signal=momentum --placebo 39",
    "race --vary exclude_worst=0.4 --vary max_tracking_error=none",
    "race --vary objective=esg_valued --vary scenarios=factor --vary risk_measure=variance --vary affinity=0.5 "
    "--vary alpha=0.5",
)


def momentum(path):
    """An alpha of -2% to 2% a year, by the rank of the return from twelve months to one month ago."""
    rows = pd.read_parquet(path).astype({"date": "M8[us]"})
    levels = np.log(rows.pivot(index="date", columns="ticker", values="adj_close")).resample("ME").last()
    ranks = (levels.shift(1) - levels.shift(12)).rank(axis=1, pct=True).stack().dropna()
    return (0.04 * (ranks - 0.5)).rename_axis(["published", "ticker"]).reset_index(name="momentum")


def main():
    if not os.environ.get("ESGFLOW_TEST_DATA"):
        return
    setup = fund()
    setup.tables["momentum.parquet"] = momentum(setup.settings["sources"][0]["path"])
    setup.settings["sources"].append({"kind": "metrics", "provider": "own", "path": "momentum.parquet"})
    setup.settings["mandates"] = {
        "free": RULES | {"cost_bps": 0},
        "race": RULES | {"cost_bps": 5, "max_tracking_error": 0.01},
    }
    setup.write()
    for options in STUDIES:
        subprocess.run(setup.command("study", *options.split(), "--date", f"{LAST:%F}"), check=True)
