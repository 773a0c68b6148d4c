"""A factsheet is for a client. It fits two printed pages, and has no setting, command or name of a view."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from esgflow._wording import listing
from esgflow.funds.published.fund import PublishedFund
from esgflow.funds.published.results import Results
from esgflow.market.benchmarks import LEAST_COVERAGE
from esgflow.report import _names
from esgflow.report._blocks import Block, number
from esgflow.report._periods import period_name
from esgflow.report.funds import _performance, carbon, holdings, limits
from esgflow.report.funds._attribution import attribution
from esgflow.report.funds.holdings import ShownWeights
from esgflow.report.funds.records import Record, has_failed_its_check, shown_record

Page = list[list[Block]]  # cells, each a stack of blocks


@dataclass(frozen=True)
class Headline:
    """A headline is one large figure, with a few words ``beside`` it."""

    name: str
    figure: str
    beside: str


@dataclass(frozen=True)
class Factsheet:
    """A factsheet holds what is printed of a fund.

    Attributes:
        title: What a client calls the fund.
        when: Its date, after its period if it has one.
        description: What it seeks, and how often it rebalances.
        is_out_of_date: Whether a stage failed, so that some figures may be an earlier run's.
        headlines: The large figures at the top.
        basis: What its returns are of. Blank without a record.
        pages: The printed pages.
        notes: The small print.
    """

    title: str
    when: str
    description: str
    is_out_of_date: bool
    headlines: list[Headline]
    basis: str
    pages: list[Page]
    notes: list[str]


def factsheet(fund: PublishedFund, title: str | None, period: pd.Period | None = None) -> Factsheet:
    """Build a fund's factsheet for its date, which ends the ``period`` if there is one."""
    record, weights, day = shown_record(fund), holdings.shown_weights(fund), fund.results.as_of
    endings = (fund.results.ending(stage) for stage in ("mandates", "track_record", "disclosures"))
    return Factsheet(
        title=title or _names.plain(fund.name, {}),
        when=str(day) if period is None else f"{period_name(period)}, to {day}",
        description=_description(fund),
        is_out_of_date=any(ending.status == "failed" for ending in endings),
        headlines=[*_record_headlines(fund, record, period), *_portfolio_headlines(fund, record, weights)],
        basis=_basis(record),
        pages=[_first_page(fund, record, weights, period), _second_page(fund, record, period)],
        notes=list(_notes(fund, record)),
    )


def _first_page(
    fund: PublishedFund, record: Record | None, weights: ShownWeights | None, period: pd.Period | None
) -> Page:
    cells, figures = [], holdings.scores(fund)
    if record is not None:
        cells += [[_performance.growth(record)], [_performance.tracking_errors(fund, record)]]
        cells += [[_performance.returns(fund, record, period)], [*figures, _performance.risk(record)]]
    if weights is not None:
        cells += [[holdings.largest_holdings(fund, weights)], holdings.sectors(fund, weights)]
    return [cell for cell in (*cells, [] if record else figures) if cell]


def _second_page(fund: PublishedFund, record: Record | None, period: pd.Period | None) -> Page:
    path = carbon.path(fund) if record is not None and not record.is_live else []
    parts = [] if record is None else attribution(fund, record, period)
    cells = [[*path, *carbon.figures(fund)], *([block] for block in (*carbon.rules(fund), *parts))]
    return [cell for cell in (*cells, limits.main_limits(fund, limits.checked_rules(fund))) if cell]


def _description(fund: PublishedFund) -> str:
    settings, active = fund.settings, holdings.active_weights(fund)
    benchmark = "its benchmark"
    if len(active):
        name = fund.answer("SELECT DISTINCT mandate, benchmark FROM active_weights WHERE as_of = $day ORDER BY 1")
        benchmark = f"{_names.benchmark(name['benchmark'][0])} ({(active['benchmark_weight'] > 0).sum():,} stocks)"
    sentences = [settings.declared_objective.aim.format_map(dict(settings) | {"benchmark": benchmark})]
    if overall := [row for row in fund.own("climate_checks") if row.rule == "all" and settings.climate]:
        verdict = "meets" if overall[0].status == "met" else "is not shown to meet"
        subject = "As held, it" if fund.has_holdings else "It"
        sentences.append(f"{subject} {verdict} the {_names.plain(str(settings.climate))} rules checked below.")
    if fund.summary is None:
        sentences.append("This sheet has only its record for the date, and does not show that it kept any rule.")
    elif not fund.has_weights:
        sentences.append("No portfolio could be decided for this date.")
    is_monthly = settings.rebalance != "quarterly" and fund.results.has_monthly_prices()
    sentences.append(f"Rebalances {'monthly' if is_monthly else settings.rebalance}.")
    return " ".join([*sentences, *([f"In {fund.config.currency}."] if fund.config.currency else [])])


def _basis(record: Record | None) -> str:
    if record is None:
        return ""
    if record.is_live:
        return (
            f"Returns are of the fund's own holdings since {record.opened}, at closing prices, after fees and "
            "estimated trading costs. They are not an audited net asset value."
        )
    return (
        f"Returns and their figures are of a simulated record since {record.opened}, before fees. It is no live fund."
    )


def _record_headlines(fund: PublishedFund, record: Record | None, period: pd.Period | None) -> Iterator[Headline]:
    if record is None:
        return
    name, returns = "Return a year" if record.is_a_year_old else "Return so far", record.whole_returns
    if period is not None:
        first = _performance.start_of(period, record)
        is_whole = record.opened < period.start_time.date()
        name = f"Return in {period_name(period)}" if is_whole else f"Return since {record.opened}"
        returns = record.returns_since(first)
    yield Headline(name, number(returns[0], ".2%"), _beside("benchmark", returns[1], ".2%"))
    summary, since = record.summary, "" if period is None else f"since {record.opened}: "
    if summary is not None and pd.notna(summary.realised_tracking_error):
        predicted = _beside("predicted", summary.predicted_tracking_error, ".2%")
        if has_failed_its_check(fund, record):
            predicted += f", which proved too {'high' if summary.risk_ratio < 1 else 'low'}"
        yield Headline("Realised tracking error", f"{summary.realised_tracking_error:.2%}", since + predicted)
    if summary is not None and pd.notna(summary.annual_turnover):
        yield Headline("Turnover a year", f"{summary.annual_turnover:.0%}", f"{since}buys plus sales")


def _portfolio_headlines(
    fund: PublishedFund, record: Record | None, weights: ShownWeights | None
) -> Iterator[Headline]:
    summary = fund.summary if fund.has_weights else None
    if summary is not None and record is None and pd.notna(summary.tracking_error):
        if pd.notna(summary.traded_tracking_error):
            yield Headline("Tracking error", f"{summary.traded_tracking_error:.2%}", "predicted, after the orders")
        else:
            yield Headline("Tracking error", f"{summary.tracking_error:.2%}", "predicted")
    if summary is not None and pd.notna(summary.esg) and not fund.has_holdings:
        yield Headline("ESG score", f"{summary.esg:.1f}", _beside("benchmark", summary.benchmark_esg, ".1f"))
    if intensity := carbon.figures_of(fund).get("waci"):
        benchmark = carbon.figures_of(fund, "benchmark").get("waci")
        beside = filter(None, (_beside("benchmark", benchmark and benchmark.value, ",.1f"), "in t/m of revenue"))
        yield Headline("Carbon intensity", f"{intensity.value:,.1f}", ", ".join(beside))
    if weights is not None and fund.summary is not None:
        yield Headline("Stocks", f"{len(weights.weights):,}", _beside("largest", max(weights.weights.values()), ".1%"))
    if summary is not None and pd.notna(summary.worth):
        yield Headline("Worth", _large_sum(summary.worth), fund.config.currency or "holdings and cash")


def _large_sum(amount: float) -> str:
    """Write a sum in few enough signs for its tile."""
    for size, word in ((1e12, "tn"), (1e9, "bn"), (1e6, "m")):
        if amount >= 10 * size or (amount >= size > 1e6):
            return f"{amount / size:,.2f}\N{NO-BREAK SPACE}{word}"
    return f"{amount:,.0f}"


def _beside(what: str, value: float | None, form: str) -> str:
    return "" if pd.isna(value) else f"{what} {number(value, form)}"


def _notes(fund: PublishedFund, record: Record | None) -> Iterator[str]:
    if len(fund.own("doubted_prices")):
        yield "A stock whose latest price is in doubt is valued at its last reliable one."
    if len(fund.own("portfolio_metrics")) and (providers := fund.results.once(_providers_of_metrics)):
        yield f"The data on firms' emissions and activities is from: {listing(providers)}."
    if record is None:
        return
    summary = record.summary
    if not record.is_live:
        close = "that" if fund.results.has_monthly_prices() else "the next"
        yield f"Each simulated decision uses what was known on its day, and is filled at {close} close."
        if summary is None or pd.notna(summary.look_ahead):
            yield "Where data has no sure date of publication, the simulation may have known it early."
    if record.least_coverage < LEAST_COVERAGE:
        share = f"{record.least_coverage:.0%}"
        yield f"The benchmark's return is that of its members that have prices, at times only {share} of it."
    yield "Past returns, real or simulated, do not predict future ones."


def _providers_of_metrics(results: Results) -> list[str]:
    rows = results.query("SELECT DISTINCT provider FROM metric_history WHERE known_on <= $day ORDER BY 1")
    return [name.replace("_", " ") for name in rows["provider"]]
