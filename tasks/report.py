"""The report stage writes one HTML file for each date, in the warehouse's reports folder."""

from pathlib import Path

from esgflow._version import code_version
from esgflow.engine.fingerprint import fingerprint
from esgflow.engine.outcome import Outcome, attempt
from esgflow.engine.result import Result
from esgflow.engine.stage import OutputStage, Publication
from esgflow.funds.published.sending import LATER_FAILURES, NEWER_PRICES
from esgflow.report import render_report
from esgflow.warehouse.disk import put_in_place

DRAFT = "report.html"
# What a page can show: results up to its date, which their fingerprints stand for, and the data's health.
SHOWN = (
    """
    SELECT stage, as_of, last((replace(status, 'reused', 'ok'), fingerprint, reason) ORDER BY finished_at)
    FROM stage_runs WHERE as_of <= $day AND list_contains($stages, stage) GROUP BY ALL ORDER BY ALL
    """,
    LATER_FAILURES,
    NEWER_PRICES,
    "SELECT date, fingerprint FROM backtest_days WHERE date <= $day ORDER BY ALL",
    "SELECT * EXCLUDE (run_id) FROM source_files ORDER BY ALL",
    "SELECT * EXCLUDE (run_id) FROM data_issues ORDER BY ALL",
)


def draft(publication: Publication) -> Outcome:
    """Render the page into the scratch folder, unless the stored one is current.

    A page ends with its fingerprint, so one that is missing, cut short or out of date is made again.
    """
    writer = publication.writer
    target = _path(publication)
    wanted = _fingerprint(publication)
    mark = f"<!-- {wanted} -->\n".encode()
    if not publication.force and target.is_file() and target.read_bytes().endswith(mark):
        return Outcome("report", publication.day, "reused", summary=_size(target), fingerprint=wanted)

    def render() -> Result:
        page = render_report(writer.sql, publication.dates, publication.config.synthetic, publication.config.titles)
        (writer.scratch / DRAFT).write_bytes(page.encode() + mark)
        return Result(summary=_size(writer.scratch / DRAFT))

    outcome = attempt("report", publication.day, wanted, render)[0]
    outcome.tables = None
    return outcome


def place(publication: Publication) -> Path:
    """Move the drafted page to the reports, and delete the oldest of those, which can be made again.

    This comes after publishing, so that no report shows results that the warehouse lacks.
    """
    target = _path(publication)
    drafted = publication.writer.scratch / DRAFT
    if drafted.exists():
        target.parent.mkdir(exist_ok=True)
        put_in_place(drafted, target)
    others = sorted(set(target.parent.glob("????-??-??.html")) - {target}, key=lambda path: -path.stat().st_mtime)
    for old in others[publication.config.operations.keep_reports - 1 :]:
        old.unlink()
    return target


def _fingerprint(publication: Publication) -> str:
    known = {"day": publication.day.date(), "stages": list(publication.dates)}
    shown = []
    for query in SHOWN:
        parameters = {name: value for name, value in known.items() if f"${name}" in query}
        shown.append(repr(publication.writer.sql.execute(query, parameters).fetchall()))
    return fingerprint(code_version(), publication.config.synthetic, publication.config.titles, known, shown)


def _path(publication: Publication) -> Path:
    return publication.writer.folder / "reports" / f"{publication.day:%Y-%m-%d}.html"


def _size(path: Path) -> str:
    return f"{path.stat().st_size / 1e6:.1f} MB"


STAGE = OutputStage(name="report", cadence="daily", draft=draft, place=place)
