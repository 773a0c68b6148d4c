"""A night of 50 index funds with three years of record, by the command: plain, with one more, and confirmed."""

import os
import shutil
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks._measure import agree, row, span
from benchmarks.records import fund
from benchmarks.waiting import seconds_of

EVE, NIGHT, JUMPER = "2024-12-27", "2024-12-30", "KO"


def fifty_funds():
    """Tonight's price of one stock has jumped, and is doubted."""
    setup = fund(start="2021-12-31")
    rules, prices = setup.settings["mandates"]["screened"], setup.settings["sources"][0]
    setup.settings["mandates"] = {f"fund{at}": rules | {"exclude_worst": 0.1 + at / 200} for at in range(50)}
    setup.settings["stages"] = ["mandates", "track_record", "report"]
    rows = pd.read_parquet(prices["path"]).astype({"date": "M8[us]"})
    rows.loc[(rows["ticker"] == JUMPER) & (rows["date"] == NIGHT), "adj_close"] *= 1.8
    prices["path"] = "prices.parquet"
    return setup, rows


def main():
    if not os.environ.get("ESGFLOW_TEST_DATA"):
        return
    setup, rows = fifty_funds()
    home = {"PREFECT_HOME": tempfile.mkdtemp()}

    def night(day, **settings):
        usual, setup.settings = setup.settings, setup.settings | settings
        setup.tables = {"prices.parquet": rows[rows["date"] <= day]}
        setup.write()
        setup.settings = usual
        return seconds_of(*setup.command("run"), env=home)[0]

    night(EVE)
    shutil.copytree(setup.warehouse, kept := Path(tempfile.mkdtemp(), "kept"))

    def after_the_eve(**settings):
        shutil.rmtree(setup.warehouse)
        shutil.copytree(kept, setup.warehouse)
        return night(NIGHT, **settings)

    mandates = setup.settings["mandates"]
    added = after_the_eve(mandates=mandates | {"new": mandates["fund0"] | {"exclude_worst": 0.5}})
    plain = after_the_eve()
    report = setup.stages()["seconds"]["report"]
    agree("The number of doubts", abs(setup.one(f"SELECT count(*) FROM doubts WHERE as_of = '{NIGHT}'") - 1), 0)
    confirmed = night(
        NIGHT, checks=setup.settings["checks"] | {"confirmed_prices": [{"ticker": JUMPER, "date": NIGHT}]}
    )
    size = max(path.stat().st_size for path in (setup.warehouse / "reports").glob("*.html"))
    row(
        "The report of 50 index funds",
        f"{span(report)}, {size / 1e6:.1f} MB",
        f"their night {span(plain)}",
        report / plain,
        at_most=0.1,
    )
    for work, seconds in (("The same with one more mandate", added), ("Confirming tonight's price", confirmed)):
        row(work, span(seconds), f"a plain night {span(plain)}", seconds / plain, at_most=1.25)
