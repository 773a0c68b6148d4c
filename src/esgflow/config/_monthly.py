"""Settings of the monthly stages. docs/configuration.md explains each key."""

import datetime as dt
from typing import Annotated, Literal

from pydantic import Field, PositiveFloat, PositiveInt

from esgflow.config._base import Choices, Section


class Sort(Section):
    methods: Choices[Literal["kmeans", "simple"]] = ("kmeans", "simple")
    formation_month: Annotated[int, Field(ge=1, le=12)] = 3
    min_stocks: Annotated[int, Field(ge=8)] = 80
    kmeans_starts: PositiveInt = 10


class Regress(Section):
    min_months: Annotated[int, Field(ge=30)] = 36


class Var(Section):
    start: dt.date = dt.date(1982, 1, 1)
    min_months: Annotated[int, Field(ge=24)] = 60
    ridge: PositiveFloat = 0.1
    treasury_years: PositiveFloat = 10
    corporate_years: PositiveFloat = 20
