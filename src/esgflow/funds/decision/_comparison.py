"""This module puts a fund's target weights, scores and risk beside its benchmark's."""

import numpy as np
import pandas as pd

from esgflow.config import Mandate
from esgflow.market.snapshot import Snapshot
from esgflow.models.common import aligned
from esgflow.models.mandates.rules.shapes import Rules
from esgflow.models.risk import RiskModel
from esgflow.models.risk.contributions import split_volatility


def active_weights(mandate: Mandate, snapshot: Snapshot, weights: pd.Series, benchmark: pd.Series) -> pd.DataFrame:
    """Return the rows of active_weights, for every stock that the fund or the benchmark has."""
    both = pd.DataFrame({"weight": weights, "benchmark_weight": benchmark}).fillna(0.0)
    both = both.assign(sector=snapshot.sectors.reindex(both.index)).rename_axis("ticker").reset_index()
    return both.assign(benchmark=mandate.benchmark or snapshot.benchmark_name)


def risk_contributions(risk: RiskModel, rules: Rules, weights: pd.Series) -> pd.DataFrame:
    """Return the rows of risk_contributions, which split the tracking error as the ``rules`` measure it."""
    tracking = rules.tracking
    assert tracking is not None, "rules that are made with a risk model measure the tracking error"
    active = pd.Series(aligned(weights, rules.tickers, 0.0) - tracking.centre, rules.tickers)
    parts = split_volatility(risk, active[(tracking.specific > 0) & (active != 0)])
    return pd.concat(parts, names=["method", "item"]).reset_index(name="contribution")


def held_weights(snapshot: Snapshot, held: pd.Series) -> pd.DataFrame:
    """Return the rows of held_weights."""
    return (
        held.rename_axis("ticker").reset_index(name="weight").assign(sector=snapshot.sectors.reindex(held.index).array)
    )


def scores_by_provider(
    snapshot: Snapshot, weights: pd.Series, benchmark: pd.Series | None, held: pd.Series | None
) -> pd.DataFrame:
    """Return the rows of mandate_scores, also for the providers that the mandate does not use."""
    rows = [
        {
            "provider": provider,
            "esg": _mean(scores, weights),
            "benchmark_esg": np.nan if benchmark is None else _mean(scores, benchmark),
            "coverage": _rated_share(scores, weights),
            "held_esg": np.nan if held is None else _mean(scores, held),
            "held_coverage": np.nan if held is None else _rated_share(scores, held),
        }
        for provider, scores in snapshot.all_scores.items()
    ]
    return pd.DataFrame(rows)


def _rated_share(scores: pd.Series, weights: pd.Series) -> float:
    return float(weights[weights.index.isin(scores.index)].sum() / (weights.sum() or np.nan))


def _mean(scores: pd.Series, weights: pd.Series) -> float:
    rated = weights[weights.index.isin(scores.index)]
    return float(rated @ scores[rated.index] / rated.sum()) if rated.sum() > 0 else np.nan
