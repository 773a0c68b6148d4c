"""esgflow export"""

import io
from pathlib import Path
from typing import Annotated

import typer

from esgflow._wording import printable
from esgflow.cli._options import ConfigFile, Warehouse, parse_day
from esgflow.cli._output import print_csv, save
from esgflow.config import find_warehouse
from esgflow.errors import InputError, RunFailed
from esgflow.progress import say

SYNTHETIC = "SYNTHETIC sample data."


def export(
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .csv gets the orders, and an .xlsx the workbook.")],
    date: Annotated[str | None, typer.Option(metavar="D", help="Default: the newest date that was run.")] = None,
    mandate: Annotated[str | None, typer.Option(metavar="M", help="Default: every mandate.")] = None,
    config: ConfigFile = None,
    warehouse: Warehouse = None,
) -> None:
    """Write the orders as CSV, or a workbook with orders, weights, limits and disclosures."""
    from esgflow import report
    from esgflow.warehouse.catalog import open_catalog
    from esgflow.warehouse.failures import read_notes
    from esgflow.warehouse.queries import run_date

    if (suffix := out.suffix.lower()) not in (".csv", ".xlsx"):
        raise InputError(f"--out must end in .csv for the orders, or .xlsx for a workbook, and '{out.name}' does not.")
    wanted, folder = None if date is None else parse_day(date, "--date"), find_warehouse(warehouse, config)
    with open_catalog(folder) as sql:
        day, is_synthetic = run_date(sql, wanted)
        results = report.Results(sql, day)
        if wanted is None:
            failures = [f"A run failed: {note.message}" for note in read_notes(folder).values()]
            for failure in failures + results.later_failures():
                raise RunFailed(f"{failure.rstrip('.')}. For the older orders of {day}, pass --date {day}.")
        funds = report.funds_to_export(results, mandate)
        if suffix == ".xlsx":
            tables = report.sheets(funds)
            if is_synthetic:
                tables["Notes"].loc[len(tables["Notes"])] = SYNTHETIC
            content = report.workbook(tables)
        elif any(fund.has_holdings for fund in funds):
            rows, text = report.orders(funds), io.StringIO()
            print_csv(list(rows), rows.astype(object).where(rows.notna(), None).itertuples(index=False), text)
            content = text.getvalue().encode()
        else:
            names = ", ".join(fund.name for fund in funds)
            raise InputError(f"Orders need `holdings`, and {names} has none. An .xlsx file gets the target weights.")
        save(content, out)
        say(f"Results of {day}.{f' {SYNTHETIC}' if is_synthetic else ''}")
        for remark in (remark for fund in funds for remark in report.remarks(fund)):
            say(printable(remark))
    print(out.resolve())
