"""The page is put together here, from its tabs and its template."""

import datetime as dt
from collections.abc import Mapping
from importlib.resources import files

import jinja2

from esgflow import __version__
from esgflow.funds.published.fund import funds_of
from esgflow.funds.published.results import Results
from esgflow.funds.published.sending import judge_orders
from esgflow.report import _health, _tonight
from esgflow.report.funds.factsheet import factsheet
from esgflow.report.papers import paper_tabs
from esgflow.warehouse.disk import Connection


def render_report(sql: Connection, dates: Mapping[str, dt.date], synthetic: bool) -> str:
    """Render one date's report. Users' text is escaped by the template and by the charts.

    Args:
        sql: A connection that has the warehouse's views.
        dates: The ``as_of`` of each stage's results, by stage. That of mandates is the report's own date.
        synthetic: Whether the results are of the synthetic sample, which the page then says on every tab.

    Returns:
        The HTML, with its styles and scripts inside.
    """
    tonight = Results(sql, dates["mandates"])
    stages = {name: tonight.on(day) for name, day in dates.items()}
    endings = {name: results.ending(name) for name, results in stages.items() if name != "report"}
    failed = {name: ending.reason for name, ending in endings.items() if ending.status == "failed"}
    funds = funds_of(tonight)
    return render_page(
        "page.html",
        day=tonight.as_of,
        synthetic=synthetic,
        actions=_tonight.actions(judge_orders(tonight), funds, failed),
        overview=_tonight.overview(funds),
        sheets=[factsheet(fund) for fund in funds],
        failed_for_funds=[name for name in ("mandates", "track_record", "disclosures") if name in failed],
        papers=paper_tabs(stages),
        warnings=_health.warning_count(tonight),
        health=_health.health(tonight, stages),
    )


def render_page(template: str, **values: object) -> str:
    """Fill in a template that extends frame.html, which puts the styles and the scripts inside it."""
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_read),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template(template).render(
        **values,
        version=__version__,
        style=_read("page.css"),
        script=_read("page.js"),
        plotly=(files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8"),
    )


def _read(name: str) -> str:
    return (files("esgflow.report") / name).read_text("utf-8")
