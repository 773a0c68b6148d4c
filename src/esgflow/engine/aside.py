"""Compute a date's stages without storing or reusing anything."""

import tempfile
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

from esgflow.engine.graph import Graph
from esgflow.engine.journal import Journal
from esgflow.engine.outcome import Outcome
from esgflow.engine.plan import Planner
from esgflow.engine.workers import Workers
from esgflow.warehouse.inputs import Inputs
from esgflow.warehouse.manifest import Manifest
from esgflow.warehouse.writer import Writer


def compute_aside(graph: Graph, inputs: Inputs, day: pd.Timestamp, workers: int | None) -> dict[str, Outcome]:
    """Against an empty warehouse, so that nothing is reused."""
    with tempfile.TemporaryDirectory(prefix="esgflow-") as empty, Workers(workers) as pool, threadpool_limits(1):
        writer = Writer(Path(empty), Manifest())
        try:
            job = Planner(graph, Journal(writer, inputs.config, None), inputs, pool, day, force=False).plan(day)
            job.run_all()
        finally:
            writer.close()
    return job.outcomes
