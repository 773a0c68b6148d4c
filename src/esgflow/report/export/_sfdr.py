"""These sheets hold what SFDR asks for the last finished year: the statement, and the periodic report's tables."""

import numpy as np
import pandas as pd

from esgflow.funds.published.fund import funds_of
from esgflow.funds.published.sending import Verdict
from esgflow.reference.sfdr import ALL_FUNDS, INDICATORS

_FIGURES = ["value", "unit", "coverage", "estimated_share"]


def yearly_sheets(verdict: Verdict) -> dict[str, pd.DataFrame]:
    """Return those of the sheets that have rows, by title. The manager's own statement needs all of its funds."""
    results, names = verdict.results, list(verdict.funds)
    is_whole = all(fund.name in names for fund in funds_of(results) if fund.has_holdings)

    def own(view: str, order: str, mandates: list[str]) -> pd.DataFrame:
        rows = results.rows(view, order=f"mandate, {order}")
        return rows[rows["mandate"].isin(mandates)]

    largest = _last_year(own("largest_investments", "rank", names)).join(results.assets(), "ticker")
    key = ["as_of", "mandate", "year"]
    tables = {
        "PAI statement": _statement(own("pai_statement", "year", [ALL_FUNDS, *names] if is_whole else names)),
        "Largest investments": largest[
            [*key, "rank", "name", "ticker", "isin", "sector", "weight", "country", "quarters"]
        ],
        "Sector shares": _last_year(own("sector_shares", "weight DESC", names))[[*key, "sector", "weight", "quarters"]],
    }
    return {title: rows for title, rows in tables.items() if len(rows)}


def _last_year(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["year"] == rows["year"].max()]


def _statement(rows: pd.DataFrame) -> pd.DataFrame:
    """Set each indicator's last year beside the year before, in the regulation's order."""
    key = ["mandate", "year", "metric"]
    before = rows.assign(year=rows["year"] + 1).set_index(key)[_FIGURES].add_suffix("_year_before")
    places = {metric: place for place, metric in enumerate(INDICATORS)}
    last = _last_year(rows).join(before, key)
    last = last.assign(place=last["metric"].map(places)).sort_values(["mandate", "place"])
    is_not_held = (last["indicator"] == 6) & (last["coverage"] > 1 - 1e-9)
    is_scope = last["metric"].str.startswith("emissions_scope")
    lacks_a_scope = (last["value"].isna() & is_scope).groupby(last["mandate"]).transform("any")
    is_partial = lacks_a_scope & ~is_scope & (last["indicator"] <= 3) & last["value"].notna()
    cases = {"lacks_a_scope": is_partial, "measured": last["value"].notna(), "not_held": is_not_held}
    status = np.select(list(cases.values()), list(cases), "no_data")
    last = last.assign(name=[INDICATORS[metric].title for metric in last["metric"]], status=status)
    return last[["as_of", "mandate", "year", "indicator", "name", "metric", "status", *_FIGURES, *before]]
