"""The command ``esgflow check`` tests a fund's holdings and orders against all of its rules."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from esgflow._wording import formatted, listing, printable
from esgflow.cli._options import ConfigFile, Warehouse, parse_day
from esgflow.cli._output import PRINTERS, print_table
from esgflow.config import config_beside, locate_warehouse
from esgflow.errors import RunFailed
from esgflow.progress import say

if TYPE_CHECKING:
    import pandas as pd

    from esgflow.funds.published.fund import PublishedFund

COLUMNS = ["as_of", "mandate", "rule", "moment", "bound", "value", "status", "since", "cause", "coverage"]


def check(
    mandate: Annotated[str, typer.Argument(help="The NAME of a [mandates.NAME].")],
    orders: Annotated[Path | None, typer.Option(metavar="FILE", help="Default: the date's own orders.")] = None,
    holdings: Annotated[Path | None, typer.Option(metavar="FILE", help="Default: those that the run had.")] = None,
    date: Annotated[str | None, typer.Option(metavar="D", help="Default: the newest date that was run.")] = None,
    format: Annotated[Literal["table", "csv", "json"], typer.Option(help="How to print the rules.")] = "table",
    config: ConfigFile = None,
    warehouse: Warehouse = None,
) -> None:
    """Check every rule on the holdings and after the orders. Exit 1 if one is broken after them. Stores nothing."""
    from esgflow.funds.published.results import Results, find_run_date
    from esgflow.funds.published.sending import Present, fund_to_check
    from esgflow.warehouse.catalog import open_catalog

    wanted = None if date is None else parse_day(date, "--date")
    loaded = config_beside(warehouse, config)
    folder = locate_warehouse(warehouse, loaded)
    with open_catalog(folder) as sql:
        run = find_run_date(sql, wanted)
        present = Present(folder, loaded) if wanted is None else None
        fund = fund_to_check(Results(sql, run.day), mandate, present, has_other_holdings=holdings is not None)
        if orders is None and holdings is None:
            rows = fund.rows("compliance")
        else:
            from esgflow.funds.published.checking import check_fund

            rows = check_fund(fund, folder, orders, holdings).assign(mandate=mandate)
        if rows.empty and fund.settings.stated:
            raise RunFailed(f"No check of {mandate} is stored for {run.day}. Run that date again.")
        rows = rows.assign(as_of=run.day, since=rows["since"].dt.date)
        rows = rows.sort_values(["rule", "moment"], ascending=[True, False])[COLUMNS]
        if run.is_synthetic:
            say("SYNTHETIC sample data.")
        if orders is None and holdings is not None and len(fund.rows("trades")):
            say("`before` is on these holdings. `after` adds the night's orders, even if they have been filled.")
        dated = fund.summary.holdings_date
        if holdings is None and dated is not None and not fund.has_undated_holdings and dated.date() < run.day:
            say(f"The holdings are dated {dated:%Y-%m-%d}.")
        if format == "table":
            _print_rules(rows, fund)
        else:
            PRINTERS[format](COLUMNS, rows.astype(object).where(rows.notna(), None).itertuples(index=False))
    _conclude(rows[rows["moment"] == "after"], fund)


def _print_rules(rows: "pd.DataFrame", fund: "PublishedFund") -> None:
    from esgflow.funds.published.limits import look_up

    lines = []
    for rule, both in rows.groupby("rule"):
        name, moments = look_up(rule, fund.limit_names), both.set_index("moment")
        bound, form = both["bound"].max(), name.limit.unit.format
        line = [rule, "" if math.isnan(bound) else f"{'>=' if name.is_floor else '<='} {formatted(bound, form)}"]
        for moment in ("before", "after"):
            value = moments["value"].dropna().get(moment)
            line += ["" if value is None else formatted(value, form), moments["status"].get(moment, "")]
        breaches = both.dropna(subset="since")
        line += breaches[["since", "cause"]].iloc[-1].tolist() if len(breaches) else ["", ""]
        coverage = both["coverage"].min()
        lines.append([*line, f"{coverage:.1%}" if coverage < 0.9995 else ""])
    print(printable(f"{fund.name} on {fund.results.as_of}\n"))
    print_table(["rule", "bound", "before", "status", "after", "status", "since", "cause", "with data"], lines)


def _conclude(after: "pd.DataFrame", fund: "PublishedFund") -> None:
    """Say which rules have no data, and fail if one is broken or none could be checked."""
    unknown, broken = (after["rule"][after["status"] == status] for status in ("no_data", "breached"))
    if len(broken):
        raise RunFailed(f"After the orders, {fund.name} breaks {listing(broken, 20)}.")
    if len(unknown) == len(after) and (len(after) or not fund.has_weights):
        raise RunFailed(f"{fund.name} could not be checked: {fund.summary.message}.")
    gaps = f" These have no data, and are not shown to be met: {listing(unknown, 20)}." if len(unknown) else ""
    say(printable(f"No rule is broken after the orders.{gaps}"))
