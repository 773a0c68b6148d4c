"""Run all benchmarks, or those named. Exits 1 if an answer disagrees with a peer's."""

import os
import sys
import tempfile
from importlib import import_module

from benchmarks._measure import isolated
from tests.servers import prefect_server

NAMES = (
    *("waiting", "edits", "frontiers", "shapes", "fits", "steady", "options", "backtest", "scale", "markets"),
    *("allocate", "stages", "mandates"),
    *("tracking", "risk", "records", "studies", "race", "whole_market", "forecasts", "claims"),
    *("ingest", "matching", "consent", "night", "large_report", "commands", "accounts", "operations"),
)


def main(names):
    if unknown := set(names) - set(NAMES):
        sys.exit(f"There is no benchmark '{min(unknown)}'. Choose from {', '.join(NAMES)}.")
    if not os.environ.get("ESGFLOW_TEST_DATA"):
        print("ESGFLOW_TEST_DATA is not set, so these figures are for the SYNTHETIC sample.\n")
    with tempfile.TemporaryDirectory(prefix="esgflow-benchmarks-") as folder:
        os.environ |= dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "DO_NOT_TRACK"), "1")
        os.environ |= {"PREFECT_HOME": folder, "TMPDIR": folder, "PREFECT_SERVER_ANALYTICS_ENABLED": "false"}
        os.environ["PREFECT_LOGGING_LEVEL"] = "CRITICAL"
        os.environ["PATH"] = f"{os.path.dirname(sys.executable)}{os.pathsep}{os.environ['PATH']}"
        with prefect_server() as os.environ["PREFECT_API_URL"]:
            print("| Work | Measured | Against | Ratio | Target |\n|---|---|---|---|---|", flush=True)
            for name in names or NAMES:
                isolated(import_module(f"benchmarks.{name}").main)


if __name__ == "__main__":
    main(sys.argv[1:])
