"""A run that finds everything as the run before left it need not load the market to learn that nothing is due."""

from importlib.metadata import version

import pandas as pd

from esgflow._version import code_version
from esgflow.engine.fingerprint import fingerprint
from esgflow.engine.graph import Graph
from esgflow.engine.stage import ModelStage
from esgflow.warehouse.writer import Writer


def is_settled(writer: Writer, graph: Graph, day: pd.Timestamp) -> bool:
    """Tell whether the last publication finished these stages for ``day``, and nothing has changed since."""
    return not writer.has_news and writer.manifest.settled == _mark(writer.manifest.generation, graph, day)


def mark_as_settled(writer: Writer, graph: Graph, day: pd.Timestamp) -> None:
    """Note that the coming publication finishes these stages for ``day``. Any later one ends that by itself."""
    writer.manifest.settled = _mark(writer.manifest.generation + 1, graph, day)


def _mark(generation: int, graph: Graph, day: pd.Timestamp) -> str:
    code = code_version(), version("exchange_calendars")  # whose holidays are inputs too
    stages = {name: stage.revision for name, stage in graph.of_kind(ModelStage).items()}
    return fingerprint(generation, day.date(), code, graph.config.as_json(), stages)
