"""The keys of a mandate's limits are made here from their declarations."""

from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter, ValidationError, create_model

from esgflow.config._base import Lowered, Section, SetOf, Ticker, later_setting
from esgflow.reference.limit import Grouping, Limit, Setting
from esgflow.reference.limits import LIMITS

# Stored fingerprints hash a mandate's JSON, which has always had these limits, set or not. A new one needs no entry.
_ALWAYS_STORED = (
    *("max_weight", "max_sector_weight", "sector_limits", "min_esg"),
    *("exclude", "max_tracking_error", "turnover_limit"),
)


def _in_order(ends: tuple[float, ...]) -> tuple[float, ...]:
    if len(ends) != 2 or ends[0] > ends[1]:
        raise ValueError(f"give the least weight and then the most, as in [0.01, 0.05], not {list(ends)}")
    return ends


def _as_flag(value: Any) -> Any:
    """Read true and false in any of the ways that other flags may be written. Anything else is left to be checked."""
    with suppress(ValidationError):
        return TypeAdapter(bool).validate_python(value)
    return value


def _type_of(setting: Setting) -> Any:
    allowed = Field(ge=setting.at_least, gt=setting.above, le=setting.at_most, lt=setting.below)
    ends = Annotated[tuple[Annotated[float, allowed], ...], AfterValidator(_in_order)]
    types = {
        "number": Annotated[float, allowed] | None,
        "count": Annotated[int, allowed] | None,
        "flag": Annotated[Literal[(False, True, *setting.words)], BeforeValidator(_as_flag)],
        "tickers": SetOf[Ticker],
        "sectors": SetOf[str],
        "by_sector": dict[str, Annotated[float, allowed]],
        "by_metric": dict[Lowered, Annotated[float, allowed]],
        "by_factor": dict[Lowered, Annotated[float, allowed]],
        "range_by_ticker": dict[Ticker, ends],
        "range_by_group": dict[Grouping, dict[str, ends]],
    }
    return types[setting.form]


def _default_of(limit: Limit) -> object:
    return limit.unset if limit.key in _ALWAYS_STORED else later_setting(limit.unset)


if TYPE_CHECKING:
    LimitSettings = Section
else:
    LimitSettings = create_model(
        "LimitSettings",
        __base__=Section,
        **{key: (_type_of(limit.setting), _default_of(limit)) for key, limit in LIMITS.items() if limit.setting},
    )
