"""This module holds a ``[mandates.NAME]`` section. docs/mandates.md explains each key."""

import datetime as dt
import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    SerializationInfo,
    SerializerFunctionWrapHandler,
    ValidationError,
    model_serializer,
    model_validator,
)

from esgflow._wording import suggestion
from esgflow.config._base import (
    FOR_RESULTS,
    BelowOne,
    Choices,
    Lowered,
    RiskMeasure,
    ScenarioMethod,
    Section,
    later_setting,
)
from esgflow.config._contradictions import find_contradictions
from esgflow.config._daily import CostBps
from esgflow.config._explain import explain
from esgflow.config._inheritance import Change, after_changes
from esgflow.config._limit_settings import LimitSettings
from esgflow.config._mandate_checks import idle_keys
from esgflow.config._preferences import BenchmarkTilt, Exponent, Gamma, GreenBrown, Kappa, StochasticEsg
from esgflow.reference.climate import STANDARDS, YEARLY_CUT, Exclusion
from esgflow.reference.fund_names import NAME_STANDARDS, QUALIFYING_SHARE, SUSTAINABLE
from esgflow.reference.limit import Limit, LimitName, Need
from esgflow.reference.limits import ACCOUNT_LIMITS, LIMITS
from esgflow.reference.objectives import OBJECTIVES, Objective

if TYPE_CHECKING:
    ObjectiveKey = str
else:
    ObjectiveKey = Literal[tuple(OBJECTIVES)]

# Stored fingerprints hash a mandate's JSON with its keys in this order. A new key follows them, and needs no entry.
_STORED_ORDER = """
    risk_measure affinity alpha max_weight max_sector_weight sector_limits min_esg providers exclude max_tracking_error
    benchmark unrated turnover_limit holdings holdings_decimal cost_bps objective risk_aversion max_active_weight
    max_active_sector_weight max_active_country_weight max_benchmark_multiple min_esg_gain exclude_worst within_sectors
    exclude_sectors screens max_metric min_metric max_names min_weight min_trade cash_buffer ucits rebalance calendar
    relax start climate carbon_cut carbon_yearly_cut scopes emissions_provider path_base evic_adjustment
"""


def _check_calendar(name: str) -> str:
    from esgflow.reference.exchanges import calendar_names, exchange_code  # slow to import, and seldom needed

    code = exchange_code(name)
    if code is None:
        raise ValueError(f"'{name}' is no known exchange, such as XNYS.{suggestion(name, calendar_names())}")
    return code


Exchange = Annotated[str, AfterValidator(_check_calendar)]
Changes = Annotated[
    tuple[Change, ...], AfterValidator(lambda changes: tuple(sorted(changes, key=lambda change: change.first_day)))
]


class ExchangeCosts(Section):
    """These costs come on top of `cost_bps` on one exchange, as a stamp duty does."""

    buy_bps: CostBps = 0
    sell_bps: CostBps = 0


class Mandate(LimitSettings):
    """A mandate holds one fund's settings: those below, and a key for each limit in ``reference/limits.py``.

    The keys are those before any of its ``changes``. ``on`` gives the mandate of one day.
    """

    objective: ObjectiveKey = later_setting("esg_valued")
    risk_measure: RiskMeasure = "cvar95"
    affinity: BelowOne = 0.0
    alpha: BelowOne = 0.0
    scenarios: ScenarioMethod | None = later_setting(None)
    risk_aversion: PositiveFloat = later_setting(10.0)
    tilt: NonNegativeFloat = later_setting(BenchmarkTilt().tilt)
    kappa: Kappa = later_setting(GreenBrown().kappa)
    market_exponent: Exponent = later_setting(GreenBrown().market_exponent)
    b: BelowOne = later_setting(StochasticEsg().b)
    gamma: Gamma = later_setting(StochasticEsg().gamma)
    signal: Lowered | None = later_setting(None)

    benchmark: str | None = later_setting(None)
    providers: Choices[Lowered] | None = None
    combine_scores: Literal["mean", "standardised"] = later_setting("mean")
    unrated: Literal["exclude", "keep"] | None = later_setting(None)
    within_sectors: bool = later_setting(False)
    relax: tuple[str, ...] = later_setting(())

    holdings: str | None = None
    holdings_decimal: Literal[".", ","] | None = None
    cost_bps: CostBps = 2
    rebalance: Literal["daily", "weekly", "monthly", "quarterly"] = later_setting("daily")
    calendar: Exchange | None = later_setting(None)
    start: dt.date | None = later_setting(None)

    climate: Literal["paris_aligned", "transition"] | None = later_setting(None)
    scopes: Choices[Literal[1, 2, 3]] | None = later_setting(None)
    emissions_provider: Lowered | None = later_setting(None)
    path_base: Literal["fund", "ceiling"] = later_setting("fund")
    evic_adjustment: bool = later_setting(True)

    extends: str | None = later_setting(None)
    changes: Changes = later_setting(())
    repair: tuple[str, ...] = later_setting(())
    max_participation: Annotated[float, Field(gt=0, le=1)] | None = later_setting(None)
    costs: dict[Exchange, ExchangeCosts] = later_setting({})
    fee_bps: CostBps = later_setting(0)

    exclude_worst_by: Literal["count", "weight"] = later_setting("count")
    ucits_buffer: Annotated[float, Field(ge=0, le=0.5)] = later_setting(0.0)
    name_rules: Literal["transition", "social", "environmental", "sustainable"] | None = later_setting(None)
    qualifies: Lowered | None = later_setting(None)
    title: Annotated[str, Field(min_length=1, max_length=120)] | None = later_setting(None)

    def on(self, day: dt.date) -> Self:
        """Return the mandate as it stands on ``day``. That can tell any earlier day's too, but no later one's."""
        if not self.changes:
            return self
        day = dt.date(day.year, day.month, day.day)
        return self._after([change for change in self.changes if change.first_day <= day])

    def _after(self, changes: Sequence[Change]) -> Self:
        if not changes:
            return self.model_copy(update={"changes": ()})
        keys, history = after_changes(self.model_dump(exclude_defaults=True, exclude={"changes"}), changes)
        return self.model_validate(keys).model_copy(update={"changes": history})

    @property
    def versions(self) -> dict[dt.date, Self]:
        """Return the mandate as it stands from each date on, oldest first. The first date is ``date.min``."""
        return {day: self.on(day) for day in sorted({dt.date.min, *(change.first_day for change in self.changes)})}

    @property
    def declared_objective(self) -> Objective:
        """Return the declaration of its objective."""
        return OBJECTIVES[self.objective]

    @property
    def follows_index(self) -> bool:
        """Tell whether it chooses among its benchmark's members, on the risk model."""
        return self.declared_objective.follows_index

    @property
    def stated(self) -> dict[Limit, Any]:
        """Return each limit that it sets, with its value. A bound of 0 is set."""
        values = {limit: getattr(self, key) for key, limit in LIMITS.items() if limit.setting}
        return {limit: value for limit, value in values.items() if value != limit.unset}

    def bound(self, key: str) -> float | None:
        """Return the bound of a limit that is one number, or None if it is not set."""
        value: float | None = getattr(self, LIMITS[key].key)
        return value

    def has_limit(self, key: str) -> bool:
        """Tell whether it sets a limit, or has it through its `climate` or its `name_rules`."""
        limit = LIMITS[key]
        return limit in self.stated or any(getattr(self, standard) for standard in limit.comes_with)

    def limits_needing(self, need: Need) -> list[Limit]:
        """Return the limits that it sets and that cannot do without this kind of data."""
        return [limit for limit, value in self.stated.items() if need in limit.needs_for(value)]

    def limit_names(self, providers: Iterable[str], sectors: Iterable[str]) -> dict[str, LimitName]:
        """Return every name that one of its rules can have in the views, by its stored text.

        Args:
            providers: The providers of ratings in the configuration.
            sectors: The sectors as the data spells them, which may differ from the mandate's spelling.
        """
        providers, sectors = list(providers), list(sectors)
        names = [limit.name() for limit in ACCOUNT_LIMITS.values()]
        for limit in LIMITS.values():
            subjects = list(limit.parts)
            if limit.is_per_provider:
                subjects += providers
            if limit.form == "by_sector":
                subjects += sectors
            if limit.form == "by_metric":
                subjects += self.all_metrics
            names += [limit.name(), *map(limit.name, subjects)]
            if limit.is_table:
                names += limit.bounds_in(getattr(self, limit.key))
        return {name.text: name for name in names}

    @property
    def required_carbon_cut(self) -> float | None:
        """Return the share by which carbon intensity must be below the benchmark's."""
        stated = self.bound("carbon_cut")
        return STANDARDS[self.climate].cut if self.climate and stated is None else stated

    @property
    def required_yearly_cut(self) -> float | None:
        """Return the share by which its ceiling on carbon intensity falls each year. It needs a record."""
        if self.start is None and self.extends is None:
            return None
        stated = self.bound("carbon_yearly_cut")
        return YEARLY_CUT if self.climate and stated is None else stated

    def counts_same_emissions(self, other: "Mandate") -> bool:
        """Tell whether another mandate has the same scopes and provider, so that one path can serve both."""
        return (self.scope_names, self.emissions_provider) == (other.scope_names, other.emissions_provider)

    def mean_yearly_cut(self, first: dt.date, last: dt.date) -> float:
        """Return the one yearly cut that lowers a ceiling as much between two days as its dated ones do."""
        cuts = {day: version.required_yearly_cut or 0.0 for day, version in self.versions.items()}
        if len(set(cuts.values())) == 1 or first >= last:
            return self.required_yearly_cut or 0.0
        edges = [min(max(day, first), last) for day in (*cuts, last)]
        shares = [(end - start) / (last - first) for start, end in pairwise(edges)]
        return 1 - math.prod((1 - cut) ** share for cut, share in zip(cuts.values(), shares, strict=True))

    @property
    def uses_carbon(self) -> bool:
        """Tell whether any of its limits rests on emissions."""
        return self.climate is not None or bool(self.limits_needing("emissions"))

    @property
    def uses_scores(self) -> bool:
        """Tell whether its objective or any of its limits rests on ratings."""
        return self.declared_objective.needs_scores or self.unrated is not None or bool(self.limits_needing("scores"))

    @property
    def uses_combined_score(self) -> bool:
        """Tell whether its weights rest on one score for each stock, and not only on each provider's."""
        objective = self.declared_objective
        weighs_scores = objective.needs_scores and (self.affinity > 0 or "affinity" not in objective.settings)
        return weighs_scores or self.has_limit("exclude_worst")

    @property
    def needs_benchmark(self) -> bool:
        """Tell whether it cannot decide without a benchmark. Any other mandate is only compared with one."""
        has_such_limits = bool(self.limits_needing("benchmark"))
        return self.follows_index or self.uses_carbon or self.unrated == "keep" or has_such_limits

    @property
    def has_esg_rules(self) -> bool:
        """Tell whether it has a limit whose cost counts as that of caring about ESG."""
        return self.uses_carbon or self.name_rules is not None or any(limit.is_esg for limit in self.stated)

    @property
    def scope_names(self) -> list[str]:
        """Return the metrics whose sum is a firm's emissions, such as scope1 and scope2."""
        usual = (1, 2, 3) if self.climate else (1, 2)
        return [f"scope{number}" for number in self.scopes or usual]

    @property
    def exclusions(self) -> dict[str, Exclusion]:
        """Return the exclusions of its `climate` and `name_rules`, by metric. They may lack data."""
        of_name = NAME_STANDARDS[self.name_rules].exclusions if self.name_rules else {}
        return of_name | (STANDARDS[self.climate].exclusions if self.climate else {})

    @property
    def sustainable_flag(self) -> str:
        """Return the flag of a sustainable investment, with its provider if the mandate gives that anywhere."""
        return next((name for name in self.metrics if name.rpartition(".")[2] == SUSTAINABLE), SUSTAINABLE)

    @property
    def name_shares(self) -> dict[str, float]:
        """Return the least weight that its `name_rules` ask for in each flag."""
        share = NAME_STANDARDS[self.name_rules].sustainable_share if self.name_rules else None
        shares = {} if share is None else {self.sustainable_flag: share}
        return shares | ({self.qualifies: QUALIFYING_SHARE} if self.qualifies else {})

    @property
    def own_screens(self) -> dict[str, float]:
        """Return the value of each metric at or above which it leaves a stock out, apart from its ``exclusions``."""
        return dict(self.stated.get(LIMITS["screens"], {}))

    @property
    def metrics(self) -> list[str]:
        """Return the metrics that its own limits and its objective name."""
        named = {name for limit, value in self.stated.items() if limit.form == "by_metric" for name in value}
        return sorted(named | set(filter(None, (self.signal, self.qualifies))))

    @property
    def all_metrics(self) -> list[str]:
        """Return its ``metrics``, and those of a regulation's rules, which the data may lack."""
        return sorted({*self.metrics, *self.exclusions, *self.name_shares})

    @property
    def tilted_metrics(self) -> list[str]:
        """Return the metrics whose mean it bounds or seeks."""
        bounds = [value for limit, value in self.stated.items() if limit.form == "by_metric" and not limit.is_screen]
        return sorted({name for value in bounds for name in value} | ({self.signal} if self.signal else set()))

    @property
    def descriptions(self) -> list[str]:
        """Return the columns of the assets that bear on its weights. The risk model uses the first two."""
        uses_industry = self.uses_carbon or self.limits_needing("industry")
        others = {"issuer": self.limits_needing("issuer"), "industry": uses_industry, "nace": self.climate}
        return ["sector", "country", *(column for column, is_used in others.items() if is_used)]

    @model_serializer(mode="wrap")
    def _in_stored_order(self, serialise: SerializerFunctionWrapHandler, info: SerializationInfo) -> dict[str, Any]:
        values: dict[str, Any] = serialise(self)
        if info.context == FOR_RESULTS:
            values.pop("title", None)
        return {key: values[key] for key in _STORED_ORDER.split() if key in values} | values

    @model_validator(mode="after")
    def _check(self) -> Self:
        for problem in (*idle_keys(self), *find_contradictions(self)):
            raise ValueError(problem)
        before = self
        for day in sorted({change.first_day for change in self.changes}):
            try:
                after = self.on(day)
            except ValidationError as error:
                raise ValueError(f"with the change from {day}: {explain(error, Mandate)}") from None
            has_path = None not in (before.required_yearly_cut, after.required_yearly_cut)
            if has_path and not before.counts_same_emissions(after):
                raise ValueError(f"the change from {day} counts other emissions than the base of its carbon path does")
            before = after
        return self
