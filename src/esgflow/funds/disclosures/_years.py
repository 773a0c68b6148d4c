"""This module averages each finished year's figures over its quarter-ends, and says why its intensity changed."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
import pandas as pd

from esgflow._wording import listing
from esgflow.config import Config
from esgflow.errors import InsufficientData
from esgflow.funds.disclosures._fund import DisclosedFund, fund_on
from esgflow.market.held import OLDEST_HOLDINGS
from esgflow.market.snapshot import Snapshot
from esgflow.models.carbon.changes import split_change
from esgflow.reference.sfdr import INDICATORS
from esgflow.reference.undated import UNDATED

QuarterEnds = Mapping[pd.Timestamp, DisclosedFund]


def quarter_ends(
    name: str, today: Snapshot, config: Config, recorded: Mapping[pd.Timestamp, pd.Series]
) -> tuple[QuarterEnds, dict[pd.Timestamp, str]]:
    """Return the fund at each quarter's end, and why it could not be valued at some.

    A fund with holdings is taken as it was held. Any other has its ``recorded`` weights, those of its track record.
    """
    has_holdings = name in config.mandates_with_holdings
    funds, problems = {}, {}
    for day, snapshot in sorted(today.quarter_ends.items()):
        is_known = (name in snapshot.holdings) if has_holdings else (day in recorded)
        if not is_known:
            continue
        try:
            if has_holdings:
                _require_recent(snapshot.holdings[name]["date"].iloc[0], day)
            funds[day] = fund_on(name, snapshot, config, None if has_holdings else recorded[day])
        except InsufficientData as reason:
            problems[day] = str(reason)
    return funds, problems


def invested(funds: QuarterEnds) -> QuarterEnds:
    """Return those quarter-ends at which the fund had stocks."""
    return {day: fund for day, fund in funds.items() if len(fund.portfolio.weights)}


def on_unchanged_holdings(name: str, funds: QuarterEnds) -> list[str]:
    """Return the quarter-ends that were run with an undated file which had long been the same, and so may be old."""
    dates = {day: fund.snapshot.holdings_dates.get(name, day) for day, fund in funds.items()}
    return [f"{day:%Y-%m-%d}" for day, dated in dates.items() if day - dated > OLDEST_HOLDINGS]


def _require_recent(dated: pd.Timestamp, day: pd.Timestamp) -> None:
    if dated != UNDATED and day - dated > OLDEST_HOLDINGS:
        raise InsufficientData(f"its holdings of {dated:%Y-%m-%d} were over {OLDEST_HOLDINGS.days} days old")


def yearly_metrics(funds: QuarterEnds) -> pd.DataFrame:
    """Return the rows of yearly_metrics, with an ``estimated_share``, for each year that has four quarters."""
    years = []
    for year in sorted({day.year for day in funds}):
        quarters = [fund for day, fund in funds.items() if day.year == year]
        if len(quarters) == 4:
            figures = pd.concat(fund.figures(at_year_end=True) for fund in quarters)
            # A section that was not held has no value either, but it is covered. The other quarters then make its year.
            lacks_data = figures["value"].isna() & (figures["coverage"] == 0)
            rows = figures.assign(lacks_data=lacks_data, has_none=figures["coverage"] == 0).groupby(
                ["portfolio", "metric"]
            )
            means = rows[["value", "coverage", "covered_value", "estimated_share"]].mean()
            means["value"] = means["value"].mask(rows["lacks_data"].any())
            means["covered_value"] = means["covered_value"].mask(rows["has_none"].any())
            # Quarters in different units, or over different scopes, have no mean.
            is_alike = (rows.size() == 4) & (rows[["unit", "scopes"]].nunique(dropna=False) == 1).all(axis=1)
            years.append(means.join(rows[["unit", "scopes"]].last())[is_alike].reset_index().assign(year=year))
    return pd.concat(years, ignore_index=True) if years else pd.DataFrame()


def gaps_in_years(funds: QuarterEnds, yearly: pd.DataFrame) -> list[str]:
    """Say why the last finished year lacks its figures, or some of them."""
    year = max((day.year for day in funds if day.month == 12), default=None)
    quarters = {day: fund for day, fund in funds.items() if day.year == year}
    if len(quarters) < 4:
        return []
    if empty := [f"{day:%Y-%m-%d}" for day in quarters if day not in invested(quarters)]:
        return [f"it has no yearly figures for {year}, since it held no stocks on {listing(empty)}"]
    kept = set(yearly["metric"][(yearly["year"] == year) & (yearly["portfolio"] == "fund")])
    unlike = [
        metric
        for metric in INDICATORS
        if metric not in kept and (metric.startswith("pai_") or "emissions_scope1" in kept)
    ]
    if not unlike:
        return []
    return [f"its quarters of {year} differ in the unit or the scopes of {listing(unlike)}, which have no mean"]


def path_as_held(history: pd.DataFrame, funds: QuarterEnds) -> pd.DataFrame:
    """Return a record's last row of climate_path in each year, with the intensity that was held at that year's end.

    That is NaN for a year without holdings. A year that ends on the path's base date had nothing to keep.
    """
    year_ends = {day.year: (day, fund) for day, fund in funds.items() if day.month == 12 and fund.carbon}
    rows = {}
    for last, factor in history["evic_factor"].groupby(history.index.year).tail(1).items():
        day, fund = year_ends.get(last.year, (last, None))
        intensity = fund.carbon.intensity_of(fund.portfolio.weights) if fund and fund.carbon else np.nan
        if pd.offsets.BYearEnd().rollforward(day) > history.index[0] + pd.offsets.BDay():
            rows[day] = intensity, factor
    return pd.DataFrame(list(rows.values()), pd.DatetimeIndex(list(rows)), ["intensity", "evic_factor"])


def carbon_changes(funds: QuarterEnds) -> pd.DataFrame:
    """Return the rows of carbon_changes, for each year's end that follows another."""
    year_ends = [
        (day.year, fund) for day, fund in funds.items() if day.month == 12 and fund.carbon and fund.carbon.has_data
    ]
    rows = [
        {**_split_change(before, after), "year": year}
        for (earlier_year, before), (year, after) in pairwise(year_ends)
        if year == earlier_year + 1
    ]
    return pd.DataFrame(rows)


def _split_change(before: DisclosedFund, after: DisclosedFund) -> dict[str, float]:
    weights = before.portfolio.weights, after.portfolio.weights
    years = before.snapshot.accounts[str(before.provider)], after.snapshot.accounts[str(after.provider)]
    firms = after.snapshot.firms.combine_first(before.snapshot.firms)
    firms = firms.reindex(firms.index.union([*weights[0].index, *weights[1].index]).unique())
    return split_change(weights, years, firms, after.mandate.scope_names)
