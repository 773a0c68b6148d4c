"""This module regresses one stock's excess return on the five factors and its own score."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from esgflow.errors import InsufficientData
from esgflow.models.common import Array

FACTORS = ("mkt_rf", "smb", "hml", "rmw", "cma")


@dataclass(frozen=True)
class FactorRegression:
    """A factor regression holds one stock's coefficients and diagnostics. Its figures are monthly.

    Attributes:
        terms: A row for ``const``, each of ``FACTORS`` and ``esg``. The columns are ``estimate``, OLS's ``std_error``
            and ``p_value``, ``newey_west_error`` and ``newey_west_p_value``. The ``esg`` coefficient is per standard
            deviation of the stock's score.
        months: The months that were used.
        r_squared: The share of the excess return's variance that is explained.
        white_p_value: The p-value of White's test, whose null is a constant variance of the residuals.
        durbin_watson: The Durbin-Watson statistic, which is near 2 without autocorrelation.
        jarque_bera_p_value: The p-value of the Jarque-Bera test, whose null is normal residuals.
        drift: The coefficients times the regressors' means. It equals the mean excess return, so do not subtract the
            riskless rate again.
        volatility: The standard deviation of the stock's log returns. It is NaN after a total loss.
        fitted: The fitted excess returns, (months,).
        residuals: The excess returns less the fitted ones, (months,).
    """

    terms: pd.DataFrame
    months: pd.DatetimeIndex
    r_squared: float
    white_p_value: float
    durbin_watson: float
    jarque_bera_p_value: float
    drift: float
    volatility: float
    fitted: Array = field(default_factory=lambda: np.zeros(0))
    residuals: Array = field(default_factory=lambda: np.zeros(0))


def regress_stock(
    returns: pd.Series, factors: pd.DataFrame, scores: pd.Series, *, min_months: int = 36
) -> FactorRegression:
    """Regress a stock's excess return on the five factors and its score, over the months that all inputs cover.

    Args:
        returns: The stock's monthly simple returns, by month.
        factors: Monthly returns as decimals, with the columns ``FACTORS`` and ``rf``.
        scores: The score known at the start of each month. It is standardised over the sample. A score that never
            changed drops the ``esg`` term.
        min_months: The fewest months to fit on.

    Returns:
        The coefficients, their errors and the diagnostics.

    Raises:
        InsufficientData: There are too few months, the returns never change, or the regressors are collinear.
    """
    from statsmodels.regression.linear_model import OLS  # slow to import
    from statsmodels.stats.stattools import durbin_watson, jarque_bera

    sample = factors[[*FACTORS, "rf"]].assign(stock=returns, esg=scores).dropna()
    if len(sample) < min_months:
        raise InsufficientData(f"{len(sample)} months have a return, factors and a score; {min_months} needed")
    stock = sample["stock"].to_numpy()
    score = sample["esg"].to_numpy()
    if np.ptp(stock) == 0:
        raise InsufficientData("its returns never change")
    regressors = {"const": np.ones(len(sample)), **{name: sample[name].to_numpy() for name in FACTORS}}
    if np.ptp(score) > 0:
        regressors["esg"] = (score - score.mean()) / score.std(ddof=1)
    design = np.column_stack(list(regressors.values()))
    if np.linalg.matrix_rank(design) < design.shape[1]:
        raise InsufficientData("its regressors are collinear")

    fit = OLS(stock - sample["rf"].to_numpy(), design).fit()
    robust = fit.get_robustcov_results("HAC", maxlags=int(4 * (len(sample) / 100) ** (2 / 9)))
    columns = {
        "estimate": fit.params,
        "std_error": fit.bse,
        "p_value": fit.pvalues,
        "newey_west_error": robust.bse,
        "newey_west_p_value": robust.pvalues,
    }
    return FactorRegression(
        terms=pd.DataFrame(columns, index=pd.Index(list(regressors), name="term")),
        months=sample.index,
        r_squared=float(fit.rsquared),
        white_p_value=_white_p_value(fit.resid, design),
        durbin_watson=float(durbin_watson(fit.resid)),
        jarque_bera_p_value=float(jarque_bera(fit.resid)[1]),
        drift=float(fit.params @ design.mean(axis=0)),
        volatility=float(np.log1p(stock).std(ddof=1)) if stock.min() > -1 else np.nan,
        fitted=fit.fittedvalues,
        residuals=fit.resid,
    )


def _white_p_value(residuals: Array, design: Array) -> float:
    # statsmodels' het_white assumes full rank, which fails when a score has taken only two values.
    from scipy.stats import chi2  # slow to import

    left, right = np.triu_indices(design.shape[1])
    products = design[:, left] * design[:, right]
    products /= np.linalg.norm(products, axis=0)
    squares = residuals**2
    coefficients, _, rank, _ = np.linalg.lstsq(products, squares, rcond=1e-10)
    r_squared = 1 - np.var(squares - products @ coefficients) / np.var(squares)
    return float(chi2.sf(len(squares) * r_squared, rank - 1))
