"""The command ``esgflow preview`` shows a mandate under other settings, beside its stored result."""

from typing import TYPE_CHECKING, Annotated

import typer

from esgflow._wording import formatted, printable
from esgflow.cli._options import ConfigFile, Warehouse, parse_day
from esgflow.cli._output import print_table
from esgflow.cli._settings import parse_changes
from esgflow.config import load_config, locate_config, locate_warehouse
from esgflow.errors import RunFailed
from esgflow.progress import say

if TYPE_CHECKING:
    import pandas as pd

    from esgflow.tasks.preview import Preview

FIGURES = {
    "status": "",
    "names": ",.0f",
    "tracking_error": ".3%",
    "esg": ".2f",
    "benchmark_esg": ".2f",
    "turnover": ".2%",
    "expected_return": ".4%",
    "volatility": ".3%",
    "relaxed": "",
}
SHOWN_WEIGHTS = 15


def preview(
    mandate: Annotated[str, typer.Argument(help="The NAME of a [mandates.NAME].")],
    date: Annotated[str | None, typer.Option(metavar="D", help="Default: the newest with mandates.")] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="As in exclude_worst=0.2 or screens.coal=0.05. none takes a key out."
        ),
    ] = None,
    config: ConfigFile = None,
    warehouse: Warehouse = None,
) -> None:
    """Solve a mandate with other settings, and show it beside the stored result. Stores nothing.

    It uses the inputs that the warehouse has, and decides even between its days to rebalance.
    """
    path = locate_config(config)
    loaded = None if path is None else load_config(path)
    day = None if date is None else parse_day(date, "--date")
    changes = parse_changes(settings or [])
    from esgflow.tasks.preview import preview_mandate

    previewed = preview_mandate(locate_warehouse(warehouse, loaded), loaded, mandate, day, changes)
    if previewed.is_synthetic:
        say("SYNTHETIC sample data.")
    print(printable(f"{mandate} on {previewed.day:%Y-%m-%d}" + (f", with {', '.join(settings)}" if settings else "")))
    if previewed.stored["mandate_summary"].empty:
        print("No result is stored for that date.")
    _print_figures(previewed)
    _print_limits(previewed)
    _print_weights(previewed)
    summary = previewed.fresh["mandate_summary"].iloc[0]
    if summary["status"] != "ok":
        raise RunFailed(f"The preview has no weights ({summary['status']}): {summary['message']}.")
    for failure in previewed.failed_forecasts:
        print(f"\nWarning: over its record, {failure}.")
    if isinstance(summary["message"], str):
        print(printable(f"\nNote: {summary['message']}."))


def _cell(rows: "pd.DataFrame", key: object, column: str, form: str) -> str:
    value = rows[column].dropna().get(key)
    return "" if value is None else formatted(value, form)


def _print_section(names: list[str], rows: list[list[str]]) -> None:
    if rows:
        widths = [max(map(len, column)) for column in zip(names, *rows, strict=True)]
        right = [[row[0], *map(str.rjust, row[1:], widths[1:])] for row in (names, *rows)]
        print()
        print_table(right[0], right[1:])


def _print_figures(previewed: "Preview") -> None:
    sides = previewed.stored, previewed.fresh
    rows = [
        [name, *(_cell(side["mandate_summary"], 0, name, form) for side in sides)] for name, form in FIGURES.items()
    ]
    if any(len(side["trades"]) for side in sides):
        rows.append(["orders", *(f"{len(side['trades']):,}" for side in sides)])
        rows.append(["their cost", *(f"{side['trades']['cost'].sum():,.2f}" for side in sides)])
    _print_section(["figure", "stored", "preview"], [row for row in rows if any(row[1:])])


def _print_limits(previewed: "Preview") -> None:
    from esgflow.funds.published.limits import look_up

    stored, fresh = (side["mandate_limits"].set_index("limit_name") for side in (previewed.stored, previewed.fresh))
    rows = []
    for name in dict.fromkeys([*fresh.index, *stored.index]):
        form = look_up(name, previewed.limit_names).limit.unit.format
        cells = [_cell(side, name, column, form) for side in (stored, fresh) for column in ("bound", "value")]
        rows.append([name, *cells, "yes" if fresh["is_binding"].get(name, False) else ""])
    _print_section(["limit", "stored bound", "value", "preview bound", "value", "binds"], rows)


def _print_weights(previewed: "Preview") -> None:
    stored, fresh = (
        side["target_weights"].set_index("ticker")["weight"] for side in (previewed.stored, previewed.fresh)
    )
    if fresh.empty:
        return
    stored, fresh = stored.align(fresh, fill_value=0.0)
    change = fresh - stored
    largest = change[change.abs() > 5e-6].abs().nlargest(SHOWN_WEIGHTS).index
    rows = [[ticker, f"{stored[ticker]:.3%}", f"{fresh[ticker]:.3%}", f"{change[ticker]:+.3%}"] for ticker in largest]
    _print_section(["largest changes" if stored.any() else "largest weights", "stored", "preview", "change"], rows)
    if stored.any():
        print(f"\nThe weights differ by {change.abs().sum():.2%} in all." if rows else "\nThe weights are the same.")
