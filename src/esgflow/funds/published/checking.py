"""This module checks a published fund's rules on other orders or holdings than the night's. Nothing is stored."""

from pathlib import Path

import pandas as pd

from esgflow._wording import listing, suggestion
from esgflow.config import Reading
from esgflow.errors import InputError, InsufficientData, RunFailed
from esgflow.funds.account import Account, open_account
from esgflow.funds.changes import sources_of
from esgflow.funds.compliance import OrderRules, RuleFinding, check_account, forced_turnover
from esgflow.funds.gate import open_gate
from esgflow.funds.instructions import Instructions
from esgflow.funds.models import DayModels
from esgflow.funds.problem import Problem, state_problem
from esgflow.funds.published.fund import PublishedFund
from esgflow.market.dates import decided_moments
from esgflow.market.holdings import COLUMNS
from esgflow.market.identity import known_assets
from esgflow.market.market import Market
from esgflow.market.scenarios import fit_scenarios
from esgflow.market.snapshot import Snapshot
from esgflow.models.risk import RiskModel
from esgflow.reference.identity import Claims
from esgflow.reference.limits import CARBON_PATH
from esgflow.sources import read_file
from esgflow.sources.orders import read_orders


def check_fund(fund: PublishedFund, folder: Path, orders: Path | None, holdings: Path | None) -> pd.DataFrame:
    """Return a fund's rows of compliance, as they would be with other files.

    Args:
        fund: The fund on the date.
        folder: The warehouse.
        orders: A file of orders, or None for those of the night.
        holdings: A file of holdings, or None for those that the night had.

    Raises:
        InputError: A file cannot be read, or names a stock that is not known.
        RunFailed: The data is not enough to measure the fund.
    """
    if holdings is None and not fund.has_holdings:
        raise InputError(f"{fund.name} has no holdings for the orders to start from. Give them with --holdings.")
    day, config = pd.Timestamp(fund.results.as_of), fund.config
    alone = {"mandates": {fund.name: config.mandates[fund.name]}, "sources": sources_of(config, fund.name)}
    market = Market.published(folder, config.model_copy(update=alone))
    shares = fund.rows("trades").set_index("ticker")["shares"] if orders is None else _orders(orders, fund, market)
    if holdings is None:
        market.holdings.moments = decided_moments(fund.results.sql, market, ["mandates"])
    else:
        market.holdings.today = _holdings(holdings, fund, market)
    snapshot = Snapshot(market, day)
    if unknown := snapshot.unknown_holdings.get(fund.name):
        raise InputError(f"{holdings or f'The holdings of {fund.name}'}: {unknown}")
    instructions = Instructions.of(fund.name, snapshot)
    try:
        account = open_account(fund.name, snapshot, open_gate(snapshot), config.checks).with_flow(instructions.flow)
        account.require_prices(shares.index)
        problem = _problem(fund, market, snapshot, account, instructions)
        participation = problem.mandate.max_participation
        volumes = pd.Series(dtype=float) if participation is None else snapshot.volumes  # which takes a query
        rules = OrderRules(instructions.orders, participation, volumes)
        forced = forced_turnover(fund.status, fund.summary._asdict())
        findings = check_account(problem, account, shares.astype(float), rules, None, forced)
    except InsufficientData as reason:
        raise RunFailed(f"{fund.name} cannot be checked for {day:%Y-%m-%d}: {reason}.") from reason
    return _with_history(findings, fund)


def _orders(path: Path, fund: PublishedFund, market: Market) -> pd.Series:
    shares = read_orders(path, fund.name, pd.Timestamp(fund.results.as_of), fund.config.mandates)
    others = shares.index.difference(market.known_tickers)
    if others.empty:
        return shares
    resolver = known_assets(market.tables.sql, market.config, market.tables.moved).resolver
    tickers = {name: resolver.match(Claims(name), "position").ticker for name in others}
    if unknown := [name for name, ticker in tickers.items() if ticker is None]:
        raise InputError(f"{path}: no asset fits {listing(unknown)}.{suggestion(unknown[0], market.known_tickers)}")
    return shares.rename(tickers).groupby(level=0).sum()


def _holdings(path: Path, fund: PublishedFund, market: Market) -> pd.DataFrame:
    """Read a file as the fund's own is read."""
    source = fund.config.holdings.get(fund.name)
    settings = {} if source is None else source.model_dump(include=set(Reading.model_fields) - {"date"})
    known = known_assets(market.tables.sql, market.config, market.tables.moved)
    rows = read_file(path, Reading.model_validate(settings | {"kind": "holdings"}), known=known).table.to_pandas()
    rows = rows.assign(mandate=fund.name, date=pd.to_datetime(rows["date"])).reindex(columns=COLUMNS)
    return rows.astype({"price": float}).assign(source_file=path.name)


def _problem(
    fund: PublishedFund, market: Market, snapshot: Snapshot, account: Account, instructions: Instructions
) -> Problem:
    """State the night's problem on its stored risk model and carbon ceiling. Nothing is fitted or solved."""
    config = market.config.on(snapshot.as_of)
    method = config.scenario_method(config.mandates[fund.name])
    scenarios = {} if method is None else {method: fit_scenarios(snapshot, config, "historical")}
    problem = state_problem(config, fund.name, snapshot, DayModels(_stored_risk(fund), scenarios), None)
    ceiling = fund.rows("compliance_checks").set_index("rule")["bound"].dropna().groupby(level=0).max()
    if CARBON_PATH.text in ceiling:
        problem = problem.with_limits(carbon_ceiling=float(ceiling[CARBON_PATH.text]))
    fixed = {ticker: shares for ticker, shares in instructions.orders.items() if ticker in account.quotes}
    return problem.starting_from(account.weights(), account.weights_after(fixed), account.flow / account.worth)


def _stored_risk(fund: PublishedFund) -> RiskModel | None:
    specific = fund.results.rows("risk_specific").set_index("ticker")["variance"]
    if specific.empty:
        return None
    covariance = fund.results.rows("risk_factor_covariance").set_index(["factor", "other_factor"])["covariance"]
    covariance = covariance.unstack(fill_value=0.0)
    exposures = fund.results.rows("risk_exposures").set_index(["ticker", "factor"])["exposure"].unstack()
    exposures = exposures.reindex(index=specific.index, columns=covariance.index).fillna(0.0)
    return RiskModel(exposures, covariance, specific, pd.DataFrame())


def _with_history(findings: list[RuleFinding], fund: PublishedFund) -> pd.DataFrame:
    """Give a breach that the night had in its holdings too the date and the cause that are stored for it."""
    rows = pd.DataFrame(findings, columns=RuleFinding._fields)
    stored = fund.rows("compliance").query("moment == 'before' and status == 'breached'").set_index("rule")
    is_breached = rows["status"] == "breached"
    is_old = is_breached & rows["rule"].isin(rows["rule"][is_breached & (rows["moment"] == "before")])
    since = stored["since"].reindex(rows["rule"]).set_axis(rows.index).where(is_old)
    causes = stored["cause"].reindex(rows["rule"]).set_axis(rows.index).where(is_old & (rows["cause"] == "passive"))
    return rows.assign(
        since=since.fillna(pd.Timestamp(fund.results.as_of)).where(is_breached), cause=causes.fillna(rows["cause"])
    )
