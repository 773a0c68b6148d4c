"""What a user waits for, from the shell and with no Prefect server running, against a fixed commit.

Both versions are cloned from this repository, so only what is committed counts. No installer has a cache.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks._measure import agree, row, span, timed
from benchmarks.records import LAST, fund

BASELINE = "1958d81"
ROOT = Path(__file__).parents[1]


def seconds_of(*command, **options):
    """A user has set none of the variables that the other benchmarks need."""
    unset = ("PREFECT_API_URL", "PYTHONDONTWRITEBYTECODE", "PYTHONPATH", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")
    environment = {name: value for name, value in os.environ.items() if name not in unset}
    environment |= {"PIP_NO_CACHE_DIR": "1", "UV_NO_CACHE": "1", **options.pop("env", {})}
    ended, seconds = timed(subprocess.run, command, capture_output=True, text=True, env=environment, **options)
    if ended.returncode:
        raise SystemExit(f"{command} failed:\n{ended.stderr}")
    return seconds, ended.stdout


class Version:
    """A fresh clone, after its first `make run`."""

    def __init__(self, commit):
        self.folder = Path(tempfile.mkdtemp(), "esgflow")
        subprocess.run(["git", "clone", "--quiet", ROOT, self.folder], check=True)
        subprocess.run(["git", "checkout", "--quiet", commit], cwd=self.folder, check=True)
        self.home = {"PREFECT_HOME": str(self.folder.parent / "prefect")}
        python = f"PYTHON={Path(sys.executable).resolve()}"
        self.first_run = seconds_of("make", "run", python, cwd=self.folder, env=self.home)[0]

    def ten_years(self, setup):
        """The seconds of a run into an empty warehouse, and of the same command again."""
        shutil.rmtree(setup.warehouse, ignore_errors=True)
        command = [self.folder / ".venv/bin/esgflow", *setup.command("run", "--date", f"{LAST:%F}")[1:]]
        return [seconds_of(*command, env=self.home)[0] for _ in range(2)]


def main():
    head = subprocess.run(["git", "rev-parse", "HEAD"], cwd=ROOT, capture_output=True, text=True, check=True)
    baseline, ours = Version(BASELINE), Version(head.stdout.strip())

    def race(work, now, then, target):
        row(work, span(now), f"the baseline {span(then)}", then / now, at_least=target)

    race("`make run` in a fresh clone", ours.first_run, baseline.first_run, 1.7)
    if not os.environ.get("ESGFLOW_TEST_DATA"):
        return
    setup = fund()

    setup.settings["stages"] = ["mandates", "track_record", "report"]
    setup.write()
    # In turns, and the best of three, so that neither pays for compilation or a busy moment.
    rounds = [[*baseline.ten_years(setup), *ours.ten_years(setup)] for _ in range(3)]
    first_then, again_then, first, again = map(min, zip(*rounds, strict=True))
    race("Ten years of an index fund, from its files to its report", first, first_then, 2)
    race("A night with nothing new", again, again_then, 3)

    script = sys.executable, "-m", "benchmarks._skfolio_script", Path(os.environ["ESGFLOW_TEST_DATA"], "sp500")
    seconds, printed = min(seconds_of(*script, cwd=ROOT) for _ in range(2))
    realised = setup.one("SELECT realised_tracking_error FROM fund_summary")
    agree("skfolio's tracking error", abs(float(printed) - realised), 0.001)
    row("The same ten years", span(first), f"a skfolio script {span(seconds)}", seconds / first)
