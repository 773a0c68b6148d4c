"""The command ``esgflow export`` writes a date's orders, if the verdict on them allows it."""

import io
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from esgflow._wording import printable
from esgflow.cli._options import ConfigFile, Warehouse, parse_day
from esgflow.cli._output import print_csv, save
from esgflow.config import config_beside, locate_warehouse
from esgflow.errors import InputError, RunFailed
from esgflow.progress import say

if TYPE_CHECKING:
    import pandas as pd


def export(
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .csv gets the orders, and an .xlsx the workbook.")],
    date: Annotated[str | None, typer.Option(metavar="D", help="Default: the newest date that was run.")] = None,
    expect_date: Annotated[
        str | None, typer.Option(metavar="D", help="Refuse unless this is the newest date. Every other refusal stays.")
    ] = None,
    mandate: Annotated[str | None, typer.Option(metavar="M", help="Default: every mandate.")] = None,
    config: ConfigFile = None,
    warehouse: Warehouse = None,
) -> None:
    """Write the orders as CSV, or a workbook with orders, weights, limits and disclosures."""
    from esgflow.funds.published.results import Results, find_run_date
    from esgflow.funds.published.sending import Present, judge_orders
    from esgflow.report.export import orders, remarks, sheets, workbook
    from esgflow.warehouse.catalog import open_catalog

    suffix = out.suffix.lower()
    if suffix not in (".csv", ".xlsx"):
        raise InputError(f"--out must end in .csv for the orders, or .xlsx for a workbook, and '{out.name}' does not.")
    wanted = None if date is None else parse_day(date, "--date")
    expected = None if expect_date is None else parse_day(expect_date, "--expect-date")
    if wanted and expected:
        raise InputError("Give --expect-date for tonight's orders, or --date for a stored date's, but not both.")
    loaded = config_beside(warehouse, config)
    folder = locate_warehouse(warehouse, loaded)
    with open_catalog(folder) as sql:
        run = find_run_date(sql, wanted)
        if expected is not None and expected != run.day:
            advice = f"Take the line from the report of {run.day}" if run.day > expected else f"Run {expected} first"
            raise RunFailed(f"The newest results are of {run.day}, and not of {expected}. {advice}.")
        verdict = judge_orders(Results(sql, run.day), mandate, Present(folder, loaded) if run.is_newest else None)
        verdict.enforce(is_date_named=wanted is not None)
        heading = [f"Results of {run.day}.{' SYNTHETIC sample data.' if run.is_synthetic else ''}", *verdict.doubts]
        if not run.is_newest:
            heading.append("A later date has been run, so these orders are old, and may have been sent already.")
        save(workbook(sheets(verdict, heading)) if suffix == ".xlsx" else _csv(orders(verdict)), out)
        for line in [*heading, *remarks(verdict)]:
            say(printable(line))
    print(out.resolve())


def _csv(rows: "pd.DataFrame") -> bytes:
    text = io.StringIO()
    print_csv(list(rows), rows.astype(object).where(rows.notna(), None).itertuples(index=False), text)
    return text.getvalue().encode()
