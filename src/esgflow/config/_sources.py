"""A ``[[sources]]`` entry says where an input is, and how to read it."""

import datetime as dt
import re
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, PositiveFloat, StringConstraints, model_validator

from esgflow._secrets import public_path
from esgflow._wording import suggestion
from esgflow.config._base import Currency, Months, Seconds, Section, SetOf, TimeZone, WholeCurrency, later_setting
from esgflow.reference.instructions import Action
from esgflow.reference.source_kinds import KINDS, kinds_with_setting

Scale = Literal[
    "0-100", "0-10", "0-5", "0-1", "1-10", "1-5", "1-4", "risk", "msci", "reprisk", "refinitiv", "iss", "cdp", "moodys"
]
METRIC_NAME = "[a-z][a-z0-9_]*"
Direction = Literal["higher", "lower"]
# The series that each role replaces. The models know it by the first name.
US_SERIES = {
    "short_yield": ("TB3MS",),
    "long_yield": ("GS10", "DGS10"),
    "corporate_yield": ("BAA",),
    "cpi": ("CPIAUCSL", "CPI"),
}


def _check_kind(key: str) -> str:
    if key not in KINDS:
        raise ValueError(f"should be one of {', '.join(KINDS)}; not '{key}'.{suggestion(key, KINDS)}")
    return key


def _is_web_address(text: str) -> bool:
    try:
        return urlsplit(text).scheme in ("http", "https")
    except ValueError:  # whose message would repeat a part of it
        return False


def _as_text(account: object) -> object:
    return str(account) if isinstance(account, int) else account


class ScaleChange(Section):
    """A provider uses another scale from ``date`` on. Rows from ``mixed_from`` until then are left out."""

    date: dt.date
    scale: Scale
    better: Direction | None = None
    mixed_from: dt.date | None = None


class Reading(Section):
    """A reading holds every setting that decides which rows a file gives. docs/configuration.md explains each.

    Its JSON is hashed with each stored file, so its fields keep their names and their order.
    """

    kind: str
    sheet: str | None = None
    member: str | None = None
    columns: dict[str, str] = Field(default_factory=dict)
    ignore_columns: SetOf[str] = ()
    missing_values: tuple[float | str, ...] = ()
    time_zone: TimeZone | None = None
    encoding: str | None = None
    separator: Annotated[str, StringConstraints(min_length=1, max_length=1)] | None = None
    decimal: Literal[".", ","] | None = None
    day_first: bool | None = None
    frequency: Literal["daily", "monthly"] | None = None
    unit: Literal["percent", "decimal"] | None = None
    log_returns: bool | None = None
    ticker: str | None = None
    adjusted: bool | None = None
    series: str | None = None
    provider: Annotated[str, StringConstraints(strip_whitespace=True, to_lower=True, min_length=1)] | None = None
    scale: Scale | None = None
    better: Direction | None = None
    scale_changes: tuple[ScaleChange, ...] = ()
    pillar: Literal["esg", "environmental", "social", "governance"] | None = None
    score: Literal["environmental", "social", "governance"] | None = None
    date: dt.date | None = None
    date_is: Literal["published", "period_end"] | None = None
    lag_months: Annotated[int, Field(ge=0, le=36)] | None = None
    role: Literal["short_yield", "long_yield", "corporate_yield", "cpi"] | None = later_setting(None)
    currency: Currency | None = later_setting(None)
    base: WholeCurrency | None = later_setting(None)
    inverted: bool = later_setting(False)
    metric: Annotated[str, StringConstraints(pattern=f"^{METRIC_NAME}$")] | None = later_setting(None)
    multiplier: PositiveFloat | dict[str, PositiveFloat] | None = later_setting(None)
    bad_rows: Literal["refuse", "skip"] = later_setting("refuse")
    account: Annotated[str, BeforeValidator(_as_text), Field(min_length=1)] | None = later_setting(None)
    action: Action | None = later_setting(None)


class Source(Reading):
    """A source is a reading, together with the place of its files and what to do when they change."""

    kind: Annotated[str, AfterValidator(_check_kind)]
    name: str | None = None
    mandate: str | None = None
    path: str | None = None
    url: str | None = None
    french: str | None = None
    fred: SetOf[str] = ()
    yahoo: SetOf[str] = ()
    start: dt.date | None = None
    timeout_seconds: Annotated[Seconds, Field(gt=0)] = 600
    restatements: Literal["latest", "first"] = later_setting("latest")
    missing_rows: Literal["keep", "withdraw"] | None = None
    lapse_months: Months | None = later_setting(None)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_place()
        self._check_settings()
        self._check_columns()
        return self

    def _check_place(self) -> None:
        places = [key for key in ("path", "french", "fred", "yahoo") if getattr(self, key)]
        # Beside `french` or `fred`, a url replaces the service's own address.
        if len(places) > 1 or (self.url and (self.path or self.yahoo)) or not (places or self.url):
            raise ValueError("give exactly one of path, url, french, fred and yahoo")
        if self.url and not _is_web_address(self.url):
            raise ValueError("a url must start with http:// or https://")
        if any(_is_web_address(place) for place in (self.path, self.french, *self.fred, *self.yahoo) if place):
            raise ValueError("an address belongs in `url`")

    def _check_settings(self) -> None:
        if KINDS[self.kind].needs_provider and not self.provider:
            raise ValueError(f"a {self.kind} source needs a provider")
        if self.kind == "market_caps" and isinstance(self.multiplier, dict):
            raise ValueError("the multiplier of market caps is one number")
        if self.role and len(self.fred) > 1:
            raise ValueError("a role is for one series; give each a source of its own")
        if self.kind == "holdings" and (self.url or self.name):
            raise ValueError("holdings come from a path, and go by the name of their mandate")
        if self.kind == "holdings" and self.bad_rows == "skip":
            raise ValueError("bad_rows cannot skip holdings, since orders for a part of a fund would be wrong")
        if self.kind == "instructions" and self.bad_rows == "skip":
            raise ValueError("bad_rows cannot skip instructions, since each must be followed")
        # A setting that would be ignored is refused, because its author believes that it has an effect.
        for setting in sorted(self.model_fields_set):
            kinds = kinds_with_setting(setting)
            if kinds and self.kind not in kinds:
                raise ValueError(f"'{setting}' applies to {' and '.join(kinds)}, not to {self.kind}")

    def _check_columns(self) -> None:
        kind = KINDS[self.kind]
        for role in self.columns:
            if kind.names_its_values:
                if not re.fullmatch(METRIC_NAME, role):
                    raise ValueError(f"columns: a metric's name has small letters, digits and _, unlike '{role}'")
            elif role not in kind.roles:
                hint = suggestion(role, kind.roles)
                raise ValueError(f"columns maps {', '.join(kind.roles)}; not '{role}'.{hint}")

    @property
    def label(self) -> str:
        """Return the name under which the warehouse keeps this source's rows."""
        if self.mandate:
            return f"holdings:{self.mandate}"
        parts = [self.provider or self.kind, self._place(), self.member, self.sheet, self.pillar]
        if self.kind == "metrics" and self.provider:  # one file may have a provider's ratings too
            parts.append("metrics")
        return self.name or ":".join(part for part in parts if part)

    def _place(self) -> str:
        if self.path:
            return self.path
        if self.french:
            return f"french/{self.french}"
        if self.fred:
            return "fred"
        if self.url:
            address = urlsplit(self.url)
            return f"{address.hostname}{public_path(address.path)}"
        return "yahoo"

    @property
    def reading(self) -> Reading:
        """Return the settings that decide this source's rows. ``currency`` is one only if the rows store it."""
        keys = set(Reading.model_fields)
        if not KINDS[self.kind].stores_currency:
            keys.remove("currency")
        return Reading(**{key: getattr(self, key) for key in keys})
