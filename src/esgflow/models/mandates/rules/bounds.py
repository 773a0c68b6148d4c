"""Each limit in ``reference/limits.py`` that is no screen has its rule here, made of the ``shapes``."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from esgflow._wording import listing
from esgflow.errors import InputError, InsufficientData
from esgflow.models.common import Array, Integers, Mask, aligned, among, group_sums
from esgflow.models.mandates.rules.discrete import LargeIssuers, Names, Smallest
from esgflow.models.mandates.rules.shapes import Cash, Each, Groups, Mean, Rule, Sum, Turnover
from esgflow.models.mandates.rules.stocks import Stocks
from esgflow.reference import ucits
from esgflow.reference.limit import Limit
from esgflow.reference.sectors import sector_key

RuleFunction = Callable[[Limit, Any, Stocks, Mask], Iterator[Rule]]
RULES: dict[str, RuleFunction] = {}


def rule_for(key: str) -> Callable[[RuleFunction], RuleFunction]:
    """Register a limit's rule.

    The function is called if the limit is set. It takes the declaration, the stated value, the stocks, and which of
    them are free: neither frozen nor screened out. It yields a rule for each subject that the limit has.
    """
    return lambda function: RULES.setdefault(key, function)


@rule_for("max_weight")
def _each_weight(limit: Limit, bound: float, stocks: Stocks, is_free: Mask) -> Iterator[Rule]:
    yield Each(limit.name(), bound, (~stocks.is_frozen).astype(float))


@rule_for("weight_limits")
def _named_stocks(limit: Limit, ranges: Mapping[str, Any], stocks: Stocks, is_free: Mask) -> Iterator[Rule]:
    for name, bound in limit.bounds_in(ranges).items():
        is_named = among(stocks.tickers, [name.subject])
        if not stocks.is_frozen[is_named].any():
            yield Sum(name, bound, is_named.astype(float), np.ones(len(is_named)))


@rule_for("unrated")
def _unrated_weights(limit: Limit, caps: Mapping[str, float], stocks: Stocks, is_free: Mask) -> Iterator[Rule]:
    scale = _in_multiples_of(stocks.unrated_caps, stocks)
    if scale.any():
        yield Each(limit.name(), 1.0, scale)


@rule_for("max_active_weight")
def _each_active_weight(limit: Limit, bound: float, stocks: Stocks, is_free: Mask) -> Iterator[Rule]:
    cannot_catch_up = among(stocks.tickers, stocks.limits.of("no_buy") or ()) & (stocks.positions < stocks.benchmark)
    yield Each(limit.name(), bound, (is_free & ~cannot_catch_up).astype(float), stocks.benchmark, both_ways=True)


@rule_for("max_benchmark_multiple")
def _each_multiple(limit: Limit, bound: float, stocks: Stocks, is_free: Mask) -> Iterator[Rule]:
    yield Each(limit.name(), bound, _in_multiples_of(stocks.benchmark, stocks))


def _in_multiples_of(sizes: Array, stocks: Stocks) -> Array:
    return np.divide(1.0, sizes, out=np.zeros(len(sizes)), where=~stocks.is_frozen & (sizes > 0))


@rule_for("max_sector_weight")
def _unnamed_sectors(limit: Limit, bound: float, stocks: Stocks, is_free: Mask) -> Iterator[Rule]:
    codes, names = stocks.groups("sector")
    named = [*stocks.limits.sector_limits, *stocks.limits.of("group_limits").get("sector", ())]
    has_own_limit = np.isin([sector_key(str(name)) for name in names], [sector_key(str(name)) for name in named])
    if not has_own_limit.all():
        yield Groups(limit.name(), bound, np.where(has_own_limit[codes], -1, codes), np.zeros(len(names)))


@rule_for("group_limits")
@rule_for("sector_limits")
def _named_groups(limit: Limit, table: Mapping[str, Any], stocks: Stocks, is_free: Mask) -> Iterator[Rule]:
    for name, bound in limit.bounds_in(table).items():
        is_member, has_label = stocks.members_of(*name.group)
        if is_member.any() or name.is_floor or not has_label.all():
            yield Sum(name, bound, is_member.astype(float), has_label.astype(float))


@rule_for("max_active_sector_weight")
def _active_sectors(limit: Limit, bound: float, stocks: Stocks, is_free: Mask) -> Iterator[Rule]:
    yield _active_groups(limit, bound, stocks.groups("sector")[0], stocks, is_free)


@rule_for("max_active_country_weight")
def _active_countries(limit: Limit, bound: float, stocks: Stocks, is_free: Mask) -> Iterator[Rule]:
    yield _active_groups(limit, bound, stocks.groups("country")[0], stocks, is_free)


def _active_groups(limit: Limit, bound: float, codes: Integers, stocks: Stocks, is_free: Mask) -> Rule:
    is_open = group_sums(codes, is_free) > 0  # a group that is screened out is exempt
    centre = group_sums(codes, stocks.benchmark) * is_open
    return Groups(limit.name(), bound, np.where(is_open[codes], codes, -1), centre, both_ways=True)


@rule_for("max_active_exposure")
def _active_exposures(limit: Limit, bounds: Mapping[str, float], stocks: Stocks, is_free: Mask) -> Iterator[Rule]:
    if stocks.exposures is None or stocks.tracking is None:
        raise InsufficientData(f"{limit.key} needs the risk model")
    factors = {str(factor).lower(): factor for factor in stocks.exposures}
    for name, bound in limit.bounds_in(bounds).items():
        factor = factors.get(str(name.subject).lower())
        if factor is None:
            known = listing((one for one in factors if ":" not in one and not one.startswith("statistical")), 20)
            raise InsufficientData(f"the day's risk model has no factor {name.subject}. It has {known or 'no style'}")
        exposures = aligned(stocks.exposures[factor], stocks.tickers)
        values, covered = np.nan_to_num(exposures), np.isfinite(exposures).astype(float)
        yield Sum(name, bound, values, covered, float(stocks.tracking.centre @ values), both_ways=True)


@rule_for("ucits")
def _issuers(limit: Limit, rule: bool | str, stocks: Stocks, is_free: Mask) -> Iterator[Rule]:
    issuers = pd.Series(dtype=str) if stocks.limits.issuers is None else stocks.limits.issuers
    codes, _ = pd.factorize(issuers.reindex(stocks.tickers).fillna(stocks.tickers.to_series()), sort=True)
    is_open = group_sums(codes, ~stocks.is_frozen) > 0
    one_issuer, large_issuers = map(limit.name, limit.parts)
    most, buffer = ucits.ONE_ISSUER_OF_AN_INDEX if rule == "index" else ucits.ONE_ISSUER, stocks.limits.ucits_buffer
    yield Groups(one_issuer, most, np.where(is_open[codes], codes, -1), np.zeros(len(is_open)), buffer=buffer)
    if rule != "index":
        yield LargeIssuers(large_issuers, ucits.ALL_LARGE_ISSUERS, codes, ucits.LARGE_ISSUER, buffer=buffer)


@rule_for("min_esg")
@rule_for("min_esg_gain")
def _mean_scores(limit: Limit, bound: float, stocks: Stocks, is_free: Mask) -> Iterator[Rule]:
    if not stocks.scores:
        raise InputError(f"{limit.key} needs scores.")
    above = stocks.benchmark if "benchmark" in limit.needs else None
    for provider, scores in stocks.scores.items():
        yield Mean.of(limit.name(provider), bound, scores, above)


@rule_for("max_metric")
@rule_for("min_metric")
@rule_for("max_metric_ratio")
@rule_for("min_metric_ratio")
def _mean_metrics(limit: Limit, bounds: Mapping[str, float], stocks: Stocks, is_free: Mask) -> Iterator[Rule]:
    for name, bound in limit.bounds_in(bounds).items():
        values = stocks.metric(str(name.subject))
        if not np.isfinite(values[is_free]).any():
            raise InsufficientData(f"no stock that it may hold has a value for {name.subject}")
        if "benchmark" in limit.needs:
            mean = Mean.of(name, bound, values, stocks.benchmark).offset
            if not mean > 0:
                raise InsufficientData(f"{name.text} needs a benchmark whose mean is above 0, and that is {mean:.4g}")
            values = values / mean
        yield Mean.of(name, bound, values)


@rule_for("min_share")
@rule_for("max_share")
def _flagged_shares(limit: Limit, bounds: Mapping[str, float], stocks: Stocks, is_free: Mask) -> Iterator[Rule]:
    for name, bound in limit.bounds_in(bounds).items():
        flags = stocks.metric(str(name.subject))
        yield Sum(name, bound, has_flag(flags, for_floor=name.is_floor).astype(float), np.isfinite(flags).astype(float))


def has_flag(values: Array, *, for_floor: bool) -> Mask:
    """Mark the stocks that count as flagged. One that is so only in part counts against the fund."""
    return values >= 1 if for_floor else values > 0


@rule_for("carbon_cut")
def _carbon_cut(limit: Limit, cut: float, stocks: Stocks, is_free: Mask) -> Iterator[Rule]:
    intensities = _intensities(stocks, is_free)
    benchmark_intensity = float(stocks.benchmark @ np.nan_to_num(intensities))
    if not benchmark_intensity > 0:
        raise InsufficientData("the benchmark has no emissions to cut")
    yield Mean.of(limit.name(), cut, 1 - intensities / benchmark_intensity)


@rule_for("carbon_yearly_cut")
def _carbon_ceiling(limit: Limit, ceiling: float, stocks: Stocks, is_free: Mask) -> Iterator[Rule]:
    yield Mean.of(limit.name(*limit.parts), ceiling, _intensities(stocks, is_free))


def _intensities(stocks: Stocks, is_free: Mask) -> Array:
    given = pd.Series(dtype=float) if stocks.limits.intensities is None else stocks.limits.intensities
    intensities = aligned(given, stocks.tickers)
    if np.isnan(intensities[is_free | (stocks.benchmark > 0)]).any():
        raise InputError("A carbon limit needs every stock's intensity: one with none would seem the cleanest.")
    return intensities


@rule_for("high_impact")
def _high_impact(limit: Limit, flags: pd.Series, stocks: Stocks, is_free: Mask) -> Iterator[Rule]:
    values = aligned(flags, stocks.tickers)
    rule = Mean.of(limit.name(), 0.0, np.nan_to_num(values), above=stocks.benchmark)
    yield replace(rule, offset_doubt=float(stocks.benchmark @ np.isnan(values)))


@rule_for("max_tracking_error")
def _tracking_error(limit: Limit, bound: float, stocks: Stocks, is_free: Mask) -> Iterator[Rule]:
    if stocks.tracking is None:
        raise InputError("A tracking error needs a risk model.")
    yield stocks.tracking


@rule_for("turnover_limit")
def _turnover(limit: Limit, bound: float, stocks: Stocks, is_free: Mask) -> Iterator[Rule]:
    if stocks.held is None:
        raise InputError("A turnover limit needs the held weights.")
    yield Turnover(limit.name(), bound, stocks.held, stocks.limits.forced_turnover, on_trades=True)


@rule_for("max_names")
def _names(limit: Limit, count: int, stocks: Stocks, is_free: Mask) -> Iterator[Rule]:
    yield Names(limit.name(), count)


@rule_for("min_weight")
def _smallest_position(limit: Limit, bound: float, stocks: Stocks, is_free: Mask) -> Iterator[Rule]:
    if bound:
        yield Smallest(limit.name(), bound, np.zeros(len(stocks.tickers)), ~stocks.is_frozen)


@rule_for("min_trade")
def _smallest_trade(limit: Limit, bound: float, stocks: Stocks, is_free: Mask) -> Iterator[Rule]:
    if bound:  # a screened stock is sold however little of it is held
        yield Smallest(limit.name(), bound, stocks.positions, is_free, on_trades=True)


@rule_for("cash_buffer")
def _cash(limit: Limit, share: float, stocks: Stocks, is_free: Mask) -> Iterator[Rule]:
    if share:
        yield Cash(limit.name(), share)


@rule_for("max_cash")
def _most_cash(limit: Limit, share: float, stocks: Stocks, is_free: Mask) -> Iterator[Rule]:
    yield Cash(limit.name(), share, sum(stocks.limits.waiting.values()))


@rule_for("no_buy")
@rule_for("no_trade")
def _locked(limit: Limit, tickers: Collection[str], stocks: Stocks, is_free: Mask) -> Iterator[Rule]:
    scale = among(stocks.tickers, tickers).astype(float)
    yield Each(limit.name(), 0.0, scale, stocks.positions, both_ways=limit.key == "no_trade", on_trades=True)
