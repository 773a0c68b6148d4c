"""A firm's emissions and other amounts are held against its last year's, and its EVIC against its market cap."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from esgflow._wording import figure
from esgflow.config import Checks
from esgflow.market.doubts.arrays import Array, Mask
from esgflow.market.doubts.doubt import ALL_EVIC, Doubt, Ending
from esgflow.market.doubts.spells import DAYS_IN_DOUBT, are_confirmed, find_spells
from esgflow.reference.climate import SCOPES
from esgflow.reference.sfdr import AMOUNTS

# Firms do restate their emissions many times over, so only a factor like that of kilotonnes for tonnes is doubted.
EMISSIONS_SWITCHES = np.log([1_000, 1_000_000])
YEARLY_CHANGE = np.log(1.5)
YEARLY_CHANGE_OF_AMOUNTS = np.log(5)  # a true change of energy or waste may come on top of a switch, and be larger
# EVIC includes the cap, but on another day or for other classes. A bank's debts are tens of times its cap.
EVIC_OVER_CAP = (1 / 3, 100)
USUAL_EVIC_OVER_CAP = (1 / 10, 50)


def check_emissions(metrics: pd.DataFrame, checks: Checks) -> tuple[Array, list[Doubt]]:
    """Return the believed values and the doubts, for rows of ``Market.metrics`` with their source."""
    believed = metrics["value"].to_numpy(copy=True)
    rows = metrics[metrics["metric"].isin([*SCOPES, *AMOUNTS]) & (metrics["value"] > 0)].sort_values(
        "known_on", kind="stable"
    )
    keys = ["provider", "metric", "ticker"]
    series = rows.groupby(keys).ngroup()
    sizes = np.log(rows["value"]).groupby(series).diff().abs().to_numpy()
    is_amount = np.asarray(rows["metric"].isin(list(AMOUNTS)), bool)
    leeway = np.asarray(np.where(is_amount, YEARLY_CHANGE_OF_AMOUNTS, YEARLY_CHANGE), float)
    jumps = pd.Series((np.abs(sizes[:, None] - EMISSIONS_SWITCHES) < leeway[:, None]).any(axis=1), rows.index)
    least_moves = pd.Series(np.where(jumps, EMISSIONS_SWITCHES[0] - leeway, np.inf), rows.index)
    doubts = []
    for (_, metric, ticker), own in rows[series.isin(series[jumps])].groupby(keys):
        dates, values = pd.DatetimeIndex(own["known_on"]), own["value"].to_numpy()
        is_confirmed = are_confirmed(dates, checks, "metric", ticker)
        clock = DAYS_IN_DOUBT * np.arange(len(own))
        limits = least_moves[own.index].to_numpy()
        # Two years at the new level outweigh the old one, which may as well be the one in the wrong unit.
        for spell in find_spells(np.log(values), clock, limits, is_confirmed, lambda before, move: False):
            row, good = own.iloc[spell.first], float(values[spell.first - 1])
            believed[metrics.index.get_indexer(own.index[spell.first : spell.end])] = good
            reason = f"its {metric} of {row['dated']:%Y-%m-%d} is {figure(row['value'] / good, 3)} times the last"
            doubt = Doubt("metric", ticker, row["known_on"], reason, float(row["value"]), good, row["source"])
            if spell.ending == "open":
                doubts.append(replace(doubt, until=own["lapses_on"].iloc[-1], ending="lasted"))
            else:
                doubts.append(replace(doubt, until=spell.until(dates), ending=spell.ending))
    return believed, doubts


class EvicVerdict(NamedTuple):
    """The verdict says, for each firm's year, whether its EVIC ``is_wrong``, and whether the ``caps_are_unfit``."""

    is_wrong: Mask
    caps_are_unfit: Mask
    doubts: list[Doubt]


def check_evic(years: pd.DataFrame, source: str | None, checks: Checks) -> EvicVerdict:
    """Doubt each EVIC that its cap contradicts. If most are, one of the two has another unit, which is one doubt.

    Args:
        years: The ticker, dated, known_on, lapses_on, evic and cap of the firms' years, by ticker and date.
        source: The source of the EVIC.
        checks: What is confirmed.
    """
    ratios = years["evic"] / years["cap"]
    in_order = ratios.dropna().loc[lambda known: years["known_on"][known.index].sort_values(kind="stable").index]
    usual = in_order.expanding().median().groupby(years["known_on"][in_order.index]).last()
    usual_then = usual.reindex(years["known_on"], method="ffill").to_numpy() if len(usual) else ratios.to_numpy()
    caps_are_unfit = _is_outside(usual_then, USUAL_EVIC_OVER_CAP)
    is_wrong = _is_outside(ratios.to_numpy(), EVIC_OVER_CAP) & ~caps_are_unfit
    doubts = _doubt_units(usual, years.loc[in_order.index], source)
    for (ticker, dated), rows in years[is_wrong].groupby(["ticker", "dated"]):
        first = rows.iloc[0]
        if first["known_on"] in pd.DatetimeIndex(checks.confirmed_dates("metric", ticker)):
            is_wrong[years.index.get_indexer(rows.index)] = False
            continue
        is_later = (years["ticker"] == ticker) & (years["dated"] >= dated) & ~years.index.isin(rows.index)
        replaced_on = years["known_on"][is_later & (years["known_on"] > first["known_on"])].min()
        ending: Ending = "returned" if replaced_on <= first["lapses_on"] else "lasted"
        until = replaced_on if ending == "returned" else first["lapses_on"]
        reason = f"its EVIC of {dated:%Y-%m-%d} is {figure(first['evic'] / first['cap'], 3)} times its market cap"
        values = float(first["evic"]), float(first["cap"])
        doubt = Doubt("metric", ticker, first["known_on"], reason, *values, source)
        doubts.append(replace(doubt, until=until, ending=ending))
    return EvicVerdict(is_wrong, caps_are_unfit, doubts)


def _is_outside(ratios: Array, bounds: tuple[float, float]) -> Mask:
    return np.asarray((ratios < bounds[0]) | (ratios > bounds[1]))


def _doubt_units(usual: pd.Series, years: pd.DataFrame, source: str | None) -> list[Doubt]:
    """Return a doubt for each stretch of time in which the ``usual`` ratio of EVIC to cap is impossible."""
    is_outside = _is_outside(usual.to_numpy(), USUAL_EVIC_OVER_CAP)
    doubts = []
    for first, end in np.flatnonzero(np.diff(is_outside, prepend=False, append=False)).reshape(-1, 2):
        row = years[years["known_on"] == usual.index[first]].iloc[0]
        reason = (
            f"EVIC is mostly {figure(usual.iloc[first], 3)} times the market cap, as {figure(row['evic'])} against "
            f"{figure(row['cap'])} for {row['ticker']}, so no cap stands in for it. Both must be in millions "
            "of their `currency`: set `multiplier` on the source that is not"
        )
        doubt = Doubt("metric", ALL_EVIC, usual.index[first], reason, source=source, can_be_confirmed=False)
        doubts.append(doubt if end == len(usual) else replace(doubt, until=usual.index[end], ending="returned"))
    return doubts
