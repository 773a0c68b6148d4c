"""This package is the esgflow command. Each command imports what it needs when called, so that the others start fast.

>>> from typer.testing import CliRunner
>>> from esgflow.cli import app
>>> print(CliRunner().invoke(app, ["warehouse", "relink", "--help"]).output.splitlines()[2].strip())
Build the catalog again, as after moving the warehouse.
"""

import io
import os
import sys

import typer

from esgflow import __version__
from esgflow._garbage import collect_less_often
from esgflow._secrets import without_secrets
from esgflow._wording import printable
from esgflow.cli import _check, _export, _init, _inspect, _preview, _replay, _report, _run, _sql, _status, _warehouse
from esgflow.errors import EsgflowError, InputError

HELP = """A nightly, point-in-time pipeline for ESG investing.

Exit 0: done. 1: the run failed. 2: bad arguments, configuration or input.
"""

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (
    _run.run,
    _run.backfill,
    _run.study,
    _sql.sql,
    _inspect.inspect,
    _preview.preview,
    _status.status,
    _report.report,
    _check.check,
    _export.export,
    _replay.replay,
    _init.init,
    _run.serve,
):
    app.command()(command)
app.add_typer(_warehouse.app, name="warehouse")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"esgflow {__version__}")
        raise typer.Exit


@app.callback(help=HELP)
def _options(
    version: bool = typer.Option(False, "--version", callback=_show_version, is_eager=True, help="Show the version."),
) -> None:
    """Take the options that come before any command."""


def main() -> None:
    """Run the command, and turn an error into a message and an exit code."""
    collect_less_often()
    for stream in (sys.stdout, sys.stderr):
        # Cron often runs in the C locale, whose ASCII cannot hold firms' names.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8" if stream.encoding == "ascii" else None, errors="backslashreplace")
    try:
        app(prog_name="esgflow")
    except Exception as error:
        if os.environ.get("ESGFLOW_DEBUG"):
            raise
        unexpected = without_secrets(f"{type(error).__name__}: {error}. Set ESGFLOW_DEBUG=1 to see where.")
        print(printable(f"error: {error if isinstance(error, EsgflowError) else unexpected}"), file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
