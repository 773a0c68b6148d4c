"""A night of 100 accounts on one model against a night of one, and a check against a plain query."""

import os
import subprocess
from statistics import median

import numpy as np
import pandas as pd

from benchmarks._data import quiet
from benchmarks._measure import row, span, timed
from benchmarks.records import fund

DAYS = ("2024-12-30", "2024-12-31")  # the second is a day to rebalance


def accounts(count):
    """Each holds the index a little off, in one shared file. The model's own record is left out."""
    setup, generator = fund(), np.random.default_rng(0)
    (model,) = setup.settings["mandates"].values()
    model = {key: value for key, value in model.items() if key != "start"}
    setup.settings |= {"mandates": {"model": model}, "stages": ["mandates", "track_record", "report"]}
    weights = setup.run(DAYS[0], "mandates").query("FROM target_weights").set_index("ticker")["weight"]
    prices = setup.query(f"FROM price_history WHERE date = '{DAYS[1]}'").set_index("ticker")["traded_price"]
    shares = (1e7 * weights / prices).dropna()
    names = [f"account{number}" for number in range(count)]
    held = pd.concat({name: shares * generator.uniform(0.8, 1.2, len(shares)) for name in names}, names=["account"])
    held = held.round().reset_index(name="shares")
    setup.tables["held.csv"] = held.assign(date=DAYS[0], price=held["ticker"].map(prices))
    setup.settings["mandates"] |= {name: {"extends": "model"} for name in names}
    setup.settings["sources"] += [
        {"kind": "holdings", "path": "held.csv", "mandate": name, "account": name} for name in names
    ]
    setup.run(DAYS[0])
    setup.tables["held.csv"] = setup.tables["held.csv"].assign(date=DAYS[1])
    setup.write()
    return setup


def seconds(setup, *arguments):
    done, taken = timed(subprocess.run, setup.command(*arguments), cwd=setup.folder, capture_output=True, text=True)
    assert done.returncode == 0 or "breaks" in done.stderr, done.stderr
    return taken


def main():
    if not os.environ.get("ESGFLOW_TEST_DATA"):
        return
    with quiet():
        one, hundred = accounts(1), accounts(100)
    alone, together = (seconds(setup, "run", "--date", DAYS[1]) for setup in (one, hundred))
    row("A night of 100 accounts", span(together), f"of one {span(alone)}", together / alone, at_most=5)
    seconds(one, "export", "--date", DAYS[1], "--mandate", "account0", "--out", "orders.csv")
    commands = {"sql": ["sql", "SELECT 1"], "check": ["check", "account0"]}
    commands["check --orders"] = [*commands["check"], "--orders", "orders.csv"]
    rounds = [{name: seconds(one, *arguments) for name, arguments in commands.items()} for _ in range(5)]
    query = median(own["sql"] for own in rounds)
    for name in ("check", "check --orders"):
        taken = median(own[name] for own in rounds)
        row(f"esgflow {name}", span(taken), f"esgflow sql {span(query)}", taken / query, at_most=3)
