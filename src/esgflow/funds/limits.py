"""This module joins a mandate's stated limits to one day's data, and says where that data leaves gaps."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from esgflow._wording import counted, listing
from esgflow.config import Mandate
from esgflow.errors import InsufficientData
from esgflow.funds.instructions import Instructions
from esgflow.market.benchmarks import Benchmark
from esgflow.market.snapshot import Snapshot
from esgflow.market.spans import BENCHMARK_READS
from esgflow.models.mandates import Limits
from esgflow.reference.fund_names import QUALIFYING_SHARE
from esgflow.reference.instructions import RESTRICTIONS
from esgflow.reference.limit import GROUPINGS, Grouping
from esgflow.reference.limits import LIMITS

READS = (
    *("sectors", "industries", "countries", "issuers", "metrics", "emissions", "firms"),
    *("yearly_scores", "instructions", "exchanges", *BENCHMARK_READS),
)


def benchmark_of(mandate: Mandate, snapshot: Snapshot) -> Benchmark:
    """Return the mandate's benchmark on the day, which has equal weights if the user gives none."""
    if mandate.benchmark is None and snapshot.missing_benchmark:
        raise InsufficientData(snapshot.missing_benchmark[0])
    name = mandate.benchmark or snapshot.benchmark_name
    if name not in snapshot.benchmarks:
        raise InsufficientData(f"{name} has no weights dated {snapshot.as_of:%Y-%m-%d} or earlier")
    return snapshot.benchmarks[name]


def first_purchase_limits(
    mandate: Mandate,
    snapshot: Snapshot,
    tickers: pd.Index,
    benchmark: pd.Series | None,
    unbuyable: Iterable[str],
    instructions: Instructions,
) -> Limits:
    """Return the limits of a fund that holds nothing, from which every decision starts.

    ``Carbon.added_to`` then adds the emissions and the day's carbon bounds, and ``trading_limits`` the holdings.

    Args:
        mandate: The fund's settings.
        snapshot: What was known on the day.
        tickers: The assets that the fund chooses among.
        benchmark: The benchmark's weights by ticker, or None if there are none and no limit needs them.
        unbuyable: The assets that cannot be bought today.
        instructions: Its instructions on the day.
    """
    for metric in mandate.metrics:
        if snapshot.metrics[metric].reindex(tickers).isna().all():
            raise InsufficientData(f"none of its assets has a current value of {metric}")
    values = {limit.field: value for limit, value in mandate.stated.items() if not limit.spares_first_purchase}
    values |= {"screens": _screens(mandate, snapshot), "min_share": _least_shares(mandate, snapshot)}
    values |= {action: instructions.tickers(action) or None for action in RESTRICTIONS}
    return Limits(
        **values,
        extra_costs=extra_costs(mandate, snapshot.exchanges),
        within_sectors=mandate.within_sectors,
        exclude_worst_by=mandate.exclude_worst_by,
        ucits_buffer=mandate.ucits_buffer,
        relax=mandate.relax,
        combine_scores=mandate.combine_scores,
        sectors=snapshot.sectors,
        industries=snapshot.industries,
        countries=snapshot.countries,
        issuers=snapshot.issuers,
        metrics=snapshot.metrics,
        benchmark=benchmark,
        frozen=dict.fromkeys([*unbuyable, *(one for one in instructions.tickers("no_trade") if one in tickers)], 0.0),
        unrated=_unrated_caps(mandate, tickers, benchmark),
        # These were checked against all assets, of which some are not known yet on a past day.
        known_tickers=[name for limit, names in mandate.stated.items() if limit.names_tickers for name in names],
    )


def trading_limits(mandate: Mandate, limits: Limits, held: pd.Series, frozen: Mapping[str, float]) -> Limits:
    """Add the fund's weights to the limits of a first purchase, and the limits that a first purchase is spared."""
    spared = {limit.field: value for limit, value in mandate.stated.items() if limit.spares_first_purchase}
    locks = [ticker for ticker in limits.of("no_trade") or () if ticker in held or ticker in limits.frozen]
    frozen = {**frozen, **{ticker: float(held.get(ticker, 0.0)) for ticker in locks}}
    return replace(limits, held=held, frozen=frozen, **spared)


def extra_costs(mandate: Mandate, exchanges: pd.Series) -> pd.DataFrame | None:
    """Return what a ``buy`` and a ``sell`` cost on top of `cost_bps`, in basis points by ticker, if anything."""
    if not mandate.costs:
        return None
    rates = {code: (costs.buy_bps, costs.sell_bps) for code, costs in mandate.costs.items()}
    charged = exchanges[exchanges.isin(list(rates))]
    return pd.DataFrame([rates[code] for code in charged], charged.index, ["buy", "sell"], dtype=float)


def _unrated_caps(mandate: Mandate, tickers: pd.Index, benchmark: pd.Series | None) -> dict[str, float]:
    if not mandate.uses_scores:
        return dict.fromkeys(tickers.tolist(), np.inf)
    if mandate.unrated == "keep" and benchmark is not None:
        return dict(benchmark.to_dict())
    return {}


def _screens(mandate: Mandate, snapshot: Snapshot) -> dict[str, float]:
    """Return its own screens, and its exclusions that have data. Of two on one metric, the stricter counts."""
    screens = dict(mandate.own_screens)
    for metric, exclusion in mandate.exclusions.items():
        if snapshot.metrics[metric].notna().any():
            screens[metric] = min(exclusion.threshold, screens.get(metric, np.inf))
    return screens


def _least_shares(mandate: Mandate, snapshot: Snapshot) -> dict[str, float]:
    """Return its own `min_share`, with those of its `name_rules` that have data. Of two, the higher counts."""
    shares = dict(mandate.stated.get(LIMITS["min_share"], {}))
    for flag, least in mandate.name_shares.items():
        if snapshot.metrics[flag].notna().any():
            shares[flag] = max(least, shares.get(flag, 0.0))
    return shares


def gaps_in(mandate: Mandate, limits: Limits, snapshot: Snapshot, tickers: pd.Index) -> list[str]:
    """Return a note for each place where the limits do not reach, for lack of data on some of the ``tickers``."""
    notes = []
    for grouping in GROUPINGS:
        labels = limits.labels(grouping)
        notes += _unlabelled(mandate, grouping, tickers if labels is None else tickers.difference(labels.index))
    if snapshot.issuers.empty:
        for limit in mandate.limits_needing("issuer"):
            notes.append(f"the assets have no `issuer`, so {limit.key} takes each ticker for one")
    if mandate.climate:
        notes += _without_nace(snapshot.firms["nace"].reindex(tickers))
    screens, floors = _screens(mandate, snapshot), _least_shares(mandate, snapshot)
    unchecked = [metric for metric in mandate.exclusions if metric not in screens]
    if unchecked:
        notes.append(f"these exclusions have no data, and leave nothing out: {listing(unchecked, 20)}")
    if mandate.name_rules and mandate.qualifies is None:
        notes.append(f"no flag `qualifies`, so nothing keeps the {QUALIFYING_SHARE:.0%} of its name_rules")
    for flag in mandate.name_shares.keys() - floors.keys():
        notes.append(f"the flag {flag} has no data, so nothing keeps the share that its name_rules ask for")
    for metric in sorted({*mandate.metrics, *screens, *floors}):
        values = snapshot.metrics[metric].reindex(tickers)
        if len(lacking := values.index[values.isna()].sort_values()):
            effect = _effect_of_no_value(mandate, metric, metric in screens, metric in floors)
            notes.append(f"{counted(len(lacking), 'asset')} with no current {metric} {effect}: {listing(lacking)}")
        if metric in floors and len(partly := values.index[values.between(0, 1, inclusive="neither")]):
            notes.append(f"{metric} is between 0 and 1 for {listing(partly)}, which min_share counts as no")
    return notes


def _effect_of_no_value(mandate: Mandate, metric: str, is_screened: bool, has_floor: bool) -> str:
    if metric == mandate.signal:
        return "count as the mean"
    if is_screened:
        return "pass its screen"
    if metric in mandate.stated.get(LIMITS["max_share"], ()):
        return "may be bought beyond its max_share"
    return "count as not having it" if has_floor else "are left out of its mean"


def _without_nace(sections: pd.Series) -> list[str]:
    lacking = sections.index[sections.isna()]
    if len(lacking) == len(sections):
        return ["no asset has a `nace` that is understood, so nothing keeps the weight in high-impact sectors"]
    cases = f"{counted(len(lacking), 'asset')} with no `nace` that is understood"
    return [f"{cases} count as of low impact: {listing(lacking)}"] if len(lacking) else []


def _unlabelled(mandate: Mandate, grouping: Grouping, tickers: pd.Index) -> list[str]:
    limits = mandate.limits_needing(grouping)
    if tickers.empty or not limits:
        return []
    by_name = [limit for limit in limits if limit.groups_in(mandate.stated[limit])]
    lacking = f"{listing(tickers)} have no {grouping}"
    notes = [f"{lacking}, and count as one"] if len(by_name) < len(limits) else []
    return notes + [f"{lacking}, so {limit.key} do not count them" for limit in by_name]
