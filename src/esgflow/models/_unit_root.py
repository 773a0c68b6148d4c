"""This module runs the augmented Dickey-Fuller test on series that may be too flat to test."""

import warnings

import numpy as np

from esgflow.models.common import Array


def adf_test(series: Array) -> tuple[float, float]:
    """Return the test's statistic and p-value, with a constant and lags by AIC. Both are NaN where no test exists."""
    from arch.unitroot import ADF  # slow to import
    from arch.utility.exceptions import InfeasibleTestException

    if np.ptp(series) == 0:
        return np.nan, np.nan
    # Scores move once a year, so a long lag search can be singular where the plain test is not.
    for lags in (None, 0):
        try:
            with warnings.catch_warnings(action="error", category=RuntimeWarning):
                test = ADF(series, lags=lags)
                return float(test.stat), float(test.pvalue)
        except (InfeasibleTestException, np.linalg.LinAlgError, RuntimeWarning):
            continue
    return np.nan, np.nan
