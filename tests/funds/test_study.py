"""A study, a simulation and the stage keep the same record. A study finds an effect that is there, and resumes."""

import signal
import subprocess

import numpy as np
import pandas as pd
import pytest

from esgflow.api import Warehouse, simulate
from esgflow.cli._settings import parse_choices
from esgflow.config import Config
from esgflow.engine.orchestrator import Orchestrator
from esgflow.engine.request import Request
from esgflow.errors import InputError, InsufficientData
from esgflow.funds.study.variants import make_variants
from esgflow.market.memory import build_market
from esgflow.market.shuffling import FirmShuffler
from esgflow.tasks.study import StudyRequest, run_study
from tests.index_funds import CLOSES, DAYS, SCORES, index_fund, with_carbon
from tests.markets import as_traded
from tests.servers import dask_cluster, running, wait_until

RULES = {"start": "2023-09-29", "rebalance": "monthly", "exclude_worst": 0.2}
RACE = {"objective": ["track", "tilt", "green_brown"], "exclude_worst": [0.2, 0.4]}
RECORD = ["date", "value", "benchmark_value"]


def study(fund, vary, *, workers=1, dask=None, **asked):
    request = Request("study", workers=workers, dask=dask, **fund.write())
    name = run_study(StudyRequest("fund", vary, **asked), request, Orchestrator())
    return fund.query(f"FROM study_summary WHERE study = '{name}' ORDER BY variant").set_index("variant")


def stored(fund):
    views = {"study_daily": "run_id", "study_runs": "run_id", "study_summary": "run_id, finished_at"}
    return pd.concat(fund.query(f"SELECT * EXCLUDE ({own}) FROM {view} ORDER BY ALL") for view, own in views.items())


def variants(*settings, **keys):
    config = Config(mandates={"fund": {"objective": "track", **RULES, **keys}})
    return make_variants(config, "fund", parse_choices(list(settings))).mandates


def test_a_key_is_left_out_where_the_objective_does_not_use_it():
    made = variants("objective=track,tilt,esg_valued", "tilt=0.1,0.3", risk_aversion=5, max_names=20)
    labels = ["objective=track", "objective=tilt, tilt=0.1", "objective=tilt, tilt=0.3", "objective=esg_valued"]
    assert list(made) == labels and [one.max_names for one in made.values()] == [20, 20, 20, None]
    made = variants("exclude_sectors=none,[Energy,Utilities]", "screens.coal=0.1,none", "exclude_worst=none")
    assert list(made)[2] == "exclude_sectors=[Energy, Utilities], screens.coal=0.1, exclude_worst=none"
    assert [(len(one.exclude_sectors), one.screens, one.exclude_worst) for one in made.values()] == [
        (sectors, screens, None) for sectors in (0, 2) for screens in ({"coal": 0.1}, {})
    ]


def test_a_variant_changes_its_own_key_on_every_day_and_no_other():
    changes = [{"from": "2024-01-02", "screens": {"coal": 0.05, "tobacco": 0.05}, "max_weight": 0.1}]

    def later(setting):
        (mandate,) = variants(setting, changes=changes).values()
        return mandate.on(DAYS[-1].date()).screens, mandate.on(DAYS[-1].date()).max_weight

    assert later("screens.coal=0.1") == ({"coal": 0.1, "tobacco": 0.05}, 0.1)
    assert later("screens.tobacco=none") == ({"coal": 0.05}, 0.1)
    assert later("max_weight=none") == ({"coal": 0.05, "tobacco": 0.05}, None)
    assert [one.repair for one in variants("repair=max_weight", max_weight=0.1).values()] == [("max_weight",)]


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("exclude_wrost=0.1", "Did you mean 'exclude_worst'"),
        ("rebalance=weekly,montly", "Did you mean 'monthly'"),
        ("objective=tlit", "Did you mean 'tilt'"),
        ("exclude_worst=0.1,30", "exclude_worst=30"),
        ("kappa=1,2", "kappa needs the objective green_brown, which no variant has"),
        ("exclude_worst=", "needs a list of values"),
        ("exclude_worst", "--vary takes KEY=A,B,C"),
        ("start=none", "needs a `start`"),
        ("holdings=a.csv,b.csv", "holdings cannot be varied"),
    ],
)
def test_a_bad_key_or_value_is_refused_with_the_nearest(setting, message):
    with pytest.raises(InputError, match=message):
        variants(setting)


def test_a_placebo_moves_whole_histories_between_firms(tmp_path):
    fund = with_carbon(index_fund(tmp_path))
    fund.tables["a.csv"]["issuer"] = ["twins", "twins", *SCORES.index[2:]]
    fund.tables["r.csv"] = fund.tables["r.csv"].drop(1)
    market = build_market(Config(**fund.settings), fund.tables)
    shuffled = FirmShuffler(market, DAYS).shuffled(1)

    def histories(own):
        parts = own.ratings, own.metrics, own.firm_years["carbon"]
        by_part = [rows.groupby("ticker").apply(lambda its: repr(its.to_numpy().tolist())) for rows in parts]
        return pd.concat(by_part, axis=1).fillna("").sum(axis=1)

    true, placebo = histories(market), histories(shuffled)
    assert placebo["T00"] == placebo["T01"] and (placebo != true[placebo.index]).mean() > 0.7
    assert sorted(placebo.drop("T01")) == sorted(true.drop("T01"))


def test_a_firm_that_is_first_rated_after_a_study_changes_none_of_its_placebos(tmp_path):
    fund, dealt = index_fund(tmp_path), []
    fund.tables["m.csv"], ratings = fund.tables["m.csv"][1:], fund.tables["r.csv"].copy()
    ratings.loc[0, "published"] = "2024-05-02"
    for rows in (ratings, ratings[1:]):
        market = build_market(Config(**fund.settings), fund.tables | {"r.csv": rows})
        dealt.append(FirmShuffler(market, DAYS[DAYS < "2024-04-01"]).shuffled(1).ratings)
    pd.testing.assert_frame_equal(*dealt)


def test_a_simulation_with_no_start_waits_until_half_of_its_benchmark_is_rated():
    ratings = (
        SCORES.rename_axis("ticker").reset_index(name="esg").assign(published=5 * ["2023-01-02"] + 55 * ["2024-03-01"])
    )
    record = simulate({"objective": "tilt", "rebalance": "quarterly", "start": None}, prices=CLOSES, ratings=ratings)
    assert pd.Timestamp("2024-03-01") <= record.decisions["date"][0] <= pd.Timestamp("2024-03-04")


@pytest.mark.slow
def test_a_variant_a_simulation_and_the_stage_agree_to_the_last_digit_and_no_mandate_changes(tmp_path, capsys):
    fund = index_fund(tmp_path, objective="tilt", **RULES).run(stages="mandates,track_record")
    before = fund.results()
    summary = study(fund, RACE | {"max_weight": [None, 0.01]})
    assert "nothing here can tell skill from luck" in capsys.readouterr().out
    for name, rows in fund.results().items():
        assert rows.equals(before[name]), name

    label = "objective=tilt, exclude_worst=0.2, max_weight=none"
    variant = fund.query(f"FROM study_daily WHERE variant = '{label}' ORDER BY date")
    pd.testing.assert_frame_equal(variant[RECORD], before["fund_daily"][RECORD], check_exact=True)
    for column in summary.columns.intersection(before["fund_summary"].select_dtypes("number").columns):
        assert summary.loc[label, column] == before["fund_summary"][column].item(), column
    assert summary["status"].value_counts().to_dict() == {"ok": 6, "infeasible": 6}
    assert summary["message"][summary["status"] != "ok"].str.contains("max_weight = 0.01").all()
    assert summary[["placebo_p_value", "adjusted_p_value"]].isna().all(axis=None)

    frames = dict(zip(("prices", "ratings", "assets", "benchmark"), fund.tables.values(), strict=False))
    for run in (simulate(fund.settings["mandates"]["fund"], **frames), Warehouse(fund.warehouse).simulate("fund")):
        for view, rows in {
            "fund_daily": run.daily,
            "fund_weights": run.weights,
            "attribution": run.attribution,
        }.items():
            pd.testing.assert_frame_equal(rows, before[view], check_exact=True, check_dtype=False)
        assert list(run.summary) == list(before["fund_summary"]) and len(run.plot().data) == 3
    stricter = Warehouse(fund.warehouse).simulate("fund", objective="track", exclude_worst=0.4)
    other = "objective=track, exclude_worst=0.4, max_weight=none"
    assert stricter.summary["active_return"].item() == summary.loc[other, "active_return"]


def test_a_simulation_refuses_what_a_run_would_and_says_why_it_has_no_record():
    ratings = SCORES.rename_axis("ticker").reset_index(name="esg").assign(published="2023-01-02")
    rules = {"objective": "track", "rebalance": "quarterly"}
    with pytest.raises(InputError, match="Did you mean 'exclude_worst'"):
        simulate(rules | {"exclude_wrost": 0.1}, prices=CLOSES)
    with pytest.raises(InputError, match=r"^ratings of own: "):
        simulate(rules, prices=CLOSES, ratings={"own": ratings.drop(columns="esg")})
    with pytest.raises(InputError, match="Did you mean 'ratings'"):
        simulate(rules, prices=CLOSES, ratings=ratings, reading={"rating": {"scale": "0-10"}})
    with pytest.raises(InsufficientData, match="needs 60 days of prices"):
        simulate(rules, prices=CLOSES[:40])
    with pytest.raises(InsufficientData, match=r"min_esg.* cannot be met"):
        simulate(rules | {"min_esg": 99}, prices=CLOSES[:90], ratings=ratings)


@pytest.mark.slow
def test_a_planted_effect_is_found_through_real_records_and_none_where_there_is_none(tmp_path, capsys):
    fund, vary = index_fund(tmp_path, **RULES | {"rebalance": "quarterly"}), {"exclude_worst": [0.2, 0.4]}
    assert (study(fund, vary, placebo=39)["adjusted_p_value"] > 0.05).all()
    assert "Take each difference as luck" in capsys.readouterr().out
    fund = fund.twin("planted")
    gains = np.outer(np.arange(len(DAYS)) / 252, 0.25 * (SCORES - SCORES.mean()) / SCORES.std())
    fund.tables["p.parquet"] = as_traded(CLOSES * np.exp(gains))
    del fund.settings["sources"][3]  # whose weights are of the other prices
    assert (study(fund, vary, placebo=39)["adjusted_p_value"] <= 0.05).all()
    assert "These differ from what shuffled scores give" in capsys.readouterr().out


@pytest.mark.slow
def test_a_long_study_gives_its_time_and_asks_for_a_flag(tmp_path):
    fund = index_fund(tmp_path, **RULES)
    with pytest.raises(InputError, match=r"6,000 runs to do, which will take about \d+ minutes.*--allow-long"):
        study(fund, RACE, placebo=999)
    with pytest.raises(InputError, match="Did you mean 'Energy'"):
        study(fund, {"exclude_sectors": [["Enrgy"]]})
    assert fund.query("FROM study_runs").empty


@pytest.mark.slow
def test_one_worker_two_dask_and_a_study_that_was_killed_give_the_same_rows(tmp_path, server):
    one = index_fund(tmp_path / "one", **RULES)
    two, dask, killed = map(one.twin, ("two", "dask", "killed"))
    study(one, RACE, placebo=5)
    study(two, RACE, placebo=5, workers=2)
    with dask_cluster(tmp_path) as (address, _, _):
        study(dask, RACE, placebo=5, dask=address)

    killed.settings["operations"] = {"publish_seconds": 0}
    killed.write()
    options = "--vary", "objective=track,tilt,green_brown", "--vary", "exclude_worst=0.2,0.4", "--placebo", "5"
    command = killed.command("study", "fund", *options, "--workers", 1)
    with running(*command) as process:
        wait_until(lambda: (killed.warehouse / "esgflow.duckdb").exists() and len(killed.query("FROM study_runs")) > 2)
        process.send_signal(signal.SIGKILL)
    done = killed.query("FROM study_runs")
    assert len(done) < 36 and killed.query("FROM study_summary").empty
    killed.settings["operations"] = {}
    killed.write()
    resumed = subprocess.run(command, capture_output=True, text=True)
    assert resumed.returncode == 0 and "are stored" in resumed.stderr, resumed.stderr
    assert killed.one(f"SELECT count(*) FROM study_runs WHERE run_id = '{done['run_id'][0]}'") >= len(done)
    assert len(list(killed.warehouse.glob("reports/study-*.html"))) == 1
    for other in (two, dask, killed):
        pd.testing.assert_frame_equal(stored(other), stored(one), check_exact=True)
