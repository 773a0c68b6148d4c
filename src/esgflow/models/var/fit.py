"""This module estimates the VAR's long block by OLS, and projects the short block on it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from esgflow.errors import InsufficientData
from esgflow.models._unit_root import adf_test
from esgflow.models.common import Array
from esgflow.models.var._process import VarProcess


@dataclass(frozen=True)
class VarFit:
    """A VAR fit holds the process, and what is known about its estimation.

    Attributes:
        process: The estimated monthly process, with the long block's variables first.
        coefficient_covariance: The covariance of the rows of [intercept, transition], laid end to end. For n variables
            it is (n (1 + n), n (1 + n)).
        variables: A row for each variable, with its sample's months, monthly moments, range and ADF test.
        last_month: The month of the process's state: the last one that was fitted with every variable.
        structure: The buckets' equations before they are reduced: an estimate by (matrix, equation, term), for the
            matrices ``a``, ``B0``, ``B1`` and ``H``.
    """

    process: VarProcess
    coefficient_covariance: Array
    variables: pd.DataFrame
    last_month: pd.Timestamp
    structure: pd.Series | None = None

    @property
    def std_errors(self) -> Array:
        """Return the standard errors of [intercept, transition], (variables, 1 + variables)."""
        return np.asarray(np.sqrt(np.diag(self.coefficient_covariance)).reshape(len(self.variables), -1))


def fit_var(long: pd.DataFrame, short: pd.DataFrame, *, ridge: float = 0.1, min_months: int = 60) -> VarFit:
    """Fit a first-order VAR to a long block of bonds and states, and a shorter block of buckets.

    Each bucket is regressed on the long block's shocks and lags, and on its own lag.

    Args:
        long: Bonds' monthly log excess returns and the states, (month ends, variables), as from ``macro_series``.
        short: The buckets' monthly log excess returns, (month ends, buckets). The allocation and
            ``shrink_bucket_means`` know a bucket by a name that starts with ``bucket_``.
        ridge: The penalty in the buckets' regressions, which minimise RSS / n + ``ridge`` |b|^2 on standardised terms.
            They need one because yields, spreads and bond returns are near-identities.
        min_months: The fewest months that must have every variable and its lag.

    Returns:
        The process, with its errors and sample statistics.

    Raises:
        InsufficientData: There are too few months, or the long block is constant or collinear.
    """
    fit, samples = estimate_var(long, short, ridge, min_months)
    return replace(fit, variables=_describe(samples))


def estimate_var(
    long: pd.DataFrame, short: pd.DataFrame, ridge: float, min_months: int
) -> tuple[VarFit, dict[str, Array]]:
    """Do what ``fit_var`` does, but return each variable's sample in place of its statistics, which are slow."""
    from statsmodels.regression.linear_model import OLS  # slow to import

    data = long.join(short).asfreq("ME")
    k = long.shape[1]
    size = data.shape[1]
    now = data.to_numpy()[1:]
    lagged = np.column_stack([np.ones(len(data) - 1), data.to_numpy()[:-1]])
    in_long = np.isfinite(now[:, :k]).all(axis=1) & np.isfinite(lagged[:, : k + 1]).all(axis=1)
    in_short = np.isfinite(now).all(axis=1) & np.isfinite(lagged).all(axis=1)
    if in_short.sum() < min_months:
        raise InsufficientData(f"{in_short.sum()} months have every bucket and state; {min_months} needed")
    design = lagged[in_long, : k + 1]
    if np.linalg.matrix_rank(design) <= k:
        raise InsufficientData("the macro series are constant or collinear")

    coefficients = np.zeros((size, size + 1))
    coefficients[:k, : k + 1] = [OLS(now[in_long, i], design).fit().params for i in range(k)]
    shocks = now[:, :k] - lagged[:, : k + 1] @ coefficients[:k, : k + 1].T
    long_covariance = shocks[in_long].T @ shocks[in_long] / (in_long.sum() - k - 1)

    # Each estimate is linear in its own equation's outcomes: influence[i] maps months to coefficients.
    influence = np.zeros((size, size + 1, len(now)))
    influence[np.ix_(range(k), range(k + 1), in_long)] = np.linalg.pinv(design)
    loadings = np.zeros((size - k, k))
    residuals = np.zeros((in_short.sum(), size - k))
    for i in range(k, size):
        terms = [*range(k + 1), i + 1]
        regressors = np.column_stack([lagged[:, terms], shocks])[in_short]
        projection = _ridge_projection(regressors, ridge)
        estimate = projection @ now[in_short, i]
        coefficients[i, terms] = estimate[: k + 2]
        loadings[i - k] = estimate[k + 2 :]
        influence[i][np.ix_(terms, in_short)] = projection[: k + 2]
        residuals[:, i - k] = now[in_short, i] - regressors @ estimate

    # The buckets' own shocks stay correlated: a diagonal block would invent diversification.
    bucket_covariance = np.zeros((size, size))
    bucket_covariance[k:, k:] = np.cov(residuals, rowvar=False)
    exposure = np.vstack([np.eye(k), loadings])
    covariance = exposure @ long_covariance @ exposure.T + bucket_covariance

    noise = bucket_covariance.copy()
    noise[:k, :k] = long_covariance
    flat = influence.reshape(-1, len(now))
    uncertainty = flat @ flat.T * np.kron(noise, np.ones((size + 1, size + 1)))
    # A bucket's coefficients include B0 times the long block's, and so inherit their error.
    inherit = np.kron(np.hstack([exposure, np.eye(size)[:, k:]]), np.eye(size + 1))
    last = np.flatnonzero(in_short)[-1]
    process = VarProcess(tuple(data), coefficients[:, 0], coefficients[:, 1:], covariance, now[last])
    samples = {name: now[in_long if i < k else in_short, i] for i, name in enumerate(data)}
    structure = _structure(process, loadings)
    variables = pd.DataFrame(index=data.columns)
    return VarFit(process, inherit @ uncertainty @ inherit.T, variables, data.index[last + 1], structure), samples


def _structure(process: VarProcess, b0: Array) -> pd.Series:
    """Recover the buckets' equations from the reduced form.

    Its constant is a + B0 m, and its coefficient on the long block's lag is B0 A + B1.
    """
    k = b0.shape[1]
    long, buckets = process.names[:k], process.names[k:]
    matrices = {
        "a": pd.DataFrame(process.intercept[k:] - b0 @ process.intercept[:k], buckets, ["const"]).stack(),
        "B0": pd.DataFrame(b0, buckets, long).stack(),
        "B1": pd.DataFrame(process.transition[k:, :k] - b0 @ process.transition[:k, :k], buckets, long).stack(),
        "H": pd.Series(np.diag(process.transition)[k:], [list(buckets), list(buckets)]),
    }
    return pd.concat(matrices, names=["matrix", "equation", "term"]).rename("estimate")


def _ridge_projection(regressors: Array, ridge: float) -> Array:
    """Return the matrix that turns outcomes into coefficients. The first regressor is the unpenalised constant."""
    count = len(regressors)
    mean, deviation = regressors[:, 1:].mean(axis=0), regressors[:, 1:].std(axis=0)
    standardised = (regressors[:, 1:] - mean) / deviation
    gram = standardised.T @ standardised + ridge * count * np.eye(len(mean))
    slopes = np.linalg.solve(gram, standardised.T) / deviation[:, None]
    return np.vstack([1 / count - mean @ slopes, slopes])


def _describe(samples: dict[str, Array]) -> pd.DataFrame:
    from scipy.stats import kurtosis, skew  # slow to import

    rows = [
        (len(x), x.mean(), x.std(ddof=1), x.min(), x.max(), skew(x), kurtosis(x), *adf_test(x))
        for x in samples.values()
    ]
    columns = ["months", "sample_mean", "sample_volatility", "least", "most", "skew", "excess_kurtosis"]
    columns += ["adf_statistic", "adf_p_value"]
    return pd.DataFrame(rows, columns=columns, index=pd.Index(list(samples), name="variable"))
