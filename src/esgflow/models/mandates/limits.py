"""This module holds a mandate's limits as its manager states them."""

import inspect
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import pandas as pd

from esgflow._wording import either, suggestion
from esgflow.errors import InputError
from esgflow.reference.identity import Asset, Resolver
from esgflow.reference.limit import Limit, with_limits_explained
from esgflow.reference.limits import LIMITS
from esgflow.reference.sectors import sector_key

Class = TypeVar("Class", bound=type)


def _with_declared_limits(cls: Class) -> Class:
    """Add a keyword for each declared limit that the class does not list, so that a new limit needs no edit here."""
    added = [limit for limit in LIMITS.values() if limit.field not in cls.__annotations__]
    for limit in added:
        cls.__annotations__[limit.field] = Any
        setattr(cls, limit.field, field(default_factory=lambda limit=limit: limit.unset, kw_only=True))  # type: ignore[misc]
    cls.__doc__ = with_limits_explained(inspect.cleandoc(cls.__doc__ or ""), added)
    return cls


@dataclass(frozen=True)
@_with_declared_limits
class Limits:
    """Limits hold what a fund may do on one day, with the data that this refers to.

    Each limit means what its key does in a ``[mandates.NAME]`` section, and None means no limit. Weights are shares
    of the fund, and scores run from 0 to 100. Every series is indexed by ticker.

    Attributes:
        max_weight: The most in one stock.
        max_sector_weight: The most in one sector. Assets with no sector count as one.
        sector_limits: The most in each named sector, in place of ``max_sector_weight``.
        sectors: Each asset's sector.
        min_esg: The least mean score, under each provider.
        exclude: The tickers to leave out, with their issuers' other stocks. Each must be in the model or in some of
            this data, or else in ``known_tickers``.
        max_tracking_error: The most annual tracking error, as a decimal.
        benchmark: The benchmark's weights. Without it, they are equal.
        turnover_limit: The most for the sum of absolute changes from ``held``.
        held: Today's weights, which sum to less than 1 if there is cash. Investing that, and selling assets that may
            no longer be held, count as turnover.
        frozen: The weights that cannot be traded. They count in the limits on the whole fund, but are exempt from
            their own bounds and from screens.
        unrated: The most in each asset that not every provider rates. Scores are then means over the rest.
        max_active_weight: How far a stock may be from its benchmark weight.
        max_active_sector_weight: How far a sector may be from its benchmark weight.
        max_active_country_weight: How far a country may be from its benchmark weight.
        countries: Each asset's country.
        max_benchmark_multiple: The most in a stock, as a multiple of its benchmark weight.
        min_esg_gain: The least lead over the benchmark's score, in points, under each provider.
        exclude_worst: The share of the benchmark's rated members to leave out, lowest mean score first.
        within_sectors: Whether ``exclude_worst`` takes its share from each sector.
        exclude_sectors: The sectors to leave out. A sector's case and punctuation do not count, here or elsewhere.
        screens: For each metric, the value at or above which a stock is left out.
        max_metric: For each metric, the most for its weighted mean over the stocks that have a value.
        min_metric: For each metric, the least for that mean.
        metrics: The metrics' values, (tickers, metrics), with NaN where there is none.
        max_names: The most stocks to hold.
        min_weight: The smallest position other than none.
        min_trade: The smallest trade other than none.
        cash_buffer: The share that stays in cash.
        ucits: Whether to hold at most 10% in one issuer, and at most 40% in those that have over 5% each. With
            ``"index"``, at most 20% in one.
        issuers: Each asset's issuer. An asset with none is its own. What leaves one stock out leaves out all of them.
        relax: The limits that may give way if not all can hold, with the one that matters least first.
        intensities: Each asset's carbon intensity, in any one unit.
        carbon_cut: The share by which the mean intensity must be below the benchmark's.
        carbon_ceiling: The most for the mean intensity, in the unit of ``intensities``.
        high_impact: 1 for the assets that together must weigh at least what they do in the benchmark, and else 0.
        known_tickers: Further tickers that a limit may name, such as those of a list of bans that serves many funds.
        combine_scores: How several providers' scores become one: ``mean``, or ``standardised``, which first gives each
            the providers' average mean and deviation over the benchmark's members.
        extra_costs: What a trade costs on top of ``cost_bps``, in basis points, (tickers, ``buy`` and ``sell``).
        forced_turnover: The turnover that is forced on the fund, and so does not count in ``turnover_limit``.
        waiting: The cash that waits for each frozen stock. It stays uninvested, and counts as that stock's for risk.
        industries: Each asset's industry.
        exclude_worst_by: Whether ``exclude_worst`` is a share of the members' ``count``, or of their ``weight``.
        ucits_buffer: The share of each bound of ``ucits`` by which the weights stay inside it.

    Raises:
        InputError: A text stands in the place of a list, or a limit names a group that no asset is in.
    """

    # These can be given by position, so their order stays.
    max_weight: float | None = None
    max_sector_weight: float | None = None
    sector_limits: Mapping[str, float] = field(default_factory=dict)
    sectors: pd.Series | None = None
    min_esg: float | None = None
    exclude: Sequence[str] = ()
    max_tracking_error: float | None = None
    benchmark: pd.Series | None = None
    turnover_limit: float | None = None
    held: pd.Series | None = None
    frozen: Mapping[str, float] = field(default_factory=dict)
    unrated: Mapping[str, float] = field(default_factory=dict)

    max_active_weight: float | None = None
    max_active_sector_weight: float | None = None
    max_active_country_weight: float | None = None
    countries: pd.Series | None = None
    max_benchmark_multiple: float | None = None
    min_esg_gain: float | None = None
    exclude_worst: float | None = None
    within_sectors: bool = False
    exclude_sectors: Sequence[str] = ()
    screens: Mapping[str, float] = field(default_factory=dict)
    max_metric: Mapping[str, float] = field(default_factory=dict)
    min_metric: Mapping[str, float] = field(default_factory=dict)
    metrics: pd.DataFrame | None = None
    max_names: int | None = None
    min_weight: float | None = None
    min_trade: float | None = None
    cash_buffer: float | None = None
    ucits: bool | str = False
    issuers: pd.Series | None = None
    relax: Sequence[str] = ()

    intensities: pd.Series | None = None
    carbon_cut: float | None = None
    carbon_ceiling: float | None = None
    high_impact: pd.Series | None = None
    known_tickers: Collection[str] = field(default=(), kw_only=True)
    combine_scores: str = field(default="mean", kw_only=True)
    extra_costs: pd.DataFrame | None = field(default=None, kw_only=True)
    forced_turnover: float = field(default=0.0, kw_only=True)
    waiting: Mapping[str, float] = field(default_factory=dict, kw_only=True)
    industries: pd.Series | None = field(default=None, kw_only=True)
    exclude_worst_by: str = field(default="count", kw_only=True)
    ucits_buffer: float = field(default=0.0, kw_only=True)

    def labels(self, grouping: str) -> pd.Series | None:
        """Return each asset's group, if that is given.

        Args:
            grouping: ``sector``, ``industry`` or ``country``.
        """
        labels = {"sector": self.sectors, "industry": self.industries, "country": self.countries}
        if grouping not in labels:
            raise InputError(f"Stocks are grouped by {either(list(labels))}, and not by '{grouping}'.")
        return labels[grouping]

    def of(self, key: str) -> Any:
        """Return the value of a declared limit.

        Args:
            key: The limit's key in a mandate, such as ``max_weight``.
        """
        return getattr(self, LIMITS[key].field)

    def __post_init__(self) -> None:
        if self.combine_scores not in ("mean", "standardised"):
            raise InputError(f"combine_scores must be 'mean' or 'standardised', not '{self.combine_scores}'.")
        if self.exclude_worst_by not in ("count", "weight"):
            raise InputError(f"exclude_worst_by must be 'count' or 'weight', not '{self.exclude_worst_by}'.")
        if not 0 <= self.ucits_buffer < 1 or (isinstance(self.ucits, str) and self.ucits != "index"):
            raise InputError("ucits is True, False or 'index', and ucits_buffer is at least 0 and below 1.")
        _require_list("relax", self.relax)
        for grouping, ranges in (self.of("group_limits") or {}).items():
            if (labels := self.labels(grouping)) is not None:
                _spellings("group_limits", ranges, grouping, labels)
        for limit in LIMITS.values():
            if limit.form in ("tickers", "sectors"):
                _require_list(limit.field, getattr(self, limit.field))
            if limit.names_sectors and self.sectors is not None and _is_set(limit, getattr(self, limit.field)):
                object.__setattr__(self, limit.field, _respelled(limit, getattr(self, limit.field), self.sectors))


def _require_list(name: str, value: object) -> None:
    if isinstance(value, str):
        raise InputError(f'{name} must be a list, as in ["{value}"].')


def unlabelled(grouping: str) -> str:
    """Return the name of the group that the stocks with no sector, industry or country make up."""
    return f"(no {grouping})"


def _spellings(key: str, names: Iterable[str], grouping: str, labels: pd.Series) -> dict[str, list[str]]:
    """Return how the data spells each group, by ``sector_key``. A name that is no group's is an error."""
    known = list(labels.dropna().unique())
    spellings: dict[str, list[str]] = {}
    for group in (*known, unlabelled(grouping)):
        spellings.setdefault(sector_key(str(group)), []).append(group)
    for name in names:
        if sector_key(str(name)) not in spellings:
            raise InputError(f"{key}: unknown {grouping} '{name}'.{suggestion(str(name), map(str, known))}")
    return spellings


def _respelled(limit: Limit, value: Any, sectors: pd.Series) -> Any:
    """Spell the sectors that a limit names as the data does. Where two spellings meet, the stricter bound counts."""
    if set(value) <= set(sectors.unique()):
        return value
    spellings = _spellings(limit.key, value, "sector", sectors)
    pairs = [(name, sector) for name in value for sector in spellings[sector_key(str(name))]]
    if limit.form == "sectors":
        return [sector for _, sector in pairs]
    stricter = max if limit.is_floor else min
    bounds: dict[str, float] = {}
    for name, sector in pairs:
        bounds[sector] = stricter(value[name], bounds.get(sector, value[name]))
    return bounds


def with_tickers_resolved(limits: Limits, modelled: pd.Index, scores: pd.DataFrame | None) -> Limits:
    """Return the limits with each stock that they name under its ticker, as the configuration's are.

    Raises:
        InputError: A name is that of no stock in the model, the scores or the limits' own data.
    """
    for limit, names in stated_limits(limits).items():
        if not limit.names_tickers:
            continue
        others = set(names).difference(limits.known_tickers)
        if not others or all(name in modelled for name in others):
            continue
        data = [
            value.index for value in (scores, *vars(limits).values()) if isinstance(value, pd.Series | pd.DataFrame)
        ]
        known = set(modelled).union(limits.known_tickers, limits.frozen, *data)
        if unknown := sorted(map(str, others - known)):
            resolver = Resolver(Asset(str(ticker)) for ticker in known)
            tickers = dict(zip(unknown, resolver.tickers_for(unknown, limit.key), strict=True))
            limits = with_values(limits, {limit: limit.renamed(names, tickers)})
    return limits


def stated_limits(limits: Limits) -> dict[Limit, Any]:
    """Return each limit that is set, with its value, in the order of the declarations."""
    values = {limit: getattr(limits, limit.field) for limit in LIMITS.values()}
    return {limit: value for limit, value in values.items() if _is_set(limit, value)}


def _is_set(limit: Limit, value: Any) -> bool:
    if value is None:
        return False
    if limit.form == "flag":
        return bool(value)
    return limit.unset is None or len(value) > 0


def with_values(limits: Limits, values: Mapping[Limit, Any]) -> Limits:
    """Return a copy in which some limits have other values."""
    return replace(limits, **{limit.field: value for limit, value in values.items()})


def without_esg_rules(limits: Limits) -> Limits:
    """Return a copy with none of the limits that are declared as ESG rules."""
    return with_values(limits, {limit: limit.unset for limit in LIMITS.values() if limit.is_esg})
