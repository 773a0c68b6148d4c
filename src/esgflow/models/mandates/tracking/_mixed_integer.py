"""If the search finds no weights that keep the linear limits, it starts from the first good ones that HiGHS finds."""

import warnings

import cvxpy as cp
import numpy as np
from scipy import sparse

from esgflow.models._long_only import CVXPY_LOCK
from esgflow.models.common import Array, Integers, Mask
from esgflow.models.mandates.rules.discrete import LargeIssuers
from esgflow.models.mandates.rules.shapes import NOTHING
from esgflow.models.mandates.tracking._program import Program

# A count of nodes and not a time, so that every machine gives the same answer.
OPTIONS = {"mip_max_nodes": 300, "mip_rel_gap": 0.5, "mip_feasibility_tolerance": 1e-9}


def choose_pieces(
    program: Program, ends: tuple[Array, Array], near: Array, most_names: float, issuers: LargeIssuers | None
) -> tuple[Integers, Mask | None] | None:
    """Return each stock's piece and the issuers that may pass 5%, for weights ``near`` those given, or None."""
    low, high = ends
    geometry = program.geometry
    is_possible = low <= high + 1e-13
    weights, chosen = cp.Variable(len(near)), cp.Variable(low.shape, boolean=True)
    values = (weights - geometry.benchmark) @ geometry.rows
    has_floor, has_cap = np.isfinite(program.low), np.isfinite(program.high)
    kept = [
        *(cp.sum(chosen, axis=0) == 1, chosen <= is_possible),
        weights >= cp.sum(cp.multiply(chosen, low * is_possible), axis=0),
        weights <= cp.sum(cp.multiply(chosen, high * is_possible), axis=0),
        *(values[has_floor] >= program.low[has_floor], values[has_cap] <= program.high[has_cap]),
        cp.norm1(weights - program.held) <= program.most_turnover,
        cp.sum(cp.multiply(chosen, high > NOTHING)) <= min(most_names, len(near)),
    ]
    is_large = None
    if issuers is not None:
        sums = sparse.csr_array((np.ones(len(near)), (issuers.codes, np.arange(len(near))))) @ weights
        is_large, counted = cp.Variable(sums.shape, boolean=True), cp.Variable(sums.shape, nonneg=True)
        most = issuers.sums(program.upper)
        kept.append(sums <= issuers.threshold + cp.multiply(np.maximum(most - issuers.threshold, 0.0), is_large))
        kept += [counted >= sums - issuers.threshold * (1 - is_large), cp.sum(counted) <= issuers.bound]
    with warnings.catch_warnings(action="ignore", category=UserWarning), np.errstate(invalid="ignore"), CVXPY_LOCK:
        cp.Problem(cp.Minimize(cp.norm1(weights - near)), kept).solve(cp.HIGHS, **OPTIONS)
    if chosen.value is None or not np.allclose(chosen.value.sum(axis=0), 1):
        return None
    return chosen.value.argmax(axis=0), None if is_large is None else is_large.value > 0.5
