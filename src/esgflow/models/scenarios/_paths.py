"""This module simulates many-day paths of one fitted series."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from esgflow.errors import InputError
from esgflow.models._compiled import compiled
from esgflow.models.common import Array, Integers
from esgflow.models.scenarios._arma_garch import ArmaGarch


def simulate_paths(
    fit: ArmaGarch, days: Sequence[int], *, paths: int = 20_000, seed: int = 0, max_volatility: float = np.inf
) -> Array:
    """Simulate a fitted series onwards from its last day.

    Args:
        fit: The series' dynamics.
        days: The numbers of days ahead at which to record each path, from 1 up and ascending.
        paths: How many paths to draw.
        seed: The seed of the draws.
        max_volatility: A cap on the daily volatility after the first day. Prices under GARCH have no finite mean, so
            without one a runaway path can outweigh all others.

    Returns:
        Cumulative log returns, (len(days), paths).

    Raises:
        InputError: The days do not ascend from 1 up.
    """
    marks = np.asarray(days, dtype=np.int64)
    if not len(marks) or (np.diff(marks, prepend=0) < 1).any():
        raise InputError(f"The days must ascend, from 1 up, and are {marks.tolist()}.")
    lags = np.zeros(4)
    lags[: len(fit.ar)] = fit.ar
    lags[2 : 2 + len(fit.ma)] = fit.ma
    dynamics = np.array([fit.omega, fit.arch, fit.garch, fit.next_volatility**2, max_volatility**2])
    history = np.concatenate([fit.last_deviations, fit.last_residuals])
    noise = _noise(int(marks[-1]), paths, seed)
    return _run(lags, dynamics, history, fit.shape, fit.skew, marks, *noise) + fit.mean * marks[:, None]


@lru_cache(maxsize=1)
def _noise(days: int, paths: int, seed: int) -> tuple[Array, Array, Array]:
    """Draw the normal, chi-square and uniform numbers, each (days, paths), and keep them for the next call.

    So a day's underlyings share their draws, which also makes them comparable.
    """
    generator = np.random.default_rng(seed)
    size = (days, paths)
    return generator.standard_normal(size), generator.standard_normal(size) ** 2, generator.random(size)


@compiled
def _run(
    lags: Array,
    dynamics: Array,
    history: Array,
    shape: float,
    skew: float,
    marks: Integers,
    normal: Array,
    chi_square: Array,
    uniform: Array,
) -> Array:
    """Run the recursion, and return the summed deviations from the mean on the days ``marks``, (marks, paths)."""
    omega, arch, garch, first_variance, max_variance = dynamics
    ar1, ar2, ma1, ma2 = lags
    paths = normal.shape[1]
    y1, y2 = np.full(paths, history[0]), np.full(paths, history[1])
    e1, e2 = np.full(paths, history[2]), np.full(paths, history[3])
    variance, total = np.full(paths, first_variance), np.zeros(paths)
    tilt, spread = (skew * np.sqrt(shape) if skew else 0.0), 1 - skew**2
    cumulative, mark = np.empty((len(marks), paths)), 0
    for day in range(marks[-1]):
        for path in range(paths):
            # An inverse Gaussian draw by the method of Michael, Schucany and Haas.
            half = chi_square[day, path] / (2 * shape)
            large = 1 + half + np.sqrt(half * (half + 2))
            mixing = large if uniform[day, path] * (1 + large) < 1 else 1 / large
            innovation = tilt * (mixing - 1) + np.sqrt(spread * mixing) * normal[day, path]
            e = np.sqrt(variance[path]) * innovation
            y = e + ar1 * y1[path] + ar2 * y2[path] + ma1 * e1[path] + ma2 * e2[path]
            y1[path], y2[path], e1[path], e2[path] = y, y1[path], e, e1[path]
            variance[path] = min(omega + arch * e * e + garch * variance[path], max_variance)
            total[path] += y
        if day + 1 == marks[mark]:
            cumulative[mark] = total
            mark += 1
    return cumulative
