"""The risk model is fitted on four years of returns, and on each month end's sizes, scores and carbon."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from esgflow.market.market import Market
from esgflow.market.panels import daily_values

HISTORY_DAYS = 1050  # the model's window, the rest of its first month, and a year before that for the styles
SPAN_ACROSS_MARKETS = 5


@dataclass(frozen=True)
class RiskInputs:
    """The risk inputs are all that the risk model needs, for one day or for several.

    Attributes:
        returns: Simple returns, (trading days, tickers), or (month ends, tickers) if it ``is_monthly``.
        styles: Each style's values by its name, (month ends and the model's days, tickers).
        sectors: Each asset's sector, by ticker.
        countries: Each asset's country, by ticker.
        trading: The assets that the model covers, on each of its days.
        span: The days that one overlapping return spans. It is over 1 if there are several markets.
        is_monthly: Whether the prices are monthly.
    """

    returns: pd.DataFrame
    styles: dict[str, pd.DataFrame]
    sectors: pd.Series
    countries: pd.Series
    trading: dict[pd.Timestamp, pd.Index]
    span: int
    is_monthly: bool


def risk_span_on(market: Market, day: pd.Timestamp) -> int:
    """Return how many days the risk model's returns span on ``day``: more than one once there are several markets."""
    return SPAN_ACROSS_MARKETS if market.several_markets_from <= day and not market.prices.is_monthly else 1


def risk_inputs_on(market: Market, days: Sequence[pd.Timestamp], until: pd.Timestamp | None = None) -> RiskInputs:
    """Collect what a risk model on each of ``days`` needs. No row holds anything from after its own day.

    Args:
        market: The market.
        days: The days on which a model is wanted, in order.
        until: The last day of the regressions. By default it is the last of ``days``.
    """
    until = until or days[-1]
    history = market.prices.run_date_returns
    first = max(history.index.searchsorted(days[0], "right") - HISTORY_DAYS, 0)
    log_returns = history.iloc[first : history.index.searchsorted(until, "right")]
    trading = {day: market.prices.trading(day) for day in days}
    is_kept = log_returns.notna().any().to_numpy(copy=True)
    for tickers in trading.values():
        is_kept[log_returns.columns.get_indexer(tickers)] = True
    returns = np.expm1(log_returns.loc[:, is_kept])

    dates = returns.index
    is_month_end = np.append(dates.month[1:] != dates.month[:-1], market.prices.is_monthly)[: len(dates)]
    style_days = dates[is_month_end | dates.isin(days)]
    all_styles = _styles(market, style_days) if len(style_days) else {}
    styles = {name: pd.DataFrame(style[:, is_kept], style_days, returns.columns) for name, style in all_styles.items()}
    span = risk_span_on(market, until)
    return RiskInputs(returns, styles, market.sectors, market.countries, trading, span, market.prices.is_monthly)


def sizes_on(market: Market, days: pd.DatetimeIndex) -> np.ndarray:
    """Return the market caps, or else the default benchmark's weights, (days, all assets), with 0 for none."""
    sizes = market.benchmarks.daily_weights("market_cap", days)
    has_no_caps = ~sizes.any(axis=1)
    if has_no_caps.any():
        sizes[has_no_caps] = market.benchmarks.daily_weights(None, days[has_no_caps])
    return sizes


def _styles(market: Market, days: pd.DatetimeIndex) -> dict[str, np.ndarray]:
    """Return the size, the esg and carbon where there is data, and the user's styles, each (days, all assets)."""
    sizes = sizes_on(market, days)
    styles = {"size": np.log(np.where(sizes > 0, sizes, np.nan))}

    # Providers centre and spread their scores differently, and a stock may have only one of them.
    is_listed = market.prices.listed_on(days)
    by_provider = {
        "esg": [market.daily_scores(provider, days) for provider in market.config.providers],
        "carbon": [_log_intensity(market, rows, days) for rows in market.firm_years.values()],
    }
    for name, panels in by_provider.items():
        if panels:
            standardised = [_standardised(np.where(is_listed, panel, np.nan)) for panel in panels]
            styles[name] = _mean(np.dstack(standardised))[..., 0]
    for name in market.config.risk.styles:
        styles[name] = daily_values(market.metric_rows(name), "value", days, market.prices.first_dates.index)
    return styles


def _log_intensity(market: Market, firm_years: pd.DataFrame, days: pd.DatetimeIndex) -> np.ndarray:
    """Return the logarithm of scopes 1 and 2 over EVIC, (days, all assets)."""
    intensity = (firm_years["scope1"] + firm_years["scope2"]) / firm_years["evic"]
    rows = firm_years.assign(carbon=np.log(intensity.where(intensity > 0)))
    return daily_values(rows, "carbon", days, market.prices.first_dates.index)


def _mean(values: np.ndarray) -> np.ndarray:
    """Average along the last axis, from left to right, so that a stock which lists later changes no digit."""
    count = np.isfinite(values).sum(axis=-1, keepdims=True)
    return np.asarray(np.nancumsum(values, axis=-1)[..., -1:] / np.where(count, count, np.nan))


def _standardised(values: np.ndarray) -> np.ndarray:
    centred = values - _mean(values)
    deviation = np.sqrt(_mean(centred**2))
    return np.asarray(centred / np.where(deviation > 0, deviation, np.nan))
