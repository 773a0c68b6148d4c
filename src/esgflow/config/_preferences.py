"""These sections set up the preferences stage. The pages in docs/models explain each key."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from esgflow.config._base import BelowOne, Choices, Score, Section, Ticker

Exponent = Annotated[float, Field(lt=0)]
Kappa = Annotated[float, Field(ge=0, le=10)]
Gamma = Annotated[float, Field(gt=0, le=50)]


class GreenBrown(Section):
    """This section describes an investor whose risk aversion differs between green and brown assets."""

    market_exponent: Exponent = -2.5
    kappa: Kappa = 0.25
    market_score: Score | None = None
    green: Ticker | None = None
    brown: Ticker | None = None
    green_exponent: Exponent | None = None
    brown_exponent: Exponent | None = None
    horizon_months: Annotated[float, Field(gt=0, le=12_000)] = 12
    kappas: Choices[Kappa] = tuple(step / 20 for step in range(41))


class StochasticEsg(Section):
    """This section describes an investor who values wealth by ``a`` and a random ESG score by ``b``."""

    a: Annotated[float, Field(gt=0, le=1)] = 0.9
    b: BelowOne = 0.1
    gamma: Gamma = 5
    simulated_b: Choices[BelowOne] = (0.0, 0.1, 0.25)
    paths: Annotated[int, Field(ge=100, le=100_000)] = 10_000
    years: Annotated[int, Field(ge=1, le=40)] = 10
    reversion_speed: Annotated[float, Field(gt=0, le=5)] | None = None
    long_run_score: Annotated[float, Field(gt=0, le=100)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _complete(cls, keys: Any) -> Any:
        """Fill in whichever of ``a`` and ``b`` is missing, since they sum to 1."""
        if not isinstance(keys, dict):
            return keys
        for one, other in (("a", "b"), ("b", "a")):
            given = keys.get(one)
            if other not in keys and isinstance(given, int | float) and 0 < given < 1:
                return keys | {other: round(1 - given, 12)}
        if keys.get("a") == 1 or keys.get("b") == 0:
            return {"a": 1, "b": 0} | keys
        return keys

    @model_validator(mode="after")
    def _check(self) -> Self:
        if abs(self.a + self.b - 1) > 1e-9:
            raise ValueError(f"a + b must be 1, not {self.a + self.b:g}")
        if (self.reversion_speed is None) != (self.long_run_score is None):
            raise ValueError("give both reversion_speed and long_run_score, or neither")
        return self


class BenchmarkTilt(Section):
    """This section says how far a benchmark is tilted towards high scores, and at which premia that is priced."""

    tilt: NonNegativeFloat = 0.2
    target_tracking_error: Annotated[float, Field(gt=0, lt=1)] | None = None
    market_weights: Literal["benchmark", "equal"] | dict[Ticker, PositiveFloat] = "benchmark"
    score_scale: PositiveFloat = 0.01
    market_premium: Annotated[float, Field(gt=0, lt=1)] = 0.068
    premium_multiples: Choices[float] = (-1.0, -0.5, 0.0)
    dividend_yield: Annotated[float, Field(gt=0, lt=1)] = 0.02


class Preferences(Section):
    """The [preferences] section sets the sample that the three models share, and holds a section for each."""

    min_months: Annotated[int, Field(ge=12)] = 36
    coverage: Annotated[float, Field(gt=0, le=1)] = 0.9
    extreme_leverage: PositiveFloat = 5
    green_brown: GreenBrown = GreenBrown()
    stochastic_esg: StochasticEsg = StochasticEsg()
    benchmark_tilt: BenchmarkTilt = BenchmarkTilt()
