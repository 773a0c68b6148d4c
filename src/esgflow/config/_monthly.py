"""These sections set up the monthly stages. docs/configuration.md and docs/models/allocation.md explain each key."""

import datetime as dt
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, PositiveFloat, PositiveInt, field_validator

from esgflow.config._base import Choices, Lowered, Score, Section, SetOf, Share, Years, later_setting


class SortSettings(Section):
    """The [sort] section says how and when stocks are sorted into ESG buckets."""

    methods: Choices[Literal["kmeans", "simple"]] = ("kmeans", "simple")
    formation_month: Annotated[int, Field(ge=1, le=12)] = 3
    min_stocks: Annotated[int, Field(ge=8)] = 80
    kmeans_starts: Annotated[int, Field(gt=0, le=100_000)] = 10
    weighting: Literal["equal", "market_cap"] = later_setting("equal")
    universe: Literal["members", "all"] | None = later_setting(None)


class Regress(Section):
    """The [regress] section sets the regressions' least sample, and the size of their placebo test."""

    min_months: Annotated[int, Field(ge=30)] = 36
    placebo_shuffles: Annotated[int, Field(ge=99, le=100_000)] = 499


class SignalSettings(Section):
    """The [signals] section says which metrics are tested beside the scores, and on how much data."""

    metrics: SetOf[Lowered] = ()
    quantiles: Annotated[int, Field(ge=2, le=20)] = 5
    min_stocks: Annotated[int, Field(ge=10)] = 50
    min_months: Annotated[int, Field(ge=24)] = 36
    placebo_shuffles: Annotated[int, Field(ge=99, le=10_000)] = 499


class Var(Section):
    """The [var] section sets the VAR's sample, its ridge and the maturities of its bonds."""

    start: dt.date = dt.date(1982, 1, 1)
    min_months: Annotated[int, Field(ge=24)] = 60
    ridge: PositiveFloat = 0.1
    treasury_years: Years = 10
    corporate_years: Years = 20


def _check_pillars(weights: tuple[float, float, float]) -> tuple[float, float, float]:
    if abs(sum(weights) - 1) > 1e-3:
        raise ValueError(f"the three pillar weights must sum to 1, not {sum(weights):g}")
    environmental, social, governance = (weight / sum(weights) for weight in weights)
    return environmental, social, governance


PillarWeights = Annotated[tuple[Share, Share, Share], AfterValidator(_check_pillars)]
AllocationModel = Literal["analytical", "dynamic"]


class Allocate(Section):
    """The [allocate] section describes the long-term investor, and the cases that are solved for them."""

    gamma: Annotated[float, Field(gt=0, le=50)] = 5
    horizons: Choices[Annotated[int, Field(ge=1, le=40)]] = tuple(range(1, 16))
    paths: Annotated[int, Field(ge=200, le=200_000)] = 10_000
    training_share: Annotated[float, Field(ge=0.5, le=0.95)] = 0.8
    models: Choices[AllocationModel] = ("analytical", "dynamic")
    esg_floor: Score = 65
    pillar_weights: PillarWeights = (1 / 3, 1 / 3, 1 / 3)
    step: Annotated[float, Field(ge=0.01, le=0.5)] = 0.04
    max_change: Share = 0.08
    candidates: PositiveInt = 1500
    parameter_uncertainty: bool = False
    mean_shrinkage: Share = 0.9
    common_premium: Annotated[float, Field(ge=-0.1, le=0.3)] | None = None
    sensitivity_models: SetOf[AllocationModel] = ("analytical",)
    sensitivity_floors: SetOf[Score] = (35, 45, 55, 65, 75, 85, 95)
    sensitivity_pillars: SetOf[PillarWeights] = (
        *((0, 0, 1), (0, 1, 0), (0.1, 0.8, 0.1)),
        *((0.2, 0.1, 0.7), (0.7, 0.2, 0.1), (1, 0, 0)),
    )

    @field_validator("step")
    @classmethod
    def _check_step(cls, step: float) -> float:
        if abs(round(1 / step) * step - 1) > 1e-9:
            raise ValueError(f"the step must divide 1, as 0.04 does; {step} does not")
        return step
