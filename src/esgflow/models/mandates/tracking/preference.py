"""Three papers' investors, and a signal's, become terms of an index fund's objective. docs/papers.md derives them.

Each adds sum e w² - 2 p'w to the squared tracking error. So an investor with no preference holds the benchmark.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from esgflow.errors import InputError, InsufficientData
from esgflow.models.common import Array, aligned
from esgflow.models.mandates.rules.shapes import Rules

SCORE_SCALE = 0.01  # the constant of Niikura, Uchiyama and Kakuma's equation 11
NOTCH = 100 / 9  # the score points in one of Escobar-Anel and Jiao's ten grades
LARGEST_USUAL_SIGNAL = 1.0


@dataclass(frozen=True)
class Preference:
    """A preference holds the settings and the data of the objectives that pull a fund away from its benchmark.

    Attributes:
        tilt: The strength of ``tilt``, 0 or more.
        kappa: How fast risk aversion falls as the score rises, under ``green_brown``. It is 0 or more.
        market_exponent: The utility exponent of a stock with the mean score, under ``green_brown``. It is below 0.
        b: The weight of the score's growth in utility, under ``stochastic_esg``. It is at least 0 and below 1.
        gamma: The relative risk aversion under ``stochastic_esg``, above 0.
        yearly_scores: Scores a year apart, (years, tickers), oldest first and NaN for none. ``stochastic_esg`` needs
            them.
        alphas: Expected annual active returns as decimals, by ticker. ``max_alpha`` needs them.

    Raises:
        InputError: A setting is out of its range.
    """

    tilt: float = 0.2
    kappa: float = 0.25
    market_exponent: float = -2.5
    b: float = 0.1
    gamma: float = 5
    yearly_scores: pd.DataFrame | None = None
    alphas: pd.Series | None = None

    def __post_init__(self) -> None:
        if not (self.tilt >= 0 and self.kappa >= 0 and self.market_exponent < 0 and 0 <= self.b < 1 and self.gamma > 0):
            raise InputError(
                "tilt and kappa must be 0 or more, market_exponent below 0, b from 0 to below 1, and gamma above 0."
            )


class Pull(NamedTuple):
    """A pull has each stock's ``curvature`` e and ``reward`` p."""

    curvature: Array
    reward: Array


def tilt_pull(rules: Rules, preference: Preference, risk_aversion: float) -> Pull:
    """Reward each stock by its score's z-score times its variance (Niikura, Uchiyama and Kakuma)."""
    assert rules.tracking is not None
    leads, rated = _leads(rules, _scores(rules), "a rating")
    deviation = rated.std(ddof=1) if len(rated) > 1 else 0.0
    z = leads / deviation if deviation > 1e-9 else 0 * leads
    variances = (rules.tracking.loadings**2).sum(axis=1) + rules.tracking.specific
    return Pull(0 * z, preference.tilt * SCORE_SCALE * z * variances)


def green_brown_pull(rules: Rules, preference: Preference, risk_aversion: float) -> Pull:
    """Weigh each stock's specific risk by its risk aversion over the market's (Escobar-Anel and Jiao)."""
    assert rules.tracking is not None
    leads, _ = _leads(rules, _scores(rules), "a rating")
    market = preference.market_exponent
    # Beyond this the stock has no weight left to lose, and the solver would lose its precision.
    exponents = market * np.exp(np.minimum(-preference.kappa * leads / NOTCH, 20.0))
    return Pull(rules.tracking.specific * ((1 - exponents) / (1 - market) - 1), 0 * leads)


def stochastic_esg_pull(rules: Rules, preference: Preference, risk_aversion: float) -> Pull:
    """Reward the mean of each score's yearly growth, and charge for its variance (van Schaik)."""
    if preference.yearly_scores is None:
        raise InputError("stochastic_esg needs yearly_scores.")
    levels = preference.yearly_scores
    growth = (levels / levels.where(levels > 0).shift() - 1).dropna(axis=1, thresh=2)
    b, gamma, needed = preference.b, preference.gamma, "ratings in three successive years"
    weight = b / ((1 - b) * (1 - (1 - b) * (1 - gamma)))
    means, variances = (aligned(figures, rules.tickers) for figures in (growth.mean(), growth.var()))
    variance_leads, known_variances = _leads(rules, variances, needed)
    curvature = weight * (1 - b * (1 - gamma)) * (variance_leads + known_variances.mean())
    return Pull(curvature, weight * _leads(rules, means, needed)[0])


def alpha_pull(rules: Rules, preference: Preference, risk_aversion: float) -> Pull:
    """Reward each stock by its expected active return."""
    if preference.alphas is None:
        raise InputError("max_alpha needs alphas.")
    leads, known = _leads(rules, aligned(preference.alphas, rules.tickers), "a value of its signal")
    usual = float(np.median(np.abs(known)))
    if not (usual <= LARGEST_USUAL_SIGNAL and np.isfinite(leads).all()):
        raise InsufficientData(
            f"its signal is usually {usual:.3g}, which is no annual return as a decimal. Give its source a `multiplier`"
        )
    return Pull(0 * leads, leads / (2 * risk_aversion))


def _scores(rules: Rules) -> Array:
    assert rules.score is not None, "the objective needs scores"
    return np.where(rules.score.covered > 0, rules.score.values, np.nan)


def _leads(rules: Rules, values: Array, what: str) -> tuple[Array, Array]:
    """Return each stock's lead over the mean of the benchmark's members, or 0 if it has no value; and their values.

    The weights' sum is fixed, so taking the mean from a reward changes no weight. It keeps the reasons small.
    """
    of_members = values[(rules.benchmark > 0) & ~np.isnan(values)]
    if not len(of_members):
        raise InsufficientData(f"no member of the benchmark has {what}")
    return np.where(np.isnan(values), 0.0, values - of_members.mean()), of_members
