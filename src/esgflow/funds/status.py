"""This module names the ways in which a fund's decision can end."""

from typing import Literal

from esgflow.errors import InsufficientData, SolverError

DecisionStatus = Literal["ok", "adjust", "hold", "infeasible", "skipped", "failed", "refused"]
RecordedStatus = Literal[DecisionStatus, "too_early"]
TRADING = ("ok", "adjust")  # the decisions that have orders


def status_after(error: InsufficientData | SolverError) -> DecisionStatus:
    """Return the status of a decision that this error stopped."""
    return "failed" if isinstance(error, SolverError) else "skipped"
