"""This variant holds one stock, whose log score is an Ornstein-Uhlenbeck process (van Schaik, section 5.4)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from esgflow.errors import InputError, InsufficientData
from esgflow.models._unit_root import adf_test
from esgflow.models.common import Array
from esgflow.models.preferences._stochastic_esg import check_preference

LEVEL = 0.05


@dataclass(frozen=True)
class MeanRevertingScore:
    """A mean-reverting score describes one stock whose log score is pulled towards a level.

    d log score = speed (log long_run_score - log score) dt + score_volatility dB, with time in months.

    Attributes:
        excess_drift: The stock's expected monthly return above the riskless rate.
        volatility: The monthly volatility of its return.
        speed: The rate of reversion, per month.
        long_run_score: The score that it reverts to, up to 100.
        score_volatility: The monthly volatility of the log score.
        correlation: The correlation of the shocks to the return and to the score.
    """

    excess_drift: float
    volatility: float
    speed: float
    long_run_score: float
    score_volatility: float
    correlation: float

    def weight(self, months_left: Array | float, b: float = 0.1, gamma: float = 5) -> Array:
        """Return the stock's best weight when the score index is its own score.

        That is Merton's weight, and a hedge that fades as the horizon grows.

        Args:
            months_left: The months until the horizon: one number, or an array whose shape the result takes.
            b: The weight of the score in utility, at least 0 and below 1.
            gamma: The relative risk aversion, above 0.
        """
        check_preference(b, gamma)
        covariance = self.correlation * self.volatility * self.score_volatility
        hedge = b * (1 - gamma) * np.exp(-self.speed * np.asarray(months_left)) * covariance
        return np.asarray((self.excess_drift + hedge) / ((1 - (1 - b) * (1 - gamma)) * self.volatility**2))

    def simulate(
        self, weights: Array, score: float, riskless: float, *, paths: int = 10_000, seed: int = 0
    ) -> tuple[Array, Array]:
        """Simulate wealth and the score in monthly steps.

        Args:
            weights: The stock's weight in each month, (months,). The rest is cash.
            score: Today's score, above 0 and up to 100.
            riskless: The monthly riskless rate, as a decimal.
            paths: How many paths to draw.
            seed: The seed of the draws.

        Returns:
            Log wealth, starting from 0, and the log score after each month. Each is (months, paths).
        """
        generator = np.random.default_rng(seed)
        decay = np.exp(-self.speed)
        spread = self.score_volatility * np.sqrt(-np.expm1(-2 * self.speed) / (2 * self.speed))
        return_noise, score_noise = generator.standard_normal((2, len(weights), paths))
        exposure = weights[:, None] * self.volatility
        wealth = np.cumsum(
            riskless + weights[:, None] * self.excess_drift - exposure**2 / 2 + exposure * return_noise, axis=0
        )
        shocks = spread * (self.correlation * return_noise + np.sqrt(1 - self.correlation**2) * score_noise)
        gap = np.full(paths, np.log(score / self.long_run_score))
        for month, shock in enumerate(shocks):
            shocks[month] = gap = decay * gap + shock
        return wealth, shocks + np.log(self.long_run_score)


def estimate_mean_reverting(
    returns: pd.Series,
    scores: pd.Series,
    excess_drift: float,
    *,
    speed: float | None = None,
    long_run_score: float | None = None,
) -> MeanRevertingScore:
    """Estimate how one stock's score reverts, by an AR(1) of its log at month ends.

    Args:
        returns: The stock's monthly simple returns, by month.
        scores: Its score at the end of each consecutive month, from 0 to 100.
        excess_drift: Its expected monthly return above the riskless rate.
        speed: A monthly rate of reversion to assume, in place of an estimate.
        long_run_score: The score to assume that it reverts to. Give both this and ``speed``, or neither.

    Returns:
        The fitted process.

    Raises:
        InputError: Only one of ``speed`` and ``long_run_score`` is given.
        InsufficientData: There are under 12 months, the score or the return never changes, or reversion is neither
            assumed nor shown by the data.
    """
    if (speed is None) != (long_run_score is None):
        raise InputError("Give both speed and long_run_score, or neither.")
    level = np.log(scores.where(scores > 0))
    sample = np.column_stack([level.shift(), level, returns.reindex(level.index)])
    before, after, gains = sample[np.isfinite(sample).all(axis=1)].T
    if len(before) < 12:
        raise InsufficientData(f"only {len(before)} months have both a score and a return, and 12 are needed")
    if np.ptp(before) == 0 or np.ptp(gains) == 0:
        raise InsufficientData("its score or price has not changed")
    if speed is None or long_run_score is None:
        speed, long_run_score = _supported_reversion(before, after, level.dropna().to_numpy())
    slope = np.exp(-speed)
    shocks = after - slope * before - (1 - slope) * np.log(long_run_score)
    return MeanRevertingScore(
        excess_drift=excess_drift,
        volatility=float(gains.std(ddof=1)),
        speed=speed,
        long_run_score=long_run_score,
        score_volatility=float(shocks.std(ddof=2) * np.sqrt(2 * speed / (1 - slope**2))),
        correlation=float(np.corrcoef(shocks, gains)[0, 1]),
    )


def _supported_reversion(before: Array, after: Array, levels: Array) -> tuple[float, float]:
    """Return the speed and the long-run score, if the data shows reversion.

    A random walk's fitted slope is nearly always below 1, so the unit root must be rejected.
    """
    from scipy.stats import linregress  # slow to import
    from statsmodels.tsa.adfvalues import mackinnonp

    fit = linregress(before, after)
    if fit.slope <= 0:
        raise InsufficientData("its score has no memory from one month to the next")
    # The plain test is this very regression, and spares most scores the slower augmented one.
    plain = mackinnonp((fit.slope - 1) / fit.stderr) if fit.stderr > 0 else np.nan
    if not (plain < LEVEL and adf_test(levels)[1] < LEVEL):
        raise InsufficientData("its score cannot be told from a random walk")
    level = fit.intercept / (1 - fit.slope)
    if not 0 <= level <= np.log(100):
        raise InsufficientData("the level that its score would revert to is off the scale")
    return float(-np.log(fit.slope)), float(np.exp(level))
