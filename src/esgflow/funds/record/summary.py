"""This module measures a track record on one date, from its daily rows."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from esgflow._wording import counted, listing
from esgflow.config import Config, Mandate
from esgflow.funds.record.rows import RecordRows
from esgflow.market.assumed_dates import AssumedDates, assumed_dates_notes
from esgflow.market.benchmarks import LEAST_COVERAGE
from esgflow.market.held import OLDEST_HOLDINGS
from esgflow.market.snapshot import Snapshot
from esgflow.models.common import derive_seed
from esgflow.models.forecasts import check_tails, check_tracking_error
from esgflow.models.forecasts.verdicts import describe_failures
from esgflow.models.records import link_effects, measure_record
from esgflow.reference.climate import MONEY

# A summary reads these properties of a snapshot.
READS = ("risk_span", "monthly_close", "undated_inputs", "assumed_dates")
LIVE_READS = ("risk_span", "monthly_close", "unvalued_holdings")
NO_NAV = "these are the returns of its holdings, less costs and fees, and no audited NAV"
SAME_CLOSE = "its prices are monthly, so it trades at the close on which it decides, which a real fund cannot do"
LABELS = ["method", "item", "effect"]


@dataclass(frozen=True)
class RecordSummary:
    """A summary says how a record has done so far.

    Attributes:
        notes: Its warnings, or the reason why it has not opened.
        figures: Those columns of fund_summary that have a value. There are none until it has opened.
        attribution: Its rows of attribution.
        checks: Its rows of forecast_checks.
    """

    notes: list[str]
    figures: dict[str, object] = field(default_factory=dict)
    attribution: pd.DataFrame = field(default_factory=pd.DataFrame)
    checks: pd.DataFrame = field(default_factory=pd.DataFrame)


def summarise_record(name: str, rows: RecordRows, snapshot: Snapshot, config: Config) -> RecordSummary:
    """Measure a record, and split its active return.

    Args:
        name: The mandate's name.
        rows: All its rows of fund_daily, fund_effects, fund_decisions and fund_forecasts up to the day.
        snapshot: What was known on the day.
        config: The configuration.
    """
    mandate = config.mandates[name].on(snapshot.as_of)
    if rows.fund_daily.empty:
        return RecordSummary([_why_unopened(mandate, rows.fund_decisions)])
    daily, decisions = rows.fund_daily.set_index("date").sort_index(), rows.fund_decisions.sort_values("date")
    figures = measure_record(daily, span=snapshot.risk_span, seed=derive_seed(config.seed, "track_record"))
    is_adjustment = decisions["status"] == "adjust"
    decisions, figures["adjustments"] = decisions[~is_adjustment], is_adjustment.sum()
    figures["decisions"] = len(decisions)
    figures["unsolved_days"] = (decisions["status"] != "ok").sum()
    figures["relaxed_days"] = decisions["relaxed"].notna().sum()
    figures["lowest_benchmark_coverage"] = daily["benchmark_coverage"].min()
    checks = _check_forecasts(daily, rows.fund_forecasts, snapshot.risk_span)
    notes = [f"warning: {failure}" for failure in describe_failures(checks)]
    is_monthly = snapshot.monthly_close is not None
    notes += _warnings(figures, decisions) + _poor_coverage(
        daily["benchmark_coverage"], "month" if is_monthly else "day"
    )
    notes += [SAME_CLOSE] if is_monthly else _daily_trading(mandate, figures)
    undated = snapshot.undated_inputs[name]
    assumed = _assumed_dates(mandate, config, snapshot)
    described = {
        "opened": daily.index[0],
        "message": "; ".join(notes) or None,
        "look_ahead": listing([one.description for one in undated] + [one.description for one in assumed], 20) or None,
    }
    datable = [one.description for one in undated if one.can_be_dated]
    if datable:
        notes.append(
            f"look-ahead: these have no dates of their own, and count for the whole past: {listing(datable, 20)}"
        )
    notes += assumed_dates_notes(one for one in assumed if not one.is_chosen)
    return RecordSummary(notes, {**figures, **described}, _attribution(daily, rows.fund_effects), checks)


def summarise_live(name: str, rows: RecordRows, snapshot: Snapshot, config: Config) -> RecordSummary:
    """Measure a live record since its last gap, and split its active return. In a gap it has no figures.

    Args:
        name: The mandate's name.
        rows: All its rows of live_daily and live_effects up to the day.
        snapshot: What was known on the day. This reads the ``LIVE_READS``.
        config: The configuration.
    """
    unvalued, notes = snapshot.unvalued_holdings.get(name, ()), []
    if len(unvalued):
        cases = listing((f"{day:%Y-%m-%d} ({reason})" for day, reason in unvalued[::-1].items()), 3)
        notes.append(f"it goes without the holdings of {cases}")
    daily = rows.live_daily.set_index("date").sort_index() if len(rows.live_daily) else rows.live_daily
    if daily.empty or daily.index[-1] < (snapshot.monthly_close or snapshot.as_of):
        if len(daily):
            last = daily["holdings_date"].iloc[-1]
            notes.append(
                f"it has a gap, since the holdings of {last:%Y-%m-%d} are over {OLDEST_HOLDINGS.days} days old"
            )
        return RecordSummary(notes)
    first, opened = daily.index[0], daily["opened"].iloc[-1]
    daily, effects = daily.loc[opened:], rows.live_effects
    figures = measure_record(daily, span=snapshot.risk_span, seed=derive_seed(config.seed, "track_record"))
    figures["lowest_benchmark_coverage"] = daily["benchmark_coverage"].min()
    notes += _poor_coverage(daily["benchmark_coverage"], "month" if snapshot.monthly_close else "day")
    if daily["unpriced"].any():
        notes.append(f"up to {daily['unpriced'].max():.1%} of it was in stocks with no prices, which earn nothing here")
    remarks = [NO_NAV, *([f"it started again on {opened:%Y-%m-%d}, after a gap"] if opened > first else []), *notes]
    described = {"opened": opened, "holdings_date": daily["holdings_date"].iloc[-1], "message": "; ".join(remarks)}
    attribution = _attribution(daily, effects[effects["date"] > opened] if len(effects) else effects)
    return RecordSummary(notes, {**figures, **described}, attribution)


def _assumed_dates(mandate: Mandate, config: Config, snapshot: Snapshot) -> list[AssumedDates]:
    """Return the sources with assumed dates on which its limits or its objective rest."""
    providers = (mandate.providers or config.providers) if mandate.uses_scores else ()
    metrics = [*mandate.all_metrics, *config.risk.styles]
    if mandate.uses_carbon:
        whose = f"{mandate.emissions_provider}." if mandate.emissions_provider else ""
        metrics += [*(whose + scope for scope in mandate.scope_names), *MONEY]
    return [source for source in snapshot.assumed_dates if source.gives(providers, metrics)]


def _check_forecasts(daily: pd.DataFrame, forecasts: pd.DataFrame, span: int) -> pd.DataFrame:
    checks = check_tracking_error(daily, span=span)
    if forecasts.empty:
        return checks
    return pd.concat([check_tails(daily["value"], forecasts.set_index("date")), checks], ignore_index=True)


def _why_unopened(mandate: Mandate, decisions: pd.DataFrame) -> str:
    if decisions.empty:
        return f"it starts on {mandate.start}"
    last = decisions.sort_values("date").iloc[-1]
    if last["status"] == "ok":
        return "its first decision is filled at the next close"
    return str(last["message"]) if last["status"] == "too_early" else f"on {last['date']:%Y-%m-%d}, {last['message']}"


def _warnings(figures: dict[str, float], decisions: pd.DataFrame) -> list[str]:
    notes, unsolved = [], decisions[decisions["status"] != "ok"]
    if len(unsolved):
        last = unsolved.iloc[-1]
        notes.append(
            f"it held on {len(unsolved):,} of {counted(len(decisions), 'decision')}, for lack of a solution. "
            f"On {last['date']:%Y-%m-%d}: {last['message']}"
        )
    if figures["relaxed_days"]:
        notes.append(f"limits gave way in {figures['relaxed_days']:,} of {counted(len(decisions), 'decision')}")
    return notes


def _daily_trading(mandate: Mandate, figures: dict[str, float]) -> list[str]:
    if mandate.rebalance != "daily" or mandate.bound("turnover_limit") is not None or "annual_turnover" not in figures:
        return []
    return [
        f"it trades daily with no turnover_limit: its yearly turnover is {figures['annual_turnover']:,.0%}, "
        f"which costs {1e4 * figures['annual_cost']:,.1f} bp a year"
    ]


def _poor_coverage(coverage: pd.Series, period: str) -> list[str]:
    poor = coverage[coverage < LEAST_COVERAGE]
    if poor.empty:
        return []
    return [
        f"warning: on {counted(len(poor), period)} under {LEAST_COVERAGE:.0%} of its benchmark is matched and priced, "
        f"and only {poor.min():.1%} on {poor.idxmin():%Y-%m-%d}. The record is against that part"
    ]


def _attribution(daily: pd.DataFrame, effects: pd.DataFrame) -> pd.DataFrame:
    """Link the daily effects over the month, the quarter, the year and the whole record, each to the last day."""
    if effects.empty:
        return pd.DataFrame()
    returns = daily[["value", "benchmark_value"]].pct_change().iloc[1:]
    groups = effects.groupby(LABELS)
    values = np.zeros((len(returns), groups.ngroups))
    values[returns.index.get_indexer(effects["date"]), groups.ngroup()] = effects["value"]
    by_day = pd.DataFrame(values, returns.index, groups.size().index)
    last = daily.index[-1]
    starts = {period: last.to_period(period[0].upper()).start_time for period in ("month", "quarter", "year")}
    starts["all"] = daily.index[0]
    parts, linked = [], {}
    for period, start in starts.items():
        first = returns.index.searchsorted(start)
        if first not in linked:  # a young record's periods are all the same
            period_effects, period_returns = by_day[first:], returns[first:]
            effect = link_effects(period_effects, period_returns["value"], period_returns["benchmark_value"])
            linked[first] = effect[period_effects.any()].reset_index(name="value")
        parts.append(linked[first].assign(period=period))
    return pd.concat(parts)
