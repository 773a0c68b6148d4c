"""A market that is built from frames equals one that is ingested from files."""

from functools import cached_property

import numpy as np
import pandas as pd
import pytest

from esgflow.config import Config, load_config
from esgflow.engine.fingerprint import fingerprint
from esgflow.errors import InputError
from esgflow.market.facts import daily_digests
from esgflow.market.loading.ingest import ingest
from esgflow.market.market import Market
from esgflow.market.memory import build_market
from esgflow.market.snapshot import Snapshot, UndatedInput
from esgflow.warehouse.writer import open_writer
from tests.markets import CLOSES, add_source, as_traded, world_fund
from tests.project import Project

PROPERTIES = [
    name for name in dir(Snapshot) if not name.startswith("_") and isinstance(getattr(Snapshot, name), cached_property)
]
ISSUES = "SELECT * EXCLUDE (run_id) FROM data_issues ORDER BY ALL"


def from_files(project):
    """Ingest the project's files, and return the market and its data issues."""
    project.write()
    config = load_config(project.config)
    with open_writer(project.warehouse, "test") as writer:
        ingest(writer, config, [], "test", accept_loss=False)
        writer.commit()
        return Market.published(project.warehouse, config), writer.sql.execute(ISSUES).df()


def from_frames(project):
    return build_market(Config(**project.settings), project.tables)


def assert_same_market(project, days):
    stored, issues = from_files(project)
    market = from_frames(project)
    for day in map(pd.Timestamp, days):
        expected, actual = Snapshot(stored, day), Snapshot(market, day)
        for name in PROPERTIES:
            assert fingerprint(getattr(actual, name)) == fingerprint(getattr(expected, name)), (day, name)
    np.testing.assert_array_equal(daily_digests(market), daily_digests(stored))
    pd.testing.assert_frame_equal(market.tables.sql.execute(ISSUES).df(), issues)
    return issues


@pytest.fixture
def world(tmp_path):
    """Its prices and rates are Parquet files, which keep every digit."""
    project = world_fund(tmp_path)
    project.tables["h.csv"] = pd.DataFrame({"ticker": ["DE1", "JP1", "CASH"], "shares": [10, 200, 5000]})
    project.settings["mandates"]["core"]["holdings"] = "h.csv"
    for source in project.settings["sources"]:
        name = source["path"].replace(".csv", ".parquet")
        project.tables[name] = project.tables.pop(source["path"])
        source["path"] = name
    return project


@pytest.mark.slow
def test_the_sample_with_its_funds_is_the_same_market(tmp_path):
    assert {"daily_returns", "holdings", "quarter_ends", "risk_inputs"} <= set(PROPERTIES)
    assert_same_market(Project.with_funds(tmp_path), ["2022-03-31", "2024-06-14"])


def test_identifiers_splits_currencies_and_overlapping_sources_give_the_same_market_and_warnings(world):
    world.tables["a.parquet"]["alias"] = "id-" + world.tables["a.parquet"]["ticker"]
    world.tables["r.parquet"]["ticker"] = "id-" + world.tables["r.parquet"]["ticker"]
    add_source(world, "splits", "s.parquet", pd.DataFrame({"ticker": ["DE1"], "date": ["2024-07-01"], "ratio": [2.0]}))
    closes = CLOSES.copy()
    closes.loc["2024-03-05":, "DE2"] *= 3
    world.tables["p.parquet"] = as_traded(closes[:"2024-05-31"])
    add_source(world, "prices", "later.parquet", as_traded(closes["2024-05-02":]))
    world.settings["optimize"] = {"universe": [*CLOSES, "DE9"]}

    issues = assert_same_market(world, ["2024-03-05", "2024-07-15"])

    assert {"jump", "unknown_ticker"} <= set(issues["check_name"])
    assert list(Snapshot(from_frames(world), CLOSES.index[-1]).scores["own"].index) == sorted(CLOSES)


def _conflict(project):
    add_source(project, "prices", "other.parquet", as_traded(CLOSES[["DE2"]].rename(columns={"DE2": "DE1"})))


def _lose_rates(project):
    project.tables["fx.parquet"] = project.tables["fx.parquet"].query("currency != 'JPY'")


def _misspell(project):
    project.settings["mandates"]["core"]["exclude"] = ["DE11"]


def _lose_a_column(project):
    project.tables["r.parquet"] = project.tables["r.parquet"].drop(columns="esg")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [(_conflict, "Conflicting"), (_lose_rates, "No `fx` source"), (_misspell, "DE11"), (_lose_a_column, "r.parquet")],
)
def test_frames_are_refused_as_files_are(world, spoil, message):
    spoil(world)
    with pytest.raises(InputError, match=message) as of_files:
        from_files(world)
    with pytest.raises(InputError) as of_frames:
        from_frames(world)
    assert str(of_frames.value) == str(of_files.value)


def test_a_path_with_no_frame_is_read_from_disk_and_nothing_is_written(world):
    world.write()
    before = sorted(world.folder.rglob("*"))
    market = build_market(load_config(world.config), {"p.parquet": as_traded(CLOSES[:"2024-03-28"])})
    assert market.trading_days[-1] == pd.Timestamp("2024-03-28")
    assert market.rates.base == "EUR"
    assert sorted(world.folder.rglob("*")) == before


def test_a_stray_frame_a_download_and_no_sources_are_refused(world):
    with pytest.raises(InputError, match=r"No source has the path of the frame 'p.parqet'.*p\.parquet"):
        build_market(Config(**world.settings), world.tables | {"p.parqet": CLOSES})
    world.settings["sources"].append({"kind": "macro", "fred": ["DGS10"]})
    with pytest.raises(InputError, match="macro:fred needs a download"):
        from_frames(world)
    with pytest.raises(InputError, match=r"no \[\[sources\]\]"):
        build_market(Config())


def test_undated_inputs_say_whether_they_can_be_dated(world):
    world.tables["a.parquet"]["sector"] = "Energy"
    world.settings["mandates"]["core"] |= {"max_sector_weight": 1.0, "start": CLOSES.index[-5].date()}
    add_source(world, "benchmark", "b.csv", pd.DataFrame({"ticker": ["DE1", "DE2"], "weight": [0.5, 0.5]}))
    assert Snapshot(from_frames(world), CLOSES.index[-1]).undated_inputs["core"] == [
        UndatedInput("the assets' sector", can_be_dated=False),
        UndatedInput("the benchmark's weights", can_be_dated=True),
    ]
