"""The CVaR frontiers of `optimize` on made-up markets of several shapes, at 300 stocks and at 3,000."""

from benchmarks._measure import agree, one_core, row, span, timed
from esgflow.models.esg_valued import solve_frontier
from esgflow.models.scenarios import fit_scenario_model
from tests.models.markets import SHAPES, shaped_market


def frontiers(shape, stocks):
    """The seconds for both levels on 10,000 scenarios, and the most stocks that any portfolio holds."""
    returns, scores = shaped_market(shape, stocks)
    scenarios, seconds, most = fit_scenario_model(returns[-510:]).draw(), 0, 0
    for measure in ("cvar95", "cvar99"):
        frontier, taken = timed(solve_frontier, scenarios, scores, measure)
        agree("Failed solves", (frontier.status != "ok").sum(), 0)
        seconds, most = seconds + taken, max(most, (frontier.weights > 0).sum(axis=1).max())
    return seconds, most


def main():
    one_core()
    frontiers(SHAPES[0], 50)  # loads the compiled code
    for shape in SHAPES:
        (few, few_held), (many, many_held) = (frontiers(shape, stocks) for stocks in (300, 3000))
        measured, against = f"{span(many)}, up to {many_held} held", f"300 stocks {span(few)}, up to {few_held}"
        row(f"CVaR frontiers of 3,000 stocks, {shape}", measured, against, many / few, at_most=20)
