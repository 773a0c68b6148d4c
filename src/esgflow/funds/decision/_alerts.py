"""This module words what a manager must know before sending the orders. Each function returns its alerts, if any."""

from collections.abc import Mapping

import pandas as pd

from esgflow._wording import listing
from esgflow.funds.account import Account
from esgflow.funds.compliance import RuleFinding
from esgflow.funds.decision.result import Alert
from esgflow.market.benchmarks import LEAST_COVERAGE, Benchmark
from esgflow.market.doubts.doubt import Doubt, how_to_confirm
from esgflow.market.snapshot import RECENT_DAYS, Snapshot
from esgflow.models.mandates import Limits
from esgflow.models.mandates.rules.building import OUTSIDE, UNRATED
from esgflow.models.mandates.rules.shapes import Each, Rules
from esgflow.reference.limits import LIMITS
from esgflow.reference.undated import UNDATED

# These leave a stock out although no setting names it, so its sale may come as a surprise.
UNSTATED_REASONS = {OUTSIDE: OUTSIDE, UNRATED: "no current rating"}


def doubted_prices(doubts: Mapping[str, Doubt], has_account: bool) -> list[Alert]:
    """Name the stocks that a doubt keeps from being traded, and the setting that would confirm one."""
    if not doubts:
        return []
    by_cause: dict[str, list[str]] = {}
    for ticker in sorted(doubts):
        by_cause.setdefault(doubts[ticker].account, []).append(ticker)
    cases = listing((f"{listing(tickers, 10)} ({cause})" for cause, tickers in by_cause.items()), 10)
    kinds = " or ".join(sorted({"rate" if doubt.kind == "fx" else doubt.kind for doubt in doubts.values()}))
    message = f"not traded, for a doubted {kinds}: {cases}" if has_account else f"doubted prices: {cases}"
    return [
        Alert(
            "doubted_price", message + how_to_confirm(doubts[ticker] for ticker in sorted(doubts)), is_about_doubts=True
        )
    ]


def doubted_numbers(doubts: list[Doubt]) -> list[Alert]:
    """Name the doubted numbers for which a last good value stands in, and the setting that would confirm one."""
    if not doubts:
        return []
    cases = listing((f"{doubt.subject} ({doubt.account})" for doubt in doubts), 10)
    return [Alert("doubt", f"doubted: {cases}{how_to_confirm(doubts)}", is_about_doubts=True)]


def poor_coverage(benchmark: Benchmark) -> list[Alert]:
    """Name the benchmark's largest members without prices, if together they are too much of it."""
    if benchmark.coverage >= LEAST_COVERAGE - 1e-12:
        return []
    lacking = benchmark.weights[benchmark.unpriced].sort_values(ascending=False, kind="stable")
    cases = listing((f"{ticker} ({weight:.1%})" for ticker, weight in lacking.items()), 10)
    message = (
        f"only {benchmark.coverage:.1%} of its benchmark is matched to an asset with prices, and that part stands for "
        f"the whole. Left out: {cases}. The view identifier_matches says why"
    )
    return [Alert("benchmark", message)]


def unmodelled_holdings(doubts: Mapping[str, Doubt]) -> list[Alert]:
    """Name the holdings that are not traded for lack of scenarios."""
    if not doubts:
        return []
    cases = listing((f"{ticker} ({doubt.reason})" for ticker, doubt in doubts.items()), 10)
    return [Alert("doubted_price", f"not traded, since no model covers them: {cases}")]


def lapsed_jumps(doubts: list[Doubt]) -> list[Alert]:
    """Name the jumps that now count although nobody has confirmed them."""
    if not doubts:
        return []
    cases = listing(f"{doubt.subject} {doubt.change:+,.0%} on {doubt.since:%Y-%m-%d}" for doubt in doubts)
    return [Alert("prices", f"nobody has confirmed these jumps, which count since they lasted: {cases}")]


def recent_splits(snapshot: Snapshot, account: Account) -> list[Alert]:
    """Name the splits since the holdings' date, or the recent ones if the holdings have none."""
    is_undated = account.date == UNDATED
    since = snapshot.as_of - pd.Timedelta(days=RECENT_DAYS) if is_undated else account.date
    splits = snapshot.splits[snapshot.splits["ticker"].isin(account.shares.index) & (snapshot.splits["date"] > since)]
    splits = splits[~splits["ticker"].isin(account.doubts) & (splits["ratio"] != 1)]
    if splits.empty:
        return []
    cases = listing(f"{row.ticker} {row.ratio:g} for 1 on {row.date:%Y-%m-%d}" for row in splits.itertuples())
    if is_undated:
        return [Alert("holdings", f"the holdings have no date, and are taken to be from after these splits: {cases}")]
    return [Alert("holdings", f"the holdings' shares were scaled for splits: {cases}")]


def prices_far_from_close(account: Account) -> list[Alert]:
    """Name the stocks whose price in the holdings differs from the close."""
    if account.far_from_close.empty:
        return []
    far = listing(account.far_from_close)
    return [Alert("prices", f"the holdings' prices are used, but are far from today's close for {far}")]


def drifted_limits(limits: pd.DataFrame) -> list[Alert]:
    """Name the limits that price moves have broken, from rows of mandate_limits."""
    broken = limits[~limits["is_met"]]
    if broken.empty:
        return []
    cases = (f"{row.limit_name} ({row.value:.4g} against {row.bound:g})" for row in broken.itertuples())
    return [Alert("limit", f"its weights have drifted out of {listing(cases, 20)}")]


def untold_breaches(findings: list[RuleFinding], limits: pd.DataFrame) -> list[Alert]:
    """Name the rules that are broken after the orders, unless the rows of mandate_limits or a screen's alert do."""
    is_told = limits["is_met"].eq(False) | limits["traded_is_met"].eq(False)
    screens = tuple(key for key, limit in LIMITS.items() if limit.is_screen or key == UNRATED)
    cases = [
        f"{one.rule} ({one.value:.4g} against {one.bound:g})"
        for one in findings
        if (one.moment, one.status) == ("after", "breached")
        if one.rule not in set(limits["limit_name"][is_told]) and one.rule.partition(" ")[0] not in screens
    ]
    return [Alert("compliance", f"after the orders it breaks {listing(cases, 20)}")] if cases else []


def relaxed_limits(eased: pd.DataFrame) -> list[Alert]:
    """Say how far each limit gave way, from its row of mandate_limits."""
    cases = (f"{row.limit_name} from {row.bound:g} to {row.relaxed_to:.4g}" for row in eased.itertuples())
    return [Alert("limit", f"its limits could not all hold, so these gave way: {listing(cases, 20)}")]


def held_back(unfrozen: Rules, limits: Limits) -> list[Alert]:
    """Name the frozen holdings that would be sold or cut if they could be traded."""
    exclusion_reason = pd.Series(unfrozen.fixed_by, unfrozen.tickers)
    frozen = pd.Series(limits.frozen, dtype=float).reindex(unfrozen.tickers, fill_value=0.0)
    breaches = {"excluded": (frozen > 0) & ~exclusion_reason.isin(["", "no_buy", *UNSTATED_REASONS])}
    caps = [rule for rule in unfrozen.each if isinstance(rule, Each) and not rule.on_trades]
    breaches |= {f"above {rule.name}": frozen > rule.box()[1] for rule in caps}
    return [
        Alert("holdings", f"held back although {breach}: {listing(frozen.index[is_breached])}")
        for breach, is_breached in breaches.items()
        if is_breached.any()
    ]


def forced_sales(unfrozen: Rules, held: pd.Series, limits: Limits, is_on_hold: bool) -> list[Alert]:
    """Name the holdings that must go, largest first. Where there are orders, a stated screen needs no alert."""
    exclusion_reason = pd.Series(unfrozen.fixed_by, unfrozen.tickers)[held.index.difference(list(limits.frozen))]
    if is_on_hold:
        is_named, fate = exclusion_reason != "", "to be sold when it next decides"
    else:
        is_named, fate = exclusion_reason.isin(list(UNSTATED_REASONS)), "sold whole"
    if not is_named.any():
        return []
    tickers = held[is_named.index[is_named]].sort_values(ascending=False, kind="stable").index
    reasons = exclusion_reason[tickers].items()
    cases = listing(f"{ticker} ({UNSTATED_REASONS.get(reason, reason)})" for ticker, reason in reasons)
    return [Alert("forced_sales", f"{fate}: {cases}")]


def lapsing_ratings(snapshot: Snapshot, providers: pd.Index, tickers: pd.Index) -> list[Alert]:
    """Name those of the tickers whose ratings lapse soon, for each provider."""
    alerts = []
    for provider in providers:
        lapses = snapshot.lapses[provider]
        soon = lapses[lapses.index.isin(tickers)].sort_values(kind="stable")
        if len(soon):
            cases = listing((f"{ticker} on {day:%Y-%m-%d}" for ticker, day in soon.items()), 10)
            alerts.append(
                Alert("ratings", f"ratings of {provider} lapse soon, and these then count as unrated: {cases}")
            )
    return alerts
