"""A ``[[sources]]`` entry: where an input is, and how to read it."""

import datetime as dt
import re
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, PositiveFloat, PositiveInt, StringConstraints, model_validator

from esgflow._wording import suggestion
from esgflow.config._base import Currency, Section, SetOf, TimeZone, WholeCurrency, later_setting

Kind = Literal[
    "prices",
    "returns",
    "ratings",
    "factors",
    "macro",
    "market",
    "assets",
    "benchmark",
    "holdings",
    "fx",
    "market_caps",
    "splits",
    "metrics",
]
RELEASED = ("ratings", "metrics")  # known from their publication, or some months after their period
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

_PRICE_COLUMNS = ("ticker", "date", "price", "close", "return", "delisting", "dividend", "split", "field", "value")
MAPPABLE = {
    "prices": _PRICE_COLUMNS,
    "market": _PRICE_COLUMNS,
    "returns": ("ticker", "date", "return", "delisting", "field", "value"),
    "ratings": (
        *("ticker", "date", "published", "period_end", "year"),
        *("esg", "environmental", "social", "governance", "field", "value"),
    ),
    "factors": ("date", "mkt_rf", "smb", "hml", "rmw", "cma", "rf"),
    "macro": ("date", "series", "value"),
    "assets": (
        *("ticker", "name", "sector", "isin", "ric", "bloomberg", "alias"),
        *("currency", "exchange", "country", "industry", "nace", "issuer", "lot_size"),
    ),
    "benchmark": ("ticker", "date", "weight", "type", "name", "exchange"),
    "holdings": ("ticker", "date", "shares", "price", "value", "side", "account", "lot", "currency"),
    "fx": ("date", "currency", "base", "rate"),
    "market_caps": ("ticker", "date", "market_cap", "currency"),
    "splits": ("ticker", "date", "ratio"),
    # And any metric's name.
    "metrics": ("ticker", "date", "published", "period_end", "year", "currency", "field", "value"),
}
_PRICED = ("prices", "returns", "market")
# A setting that would be ignored is refused, because its author believes that it has an effect.
_APPLIES_TO = {
    **dict.fromkeys(("scale", "better", "scale_changes", "pillar", "score"), ("ratings",)),
    **dict.fromkeys(("provider", "date_is", "lag_months"), RELEASED),
    **dict.fromkeys(("metric", "lapse_months"), ("metrics",)),
    "multiplier": ("metrics", "market_caps"),
    "ticker": (*_PRICED, "market_caps", "splits"),
    "yahoo": _PRICED,
    "currency": (*_PRICED, "market_caps", "factors", "metrics"),
    **dict.fromkeys(("base", "inverted"), ("fx",)),
    "role": ("macro",),
    **dict.fromkeys(("adjusted", "start"), ("prices", "market")),
    "restatements": (*_PRICED, *RELEASED, "factors", "macro"),
    "missing_rows": (
        "prices",
        "returns",
        "market",
        *RELEASED,
        "factors",
        "macro",
        "fx",
        "market_caps",
        "splits",
        "benchmark",
    ),
    "frequency": (*_PRICED, "factors", "macro"),
    "unit": (*_PRICED, "factors", "macro"),
    "date": (*RELEASED, "benchmark", "holdings"),
    "log_returns": _PRICED,
    "mandate": ("holdings",),
    "series": ("macro",),
    "fred": ("macro", "fx"),
    "french": ("factors", "returns"),
}


class ScaleChange(Section):
    """From ``date`` on, the provider uses another scale. Rows from ``mixed_from`` until then are left out."""

    date: dt.date
    scale: Scale
    better: Direction | None = None
    mixed_from: dt.date | None = None


class Reading(Section):
    """Everything that decides which rows a file gives."""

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
    adjusted: bool = False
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


class Source(Reading):
    kind: Kind
    name: str | None = None
    mandate: str | None = None
    path: str | None = None
    url: str | None = None
    french: str | None = None
    fred: SetOf[str] = ()
    yahoo: SetOf[str] = ()
    start: dt.date | None = None
    timeout_seconds: PositiveFloat = 600
    restatements: Literal["latest", "first"] = later_setting("latest")
    missing_rows: Literal["keep", "withdraw"] | None = None
    lapse_months: PositiveInt | None = later_setting(None)

    @model_validator(mode="after")
    def _check(self) -> Self:
        places = [key for key in ("path", "french", "fred", "yahoo") if getattr(self, key)]
        # Beside `french` or `fred`, a url replaces the service's own address.
        if len(places) > 1 or (self.url and (self.path or self.yahoo)) or not (places or self.url):
            raise ValueError("give exactly one of path, url, french, fred and yahoo")
        if self.url and urlsplit(self.url).scheme not in ("http", "https"):
            raise ValueError("a url must start with http:// or https://")
        if self.kind == "ratings" and not self.provider:
            raise ValueError("a ratings source needs a provider")
        if self.kind == "market_caps" and isinstance(self.multiplier, dict):
            raise ValueError("the multiplier of market caps is one number")
        if self.role and len(self.fred) > 1:
            raise ValueError("a role is for one series; give each a source of its own")
        if self.kind == "holdings" and (self.url or self.name):
            raise ValueError("holdings come from a path, and go by the name of their mandate")
        for key in sorted(self.model_fields_set):
            if self.kind not in _APPLIES_TO.get(key, (self.kind,)):
                raise ValueError(f"'{key}' applies to {' and '.join(_APPLIES_TO[key])}, not to {self.kind}")
        for column in self.columns:
            if self.kind == "metrics":
                if not re.fullmatch(METRIC_NAME, column):
                    raise ValueError(f"columns: a metric's name has small letters, digits and _, unlike '{column}'")
            elif column not in (known := MAPPABLE[self.kind]):
                raise ValueError(f"columns maps {', '.join(known)}; not '{column}'.{suggestion(column, known)}")
        return self

    @property
    def label(self) -> str:
        """The name under which the warehouse keeps this source's rows. A query string may hold a key."""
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
            return f"{address.hostname}{address.path}"
        return "yahoo"

    @property
    def reading(self) -> Reading:
        """Caps and metrics are stored with their currency. Prices are converted later, so it is no part of theirs."""
        keys = set(Reading.model_fields)
        if self.kind not in ("market_caps", "metrics"):
            keys.remove("currency")
        return Reading(**{key: getattr(self, key) for key in keys})
