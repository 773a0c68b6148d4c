"""The log-linear approximation gives constant weights for power utility (Pavlov 2023, equations 21 to 28)."""

import threading
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.linalg import cho_solve

from esgflow.errors import InputError, InsufficientData, SolverError
from esgflow.models._long_only import CVXPY_LOCK, DUST, solve_precisely
from esgflow.models.allocation._floor import EsgFloor
from esgflow.models.allocation._moments import HorizonMoments
from esgflow.models.common import MONTHS, Array

if TYPE_CHECKING:
    import cvxpy as cp


@dataclass(frozen=True)
class AnalyticalAllocation:
    """An analytical allocation holds the best constant weights, and what the floor costs.

    Attributes:
        weights: Weights by asset, cash first. They sum to 1.
        shadow_price: The annual certainty equivalent lost per further point of floor, as a decimal.
    """

    weights: pd.Series
    shadow_price: float


def check_gamma(gamma: float) -> None:
    """Raise ``InputError`` unless the risk aversion is above 0."""
    if not gamma > 0:
        raise InputError(f"gamma must be above 0, not {gamma}.")


def _objective(moments: HorizonMoments, gamma: float) -> tuple[Array, Array]:
    """Return reward and factor, so that the annual certainty equivalent is reward' w - |factor' w|^2 / 2 + constant."""
    check_gamma(gamma)
    reward = moments.mean[1:] + np.diag(moments.one_period) / 2 + (1 - gamma) * moments.covariance[0, 1:]
    curvature = (gamma - 1) * moments.covariance[1:, 1:] + moments.one_period
    try:
        return MONTHS * reward, np.linalg.cholesky(MONTHS * curvature).astype(float)
    except np.linalg.LinAlgError:
        raise InsufficientData(f"with gamma = {gamma:g} the analytical objective has no maximum") from None


def closed_form_weights(moments: HorizonMoments, gamma: float = 5, floor: EsgFloor | None = None) -> pd.Series:
    """Return the constant weights that maximise power utility, with short sales and borrowing allowed.

    Args:
        moments: The assets' moments over the horizon.
        gamma: The relative risk aversion, above 0.
        floor: The least score of the equity part, if any. It is an inequality, so it acts only where it is broken.

    Returns:
        Weights by asset, cash first. They sum to 1.

    Raises:
        InsufficientData: The objective has no maximum at this ``gamma``.
    """
    reward, factor = _objective(moments, gamma)
    weights = cho_solve((factor, True), reward)
    surplus = np.zeros(len(weights)) if floor is None else floor.surplus(moments.assets[1:])
    if surplus @ weights < 0:
        direction = cho_solve((factor, True), surplus)
        weights -= direction * (surplus @ weights) / (surplus @ direction)
    return pd.Series(np.append(1 - weights.sum(), weights), moments.assets)


def allocate_analytically(
    moments: HorizonMoments, gamma: float = 5, floor: EsgFloor | None = None
) -> AnalyticalAllocation:
    """Find the constant weights that maximise power utility, without short sales or borrowing.

    The objective is the annual certainty equivalent in the log-linear approximation, as in ``closed_form_weights``.

    Args:
        moments: The assets' moments over the horizon.
        gamma: The relative risk aversion, above 0.
        floor: The least score of the equity part, if any. One above every bucket leaves only cash and bonds.

    Returns:
        The weights, and the floor's shadow price.

    Raises:
        InsufficientData: The objective has no maximum at this ``gamma``.
        SolverError: The solver found no answer.
    """
    reward, factor = _objective(moments, gamma)
    surplus = np.zeros(len(reward)) if floor is None else floor.surplus(moments.assets[1:])
    with CVXPY_LOCK:
        problem = _program(len(reward), threading.get_ident())
    # Where no asset is above the floor, those below it are ruled out exactly, not to a tolerance.
    possible = (surplus >= 0) | (surplus.max() > 0)
    values = {"reward": np.where(possible, reward, -1.0), "factor": factor.T, "surplus": surplus * possible}
    for name, value in values.items():
        problem.param_dict[name].value = value
    if not solve_precisely(problem):
        raise SolverError("the allocation has no feasible point")
    solved = problem.variables()[0].value
    weights = np.where((solved > DUST) & possible, solved, 0.0)
    if surplus @ weights < 0:  # by rounding only
        weights[surplus < 0] *= (surplus.clip(0) @ weights) / -(surplus.clip(None, 0) @ weights)
    weights /= weights.sum() if weights.sum() > 1 - DUST else 1.0
    equity = 0.0 if floor is None else weights[np.isin(moments.assets[1:], floor.scores.index)].sum()
    price = float(problem.constraints[1].dual_value) * equity if surplus.min() < 0 else 0.0
    cash = 1 - weights.sum() if weights.sum() < 1 - DUST else 0.0
    return AnalyticalAllocation(pd.Series(np.append(cash, weights), moments.assets), price if price > 1e-9 else 0.0)


@cache
def _program(size: int, thread: int) -> "cp.Problem":
    """Build the program once for hundreds of solves of one size. It holds their data, so each thread has its own."""
    import cvxpy as cp  # slow to import

    weights = cp.Variable(size, nonneg=True)
    reward = cp.Parameter(size, name="reward")
    surplus = cp.Parameter(size, name="surplus")
    risk = cp.sum_squares(cp.Parameter((size, size), name="factor") @ weights) / 2
    return cp.Problem(cp.Maximize(reward @ weights - risk), [cp.sum(weights) <= 1, surplus @ weights >= 0])
