"""A small file that would fill the memory is refused by a real process that has little of it."""

import subprocess
import sys
import zipfile

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from esgflow.config import load_config
from esgflow.errors import InputError

MEASURED = """
import atexit, re, resource
from esgflow.cli import main

def print_peak():  # its own ru_maxrss would count the memory of the process that started it
    own = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
    print(own + resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)

atexit.register(print_peak)
main()
"""


def stray_cell(path):
    book = openpyxl.Workbook()
    for row in (["ticker", "date", "adj_close"], ["A", "2024-01-02", 10]):
        book.active.append(row)
    book.active["CP1048576"] = "x"
    book.save(path)


def stray_cell_in_a_zip(path):
    stray_cell(path.with_suffix(".xlsx"))
    with zipfile.ZipFile(path, "w") as archive:
        archive.write(path.with_suffix(".xlsx"), "prices.xlsx")


def many_rows(path):
    rows = pa.table({name: pa.nulls(15_000_000) for name in ("ticker", "date", "adj_close")})
    with pq.ParquetWriter(path, rows.schema) as file:
        for _ in range(10):
            file.write_table(rows, len(rows))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "write", "cause"),
    [
        ("p.xlsx", stray_cell, "its sheet 'Sheet' spans over"),
        ("p.zip", stray_cell_in_a_zip, "its sheet 'Sheet' spans over"),
        ("p.parquet", many_rows, "it has 150,000,000 rows"),
    ],
)
def test_a_vast_table_is_refused_before_it_is_loaded(tmp_path, name, write, cause):
    write(tmp_path / name)
    command = [sys.executable, "-c", MEASURED, "inspect", name, "--kind", "prices"]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert ended.returncode == 2 and cause in ended.stderr
    assert int(ended.stdout.split()[-1]) < 1_000_000  # kB


@pytest.mark.parametrize(
    "text",
    [
        "seed = " + "[" * 50_000 + "]" * 50_000,
        "seed = " + "{a = " * 50_000 + "1" + "}" * 50_000,
        "a." * 200_000 + "a = 1",
        "[" + "a." * 200_000 + "a]",
    ],
    ids=["lists", "tables", "keys", "headers"],
)
def test_a_deeply_nested_configuration_is_refused(tmp_path, text):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(InputError, match="nested too deeply"):
        load_config(tmp_path / "a.toml")


@pytest.mark.parametrize(
    "key",
    [
        *("scenarios.window_days", "scenarios.draws", "scenarios.days_per_year", "options.paths", "allocate.paths"),
        *("backtest.bootstrap_draws", "backtest.bootstrap_block_days", "sort.kmeans_starts", "var.treasury_years"),
        *("checks.rating_lapse_months", "preferences.green_brown.horizon_months", "regress.placebo_shuffles"),
        *("operations.retries", "operations.grace_hours"),
    ],
)
def test_a_vast_count_or_span_is_refused(tmp_path, key):
    (tmp_path / "a.toml").write_text(f"backtest.start = 2020-01-02\n{key} = 1_000_000_000")
    with pytest.raises(InputError, match=f"{key}.* less than or equal to"):
        load_config(tmp_path / "a.toml")
