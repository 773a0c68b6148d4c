"""This section shows whether any score or metric foretold the members' returns."""

from collections.abc import Iterator

import numpy as np

from esgflow.funds.published.results import Results
from esgflow.report._blocks import Block, Column, table
from esgflow.report._charts import BENCHMARK, FUND, axis, bars, chart

LEVEL = 0.05
TESTS = {"spread": "Spread", "ff5_alpha": "Spread, less the five factors", "fama_macbeth": "Return to one deviation"}


def signals(results: Results) -> Iterator[Block]:
    """Draw each signal's spread, and list all tests with the most telling first."""
    tests = results.rows("signal_tests", order="placebo_p_value NULLS LAST, signal, test, weighting, within_sectors")
    if tests.empty:
        return
    tests["passes"] = tests["placebo_p_value"] < LEVEL
    spreads = tests[(tests["test"] == "spread") & (tests["weighting"] == "equal") & ~tests["within_sectors"]]
    if len(spreads):
        spreads = spreads.sort_values("signal")
        colours = {"color": np.where(spreads["passes"], FUND, BENCHMARK).tolist()}
        yield chart(
            "The spread of each signal",
            f"With equal weights. A bar is blue if it beats the placebo at {LEVEL:.0%}, and grey if it may be chance.",
            [bars("Spread", spreads["estimate"], spreads["signal"], orientation="h", marker=colours)],
            axis("Return a year", ".1%"),
            axis("", type="category", autorange="reversed"),
            height=max(260, 24 * len(spreads) + 70),
        )
    rows = tests.assign(
        test=tests["test"].map(TESTS), ranked=np.where(tests["within_sectors"], "In sectors", "Over all")
    )
    columns = {
        "signal": Column("Signal", is_long=True),
        "test": Column("Test", is_long=True),
        "weighting": Column("Weights"),
        "ranked": Column("Ranked"),
        "estimate": Column("A year", "+.2%"),
        "t_value": Column("t-value", "+.1f"),
        "placebo_p_value": Column("Placebo p-value", ".3f"),
    }
    title = f"{tests['passes'].sum()} of {len(tests)} tests pass, where chance gives {LEVEL * len(tests):.0f}"
    reading = f"A test passes if it beats the placebo at {LEVEL:.0%}. Those that do come first."
    yield table(title, reading, rows, columns, folded=True, wide=True)
