"""This module computes a portfolio's figures under SFDR (Delegated Regulation (EU) 2022/1288, Annex I) and the TCFD."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from esgflow.models.carbon.intensity import behind, intensities
from esgflow.models.common import Array
from esgflow.reference.climate import SCOPES

MILLION = 1e6
FLAGS = {
    "fossil_share": ("coal_revenue", "oil_revenue", "gas_revenue", "fossil_fuel"),
    "norms_share": ("norms_violation",),
    "weapons_share": ("weapons",),
    "pai_biodiversity_harm": ("biodiversity_harm",),
    "pai_no_norms_process": ("no_norms_process",),
}


@dataclass(frozen=True)
class Figure:
    """A figure is one number to disclose, with how much of it rests on data.

    Attributes:
        metric: The figure's name.
        value: Its value, estimates included.
        unit: Its unit, in words.
        coverage: The weight of the firms that have data of their own, 0 to 1.
        covered_value: The value for those firms alone.
        scopes: The scopes that it counts, such as ``1+2``.
        estimated_share: The weight of the firms for which an estimate stands in.
    """

    metric: str
    value: float
    unit: str
    coverage: float
    covered_value: float
    scopes: str | None = None
    estimated_share: float = 0.0


@dataclass(frozen=True)
class Portfolio:
    """A portfolio holds what a fund's figures are computed on.

    Attributes:
        weights: Weights by ticker. They sum to less than 1 if there is cash.
        worth: The whole portfolio's value, in the fund's currency.
    """

    weights: pd.Series
    worth: float

    def at_earlier_prices(self, growth: pd.Series) -> "Portfolio":
        """Return it as it was worth before each stock's gross ``growth``. One with none keeps its value."""
        stakes = self.weights / growth.reindex(self.weights.index).fillna(1.0)
        whole = stakes.sum() + 1 - self.weights.sum()
        return Portfolio(stakes / whole, self.worth * whole)


@dataclass(frozen=True)
class Currency:
    """A currency says what the fund counts in, and how that converts to euros.

    Attributes:
        name: The code of the fund's currency, if one is given.
        euro: What a euro is worth in it. If that is NaN, SFDR's figures stay in the fund's currency.
    """

    name: str | None
    euro: float

    @property
    def label(self) -> str:
        """Return what the fund's currency is called in a unit."""
        return self.name or "(fund's currency)"

    def for_sfdr(self, years: pd.DataFrame) -> tuple[pd.DataFrame, str, float]:
        """Return the years with an ``sfdr_revenue``, the words for a million of its currency, and what one is worth."""
        if np.isfinite(self.euro) and years["euro"].notna().all():
            return years.assign(sfdr_revenue=years["revenue"] / years["euro"]), "per million EUR", self.euro
        return years.assign(sfdr_revenue=years["revenue"]), f"per million {self.label}", 1.0


def carbon_figures(
    portfolio: Portfolio, years: pd.DataFrame, firms: pd.DataFrame, currency: Currency, *, at_year_end: bool = False
) -> Iterator[Figure]:
    """Yield a portfolio's weighted average carbon intensity, emissions, carbon footprint and GHG intensity.

    Args:
        portfolio: The holdings.
        years: The firms' fiscal years, with ``growth`` and ``euro``.
        firms: The firms' industries and sectors.
        currency: The fund's currency.
        at_year_end: Whether to value each position at its price when the fiscal year ended, as its EVIC is.
    """
    scopes = [scope for scope in SCOPES if years.loc[years["is_current"], scope].notna().any()]
    years, unit, euro = currency.for_sfdr(years)
    firms = firms.reindex(firms.index.union(portfolio.weights.index))
    per_revenue = intensities(years, firms, SCOPES[:2], "revenue")
    yield _mean("waci", per_revenue, portfolio.weights, f"t per million {currency.label} of revenue", "1+2")

    if at_year_end and scopes:
        portfolio = portfolio.at_earlier_prices(behind(intensities(years, firms, scopes[:1]), years, "growth"))
    stakes, worth = portfolio.weights, portfolio.worth / MILLION
    parts = [
        _mean(f"emissions_{scope}", intensities(years, firms, [scope]), stakes, "t", scope[-1]) for scope in SCOPES
    ]
    for part in parts:
        yield replace(part, value=part.value * worth, covered_value=part.covered_value * part.coverage * worth)
    known = [part for part in parts if np.isfinite(part.value)]
    total = covered = reported = np.nan
    if known:
        total = sum(part.value for part in known)
        covered = sum(part.covered_value for part in known)
        reported = sum(np.nan_to_num(part.covered_value) * part.coverage for part in known)
    counted = "+".join(str(part.scopes) for part in known) or None
    coverage = min((part.coverage for part in known), default=0.0)
    estimated = max((part.estimated_share for part in known), default=0.0)
    yield Figure("emissions_total", total * worth, "t", coverage, reported * worth, counted, estimated)
    yield Figure("carbon_footprint", total * euro, f"t {unit} invested", coverage, covered * euro, counted, estimated)
    per_sfdr_revenue = intensities(years, firms, scopes or SCOPES, "sfdr_revenue")
    yield _mean("ghg_intensity", per_sfdr_revenue, stakes, f"t {unit} of revenue", scopes_label(scopes) or None)


def scopes_label(scopes: Sequence[str]) -> str:
    """Return the scopes' numbers as a label, such as ``1+2``."""
    return "+".join(scope[-1] for scope in scopes)


def _mean(metric: str, table: pd.DataFrame, weights: pd.Series, unit: str, scopes: str | None) -> Figure:
    """Return the weighted mean of a ``table`` of intensities over all investments, cash included."""
    held = table.reindex(weights.index)
    reported = weights[~held["is_estimate"]]
    covered = float(reported @ held["intensity"][reported.index] / reported.sum()) if reported.sum() else np.nan
    value = float(weights @ held["intensity"]) if table["intensity"].notna().any() else np.nan
    estimated = float(weights[held["is_estimate"]].sum()) if np.isfinite(value) else 0.0
    return Figure(metric, value, unit, float(reported.sum()), covered, scopes, estimated)


def other_figures(weights: pd.Series, metrics: pd.DataFrame) -> Iterator[Figure]:
    """Yield the weight in firms that have each flag, and each metric's mean over the firms that have it.

    Args:
        weights: Weights by ticker.
        metrics: The firms' values, (tickers, metrics), NaN where not known.
    """
    held = metrics.reindex(weights.index)
    values, stakes = held.to_numpy(float), weights.to_numpy(float)
    for name, flags in FLAGS.items():
        by_flag = [values[:, [str(column).rpartition(".")[2] == flag for column in held]] for flag in flags]
        is_flagged = (np.hstack(by_flag) > 0).any(axis=1)  # any provider's flag counts
        known = [np.isfinite(own).any(axis=1) for own in by_flag if np.isfinite(own).any()]
        coverage, flagged = float(stakes @ (is_flagged | np.all(known or False, axis=0))), float(stakes @ is_flagged)
        value, covered = (flagged, flagged / coverage) if coverage else (np.nan, np.nan)
        yield Figure(name, value, "share", coverage, covered)
    for name, own in zip(held, values.T, strict=True):
        yield mean_figure(name, stakes, own, "as given")


def mean_figure(metric: str, weights: Array, values: Array, unit: str) -> Figure:
    """Return the weighted mean over the firms whose value is not NaN."""
    coverage = float(weights @ np.isfinite(values))
    mean = float(weights @ np.nan_to_num(values) / coverage) if coverage else np.nan
    return Figure(metric, mean, unit, coverage, mean)
