"""A replay computes a past run again from the inputs and settings that it had, and compares. It stores nothing."""

import json
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from esgflow._version import code_version
from esgflow._wording import suggestion
from esgflow.config import Config
from esgflow.engine.graph import Graph
from esgflow.engine.journal import Journal
from esgflow.engine.outcome import Outcome
from esgflow.engine.plan import Planner
from esgflow.engine.stage import Declaration, ModelStage
from esgflow.engine.upkeep import holdings_moments
from esgflow.engine.workers import Workers
from esgflow.errors import InputError
from esgflow.market.market import Market
from esgflow.warehouse.catalog import open_catalog
from esgflow.warehouse.contracts import Contract, contracts
from esgflow.warehouse.disk import Connection
from esgflow.warehouse.manifest import Manifest, load_manifest
from esgflow.warehouse.vintages import Vintages
from esgflow.warehouse.writer import Writer

TOLERANCE = 1e-9  # of a number's size, or of 1: another processor may add in another order


@dataclass(frozen=True)
class Replay:
    """A replay says how a past run compares with the same run today.

    Attributes:
        day: The run's date.
        code_then: The version of the code that made it.
        stages: The stages that were computed again.
        rows: The number of stored rows that were compared.
        differences: A line for each stage, table or column that does not match.
    """

    day: pd.Timestamp
    code_then: str
    stages: list[str]
    rows: int
    differences: list[str]


def replay(folder: Path, run_id: str, stages: Sequence[Declaration], workers: int | None = 1) -> Replay:
    """Compute a past run again, and compare its results with those that were stored.

    Args:
        folder: The warehouse folder.
        run_id: The run, from the view ``runs``.
        stages: Every stage there is.
        workers: The number of processes. None means one per core, up to 8.

    Raises:
        InputError: There is no such run, or it has no results to compare.
    """
    with open_catalog(folder) as sql:
        run = _find_run(sql, run_id)
        config = Config.from_record(json.loads(run["config"]))
        day = pd.Timestamp(run["as_of"])
        graph = Graph(stages, config)
        ran = sql.execute(_PRODUCERS, [run_id]).df().set_index("stage")
        ran = ran[ran.index.isin(graph.of_kind(ModelStage))]
        if ran.empty:
            why = "was undone" if run["status"] == "undone" else "computed no model"
            raise InputError(f"The run {run_id} {why}, so there is nothing to compare.")
        inputs = Market(Vintages(folder, load_manifest(folder), config, run["finished_at"]), config)
        moments = holdings_moments(sql, inputs, graph.of_kind(ModelStage).values(), before=run["finished_at"])
        inputs.holdings.moments = {
            date: at for date, at in (moments | {day: run["holdings_at"]}).items() if pd.notna(at)
        }
        inputs.holdings.expect([day])
        outcomes = _compute(graph.select(list(ran.index)), inputs, day, workers)
        rows = 0
        differences = []
        is_same_code = run["code_version"] == code_version()
        for name, then in ran.iterrows():
            now = outcomes[name]
            if now.status != then["status"].replace("reused", "ok"):
                differences.append(
                    f"{name}: it was {then['status']}, and is now {now.status}: {now.reason or now.summary}"
                )
            elif now.status == "ok":
                for contract in contracts().values():
                    if not contract.query and contract.group == name:
                        stored, fresh = _then_and_now(sql, contract, then["producer"], now, is_same_code)
                        rows += len(stored)
                        differences += _differences(contract, stored, fresh)
        return Replay(day, run["code_version"], list(ran.index), rows, differences)


# A reused stage's rows are those of the last run that computed it.
_PRODUCERS = """
    SELECT replayed.stage, replayed.status, arg_max(earlier.run_id, earlier.finished_at) AS producer
    FROM stage_runs replayed LEFT JOIN stage_runs earlier
        ON (earlier.stage, earlier.as_of, earlier.status) = (replayed.stage, replayed.as_of, 'ok')
        AND earlier.finished_at <= replayed.finished_at
    WHERE replayed.run_id = ? GROUP BY replayed.stage, replayed.status, replayed.finished_at
    ORDER BY replayed.finished_at
"""


def _find_run(sql: Connection, run_id: str) -> pd.Series:
    query = "SELECT runs.*, config FROM runs JOIN run_configs USING (config_hash) WHERE runs.run_id = ?"
    runs = sql.execute(query, [run_id]).df()
    if runs.empty:
        known = [name for (name,) in sql.execute("SELECT run_id FROM runs").fetchall()]
        raise InputError(f"There is no run '{run_id}'.{suggestion(run_id, known)} The view runs lists them.")
    return runs.iloc[0]


def _compute(graph: Graph, inputs: Market, day: pd.Timestamp, workers: int | None) -> dict[str, Outcome]:
    """Compute a date against an empty warehouse, so that nothing is reused."""
    with tempfile.TemporaryDirectory(prefix="esgflow-") as empty, Workers(workers) as pool, threadpool_limits(1):
        writer = Writer(Path(empty), Manifest())
        try:
            job = Planner(graph, Journal(writer, inputs.config, None), inputs, pool, day, force=False).plan(day)
            job.run_all()
        finally:
            writer.close()
    return job.outcomes


def _then_and_now(
    sql: Connection, contract: Contract, producer: str, now: Outcome, is_same_code: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a table's rows then and now, without what another release did not store."""
    query = f"SELECT * EXCLUDE (run_id, is_current) FROM history.{contract.name} WHERE run_id = ?"
    stored = sql.sql(query, params=[producer]).to_arrow_table().to_pandas()
    table = (now.tables or {}).get(contract.name)
    fresh = stored[:0] if table is None else table.to_pandas()
    if contract.partition == "date":  # a sequential stage's other days were stored by other runs
        days = [name for name in ("date", "mandate") if name in stored]
        fresh = fresh.merge(stored[days].drop_duplicates())
    if is_same_code:
        return stored, fresh
    kept = [name for name in stored if name in contract.key or (name != "fingerprint" and stored[name].notna().any())]
    if contract.partition == "date" and "is_checkpoint" in kept:  # that followed from the number of workers
        kept.remove("is_checkpoint")
    if not len(stored):
        fresh = fresh[:0]
    return stored[kept], fresh[kept]


def _differences(contract: Contract, stored: pd.DataFrame, fresh: pd.DataFrame) -> list[str]:
    if stored.empty and fresh.empty:
        return []
    key = list(contract.key)
    differences = []
    stored, fresh = (rows.set_index(pd.Index(_labels(rows[key]))).drop(columns=key) for rows in (stored, fresh))
    for rows, other, when in ((stored, fresh, "then"), (fresh, stored, "now")):
        only = rows.index.difference(other.index)
        if len(only):
            differences.append(f"{contract.name}: {len(only):,} rows only {when}, such as {only[0]}")
    stored, fresh = stored.align(fresh, join="inner")
    for name in stored:
        then, now = stored[name], fresh[name]
        same = (then == now).fillna(False) | (then.isna() & now.isna())
        if pd.api.types.is_float_dtype(now) and pd.api.types.is_numeric_dtype(then):
            same |= np.isclose(then, now, rtol=TOLERANCE, atol=TOLERANCE)
        if not same.all():
            first = same.index[~same][0]
            differences.append(
                f"{contract.name}.{name}: {(~same).sum():,} of {len(same):,} rows differ. For {first} it was "
                f"{then[first]}, and is now {now[first]}"
            )
    return differences


def _labels(keys: pd.DataFrame) -> list[str]:
    return [" ".join("-" if pd.isna(part) else str(part) for part in row) for row in keys.itertuples(index=False)]
