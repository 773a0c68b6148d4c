"""A mandate with some settings changed, solved from the warehouse's inputs. Nothing is stored."""

import datetime as dt
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import ValidationError

from esgflow._wording import suggestion
from esgflow.config import Config, explain
from esgflow.engine.aside import compute_aside
from esgflow.engine.calendar import given_date
from esgflow.engine.graph import Graph
from esgflow.engine.stage import ModelStage
from esgflow.engine.upkeep import holdings_moments
from esgflow.errors import InputError, RunFailed
from esgflow.tasks.ingest._references import check_references
from esgflow.tasks.registry import STAGES
from esgflow.warehouse.catalog import open_catalog
from esgflow.warehouse.disk import Connection
from esgflow.warehouse.inputs import Inputs
from esgflow.warehouse.manifest import load_manifest

SHOWN = ("mandate_summary", "mandate_limits", "target_weights", "trades")
Tables = dict[str, pd.DataFrame]


@dataclass(frozen=True)
class Preview:
    """``stored`` and ``fresh`` have the mandate's rows of the ``SHOWN`` tables."""

    day: pd.Timestamp
    stored: Tables
    fresh: Tables
    is_synthetic: bool


def preview_mandate(
    folder: Path, config: Config | None, name: str, date: dt.date | None, changes: Mapping[str, Any]
) -> Preview:
    """Without a ``config``, that of the last run. A change to None takes the key out."""
    with open_catalog(folder) as sql:
        config = _changed(config or _last_config(sql), name, changes)
        manifest = load_manifest(folder)
        check_references(sql, config, manifest.moved)
        inputs, graph = Inputs.published(folder, config), Graph(STAGES, config).select(["mandates"])
        day = given_date(inputs, date or manifest.newest.get("mandates"))
        inputs.holdings_moments = holdings_moments(sql, inputs, graph.of_kind(ModelStage).values(), of_newest=False)
        own = "WHERE as_of = ? AND mandate = ?"
        stored = {table: sql.execute(f"FROM {table} {own}", [day.date(), name]).df() for table in SHOWN}
    outcomes = compute_aside(graph, inputs, day, workers=1)
    for outcome in (outcome for outcome in outcomes.values() if outcome.status == "failed"):
        raise RunFailed(f"The {outcome.stage} stage failed: {outcome.reason}")
    outcome = outcomes["mandates"]
    if outcome.status != "ok":
        raise RunFailed(f"{name} cannot be solved for {day:%Y-%m-%d}. It {outcome.reason}.")
    tables = outcome.tables or {}
    fresh = {table: tables[table].to_pandas() if table in tables else stored[table][:0] for table in SHOWN}
    return Preview(day, stored, fresh, manifest.synthetic)


def _last_config(sql: Connection) -> Config:
    query = "SELECT config FROM runs JOIN run_configs USING (config_hash) ORDER BY finished_at DESC LIMIT 1"
    for (record,) in sql.execute(query).fetchall():
        return Config.from_record(json.loads(record))
    raise InputError("The warehouse has no run yet. Run `esgflow run` first.")


def _changed(config: Config, name: str, changes: Mapping[str, Any]) -> Config:
    """With only that mandate, which decides on any day."""
    if name not in config.mandates:
        others = f" The mandates are {', '.join(config.mandates)}." if config.mandates else ""
        raise InputError(f"There is no mandate '{name}'.{suggestion(name, config.mandates) or others}")
    if taken := sorted({"holdings", "holdings_decimal"} & set(changes)):
        raise InputError(f"A preview reads no files, so {taken[0]} cannot be set.")
    keys = _merged(config.mandates[name].model_dump(exclude_defaults=True), changes)
    keys["relax"] = [key for key in keys.get("relax", ()) if key in keys or "relax" in changes]
    sources = [source for source in config.sources if source.kind != "holdings"]
    if holdings := config.holdings.get(name):
        sources.append(holdings)
    try:
        changed = Config.model_validate(dict(config) | {"sources": sources, "mandates": {name: keys}})
    except ValidationError as error:
        raise InputError(explain(error, Config)) from error
    always = changed.mandates[name].model_copy(update={"rebalance": "daily", "calendar": None})
    return changed.model_copy(update={"mandates": {name: always}})


def _merged(keys: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(keys)
    for key, value in changes.items():
        if value is None and key not in merged:
            raise InputError(f"'{key}' is not set, so it cannot be taken out.{suggestion(key, merged)}")
        if value is None:
            del merged[key]
        else:
            merged[key] = _merged(merged.get(key, {}), value) if isinstance(value, dict) and value else value
    return merged
