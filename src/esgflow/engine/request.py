"""A request holds what the caller of a flow asked for."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Request:
    """A request holds a flow's parameters, but for its dates.

    Attributes:
        name: Which flow it is.
        config: The configuration file. None means esgflow.toml, or else the synthetic sample.
        warehouse: The warehouse folder, in place of the configured one.
        stages: The stages to run, with what they need. None means those of the configuration, or else all.
        force: Whether to compute again what is stored for the same inputs and settings.
        workers: The number of local processes. None means one per core, up to 8.
        accept_loss: Whether to go on although a source would lose or restate much of what is stored.
        dask: The address of a Dask scheduler, whose workers then take the place of local processes.
        scheduled: Whether the run is on a schedule. Nobody watches such a run, so it must alert.
    """

    name: Literal["nightly", "backfill", "study"]
    config: str | None = None
    warehouse: str | None = None
    stages: list[str] | str | None = None
    force: bool = False
    workers: int | None = None
    accept_loss: bool = False
    dask: str | None = None
    scheduled: bool = False
