"""These blocks split a record's lead over its benchmark by sector and by factor."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from esgflow.funds.published.fund import PublishedFund
from esgflow.models.records.attribution import link_effects
from esgflow.report import _names
from esgflow.report._blocks import Block, Column, number, table
from esgflow.report._periods import period_name
from esgflow.report.funds._performance import start_of
from esgflow.report.funds.records import Record

SHOWN_SECTORS = 13
SHOWN_FACTORS = 11
LABELS = ["method", "item", "effect"]


class _Part(NamedTuple):
    period: str
    method: str
    item: str
    effect: str
    value: float


def attribution(fund: PublishedFund, record: Record, period: pd.Period | None) -> list[Block]:
    """Show the active return of the ``period``, or else of the year and of the whole record, if it was attributed."""
    if period is None:
        parts: Iterable[_Part] = fund.answer(f"""
            SELECT mandate, period, method, item, effect, value FROM {"live_" * record.is_live}attribution
            WHERE as_of = $day AND period IN ('year', 'all') ORDER BY ALL
        """)
        headings, span = {"year": f"In {fund.results.as_of.year}", "all": "Whole record"}, "the record"
    else:
        parts, headings, span = _linked_over(period, fund, record), {"all": period_name(period)}, "the period"
    by_item: dict[str, dict[str, dict[str, float]]] = defaultdict(lambda: defaultdict(lambda: defaultdict(float)))
    effects: dict[str, float] = defaultdict(float)
    for part in parts:
        item = factor_group(part.item) if part.method == "factor" else part.item
        by_item[part.method][item][part.period] += part.value
        if (part.method, part.period) == ("sector", "all"):
            effects[part.effect] += part.value
    if not by_item:
        return []
    columns = {name: Column(heading, "+.2%", has_bars=name == "all") for name, heading in headings.items()}
    weights, choice, costs = (number(effects[effect], "+.2%") for effect in ("allocation", "selection", "costs"))
    by_sector = (
        f"The fund's return less the benchmark's, not annualised. Over {span}, sector weights gave {weights}, the "
        f"choice of stocks {choice} and costs {costs}."
    )
    by_factor = "The same difference, by the risk model's factors. Each is the fund's tilt to it, times its return."
    return [
        table(
            f"Attribution by {method}", reading, _largest(by_item[method], headings, most), {"item": heading, **columns}
        )
        for method, reading, most, heading in (
            ("sector", by_sector, SHOWN_SECTORS, Column("Sector")),
            ("factor", by_factor, SHOWN_FACTORS, Column("Factor")),
        )
    ]


def factor_group(factor: str) -> str:
    """Return the name under which a factor is shown. Sectors, countries and statistical factors are many."""
    groups = {"sector: ": "sectors", "country: ": "countries", "statistical_": "unnamed_factors"}
    return next((group for start, group in groups.items() if factor.startswith(start)), factor)


def _linked_over(period: pd.Period, fund: PublishedFund, record: Record) -> list[_Part]:
    first = start_of(period, record)
    query = (
        f"FROM {'live' if record.is_live else 'fund'}_effects WHERE mandate = $name AND date > $first AND date <= $day"
    )
    daily = fund.results.query(query, name=fund.name, first=record.days[first].item())
    if daily.empty:
        return []
    days = pd.DatetimeIndex(record.days[first + 1 :])
    effects = daily.pivot(index="date", columns=LABELS, values="value").reindex(days).fillna(0.0)
    own, benchmark = np.transpose(record.values[first + 1 :] / record.values[first:-1] - 1)
    linked = link_effects(effects, pd.Series(own), pd.Series(benchmark))
    return [_Part("all", method, item, effect, value) for (method, item, effect), value in linked.items()]


def _largest(items: Mapping[str, Mapping[str, float]], periods: Iterable[str], most: int) -> list[dict[str, object]]:
    """Return the ``most`` largest items, the others as one, and their total."""
    visible = [item for item, parts in items.items() if max(map(abs, parts.values())) >= 5e-5]
    shown = sorted(visible, key=lambda item: -abs(items[item]["all"]))[:most]
    groups = {_names.plain(item): [item] for item in sorted(shown, key=lambda item: -items[item]["all"])}
    if len(visible) > most:
        groups["Others"] = [item for item in items if item not in shown]
    return [
        {"item": name} | {period: sum(items[item][period] for item in members) for period in periods}
        for name, members in (*groups.items(), ("Total", list(items)))
    ]
