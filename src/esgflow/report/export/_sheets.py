"""The tables of an export are built here, for the funds of a verdict that has been enforced."""

from collections.abc import Callable, Iterator
from functools import partial

import pandas as pd

from esgflow._wording import counted, listing
from esgflow.errors import InputError, RunFailed
from esgflow.funds.published.fund import PublishedFund, funds_of
from esgflow.funds.published.sending import Verdict
from esgflow.reference.sfdr import ALL_FUNDS
from esgflow.report.export._sfdr import yearly_sheets
from esgflow.report.funds import carbon, limits

ORDERS = ["ticker", "name", "isin", "side", "quantity", "shares", "price", "currency", "value", "cost"]


def remarks(verdict: Verdict) -> Iterator[str]:
    """Yield what the sender of the orders should know of each fund, a line at a time."""
    for name, judged in verdict.funds.items():
        fund = judged.fund
        if not fund.has_holdings:
            yield f"{name}: no orders, since it has no holdings."
        elif fund.status == "hold":
            yield f"{name}: no orders, since this is no day to rebalance."
        else:
            yield f"{name}: {counted(len(fund.rows('trades')), 'order')}."
        if judged.old_holdings:
            yield f"{name}: {judged.old_holdings}"
        if pd.notna(fund.summary.message):
            yield f"{name}: {fund.summary.message}."


def orders(verdict: Verdict) -> pd.DataFrame:
    """Return the orders of all the funds, a row each.

    Raises:
        InputError: None of the funds has holdings.
    """
    if not any(judged.fund.has_holdings for judged in verdict.funds.values()):
        names = listing(verdict.funds)
        raise InputError(f"Orders need `holdings`, and {names} has none. An .xlsx file gets the target weights.")
    return _of_all_funds(verdict, _orders)


def sheets(verdict: Verdict, heading: list[str]) -> dict[str, pd.DataFrame]:
    """Return a workbook's tables, by title.

    Args:
        verdict: The verdict on the funds to export.
        heading: The lines that the sheet of notes starts with.

    Raises:
        RunFailed: The disclosures stage failed, so its stored figures are old.
    """
    status, reason = verdict.results.ending("disclosures")
    if status == "failed":
        raise RunFailed(f"The disclosures stage failed, so only a .csv of orders can be written: {reason}")
    builders = {"Orders": _orders, "Weights": _weights, "Limits": _limits, "Disclosures": _disclosures}
    tables = {title: _of_all_funds(verdict, build) for title, build in builders.items()}
    for title, view in (("Climate rules", "climate_checks"), ("Name rules", "name_checks")):
        checks = _of_all_funds(verdict, partial(_rules, view))
        if len(checks):
            tables[title] = checks
    yearly = yearly_sheets(verdict)
    notes = [*heading, *remarks(verdict)]
    if tables["Disclosures"].empty:
        notes.append(f"There are no disclosures: {reason or 'the stage disclosures gave none, or was not run'}.")
    else:
        others = tuple(fund.name for fund in funds_of(verdict.results) if fund.name not in verdict.funds)
        is_whole = ALL_FUNDS in set(yearly.get("PAI statement", {}).get("mandate", ())) or not others
        own = [line for line in reason.splitlines() if is_whole or line.split(" ")[0].rstrip(":") in verdict.funds]
        notes += [f"Disclosures: {line}." for line in own]
    return tables | yearly | {"Notes": pd.DataFrame({"note": notes})}


def _of_all_funds(verdict: Verdict, build: Callable[[PublishedFund], pd.DataFrame]) -> pd.DataFrame:
    tables = {(verdict.results.as_of, name): build(judged.fund) for name, judged in verdict.funds.items()}
    rows = pd.concat(tables, names=["as_of", "mandate"])
    return rows.reset_index(["as_of", "mandate"]).reset_index(drop=True)


def _orders(fund: PublishedFund) -> pd.DataFrame:
    """Return the fund's orders. Sales come first, since they pay for the purchases."""
    rows = fund.rows("trades").sort_values("value").join(fund.results.assets(), "ticker")
    sides = pd.Series(["BUY" if shares > 0 else "SELL" for shares in rows["shares"]], rows.index, dtype=str)
    return rows.assign(side=sides, quantity=rows["shares"].abs())[ORDERS].round({"price": 6, "value": 2, "cost": 2})


def _weights(fund: PublishedFund) -> pd.DataFrame:
    """Return the target weights, largest first. Without a benchmark, the columns that compare with one are blank."""
    rows = fund.rows("active_weights").eval("active_weight = weight - benchmark_weight")
    rows = (rows if len(rows) else fund.rows("target_weights")).join(fund.results.assets(), "ticker")
    columns = ["ticker", "name", "isin", "sector", "weight", "benchmark_weight", "active_weight"]
    return rows.sort_values("weight", ascending=False).reindex(columns=columns)


def _limits(fund: PublishedFund) -> pd.DataFrame:
    rows = [
        row._asdict() | {"limit": limits.title_of(name), "state": limits.STATES[state]}
        for name, state, row in fund.limits
    ]
    figures = ["bound", "value", "traded_value", "relaxed_to", "shadow_price", "coverage"]
    return pd.DataFrame(rows, columns=["limit", "limit_name", "state", *figures])


def _disclosures(fund: PublishedFund) -> pd.DataFrame:
    """Return the day's figures, and then each finished year's."""
    rows = pd.concat([fund.rows("portfolio_metrics"), fund.rows("yearly_metrics")])
    return rows[["year", "portfolio", "metric", "value", "unit", "coverage", "covered_value", "scopes"]]


def _rules(view: str, fund: PublishedFund) -> pd.DataFrame:
    rows = [row._asdict() | {"name": carbon.rule_title(row.rule)} for row in carbon.checks_of(fund, view)]
    return pd.DataFrame(rows, columns=["name", "rule", "article", "status", "bound", "value", "coverage", "note"])
