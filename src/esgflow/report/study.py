"""A study is shown as a page of charts, and as lines for the terminal. Both say first how much luck could explain."""

import numpy as np
import pandas as pd

from esgflow._wording import counted, listing
from esgflow.report import _names
from esgflow.report._blocks import Block, Column, number, table
from esgflow.report._charts import BENCHMARK, COLOURS, FUND, axis, chart, trace
from esgflow.report._page import render_page

LEVEL = 0.05
MOST_PRINTED = 40
MOST_RANGES = 30
COLUMNS = {
    "variant": Column("Variant"),
    "active_return": Column("Active return", "+.2%"),
    "realised_tracking_error": Column("Tracking error", ".2%"),
    "predicted_tracking_error": Column("Predicted", ".2%"),
    "information_ratio": Column("Ratio", "+.2f"),
    "esg_gain": Column("Score gain", "+.1f"),
    "annual_turnover": Column("Turnover", ".0%"),
    "placebo_p_value": Column("p alone", ".3f"),
    "adjusted_p_value": Column("p of all", ".3f"),
}


def study_lines(summary: pd.DataFrame, synthetic: bool) -> list[str]:
    """Return the study's rows of study_summary as a table, with its verdict and its warnings."""
    shown = summary.head(MOST_PRINTED)
    cells = [
        [column.heading, *(number(value, column.form) for value in shown[name])]
        for name, column in _columns(summary).items()
    ]
    widths = [max(map(len, column)) for column in cells]
    rows = [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in zip(*cells, strict=True)
    ]
    lines = [
        _title(summary) + (" (SYNTHETIC sample data)" if synthetic else ""),
        *(f"  {row}".rstrip() for row in rows),
    ]
    if len(summary) > len(shown):
        lines.append(f"  and {len(summary) - len(shown):,} more")
    if notes := _notes(summary):
        lines += ["Notes", *(f"  {note}" for note in notes[:MOST_PRINTED])]
    return [*lines, "", verdict(summary)]


def render_study(summary: pd.DataFrame, daily: pd.DataFrame, runs: pd.DataFrame, synthetic: bool) -> str:
    """Render the page of one study, from its rows of study_summary, study_daily and study_runs."""
    reading = "Returns and tracking errors are yearly, after costs. The ratio is the first over the second."
    if summary["placebos"].any():
        reading += " Judge by the last column, which allows for the number of variants."
    blocks: list[Block] = [table("Variants", reading, summary, _columns(summary), wide=True)]
    measured = summary.dropna(subset="active_return")
    if len(measured):
        blocks += [*_against_placebos(measured, runs), _growth(measured, daily), *_tradeoffs(measured)]
    return render_page(
        "study.html",
        title=_title(summary),
        verdict=verdict(summary),
        blocks=blocks,
        notes=[_names.sentence(note) for note in _notes(summary)],
        synthetic=synthetic,
    )


def verdict(summary: pd.DataFrame) -> str:
    """Say which variants' returns are more than luck, or that the study cannot tell."""
    tried, placebos = counted(len(summary), "variant"), int(summary["placebos"].max())
    if summary["active_return"].isna().all():
        return "No variant has a record."
    if 1 / (placebos + 1) > LEVEL:
        cause = f"{counted(placebos, 'placebo')} cannot" if placebos else "Without placebos, nothing here can"
        flatters = f", and the best of {tried} flatters" if len(summary) > 1 else ""
        return f"{cause} tell skill from luck{flatters}. To test it, add --placebo 199."
    passing = summary[summary["adjusted_p_value"] <= LEVEL]
    test = f"at the {LEVEL:.0%} level, allowing for {tried}"
    if passing.empty:
        return f"No variant's return differs from what shuffled scores give ({test}). Take each difference as luck."
    return f"These differ from what shuffled scores give ({test}): {listing(map(repr, passing['variant']), 10)}."


def _title(summary: pd.DataFrame) -> str:
    first = summary.iloc[0]
    return f"Study of {first['mandate']}, to {first['as_of']:%Y-%m-%d}"


def _columns(summary: pd.DataFrame) -> dict[str, Column]:
    return {name: column for name, column in COLUMNS.items() if summary[name].notna().any()}


def _notes(summary: pd.DataFrame) -> list[str]:
    """Give each warning once, with the variants that have it."""
    named = summary.set_index("variant")
    warnings = named["message"].dropna().astype(str).str.split("\n").explode()
    warnings = warnings.mask(named["status"][warnings.index] != "ok", "no record: " + warnings)
    return [
        str(text) if len(rows) == len(summary) else f"{listing(map(repr, rows.index), 3)}: {text}"
        for text, rows in warnings.groupby(warnings, sort=False)
    ]


def _spread_over_ranks(summary: pd.DataFrame, most: int) -> tuple[pd.DataFrame, str]:
    """Choose variants evenly from best to worst, since the best alone would flatter. The words say so if it did."""
    ranked = summary.sort_values("information_ratio", ascending=False)
    places = np.linspace(0, len(ranked) - 1, min(len(ranked), most)).round().astype(int)
    return ranked.iloc[places], f" These are {most} of {len(ranked):,}, evenly from best to worst." * (
        len(ranked) > most
    )


def _against_placebos(summary: pd.DataFrame, runs: pd.DataFrame) -> list[Block]:
    tested = summary.dropna(subset="placebo_p_value")
    if tested.empty:
        return []
    shown, choice = _spread_over_ranks(tested, MOST_RANGES)
    placebos = runs[runs["shuffle"] > 0].groupby("variant")["information_ratio"]
    low, high = (placebos.quantile(share)[shown["variant"]] for share in (LEVEL / 2, 1 - LEVEL / 2))
    line = {"color": BENCHMARK, "width": 6}
    traces = [
        trace("Shuffled scores", [low[name], high[name]], [name, name], line=line, showlegend=not place, opacity=0.5)
        for place, name in enumerate(shown["variant"])
    ]
    marker = {"color": FUND, "size": 9}
    traces.append(trace("True scores", shown["information_ratio"], shown["variant"], mode="markers", marker=marker))
    reading = f"Each bar holds {1 - LEVEL:.0%} of the placebos, so one dot in twenty lies outside by luck.{choice}"
    y = axis("", autorange="reversed", type="category")
    return [
        chart(
            "Against luck", reading, traces, axis("Information ratio", ".1f"), y, height=max(300, 22 * len(shown) + 90)
        )
    ]


def _growth(summary: pd.DataFrame, daily: pd.DataFrame) -> Block:
    shown, choice = _spread_over_ranks(summary, len(COLOURS) - 3)
    records = daily.groupby("variant")
    traces = []
    for _, name in sorted(shown["variant"].items()):  # in the table's order, which gives the other charts' colours
        rows = records.get_group(name)
        traces.append(trace(name, rows["date"], rows["value"] / rows["benchmark_value"] - 1, line={"width": 1.5}))
    reading = f"The fund's value over its benchmark's, after costs.{choice}"
    return chart("Lead over the benchmark", reading, traces, axis(""), axis("", ".1%"), showlegend=True, height=420)


def _tradeoffs(summary: pd.DataFrame) -> list[Block]:
    charts: list[Block] = []
    for name, title, unit, ticks in (
        ("esg_gain", "Score for risk", "Score above the benchmark's", ".1f"),
        ("active_return", "Return for risk", "Active return a year", ".2%"),
    ):
        if summary[name].notna().any():
            dots = [
                trace(
                    row["variant"], [row["realised_tracking_error"]], [row[name]], mode="markers", marker={"size": 10}
                )
                for _, row in summary.head(1000).iterrows()
            ]
            x = axis("Realised tracking error", ".2%", rangemode="tozero")
            y = axis(unit, ticks, rangemode="tozero")
            layout = {"showlegend": len(dots) < len(COLOURS), "hoverlabel": {"namelength": -1}, "height": 420}
            charts.append(chart(title, "Each dot is a variant.", dots, x, y, **layout))
    return charts
