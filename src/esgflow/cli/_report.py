"""The command ``esgflow report`` writes the page of a date that was run, or one fund's factsheet."""

from pathlib import Path
from typing import Annotated

import typer

from esgflow._wording import printable, slug
from esgflow.cli._options import ConfigFile, Warehouse, parse_day
from esgflow.cli._output import save
from esgflow.config import Config, find_warehouse
from esgflow.errors import InputError
from esgflow.progress import say


def report(
    date: Annotated[str | None, typer.Option(metavar="D", help="Default: the newest date that was run.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Default: a file in this folder.")] = None,
    mandate: Annotated[str | None, typer.Option(metavar="M", help="Write only this fund's factsheet.")] = None,
    period: Annotated[str | None, typer.Option(metavar="P", help="For that sheet: 2024Q3, 2024-09 or 2024.")] = None,
    config: ConfigFile = None,
    warehouse: Warehouse = None,
) -> None:
    """Write one self-contained HTML file: the night's report, or a fund's factsheet for a client."""
    import pandas as pd

    from esgflow.engine.graph import Graph
    from esgflow.funds.published.fund import last_config
    from esgflow.funds.published.results import Results, find_run_date
    from esgflow.report import parse_period, render_factsheet, render_report
    from esgflow.tasks.registry import STAGES
    from esgflow.warehouse.catalog import open_catalog

    if period is not None and (mandate is None or date is not None):
        raise InputError("--period needs --mandate, and takes the place of --date.")
    wanted = None if date is None else parse_day(date, "--date")
    span = None if period is None else parse_period(period)
    with open_catalog(find_warehouse(warehouse, config)) as sql:
        run = find_run_date(sql, wanted)
        titles = last_config(sql).titles
        if mandate is None:
            page = render_report(sql, Graph(STAGES, Config()).dates(pd.Timestamp(run.day)), run.is_synthetic, titles)
            name = f"esgflow-report-{run.day}.html"
        else:
            page, remarks = render_factsheet(Results(sql, run.day), mandate, span, run.is_synthetic, titles)
            name = f"factsheet-{slug(mandate)}-{span or run.day}.html"
            for remark in remarks:
                say(printable(remark))
    target = out or Path(name)
    save(page.encode(), target)
    print(target.resolve())
