"""The ESG-valued objective under a mandate's limits, through cvxpy."""

import cvxpy as cp
import numpy as np
import pandas as pd
from scipy import sparse

from esgflow.errors import InputError, SolverError
from esgflow.models._common import Array, finite
from esgflow.models._long_only import DUST, solve_precisely
from esgflow.models._tail import CVAR_LEVELS, cvar
from esgflow.models.esg_valued import Valuation
from esgflow.models.esg_valued._optimiser import RISK_MEASURES, Scenarios
from esgflow.models.mandates._building import build_rules
from esgflow.models.mandates._conflicts import explain_conflict, give_way
from esgflow.models.mandates._convex import Portfolios, constraint
from esgflow.models.mandates._cvar import minimise_cvar
from esgflow.models.mandates._limits import Limits
from esgflow.models.mandates._rules import Mean, Rules
from esgflow.models.mandates._solution import (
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
    """Minimise -alpha E[Z] + (1 - alpha) V[Z], long-only and fully invested, on (scenarios, tickers).

    ``scores`` is (tickers, providers); Z uses their mean. Only assets that every provider rates are held, and
    those that ``limits.unrated`` allows. Tracking error comes from ``risk``, or else from the scenarios.
    The figures include the daily expected_return, risk and volatility.
    """
    if risk_measure not in RISK_MEASURES or not 0 <= alpha < 1:
        raise InputError(f"The risk measure must be one of {RISK_MEASURES}, and alpha at least 0 and below 1.")
    tickers = scenarios.columns.sort_values()
    everything = Scenarios(finite(scenarios[tickers], "scenarios"))
    if risk is None and limits.max_tracking_error is not None:
        root = np.asarray(np.linalg.cholesky(days_per_year * everything.covariance.matrix), float)
        rules = build_rules(limits, tickers, scores, (root, np.zeros(len(tickers))))
    else:
        rules = scenario_rules(tickers, scores, limits, risk)
    if reason := why_nothing_is_free(rules):
        return no_portfolio(reason)
    if others := [rule.name for rule in rules.each if not rule.is_convex]:
        raise InputError(f"{others[0]} needs the objective track or max_score.")
    valuation = Valuation(affinity, days_per_year)
    eased, portfolios = rules, Portfolios(rules)
    try:
        found = _optimise(rules, everything, risk_measure, valuation, alpha)
    except SolverError:
        if portfolios.can_keep(rules.solved_for):
            raise
        found = None
    if found is None and (loosened := give_way(rules.solved_for, limits.relax, portfolios)):
        eased = rules.with_bounds(loosened)
        found = _optimise(eased, everything, risk_measure, valuation, alpha)
    if found is None:
        return infeasible(rules, explain_conflict(rules.solved_for, portfolios))
    weights, prices, figures = found
    figures = {"esg": 0.0} | fund_figures(rules, weights) | figures
    recheck(eased, weights)
    table = check_limits(rules, weights, eased, prices)
    return MandateSolution("ok", as_series(rules, weights), table, figures, rules=eased)


def scenario_rules(tickers: pd.Index, scores: pd.DataFrame, limits: Limits, risk: RiskModel | None) -> Rules:
    """On the sorted ``tickers`` that have scenarios, and what is held."""
    if risk is None:
        return build_rules(limits, tickers, scores, None)
    places = risk.tickers.get_indexer(tickers)
    if (places < 0).any():
        raise InputError(f"The risk model does not cover {tickers[places < 0][0]}.")
    return build_rules(limits, tickers, scores, (risk.loadings[places], risk.specific.to_numpy()[places]))


def _optimise(
    rules: Rules, everything: Scenarios, risk_measure: str, valuation: Valuation, alpha: float
) -> tuple[Array, dict[str, float], dict[str, float]] | None:
    """The weights, the limits' shadow prices and the figures. None if the limits cannot hold."""
    assert rules.score is not None
    # Frozen assets with scenarios are among the unknowns, since their risk counts. The others are constants.
    frozen, has_scenarios = np.nan_to_num(rules.fixed), np.arange(len(rules.tickers)) < len(everything.mean)
    held = np.flatnonzero(has_scenarios & (np.isnan(rules.fixed) | (frozen > 0)))
    fixed, outside = frozen[held] > 0, frozen * ~has_scenarios
    weights = cp.Variable(len(held), nonneg=True)
    spread = sparse.eye_array(len(frozen), format="csc")[:, held] @ weights + outside
    kept = [constraint(rule, spread) for rule in rules.solved_for]
    constraints = [*kept, cp.sum(weights) == rules.invested - outside.sum()]
    if fixed.any():
        constraints.append(weights[fixed] == frozen[held][fixed])

    # The score only shifts Z, so the objective is a multiple of the financial risk less a linear reward.
    returns, is_rated = everything.returns[:, held], rules.score.covered[held] > 0
    # An unrated asset that can be traded is neither sought nor shunned for its score.
    neutral = rules.score.values.sum() / (rules.score.covered.sum() or 1.0)
    scores = np.where(is_rated | fixed, rules.score.values[held], neutral)
    reward = alpha * valuation.value(everything.mean[held], scores)
    if risk_measure == "variance":
        matrix = everything.covariance.matrix[np.ix_(held, held)]
        multiple, unit = (1 - alpha) * (1 - valuation.affinity) ** 2, float(np.diag(matrix).mean())
        objective = cp.quad_form(weights, cp.psd_wrap(matrix / unit)) - reward / (multiple * unit) @ weights
        feasible = solve_precisely(cp.Problem(cp.Minimize(objective), constraints))
    else:
        reward += (1 - alpha) * valuation.bonus(scores)
        multiple, unit = (1 - alpha) * (1 - valuation.affinity), float(returns.std())
        level = CVAR_LEVELS[risk_measure]
        feasible = minimise_cvar(returns / unit, level, reward / (multiple * unit), weights, constraints)
    if not feasible:
        return None

    solved = np.where((weights.value > DUST) & ~fixed, weights.value, 0.0)
    weights.value = solved = solved * max(rules.invested - frozen.sum(), 0.0) / (solved.sum() or 1.0) + frozen[held]
    prices = {}
    for rule, own in zip(rules.solved_for, kept, strict=True):
        covered = spread.value @ rule.covered if isinstance(rule, Mean) else 1.0
        prices[rule.name] = multiple * unit * float(own.dual_value) * covered
    outcomes = returns @ solved
    risk = float(solved @ matrix @ solved) if risk_measure == "variance" else cvar(outcomes, CVAR_LEVELS[risk_measure])
    figures = {
        "expected_return": float(outcomes.mean()),
        "risk": risk,
        "volatility": float(outcomes.std(ddof=1)),
        "objective": multiple * risk - float(reward @ solved),
    }
    return spread.value, prices, figures
