"""A fund's carbon: its path, its disclosed figures and the climate rules."""

import pandas as pd

from esgflow.report import _names
from esgflow.report._blocks import BENCHMARK, COLOURS, FUND, Block, Column, axis, chart, number, table, trace
from esgflow.report._fund import Fund

FIGURES = ("waci", "carbon_footprint", "ghg_intensity", "fossil_share")
RULE_FORMS = {"path": ",.1f", "path_made_up": ".0f", "path_misses": ".0f", "scopes": ".0f"}
FLOORS = ("high_impact", "scopes")
STATUS = {"met": "Met", "missed": "Missed", "no_data": "No data"}
TONES = {"Met": "good", "Missed": "bad", "No data": "warn"}


def path(fund: Fund) -> list[Block]:
    if (rows := fund.history("climate_path")).empty:
        return []
    traces = [
        trace("Benchmark", rows.index, rows["benchmark_intensity"], line={"color": BENCHMARK, "width": 1.5}),
        trace("Fund", rows.index, rows["intensity"], line={"color": FUND, "width": 2.2}),
    ]
    if rows["ceiling"].notna().any():
        style = {"color": COLOURS[1], "width": 2, "dash": "dot"}
        traces.append(trace("Ceiling", rows.index, rows["ceiling"], line=style))
    scopes = "+".join(name.removeprefix("scope") for name in fund.settings.scope_names)
    reading = f"Tonnes of CO2e per million of enterprise value, scopes {scopes}, at each decision."
    if rows["ceiling"].notna().any() and fund.settings.evic_adjustment:
        reading += " The ceiling steps up when enterprise values fall, and down when they rise."
    if (estimated := 1 - rows["coverage"].iloc[-1]) >= 0.005:
        reading += f" At the last, {estimated:.0%} of the weight rests on estimates."
    return [chart("Carbon path", reading, traces, axis(""), axis("", rangemode="tozero"), hovermode="x unified")]


def figures_of(fund: Fund) -> pd.DataFrame:
    """By metric, the fund's row of portfolio_metrics with the ``benchmark``'s value."""
    rows = fund("portfolio_metrics").set_index("metric")
    own, benchmark = (rows[rows["portfolio"] == side] for side in ("fund", "benchmark"))
    return own.assign(benchmark=benchmark["value"].reindex(own.index)).dropna(subset="value")


def figures(fund: Fund) -> list[Block]:
    found = figures_of(fund)
    if (rows := found.loc[[name for name in FIGURES if name in found.index]]).empty:
        return []
    forms = [".2%" if unit == "share" else ",.1f" for unit in rows["unit"]]
    shown = rows.assign(
        name=[_names.plain(name, _names.METRICS) for name in rows.index],
        unit=rows["unit"]
        .replace("share", "weight")
        .str.replace("t per million", "t/m")
        .str.replace(r" of| \(.*\)", "", regex=True),
        **{side: list(map(number, rows[side], forms)) for side in ("value", "benchmark")},
    )
    columns = {
        "name": Column("Figure"),
        "value": Column("Fund", is_number=True),
        "benchmark": Column("Benchmark", is_number=True),
        "unit": Column("Unit"),
        "coverage": Column("Reported", ".0%"),
    }
    whose = "the holdings, before tonight's orders" if fund.has_holdings else "the target weights"
    reading = f"Of {whose}. t/m is tonnes of CO2e per million. Cash counts as not reported."
    if len(scopes := rows["scopes"].drop("waci", errors="ignore").dropna()):
        reading += f" WACI has scopes 1+2, and the others {scopes.iloc[0]}."
    return [table("Disclosures", reading, shown, columns)]


def checks_of(fund: Fund) -> pd.DataFrame:
    rows = fund("climate_checks")
    rows = rows[rows["rule"] != "all"]
    order = list(_names.CLIMATE_RULES)
    return rows.assign(
        name=[_names.plain(rule, _names.CLIMATE_RULES) for rule in rows["rule"]],
        place=[order.index(rule) if rule in order else len(order) for rule in rows["rule"]],
    ).sort_values(["place", "article"])


def rules(fund: Fund) -> list[Block]:
    if (rows := checks_of(fund)).empty:
        return []
    forms = [RULE_FORMS.get(rule, ".2%") for rule in rows["rule"]]
    shown = rows.assign(
        status=rows["status"].map(STATUS),
        **{column: list(map(number, rows[column], forms)) for column in ("bound", "value")},
    )
    shown["bound"] = shown["rule"].isin(FLOORS).map({True: "≥ ", False: "≤ "}) + shown["bound"]
    shown.loc[rows["bound"].isna(), "bound"] = ""
    columns = {
        "name": Column("Rule"),
        "bound": Column("Bound", is_number=True),
        "value": Column("Fund", is_number=True),
        "status": Column("State", tones=TONES),
    }
    title = f"{_names.plain(fund.settings.climate or 'carbon')} rules"
    reading = "Regulation (EU) 2020/1818, as far as the data can show. This is no legal advice."
    return [table(title, reading, shown, columns)]
