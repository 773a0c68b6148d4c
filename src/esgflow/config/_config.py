"""This module holds the whole configuration, with the checks that span its sections."""

import datetime as dt
import hashlib
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Self

from pydantic import Field, NonNegativeInt, PrivateAttr, model_validator

from esgflow._wording import suggestion
from esgflow.config._base import ScenarioMethod, Section, WholeCurrency, later_setting
from esgflow.config._daily import (
    OWN_FACTORS,
    Backtest,
    Checks,
    Optimize,
    Options,
    RiskSettings,
    ScenarioSettings,
    ShadowRate,
)
from esgflow.config._inheritance import with_inherited_keys
from esgflow.config._mandates import Mandate
from esgflow.config._monthly import Allocate, Regress, SignalSettings, SortSettings, Var
from esgflow.config._operations import Operations
from esgflow.config._preferences import Preferences
from esgflow.config._sources import Source
from esgflow.reference.limits import LIMITS
from esgflow.reference.source_kinds import kinds_with_setting


class Config(Section):
    """A configuration holds every setting of a run. docs/configuration.md explains each key."""

    warehouse: str | None = None
    seed: NonNegativeInt = 0
    stages: tuple[str, ...] | None = None
    currency: WholeCurrency | None = later_setting(None)
    benchmark: str | None = later_setting(None)
    sources: tuple[Source, ...] = Field(default=())
    checks: Checks = Checks()
    operations: Operations = Operations()
    sort: SortSettings = SortSettings()
    regress: Regress = Regress()
    var: Var = Var()
    scenarios: ScenarioSettings = ScenarioSettings()
    optimize: Optimize = Optimize()
    options: Options = Options()
    shadow_rate: ShadowRate = ShadowRate()
    backtest: Backtest | None = None
    allocate: Allocate = Allocate()
    preferences: Preferences = Preferences()
    signals: SignalSettings = later_setting(SignalSettings())
    risk: RiskSettings = later_setting(RiskSettings())
    mandates: dict[str, Mandate] = Field(default_factory=dict)
    _folder: Path = PrivateAttr(default_factory=Path)

    @model_validator(mode="before")
    @classmethod
    def _inherit(cls, settings: Any) -> Any:
        if isinstance(settings, dict) and isinstance(settings.get("mandates"), dict):
            return settings | {"mandates": with_inherited_keys(settings["mandates"])}
        return settings

    @model_validator(mode="after")
    def _check(self) -> Self:
        labels = Counter(source.label for source in self.all_sources)
        if repeated := sorted(label for label, count in labels.items() if count > 1):
            raise ValueError(f"two sources are both called '{repeated[0]}'; give one of them a name")
        for source in (source for source in self.sources if source.kind == "ratings"):
            score = self.score_pillars.get(source.provider or "")
            if source.score != score and (source.score or source.pillar in (None, "esg", score)):
                raise ValueError(
                    f'one source of {source.provider} has score = "{score}", so {source.label} needs it too'
                )
        # A model for accounts need have no positions of its own.
        with_positions = {*self.mandates_with_holdings, *(mandate.extends for mandate in self.mandates.values())}
        for name, mandate in self.mandate_versions:
            self._check_mandate(name, mandate, name in with_positions or mandate.start is not None)
        self._check_markets()
        return self

    def _check_mandate(self, name: str, mandate: Mandate, has_positions: bool) -> None:
        measured = mandate.limits_needing("positions")
        if measured and not has_positions:
            raise ValueError(f"mandates.{name}: {measured[0].key} needs holdings to measure from, or a `start`")
        if mandate.bound("carbon_yearly_cut") is not None and self.path_keeper(name) is None:
            raise ValueError(f"mandates.{name}: carbon_yearly_cut needs a `start` to fall from")
        keeper = self.path_keeper(name) if mandate.required_yearly_cut is not None else None
        if keeper and not any(map(mandate.counts_same_emissions, self.mandates[keeper].versions.values())):
            raise ValueError(f"mandates.{name} counts other emissions than {keeper}, whose carbon path it follows")
        if unknown := set(mandate.providers or ()) - set(self.providers):
            hint = suggestion(min(unknown), self.providers)
            raise ValueError(f"mandates.{name}.providers: no source has the provider '{min(unknown)}'.{hint}")
        if mandate.follows_index and mandate.uses_scores and self.sources and not self.providers:
            raise ValueError(f"mandates.{name} uses scores, so it needs a source of the kind ratings")
        styles = [*(name for name in OWN_FACTORS if name != "market"), *self.risk.styles]
        if unknown := set(mandate.stated.get(LIMITS["max_active_exposure"], ())) - set(styles):
            hint = suggestion(min(unknown), styles) or f" It has {', '.join(styles)}, and risk.styles adds a metric."
            raise ValueError(
                f"mandates.{name}.max_active_exposure: the risk model has no style '{min(unknown)}'.{hint}"
            )
        used = [*mandate.metrics, *(mandate.scope_names if mandate.uses_carbon else ())]
        if used and self.sources and not self.has_metrics:
            raise ValueError(f"mandates.{name} uses '{used[0]}', so it needs a source of the kind metrics")

    def _check_markets(self) -> None:
        roles = [source.role for source in self.sources if source.role]
        if repeated := sorted({role for role in roles if roles.count(role) > 1}):
            raise ValueError(f'two sources have role = "{repeated[0]}"; keep one')
        if len({source.currency or "USD" for source in self.sources if source.kind == "factors"}) > 1:
            raise ValueError("the sources of factors must all have the same `currency`")
        if self.sort.weighting == "market_cap" and not self.has_kind("market_caps"):
            raise ValueError('sort.weighting = "market_cap" needs a source of the kind market_caps')
        chosen = [(f"mandates.{name}.benchmark", mandate.benchmark) for name, mandate in self.mandate_versions]
        for key, name in (*chosen, ("benchmark", self.benchmark)):
            if name is not None and name not in self.benchmark_names:
                hint = " It needs a source of the kind market_caps." if name == "market_cap" else ""
                hint = hint or suggestion(name, self.benchmark_names)
                raise ValueError(
                    f"{key}: there is no benchmark '{name}'.{hint} Choose from {', '.join(self.benchmark_names)}, or "
                    "give a source that `name`"
                )

    @property
    def folder(self) -> Path:
        """Return the folder that the file's paths are relative to."""
        return self._folder

    @property
    def holdings(self) -> dict[str, Source]:
        """Return each mandate's source of holdings. A mandate's own `holdings` is short for one with no settings."""
        found = {
            name: Source(kind="holdings", mandate=name, path=mandate.holdings, decimal=mandate.holdings_decimal)
            for name, mandate in self.mandates.items()
            if mandate.holdings
        }
        listed = [(name, s) for s in self.sources if s.kind == "holdings" for name in self._owners(s)]
        counts = Counter(name for name, _ in listed)
        for name, source in listed:
            if counts[name] > 1 or (name in found and found[name].path != source.path):
                raise ValueError(f"the mandate '{name}' is given two files of holdings; keep one")
            found[name] = source.model_copy(update={"mandate": name})
        return found

    @property
    def mandates_with_holdings(self) -> list[str]:
        """Return the sorted names of the mandates that have holdings."""
        listed = {name for source in self.sources if source.kind == "holdings" for name in self._owners(source)}
        return sorted(listed.union(name for name, mandate in self.mandates.items() if mandate.holdings))

    @property
    def mandate_versions(self) -> list[tuple[str, Mandate]]:
        """Return each mandate's name with its first settings, and again with those after each of its changes."""
        return [(name, version) for name, mandate in self.mandates.items() for version in mandate.versions.values()]

    def path_keeper(self, name: str) -> str | None:
        """Return the mandate whose record sets this one's carbon path: itself, or the nearest that it extends."""
        mandate = self.mandates.get(name)
        if mandate is not None and mandate.start is None:
            return None if mandate.extends is None else self.path_keeper(mandate.extends)
        return name if mandate is not None else None

    @property
    def mandates_with_records(self) -> list[str]:
        """Return the sorted names of the mandates that have a `start`."""
        return sorted(name for name, mandate in self.mandates.items() if mandate.start is not None)

    @property
    def first_record_start(self) -> dt.date | None:
        """Return the earliest `start` of any mandate."""
        return min((mandate.start for mandate in self.mandates.values() if mandate.start is not None), default=None)

    def scenario_method(self, mandate: Mandate) -> ScenarioMethod | None:
        """Return how a mandate's scenarios are made, or None if it needs none."""
        return None if mandate.follows_index else mandate.scenarios or self.scenarios.method

    @property
    def mandates_needing_records(self) -> list[str]:
        """Return the mandates from whose track record a decision takes its carbon path or its positions."""
        keepers = {self.path_keeper(name) for name, one in self.mandate_versions if one.required_yearly_cut is not None}
        held = set(self.mandates_with_holdings)
        return [name for name in self.mandates_with_records if name in keepers or name not in held]

    def _owners(self, source: Source) -> list[str]:
        if source.mandate is not None and source.mandate not in self.mandates:
            raise ValueError(f"there is no mandate '{source.mandate}'.{suggestion(source.mandate, self.mandates)}")
        if source.mandate:
            return [source.mandate]
        naming = [name for name, mandate in self.mandates.items() if mandate.holdings == source.path]
        owners = naming or list(self.mandates)
        if not naming and len(owners) != 1:
            raise ValueError(
                f"the holdings {source.path} need `mandate`, the name of the [mandates.NAME] that has them"
            )
        return owners

    @property
    def all_sources(self) -> list[Source]:
        """Return the sources with the holdings last, including those that a mandate names itself."""
        return [*(source for source in self.sources if source.kind != "holdings"), *self.holdings.values()]

    def has_kind(self, kind: str) -> bool:
        """Tell whether any source is of this kind."""
        return any(source.kind == kind for source in self.sources)

    @property
    def titles(self) -> dict[str, str]:
        """Return the `title` of each mandate that has one, by name."""
        return {name: mandate.title for name, mandate in self.mandates.items() if mandate.title}

    @property
    def has_metrics(self) -> bool:
        """Tell whether any source has metrics."""
        return self.has_kind("metrics")

    @property
    def benchmark_sources(self) -> dict[str, str]:
        """Return the benchmark that each source of weights belongs to. Those with no name make up one."""
        sources = (source for source in self.sources if source.kind == "benchmark")
        return {s.label: "benchmark" if s.label.startswith("benchmark:") else s.label for s in sources}

    @property
    def given_benchmarks(self) -> list[str]:
        """Return the sorted names of the benchmarks that sources give."""
        return sorted(set(self.benchmark_sources.values()))

    @property
    def benchmark_names(self) -> list[str]:
        """Return the names that a `benchmark` setting may have."""
        built_in = ["equal", "market_cap"] if self.has_kind("market_caps") else ["equal"]
        return sorted({*self.given_benchmarks, *built_in})

    @property
    def factor_currency(self) -> str:
        """Return the factors' currency. The default is dollars, in which French gives those of every region."""
        return next((s.currency for s in self.sources if s.kind == "factors" and s.currency), "USD")

    @property
    def providers(self) -> list[str]:
        """Return the sorted names of the providers of ratings."""
        return sorted({source.provider for source in self.sources if source.provider and source.kind == "ratings"})

    @property
    def score_pillars(self) -> dict[str, str]:
        """Return the pillar that stands for the score, for each provider that has one."""
        return {source.provider: source.score for source in self.sources if source.provider and source.score}

    @property
    def synthetic(self) -> bool:
        """Tell whether the data is made up, as the name of a provider shows."""
        return any(provider.startswith("synthetic_") for provider in self.providers)

    def on(self, day: dt.date) -> Self:
        """Return the settings that count on ``day``. A dated one counts from its date."""
        day = dt.date(day.year, day.month, day.day)
        mandates = {name: mandate.on(day) for name, mandate in self.mandates.items()}
        return self.model_copy(update={"checks": self.checks.on(day), "mandates": mandates})

    def for_records(self, names: Iterable[str]) -> Self:
        """Return a copy with only these mandates, and without the names of their files, on which no record rests."""
        unheld = {"holdings": None, "holdings_decimal": None}
        return self.model_copy(
            update={"mandates": {name: self.mandates[name].model_copy(update=unheld) for name in names}}
        )

    def without_secrets(self) -> Self:
        """Return a copy for workers and records. Addresses may hold keys, so a source that had one goes by its name."""
        sources = tuple(
            source.model_copy(update={"name": source.label, "url": None}) if source.url else source
            for source in self.sources
        )
        return self.model_copy(
            update={"sources": sources, "operations": self.operations.model_copy(update={"webhook": None})}
        )

    def as_json(self) -> str:
        """Return the settings that decide results, without secrets, for the run's record."""
        decide_no_result = dict.fromkeys(("warehouse", "stages", "operations"), True)
        return self.without_secrets().model_dump_json(exclude={**decide_no_result, "sources": {"__all__": {"url"}}})

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        """Restore the ``as_json`` of this release or an earlier one. It can compute, but has no addresses to load."""
        sources = list[dict[str, Any]]()
        # Up to format 4, `adjusted` was false wherever it was not set, even in the kinds that cannot have it.
        others = [source for source in record["sources"] if source["kind"] not in kinds_with_setting("adjusted")]
        false_is_unset = any(source.get("adjusted") is False for source in others)
        three_way = ["day_first", "log_returns", *([] if false_is_unset else ["adjusted"])]
        for source in record["sources"]:
            given = {key: value for key, value in source.items() if value not in (None, [], {}) and value is not False}
            given |= {key: False for key in three_way if source.get(key) is False}
            has_place = given.keys() & {"path", "french", "fred", "yahoo"}
            sources.append(given if has_place else given | {"path": given.get("name", f"download {len(sources)}")})
        # They have all that they inherit already.
        mandates = {name: Mandate.model_validate(keys) for name, keys in record.get("mandates", {}).items()}
        return cls.model_validate(record | {"sources": sources, "mandates": mandates})

    def digest(self) -> str:
        """Return a hash of ``as_json``."""
        return hashlib.sha256(self.as_json().encode()).hexdigest()[:16]
