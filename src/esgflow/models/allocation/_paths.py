"""This module simulates monthly paths of the VAR, and adds them up to years."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from esgflow.errors import InputError, InsufficientData
from esgflow.models.common import MONTHS, Array
from esgflow.models.covariance import symmetric_root
from esgflow.models.var import VarProcess

BATCH = 10_000
MAX_REDRAWS = 200


@dataclass(frozen=True)
class YearlyPaths:
    """Yearly paths hold the simulated returns and states of each year.

    Attributes:
        assets: The assets' names, ``cash`` first.
        returns: Gross yearly returns, (years, paths, assets): 1.05 for a gain of 5%.
        states: The VAR's other variables as known at the start of each year, (years, paths, states).
    """

    assets: tuple[str, ...]
    returns: Array
    states: Array

    def split(self, training_share: float = 0.8) -> tuple["YearlyPaths", "YearlyPaths"]:
        """Split the paths into a set for training and a set for testing, in that order.

        Args:
            training_share: The share of the paths to train on, from 0 to 1.
        """
        cut = round(training_share * self.returns.shape[1])
        training, test = (
            YearlyPaths(self.assets, self.returns[:, s], self.states[:, s]) for s in (slice(cut), slice(cut, None))
        )
        return training, test


def roles(process: VarProcess) -> tuple[list[int], list[int], Array]:
    """Return the positions of the excess returns and of the states, and the loadings of next month's cash return."""
    names = process.names
    risky = [i for i, name in enumerate(names) if name in ("treasury", "corporate") or name.startswith("bucket_")]
    rate = ("nominal_rate",) if "nominal_rate" in names else ("real_rate", "inflation")
    if not risky or not set(rate) <= set(names):
        raise InputError("The VAR needs bonds or buckets, and nominal_rate or both real_rate and inflation.")
    if process.largest_eigenvalue >= 1:
        raise InsufficientData(f"the VAR is explosive (largest eigenvalue {process.largest_eigenvalue:.4f})")
    return risky, [i for i in range(len(names)) if i not in risky], np.isin(names, rate).astype(float)


def simulate_years(
    process: VarProcess, years: int, paths: int = 10_000, *, seed: int = 0, coefficient_covariance: Array | None = None
) -> YearlyPaths:
    """Simulate the VAR month by month from its last state, and compound the returns to years.

    Args:
        process: The monthly VAR. Its assets are ``treasury``, ``corporate`` and the names that start with ``bucket_``.
            Cash earns last month's ``nominal_rate``, or else its ``real_rate`` plus ``inflation``.
        years: The length of each path.
        paths: How many paths to draw.
        seed: The seed of the draws.
        coefficient_covariance: The uncertainty of the coefficients, as ``VarFit`` gives it. With it, each path draws
            its own stable coefficients.

    Returns:
        The yearly gross returns and states.

    Raises:
        InputError: The VAR lacks the variables that are needed.
        InsufficientData: The VAR is explosive, or nearly all draws of its coefficients are.
    """
    risky, states, rate = roles(process)
    root = _root(process.covariance)
    returns = np.zeros((years, paths, 1 + len(risky)))
    known = np.empty((years, paths, len(states)))
    for first in range(0, paths, BATCH):
        batch = slice(first, first + BATCH)
        count = min(BATCH, paths - first)
        shocks, draws = (np.random.default_rng([seed, first, purpose]) for purpose in (0, 1))
        coefficients = None
        if coefficient_covariance is not None:
            coefficients = _draw_coefficients(process, coefficient_covariance, count, draws)
        now = np.tile(process.state, (count, 1))
        for month in range(MONTHS * years):
            if month % MONTHS == 0:
                known[month // MONTHS, batch] = now[:, states]
            year = returns[month // MONTHS, batch]
            year += (now @ rate)[:, None]
            if coefficients is None:
                now = process.intercept + now @ process.transition.T
            else:
                now = coefficients[:, :, 0] + np.einsum("pij,pj->pi", coefficients[:, :, 1:], now)
            now += shocks.standard_normal(now.shape) @ root.T
            year[:, 1:] += now[:, risky]
    return YearlyPaths(("cash", *(process.names[i] for i in risky)), np.exp(returns, out=returns), known)


def describe_paths(process: VarProcess, paths: YearlyPaths) -> pd.DataFrame:
    """Return each variable's mean and volatility over all years and paths (Table 5).

    Args:
        process: The monthly VAR, which names the states.
        paths: Paths that were simulated from it.

    Returns:
        ``mean`` and ``volatility`` by variable. Assets have annual log returns, above cash except for cash itself.
        States are as at each year's start.
    """
    logs = np.log(paths.returns).reshape(-1, len(paths.assets))
    logs[:, 1:] -= logs[:, :1]
    values = np.hstack([logs, paths.states.reshape(len(logs), -1)])
    names = pd.Index([*paths.assets, *(process.names[state] for state in roles(process)[1])], name="variable")
    return pd.DataFrame({"mean": values.mean(axis=0), "volatility": values.std(axis=0, ddof=1)}, names)


def _root(covariance: Array) -> Array:
    """Return a square root that exists for a singular matrix too.

    It is taken of the correlations, as the variables' units differ widely.
    """
    deviation = np.sqrt(np.diag(covariance))
    unit = np.where(deviation > 0, deviation, 1.0)
    return np.asarray(deviation[:, None] * symmetric_root(covariance / np.outer(unit, unit)))


def _draw_coefficients(process: VarProcess, covariance: Array, count: int, generator: np.random.Generator) -> Array:
    estimate = np.column_stack([process.intercept, process.transition])
    root = _root(covariance)
    drawn = np.empty((count, *estimate.shape))
    waiting = np.arange(count)
    for _ in range(MAX_REDRAWS):
        errors = generator.standard_normal((len(waiting), estimate.size)) @ root.T
        drawn[waiting] = estimate + errors.reshape(-1, *estimate.shape)
        waiting = waiting[np.abs(np.linalg.eigvals(drawn[waiting, :, 1:])).max(axis=1) >= 1]
        if not len(waiting):
            return drawn
    raise InsufficientData("nearly all draws of the VAR's coefficients are explosive")
