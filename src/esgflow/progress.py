"""Messages and progress bars go to stderr. This module is internal."""

import time
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from esgflow._wording import printable

Item = TypeVar("Item")
LOG_SECONDS = 10

_console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


def say(message: str) -> None:
    """Print a message on stderr, without control characters."""
    _console.print(printable(message))


def track(items: Iterable[Item], description: str, total: int) -> Iterator[Item]:
    """Yield ``items`` under a bar on a terminal. Elsewhere, as in a worker's log, say a line every few seconds."""
    if _console.is_terminal:
        columns = *Progress.get_default_columns(), MofNCompleteColumn()
        with Progress(*columns, console=_console, transient=True, redirect_stdout=False) as bar:
            yield from bar.track(items, total=total, description=description.replace("[", r"\["))
    else:
        yield from tell(items, description, total)


def tell(items: Iterable[Item], description: str, total: int) -> Iterator[Item]:
    """Yield ``items``, and say every few seconds how many of the ``total`` are done.

    This is for within a stage, which can have no bar: several may run side by side, or under a backfill's bar.
    """
    report = teller(description)
    for done, item in enumerate(items, 1):
        yield item
        report(done, total)


def teller(description: str) -> Callable[[int, int], None]:
    """Return a function that takes how many are done of how many, and says so every few seconds."""
    last = time.monotonic()

    def report(done: int, total: int) -> None:
        nonlocal last
        if time.monotonic() - last > LOG_SECONDS:
            last = time.monotonic()
            say(f"  {description}: {done} of {total}")

    return report
