"""The allocation's record holds what each past March could have decided."""

import numpy as np
import pandas as pd
import pytest

from tests.project import DAY
from tests.tasks.lean import lean


@pytest.mark.slow
def test_the_allocations_record_holds_what_a_run_of_that_march_decided(tmp_path):
    project = lean(tmp_path)
    project.settings["var"] = {"min_months": 40}
    record = project.run(DAY, "allocate").query("FROM allocation_record ORDER BY date")
    buckets = project.query("FROM bucket_returns").pivot(index="date", columns="bucket", values="simple_return")
    months = record["date"].nunique() - 1
    assert months > 12 and f"only {months} months out of sample" in project.stages()["reason"]["allocate"]

    yields = project.tables["macro.csv"].assign(date=lambda rows: pd.to_datetime(rows["date"]) + pd.offsets.MonthEnd())
    yields = yields.set_index("date")[["TB3MS", "GS10", "BAA"]] / 100
    growth = (1 + buckets).add_prefix("bucket_").assign(cash=(1 + yields["TB3MS"].shift()) ** (1 / 12))
    for asset, rate, years in (("treasury", yields["GS10"], 10), ("corporate", yields["BAA"], 20)):
        duration = (1 - (1 + rate) ** -years) / (1 - 1 / (1 + rate))
        growth[asset] = (1 + rate) ** (1 / 12) * ((1 + rate.shift()) / (1 + rate)) ** duration.shift()
    decided = project.run("2023-03-31", "allocate").query("FROM allocations WHERE horizon_years = 1").fillna(-1)
    year = growth["2023-04-30":"2024-03-31"].prod()
    assert decided.groupby(["model", "esg_floor"]).ngroups == 4
    for (model, floor), weights in decided.groupby(["model", "esg_floor"]):
        values = record[(record["model"] == model) & (record["esg_floor"].fillna(-1) == floor)].set_index("date")[
            "value"
        ]
        expected = weights["weight"].to_numpy() @ year[weights["asset"]].to_numpy()
        assert values["2024-03-31"] / values["2023-03-31"] == pytest.approx(expected, abs=1e-7), (model, floor)


def test_an_allocation_with_no_past_decision_says_why_it_has_no_record(tmp_path):
    project = lean(tmp_path)
    project.settings["var"] = {"min_months": 64}
    assert project.run("2023-01-31", "allocate").query("FROM allocation_record").empty
    assert "no record out of sample yet: on 2022-03-31" in project.stages()["reason"]["allocate"]


def test_a_gap_that_ends_the_allocations_record_is_named(tmp_path):
    project = lean(tmp_path)
    project.settings["var"] = {"min_months": 40}
    macro = project.tables["macro.csv"]
    macro.loc[macro["date"] == "2021-08-01", "BAA"] = np.nan
    note = project.run(DAY, "allocate").stages()["reason"]["allocate"]
    assert "allocation_record ends early, since 2021-08 lacks a return for corporate" in note
