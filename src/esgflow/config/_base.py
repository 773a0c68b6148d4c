"""The base of every section, and value types that several sections share."""

from typing import Annotated, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

Item = TypeVar("Item")


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, validate_default=True)


# Sorted and without repeats, so that the order in which a user lists things changes nothing.
SetOf = Annotated[tuple[Item, ...], AfterValidator(lambda items: tuple(sorted(set(items))))]
Choices = Annotated[SetOf[Item], Field(min_length=1)]

BelowOne = Annotated[float, Field(ge=0, lt=1)]
Share = Annotated[float, Field(ge=0, le=1)]
Score = Annotated[float, Field(ge=0, le=100)]
RiskMeasure = Literal["variance", "cvar95", "cvar99"]
