"""This module solves quadratic programs without short sales, through cvxpy."""

import threading
import warnings
from typing import TYPE_CHECKING

import numpy as np

from esgflow.errors import SolverError
from esgflow.models.common import Array

if TYPE_CHECKING:
    import cvxpy as cp

DUST = 1e-8
# cvxpy keeps its mode of analysis in a global, which one thread would change under another.
CVXPY_LOCK = threading.Lock()


def solve_precisely(problem: "cp.Problem") -> bool:
    """Solve a problem with Clarabel, to the tightest tolerance that it can reach.

    Returns:
        True at an optimum, which the problem's variables then hold. False if there is no feasible point.

    Raises:
        SolverError: The solver ended in any other way.
    """
    import cvxpy as cp  # slow to import

    # Rounding can keep the solver from the tighter tolerance; its own default is then still a full answer.
    for tolerance in (1e-11, 1e-9, 1e-8):
        try:
            # cvxpy multiplies infinite bounds by zero as it sets a problem up.
            with warnings.catch_warnings(action="ignore", category=UserWarning), np.errstate(invalid="ignore"):
                tolerances = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), tolerance)
                # A warm start would make the last digits depend on whatever was solved before.
                with CVXPY_LOCK:
                    problem.solve(cp.CLARABEL, warm_start=False, max_threads=1, **tolerances)
        except cp.SolverError:
            continue
        if problem.status == cp.INFEASIBLE:
            return False
        # Where the limits nearly hold, it can diverge and still report an optimum.
        if problem.status == cp.OPTIMAL and all(np.max(limit.violation()) < 1e-5 for limit in problem.constraints):
            return True
    if problem.status == cp.INFEASIBLE_INACCURATE:
        return False
    raise SolverError(f"Clarabel ended with '{problem.status}', and with no answer that keeps the constraints")


def long_only(curvature: Array, reward: Array, *, budget: float = 1.0, fully_invested: bool = False) -> Array:
    """Return the weights w >= 0 that maximise reward' w - w' curvature w / 2 within a budget.

    Args:
        curvature: A positive semidefinite matrix, (assets, assets).
        reward: The linear term, (assets,).
        budget: The most that the weights may sum to.
        fully_invested: Whether they must sum to exactly that.
    """
    import cvxpy as cp  # slow to import

    scale = float(np.diag(curvature).mean())
    weights = cp.Variable(len(reward), nonneg=True)
    objective = (reward / scale) @ weights - cp.quad_form(weights, cp.psd_wrap(curvature / scale)) / 2
    total = cp.sum(weights)
    within_budget = total == budget if fully_invested else total <= budget
    if not solve_precisely(cp.Problem(cp.Maximize(objective), [within_budget])):
        raise SolverError("no long-only portfolio exists")
    solved = np.where(weights.value > DUST, weights.value, 0.0)
    return solved * (budget / solved.sum()) if fully_invested or solved.sum() > budget else solved
