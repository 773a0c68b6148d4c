"""This module words what a mandate's settings do that its author may not expect."""

import numpy as np
import pandas as pd

from esgflow._wording import counted, listing
from esgflow.config import Config, Mandate
from esgflow.funds.problem import Problem
from esgflow.models.mandates.raters import spreads
from esgflow.models.risk.estimator import LEAST_STOCKS

UNEVEN_SPREADS = 1.5


def on_ratings(problem: Problem) -> list[str]:
    """Say which raters count, how much of the benchmark they leave out, and whether one outweighs the others."""
    mandate, scores = problem.mandate, problem.scores
    if scores is None or not mandate.uses_scores:
        return []
    weights = problem.limits.benchmark
    if weights is None:
        weights = pd.Series(1 / len(problem.tickers), problem.tickers)
    scores = scores.reindex(weights.index)
    notes = []
    if mandate.providers is None and scores.shape[1] > 1:
        notes.append(f"it lists no `providers`, so it uses all ({listing(scores, 10)}), and a new one would join them")
    is_unrated = scores.isna().any(axis=1)
    if is_unrated.any() and mandate.unrated != "keep":
        gaps = listing((f"{name} lacks {count}" for name, count in scores.isna().sum().items() if count), 10)
        notes.append(
            f"{weights[is_unrated].sum():.1%} of the benchmark is left out as unrated, in "
            f"{counted(int(is_unrated.sum()), 'stock')} ({gaps})"
        )
    if mandate.combine_scores == "mean" and mandate.uses_combined_score:
        notes += _uneven_spreads(scores)
    return notes


def _uneven_spreads(scores: pd.DataFrame) -> list[str]:
    deviations = pd.Series(spreads(scores.to_numpy(float).T, np.ones(len(scores), bool))[1][:, 0], scores.columns)
    if not deviations.max() > UNEVEN_SPREADS * deviations.min():
        return []
    return [
        f"{deviations.idxmax()} outweighs {deviations.idxmin()} in the mean score, since their scores spread by "
        f'{deviations.max():.1f} and {deviations.min():.1f} points. combine_scores = "standardised" evens that out'
    ]


def on_old_prices(close: pd.Timestamp) -> str:
    """Say that a run within a month repeats the decision of the last month's end, where prices are monthly."""
    return f"its prices are monthly, and are those of {close:%Y-%m-%d}. Each run till the next decides on them again"


def on_scenarios(mandate: Mandate, config: Config) -> list[str]:
    """Say so if its `alpha` has nothing to act on."""
    if config.scenario_method(mandate) == "factor" and mandate.alpha and not mandate.affinity:
        return ["its alpha does nothing without an affinity, since factor scenarios give all stocks one mean"]
    return []


def on_styles(problem: Problem, config: Config) -> list[str]:
    """Propose as styles the metrics that it tilts on. A flag, or a market too small for styles, gains nothing."""
    metrics, listed = problem.limits.metrics, config.risk.styles
    has_tracking_error = problem.mandate.follows_index or problem.limits.max_tracking_error is not None
    if metrics is None or not has_tracking_error or len(problem.solver.modelled) < LEAST_STOCKS:
        return []
    numeric = [name for name in problem.mandate.tilted_metrics if metrics[name].nunique() > 2]
    unlisted = [name for name in numeric if not _is_listed(name, listed)]
    if not unlisted:
        return []
    names = ", ".join(f'"{name}"' for name in [*listed, *unlisted])
    return [
        f"it tilts on {listing(unlisted)}, which the risk model does not know, so its tracking error may be "
        f"understated. Set risk.styles = [{names}]"
    ]


def _is_listed(metric: str, styles: tuple[str, ...]) -> bool:
    """Tell whether a style is that metric. A name without its provider is refused unless only one provider has it."""
    return any(metric in (style, style.rpartition(".")[2]) or style == metric.rpartition(".")[2] for style in styles)
