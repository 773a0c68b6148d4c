"""The optimize stage solves each provider's frontiers, and finds their tangent portfolios."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from esgflow.engine.result import Context, Result, long_form
from esgflow.engine.stage import Stage
from esgflow.market.window import rated_assets
from esgflow.models.esg_valued import solve_frontier
from esgflow.progress import teller
from esgflow.tasks import scenarios


@dataclass(frozen=True)
class Tangents:
    """Tangents are the portfolios with the best ratio of reward to risk on one provider's frontiers.

    Attributes:
        weights: Their weights, (affinities, tickers).
        flags: By affinity, ``ok`` or why that tangent is doubtful.
    """

    weights: pd.DataFrame
    flags: pd.Series


TangentsByFrontier = dict[tuple[str, str], Tangents]  # by provider and risk measure


def compute(context: Context) -> Result[TangentsByFrontier]:
    """Solve the frontiers on tomorrow's scenarios, and hand on their tangents."""
    market = context.needed(scenarios.STAGE)
    result = Result[TangentsByFrontier](value={})
    returns = market.scenarios().drop(columns=list(market.halted))
    result.each(context.snapshot.scores, lambda provider: _solve_provider(context, returns, provider, result))
    points = pd.concat(result.tables["frontier"])
    if np.isnan(context.snapshot.riskless.annual_yield):
        result.notes.append(f"no tangent portfolios: {context.snapshot.riskless.source}")
    if failed := int((points["status"] != "ok").sum()):
        result.notes.append(f"{failed} solves failed")
    flagged = int((points["is_tangent"] & (points["tangent_flag"] != "ok")).sum())
    result.summary = f"{len(points):,} frontier portfolios, {points['is_tangent'].sum()} tangents ({flagged} flagged)"
    return result


def _solve_provider(context: Context, returns: pd.DataFrame, provider: str, result: Result[TangentsByFrontier]) -> None:
    settings = context.config.optimize
    scores = context.snapshot.scores[provider]
    annual_yield = context.snapshot.riskless.annual_yield
    rated, unrated = rated_assets(returns.columns, scores)
    result.exclude(unrated, provider)
    rated_scenarios = returns[rated]
    report = teller(f"optimize, the portfolios for {provider}")
    for number, measure in enumerate(settings.risk_measures):
        frontier = solve_frontier(
            rated_scenarios,
            scores,
            measure,
            affinities=settings.affinities,
            alphas=settings.alphas,
            annual_yield=annual_yield,
            days_per_year=context.config.scenarios.days_per_year,
            progress=partial(_report_among, report, number, len(settings.risk_measures)),
        )
        labels = {"provider": provider, "risk_measure": measure}
        result.add("frontier", frontier.points.reset_index(), riskless_yield=annual_yield, **labels)
        held = frontier.weights.where(frontier.weights > 0)
        result.add("frontier_weights", long_form(held, ["affinity", "alpha"], "ticker", "weight"), **labels)
        is_tangent = frontier.points["is_tangent"]
        result.value[provider, measure] = Tangents(
            weights=frontier.weights[is_tangent].droplevel("alpha"),
            flags=frontier.points.loc[is_tangent, "tangent_flag"].droplevel("alpha"),
        )


def _report_among(report: Callable[[int, int], None], number: int, frontiers: int, done: int, total: int) -> None:
    report(number * total + done, frontiers * total)


STAGE = Stage(
    name="optimize",
    cadence="daily",
    compute=compute,
    reads=("scores", "riskless"),
    settings=("optimize", "scenarios.days_per_year"),
    needs=("scenarios",),
    shows=("frontier",),
)
