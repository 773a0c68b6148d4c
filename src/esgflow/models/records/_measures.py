"""This module measures a fund's record against its benchmark."""

import numpy as np
import pandas as pd

from esgflow.models.common import finite
from esgflow.models.esg_valued import return_intervals
from esgflow.models.esg_valued.measures import TRADING_DAYS
from esgflow.models.forecasts.tracking import active_returns, are_months, sampling_error, years_of

LEAST_BAND_DAYS = 60
BAND_ERRORS = 3.0
BLOCK_DAYS, BLOCK_MONTHS = 20, 3  # the mean length of the bootstrap's blocks


def measure_record(daily: pd.DataFrame, *, span: int = 1, seed: int = 0) -> dict[str, float]:
    """Measure a fund's return, risk and trading against its benchmark.

    Args:
        daily: A row for each day or each month, oldest first. ``value`` and ``benchmark_value`` are levels in any
            unit, ``turnover`` and ``cost`` are that close's as shares of the fund, and ``tracking_error`` is the annual
            one predicted at that close.
        span: The days in each of the overlapping returns that give the realised tracking error.
        seed: The seed of the bootstrap.

    Returns:
        Figures by name, as decimals. One that is undefined is NaN or left out.

        - ``days`` counts the daily returns, and ``max_drawdown`` is the largest fall from a peak. With under two days
        there is nothing else.
        - ``annual_return``, ``benchmark_return`` and their difference ``active_return`` are compounded and annual.
        ``active_low`` and ``active_high`` are its 95% interval.
        - ``realised_tracking_error``, ``predicted_tracking_error``, ``annual_turnover``, ``annual_cost`` and
        ``information_ratio`` are annual.
        - ``risk_ratio`` is the realised over the predicted tracking error. From 60 days on, ``risk_ratio_low`` and
        ``risk_ratio_high`` lie three sampling errors to each side of 1.
    """
    values = finite(daily[["value", "benchmark_value"]], "values")
    days = len(values) - 1
    years = years_of(daily.index)
    figures = {
        "days": float(days),
        "max_drawdown": float((1 - values[:, 0] / np.maximum.accumulate(values[:, 0])).max()),
    }
    if days < 2:
        return figures
    fund_return, benchmark_return = (values[-1] / values[0]) ** (1 / years) - 1
    active = active_returns(values, span)
    realised = float(np.sqrt(active @ active / (days - 1) * days / years))
    predicted = float(np.sqrt((daily["tracking_error"].iloc[:-1] ** 2).mean()))
    block = BLOCK_MONTHS if are_months(daily.index) else BLOCK_DAYS
    interval = return_intervals(daily[["value"]], daily["benchmark_value"], block_days=block, seed=seed).iloc[0]
    # The interval is of the yearly log return, so it scales with the benchmark's growth.
    low, high = (1 + benchmark_return) * np.expm1(interval[["excess_low", "excess_high"]] * days / years / TRADING_DAYS)
    figures |= {
        "annual_return": fund_return,
        "benchmark_return": benchmark_return,
        "active_return": fund_return - benchmark_return,
        "active_low": low,
        "active_high": high,
        "realised_tracking_error": realised,
        "predicted_tracking_error": predicted,
        "annual_turnover": daily["turnover"].sum() / years,
        "annual_cost": daily["cost"].sum() / years,
    }
    if realised > 1e-9:
        figures["information_ratio"] = (fund_return - benchmark_return) / realised
    if realised > 1e-9 and predicted > 1e-9:
        figures["risk_ratio"] = realised / predicted
        if days >= LEAST_BAND_DAYS:
            spread = BAND_ERRORS * sampling_error(active, np.ones(days))
            figures |= {"risk_ratio_low": float(np.exp(-spread)), "risk_ratio_high": float(np.exp(spread))}
    return figures
