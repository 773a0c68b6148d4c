"""Every section has one base, and several share these types of value."""

from typing import Annotated, Literal, TypeVar
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, StringConstraints

from esgflow.reference.currencies import check_currency, check_whole_currency
from esgflow.reference.tickers import plain_ticker

Item = TypeVar("Item")
# With this as their context, settings are written without the keys on which no result rests.
FOR_RESULTS = "results"


class Section(BaseModel):
    """A section is a table of the configuration. It is frozen, and refuses unknown keys, NaN and infinity.

    Fingerprints take in its JSON, so a change to its fields or their order makes stored results out of date.
    """

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, validate_default=True, hide_input_in_errors=True
    )


def later_setting(default: Item) -> Item:
    """Declare a key that came after its section's release. At its default it leaves the fingerprint as it was."""
    return Field(default, exclude_if=lambda value: value == default)


def _check_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"'{name}' is not a time zone, such as America/New_York") from None
    return name


TimeZone = Annotated[str, AfterValidator(_check_zone)]
Ticker = Annotated[str, AfterValidator(plain_ticker)]
Lowered = Annotated[str, StringConstraints(strip_whitespace=True, to_lower=True)]
Currency = Annotated[str, AfterValidator(check_currency)]
WholeCurrency = Annotated[str, AfterValidator(check_whole_currency)]

# Sorted and without repeats, so that the order in which a user lists things changes nothing.
SetOf = Annotated[tuple[Item, ...], AfterValidator(lambda items: tuple(sorted(set(items))))]
Choices = Annotated[SetOf[Item], Field(min_length=1)]

# These bounds are far beyond any use. Past them a date or a timer would overflow, or the work would never end.
Days = Annotated[int, Field(gt=0, le=25_000)]
Months = Annotated[int, Field(gt=0, le=12_000)]
Years = Annotated[float, Field(gt=0, le=1000)]
Seconds = Annotated[float, Field(ge=0, le=1e9)]

BelowOne = Annotated[float, Field(ge=0, lt=1)]
Share = Annotated[float, Field(ge=0, le=1)]
Score = Annotated[float, Field(ge=0, le=100)]
RiskMeasure = Literal["variance", "cvar95", "cvar99"]
ScenarioMethod = Literal["arma_garch", "factor", "historical"]
