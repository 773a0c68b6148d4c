"""This module holds a fund's predicted tracking error against its active returns."""

import numpy as np
import pandas as pd
from scipy.special import stdtr

from esgflow.models.common import Array, Mask, finite
from esgflow.models.esg_valued.measures import TRADING_DAYS
from esgflow.models.forecasts.verdicts import Comparison, judge_by_year
from esgflow.models.risk.series import overlapping

LEAST_ERROR = 1e-9  # a fund that holds its benchmark has nothing to check


def check_tracking_error(daily: pd.DataFrame, *, span: int = 1) -> pd.DataFrame:
    """Test whether a fund's active returns are as large as was predicted.

    Args:
        daily: A row for each date, oldest first. ``value`` and ``benchmark_value`` are levels in any unit, and
            ``tracking_error`` is the annual one predicted at that close, or NaN.
        span: The days in each of the overlapping returns that give the realised tracking error.

    Returns:
        Rows like those of ``check_tails``, for the forecast ``tracking_error``. ``expected`` is the predictions' root
        mean square, and ``observed`` the realised annual figure.
    """
    predicted = daily["tracking_error"].to_numpy(float)[:-1]
    has_forecast = predicted > LEAST_ERROR
    if not has_forecast.any():
        return judge_by_year(daily.index[1:], has_forecast, {})
    active = active_returns(finite(daily[["value", "benchmark_value"]], "values"), span)
    days_per_year = len(active) / years_of(daily.index)

    def test(days: Mask) -> Comparison:
        returns, variances = active[days], predicted[days] ** 2
        expected = float(np.sqrt(variances.mean()))
        observed = float(np.sqrt(returns @ returns / max(len(returns) - 1, 1) * days_per_year))
        if observed <= LEAST_ERROR:
            return Comparison(expected, observed, np.nan)
        surprise = abs(np.log(observed / expected)) / sampling_error(returns, variances)
        # The error rests on about as many independent stretches as it has lags.
        return Comparison(expected, observed, float(2 * stdtr(np.sqrt(len(returns)), -surprise)))

    return judge_by_year(daily.index[1:], has_forecast, {"tracking_error": test})


def years_of(dates: pd.DatetimeIndex) -> float:
    """Return the years that a record's closes span. Under a year, the weekends would count too much."""
    years: float = (dates[-1] - dates[0]).days / 365.25
    return years if years >= 1 or are_months(dates) else (len(dates) - 1) / TRADING_DAYS


def are_months(dates: pd.DatetimeIndex) -> bool:
    """Tell whether a record's closes are months apart, and not days."""
    return bool(len(dates) > 1 and (dates[-1] - dates[0]).days >= 28 * (len(dates) - 1))


def active_returns(values: Array, span: int) -> Array:
    """Return the centred active returns over ``span`` days, at a day's scale, from (closes, fund and benchmark)."""
    active = -np.diff(values[1:] / values[:-1], axis=1)
    return np.asarray(overlapping(active - active.mean(), span)[:, 0])


def sampling_error(returns: Array, variances: Array) -> float:
    """Return the standard error of the logarithm of the returns' deviation, given their ``variances`` in any unit.

    Fat tails widen it, and so do calm or wild spells that the variances do not show (Newey and West 1987).
    """
    shares = variances / variances.mean()
    squares = returns**2 / (returns**2).mean() - shares
    lags = int(np.sqrt(len(returns)))
    products = [2 * (1 - lag / (lags + 1)) * squares[lag:] @ squares[:-lag] for lag in range(1, lags + 1)]
    return float(np.sqrt(max(squares @ squares, 2 * shares @ shares) + max(sum(products), 0.0)) / len(returns) / 2)
