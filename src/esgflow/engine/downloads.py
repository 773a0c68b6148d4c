"""A run downloads its remote sources before it loads any input."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from esgflow.config import Config
from esgflow.engine.orchestrator import Orchestrator
from esgflow.errors import InputError, TransientError
from esgflow.sources.downloads import download, download_names, secrets_of
from esgflow.sources.files import InputFile


def download_all(config: Config, folder: Path, orchestrator: Orchestrator) -> tuple[list[InputFile], list[str]]:
    """Download every remote file into ``folder``, each as a task of its own.

    Returns:
        The files, and the keys of their tasks. A file whose download failed has the error in place of a path.
    """
    operations = config.operations
    delays = [operations.retry_seconds * 2**attempt for attempt in range(operations.retries)]
    files: list[InputFile] = []
    keys = []
    for source in config.sources:
        for name in download_names(source):
            key = f"{source.label} {name}"
            target = folder / f"download{len(files)}"
            file = InputFile(source.label, name, target, source.reading, downloaded=True, secrets=secrets_of(source))
            try:
                orchestrator.download(key, name, partial(download, source, name, target), delays)
            except (TransientError, InputError) as error:
                file = replace(file, path=None, failure=error)
            files.append(file)
            keys.append(key)
    return files, keys
