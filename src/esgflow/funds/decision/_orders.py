"""This module turns a fund's target weights into orders for its account."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from esgflow._wording import listing
from esgflow.errors import SolverError
from esgflow.funds.account import Account
from esgflow.funds.compliance import Trading
from esgflow.funds.decision.result import Alert
from esgflow.funds.problem import Problem
from esgflow.market.snapshot import Snapshot
from esgflow.models.common import aligned
from esgflow.models.mandates import MandateSolution, TradeList, plan_trades
from esgflow.models.mandates.orders.rounding import MUCH_CASH
from esgflow.models.mandates.rules.shapes import Turnover
from esgflow.models.mandates.solution import fund_figures, is_kept

LARGE_ORDER = 0.1  # of a day's volume
TRADED_FIGURES = ("tracking_error", "esg", "names", "turnover")


@dataclass(frozen=True)
class Orders:
    """Orders have the rows of ``trades``, the summary's ``figures`` and the ``limits`` after them, and ``alerts``."""

    trades: pd.DataFrame
    figures: dict[str, float]
    limits: pd.DataFrame
    alerts: list[Alert]


def make_orders(
    problem: Problem,
    solution: MandateSolution,
    account: Account,
    snapshot: Snapshot,
    order_limits: pd.DataFrame | None,
    *,
    is_adjustment: bool,
) -> Orders:
    """Return the orders in whole shares or lots that lead from an account to a solution's weights.

    Args:
        problem: What was solved, which says what is frozen.
        solution: The target weights, with the rules that rounding works towards.
        account: The holdings and their prices, with the day's flow.
        snapshot: What was known on the day.
        order_limits: The least and the most shares in each order, if any is bounded.
        is_adjustment: Whether the solution is one, and so was rounded by eased rules.

    Raises:
        InsufficientData: A stock has no price as traded, or sales cannot cover an overdraft.
        SolverError: An order would sell more than is held.
    """
    assert solution.rules is not None, "a solution with weights has rules"
    account.require_prices(solution.weights.index)
    listings = snapshot.money.listings
    plan = plan_trades(
        solution.weights,
        account.shares,
        account.cash,
        account.prices,
        problem.mandate.cost_bps,
        rules=solution.rules,
        frozen=problem.limits.frozen,
        sell_fractions=True,
        lot_sizes=listings["lot_size"],
        order_limits=order_limits,
    )
    tickers = plan.trades.index
    after = plan.trades["shares"].add(account.shares, fill_value=0.0)
    if (after < 0).any():
        raise SolverError(f"the orders would sell more than is held of {listing(after.index[after < 0])}")
    currencies = listings["quoted_in"].reindex(tickers)
    trades = plan.trades.assign(
        price=account.quotes.reindex(tickers),
        currency=currencies,
        fx_rate=account.rates.reindex(tickers).where(currencies.notna()),
        share_of_volume=plan.trades["shares"].abs() / snapshot.volumes.reindex(tickers).replace(0.0, np.nan),
    )
    trading = Trading.of_orders(problem, account, plan.trades["shares"])
    limits = _own_limits(problem, solution, trading) if is_adjustment else plan.limits
    alerts = _broken_by_orders(limits, solution, is_cut=not plan.cut.empty)
    alerts += _on_liquidity(plan, trades, snapshot.volumes, problem.mandate.max_participation)
    if plan.cut.empty and plan.cash > (MUCH_CASH + 1 - solution.rules.invested) * account.worth:
        idle = plan.cash / account.worth
        alerts.append(Alert("holdings", f"whole shares within the limits leave {idle:.1%} in cash"))
    figures = {"worth": account.worth - account.flow, "cash_after": plan.cash} | _traded_figures(solution, trading)
    return Orders(trades.rename_axis("ticker").reset_index(), figures, limits, alerts)


def _traded_figures(solution: MandateSolution, trading: Trading) -> dict[str, float]:
    assert solution.rules is not None
    weights = aligned(trading.traded, solution.rules.tickers, 0.0)
    figures = fund_figures(solution.rules, weights / (1 - trading.cost))
    figures["turnover"] = float(np.abs(weights - np.asarray(solution.rules.held)).sum())
    return {f"traded_{name}": figures[name] for name in TRADED_FIGURES if name in figures}


def _own_limits(problem: Problem, solution: MandateSolution, trading: Trading) -> pd.DataFrame:
    """Measure an adjustment's orders by the mandate's own rules. They do not break one that was broken before."""
    rules, was_met = problem.rules(), dict(zip(solution.limits["limit_name"], solution.limits["is_met"], strict=True))
    rows: dict[str, tuple[float, bool | None]] = {}
    for rule in rules.each:
        weights = trading.seen_by(rule, rules.tickers)
        value, is_met = (0.0, True) if isinstance(rule, Turnover) else (rule.value(weights), is_kept(rule, weights))
        rows[rule.name] = value, is_met if is_met or was_met[rule.name] else None
    return pd.DataFrame(list(rows.values()), list(rows), ["value", "is_met"])


def _broken_by_orders(limits: pd.DataFrame, solution: MandateSolution, *, is_cut: bool) -> list[Alert]:
    bounds = solution.limits["relaxed_to"].fillna(solution.limits["bound"]).set_axis(solution.limits["limit_name"])
    how = "with the orders cut" if is_cut else "in whole shares"
    return [
        Alert("limit", f"{how} {row.Index} is broken: {row.value:.9g} against {bounds[row.Index]:g}")
        for row in limits.itertuples()
        if row.is_met is not None and not row.is_met
    ]


def _on_liquidity(plan: TradeList, trades: pd.DataFrame, volumes: pd.Series, cap: float | None) -> list[Alert]:
    shares = trades["share_of_volume"]
    large = shares[shares > LARGE_ORDER * (1 + 1e-9)].sort_values(ascending=False, kind="stable")
    cases = {
        f"these orders are over {LARGE_ORDER:.0%} of a day's volume": [
            f"{one} ({at:.0%})" for one, at in large.items()
        ],
        "these orders are for stocks that have hardly traded of late": trades.index[volumes.reindex(trades.index) == 0],
        "max_participation leaves these shares for later": [f"{one} {left:+,.0f}" for one, left in plan.cut.items()],
        "max_participation cannot bound these orders, which have no volume": (
            () if cap is None else trades.index.difference(volumes.index)
        ),
    }
    return [Alert("liquidity", f"{words}: {listing(stocks, 10)}") for words, stocks in cases.items() if len(stocks)]
