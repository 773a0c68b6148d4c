"""This module says whose emissions count for a mandate, what each firm's intensity is, and where its path stands."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from esgflow._wording import listing
from esgflow.config import Mandate
from esgflow.errors import InsufficientData
from esgflow.models.carbon.intensity import behind, high_impact, intensities, is_first_class
from esgflow.models.carbon.path import CarbonPath, fiscal_year_in_use
from esgflow.models.common import aligned
from esgflow.models.mandates import Limits


@dataclass(frozen=True)
class Carbon:
    """Carbon holds one mandate's view of the firms' emissions on one day.

    Attributes:
        mandate: The fund's settings, which say which scopes count.
        day: The day.
        years: One provider's last fiscal years of each firm.
        firms: The industry, sector, nace and issuer of each stock that is trading, by ticker.
        intensities: Each of those stocks' tonnes per million of EVIC, and whether that is an estimate.
        benchmark: The benchmark's weights, by ticker.
        path: The fund's carbon path. It is None until the first decision of a mandate that has one.
    """

    mandate: Mandate
    day: pd.Timestamp
    years: pd.DataFrame
    firms: pd.DataFrame
    intensities: pd.DataFrame
    benchmark: pd.Series
    path: CarbonPath | None

    @classmethod
    def of(
        cls,
        mandate: Mandate,
        day: pd.Timestamp,
        years: pd.DataFrame,
        firms: pd.DataFrame,
        benchmark: pd.Series,
        path: CarbonPath | None,
    ) -> "Carbon":
        """Work out the firms' intensities, and bring the path up to the fiscal year that they are of."""
        by_firm = intensities(years, firms, mandate.scope_names)
        path = None if path is None else path.brought_up_to(years, by_firm, _one_for_each_firm(benchmark, firms))
        return cls(mandate, day, years, firms, by_firm, benchmark, path)

    @property
    def has_data(self) -> bool:
        """Tell whether each scope has a firm with a figure of its own."""
        return bool(self.intensities["intensity"].notna().any())

    @property
    def ceiling(self) -> float | None:
        """Return the most that the path allows for the fund's intensity today, or None if there is no path."""
        if self.path is None or self.mandate.required_yearly_cut is None:
            return None
        cut = self.mandate.mean_yearly_cut(self.path.base_date.date(), self.day.date())
        return self.path.ceiling(self.day, cut, self.mandate.evic_adjustment)

    def intensity_of(self, weights: pd.Series) -> float:
        """Return the weighted mean intensity of those stocks that are trading, or NaN if there are none."""
        values = aligned(self.intensities["intensity"], weights.index)
        is_known = ~np.isnan(values)
        held = weights.to_numpy(float)[is_known]
        return float(held @ values[is_known] / held.sum()) if len(held) else float("nan")

    def coverage_of(self, weights: pd.Series) -> float:
        """Return the share of the weights that rests on the firms' own figures."""
        held, is_reported = weights.to_numpy(float), aligned(self.intensities["is_estimate"], weights.index, 1.0) == 0
        return float(np.nansum(held[is_reported]) / (np.nansum(held) or 1.0))

    def added_to(self, limits: Limits) -> Limits:
        """Return the limits with those that rest on emissions, or raise InsufficientData if no firm has any."""
        if not self.has_data:
            raise InsufficientData(f"no firm has a current {' and '.join(self.mandate.scope_names)}, with its EVIC")
        flags = high_impact(self.firms["nace"]) if self.mandate.climate else pd.Series(dtype=float)
        is_base_day = self.path is None or self.path.base_date == self.day
        return replace(
            limits,
            intensities=self.intensities["intensity"],
            carbon_cut=self.mandate.required_carbon_cut,
            carbon_ceiling=None if is_base_day else self.ceiling,
            high_impact=flags if flags.notna().any() else None,
        )

    def after_deciding(self, weights: pd.Series) -> "Carbon":
        """Return the carbon after a decision for these weights. The first decision sets the base of the path."""
        if self.path is not None or self.mandate.required_yearly_cut is None:
            return self
        bound = (1 - (self.mandate.required_carbon_cut or 0.0)) * self.intensity_of(self.benchmark)
        base = bound if self.mandate.path_base == "ceiling" else self.intensity_of(weights)
        year = fiscal_year_in_use(self.years, self.intensities, _one_for_each_firm(self.benchmark, self.firms))
        return replace(self, path=CarbonPath(self.day, base, year))

    def caveats(self, weights: pd.Series) -> list[str]:
        """Return how far the intensity of these weights rests on estimates and stand-ins."""
        notes = []
        estimated = 1 - self.coverage_of(weights)
        if estimated > 1e-9:
            notes.append(f"the carbon intensities of {estimated:.1%} of its weight are estimates")
        bases = behind(self.intensities, self.years, "evic_basis").reindex(weights.index).dropna()
        if others := sorted(set(bases) - {"evic"}):
            notes.append(f"where there is no EVIC, {listing(others)} stands in")
        return notes


def _one_for_each_firm(benchmark: pd.Series, firms: pd.DataFrame) -> pd.Index:
    """Return the benchmark's members without further share classes, whose EVIC would count again."""
    return benchmark.index[is_first_class(firms["issuer"].reindex(benchmark.index))]


def provider_of(mandate: Mandate, emissions: Mapping[str, pd.DataFrame]) -> str | None:
    """Return the provider whose emissions count: the named one, or else the first.

    A mandate with carbon limits is refused earlier if there are several and it names none.
    """
    return mandate.emissions_provider or min(emissions, default=None)
