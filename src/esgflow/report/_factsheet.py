"""A fund's factsheet: two printed pages, and further detail for the screen."""

from collections.abc import Iterator
from dataclasses import dataclass
from textwrap import shorten

import pandas as pd

from esgflow.report import _carbon, _holdings, _names, _record, _rules
from esgflow.report._blocks import Block, number
from esgflow.report._changes import changes
from esgflow.report._fund import Fund

LONGEST_NOTE = 450
DECISIONS = {"ok": "Rebalances tonight", "hold": "Holds tonight", "not run": "No decision was run"}


@dataclass(frozen=True)
class Headline:
    name: str
    figure: str
    beside: str


@dataclass(frozen=True)
class Factsheet:
    """Each of the ``pages`` is a list of cells, and a cell is a stack of blocks."""

    name: str
    description: str
    basis: str
    decision: str
    has_weights: bool
    headlines: list[Headline]
    pages: list[list[list[Block]]]
    notes: list[str]
    details: list[Block]


def factsheet(fund: Fund) -> Factsheet:
    details = _rules.all_limits(fund)
    if fund.has_weights:
        details = [*_rules.tradeoff_curves(fund), _holdings.all_weights(fund), *details]
    return Factsheet(
        fund.name,
        _description(fund),
        _basis(fund),
        decision_of(fund),
        fund.has_weights,
        list(_headlines(fund)),
        [_first_page(fund), _second_page(fund)],
        [shorten(note, LONGEST_NOTE, placeholder=" …") for note in _notes(fund)],
        details,
    )


def _first_page(fund: Fund) -> list[list[Block]]:
    cells = [[block] for block in _record.performance(fund)]
    if not fund.has_weights:
        return [*cells, [changes(fund)]]
    scores, largest, sectors = _holdings.scores(fund), _holdings.largest_weights(fund), _holdings.sectors(fund)
    if fund.record is None:
        return [[largest], [sectors], [scores, changes(fund)], *cells]
    return [*cells, [scores, _record.risk(fund)], [largest], [sectors], [changes(fund)]]


def _second_page(fund: Fund) -> list[list[Block]]:
    cells = [[block] for block in _record.attribution(fund)]
    if fund.has_weights:
        cells.append([_rules.costs(fund)])
    if fund.summary is not None:
        cells.append([_rules.limits(fund)])
    carbon = [cell for cell in (_carbon.path(fund) + _carbon.figures(fund), _carbon.rules(fund)) if cell]
    return carbon + cells if len(carbon) == 2 else cells + carbon


def decision_of(fund: Fund) -> str:
    return DECISIONS.get(fund.status, f"No weights: {fund.status}")


def _description(fund: Fund) -> str:
    settings, active = fund.settings, fund("active_weights")
    benchmark = "its benchmark"
    if len(active):
        benchmark = (
            f"{_names.benchmark(active['benchmark'].iloc[0])} ({(active['benchmark_weight'] > 0).sum():,} stocks)"
        )
    if settings.objective == "track":
        aim = f"Tracks {benchmark} as closely as its rules allow."
    elif settings.objective == "max_score":
        aim = f"Seeks the best score within a tracking error of {settings.max_tracking_error:.2%} to {benchmark}."
    else:
        aim = f"Weighs ESG-valued return against {_names.plain(settings.risk_measure)}, "
        aim += f"giving return a weight of {settings.alpha:g}. The score makes up {settings.affinity:g} of that return."
        aim += f" Compared with {benchmark}."
    climate = ""
    if settings.climate:
        is_kept = (fund("climate_checks").query("rule == 'all'")["status"] == "met").any()
        verdict = "Meets" if is_kept else "Is not shown to meet"
        climate = f" {verdict} the {_names.plain(settings.climate)} rules checked below."
    currency = f" In {fund.config.currency}." if fund.config.currency else ""
    return f"{aim}{climate} Rebalances {settings.rebalance}.{currency}"


def _basis(fund: Fund) -> str:
    if fund.record is None:
        return ""
    start = f"{fund.record.opened:%Y-%m-%d}"
    return f"Return, tracking error and turnover are of a simulated record since {start}, not of a live fund."


def _headlines(fund: Fund) -> Iterator[Headline]:
    summary, record = fund.summary if fund.has_weights else None, fund.record
    if record is not None:
        name, returns = "Return a year", (record.annual_return, record.benchmark_return)
        if not _record.is_a_year_old(fund):
            last = fund.history("fund_daily").iloc[-1]
            name, returns = "Return so far", (last["value"] - 1, last["benchmark_value"] - 1)
        yield Headline(name, number(returns[0], ".2%"), f"benchmark {number(returns[1], '.2%')}")
    if record is not None and pd.notna(record.realised_tracking_error):
        predicted = _beside("predicted", record.predicted_tracking_error, ".2%")
        yield Headline("Realised tracking error", f"{record.realised_tracking_error:.2%}", predicted)
    elif summary is not None and pd.notna(summary.tracking_error):
        yield Headline("Tracking error", f"{summary.tracking_error:.2%}", "predicted")
    if summary is not None and pd.notna(summary.esg):
        yield Headline("ESG score", f"{summary.esg:.1f}", _beside("benchmark", summary.benchmark_esg, ".1f"))
    if "waci" in (carbon := _carbon.figures_of(fund)).index:
        waci = carbon.loc["waci"]
        name = "WACI, as held" if fund.has_holdings else "Carbon (WACI)"
        yield Headline(name, f"{waci['value']:,.1f}", _beside("benchmark", waci["benchmark"], ",.1f"))
    if summary is not None:
        weights = fund("target_weights")["weight"]
        yield Headline("Stocks", f"{len(weights):,}", _beside("largest", weights.max(), ".1%"))
    if record is not None and pd.notna(record.annual_turnover):
        yield Headline("Turnover a year", f"{record.annual_turnover:.0%}", "buys plus sales")
    elif summary is not None and pd.notna(summary.worth):
        yield Headline("Worth", f"{summary.worth:,.0f}", fund.config.currency or "holdings and cash")


def _beside(what: str, value: float, form: str) -> str:
    return "" if pd.isna(value) else f"{what} {value:{form}}"


def _notes(fund: Fund) -> Iterator[str]:
    if fund.summary is not None and pd.notna(fund.summary.message):
        yield _names.sentence(fund.summary.message)
    if (record := fund.record) is not None:
        if pd.notna(record.message):
            yield f"Track record: {record.message}."
        note = "Each of the record's decisions uses what was known on its day, and is filled at the next close."
        if pd.notna(record.look_ahead):
            note += f" The exceptions have no dates, so today's values are used throughout: {record.look_ahead}."
        yield note
