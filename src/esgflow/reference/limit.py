"""This module says what a limit declares. The declarations themselves are in ``limits``."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, get_args

# A setting of one of these forms is a table with a bound for each subject, or with a least and a most.
TableForm = Literal["by_sector", "by_metric", "by_factor", "range_by_ticker", "range_by_group"]
Form = Literal["number", "count", "flag", "tickers", "sectors", TableForm]
Grouping = Literal["sector", "industry", "country"]
Need = Literal["benchmark", "scores", "issuer", "emissions", "positions", Grouping]
End = Literal["least", "most"]

GROUPINGS: tuple[Grouping, ...] = get_args(Grouping)
OPEN_RANGE: dict[End, float] = {"least": 0.0, "most": 1.0}
_TABLE_FORMS = get_args(TableForm)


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
DEVIATIONS = Unit(".3f", 4)
STOCKS = Unit(",.0f", 4)
ANY_SIZE = Unit(",.5g", None)


@dataclass(frozen=True)
class Setting:
    """A setting says how a limit is written in a ``[mandates.NAME]`` section, and which numbers are allowed.

    Attributes:
        form: One number, a whole number, true or false, a list of tickers or sectors, or a table.
        at_least: The least number allowed.
        above: A number that all allowed ones are above.
        at_most: The greatest number allowed.
        below: A number that all allowed ones are below.
        words: The words that a flag may be, besides true and false.
    """

    form: Form = "number"
    at_least: float | None = None
    above: float | None = None
    at_most: float | None = None
    below: float | None = None
    words: tuple[str, ...] = ()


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
        comes_with: The keys that set it by a regulation's rules, such as `climate`.
        is_convex: Whether its rule is. Only some objectives can keep one that is not.
        is_screen: Whether it keeps stocks out of the fund altogether.
        is_esg: Whether it counts among the ESG rules, whose cost is measured by solving without them.
        is_tried_if_binding: Whether it gets a trade-off where it binds. An ESG rule always gets one.
        is_per_provider: Whether it must hold under each provider's scores.
        parts: The subjects of its rules, where they are always the same.
        spares_first_purchase: Whether it is left out while the fund holds nothing.
        tried_between: The ends, not included, of the bounds that its trade-off may try.
        argument: Its field in the models' ``Limits``, where that differs from the key.
        value_title: What its value is called beside its bound, where that differs from the title.
        setting_unit: How its setting is shown, where that differs from its figures, as a screen's may.
    """

    key: str
    title: str
    meaning: str
    setting: Setting | None
    unit: Unit = SHARE
    is_floor: bool = False
    needs: tuple[Need, ...] = ()
    can_relax: bool = True
    comes_with: tuple[str, ...] = ()
    is_convex: bool = True
    is_screen: bool = False
    is_esg: bool = False
    is_tried_if_binding: bool = False
    is_per_provider: bool = False
    parts: tuple[str, ...] = ()
    spares_first_purchase: bool = False
    tried_between: tuple[float, float] = (-math.inf, math.inf)
    argument: str | None = None
    value_title: str | None = None
    setting_unit: Unit | None = None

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
        return (self.setting is not None or bool(self.comes_with)) and "positions" not in self.needs

    @property
    def names_sectors(self) -> bool:
        """Tell whether its setting lists sectors by name."""
        return self.form in ("sectors", "by_sector")

    @property
    def names_tickers(self) -> bool:
        """Tell whether its setting lists stocks by name."""
        return self.form in ("tickers", "range_by_ticker")

    @property
    def is_table(self) -> bool:
        """Tell whether its setting has a bound, or a range, for each of several subjects."""
        return self.form in _TABLE_FORMS

    @property
    def has_ranges(self) -> bool:
        """Tell whether its setting gives each subject a least and a most weight."""
        return self.form in ("range_by_ticker", "range_by_group")

    @property
    def unset(self) -> object:
        """Return the value that stands for no limit."""
        if self.is_table:
            return {}
        if self.form in ("tickers", "sectors"):
            return ()
        return False if self.form == "flag" else None

    def needs_for(self, value: Any) -> tuple[Need, ...]:
        """Return the data that it cannot be applied without, when it is set to ``value``."""
        return (*self.needs, *value) if self.form == "range_by_group" else self.needs

    def groups_in(self, value: Any) -> dict[Grouping, list[str]]:
        """Return the sectors, industries and countries that its setting names."""
        if self.form == "range_by_group":
            return {grouping: list(ranges) for grouping, ranges in value.items()}
        return {"sector": list(value)} if self.names_sectors else {}

    def renamed(self, value: Any, tickers: Mapping[str, str]) -> Any:
        """Return its setting with the ``tickers`` of some names. Two ranges for one stock both hold."""
        if not self.has_ranges:
            return tuple(sorted({tickers.get(name, name) for name in value}))
        ranges: dict[str, tuple[float, float]] = {}
        for name, (least, most) in value.items():
            before = ranges.get(tickers.get(name, name), (least, most))
            ranges[tickers.get(name, name)] = max(least, before[0]), min(most, before[1])
        return ranges

    def name(self, subject: str | None = None) -> "LimitName":
        """Return the name of its rule for one provider, sector, metric or part."""
        return LimitName(self, subject)

    def bounds_in(self, table: Mapping[str, Any]) -> dict["LimitName", float]:
        """Return each bound of a table, by the name of its rule. A range's 0 and 1 are no bounds."""
        if not self.has_ranges:
            return {self.name(subject): bound for subject, bound in sorted(table.items())}
        if self.form == "range_by_group":
            table = {f"{grouping} {group}": ends for grouping, own in table.items() for group, ends in own.items()}
        return {
            LimitName(self, subject, end): bound
            for subject, ends in sorted(table.items())
            for end, bound in zip(OPEN_RANGE, ends, strict=True)
            if bound != OPEN_RANGE[end]
        }

    def with_bound(self, table: Mapping[str, Any], name: "LimitName", bound: float | None) -> dict[str, Any]:
        """Return a table in which one rule has another bound. None takes the rule out."""
        if name.end is None:
            others = {subject: own for subject, own in table.items() if subject != name.subject}
            return others if bound is None else {**others, str(name.subject): bound}

        def changed(ranges: Mapping[str, Any], subject: str) -> dict[str, Any]:
            ends = dict(zip(OPEN_RANGE, ranges[subject], strict=True))
            ends |= {end: default if bound is None else bound for end, default in OPEN_RANGE.items() if end == name.end}
            return {**ranges, subject: tuple(ends.values())}

        if self.form == "range_by_group":
            grouping, group = name.group
            return {**table, grouping: changed(table[grouping], group)}
        return changed(table, str(name.subject))


@dataclass(frozen=True)
class LimitName:
    """A name tells one rule of a limit from its others, by the subject that it is about, and by the end of a range."""

    limit: Limit
    subject: str | None = None
    end: End | None = None

    @property
    def is_floor(self) -> bool:
        """Tell whether the rule's bound is the least value allowed, and not the most."""
        return self.limit.is_floor if self.end is None else self.end == "least"

    @property
    def group(self) -> tuple[str, str]:
        """Return the grouping and the group that the rule is about, such as ``country`` and ``DE``."""
        if self.limit.names_sectors:
            return "sector", str(self.subject)
        grouping, _, group = str(self.subject).partition(" ")
        return grouping, group

    @property
    def _about(self) -> str | None:
        return self.subject if self.end is None else f"{self.end} in {self.subject}"

    @property
    def text(self) -> str:
        """Return the name as the views store it, such as ``min_esg (lseg)``."""
        return self.limit.key if self.subject is None else f"{self.limit.key} ({self._about})"

    @property
    def title(self) -> str:
        """Return the name as the report shows it, such as ``Score floor (lseg)``."""
        if self.subject is None or self.limit.parts == (self.subject,):
            return self.limit.title
        if self.limit.form in ("by_metric", "by_factor"):
            return f"{self.limit.title} on {self.subject.replace('_', ' ')}"
        return f"{self.limit.title} ({self._about})"

    def reachable(self, value: float) -> float:
        """Round an attainable value outwards, so that it still holds when it is typed in as the bound."""
        decimals = self.limit.unit.decimals
        if decimals is None or 0 < abs(value) < 1e-3:
            decimals = 3 - math.floor(math.log10(abs(value) or 1.0))
        scaled = value * 10.0**decimals
        whole = math.floor(scaled + 1e-6) if self.is_floor else math.ceil(scaled - 1e-5)
        return round(whole / 10.0**decimals, max(decimals, 0))


def with_limits_explained(docstring: str, limits: list[Limit]) -> str:
    """Return a class's dedented docstring, with a line for each of these limits after its other attributes."""
    lines = "".join(f"\n    {limit.field}: {limit.meaning}." for limit in limits)
    attributes, mark, rest = docstring.partition("\n\nRaises:")
    return attributes + lines + mark + rest
