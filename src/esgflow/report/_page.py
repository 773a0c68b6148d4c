"""The pages are put together here, from their parts and their templates."""

import datetime as dt
from collections.abc import Mapping
from importlib.resources import files

import jinja2
import pandas as pd

from esgflow import __version__
from esgflow._wording import no_such_mandate, slug
from esgflow.errors import InputError
from esgflow.funds.published.fund import funds_of
from esgflow.funds.published.results import Results
from esgflow.funds.published.sending import judge_orders
from esgflow.report import _health, _names, tonight
from esgflow.report._periods import last_close_of
from esgflow.report._tables import as_table
from esgflow.report.funds.details import details
from esgflow.report.funds.factsheet import factsheet
from esgflow.report.funds.records import shown_record
from esgflow.report.papers import paper_tabs
from esgflow.warehouse.disk import Connection


def render_report(sql: Connection, dates: Mapping[str, dt.date], synthetic: bool, titles: Mapping[str, str]) -> str:
    """Render one date's report. Users' text is escaped by the template and by the charts.

    Args:
        sql: A connection that has the warehouse's views.
        dates: The ``as_of`` of each stage's results, by stage. That of mandates is the report's own date.
        synthetic: Whether the results are of the synthetic sample, which the page then says on every tab.
        titles: The title of each fund that has one, by its name.

    Returns:
        The HTML, with its styles and scripts inside.
    """
    results = Results(sql, dates["mandates"])
    stages = {name: results.on(day) for name, day in dates.items()}
    endings = {name: own.ending(name) for name, own in stages.items() if name != "report"}
    failed = {name: ending.reason for name, ending in endings.items() if ending.status == "failed"}
    funds, register = funds_of(results), results.once(_names.register)
    return render_page(
        "page.html",
        day=results.as_of,
        synthetic=synthetic,
        actions=tonight.actions(judge_orders(results), funds, failed),
        overview=tonight.overview(funds),
        funds=[(fund.name, factsheet(fund, titles.get(fund.name)), details(fund)) for fund in funds],
        papers=paper_tabs(stages),
        warnings=_health.warning_count(results),
        health=_health.health(results, stages),
        register={"company": register.companies, "sector": register.sectors},
    )


def render_factsheet(
    results: Results, name: str, period: pd.Period | None, synthetic: bool, titles: Mapping[str, str]
) -> tuple[str, list[str]]:
    """Render one fund's factsheet, with nothing of any other fund.

    Args:
        results: The results of its date. With a period, those of the newest date.
        name: The mandate's name.
        period: A month, a quarter or a year that is over.
        synthetic: Whether the results are of the synthetic sample.
        titles: The title of each fund that has one, by its name.

    Returns:
        The HTML, and what its sender should know of it.

    Raises:
        InputError: There is no such fund, the period is not over, or the fund has nothing to show for it.
    """
    then = results if period is None else results.on(last_close_of(period, results))
    funds = {fund.name: fund.on(then.as_of) for fund in (*funds_of(results), *funds_of(then))}
    if name not in funds:
        raise InputError(no_such_mandate(name, funds, results.as_of))
    fund, remarks = funds[name], []
    if period is not None and fund.summary is None:
        advice = f"Run `esgflow run --date {then.as_of}` first"
        if shown_record(fund) is None:
            later = shown_record(fund.on(results.as_of))
            advice = f"Its record starts on {later.opened}" if later and later.opened >= then.as_of else advice
            raise InputError(f"{name} has no results and no record for {then.as_of}, the end of {period}. {advice}.")
        remarks.append(
            f"{then.as_of} was not run, so the sheet lacks that day's holdings, scores, disclosures and rules. "
            f"{advice}, for a client."
        )
    sheet = factsheet(fund, titles.get(name), period)
    if sheet.is_out_of_date:
        remarks.append(f"A stage failed for {then.as_of}, so some of the sheet's figures may be of an earlier run.")
    return render_page("factsheet.html", sheet=sheet, day=then.as_of, synthetic=synthetic), remarks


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
    environment.filters |= {"slug": slug, "as_table": as_table}
    return environment.get_template(template).render(
        **values,
        version=__version__,
        style=_read("page.css"),
        script=_read("tables.js") + _read("page.js"),
        plotly=(files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8"),
    )


def _read(name: str) -> str:
    return (files("esgflow.report") / name).read_text("utf-8")
