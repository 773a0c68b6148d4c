"""These blocks show a fund's carbon: its path, its disclosed figures, and the rules on its climate and its name."""

import pandas as pd

from esgflow.funds.published.fund import PublishedFund
from esgflow.report import _names
from esgflow.report._blocks import Block, Column, Tone, number, table
from esgflow.report._charts import BENCHMARK, COLOURS, FUND, axis, chart, trace

FIGURES = ("waci", "carbon_footprint", "ghg_intensity", "fossil_share")
METRICS = {"waci": "WACI", "ghg_intensity": "GHG intensity", "fossil_share": "In fossil fuels"}
# The rules of climate_checks and name_checks, in the order shown. They are the regulators', and no limits of a mandate.
RULES = {
    "qualifies": "Investments that qualify",
    "sustainable": "Sustainable investments",
    "intensity": "Intensity, share of the benchmark's",
    "path": "Intensity against the ceiling",
    "path_made_up": "Missed years in a row",
    "path_misses": "Missed years in ten",
    "high_impact": "High-impact sectors",
    "scopes": "Scopes 1 to 3",
}
RULE_FORMS = {"path": ",.1f", "path_made_up": ".0f", "path_misses": ".0f", "scopes": ".0f"}
FLOORS = ("high_impact", "scopes", "qualifies", "sustainable")
STATUS = {"met": "Met", "missed": "Missed", "no_data": "No data"}
TONES: dict[str, Tone] = {"Met": "good", "Missed": "bad", "No data": "warn"}


def path(fund: PublishedFund) -> list[Block]:
    """Draw the fund's intensity against the benchmark's and the ceiling, if its record has them."""
    rows = fund.history("climate_path")
    if rows.empty:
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
    estimated = 1 - rows["coverage"].iloc[-1]
    if estimated >= 0.005:
        reading += f" At the last, {estimated:.0%} of the weight rests on estimates."
    return [chart("Carbon path", reading, traces, axis(""), axis("", rangemode="tozero"), hovermode="x unified")]


def figures_of(fund: PublishedFund) -> pd.DataFrame:
    """Return the fund's rows of portfolio_metrics that have a value, by metric, each with the ``benchmark``'s."""
    rows = fund.rows("portfolio_metrics").set_index("metric")
    of_fund, of_benchmark = (rows[rows["portfolio"] == side] for side in ("fund", "benchmark"))
    return of_fund.assign(benchmark=of_benchmark["value"].reindex(of_fund.index)).dropna(subset="value")


def figures(fund: PublishedFund) -> list[Block]:
    """Show the main disclosed figures, if the fund has any."""
    disclosed = figures_of(fund)
    rows = disclosed.loc[[name for name in FIGURES if name in disclosed.index]]
    if rows.empty:
        return []
    forms = [".2%" if unit == "share" else ",.1f" for unit in rows["unit"]]
    shown = rows.assign(
        name=[_names.plain(name, METRICS) for name in rows.index],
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
    scopes = rows["scopes"].drop("waci", errors="ignore").dropna()
    if len(scopes):
        reading += f" WACI has scopes 1+2, and the others {scopes.iloc[0]}."
    return [table("Disclosures", reading, shown, columns)]


def checks_of(fund: PublishedFund, view: str) -> pd.DataFrame:
    """Return the single rules of climate_checks or name_checks in the order shown, each with its plain ``name``."""
    rows = fund.rows(view)
    rows = rows[rows["rule"] != "all"]
    order = list(RULES)
    return rows.assign(
        name=[_names.plain(rule, RULES) for rule in rows["rule"]],
        place=[order.index(rule) if rule in order else len(order) for rule in rows["rule"]],
    ).sort_values(["place", "article"])


def rules(fund: PublishedFund) -> list[Block]:
    """Show how the fund stands under each rule on its climate and on its name, if it has any."""
    climate = f"{_names.plain(fund.settings.climate or 'carbon')} rules"
    return [
        *_rules(checks_of(fund, "climate_checks"), climate, "Regulation (EU) 2020/1818"),
        *_rules(checks_of(fund, "name_checks"), "Rules for its name", "ESMA's guidelines on funds' names"),
    ]


def _rules(rows: pd.DataFrame, title: str, source: str) -> list[Block]:
    if rows.empty:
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
    reading = f"{source}, as far as the data can show. This is no legal advice."
    return [table(title, reading, shown, columns)]
