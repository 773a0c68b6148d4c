"""esgflow warehouse verify, compact and relink"""

import typer

from esgflow.cli._options import ConfigFile, Warehouse
from esgflow.config import Config, find_warehouse, load_config, locate_config

app = typer.Typer(no_args_is_help=True, help="Check and repair the warehouse.")


@app.command()
def verify(config: ConfigFile = None, warehouse: Warehouse = None) -> None:
    """Check every file against its checksum. Exits 1 if one is missing or damaged."""
    from esgflow.warehouse import maintenance

    count, faults = maintenance.verify(find_warehouse(warehouse, config))
    print("\n".join(faults) or f"All {count} files match their checksums.")
    if faults:
        raise typer.Exit(1)


@app.command()
def compact(config: ConfigFile = None, warehouse: Warehouse = None) -> None:
    """Merge small files, and delete replaced ones whose grace period is over."""
    from esgflow.warehouse import maintenance
    from esgflow.warehouse.writer import open_writer

    path = locate_config(config)
    operations = (Config() if path is None else load_config(path)).operations
    folder = find_warehouse(warehouse, config)
    with open_writer(folder, "esgflow warehouse compact", operations.lock_wait_seconds, create=False) as writer:
        fewer = maintenance.compact(writer, fully=True)
        maintenance.commit_and_clean(writer, operations.grace_hours)
        print(
            f"{len(writer.manifest.files)} files, {fewer} fewer. Replaced ones stay {operations.grace_hours:g} hours."
        )


@app.command()
def relink(config: ConfigFile = None, warehouse: Warehouse = None) -> None:
    """Build the catalog again, as after moving the warehouse."""
    from esgflow.warehouse.writer import open_writer

    with open_writer(find_warehouse(warehouse, config), "esgflow warehouse relink", create=False) as writer:
        writer.relink()
        print(f"The catalog now reads from {writer.folder}.")
