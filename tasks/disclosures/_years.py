"""Each finished year's figures from its four quarter-ends, and why its intensity changed."""

from itertools import pairwise

import pandas as pd

from esgflow._wording import listing
from esgflow.engine.result import Context, Result
from esgflow.errors import InsufficientData
from esgflow.models.carbon.changes import split_change
from esgflow.tasks.disclosures._fund import Fund, fund_on


def add_years(result: Result, context: Context, tonight: Fund) -> None:
    funds, problems = _quarter_ends(context, tonight.name)
    if problems:
        result.notes.append(f"{tonight.name}: these quarter-ends could not be valued: {listing(problems, 3)}")
    for year in sorted({day.year for day in funds}):
        quarters = [fund for day, fund in funds.items() if day.year == year]
        if len(quarters) == 4:
            rows = pd.concat(fund.figures(at_year_end=True) for fund in quarters).groupby(["portfolio", "metric"])
            means = rows[["value", "coverage", "covered_value"]].mean(skipna=False)
            # Quarters in different units, or over different scopes, have no mean.
            is_alike = (rows.size() == 4) & (rows[["unit", "scopes"]].nunique(dropna=False) == 1).all(axis=1)
            result.add("yearly_metrics", means.join(rows[["unit", "scopes"]].last())[is_alike].reset_index(), year=year)
    year_ends = [fund for day, fund in funds.items() if day.month == 12 and fund.carbon and fund.carbon.has_data]
    for before, after in pairwise(year_ends):
        if after.snapshot.as_of.year == before.snapshot.as_of.year + 1:
            result.add("carbon_changes", [_change(before, after)], year=after.snapshot.as_of.year)


def _quarter_ends(context: Context, name: str) -> tuple[dict[pd.Timestamp, Fund], list[str]]:
    """From its holdings, or else from its record."""
    records, funds, problems = context.upstream.get("track_record"), {}, []
    recorded = {} if records is None else records.quarter_ends.get(name, {})
    has_holdings = name in context.config.mandates_with_holdings
    for day, snapshot in sorted(context.snapshot.quarter_ends.items()):
        is_known = (name in snapshot.holdings) if has_holdings else (day in recorded)
        if is_known:
            try:
                fund = fund_on(context, name, snapshot, None if has_holdings else recorded[day])
            except InsufficientData as reason:
                problems.append(f"{day:%Y-%m-%d} ({reason})")
                continue
            if len(fund.portfolio.weights):
                funds[day] = fund
    return funds, problems


def _change(before: Fund, after: Fund) -> dict[str, float]:
    firms = after.snapshot.firms.combine_first(before.snapshot.firms)
    weights = before.portfolio.weights, after.portfolio.weights
    years = before.snapshot.accounts[str(before.provider)], after.snapshot.accounts[str(after.provider)]
    return split_change(
        weights,
        years,
        firms.reindex(firms.index.union([*weights[0].index, *weights[1].index]).unique()),
        after.mandate.scope_names,
    )
