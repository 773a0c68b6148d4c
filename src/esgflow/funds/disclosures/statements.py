"""This module lays out SFDR's yearly statement of adverse impacts, and the tables of a fund's periodic report."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from esgflow._wording import listing
from esgflow.funds.disclosures._fund import DisclosedFund
from esgflow.funds.disclosures._years import QuarterEnds, invested, yearly_metrics
from esgflow.market.snapshot import Snapshot
from esgflow.models.carbon.figures import Portfolio
from esgflow.reference.sfdr import ALL_FUNDS, INDICATORS, LARGEST_INVESTMENTS

CASH, NO_SECTOR = "(cash)", "(no sector)"
# A fund at each quarter's end, and why it could not be valued at some.
History = tuple[QuarterEnds, Mapping[pd.Timestamp, str]]


def pai_statement(yearly: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of pai_statement, from those of ``yearly_metrics``. Each year has every indicator."""
    if yearly.empty:
        return pd.DataFrame()
    own = yearly[yearly["portfolio"] == "fund"].set_index(["year", "metric"])
    wanted = pd.MultiIndex.from_product([own.index.unique("year"), list(INDICATORS)], names=["year", "metric"])
    rows = own[["value", "unit", "coverage", "estimated_share"]].reindex(wanted).reset_index()
    numbers = rows["metric"].map(lambda metric: INDICATORS[metric].number)
    return rows.assign(indicator=numbers).fillna({"coverage": 0.0, "estimated_share": 0.0})


def managers_statement(histories: Mapping[str, History]) -> tuple[pd.DataFrame, list[str]]:
    """Return the statement over all the funds that have holdings, taken as one portfolio, and notes on its gaps.

    A year in which one of them could not be valued at a quarter's end has no statement, since a part is not the whole.
    """
    broken = {day.year: name for name, (_, problems) in histories.items() for day in problems}
    days = sorted({day for funds, _ in histories.values() for day in funds})
    years = [year for year, count in Counter(day.year for day in days).items() if count == 4]
    notes = [f"it has no {year}, when {broken[year]} could not be valued" for year in years if year in broken]
    days = [day for day in days if day.year in years and day.year not in broken]
    for name, (funds, _) in histories.items():
        if unknown := [f"{day:%Y-%m-%d}" for day in reversed(days) if day not in funds]:
            notes.append(f"it goes without {name}, whose holdings are not known for {listing(unknown, 4)}")
    parts = {day: [funds[day] for funds, _ in histories.values() if day in funds] for day in days}
    providers = Counter(fund.provider for funds in parts.values() for fund in funds)
    provider = max(providers, key=providers.__getitem__, default=None)
    if len(providers) > 1:
        notes.append(f"its funds have different providers of emissions, and it takes those of {provider} for all")
    joined = {day: _as_one(funds, provider) for day, funds in parts.items()}
    return pai_statement(yearly_metrics(invested(joined))), [f"the statement of {ALL_FUNDS}: {note}" for note in notes]


def _as_one(funds: list[DisclosedFund], provider: str | None) -> DisclosedFund:
    worth = sum(fund.portfolio.worth for fund in funds)
    values = pd.concat([fund.portfolio.weights * fund.portfolio.worth for fund in funds]).groupby(level=0).sum()
    mandate = funds[0].mandate.model_copy(update={"emissions_provider": provider})
    return replace(funds[0], mandate=mandate, portfolio=Portfolio(values / worth, worth), benchmark=values[:0])


def periodic_tables(funds: QuarterEnds, today: Snapshot) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the rows of largest_investments and of sector_shares, for each year whose end the fund was known at."""
    largest, sectors = [], []
    for year in sorted(day.year for day in funds if day.month == 12):
        quarters = [fund.portfolio.weights for day, fund in funds.items() if day.year == year]
        weights = pd.concat(quarters).groupby(level=0).sum().rename_axis("ticker") / len(quarters)
        labels = {"sector": today.sectors.reindex(weights.index), "country": today.countries.reindex(weights.index)}
        stocks = weights.to_frame("weight").assign(**labels)
        top = stocks.sort_values("weight", ascending=False, kind="stable").head(LARGEST_INVESTMENTS).reset_index()
        largest.append(top.assign(rank=top.index + 1, year=year, quarters=len(quarters)))
        shares = stocks.fillna({"sector": NO_SECTOR}).groupby("sector")["weight"].sum()
        if (cash := 1 - weights.sum()) > 1e-9:
            shares[CASH] = cash
        sectors.append(shares.reset_index().assign(year=year, quarters=len(quarters)))
    return (pd.concat(largest), pd.concat(sectors)) if largest else (pd.DataFrame(), pd.DataFrame())
