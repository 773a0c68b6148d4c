"""These sections set up the daily stages. docs/configuration.md explains each key."""

import datetime as dt
from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, field_validator

from esgflow.config._base import (
    BelowOne,
    Choices,
    Days,
    Lowered,
    Months,
    RiskMeasure,
    ScenarioMethod,
    Section,
    SetOf,
    Share,
    Ticker,
    later_setting,
)

AFFINITIES = (0.0, 0.25, 0.5, 0.75)
OWN_FACTORS = ("market", "beta", "residual_volatility", "momentum", "size", "esg", "carbon")
Turnover = Annotated[float, Field(ge=0, le=2)]
CostBps = Annotated[float, Field(ge=0, le=1000)]


class ScenarioSettings(Section):
    """The [scenarios] section says how tomorrow's returns are drawn, and from how many days."""

    method: ScenarioMethod = "arma_garch"
    window_days: Annotated[Days, Field(ge=100)] = 510
    max_missing_days: Annotated[int, Field(ge=0, le=20)] = 5
    draws: Annotated[int, Field(ge=100, le=1_000_000)] = 10_000
    steady_draws: bool = later_setting(False)
    max_order: Literal[0, 1, 2] = 2
    days_per_year: Annotated[float, Field(gt=0, le=1000)] = 255
    riskless_yield: Annotated[float, Field(ge=-0.1, le=0.5)] | None = None


class RiskSettings(Section):
    """The [risk] section lists the user's metrics that are styles of the risk model."""

    styles: SetOf[Lowered] = ()

    @field_validator("styles")
    @classmethod
    def _check_styles(cls, styles: tuple[str, ...]) -> tuple[str, ...]:
        if taken := sorted(set(styles) & set(OWN_FACTORS)):
            raise ValueError(f"the model has a factor '{taken[0]}' of its own. Write yours as \"PROVIDER.{taken[0]}\"")
        if twice := [name for name in styles if "." in name and name.rpartition(".")[2] in styles]:
            raise ValueError(f"'{twice[0]}' is listed with its provider and without")
        return styles


class Optimize(Section):
    """The [optimize] section says which frontiers are solved, and on which assets."""

    universe: Choices[Ticker] | None = None
    risk_measures: Choices[RiskMeasure] = ("cvar95", "cvar99", "variance")
    affinities: Choices[BelowOne] = AFFINITIES
    alphas: Choices[BelowOne] = tuple(step / 100 for step in range(100))


class Options(Section):
    """The [options] section says which options are valued, and on how many paths."""

    risk_measure: RiskMeasure = "cvar99"
    paths: Annotated[int, Field(ge=100, le=200_000)] = 20_000
    maturities: Choices[Annotated[int, Field(ge=1, le=1260)]] = (15, *range(21, 253, 21))
    moneyness: Choices[PositiveFloat] = tuple(step / 20 for step in range(10, 31))
    min_effective_share: Share = 0.05
    max_volatility_multiple: Annotated[float, Field(ge=1)] = 10


class ShadowRate(Section):
    """The [shadow_rate] section says by which methods and at which affinities the rate is found."""

    methods: Choices[Literal["min_variance", "cholesky"]] = ("cholesky", "min_variance")
    affinities: Choices[BelowOne] = tuple(sorted({*AFFINITIES, *(step / 10 for step in range(10))}))


class Backtest(Section):
    """The [backtest] section says which strategies are traded, from when and at what cost."""

    start: dt.date
    risk_measures: Choices[RiskMeasure] = ("cvar99", "variance")
    affinities: Choices[BelowOne] = AFFINITIES
    alphas: SetOf[BelowOne] = (0.0, 0.1, 0.7, 0.9)
    tangent: bool = True
    turnover_limit: Turnover = 0.004
    cost_bps: CostBps = 2
    bootstrap_draws: Annotated[int, Field(ge=100, le=1_000_000)] = 1000
    bootstrap_block_days: Days = 20


class ConfirmedPrice(Section):
    """A confirmed price is one that the user vouches for, although a check doubts it."""

    ticker: Ticker
    date: dt.date


DoubtKind = Literal["price", "split", "fx", "market_cap", "weight", "metric"]


class Confirmed(Section):
    """A confirmed number is one that the user vouches for, by the kind, subject and first date of its doubt."""

    kind: DoubtKind
    subject: Ticker
    date: dt.date


class Checks(Section):
    """The [checks] section sets the thresholds at which inputs are doubted, and when a rating lapses."""

    rating_lapse_months: Months = 24
    daily_jump: PositiveFloat = 0.5
    monthly_jump: PositiveFloat = 1.0
    stale_price_days: PositiveInt = 5
    gap_days: Annotated[int, Field(ge=4)] = 7
    scale_break_points: NonNegativeFloat = 15
    confirmed_prices: tuple[ConfirmedPrice, ...] = ()
    confirmed: tuple[Confirmed, ...] = later_setting(())

    @property
    def all_confirmed(self) -> list[tuple[DoubtKind, str, dt.date]]:
        """Return the kind, subject and date of all that either key confirms."""
        prices: list[tuple[DoubtKind, str, dt.date]] = [
            ("price", one.ticker, one.date) for one in self.confirmed_prices
        ]
        return [*prices, *((one.kind, one.subject, one.date) for one in self.confirmed)]

    def on(self, day: dt.date) -> Self:
        """Return the section without what is confirmed for later dates."""
        prices = tuple(one for one in self.confirmed_prices if one.date <= day)
        numbers = tuple(one for one in self.confirmed if one.date <= day)
        return self.model_copy(update={"confirmed_prices": prices, "confirmed": numbers})

    def confirmed_dates(self, kind: DoubtKind, subject: str) -> list[dt.date]:
        """Return the dates on which one subject's numbers of one kind are confirmed."""
        return [one[2] for one in self.all_confirmed if one[:2] == (kind, subject)]
