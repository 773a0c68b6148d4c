"""The allocate stage divides wealth among cash, bonds and the eight ESG portfolios, over 1 to 15 years."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from esgflow._wording import counted
from esgflow.config import Config
from esgflow.engine.result import Context, Result, long_form
from esgflow.engine.stage import Stage
from esgflow.models import allocation as model
from esgflow.models.common import IMPLAUSIBLE_PREMIUM, derive_seed
from esgflow.tasks import var
from esgflow.tasks.allocate._record import record_allocation
from esgflow.tasks.allocate._study import Solved, Study

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)


def compute(context: Context) -> Result:
    """Solve every model, floor and sensitivity on each sort's VAR."""
    settings = context.config.allocate
    result = Result()

    def allocate(key: tuple[str, str]) -> None:
        provider, method = key
        for part in _study_var(context, key):
            result.include(part, provider=provider, method=method)

    result.each(context.needed(var.STAGE), allocate)
    result.summary = f"{result.count('allocation_metrics')} allocations over up to {max(settings.horizons)} years"
    if months := [len(rows) - 1 for rows in result.tables["allocation_record"]]:
        length = ("" if min(months) == max(months) else f"{min(months)} to ") + counted(max(months), "month")
        result.notes.append(f"allocation_record has only {length} out of sample: luck can decide it")
    if settings.parameter_uncertainty:
        result.notes.append("with parameter uncertainty")
    return result


def _study_var(context: Context, key: tuple[str, str]) -> Iterator[Result]:
    """Yield one VAR's rows in parts, so that the earlier ones stand if a later one lacks data."""
    config = context.config
    settings = config.allocate
    provider, method = key
    bucket_var = context.needed(var.STAGE)[key]
    seed = derive_seed(config.seed, "allocate", context.snapshot.as_of.date())
    study = Study(bucket_var, config, seed, uncertain=settings.parameter_uncertainty)
    certain = Study(bucket_var, config, seed, uncertain=False) if settings.parameter_uncertainty else None
    yield from _allocations(study, certain, config)
    yield from _sensitivities(study, config, has_pillars=provider not in config.score_pillars)
    if settings.mean_shrinkage:
        yield from _shrunk_allocations(study.shrunk(), config)
    yield _rows("simulated_moments", study.simulated_moments())
    yield from _term_structure(study, config)
    yield record_allocation(f"{provider} {method}", bucket_var.buckets, context.snapshot.macro_releases, config)

    moments = study.moments[max(settings.horizons)]
    best_premium = 12 * moments.mean[1:].max()
    if best_premium > IMPLAUSIBLE_PREMIUM:
        note = (
            f"{provider} {method}: the VAR expects {moments.assets[1 + moments.mean[1:].argmax()]} to beat cash by "
            f"{best_premium:.0%} a year. A short sample or a list of survivors gives such figures; do not plan on "
            "them, but see shrunk_allocations"
        )
        yield Result(notes=[note])


def _allocations(study: Study, certain: Study | None, config: Config) -> Iterator[Result]:
    """Yield each model's rows with and without the floor. ``certain`` is the study with known parameters, if other."""
    settings = config.allocate
    cases = [*product(settings.models, (None, settings.esg_floor)), ("equal", None), ("fair_equal", None)]
    solutions = {case: study.solve(*case, settings.pillar_weights) for case in cases}
    for (name, level), solved in solutions.items():
        labels = _case_labels(name, level)
        yield _rows("allocations", _weights(solved), **labels)
        yield _rows("allocation_metrics", _metrics(solved), **labels)
        yield _rows("wealth_quantiles", _wealth_quantiles(solved), **labels)
        if name == "dynamic":
            yearly = pd.concat({one.years: one.evaluation.yearly_weights for one in solved}, names=["horizon_years"])
            yield _rows("policy_weights", long_form(yearly, ["horizon_years", "year"], "asset", "weight"), **labels)
            yield _rows("policy_equity", _equity(yearly, study.scores(settings.pillar_weights)), **labels)
        if certain is not None and name in settings.models:
            known = certain.solve(name, level, settings.pillar_weights)
            yield _rows("allocation_survival", _survival(solved, known), **labels)


def _sensitivities(study: Study, config: Config, has_pillars: bool) -> Iterator[Result]:
    """Yield the allocations at other floors and, if the provider has pillars, at other weights of those."""
    settings = config.allocate
    cases = [("floor", level, settings.pillar_weights) for level in settings.sensitivity_floors]
    if has_pillars:
        cases += [("pillars", settings.esg_floor, weights) for weights in settings.sensitivity_pillars]
    for name, (varied, level, weights) in product(settings.sensitivity_models, cases):
        pillar_weights = "/".join(f"{weight:.3g}" for weight in weights)
        labels = _case_labels(name, level) | {"varied": varied, "pillar_weights": pillar_weights}
        solved = study.solve(name, level, weights)
        yield _rows("sensitivity_weights", _weights(solved), **labels)
        yield _rows("sensitivity_metrics", _metrics(solved), **labels)
        yield _rows("sensitivity_wealth", _wealth_quantiles(solved), **labels)


def _shrunk_allocations(shrunk: Study, config: Config) -> Iterator[Result]:
    settings = config.allocate
    for name, level in product(sorted({"analytical", *settings.sensitivity_models}), (None, settings.esg_floor)):
        solved = shrunk.solve(name, level, settings.pillar_weights)
        yield _rows("shrunk_allocations", _weights(solved), **_case_labels(name, level))
        yield _rows("shrunk_allocation_metrics", _metrics(solved), **_case_labels(name, level))


def _term_structure(study: Study, config: Config) -> Iterator[Result]:
    settings = config.allocate
    floor = model.EsgFloor(settings.esg_floor, study.scores(settings.pillar_weights))
    for years, moments in study.moments.items():
        columns = {
            "asset": moments.assets,
            "mean": 12 * moments.mean,
            "volatility": np.sqrt(12 * np.diag(moments.covariance)),
            "closed_form_weight": model.closed_form_weights(moments, settings.gamma).to_numpy(),
            "floored_closed_form_weight": model.closed_form_weights(moments, settings.gamma, floor).to_numpy(),
        }
        yield _rows("term_structure", pd.DataFrame(columns), horizon_years=years)


def _rows(table: str, rows: pd.DataFrame | list[dict[str, Any]], **labels: object) -> Result:
    part = Result()
    part.add(table, rows, **labels)
    return part


def _case_labels(name: str, level: float | None) -> dict[str, object]:
    return {"model": name, "esg_floor": np.nan if level is None else level}


def _weights(solved: list[Solved]) -> list[dict[str, object]]:
    return [
        {"horizon_years": one.years, "asset": asset, "weight": weight}
        for one in solved
        for asset, weight in one.weights.items()
    ]


def _metrics(solved: list[Solved]) -> list[dict[str, float]]:
    return [one.evaluation.measures | {"horizon_years": one.years, "shadow_price": one.shadow_price} for one in solved]


def _wealth_quantiles(solved: list[Solved]) -> pd.DataFrame:
    wealth = np.quantile([one.evaluation.wealth for one in solved], QUANTILES, axis=1).T
    by_horizon = pd.DataFrame(wealth, [one.years for one in solved], QUANTILES)
    return long_form(by_horizon, "horizon_years", "quantile", "wealth")


def _equity(weights: pd.DataFrame, scores: pd.Series) -> pd.DataFrame:
    """Return the share of the buckets in each row of ``weights``, and their mean score."""
    share = weights[scores.index].sum(axis=1)
    mean_score = weights[scores.index] @ scores / share.where(share > 1e-9)
    return pd.DataFrame({"equity_share": share, "equity_esg": mean_score}).reset_index()


def _survival(uncertain: list[Solved], certain: list[Solved]) -> list[dict[str, float]]:
    """Return, by horizon, how much of an allocation stays once the VAR's parameters are uncertain."""
    return [
        {
            "horizon_years": one.years,
            "surviving_share": np.minimum(one.weights, other.weights).sum(),
            "certainty_equivalent": one.evaluation.measures["certainty_equivalent"],
            "known_certainty_equivalent": other.evaluation.measures["certainty_equivalent"],
        }
        for one, other in zip(uncertain, certain, strict=True)
    ]


STAGE = Stage(
    name="allocate",
    cadence="monthly",
    compute=compute,
    reads=("macro_releases",),
    settings=("allocate", "var", "score_pillars"),
    revision=3,
    needs=("var",),
    shows=("allocations",),
)
