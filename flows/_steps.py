"""Prefect tasks, so that the UI shows each download and stage with its state."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE

from esgflow.config import Config, Source
from esgflow.errors import InputError, RunFailed, TransientError
from esgflow.progress import say
from esgflow.sources.downloads import download, download_names
from esgflow.tasks.ingest import InputFile
from esgflow.tasks.outcome import Outcome


def as_task(name: str, work: Callable[[], object], **options: Any) -> None:
    """The closure keeps large arguments and results away from Prefect, which would search and hash them."""

    def call() -> None:
        work()

    task(name=name, cache_policy=NO_CACHE, persist_result=False, **options)(call)()


def stage_task(name: str, work: Callable[[], Outcome]) -> Outcome:
    """A failed stage fails its task. The flow goes on, and fails once the other stages are published."""
    outcomes = []

    def call() -> None:
        outcomes.append(work())
        if outcomes[0].status == "failed":
            raise RunFailed(outcomes[0].traceback)

    try:
        as_task(name, call)
    except RunFailed:
        if not outcomes:
            raise
    return outcomes[0]


def download_all(config: Config, folder: Path) -> list[InputFile]:
    requests = [(source, name) for source in config.sources for name in download_names(source)]
    return [_download(config, *request, folder / f"download{number}") for number, request in enumerate(requests)]


def _download(config: Config, source: Source, name: str, target: Path) -> InputFile:
    def should_retry(_task: object, run: Any, state: Any) -> bool:
        error = state.result(raise_on_failure=False)
        if isinstance(error, TransientError):
            say(f"Downloading {name}: {error}.")
            time.sleep(error.retry_after)
        return isinstance(error, TransientError)

    retries, delay = config.operations.retries, config.operations.retry_seconds
    try:
        as_task(
            f"download {name}",
            lambda: download(source, name, target),
            retries=retries,
            retry_delay_seconds=[delay * 2**attempt for attempt in range(retries)] or None,
            retry_condition_fn=should_retry,
        )
    except (TransientError, InputError) as error:
        return InputFile(source.label, name, None, source.reading, downloaded=True, failure=error)
    return InputFile(source.label, name, target, source.reading, downloaded=True)
