"""An outcome says how a stage ended, and holds its rows once they are checked against their contracts."""

import time
import traceback
import uuid
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd
import pyarrow as pa

from esgflow.engine.result import Result
from esgflow.engine.stored_days import Withdrawal
from esgflow.errors import InsufficientData
from esgflow.warehouse.contracts import contracts

StageStatus = Literal["ok", "reused", "skipped", "failed"]


@dataclass
class Outcome:
    """An outcome is one stage's end on one date, and becomes a row of the view ``stage_runs``.

    Attributes:
        stage: The stage's name.
        as_of: The date of its results.
        status: How it ended.
        reason: Why it was skipped or failed, or else its notes, one a line.
        summary: What was computed.
        fingerprint: The hash of its inputs and settings, or None if it may not be reused.
        seconds: The time that it took.
        traceback: Where a failed stage stopped.
        tables: The rows that replace the stage's for ``as_of``. None leaves those as they are.
        outdates: The stored days of a sequential stage that go to the history.
        refusals: The bad input that stopped a part of its work.
    """

    stage: str
    as_of: pd.Timestamp
    status: StageStatus
    reason: str | None = None
    summary: str | None = None
    fingerprint: str | None = None
    seconds: float = 0.0
    traceback: str | None = None
    tables: dict[str, pa.Table] | None = None
    outdates: Sequence[Withdrawal] = ()
    refusals: tuple[str, ...] = ()

    @property
    def is_final(self) -> bool:
        """Tell whether the same inputs would end alike: not so after a failure, its own or one upstream."""
        return self.fingerprint is not None

    @property
    def has_results(self) -> bool:
        """Tell whether the stage was computed or reused."""
        return self.status in ("ok", "reused")

    @property
    def line(self) -> str:
        """Return the stage's line in a run's summary."""
        return f"{self.stage:<12} {self.status:<8}{self.seconds:6.1f} s  {self.summary or self.reason or ''}"

    @property
    def notes(self) -> list[str]:
        """Return the notes on the stage's results."""
        return self.reason.splitlines() if self.summary and self.reason else []


def attempt(
    stage: str, as_of: pd.Timestamp, fingerprint: str | None, work: Callable[[], Result[Any]]
) -> tuple[Outcome, Any]:
    """Do a stage's work and check its rows. A fault is recorded and not raised, so that other stages go on.

    Args:
        stage: The stage's name.
        as_of: The date of its results.
        fingerprint: The hash under which they may be reused.
        work: The computation. ``InsufficientData`` from it skips the stage.

    Returns:
        The outcome, and the value for later stages, which is None unless the work succeeded.
    """
    started = time.perf_counter()
    outcome = Outcome(stage, as_of, "ok", fingerprint=fingerprint)
    value = None
    try:
        result = work()
        outcome.tables = _conform(result, stage, as_of)
        value = result.value
        outcome.summary = result.summary
        outcome.reason = "\n".join(dict.fromkeys(result.notes)) or None
        if result.refusals:
            outcome.refusals = tuple(result.refusals)
            outcome.fingerprint = f"refused {uuid.uuid4().hex[:8]}"  # never reused, so that each run says so again
    except InsufficientData as reason:
        outcome.status = "skipped"
        outcome.reason = str(reason)
        outcome.tables = {}
    except Exception as error:
        outcome.status = "failed"
        outcome.reason = f"{type(error).__name__}: {error}"
        outcome.fingerprint = None
        outcome.traceback = traceback.format_exc()
    outcome.seconds = time.perf_counter() - started
    return outcome, value


def over_days(stage: str, days: list[pd.Timestamp], outcomes: list[Outcome]) -> Outcome:
    """Return one outcome that tells how a stage went on ``days``. Days that were finished have no ``outcomes``."""
    counts = Counter(outcome.status for outcome in outcomes) + Counter(reused=len(days) - len(outcomes))
    seconds = sum(outcome.seconds for outcome in outcomes)
    tally = ", ".join(f"{count} {status}" for status, count in counts.items())
    summary = f"{days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}: {tally}, in {seconds:.1f} s"
    failures = [f"{outcome.as_of:%Y-%m-%d}: {outcome.reason}" for outcome in outcomes if outcome.status == "failed"]
    worst_first: tuple[StageStatus, ...] = ("failed", "ok", "skipped", "reused")
    status = next(status for status in worst_first if counts[status])
    return Outcome(stage, days[-1], status, "\n".join(failures) or None, summary, seconds=seconds)


def _conform(result: Result[Any], stage: str, as_of: pd.Timestamp) -> dict[str, pa.Table]:
    """Return each table's rows in the form of its contract, with the assets that were left out."""
    excluded = pd.DataFrame(sorted(set(result.excluded), key=str), columns=["provider", "ticker", "reason"])
    result.add("excluded_assets", excluded, stage=stage)
    tables = {}
    for name, parts in result.tables.items():
        if parts:
            rows = pd.concat(parts, ignore_index=True)
            contract = contracts()[name]
            tables[name] = contract.conform(rows.assign(as_of=as_of) if "as_of" in contract.names else rows)
    return tables
