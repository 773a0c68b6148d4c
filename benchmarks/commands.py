"""The sample as a new user meets it: the report's share of a night, and a preview against a plain query."""

import subprocess
import tempfile
from statistics import median

from benchmarks._measure import row, span, timed
from tests.project import Project

COMMANDS = {"sql": ["sql", "SELECT 1"], "paris": ["preview", "paris"], "core": ["preview", "core"]}


def main():
    sample = Project(tempfile.mkdtemp())

    def seconds(*arguments):
        return timed(subprocess.run, ["esgflow", *arguments], cwd=sample.folder, capture_output=True, check=True)[1]

    night = seconds("run")
    report = sample.stages()["seconds"]["report"]
    row("The sample's report", span(report), f"the whole night {span(night)}", report / night, at_most=0.1)
    # In turns, so that a busy moment hits all alike.
    rounds = [{name: seconds(*arguments) for name, arguments in COMMANDS.items()} for _ in range(7)]
    query = median(own["sql"] for own in rounds)
    for mandate in ("paris", "core"):
        preview = median(own[mandate] for own in rounds)
        row(f"esgflow preview {mandate}", span(preview), f"esgflow sql {span(query)}", preview / query, at_most=3)
