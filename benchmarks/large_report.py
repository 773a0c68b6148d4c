"""The report of one account on 3,000 made-up stocks, against the run that writes it."""

import tempfile

from benchmarks._measure import agree, row, span, timed
from tests.project import Project


def main():
    setup = Project.with_large_account(tempfile.mkdtemp())
    setup.write()
    ended, seconds = timed(setup.cli_process, "run", "--date", "2024-12-31")
    agree("The exit code", abs(ended.returncode), 0)
    report, size = setup.stages()["seconds"]["report"], (setup.warehouse / "reports/2024-12-31.html").stat().st_size
    measured = f"{span(report)}, {size / 1e6:.1f} MB"
    row("The report of an account on 3,000 stocks", measured, f"its run {span(seconds)}", report / seconds, at_most=0.1)
