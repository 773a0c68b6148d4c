"""This module says what a limit declares. The declarations themselves are in ``limits``."""

import math
from dataclasses import dataclass
from typing import Literal

Form = Literal["number", "count", "flag", "tickers", "sectors", "by_sector", "by_metric"]
Need = Literal["benchmark", "scores", "sector", "country", "issuer", "emissions", "positions"]


@dataclass(frozen=True)
class Unit:
    """A unit says how a limit's figures are shown and rounded.

    Attributes:
        format: A format specification, such as ``.2%``.
        decimals: The decimals of an attainable bound. None stands for four digits, where it may be of any size.
    """

    format: str
    decimals: int | None

    @property
    def is_percent(self) -> bool:
        """Tell whether the figures are shown in percent."""
        return self.format.endswith("%")


SHARE = Unit(".2%", 4)
POINTS = Unit(".2f", 2)
MULTIPLE = Unit(".2f", 4)
STOCKS = Unit(",.0f", 4)
ANY_SIZE = Unit(",.5g", None)


@dataclass(frozen=True)
class Setting:
    """A setting says how a limit is written in a ``[mandates.NAME]`` section, and which numbers are allowed.

    Attributes:
        form: One number, a whole number, true or false, a list of tickers or sectors, or a table of numbers.
        at_least: The least number allowed.
        above: A number that all allowed ones are above.
        at_most: The greatest number allowed.
        below: A number that all allowed ones are below.
    """

    form: Form = "number"
    at_least: float | None = None
    above: float | None = None
    at_most: float | None = None
    below: float | None = None


@dataclass(frozen=True)
class Limit:
    """A limit declares the plain facts about one key of a mandate. Its rule is registered under the same key.

    Attributes:
        key: Its key in the settings, and the start of its ``limit_name`` in the views.
        title: Its name in the report.
        meaning: What it sets, for the manual, in Markdown.
        setting: How it is written. None if it follows from other settings.
        unit: How its figures are shown.
        is_floor: Whether its bound is the least value allowed, and not the most.
        needs: The data that it cannot be applied without. ``positions`` are holdings, or those of a track record.
        can_relax: Whether ``relax`` may list it.
        comes_with_climate: Whether `climate` sets it.
        is_convex: Whether its rule is. Only some objectives can keep one that is not.
        is_screen: Whether it keeps stocks out of the fund altogether.
        is_esg: Whether it counts among the ESG rules, whose cost is measured by solving without them.
        is_per_provider: Whether it must hold under each provider's scores.
        parts: The subjects of its rules, where they are always the same.
        spares_first_purchase: Whether it is left out while the fund holds nothing.
        tried_between: The ends, not included, of the bounds that its trade-off may try.
        argument: Its field in the models' ``Limits``, where that differs from the key.
        value_title: What its value is called beside its bound, where that differs from the title.
    """

    key: str
    title: str
    meaning: str
    setting: Setting | None
    unit: Unit = SHARE
    is_floor: bool = False
    needs: tuple[Need, ...] = ()
    can_relax: bool = True
    comes_with_climate: bool = False
    is_convex: bool = True
    is_screen: bool = False
    is_esg: bool = False
    is_per_provider: bool = False
    parts: tuple[str, ...] = ()
    spares_first_purchase: bool = False
    tried_between: tuple[float, float] = (-math.inf, math.inf)
    argument: str | None = None
    value_title: str | None = None

    def __hash__(self) -> int:
        return hash(self.key)  # hashing every field would show in a record's thousands of decisions

    @property
    def field(self) -> str:
        """Return the name of its field in the models' ``Limits``."""
        return self.argument or self.key

    @property
    def form(self) -> Form | None:
        """Return how it is written, or None if it has no key of its own in the settings."""
        return None if self.setting is None else self.setting.form

    @property
    def can_repair(self) -> bool:
        """Tell whether ``repair`` may list it. A limit on trades cannot be broken by what is held."""
        return (self.setting is not None or self.comes_with_climate) and "positions" not in self.needs

    @property
    def names_sectors(self) -> bool:
        """Tell whether its setting lists sectors by name."""
        return self.form in ("sectors", "by_sector")

    @property
    def unset(self) -> object:
        """Return the value that stands for no limit."""
        if self.form in ("by_sector", "by_metric"):
            return {}
        if self.form in ("tickers", "sectors"):
            return ()
        return False if self.form == "flag" else None

    def name(self, subject: str | None = None) -> "LimitName":
        """Return the name of its rule for one provider, sector, metric or part."""
        return LimitName(self, subject)

    def reachable(self, value: float) -> float:
        """Round an attainable value outwards, so that it still holds when it is typed in as the bound."""
        decimals = self.unit.decimals
        if decimals is None or 0 < abs(value) < 1e-3:
            decimals = 3 - math.floor(math.log10(abs(value) or 1.0))
        scaled = value * 10.0**decimals
        whole = math.floor(scaled + 1e-6) if self.is_floor else math.ceil(scaled - 1e-5)
        return round(whole / 10.0**decimals, max(decimals, 0))


@dataclass(frozen=True)
class LimitName:
    """A name tells one rule of a limit from its others, by the provider, sector, metric or part that it is about."""

    limit: Limit
    subject: str | None = None

    @property
    def text(self) -> str:
        """Return the name as the views store it, such as ``min_esg (lseg)``."""
        return self.limit.key if self.subject is None else f"{self.limit.key} ({self.subject})"

    @property
    def title(self) -> str:
        """Return the name as the report shows it, such as ``Score floor (lseg)``."""
        if self.subject is None or self.limit.parts == (self.subject,):
            return self.limit.title
        if self.limit.form == "by_metric":
            return f"{self.limit.title} on {self.subject.replace('_', ' ')}"
        return f"{self.limit.title} ({self.subject})"
