"""The warehouse commands verify, compact, undo, repair and relink."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from esgflow._wording import listing
from esgflow.cli._options import ConfigFile, Warehouse
from esgflow.cli._output import print_table
from esgflow.config import Config, find_warehouse, load_config, locate_config
from esgflow.errors import InputError

if TYPE_CHECKING:
    from esgflow.warehouse.writer import Writer

app = typer.Typer(no_args_is_help=True, help="Check and repair the warehouse.")


@app.command()
def verify(config: ConfigFile = None, warehouse: Warehouse = None) -> None:
    """Check every file against its checksum. Exits 1 if one is missing or damaged."""
    from esgflow.warehouse import verifying

    count, faults = verifying.verify(find_warehouse(warehouse, config))
    print("\n".join(faults) or f"All {count} files match their checksums.")
    if any("relink" not in fault for fault in faults):
        print("Restore those files from a backup, or run `esgflow warehouse repair`.")
    if faults:
        raise typer.Exit(1)


@contextmanager
def _changing(command: str, config: str | None, warehouse: str | None) -> Iterator["Writer"]:
    """Yield a writer that is committed if the block ends without an error."""
    from esgflow.warehouse import maintenance
    from esgflow.warehouse.writer import open_writer

    path = locate_config(config)
    operations = (Config() if path is None else load_config(path)).operations
    folder = find_warehouse(warehouse, config)
    purpose = f"esgflow warehouse {command}"
    with open_writer(folder, purpose, operations.lock_wait_seconds, create=False, relink=False) as writer:
        yield writer
        maintenance.commit_and_clean(writer, operations.grace_hours)


@app.command()
def compact(config: ConfigFile = None, warehouse: Warehouse = None) -> None:
    """Merge small files, and delete replaced ones whose grace period is over."""
    from esgflow.warehouse import maintenance

    with _changing("compact", config, warehouse) as writer:
        fewer = maintenance.compact(writer, fully=True)
    print(f"{len(writer.manifest.files)} files, {fewer} fewer. Replaced ones stay for the grace period.")


@app.command()
def undo(
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask.")] = False,
    config: ConfigFile = None,
    warehouse: Warehouse = None,
) -> None:
    """Take back the last run or backfill that changed anything, with its inputs. It first shows what goes."""
    from esgflow.warehouse.undo import apply_undo, plan_undo, set_reports_aside

    with _changing("undo", config, warehouse) as writer:
        plan = plan_undo(writer)
        print(f"The last publication: {plan.point.purpose}, at {plan.point.at:%Y-%m-%d %H:%M:%S} UTC.")
        print(f"Its runs: {listing(f'{run_id} for {day}' for run_id, day, _ in plan.runs) or 'none that succeeded'}\n")
        print_table(["table", "rows_that_go", "rows_that_come_back"], plan.tables, indent="  ")
        if not (yes or (sys.stdin.isatty() and typer.confirm("\nUndo it?"))):
            raise InputError("Nothing was undone. Pass --yes to undo it.")
        apply_undo(writer, plan)
    set_reports_aside(writer, plan)
    print("\nUndone. The input files themselves are as they were: correct them before the next run.")


@app.command()
def repair(config: ConfigFile = None, warehouse: Warehouse = None) -> None:
    """Drop damaged results, so that the next run computes them, and rebuild damaged inputs from raw/."""
    from esgflow.market.loading.rebuild import rebuild_inputs
    from esgflow.warehouse.repair import drop_damaged

    with _changing("repair", config, warehouse) as writer, writer.housekeeping():
        lines, lost = drop_damaged(writer)
        lines += rebuild_inputs(writer, lost)
    print("\n".join(lines) or "No file is damaged.")


@app.command()
def relink(config: ConfigFile = None, warehouse: Warehouse = None) -> None:
    """Build the catalog again, as after moving the warehouse."""
    from esgflow.warehouse.writer import open_writer

    with open_writer(find_warehouse(warehouse, config), "esgflow warehouse relink", create=False) as writer:
        writer.relink()
        print(f"The catalog now reads from {writer.folder}.")
