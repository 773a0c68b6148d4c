"""What a further variant of a study costs against skfolio, and 200 variants on one worker and on two."""

import os
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

from benchmarks._measure import agree, memory, row, span
from benchmarks.records import LAST, fund, skfolio_solving

VARIANTS = 200


def tree_memory(pid):
    """The GB that a process and all below it hold, with shared pages counted once."""
    total = 0.0
    with suppress(OSError):  # it has ended
        lines = Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines()
        total += sum(int(line.split()[1]) for line in lines if line.startswith("Pss:")) * 1024 / 1e9
        for thread in Path(f"/proc/{pid}/task").iterdir():
            total += sum(map(tree_memory, (thread / "children").read_text().split()))
    return total


def study(count, workers):
    """The whole command's seconds and peak memory in a new warehouse, and the realised tracking errors."""
    setup, peak = fund(), 0.0
    setup.write()
    shares = ",".join(f"{share:.3f}" for share in 0.3 + np.arange(count) / 1000)
    options = "--vary", f"exclude_worst={shares}", "--date", f"{LAST:%F}", "--workers", workers
    started = time.perf_counter()
    with tempfile.TemporaryFile() as output:
        process = subprocess.Popen(setup.command("study", "screened", *options), stdout=output, stderr=output)
        while process.poll() is None:
            peak = max(peak, tree_memory(process.pid))
            time.sleep(0.5)
    agree("The study's exit code", abs(process.returncode), 0)
    errors = setup.query("FROM study_summary ORDER BY variant")["realised_tracking_error"]
    return time.perf_counter() - started, peak, errors


def main():
    if not os.environ.get("ESGFLOW_TEST_DATA"):
        return
    first, (one, one_peak, errors), (two, two_peak, same) = study(1, 1)[0], study(VARIANTS, 1), study(VARIANTS, 2)
    realised, solving = skfolio_solving()
    agree("One worker's and two workers' tracking errors", (errors - same).abs().max(), 0)
    agree("skfolio's tracking error", abs(realised - errors[0]), 0.001)
    further = (one - first) / (VARIANTS - 1)
    row("Each further ten-year variant", span(further), f"skfolio {span(solving)}", solving / further, at_least=20)
    measured, against = f"{span(two)}, {memory(two_peak)}", f"on one {span(one)}, {memory(one_peak)}"
    row(f"{VARIANTS} variants on two workers", measured, against, one / two, at_least=1.7)
