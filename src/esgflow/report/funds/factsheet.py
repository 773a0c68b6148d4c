"""A fund's factsheet has two printed pages, and further detail for the screen."""

from collections.abc import Iterator
from dataclasses import dataclass
from textwrap import shorten

import pandas as pd

from esgflow.funds.published.fund import PublishedFund, PublishedStatus
from esgflow.report import _names
from esgflow.report._blocks import Block, number
from esgflow.report._forecasts import has_failed
from esgflow.report.funds import _record, _tradeoffs, carbon, holdings, limits
from esgflow.report.funds._changes import changes

LONGEST_NOTE = 450
DECISIONS: dict[PublishedStatus, str] = {
    "ok": "Rebalances tonight",
    "adjust": "Adjusts tonight",
    "hold": "Holds tonight",
    "not run": "No decision was run",
}


@dataclass(frozen=True)
class Headline:
    """A headline is one large figure, with a few words ``beside`` it."""

    name: str
    figure: str
    beside: str


@dataclass(frozen=True)
class Factsheet:
    """A factsheet holds what the template shows on a fund's tab.

    Attributes:
        name: The fund's name.
        description: What it seeks, and how often it rebalances.
        basis: The warning that its track record is simulated. Blank without one.
        decision: What it does tonight.
        has_weights: Whether it has target weights.
        headlines: The large figures at the top.
        pages: The printed pages. Each is a list of cells, and a cell is a stack of blocks.
        notes: The small print.
        details: The blocks that only the screen shows.
    """

    name: str
    description: str
    basis: str
    decision: str
    has_weights: bool
    headlines: list[Headline]
    pages: list[list[list[Block]]]
    notes: list[str]
    details: list[Block]


def factsheet(fund: PublishedFund) -> Factsheet:
    """Build a fund's factsheet."""
    details = [*limits.all_limits(fund), *_record.forecast_checks(fund)]
    if fund.has_weights:
        details = [*_tradeoffs.tradeoff_curves(fund), holdings.all_weights(fund), *details]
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


def _first_page(fund: PublishedFund) -> list[list[Block]]:
    cells = [[block] for block in _record.performance(fund)]
    if not fund.has_weights:
        return [*cells, [changes(fund)]]
    scores = holdings.scores(fund)
    largest = holdings.largest_weights(fund)
    sectors = holdings.sectors(fund)
    if fund.record is None:
        return [[largest], [sectors], [scores, changes(fund)], *cells]
    return [*cells, [scores, _record.risk(fund)], [largest], [sectors], [changes(fund)]]


def _second_page(fund: PublishedFund) -> list[list[Block]]:
    cells = [[block] for block in _record.attribution(fund)]
    if fund.has_weights:
        cells.append([_tradeoffs.costs(fund)])
    if fund.summary is not None:
        cells.append([limits.main_limits(fund)])
    figures = carbon.path(fund) + carbon.figures(fund)
    rules = carbon.rules(fund)
    if figures and rules:
        return [figures, rules, *cells]
    return cells + [cell for cell in (figures, rules) if cell]


def decision_of(fund: PublishedFund) -> str:
    """Say in a few words what the fund does tonight."""
    return DECISIONS.get(fund.status, f"No weights: {fund.status}")


def _description(fund: PublishedFund) -> str:
    settings = fund.settings
    climate = ""
    if settings.climate:
        is_kept = (fund.rows("climate_checks").query("rule == 'all'")["status"] == "met").any()
        verdict = "Meets" if is_kept else "Is not shown to meet"
        climate = f" {verdict} the {_names.plain(settings.climate)} rules checked below."
    currency = f" In {fund.config.currency}." if fund.config.currency else ""
    is_monthly = settings.rebalance != "quarterly" and fund.results.has_monthly_prices()
    return f"{_aim(fund)}{climate} Rebalances {'monthly' if is_monthly else settings.rebalance}.{currency}"


def _aim(fund: PublishedFund) -> str:
    """Fill in the sentence that its objective declares."""
    words = {key: _names.plain(value) if isinstance(value, str) else value for key, value in fund.settings}
    words["benchmark"] = "its benchmark"
    active = fund.rows("active_weights")
    if len(active):
        members = (active["benchmark_weight"] > 0).sum()
        words["benchmark"] = f"{_names.benchmark(active['benchmark'].iloc[0])} ({members:,} stocks)"
    return fund.settings.declared_objective.aim.format_map(words)


def _basis(fund: PublishedFund) -> str:
    if fund.record is None:
        return ""
    start = f"{fund.record.opened:%Y-%m-%d}"
    return f"Return, tracking error and turnover are of a simulated record since {start}, not of a live fund."


def _headlines(fund: PublishedFund) -> Iterator[Headline]:
    summary = fund.summary if fund.has_weights else None
    record = fund.record
    if record is not None:
        yield _return_headline(fund)
    if record is not None and pd.notna(record.realised_tracking_error):
        predicted = _beside("predicted", record.predicted_tracking_error, ".2%")
        if has_failed(fund.forecast_checks, "tracking_error"):
            predicted += ", which failed its check"
        yield Headline("Realised tracking error", f"{record.realised_tracking_error:.2%}", predicted)
    elif summary is not None and pd.notna(summary.tracking_error):
        yield Headline(
            "Tracking error", f"{summary.tracking_error:.2%}", _traded(fund, "tracking_error", ".2%") or "predicted"
        )
    if summary is not None and pd.notna(summary.esg):
        yield Headline("ESG score", f"{summary.esg:.1f}", _beside("benchmark", summary.benchmark_esg, ".1f"))
    disclosed = carbon.figures_of(fund)
    if "waci" in disclosed.index:
        waci = disclosed.loc["waci"]
        name = "WACI, as held" if fund.has_holdings else "Carbon (WACI)"
        yield Headline(name, f"{waci['value']:,.1f}", _beside("benchmark", waci["benchmark"], ",.1f"))
    if summary is not None:
        weights = fund.rows("target_weights")["weight"]
        yield Headline(
            "Stocks", f"{len(weights):,}", _traded(fund, "names", ",.0f") or _beside("largest", weights.max(), ".1%")
        )
    if record is not None and pd.notna(record.annual_turnover):
        yield Headline("Turnover a year", f"{record.annual_turnover:.0%}", "buys plus sales")
    elif summary is not None and pd.notna(summary.worth):
        yield Headline("Worth", f"{summary.worth:,.0f}", fund.config.currency or "holdings and cash")


def _return_headline(fund: PublishedFund) -> Headline:
    if _record.is_a_year_old(fund):
        name = "Return a year"
        returns = fund.record.annual_return, fund.record.benchmark_return
    else:
        name = "Return so far"
        last = fund.history("fund_daily").iloc[-1]
        returns = last["value"] - 1, last["benchmark_value"] - 1
    return Headline(name, number(returns[0], ".2%"), f"benchmark {number(returns[1], '.2%')}")


def _traded(fund: PublishedFund, figure: str, form: str) -> str:
    """Give a figure as the orders leave it, if that reads differently from the target's."""
    target, traded = (number(getattr(fund.summary, column), form) for column in (figure, f"traded_{figure}"))
    return f"target; {traded} after the orders" if traded not in ("", target) else ""


def _beside(what: str, value: float, form: str) -> str:
    return "" if pd.isna(value) else f"{what} {value:{form}}"


def _notes(fund: PublishedFund) -> Iterator[str]:
    if fund.summary is not None and pd.notna(fund.summary.message):
        yield _names.sentence(fund.summary.message)
    record = fund.record
    if record is not None:
        if pd.notna(record.message):
            yield f"Track record: {record.message}."
        close = "that" if fund.results.has_monthly_prices() else "the next"
        note = f"Each of the record's decisions uses what was known on its day, and is filled at {close} close."
        if pd.notna(record.look_ahead):
            note += f" The exceptions have no dates, or only assumed ones, and so may look ahead: {record.look_ahead}."
        yield note
