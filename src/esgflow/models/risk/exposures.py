"""The exposures X say which groups a stock is in, and give its standardised styles."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from esgflow.models.common import Array, Integers
from esgflow.models.risk.series import decay, overlapping, ratio
from esgflow.models.risk.windows import Windows

MARKET = "market"
POOLED = "(others)"
SMALLEST_GROUP = 5
LEAST_STYLE_STOCKS = 20


@dataclass(frozen=True)
class Grouping:
    """A grouping puts each stock in one sector, or in one country.

    Attributes:
        kind: ``sector`` or ``country``.
        names: The groups' names. The last is for the stocks that have none.
        codes: Each stock's place in ``names``.
    """

    kind: str
    names: list[str]
    codes: Integers

    @classmethod
    def of(cls, kind: str, labels: pd.Series | None, tickers: pd.Index) -> "Grouping":
        """Group ``tickers`` by their ``labels``."""
        given = pd.Series(dtype=str) if labels is None else labels
        codes, names = pd.factorize(given.reindex(tickers), sort=True)
        return cls(kind, [*map(str, names), POOLED], np.where(codes < 0, len(names), codes))

    def pooled(self, stocks: Integers) -> Integers:
        """Return the codes of ``stocks``, with small groups put together."""
        codes = self.codes[stocks]
        return np.where(np.bincount(codes)[codes] < SMALLEST_GROUP, len(self.names) - 1, codes)

    def dummies(self, stocks: Integers) -> dict[str, Array]:
        """Return a column of 0 and 1 for each group of ``stocks``, or no columns if all are in one group.

        A pool that is small itself is left to the market factor.
        """
        codes = self.pooled(stocks)
        counts = np.bincount(codes)
        present = np.flatnonzero(counts >= SMALLEST_GROUP)
        if len(present) < 2:
            return {}
        return {f"{self.kind}: {self.names[code]}": (codes == code).astype(float) for code in present}


@dataclass(frozen=True)
class Exposures:
    """Exposures hold the stocks' loadings on the named factors.

    Attributes:
        names: The factors' names.
        values: The loadings, (stocks, factors).
        partitions: The sets of columns that add up to the market's.
    """

    names: list[str]
    values: Array
    partitions: list[Integers]


def build_exposures(stocks: Integers, groupings: list[Grouping], styles: Mapping[str, Array]) -> Exposures:
    """Return the exposures of ``stocks`` to the market, their groups and the styles.

    ``styles`` have a raw value for every stock, of which ``stocks`` are taken. A style with no data is left out.
    """
    columns = {MARKET: np.ones(len(stocks))}
    partitions = []
    for grouping in groupings:
        dummies = grouping.dummies(stocks)
        if dummies and sum(dummy.sum() for dummy in dummies.values()) == len(stocks):
            partitions.append(np.arange(len(columns), len(columns) + len(dummies)))
        columns |= dummies
    for name, raw in styles.items():
        standardised = _standardise(raw[stocks])
        if standardised is not None:
            columns[name] = standardised
    return Exposures(list(columns), np.array(list(columns.values())).T, partitions)


def _standardise(raw: Array) -> Array | None:
    """Scale a style to mean 0 and deviation 1, with outliers drawn in. A stock that has no value gets the mean.

    A style that is flat, or that too few stocks have, gives None.
    """
    has_value = np.isfinite(raw)
    known = raw[has_value]
    if len(known) < LEAST_STYLE_STOCKS or np.ptp(known) <= 1e-9 * np.abs(known).max():
        return None
    values = np.zeros(len(raw))
    values[has_value] = _scored(np.minimum(np.maximum(_scored(known), -4.0), 4.0))
    return values


def _scored(values: Array) -> Array:
    centred = values - values.sum() / len(values)
    return np.asarray(centred / np.sqrt(centred @ centred / len(values)))


def price_styles(returns: Array, span: int, windows: Windows) -> dict[str, Array]:
    """Return each stock's raw beta, residual volatility and momentum, against the stocks' equal-weighted mean.

    ``returns`` is (up to ``windows.style`` rows, stocks). A style is NaN where the history is too short.
    """
    is_priced = np.isfinite(returns)
    values = np.where(is_priced, returns, 0.0)
    priced = is_priced.astype(float)
    ages = np.arange(len(returns))[::-1]
    is_earlier = 1.0 * ((ages >= windows.reversal) & (ages < windows.per_year))
    market = ratio(values.sum(axis=1), is_priced.sum(axis=1), 0.0)
    earlier_days = is_earlier @ priced
    momentum = is_earlier @ values - is_earlier @ values**2 / 2 - (is_earlier * market) @ priced

    values = overlapping(values, span)
    market = overlapping(market[:, None], span)[:, 0]
    weights = decay(len(returns), windows.style_half_life)
    covariance = (weights * market) @ values
    beta = ratio(covariance, (weights * market**2) @ priced)
    residual_variance = ratio(weights @ values**2 - beta * covariance, weights @ priced)
    is_long_enough = np.ones(len(returns)) @ priced >= windows.least_style
    return {
        "beta": np.where(is_long_enough, beta, np.nan),
        "residual_volatility": np.where(is_long_enough, np.sqrt(np.maximum(residual_variance, 0.0)), np.nan),
        "momentum": np.where(earlier_days >= windows.least_momentum, momentum, np.nan),
    }
