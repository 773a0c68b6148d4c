"""A small file that would fill the memory is refused by a real process that has little of it."""

import subprocess
import sys
import zipfile

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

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
