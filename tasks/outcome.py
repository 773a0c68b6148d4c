"""How a stage ended, with its rows checked against their contracts."""

import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyarrow as pa

from esgflow.errors import InsufficientData
from esgflow.tasks.stage import Result
from esgflow.warehouse.contracts import contracts


@dataclass
class Outcome:
    """A row of stage_runs. ``tables`` replace the stage's rows for ``as_of``; None leaves them as they are."""

    stage: str
    as_of: pd.Timestamp
    status: str
    reason: str | None = None
    summary: str | None = None
    fingerprint: str | None = None
    seconds: float = 0.0
    traceback: str | None = None
    tables: dict[str, pa.Table] | None = None

    @property
    def line(self) -> str:
        return f"{self.stage:<12} {self.status:<8}{self.seconds:6.1f} s  {self.summary or self.reason or ''}"

    @property
    def notes(self) -> list[str]:
        return self.reason.splitlines() if self.summary and self.reason else []


def attempt(
    stage: str, as_of: pd.Timestamp, fingerprint: str | None, work: Callable[[], Result]
) -> tuple[Outcome, Any]:
    """The outcome of ``work``, and its value for later stages. A fault is recorded, so other stages go on."""
    outcome, value, started = Outcome(stage, as_of, "ok", fingerprint=fingerprint), None, time.perf_counter()
    try:
        result = work()
        outcome.tables, value = _conform(result, stage, as_of), result.value
        outcome.summary, outcome.reason = result.summary, "\n".join(dict.fromkeys(result.notes)) or None
    except InsufficientData as reason:
        outcome.status, outcome.reason, outcome.tables = "skipped", str(reason), {}
    except Exception as error:
        outcome.status, outcome.reason = "failed", f"{type(error).__name__}: {error}"
        outcome.fingerprint, outcome.traceback = None, traceback.format_exc()
    outcome.seconds = time.perf_counter() - started
    return outcome, value


def _conform(result: Result, stage: str, as_of: pd.Timestamp) -> dict[str, pa.Table]:
    excluded = pd.DataFrame(sorted(set(result.excluded), key=str), columns=["provider", "ticker", "reason"])
    result.add("excluded_assets", excluded, stage=stage)
    tables = {}
    for name, parts in result.tables.items():
        if parts:
            rows, contract = pd.concat(parts, ignore_index=True), contracts()[name]
            tables[name] = contract.conform(rows.assign(as_of=as_of) if "as_of" in contract.names else rows)
    return tables
