"""The report stage: one HTML file per date, in the warehouse's reports folder."""

from pathlib import Path

import pandas as pd

from esgflow.config import Config
from esgflow.report import render_report
from esgflow.tasks.outcome import Outcome, attempt
from esgflow.tasks.plan import stage_date
from esgflow.tasks.registry import NAMES
from esgflow.tasks.stage import Result
from esgflow.warehouse.disk import Connection, put_in_place
from esgflow.warehouse.writer import Writer


def report_path(folder: Path, day: pd.Timestamp) -> Path:
    return folder / "reports" / f"{day:%Y-%m-%d}.html"


def report_page(sql: Connection, day: pd.Timestamp, synthetic: bool) -> str:
    dates = {stage: stage_date(stage, day).date() for stage in NAMES if stage not in ("ingest", "report")}
    return render_report(sql, dates, synthetic)


def draft_report(writer: Writer, config: Config, day: pd.Timestamp) -> Outcome:
    """Render from the results that are about to be published."""

    def work() -> Result:
        size = (writer.scratch / "report.html").write_bytes(report_page(writer.sql, day, config.synthetic).encode())
        return Result(summary=f"{size / 1e6:.1f} MB")

    outcome = attempt("report", day, None, work)[0]
    outcome.tables = None
    return outcome


def place_report(writer: Writer, config: Config, day: pd.Timestamp) -> None:
    """After publishing, so that no report shows results that the warehouse lacks. Old ones can be made again."""
    target = report_path(writer.folder, day)
    target.parent.mkdir(exist_ok=True)
    put_in_place(writer.scratch / "report.html", target)
    dated = sorted(target.parent.glob("????-??-??.html"), key=lambda path: path.stat().st_mtime)
    for old in dated[: -config.operations.keep_reports]:
        old.unlink()
