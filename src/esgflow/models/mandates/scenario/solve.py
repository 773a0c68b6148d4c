"""This module finds the weights of a fund with the ESG-valued objective, or why its limits cannot hold."""

import numpy as np
import pandas as pd

from esgflow._wording import either
from esgflow.errors import InputError, SolverError
from esgflow.models.common import finite
from esgflow.models.esg_valued import Valuation
from esgflow.models.esg_valued.optimiser import RISK_MEASURES, Scenarios
from esgflow.models.mandates._conflicts import explain_conflict, give_way
from esgflow.models.mandates.limits import Limits, with_tickers_resolved
from esgflow.models.mandates.rules.building import build_rules
from esgflow.models.mandates.rules.shapes import Rules
from esgflow.models.mandates.solution import (
    MandateSolution,
    as_series,
    check_limits,
    fund_figures,
    infeasible,
    no_portfolio,
    recheck,
    why_nothing_is_free,
)
from esgflow.models.risk import RiskModel
from esgflow.reference.objectives import INDEX_OBJECTIVES


def solve_mandate(
    scenarios: pd.DataFrame,
    scores: pd.DataFrame,
    limits: Limits,
    risk_measure: str = "cvar95",
    *,
    affinity: float = 0.0,
    alpha: float = 0.0,
    days_per_year: float = 255,
    risk: RiskModel | None = None,
) -> MandateSolution:
    """Find the long-only weights that minimise -alpha E[Z] + (1 - alpha) V[Z], where Z is the ESG-valued return.

    Args:
        scenarios: Tomorrow's log returns, (scenarios, tickers).
        scores: Scores from 0 to 100, (tickers, providers). Z uses their mean. Only the assets that every provider
            rates are held, and those that ``limits.unrated`` allows.
        limits: The limits, all of which must be convex.
        risk_measure: The measure V, which is ``variance``, ``cvar95`` or ``cvar99``.
        affinity: How much the score counts in Z, from 0 to below 1.
        alpha: How much the mean counts against risk, from 0 to below 1.
        days_per_year: The trading days in a year, over which a score's worth is spread.
        risk: The annual risk model for tracking error. Without it, that comes from the scenarios.

    Returns:
        The weights and each limit's value. Its figures include the daily expected_return, risk and volatility. If the
        limits cannot hold, the solution is ``infeasible`` and says why.

    Raises:
        InputError: An argument is out of range, or a limit lacks its data or is not convex.
        SolverError: No weights were found although the limits can hold, or they fail the recheck.
    """
    from esgflow.models.mandates._convex import ConvexOracle  # slow to import
    from esgflow.models.mandates.scenario._valued import optimise

    if risk_measure not in RISK_MEASURES or not 0 <= alpha < 1:
        raise InputError(f"The risk measure must be one of {RISK_MEASURES}, and alpha at least 0 and below 1.")
    tickers = scenarios.columns.sort_values()
    limits = with_tickers_resolved(limits, tickers if risk is None else tickers.union(risk.tickers), scores)
    returns = Scenarios(finite(scenarios[tickers], "scenarios"))
    if risk is None and limits.max_tracking_error is not None:
        root = np.asarray(np.linalg.cholesky(days_per_year * returns.covariance.matrix), float)
        rules = build_rules(limits, tickers, scores, (root, np.zeros(len(tickers))))
    else:
        rules = scenario_rules(tickers, scores, limits, risk)
    if reason := why_nothing_is_free(rules):
        return no_portfolio(reason)
    if others := [rule.name for rule in rules.each if not rule.is_convex]:
        raise InputError(f"{others[0]} needs the objective {either(INDEX_OBJECTIVES)}.")
    valuation = Valuation(affinity, days_per_year)
    oracle = ConvexOracle(rules)
    eased = rules
    try:
        optimum = optimise(rules, returns, risk_measure, valuation, alpha)
    except SolverError:
        if oracle.can_keep(rules.solved_for):
            raise
        optimum = None
    loosened = give_way(rules.solved_for, limits.relax, oracle) if optimum is None else None
    if loosened:
        eased = rules.with_bounds(loosened)
        optimum = optimise(eased, returns, risk_measure, valuation, alpha)
    if optimum is None:
        return infeasible(rules, explain_conflict(rules.solved_for, oracle))
    weights, prices, figures = optimum
    figures = {"esg": np.nan} | fund_figures(rules, weights) | figures
    recheck(eased, weights)
    table = check_limits(rules, weights, eased, prices)
    return MandateSolution("ok", as_series(rules, weights), table, figures, rules=eased)


def scenario_rules(tickers: pd.Index, scores: pd.DataFrame | None, limits: Limits, risk: RiskModel | None) -> Rules:
    """Return the rules on the sorted ``tickers`` that have scenarios, and what is held."""
    if risk is None:
        return build_rules(limits, tickers, scores, None)
    places = risk.tickers.get_indexer(tickers)
    if (places < 0).any():
        raise InputError(f"The risk model does not cover {tickers[places < 0][0]}.")
    factors = risk.loadings[places], risk.specific.to_numpy()[places]
    return build_rules(limits, tickers, scores, factors, exposures=risk.exposures)
