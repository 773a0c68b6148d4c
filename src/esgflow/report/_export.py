"""The tables of an export, and the reasons to refuse one."""

from collections.abc import Callable, Iterator

import pandas as pd

from esgflow._wording import counted, suggestion
from esgflow.errors import InputError, RunFailed
from esgflow.report import _carbon, _holdings, _rules
from esgflow.report._doubts import old_holdings
from esgflow.report._fund import Fund, funds_of
from esgflow.report._results import Results

ORDERS = ["ticker", "name", "isin", "side", "quantity", "shares", "price", "currency", "value", "cost"]


def funds_to_export(results: Results, name: str | None) -> list[Fund]:
    """Orders are sent as they come, so any doubt that they are the date's whole result stops the export."""
    status, reason = results.ending("mandates")
    if status == "failed":
        raise RunFailed(f"The mandates stage failed for {results.as_of}, so any stored orders are old: {reason}")
    funds = {fund.name: fund for fund in funds_of(results) if fund.summary is not None}
    if not funds:
        why = f" It was skipped: {reason}." if status == "skipped" else " Run `esgflow run` for it first."
        raise InputError(f"The mandates stage has no results for {results.as_of}.{why}")
    if name is not None and name not in funds:
        hint = suggestion(name, funds) or f" The mandates are {', '.join(funds)}."
        raise InputError(f"There is no mandate '{name}' on {results.as_of}.{hint}")
    chosen = [funds[own] for own in sorted(funds) if name in (None, own)]
    for fund in chosen:
        if not fund.has_weights or fund.lacks_orders:
            what = "has no orders" if fund.has_weights else f"has no result ({fund.status})"
            others = " --mandate exports another one alone." if len(chosen) > 1 else ""
            raise RunFailed(f"{fund.name} {what} for {results.as_of}: {fund.summary.message}.{others}")
    return chosen


def remarks(funds: list[Fund]) -> Iterator[str]:
    """For whoever sends the orders."""
    for fund in funds:
        if not fund.has_holdings:
            yield f"{fund.name}: no orders, since it has no holdings."
        elif fund.status == "hold":
            yield f"{fund.name}: no orders, since this is no day to rebalance."
        else:
            yield f"{fund.name}: {counted(len(fund('trades')), 'order')}."
        yield from (f"{fund.name}: {doubt}" for doubt in old_holdings(fund))
        if pd.notna(fund.summary.message):
            yield f"{fund.name}: {fund.summary.message}."


def orders(funds: list[Fund]) -> pd.DataFrame:
    return _of_all(funds, _orders)


def sheets(funds: list[Fund], heading: list[str]) -> dict[str, pd.DataFrame]:
    """By title. The notes start with the ``heading``."""
    status, reason = funds[0].results.ending("disclosures")
    if status == "failed":
        raise RunFailed(f"The disclosures stage failed, so only a .csv of orders can be written: {reason}")
    builders = {"Orders": _orders, "Weights": _weights, "Limits": _limits, "Disclosures": _disclosures}
    tables = {title: _of_all(funds, build) for title, build in builders.items()}
    if len(checks := _of_all(funds, _climate_rules)):
        tables["Climate rules"] = checks
    notes = [*heading, *remarks(funds)]
    if tables["Disclosures"].empty:
        notes.append(f"There are no disclosures: {reason or 'the stage disclosures gave none, or was not run'}.")
    return tables | {"Notes": pd.DataFrame({"note": notes})}


def _of_all(funds: list[Fund], build: Callable[[Fund], pd.DataFrame]) -> pd.DataFrame:
    rows = pd.concat({(fund.results.as_of, fund.name): build(fund) for fund in funds}, names=["as_of", "mandate"])
    return rows.reset_index(["as_of", "mandate"]).reset_index(drop=True)


def _orders(fund: Fund) -> pd.DataFrame:
    rows = _holdings.orders_of(fund).join(fund.results.assets(), "ticker")
    return rows.assign(side=rows["side"].str.upper())[ORDERS].round({"price": 6, "value": 2, "cost": 2})


def _weights(fund: Fund) -> pd.DataFrame:
    rows = _holdings.weights_of(fund).join(fund.results.assets(), "ticker").rename(columns={"active": "active_weight"})
    return rows.reindex(columns=["ticker", "name", "isin", "sector", "weight", "benchmark_weight", "active_weight"])


def _limits(fund: Fund) -> pd.DataFrame:
    figures = ["bound", "value", "traded_value", "relaxed_to", "shadow_price"]
    return _rules.limits_of(fund)[["limit", "limit_name", "state", *figures]]


def _disclosures(fund: Fund) -> pd.DataFrame:
    """The day's figures, and then each finished year's."""
    rows = pd.concat([fund("portfolio_metrics"), fund("yearly_metrics")])
    return rows[["year", "portfolio", "metric", "value", "unit", "coverage", "covered_value", "scopes"]]


def _climate_rules(fund: Fund) -> pd.DataFrame:
    return _carbon.checks_of(fund)[["name", "rule", "article", "status", "bound", "value", "coverage", "note"]]
