"""A firm's year sets one provider's amounts, such as emissions, beside that fiscal year's revenue and EVIC."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from esgflow.config import Checks, Config
from esgflow.market.doubts.doubt import Doubt
from esgflow.market.doubts.metrics import check_evic
from esgflow.market.doubts.rates import Rates
from esgflow.market.tables import InputTables, fetch
from esgflow.reference.climate import MONEY
from esgflow.reference.fiscal_years import fiscal_years

SAME_YEAR = pd.Timedelta(days=183)
FRESH_CAP = pd.Timedelta(days=45)
KEY = ["ticker", "dated"]


def dated_metrics(tables: InputTables, config: Config, rates: Rates) -> pd.DataFrame:
    """Return every value of a metric in order of period, with the day on which it lapses and money in the base."""
    query = """
        SELECT provider, metric, ticker, dated, known_on, value, currency, source
        FROM metric_history ORDER BY dated, known_on, provider, metric, ticker
    """
    rows = fetch(tables, query)
    if rows["currency"].notna().any():
        rows["value"] *= rates.of(rows["currency"], rows["dated"])
    by_source = {source.label: source.lapse_months for source in config.sources if source.lapse_months}
    months = rows["source"].replace(tables.moved).map(by_source).fillna(config.checks.rating_lapse_months)
    rows["lapses_on"] = rows["known_on"]
    for count, known_on in rows["known_on"].groupby(months):
        rows.loc[known_on.index, "lapses_on"] = known_on + pd.DateOffset(months=int(count))
    return rows.drop(columns="currency")


def firm_years(
    metrics: pd.DataFrame,
    provider: str,
    amounts: Sequence[str],
    caps: pd.DataFrame,
    evic_source: str | None,
    checks: Checks,
) -> tuple[pd.DataFrame, list[Doubt]]:
    """Join a provider's amounts to the firms' money figures. The provider's own figures come before any other's.

    Args:
        metrics: The rows of ``Market.metrics``.
        provider: Whose amounts count.
        amounts: The metrics to join, such as the scopes of emissions.
        caps: The date, ticker and market_cap of the given caps, by date.
        evic_source: The source of the EVIC, for a doubt.
        checks: What is confirmed.

    Returns:
        A row for each firm and fiscal year, and one more whenever more of it became known, in order of period.
        ``evic_basis`` says what stands in for the EVIC. ``year_end_evic`` is at the calendar year's end, as far as the
        caps tell. And the doubts about an EVIC, for which the cap then stands in.
    """
    given = metrics[(metrics["provider"] == provider) & metrics["metric"].isin(amounts)]
    years = given[KEY].drop_duplicates()
    money = metrics[metrics["metric"].isin(MONEY)].drop(columns="lapses_on").rename(columns={"dated": "given"})
    money = pd.merge_asof(
        money, years, left_on="given", right_on="dated", by="ticker", direction="nearest", tolerance=SAME_YEAR
    ).dropna(subset="dated")
    sources = [provider, *sorted(set(money["provider"]) - {provider})]
    events = [given, money.assign(metric=money["metric"] + "/" + money["provider"])]
    year_ends = pd.to_datetime({"year": fiscal_years(years["dated"]), "month": 12, "day": 31})
    for name, dates in (("cap", years["dated"]), ("year_end_cap", year_ends)):
        wanted = years.assign(known_on=dates.astype(caps["date"].dtype)).sort_values("known_on")
        fresh_caps = pd.merge_asof(
            wanted,
            caps.astype({"ticker": "str"}),
            left_on="known_on",
            right_on="date",
            by="ticker",
            tolerance=FRESH_CAP,
        )
        events.append(fresh_caps.dropna().rename(columns={"market_cap": "value"}).assign(metric=name))
    rows = pd.concat(events)
    wide = rows.groupby([*KEY, "known_on", "metric"])["value"].last().unstack()
    wide["lapses_on"] = given.groupby([*KEY, "known_on"])["lapses_on"].max()
    wide = wide.groupby(KEY).ffill().dropna(subset="lapses_on")

    def first_given(*columns: str) -> pd.Series:
        return wide.reindex(columns=list(columns)).bfill(axis=1).iloc[:, 0]

    revenue, evic, cap, debt = (first_given(*(f"{name}/{source}" for source in sources)) for name in MONEY)
    compared = pd.DataFrame({"evic": evic, "cap": cap.fillna(first_given("cap")), "lapses_on": wide["lapses_on"]})
    verdict = check_evic(compared.reset_index(), evic_source, checks)
    evic, cap = evic.mask(verdict.is_wrong), compared["cap"].mask(verdict.caps_are_unfit)
    basis = np.select([evic.notna(), (cap + debt).notna()], ["evic", "market_cap + debt"], "market_cap")
    evic = evic.fillna(cap + debt.fillna(0.0))
    year_end = (evic + first_given("year_end_cap") - first_given("cap")).mask(verdict.caps_are_unfit).fillna(evic)
    table = wide.reindex(columns=[*amounts, "lapses_on"])
    table = table.assign(revenue=revenue, evic=evic, evic_basis=basis, year_end_evic=year_end)
    table = table.rename_axis(columns=None).reset_index()
    return table.sort_values(["dated", "known_on", "ticker"], ignore_index=True), verdict.doubts
