"""The mandates stage: each manager's target weights, binding limits and trades."""

from dataclasses import replace

import numpy as np
import pandas as pd

from esgflow._wording import listing
from esgflow.config import Mandate
from esgflow.errors import InsufficientData, SolverError
from esgflow.models.mandates import Limits, MandateSolution, plan_trades, solve_mandate
from esgflow.tasks.stage import Context, Result, Stage

MAX_PRICE_GAP = 0.02
FIGURES = ("expected_return", "risk", "volatility", "esg", "objective")
BLANK = dict.fromkeys(
    [*FIGURES, "score_gain", "return_given_up_bps", "volatility_added_bps", "worth", "cash_after"], np.nan
)


def compute(context: Context) -> Result:
    if not context.config.mandates:
        raise InsufficientData("no [mandates.NAME] is configured")
    result, scenarios = Result(), context.upstream["scenarios"].scenarios()
    for name, mandate in sorted(context.config.mandates.items()):
        row: dict[str, object] = {"mandate": name, "risk_measure": mandate.risk_measure, **BLANK}
        notes: list[str] = []
        try:
            row |= _manage(context, name, mandate, scenarios, result, notes)
        except (InsufficientData, SolverError) as reason:
            row["status"] = "failed" if isinstance(reason, SolverError) else "skipped"
            notes.append(str(reason))
        result.add("mandate_summary", [row | {"message": "; ".join(notes) or None}])
        subject = name if row["status"] == "ok" else f"{name} is {row['status']}"
        result.notes += [f"{subject}: {note}" for note in notes]
    solved = sum(rows["status"].iloc[0] == "ok" for rows in result.tables["mandate_summary"])
    result.summary = f"{solved} of {len(context.config.mandates)} mandates solved, {result.count('trades')} trades"
    return result


def _manage(
    context: Context, name: str, mandate: Mandate, scenarios: pd.DataFrame, result: Result, notes: list[str]
) -> dict[str, object]:
    snapshot = context.snapshot
    scores = pd.DataFrame({p: snapshot.scores[p] for p in mandate.providers or snapshot.scores}).reindex(
        scenarios.columns
    )
    if scores.dropna().empty:
        raise InsufficientData(f"no asset has a current rating from {' and '.join(scores) or 'any provider'}")
    for provider in scores:
        result.exclude(dict.fromkeys(scores.index[scores[provider].isna()], "no current rating"), provider)

    position = snapshot.holdings.get(name)
    held = None
    prices = snapshot.traded_prices
    no_trades = f"no holdings are dated {snapshot.as_of:%Y-%m-%d} or earlier"
    if position is not None:
        cash = float(position["shares"].get("CASH", 0.0))
        shares = position["shares"].drop("CASH", errors="ignore")
        prices, shares = position["price"].dropna().combine_first(prices), shares[shares > 0]
        notes += _doubts(context, position["price"], shares.index.difference(scores.dropna().index))
        worth = cash + float(shares @ prices.reindex(shares.index))
        no_trades = _unpriced(shares.index, prices) or ("" if worth > 0 else "the holdings are worth nothing")
        held = None if no_trades else shares * prices[shares.index] / worth
    if mandate.turnover_limit is not None and held is None:
        raise InsufficientData(f"its turnover cannot be measured: {no_trades}")

    limits = _limits(context, mandate, scenarios.columns, held, notes)
    year = context.config.scenarios.days_per_year

    def solve(limits: Limits, affinity: float) -> MandateSolution:
        return solve_mandate(
            scenarios, scores, limits, mandate.risk_measure, affinity=affinity, alpha=mandate.alpha, days_per_year=year
        )

    solution = solve(limits, mandate.affinity)
    result.add("mandate_limits", solution.limits, mandate=name)
    if solution.status != "ok":
        notes.append(str(solution.message))
        return {"status": solution.status}
    cares = mandate.affinity or mandate.min_esg or mandate.exclude
    own = solution.figures
    plain = (solve(replace(limits, min_esg=None, exclude=()), 0.0) if cares else solution).figures
    result.add("target_weights", solution.weights.rename_axis("ticker").reset_index(name="weight"), mandate=name)
    row: dict[str, object] = {
        **own,
        "status": "ok",
        "score_gain": own["esg"] - plain["esg"],
        "return_given_up_bps": 1e4 * year * (plain["expected_return"] - own["expected_return"]),
        "volatility_added_bps": 1e4 * np.sqrt(year) * (own["volatility"] - plain["volatility"]),
    }
    if mandate.holdings and (no_trades := no_trades or _unpriced(solution.weights.index, prices)):
        notes.append(f"no trades: {no_trades}")
    elif mandate.holdings:
        plan = plan_trades(solution.weights, shares, cash, prices, mandate.cost_bps)
        result.add("trades", plan.trades.rename_axis("ticker").reset_index(), mandate=name)
        row |= {"worth": worth, "cash_after": plan.cash}
    return row


def _doubts(context: Context, given_prices: pd.Series, ineligible: pd.Index) -> list[str]:
    """What a manager should check before sending the orders."""
    reasons = context.upstream["scenarios"].excluded
    sold = [f"{ticker} ({reasons.get(ticker, 'not rated, or not in the universe')})" for ticker in ineligible]
    gaps = (given_prices / context.snapshot.traded_prices - 1).abs()
    far = gaps.index[gaps > MAX_PRICE_GAP]
    doubts = [f"sold whole, since they cannot be modelled today: {listing(sold)}"] * bool(sold)
    return doubts + [f"the holdings' prices are used, but are far from today's close for {listing(far)}"] * bool(
        len(far)
    )


def _unpriced(tickers: pd.Index, prices: pd.Series) -> str:
    missing = sorted(set(tickers) - set(prices.index))
    return (
        f"no price as traded for {listing(missing)}; give each a price in the holdings, with 0 shares if need be"
        if missing
        else ""
    )


def _limits(context: Context, mandate: Mandate, tickers: pd.Index, held: pd.Series | None, notes: list[str]) -> Limits:
    benchmark, sectors = context.snapshot.benchmark, context.snapshot.sectors
    covered = benchmark[benchmark.index.isin(tickers)]
    if mandate.max_tracking_error is not None and covered.sum() < benchmark.sum() - 1e-9:
        if covered.sum() == 0:
            raise InsufficientData("no member of the benchmark has scenarios")
        notes.append(f"tracking error is against the {covered.sum():.1%} of the benchmark that has scenarios")
    if mandate.max_sector_weight is not None and len(loose := tickers.difference(sectors.index)):
        notes.append(f"{listing(loose)} have no sector, and count as one")
    return Limits(
        max_weight=mandate.max_weight,
        max_sector_weight=mandate.max_sector_weight,
        sector_limits=mandate.sector_limits,
        sectors=sectors,
        min_esg=mandate.min_esg,
        exclude=mandate.exclude,
        max_tracking_error=mandate.max_tracking_error,
        benchmark=covered / covered.sum() if covered.sum() > 0 else None,
        turnover_limit=mandate.turnover_limit,
        held=held,
    )


STAGE = Stage(
    "mandates",
    compute,
    reads=("scores", "sectors", "benchmark", "holdings", "traded_prices"),
    settings=("mandates",),
    needs=("scenarios",),
)
