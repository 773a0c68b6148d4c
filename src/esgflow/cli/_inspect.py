"""The inspect command shows how a file would be read."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer
from pydantic import ValidationError

from esgflow._wording import counted
from esgflow.cli._options import ConfigFile, Warehouse
from esgflow.cli._output import PRINTERS
from esgflow.cli._source_block import Settings, parse_settings, source_block, with_proposal
from esgflow.config import Config, Source, explain, load_config, locate_config, locate_warehouse
from esgflow.errors import InputError
from esgflow.progress import say
from esgflow.reference.source_kinds import KINDS

if TYPE_CHECKING:
    from esgflow.sources import Known

SHOWN_PER_CHECK = 5
MOST_PROPOSALS = 6


def inspect(
    file: Annotated[Path, typer.Argument(help="The file to read.")],
    kind: Annotated[str, typer.Option(help=f"One of {', '.join(KINDS)}.")],
    provider: Annotated[str | None, typer.Option(help="Of ratings or metrics.")] = None,
    format: Annotated[Literal["table", "csv"], typer.Option()] = "table",
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="A source's setting, as in day_first=true or columns.esg=Note."
        ),
    ] = None,
    config: ConfigFile = None,
    warehouse: Warehouse = None,
) -> None:
    """Print the rows that a file would give, and on stderr how it was read. Stores nothing.

    If the configuration has a source for the file, its settings apply. With assets or prices in it, the share that
    matches them is shown. The end is a [[sources]] block to paste.
    """
    from esgflow.market.loading.known_files import known_from_files
    from esgflow.market.loading.preview import configured_source, preview

    path = locate_config(config)
    loaded = Config() if path is None else load_config(path)
    keys: Settings = {"path": _as_seen_from(loaded.folder, file)}
    if kind in KINDS and KINDS[kind].needs_provider:
        keys["provider"] = "unnamed"
    if configured := configured_source(loaded, file, kind):
        say(f"settings: those of the source {configured.label}")
        keys = configured.model_dump(exclude_unset=True)
    keys["kind"] = kind
    if provider:
        keys["provider"] = provider
    source = _source(keys | parse_settings(settings or []))
    keys = source.model_dump(exclude_unset=True)
    known = known_from_files(loaded, kind, locate_warehouse(warehouse, loaded))
    try:
        rows, how, issues, advised = preview(file, source.reading, loaded, known)
    except InputError as error:
        if not file.is_file():
            raise
        raise InputError(f"{error}\n\n{_best_proposal(file, keys, error, known)}") from error

    for line in how:
        say(line)
    for _, alike in issues.groupby("check_name"):
        for issue in alike.head(SHOWN_PER_CHECK).itertuples():
            say(f"{issue.severity}: {issue.text}")
        if len(alike) > SHOWN_PER_CHECK:
            say(f"  and {len(alike) - SHOWN_PER_CHECK} more like it")
    say(counted(len(rows), "row"))
    batches = (zip(*batch.to_pydict().values(), strict=True) for batch in rows.to_batches(10_000))
    PRINTERS[format](rows.column_names, (row for batch in batches for row in batch))
    sys.stdout.flush()
    say(f"\n{source_block(keys | advised, advised)}")


def _as_seen_from(folder: Path, file: Path) -> str:
    """Return the file's path as a configuration in ``folder`` would write it."""
    is_near = file.resolve().is_relative_to(folder.resolve()) or not file.is_absolute()
    return Path(os.path.relpath(file, folder) if is_near else file).as_posix()


def _source(keys: Settings) -> Source:
    try:
        return Source.model_validate(keys)
    except ValidationError as error:
        raise InputError(explain(error, Source)) from error


def _is_valid(keys: Settings) -> bool:
    """Tell whether a configuration would accept these settings."""
    try:
        Source.model_validate(keys)
    except ValidationError:
        return False
    return True


def _best_proposal(file: Path, keys: Settings, error: InputError, known: "Known") -> str:
    """Follow each refusal's own proposal, until the file is read or none is left."""
    from esgflow.sources import Refusal, read_file

    guessed: set[str] = set()
    for _ in range(MOST_PROPOSALS):
        proposal = error.proposal if isinstance(error, Refusal) else {}
        proposed = with_proposal(keys, proposal)
        # Rows that are bad under a guessed mapping show that the guess is wrong.
        if proposed == keys or not _is_valid(proposed) or ("bad_rows" in proposal and "columns" in guessed):
            break
        keys = proposed
        guessed |= set(proposal)
        try:
            count = len(read_file(file, _source(keys).reading, known=known).table)
        except InputError as further:
            error = further
        else:
            return f"# With this the file gives {counted(count, 'row')}.\n{source_block(keys, guessed)}"
    remaining = f": {' '.join(str(error).split())}" if guessed else ". Mend it as said above."
    return f"# This does not read the file yet{remaining}\n{source_block(keys, guessed)}"
