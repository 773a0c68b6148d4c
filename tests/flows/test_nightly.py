"""A whole night: what it fills, what it reuses, and what it leaves alone."""

import shlex
import subprocess

import numpy as np
import pandas as pd
import pytest

from esgflow.errors import InputError, RunFailed
from esgflow.tasks import registry
from esgflow.warehouse.contracts import contracts
from tests.project import DAY, assert_same_results
from tests.stages import change_stage, fail

NEED_OTHER_SETTINGS = {"track_record": "skipped", "disclosures": "skipped"}


def test_a_run_fills_every_view_with_unique_keys(finished):
    statuses = {stage.name: "ok" for stage in registry.STAGES} | NEED_OTHER_SETTINGS
    assert finished.stages()["status"].to_dict() == statuses
    needs_other_settings = {
        "market_history",
        "market_returns",
        "mean_reverting_scores",
        "mean_reverting_paths",
        "benchmark_weights",
        "allocation_survival",
        *("instructions", "live_daily", "live_effects", "live_summary", "live_attribution"),
        *(
            "listings",
            "fx",
            "base_rates",
            "market_caps",
            "split_history",
            "splits",
            "settled_splits",
            "doubts",
            "past_doubts",
        ),
        *("metric_history", "company_metrics", "mandate_reasons", "mandate_tradeoffs"),
        *("risk_factor_history", "risk_factor_returns"),  # need 50 stocks
        *(name for name, contract in contracts().items() if contract.group in ("track_record", "disclosures", "study")),
    }
    alarms = ("data_issues", "doubted_prices", "mandate_alerts")
    for name in alarms:
        assert finished.query(f"FROM {name}").empty, "clean inputs raise no alarm"
    for name, contract in contracts().items():
        rows = finished.query(f"FROM {name}")
        assert list(rows) == contract.names
        assert len(rows) or name in {*needs_other_settings, *alarms}, name
        assert not contract.key or not rows.duplicated(list(contract.key)).any(), name


def test_monthly_stages_belong_to_the_last_month_end(finished):
    dates = finished.stages()["as_of"].dt.strftime("%F")
    assert sorted(dates.index[dates == "2024-05-31"]) == [
        "allocate",
        "preferences",
        "regress",
        "signals",
        "sort",
        "var",
    ]
    assert set(dates) == {"2024-05-31", DAY}


@pytest.mark.slow
def test_neither_what_was_unknown_on_the_date_nor_the_order_of_the_inputs_moves_its_results(finished, tmp_path):
    """Every input unknown on the date is scrambled, and half of it removed. Rows, tickers and sources change places."""
    other, generator, day = finished.twin(tmp_path), np.random.default_rng(0), pd.Timestamp(DAY)
    tables, a_month = other.tables, pd.offsets.MonthEnd()

    def spoil(name, known_on):
        table, unknown = tables[name], np.asarray(known_on > day)
        assert unknown.any()
        numbers = table.select_dtypes("float").columns
        table.loc[unknown, numbers] *= generator.uniform(0.5, 0.99, (unknown.sum(), len(numbers)))
        tables[name] = table[~(unknown & (generator.random(len(table)) < 0.5))]

    spoil("prices.parquet", tables["prices.parquet"]["date"])
    spoil("ratings_a.csv", pd.to_datetime(tables["ratings_a.csv"]["period_end"]) + pd.DateOffset(months=3))
    spoil("ratings_b.csv", pd.to_datetime(tables["ratings_b.csv"]["published"]))
    spoil("factors.csv", pd.to_datetime(tables["factors.csv"]["date"]) + 2 * a_month)
    spoil("DGS10.csv", tables["DGS10.csv"]["date"])
    macro = tables["macro.csv"]
    macro.loc[macro["date"] == "2024-05-01", ["CPIAUCSL", "TEMPERATURE"]] *= 1.5  # ended, but not yet published
    spoil("macro.csv", macro["date"] + a_month)
    newcomer = pd.DataFrame({"date": pd.bdate_range("2024-07-01", "2024-12-31"), "ticker": "AAA", "adj_close": 5.0})
    tables["prices.parquet"] = pd.concat([tables["prices.parquet"], newcomer])
    unpublished = pd.DataFrame({"period_end": "2024-03-31", "ticker": ["SYN001", "AAA"], "esg": 1.0, "social": 2.0})
    tables["ratings_a.csv"] = pd.concat([tables["ratings_a.csv"], unpublished])
    other.tables = {name: table.sample(frac=1, random_state=len(name)) for name, table in tables.items()}
    other.settings["optimize"]["universe"].reverse()
    other.settings["sources"].reverse()
    assert_same_results(finished, other.run(DAY))


def test_a_second_run_adds_no_rows_and_a_changed_setting_redoes_only_what_needs_it(finished, tmp_path, capsys):
    again = finished.copy_to(tmp_path)
    statuses = {stage.name: "reused" for stage in registry.STAGES} | NEED_OTHER_SETTINGS | {"ingest": "ok"}
    assert again.run(DAY).stages()["status"].to_dict() == statuses
    assert "8 files, 0 new rows" in capsys.readouterr().out
    for table in ("price_history", "rating_history", "factors", "macro", "frontier", "backtest_daily"):
        assert again.one(f"SELECT count(*) FROM history.{table}") == finished.one(f"SELECT count(*) FROM {table}")

    again.settings["optimize"]["affinities"] = [0.25]
    stages = again.run(DAY).stages()["status"]
    assert sorted(stages.index[stages == "ok"]) == ["ingest", "optimize", "options", "report"]
    assert again.query("SELECT DISTINCT affinity, is_current FROM history.frontier ORDER BY 1").values.tolist() == [
        [0, False],
        [0.25, True],
        [0.5, False],
    ]


def test_stages_bring_what_they_need_and_the_default_date_is_the_last(project):
    stages = project.run(stages="options").stages()
    assert sorted(stages.index) == ["ingest", "optimize", "options", "scenarios"]
    assert set(stages["as_of"]) == {pd.Timestamp("2024-12-31")}


@pytest.mark.slow
@pytest.mark.usefixtures("as_flows")
def test_a_failed_stage_fails_the_run_keeps_the_last_good_rows_and_calls_the_webhook(project, monkeypatch, service):
    service.replies["/hook"] = [(503, ""), (200, "")]
    project.settings["operations"]["webhook"] = f"{service.url}/hook"
    good = project.run(DAY, "options").query("FROM frontier")
    assert not service.requests

    change_stage(monkeypatch, "optimize", compute=fail)
    with pytest.raises(RunFailed, match="optimize failed: ZeroDivisionError: on purpose"):
        project.run(DAY, "options,shadow_rate", force=True)
    assert project.stages()["status"].to_dict() == {
        **dict.fromkeys(("ingest", "scenarios", "shadow_rate"), "ok"),
        "optimize": "failed",
        "options": "skipped",
    }
    pd.testing.assert_frame_equal(project.query("FROM frontier"), good)
    assert len(service.requests) == 2 and b"on purpose" in service.requests[1][1]
    status = project.cli("status")
    assert status.returncode == 1 and "on purpose" in status.stdout

    monkeypatch.undo()
    project.run(DAY, "options")
    assert project.cli("status").returncode == 0


def test_each_run_leaves_its_summary_as_an_artifact(finished):
    from prefect.client.orchestration import get_client
    from prefect.client.schemas.filters import ArtifactFilter

    wanted = ArtifactFilter(flow_run_id={"any_": [finished.one("SELECT flow_run_id FROM runs")]})
    with get_client(sync_client=True) as client:
        (artifact,) = client.read_artifacts(artifact_filter=wanted)
    assert f"{DAY}: ok (SYNTHETIC sample data)" in artifact.data and "frontier portfolios" in artifact.data


@pytest.mark.slow
def test_bad_input_leaves_the_warehouse_as_it_was(project, server):
    before = project.run(DAY, "shadow_rate").through_prefect().files()
    project.tables["DGS10.csv"].loc[5, "DGS10"] += 1  # a good change, which must not get in with a bad run
    with pytest.raises(InputError, match=r"no prices for 2024-06-15. The last trading day before it is 2024-06-14"):
        project.run("2024-06-15")
    with pytest.raises(InputError, match="Prices run from 2017-01-03 to 2024-12-31"):
        project.run("2031-01-02")
    assert project.files() == before  # a mistyped date is not even recorded
    before = project.data_files()
    project.settings["mandates"]["core"]["exclude"] = ["SYN0001"]
    with pytest.raises(InputError, match=r"exclude: unknown ticker 'SYN0001'. Did you mean 'SYN001'"):
        project.run(DAY)
    project.tables["factors.csv"] = "what,is\nthis,file\n"
    with pytest.raises(InputError, match=r"factors.csv: no header for factors"):
        project.run(DAY)
    assert project.data_files() == before


@pytest.mark.slow
def test_real_data_replaces_the_sample_but_never_the_reverse(project):
    sample = project.run(DAY, "shadow_rate").twin("sample")
    for source in project.settings["sources"][1:3]:
        source["provider"] = source["provider"].replace("synthetic", "real")
    project.run("2024-06-13", "shadow_rate")
    assert set(project.query("FROM shadow_rates")["provider"]) == {"real_a", "real_b"}
    sample.warehouse = project.warehouse
    with pytest.raises(InputError, match="holds real data"):
        sample.run(DAY, "ingest")


@pytest.mark.slow
def test_the_configured_stages_run_and_the_closing_hints_have_rows(project, capsys):
    project.settings["stages"] = ["sort", "mandates"]
    project.run("2024-06-13", "optimize")
    capsys.readouterr()
    assert sorted(project.run("2024-06-12").stages().index) == ["ingest", "mandates", "risk", "scenarios", "sort"]
    printed = capsys.readouterr().out
    hints = [shlex.split(line[8:]) for line in printed.splitlines() if "esgflow sql" in line]
    assert [hint[2].split()[1] for hint in hints] == ["trades", "esg_sorts"] and "Report:" not in printed
    for hint in hints:
        assert len(subprocess.run(hint, capture_output=True, text=True, check=True).stdout.splitlines()) > 2


@pytest.mark.slow
def test_a_report_is_reused_until_what_it_shows_changes_or_its_file_does(project):
    def report(day=DAY, **options):
        return project.run(day, "shadow_rate,report", **options).stages()["status"]["report"]

    page = project.warehouse / "reports" / f"{DAY}.html"
    assert [report(), report("2024-06-17"), report(), report(force=True)] == ["ok", "ok", "reused", "ok"]
    page.write_bytes(page.read_bytes()[:1000])
    assert report() == "ok" and page.stat().st_size > 1e6
    project.run(DAY, "optimize")
    assert report() == "ok"
    project.run("2024-06-13", "shadow_rate")  # one more point in its chart of past rates
    assert [report(), report()] == ["ok", "reused"]
