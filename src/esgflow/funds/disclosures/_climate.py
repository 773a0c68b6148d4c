"""This module checks a fund's weights against Delegated Regulation (EU) 2020/1818."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from esgflow._wording import listing
from esgflow.funds.carbon import Carbon
from esgflow.funds.disclosures._fund import DisclosedFund
from esgflow.funds.disclosures._verdicts import (
    MET,
    MISSED,
    NO_DATA,
    ROUNDING,
    CheckStatus,
    RuleCheck,
    check_exclusions,
    overall,
)
from esgflow.models.carbon.intensity import high_impact
from esgflow.reference.climate import STANDARDS, YEARLY_CUT
from esgflow.reference.limit import LimitName
from esgflow.reference.limits import CARBON_PATH, LIMITS

MOST_MISSES, YEARS_COUNTED = 2, 10


def check_climate(fund: DisclosedFund, history: pd.DataFrame | None, limits: pd.DataFrame) -> list[RuleCheck]:
    """Check each rule of the fund's `climate`, if it has one. The last check is on all of them, and notes the gaps.

    Args:
        fund: The fund on the day.
        history: Its intensity and evic_factor by date, as held or else in its record, if it has a path.
        limits: The day's rows of mandate_limits, which say how near a missed rule it can come. They may be empty.
    """
    carbon = fund.carbon
    if fund.mandate.climate is None or carbon is None:
        return []
    checks = [
        _with_nearest(_intensity(fund, carbon), _nearest_share(limits)),
        _with_nearest(_path(fund, carbon), _nearest(limits, CARBON_PATH)),
        *_misses(fund, history),
        _high_impact(fund),
        _scopes(carbon),
        *check_exclusions(fund, STANDARDS[fund.mandate.climate].exclusions),
    ]
    if fund.portfolio.weights.empty:
        checks = [replace(one, note="the fund has no stocks") if one.status == NO_DATA else one for one in checks]
    elif fund.name in fund.snapshot.resting:
        checks = [_drifted(check) for check in checks]
    return [*checks, overall(checks)]


def _drifted(check: RuleCheck) -> RuleCheck:
    if check.status == MISSED and check.rule in ("intensity", "path", "high_impact") and check.note is None:
        return replace(check, note="this is no day to rebalance, so the weights are as they have drifted")
    return check


def _at_most(value: float, bound: float) -> CheckStatus:
    if np.isnan(value) or np.isnan(bound):
        return NO_DATA
    return MET if value <= bound + ROUNDING * max(abs(bound), 1e-3) else MISSED


def _intensity(fund: DisclosedFund, carbon: Carbon) -> RuleCheck:
    """Check the fund's intensity as a share of the benchmark's."""
    standard, weights = STANDARDS[str(fund.mandate.climate)], fund.portfolio.weights
    value = carbon.intensity_of(weights) / (carbon.intensity_of(fund.benchmark) or np.nan)
    status = _at_most(value, 1 - standard.cut)
    return RuleCheck("intensity", standard.article, status, 1 - standard.cut, value, carbon.coverage_of(weights))


def _path(fund: DisclosedFund, carbon: Carbon) -> RuleCheck:
    value, coverage = carbon.intensity_of(fund.portfolio.weights), carbon.coverage_of(fund.portfolio.weights)
    if carbon.path is None:
        note = "its track record has not opened" if fund.mandate.start else "a path needs a `start`"
        return RuleCheck("path", "7", NO_DATA, value=value, coverage=coverage, note=note)
    bound = carbon.path.ceiling(carbon.day, YEARLY_CUT, fund.mandate.evic_adjustment)
    check = RuleCheck("path", "7", _at_most(value, bound), bound, value, coverage)
    if not fund.mandate.evic_adjustment:
        return replace(check, status=MISSED, note="Article 7(3) requires the EVIC adjustment, which is turned off")
    if carbon.path.lacks_factors and check.status == MET:
        return replace(check, status=NO_DATA, note="a year has no EVIC factor")
    return check


def _misses(fund: DisclosedFund, history: pd.DataFrame | None) -> Iterator[RuleCheck]:
    """Count the finished years that ended above the path, in a row and in any ten."""
    rules = {"path_made_up": "7(4), 7(5)(a)", "path_misses": "7(5)(b)"}
    if history is None or fund.path is None:
        yield from (RuleCheck(rule, article, NO_DATA) for rule, article in rules.items())
        return
    last = history.groupby(history.index.year).tail(1)
    last = last[last.index.year < (fund.snapshot.as_of + pd.offsets.BDay()).year]
    required = {
        day: replace(fund.path, evic_factor=factor).ceiling(day, YEARLY_CUT, adjusts=True)
        for day, factor in last["evic_factor"].items()
    }
    verdicts = {day.year: _at_most(last["intensity"][day], required[day]) for day in last.index}
    missed, unknown = ([year for year in verdicts if verdicts[year] == status] for status in (MISSED, NO_DATA))
    in_a_row = sum(year + 1 in missed for year in missed)
    in_ten = max((sum(year - YEARS_COUNTED < other <= year for other in missed) for year in missed), default=0)
    cases = {"missed in": missed, "no figure for": unknown}
    note = "; ".join(f"{words} {listing(years, 20)}" for words, years in cases.items() if years) or None
    for (rule, article), bound, value in zip(rules.items(), (0, MOST_MISSES), (in_a_row, in_ten), strict=True):
        status = _at_most(value, bound)
        yield RuleCheck(rule, article, NO_DATA if unknown and status == MET else status, bound, value, note=note)


def _high_impact(fund: DisclosedFund) -> RuleCheck:
    """Check the weight in high-impact sectors. It is met only if it would be whatever the missing NACE codes are."""
    flags, weights = high_impact(fund.snapshot.firms["nace"]), fund.portfolio.weights
    if weights.empty or flags.isna().all():
        return RuleCheck(
            "high_impact", "3", NO_DATA, note=None if weights.empty else "the assets have no `nace` that is understood"
        )

    def share(portfolio: pd.Series, unknown: float) -> float:
        return float(portfolio @ flags.reindex(portfolio.index).fillna(unknown) / portfolio.sum())

    least, most, needed = share(weights, 0.0), share(weights, 1.0), share(fund.benchmark, 0.0)
    if least >= share(fund.benchmark, 1.0) - ROUNDING:
        status, note = MET, None
    elif most < needed - ROUNDING:
        status, note = MISSED, None
    else:
        status, note = NO_DATA, "some stocks of the fund or the benchmark have no `nace` that is understood"
    return RuleCheck("high_impact", "3", status, needed, least, 1 - (most - least), note)


def _scopes(carbon: Carbon) -> RuleCheck:
    count = len(carbon.mandate.scope_names)
    if carbon.years["scope3"][carbon.years["is_current"]].isna().all():
        return RuleCheck("scopes", "5", NO_DATA, 3, count, note="no firm has current scope 3 emissions")
    return RuleCheck("scopes", "5", MET if count == 3 else MISSED, 3, count)


def _nearest(limits: pd.DataFrame, name: LimitName) -> float | None:
    """Return the value that a limit could reach, if the day's decision could not keep it."""
    if limits.empty:
        return None
    rows = limits[limits["limit_name"] == name.text]
    reached = rows["attainable"].fillna(rows["relaxed_to"]).dropna()
    return float(reached.iloc[0]) if len(reached) else None


def _nearest_share(limits: pd.DataFrame) -> float | None:
    cut = _nearest(limits, LIMITS["carbon_cut"].name())
    return None if cut is None else 1 - cut


def _with_nearest(check: RuleCheck, nearest: float | None) -> RuleCheck:
    """Count a rule that the decision could not keep as missed, even if the fund has no weights to measure."""
    if nearest is None:
        return check
    is_missed = check.status == NO_DATA and _at_most(nearest, check.bound) == MISSED
    return replace(check, attainable=nearest, status=MISSED if is_missed else check.status)


def cross_check(fund: DisclosedFund) -> pd.DataFrame:
    """Return the fund's carbon cut under each provider's emissions, if there are several."""
    weights, required = fund.portfolio.weights, fund.mandate.required_carbon_cut
    if required is None or len(fund.snapshot.accounts) < 2 or weights.empty:
        return pd.DataFrame()
    rows = []
    for provider in sorted(fund.snapshot.accounts):
        carbon = fund.carbon_by(provider)
        intensity, benchmark_intensity = carbon.intensity_of(weights), carbon.intensity_of(fund.benchmark)
        share = intensity / (benchmark_intensity or np.nan)
        row = {
            "provider": provider,
            "is_own": provider == fund.provider,
            "intensity": intensity,
            "benchmark_intensity": benchmark_intensity,
            "cut": 1 - share,
            "bound": required,
            "status": _at_most(share, 1 - required),
            "coverage": carbon.coverage_of(weights),
        }
        rows.append(row)
    return pd.DataFrame(rows)
