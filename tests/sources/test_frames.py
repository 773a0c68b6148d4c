"""A frame in memory gives the rows and remarks of the same table in a file."""

import pandas as pd
import pytest

from esgflow.config import Reading
from esgflow.errors import InputError
from esgflow.reference.identity import Asset
from esgflow.sources import Known, NoRows, read_file, read_frame
from tests.markets import long
from tests.sources.tables import DAYS, MONTHS, walk

PRICES = walk(DAYS)
LONG = long(PRICES)
TWO = {"ticker": ["A", "B"], "date": DAYS[0]}
EXAMPLES = {
    "prices": (LONG, {}),
    "market": (PRICES[["A"]].reset_index(), {}),
    "returns": (PRICES.pct_change().reset_index(), {}),
    "ratings": (pd.DataFrame({**TWO, "esg": [55.5, 70], "social": [None, 40]}), {"provider": "acme"}),
    "metrics": (pd.DataFrame({**TWO, "scope1": [1e6, 2e5], "coal": [True, False]}), {}),
    "factors": (walk(MONTHS, ["Mkt-RF", "SMB"]).pct_change().dropna().reset_index(), {"unit": "decimal"}),
    "macro": (walk(MONTHS, ["GS10", "BAA"]).reset_index(), {}),
    "assets": (pd.DataFrame({"ticker": ["A", "B"], "sector": ["Energy", None], "lot_size": [1, 100]}), {}),
    "benchmark": (pd.DataFrame({**TWO, "weight": [0.25, 0.75]}), {}),
    "holdings": (pd.DataFrame({**TWO, "shares": [10, 20], "price": [5.125, 7.0]}), {}),
    "fx": ((walk(DAYS, ["GBP", "CHF"]) / 50).reset_index(), {"base": "EUR"}),
    "market_caps": (pd.DataFrame({**TWO, "market_cap": [1e9, 2e9]}), {}),
    "splits": (pd.DataFrame({**TWO, "ratio": [2, 0.5]}), {}),
}


def prices_in(frame, **settings):
    return read_frame(frame, Reading(kind="prices", **settings), "closes").table


@pytest.mark.parametrize("kind", EXAMPLES)
def test_a_frame_is_read_as_its_parquet_file(tmp_path, kind):
    frame, settings = EXAMPLES[kind]
    reading = Reading(kind=kind, **settings)
    frame.to_parquet(tmp_path / "file")
    before = frame.copy()
    stored = read_file(tmp_path / "file", reading, "name")
    rows = read_frame(frame, reading, "name")
    assert len(rows.table)
    assert rows.table.equals(stored.table)
    assert rows.remarks.findings == stored.remarks.findings
    assert rows.remarks.how[1:] == stored.remarks.how[1:]
    assert rows.remarks.account() == stored.remarks.account()
    pd.testing.assert_frame_equal(frame, before)


SHAPES = {
    "named dates": PRICES,
    "unnamed dates": PRICES.rename_axis(None),
    "plain dates": PRICES.set_axis(DAYS.date),
    "periods": PRICES.to_period("D"),
    "local midnights": PRICES.tz_localize("Asia/Tokyo"),
    "dates across": PRICES.T,
    "two levels": LONG.set_index(["date", "ticker"]),
    "an index that repeats a column": LONG.set_index("date", drop=False),
    "shuffled rows": LONG.sample(frac=1, random_state=0),
    "categories": LONG.astype({"ticker": "category"}),
    "nullable types": LONG.convert_dtypes(),
    "mixed cells": PRICES.assign(A=[str(PRICES["A"].iloc[0]), *PRICES["A"].iloc[1:]]),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_any_shape_gives_the_same_rows(shape):
    assert prices_in(SHAPES[shape]).equals(prices_in(LONG))


def test_known_identifiers_lead_to_tickers():
    rows = read_frame(PRICES, Reading(kind="prices"), "closes", Known((Asset("ACME", alias="A"),)))
    assert set(rows.table["ticker"].to_pylist()) == {"ACME", "B"}


@pytest.mark.parametrize(
    ("frame", "settings", "error", "message"),
    [
        (pd.DataFrame(), {}, NoRows, "it is empty"),
        (LONG[:0], {}, NoRows, "no rows"),
        (LONG.assign(adj_close="dear"), {}, InputError, "row 2, column 'adj_close' holds 'dear'"),
        (LONG.set_axis(["when", "who", "what"], axis=1), {}, InputError, "no header for prices"),
        (pd.concat({"Close": PRICES}, axis=1), {}, InputError, "several levels"),
        (LONG, {"sheet": "Data"}, InputError, "not a workbook"),
    ],
)
def test_a_fault_names_the_frame(frame, settings, error, message):
    with pytest.raises(error, match=f"^closes: .*{message}"):
        prices_in(frame, **settings)
