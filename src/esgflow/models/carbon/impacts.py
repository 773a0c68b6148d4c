"""This module computes SFDR's indicators on energy, waste and staff. Nothing is estimated for a firm with no figure."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from esgflow.models.carbon.figures import Currency, Figure, Portfolio, mean_figure
from esgflow.models.carbon.intensity import behind, reported_intensities
from esgflow.models.common import aligned
from esgflow.reference.climate import HIGH_IMPACT_SECTIONS
from esgflow.reference.sfdr import ENERGY, energy_metric

MOST_BELOW_ONE_PERCENT = 0.15  # of the firms. More than that are decimals among percentages.
_COLUMNS = ["ticker", "is_current", "revenue", "evic", "growth", "euro"]


def no_years(metric: str) -> pd.DataFrame:
    """Return the fiscal years of an amount that no provider has."""
    return pd.DataFrame(columns=[*_COLUMNS, metric], dtype=float).astype({"ticker": str, "is_current": bool})


def energy_figures(
    weights: pd.Series, years: pd.DataFrame, sections: pd.Series, currency: Currency
) -> Iterator[Figure]:
    """Yield, for each section of high impact, the weighted mean of its firms' energy use per million of revenue.

    Its coverage is the share of the section's weight that has a figure, times the share of all stocks' weight that has
    a section. So a section that is not held has no value, but is covered.

    Args:
        weights: Weights by ticker.
        years: The firms' fiscal years, with the energy use in GWh.
        sections: Each firm's section of NACE Rev. 2, by ticker, where that is known.
        currency: The fund's currency.
    """
    years, unit, _ = currency.for_sfdr(years)
    values = reported_intensities(years, weights.index, ENERGY, "sfdr_revenue")["intensity"].to_numpy()
    stakes, held = weights.to_numpy(float), sections.reindex(weights.index).to_numpy(object, na_value="")
    classified = float(stakes @ (held != "") / (stakes.sum() or 1.0))
    for section in HIGH_IMPACT_SECTIONS:
        own = stakes * (held == section)
        figure = mean_figure(energy_metric(section), own, values, f"GWh {unit} of revenue")
        yield replace(figure, coverage=classified * (figure.coverage / own.sum() if own.any() else 1.0))


def waste_figure(
    metric: str, portfolio: Portfolio, years: pd.DataFrame, currency: Currency, *, at_year_end: bool
) -> Figure:
    """Return the portfolio's part of its firms' tonnes, per million of all that it is worth.

    Args:
        metric: The column of tonnes in ``years``.
        portfolio: The holdings.
        years: The firms' fiscal years.
        currency: The fund's currency.
        at_year_end: Whether to value each position at its price when the fiscal year ended, as its EVIC is.
    """
    _, unit, euro = currency.for_sfdr(years[:0])  # only the day's rate counts
    table = reported_intensities(years, portfolio.weights.index, metric, "evic")
    if at_year_end:
        portfolio = portfolio.at_earlier_prices(behind(table, years, "growth"))
    per_million = euro * table["intensity"].to_numpy()
    figure = mean_figure(f"pai_{metric}", portfolio.weights.to_numpy(float), per_million, f"t {unit} invested")
    return replace(figure, value=figure.value * figure.coverage)


def share_figure(metric: str, weights: pd.Series, values: pd.Series) -> Figure:
    """Return the weighted mean of a share, from all firms' ``values``."""
    usable, unit = in_one_unit(metric, values)
    return mean_figure(f"pai_{metric}", weights.to_numpy(float), aligned(usable, weights.index), unit)


def in_one_unit(metric: str, values: pd.Series) -> tuple[pd.Series, str]:
    """Return those of the firms' shares that are in the unit of most, and whether that is ``share`` or ``percent``."""
    sizes = values.abs() if metric == "gender_pay_gap" else values  # a gap is below 0 where women earn more
    if sizes.median() > 1:
        is_decimal = sizes.between(0, 1, inclusive="neither")
        is_mixed = is_decimal.sum() > MOST_BELOW_ONE_PERCENT * sizes.count()
        return values[sizes.between(0, 100) & ~(is_decimal & is_mixed)], "percent"
    return values[sizes.between(0, 1)], "share"
