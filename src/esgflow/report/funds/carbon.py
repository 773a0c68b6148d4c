"""These blocks show a fund's carbon: its path, its disclosed figures, and the rules on its climate and its name."""

import re

import numpy as np
import pandas as pd

from esgflow.funds.published.fund import PublishedFund
from esgflow.funds.published.rows import Row
from esgflow.reference.limits import CARBON_PATH, LIMITS
from esgflow.reference.sfdr import INDICATORS
from esgflow.report import _names
from esgflow.report._blocks import Block, Column, number, table, with_values
from esgflow.report._charts import BENCHMARK, COLOURS, FUND, axis, chart, trace
from esgflow.report.funds.limits import TONES, VERDICTS, moments_of

FIGURES = {
    "waci": "Carbon intensity",
    "carbon_footprint": "Carbon footprint",
    "ghg_intensity": "GHG intensity",
    "fossil_share": "In fossil fuels",
}
# The rules of climate_checks and name_checks, in the order shown. They are the regulators', and no limits of a mandate.
RULES = {
    "qualifies": "Investments that qualify",
    "sustainable": "Sustainable investments",
    "intensity": "Intensity, share of the benchmark's",
    "path": "Intensity against the ceiling",
    "path_made_up": "Missed years in a row",
    "path_misses": "Missed years in ten",
    "high_impact": "High-impact sectors",
    "scopes": "Scopes of emissions counted",
}
RULE_FORMS = {"path": ",.1f", "path_made_up": ".0f", "path_misses": ".0f", "scopes": ".0f"}
FLOORS = ("high_impact", "scopes", "qualifies", "sustainable")


def path(fund: PublishedFund) -> list[Block]:
    """Draw the intensity of the fund's simulated record against the benchmark's and the ceiling, if it has them."""
    rows = fund.answer("SELECT mandate, * EXCLUDE (mandate) FROM climate_path WHERE date <= $day ORDER BY 1, date")
    if not len(rows):
        return []
    traces = [
        trace("Benchmark", rows["date"], rows["benchmark_intensity"], line={"color": BENCHMARK, "width": 1.5}),
        trace("Fund", rows["date"], rows["intensity"], line={"color": FUND, "width": 2.2}),
    ]
    has_ceiling = np.isfinite(rows["ceiling"]).any()
    if has_ceiling:
        traces.append(
            trace("Ceiling", rows["date"], rows["ceiling"], line={"color": COLOURS[1], "width": 2, "dash": "dot"})
        )
    scopes = "+".join(name.removeprefix("scope") for name in fund.settings.scope_names)
    reading = f"Tonnes of CO2e per million of enterprise value, scopes {scopes}, at each simulated decision."
    if has_ceiling and fund.settings.evic_adjustment:
        reading += " The ceiling steps up when enterprise values fall, and down when they rise."
    estimated = 1 - rows["coverage"][-1]
    if estimated >= 0.005:
        reading += f" At the last, {estimated:.0%} of the weight rests on estimates."
    return [chart("Carbon path", reading, traces, axis(""), axis("", rangemode="tozero"), hovermode="x unified")]


def figures_of(fund: PublishedFund, portfolio: str = "fund") -> dict[str, Row]:
    """Return the rows of portfolio_metrics that have a value, by metric, for the fund or its ``benchmark``."""
    rows = fund.own("portfolio_metrics")
    return {row.metric: row for row in rows if row.portfolio == portfolio and pd.notna(row.value)}


def figures(fund: PublishedFund) -> list[Block]:
    """Show the main disclosed figures, if the fund has any."""
    own = figures_of(fund)
    shown = {metric: title for metric, title in FIGURES.items() if metric in own}
    reading = f"Of {_whose(fund)}. t/m is tonnes of CO2e per million. Cash counts as not reported."
    if scopes := [own[metric].scopes for metric in shown if metric != "waci" and own[metric].scopes]:
        reading += (
            " All have scopes 1+2."
            if scopes[0] == "1+2"
            else f" Carbon intensity has scopes 1+2, and the others {scopes[0]}."
        )
    return [table("Disclosures", reading, *_figure_rows(fund, shown))] if shown else []


def indicators(fund: PublishedFund) -> list[Block]:
    """Show those of SFDR's indicators that have data on the day."""
    own = figures_of(fund)
    shown = {metric: f"{one.number}. {one.title}" for metric, one in INDICATORS.items() if metric in own}
    lacking = len({one.number for one in INDICATORS.values()} - {INDICATORS[metric].number for metric in shown})
    reading = f"Of {_whose(fund)}." + (f" {lacking} of the 14 have no data." if lacking else "")
    return [table("SFDR's indicators", reading, *_figure_rows(fund, shown), folded=True, wide=True)] if shown else []


def _whose(fund: PublishedFund) -> str:
    return "the holdings, before the day's orders" if fund.has_holdings else "the target weights"


def _figure_rows(fund: PublishedFund, titles: dict[str, str]) -> tuple[list[dict[str, object]], dict[str, Column]]:
    own, benchmark = figures_of(fund), figures_of(fund, "benchmark")
    rows: list[dict[str, object]] = []
    for metric, title in titles.items():
        row = own[metric]
        form = ".2%" if row.unit == "share" else ",.1f" if abs(row.value) >= 1 else ".3f"
        other = number(benchmark[metric].value, form) if metric in benchmark else ""
        unit = re.sub(r" of| \(.*\)", "", row.unit.replace(" per million", "/m")) if row.unit != "share" else ""
        rows.append(
            {"name": title, "fund": number(row.value, form), "benchmark": other, "unit": unit, "of": row.coverage}
        )
    columns = {
        "name": Column("Figure"),
        "fund": Column("Fund", is_number=True),
        "benchmark": Column("Benchmark", is_number=True),
        "unit": Column("Unit"),
        "of": Column("Reported", ".0%"),
    }
    return rows, columns


def rule_title(rule: str) -> str:
    """Return the plain name of a rule of climate_checks or name_checks."""
    return _names.plain(rule, RULES)


def checks_of(fund: PublishedFund, view: str) -> list[Row]:
    """Return the single rules of climate_checks or name_checks, in the order shown."""
    order = list(RULES)
    rows = [row for row in fund.own(view) if row.rule != "all"]
    return sorted(rows, key=lambda row: (order.index(row.rule) if row.rule in order else len(order), row.article or ""))


def describe_miss(check: Row) -> str:
    """Say in a sentence by how much a rule is missed."""
    form = RULE_FORMS.get(check.rule, ".2%")
    figures = "" if pd.isna(check.value) else f"{number(check.value, form)} against {number(check.bound, form)}"
    return f"{rule_title(check.rule)}: {'; '.join(filter(None, (figures, check.note))) or 'it cannot be reached'}."


def status_after_orders(fund: PublishedFund, check: Row) -> str | None:
    """Return a regulator's rule's status after the orders, as far as the fund's own limit that keeps it can tell.

    A stricter limit tells nothing by its breach, and a path that ignores the growth of EVIC tells nothing at all.
    """
    settings = fund.settings
    names = {
        "intensity": LIMITS["carbon_cut"].name(),
        "path": CARBON_PATH,
        "high_impact": LIMITS["high_impact"].name(),
        "qualifies": LIMITS["min_share"].name(settings.qualifies),
        "sustainable": LIMITS["min_share"].name(settings.sustainable_flag),
    }
    name = names.get(check.rule, LIMITS["screens"].name(check.rule)).text
    rows = fund.own("compliance_checks", "rule, moment, status, bound")
    row = next((row for row in rows if (row.rule, row.moment) == (name, "after")), None)
    if row is None or (check.rule == "path" and not settings.evic_adjustment):
        return None
    if check.rule not in names:
        is_stricter = check.rule in settings.own_screens
    else:
        bound = 1 - row.bound if check.rule == "intensity" else row.bound
        is_stricter = check.rule != "high_impact" and not np.isclose(bound, check.bound)
    return None if is_stricter and row.status == "breached" else str(row.status)


def rules(fund: PublishedFund) -> list[Block]:
    """Show how the fund stands under each rule on its climate and on its name, if it has any."""
    climate = f"{_names.plain(fund.settings.climate or 'carbon')} rules"
    return [
        *_rules(fund, "climate_checks", climate, "Regulation (EU) 2020/1818"),
        *_rules(fund, "name_checks", "Rules for its name", "ESMA's guidelines on funds' names"),
    ]


def _rules(fund: PublishedFund, view: str, title: str, source: str) -> list[Block]:
    checks = checks_of(fund, view)
    if not checks:
        return []
    moments, rows = moments_of(fund), []
    for check in checks:
        form = RULE_FORMS.get(check.rule, ".2%")
        bound = "" if pd.isna(check.bound) else f"{'≥' if check.rule in FLOORS else '≤'} {number(check.bound, form)}"
        after = status_after_orders(fund, check) if len(moments) > 1 else None
        figures = {"bound": bound, "value": number(check.value, form)}
        states = {"state": VERDICTS[check.status], "after": after and VERDICTS[after]}
        rows.append({"name": rule_title(check.rule), **figures, **states})
    columns = {
        "name": Column("Rule"),
        "bound": Column("Bound", is_number=True),
        "value": Column(next(iter(moments.values())), is_number=True),
        "state": Column("", tones=TONES),
        "after": Column("After the orders", tones=TONES),
    }
    reading = f"{source}, by the data named below. An exclusion's figure is the weight in firms that it bars."
    reading += " This is no legal advice."
    return [table(title, reading, rows, with_values(rows, columns))]
