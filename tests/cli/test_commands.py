"""The commands that start no flow."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.project import DAY, Project


def test_sql_gives_the_same_rows_in_three_formats_and_says_that_they_are_synthetic(finished):
    query = "SELECT as_of, count(*) AS points, NULL AS nothing FROM frontier GROUP BY 1"
    table, text, document = (finished.cli("sql", query, "--format", form) for form in ("table", "csv", "json"))
    assert table.stdout.splitlines()[2].split() == [DAY, "48"] and "SYNTHETIC" in table.stderr
    assert text.stdout == f"as_of,points,nothing\n{DAY},48,\n"
    assert json.loads(document.stdout) == [{"as_of": DAY, "points": 48, "nothing": None}]


def test_text_in_a_csv_export_is_no_formula_and_numbers_keep_their_sign(finished):
    shown = finished.cli("sql", "SELECT '=1+1', '@x' AS b, -1.5::DOUBLE AS c, 'a=b' AS d", "--format", "csv")
    assert list(csv.reader(shown.stdout.splitlines()))[1] == ["'=1+1", "'@x", "-1.5", "a=b"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["sql", "FROM frontiers"], 'Did you mean "frontier"'),
        (["sql", "SELECT 1; DROP VIEW frontier"], "only reads"),
        (["sql", "COPY runs TO 'out.csv'"], "only reads"),
        (["run", "--date", "14/06/2024"], "--date must be a date such as"),
        (["run", "--stages", "optimise"], "Did you mean 'optimize'"),
        (["report", "--date", "2020-01-02"], "no results for 2020-01-02"),
        (["inspect", "absent.csv", "--kind", "prices"], "absent.csv: No such file"),
        (["inspect", "assets.csv", "--kind", "prices"], "assets.csv: no header for prices"),
    ],
)
def test_a_mistake_is_one_line_and_exit_2(finished, arguments, cause):
    ended = finished.cli(*arguments)
    assert (ended.returncode, ended.stdout) == (2, "") and cause in ended.stderr.split("\n\n#")[0].splitlines()[-1]
    assert "Traceback" not in ended.stderr


@pytest.mark.slow
def test_a_missing_file_or_warehouse_is_named_and_nothing_is_made(tmp_path):
    project = Project(tmp_path, {"sources": [{"kind": "prices", "path": "absent.csv"}]})
    for command, cause in (("run", "absent.csv, the path of the prices source"), ("status", "no warehouse at")):
        ended = project.cli_process(command)
        assert ended.returncode == 2 and cause in ended.stderr
    assert not project.warehouse.exists()


def test_inspect_prints_sorted_rows_and_how_they_were_read(tmp_path):
    files = {"p.csv": "Date;B;A\n14.01.2020;2,5;1\n13.01.2020;2;1,5\n", "r.csv": "ticker,date,esg\nA,2019-12-31,55\n"}
    project = Project(tmp_path, {}, files)
    prices = project.cli("inspect", "p.csv", "--kind", "prices", "--format", "csv")
    assert prices.stdout.split() == [
        *("ticker,date,price", "A,2020-01-13,1.5", "A,2020-01-14,1.0", "B,2020-01-13,2.0", "B,2020-01-14,2.5")
    ]
    assert "semicolons" in prices.stderr and not project.warehouse.exists()
    ratings = project.cli("inspect", "r.csv", "--kind", "ratings", "--provider", "refinitiv", "--format", "csv")
    assert ratings.stdout.split() == ["ticker,known_on,esg,environmental,social,governance", "A,2020-03-31,55.0,,,"]
    assert "read as a period end" in ratings.stderr


@pytest.mark.parametrize("example", ["sample", "dow"])
@pytest.mark.slow
def test_init_writes_a_valid_configuration_and_overwrites_nothing(tmp_path, example):
    from esgflow.config import load_config
    from esgflow.market.loading.ingest import local_files

    command = ["esgflow", "init", str(tmp_path), "--example", example]
    assert "Next: esgflow run" in subprocess.run(command, capture_output=True, text=True).stdout
    config = load_config(tmp_path / "esgflow.toml")
    assert config.synthetic == (example == "sample") and len(local_files(config)) >= 2
    assert (tmp_path / "prefect.yaml").read_text() == (Path(__file__).parents[2] / "prefect.yaml").read_text()
    assert subprocess.run(command, capture_output=True).returncode == 2


@pytest.mark.slow
def test_init_leaves_the_users_own_prefect_yaml_alone(tmp_path):
    (tmp_path / "prefect.yaml").write_text("mine")
    assert "left as it is" in subprocess.run(["esgflow", "init", tmp_path], capture_output=True, text=True).stdout
    assert (tmp_path / "prefect.yaml").read_text() == "mine" and (tmp_path / "esgflow.toml").exists()


@pytest.mark.slow
def test_only_the_commands_that_start_flows_import_prefect(finished, tmp_path):
    commands = [["sql", "FROM runs"], ["status"], ["report", "--out", tmp_path / "r.html"], ["warehouse", "verify"]]
    commands = [finished.command(*command)[1:] for command in [*commands, ["inspect", "DGS10.csv", "--kind", "macro"]]]
    script = f"""
import sys
from esgflow.cli import app
for command in {commands}:
    assert not app(command, standalone_mode=False)
assert "prefect" not in sys.modules
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=finished.folder)
    assert ended.returncode == 0, ended.stderr
    assert (tmp_path / "r.html").read_text().count('class="chart"') > 20


def test_names_with_escape_bytes_or_accents_print_safely_in_an_ascii_locale(project, monkeypatch):
    for name, value in {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}.items():
        monkeypatch.setenv(name, value)
    project.tables["names.csv"] = "ticker,name,\x1b[2Jnote\nA,Société\x1b[31m,x\n"
    for form in ("table", "csv"):
        shown = project.cli_process("inspect", "names.csv", "--kind", "assets", "--format", form)
        assert shown.returncode == 0 and "Société" in shown.stdout and "\x1b" not in shown.stdout + shown.stderr


def test_inspect_proposes_a_year_for_lseg_unless_the_dates_are_known(project):
    for header, is_proposed in (("period_end", True), ("published", False)):
        (project.folder / "l.csv").write_text(f"ticker,{header},esg\nSYN001,2022-12-31,61\nSYN002,2022-12-31,48\n")
        said = project.cli("inspect", "l.csv", "--kind", "ratings", "--provider", "lseg").stderr
        assert "[[sources]]" in said and ("lag_months = 12" in said) == is_proposed
