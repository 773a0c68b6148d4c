"""Put the tabs in order and render them."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import replace
from importlib.resources import files

import duckdb
import jinja2

from esgflow import __version__
from esgflow.config import Config
from esgflow.report import _health, _tonight
from esgflow.report._factsheet import factsheet
from esgflow.report._fund import funds_of
from esgflow.report._papers import paper_tabs
from esgflow.report._results import Results


def render_report(
    sql: duckdb.DuckDBPyConnection, dates: Mapping[str, dt.date], synthetic: bool, running: Config | None = None
) -> str:
    """``dates`` is each stage's as_of, and ``running`` the configuration of a run that has not published yet.

    Users' text is escaped by the template and by the blocks.
    """
    tonight = Results(sql, dates["mandates"])
    stages = {name: replace(tonight, as_of=day) for name, day in dates.items()}
    endings = {name: results.ending(name) for name, results in stages.items() if name != "report"}
    failed = {name: ending.reason for name, ending in endings.items() if ending.status == "failed"}
    funds = funds_of(tonight, running)
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_read),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template("page.html").render(
        day=tonight.as_of,
        synthetic=synthetic,
        version=__version__,
        actions=_tonight.actions(tonight, funds, failed, running),
        overview=_tonight.overview(funds),
        sheets=[factsheet(fund) for fund in funds],
        failed_for_funds=[name for name in ("mandates", "track_record", "disclosures") if name in failed],
        papers=paper_tabs(stages),
        warnings=_health.warning_count(tonight),
        health=_health.health(tonight, stages),
        style=_read("page.css"),
        script=_read("page.js"),
        plotly=(files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8"),
    )


def _read(name: str) -> str:
    return (files("esgflow.report") / name).read_text("utf-8")
