"""Small stages for tests. They live in a module of their own, which workers can import."""

import datetime as dt
import os
import time
from dataclasses import replace
from pathlib import Path

from esgflow.engine.result import Result
from esgflow.engine.stage import SequentialStage, Stage
from esgflow.tasks import registry
from esgflow.warehouse.contracts import Contract, ContractColumn, contracts
from tests.catalogs import shared_empty_catalog


def add_stage(monkeypatch, stage, **tables):
    """As a new file in tasks and one in sql/contracts would. Each table maps its columns to their types."""
    shared_empty_catalog(None, True)  # now, since later tests must not find these tables in it
    monkeypatch.setattr(registry, "STAGES", [*registry.STAGES, stage])
    for name, types in tables.items():
        columns = tuple(
            ContractColumn(column, kind, False, "For a test.")
            for column, kind in (types | {"run_id": "VARCHAR"}).items()
        )
        contract = Contract(name, stage.name, "For a test.", (columns[0].name,), columns, None, True)
        monkeypatch.setitem(contracts(), name, contract)


def change_stage(monkeypatch, name, **fields):
    stages = [replace(stage, **fields) if stage.name == name else stage for stage in registry.STAGES]
    monkeypatch.setattr(registry, "STAGES", stages)


def fail(context):
    raise ZeroDivisionError("on purpose")


def die(context):
    os._exit(1)


def meet(folder, own, other, context):
    """Ends only if the other stage runs at the same time."""
    Path(folder, own).write_text(str(os.getpid()))
    deadline = time.monotonic() + 120
    while not Path(folder, other).exists():
        assert time.monotonic() < deadline, "the other stage never started"
        time.sleep(0.05)
    return Result(summary="met")


def last_return(context):
    return Result(value=context.snapshot.daily_returns["SYN001"].iloc[-1], summary="one return")


def take_return(context):
    return context.upstream["move"]


def add_return(total, log_return):
    result = Result(value=total + log_return)
    result.add("tally_daily", [{"total": result.value}])
    return result


def summarise(context, so_far):
    result = Result(summary=f"{len(so_far['tally_daily'])} days")
    result.add("tally_summary", [{"peak": so_far["tally_daily"]["total"].max()}])
    return result


def echo(context):
    result = Result(summary="the total")
    result.add("echoes", [{"total": context.upstream["tally"]}])
    return result


MOVE = Stage(name="move", cadence="daily", compute=last_return, reads=("daily_returns",))
TALLY = SequentialStage(
    name="tally",
    cadence="sequential",
    needs=("move",),
    start=lambda config: dt.date(2024, 6, 3),
    open=lambda context: 0.0,
    prepare=take_return,
    step=add_return,
    restore=lambda context, rows: rows["tally_daily"]["total"].item(),
    summarise=summarise,
    summarises=("tally_daily",),
)
ECHO = Stage(name="echo", cadence="daily", compute=echo, needs=("tally",))


def add_tally(monkeypatch):
    """A sequential stage that sums SYN001's log returns, with a daily stage before it and one after."""
    add_stage(monkeypatch, ECHO, echoes={"as_of": "DATE", "total": "DOUBLE"})
    add_stage(monkeypatch, MOVE)
    add_stage(
        monkeypatch,
        TALLY,
        tally_days={"date": "DATE", "fingerprint": "VARCHAR"},
        tally_daily={"date": "DATE", "total": "DOUBLE"},
        tally_summary={"as_of": "DATE", "peak": "DOUBLE"},
    )
