"""What needs action tonight, the funds at a glance, and their orders."""

import shlex
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import pandas as pd

from esgflow._wording import counted, listing
from esgflow.config import Config
from esgflow.report import _carbon, _holdings, _names, _rules
from esgflow.report._blocks import Block, Column, table
from esgflow.report._doubts import fall_in_worth, missed_nights, old_holdings
from esgflow.report._factsheet import decision_of
from esgflow.report._fund import Fund, unsolved_mandates
from esgflow.report._results import Results

TONES = ("bad", "warn", "todo")
# The other kinds of alert are told from their own views, with plain names.
ALERTS = {
    "holdings": "check the holdings",
    "forced_sales": "some stocks must be sold",
    "prices": "check these prices",
    "ratings": "ratings are about to lapse",
    "carbon": "it has no carbon path",
}
NAMED = 8


@dataclass(frozen=True)
class Action:
    """``tone`` is one of TONES. ``command`` is a line to type."""

    tone: str
    title: str
    lines: list[str]
    command: str = ""


def actions(results: Results, funds: list[Fund], failed: Mapping[str, str], running: Config | None) -> list[Action]:
    """The most pressing first. ``failed`` has the reason of each stage that failed."""
    found = list(_pipeline(results, failed))
    if names := unsolved_mandates(results, running):
        why = f"The stage mandates was skipped: {results.ending('mandates').reason}."
        found.append(Action("bad", f"{listing(names)}: no weights and no orders", [why]))
    for fund in funds:
        for find in (_results, _doubts, _limits, _climate, _alerts):
            found += find(fund)
        if "mandates" not in failed:
            found += _orders(fund)
    return sorted(found, key=lambda action: TONES.index(action.tone))


def _pipeline(results: Results, failed: Mapping[str, str]) -> Iterator[Action]:
    if later := list(missed_nights(results)):
        yield Action("bad", "This report is out of date", later)
    for stage, reason in failed.items():
        lines = [
            _names.sentence(reason or "no reason was recorded"),
            "Any of its results here are from an earlier run.",
        ]
        yield Action("bad", f"The stage {stage} failed", lines)
    stale = results.query("SELECT source, message FROM data_issues WHERE check_name = 'stale_source' ORDER BY ALL")
    if len(stale):
        lines = [f"{source}: {message.removeprefix('stale source: ')}." for source, message in stale.to_numpy()]
        yield Action("warn", "Late data", _first(lines))


def _first(lines: list[str]) -> list[str]:
    return lines if len(lines) <= NAMED else [*lines[:NAMED], f"And {len(lines) - NAMED:,} more."]


def _results(fund: Fund) -> Iterator[Action]:
    summary = fund.summary
    if summary is None:
        return
    if not fund.has_weights:
        lines = [_names.sentence(summary.message), "Do not trade on an earlier date's orders."]
        yield Action("bad", f"{fund.name}: no weights and no orders ({fund.status})", lines)
    elif fund.lacks_orders:
        yield Action("bad", f"{fund.name}: no orders could be made", [_names.sentence(summary.message)])
    for line in fall_in_worth(fund):
        yield Action("bad", f"{fund.name}: the holdings have shrunk", [line])
    for line in old_holdings(fund):
        yield Action("warn", f"{fund.name}: the holdings may be old", [line])


def _doubts(fund: Fund) -> Iterator[Action]:
    if len(rows := fund("doubted_prices")):
        cases = zip(fund.results.companies(rows["ticker"]), rows["reason"], rows["since"], strict=True)
        lines = _first([f"{company}, since {since:%Y-%m-%d}: {reason}." for company, reason, since in cases])
        lines.append("Correct a wrong price in its file. Confirm a right one in confirmed_prices, under [checks].")
        yield Action("bad", f"{fund.name}: {counted(len(rows), 'doubted price')}, not traded", lines)


def _limits(fund: Fund) -> Iterator[Action]:
    rows = _rules.limits_of(fund)
    for state, tone, title, reached in (
        ("Broken by the orders", "bad", "the orders break a limit", "{traded_value_text} after the orders"),
        ("Drifted out", "warn", "it has drifted out of a limit", "{value_text} now"),
        ("Relaxed", "warn", "a limit was relaxed", "gave way to {relaxed_to_text}"),
    ):
        # A limit can give way, and the orders can then break it too.
        own = rows[rows["relaxed_to"].notna() if state == "Relaxed" else rows["state"] == state]
        if len(own):
            lines = [f"{{limit}}: set at {{bound_text}}, {reached}.".format(**row) for row in own.to_dict("records")]
            yield Action(tone, f"{fund.name}: {title}", _first(lines))


def _climate(fund: Fund) -> Iterator[Action]:
    rows = _carbon.checks_of(fund)
    if len(missed := rows[rows["status"] == "missed"]):
        lines = [row.name + ("." if pd.isna(row.note) else f": {row.note}.") for row in missed.itertuples()]
        yield Action("bad", f"{fund.name}: it misses {counted(len(missed), 'climate rule')}", lines)
    if len(unknown := rows[rows["status"] == "no_data"]):
        line = f"No data for: {listing(unknown['name'].str.lower(), 20)}. Add it as a source of the kind metrics."
        yield Action("warn", f"{fund.name}: it is not shown to keep its climate rules", [line])


def _alerts(fund: Fund) -> Iterator[Action]:
    for kind, rows in fund("mandate_alerts").groupby("kind"):
        if kind in ALERTS:
            lines = [_names.sentence(fund.results.with_companies(message)) for message in rows["message"]]
            yield Action("warn", f"{fund.name}: {ALERTS[kind]}", lines)


def _orders(fund: Fund) -> Iterator[Action]:
    if (rows := fund("trades")).empty:
        return
    summary, value = fund.summary, rows["value"]
    unit = f" {fund.config.currency}" if fund.config.currency else ""
    sold, bought = abs(value[value < 0].sum()), value[value > 0].sum()
    lines = [
        f"They sell stock worth {sold:,.0f}{unit} and buy {bought:,.0f}{unit}, at a cost of {rows['cost'].sum():,.2f}.",
        f"The fund is worth {summary.worth:,.0f}{unit}, and will have {summary.cash_after:,.2f} in cash.",
    ]
    if pd.notna(summary.positions):
        undated = ", from a file with no date" if fund.has_undated_holdings else ""
        lines.append(f"The orders start from {counted(int(summary.positions), 'position')}{undated}.")
    command = f"esgflow export --date {fund.results.as_of} --mandate {shlex.quote(fund.name)} --out orders.csv"
    yield Action("todo", f"{fund.name}: {counted(len(rows), 'order')} to send", lines, command)


def overview(funds: list[Fund]) -> list[Block]:
    if not funds:
        return []
    figures = ("tracking_error", "esg", "benchmark_esg")
    rows = pd.DataFrame(
        {
            "fund": fund.name,
            "decision": decision_of(fund),
            "orders": f"{len(fund('trades')):,}" if fund.has_holdings else "no holdings",
            "names": len(fund("target_weights")) or None,
            **{name: getattr(fund.summary, name, None) for name in figures},
        }
        for fund in funds
    )
    troubled = {decision_of(fund): "bad" for fund in funds if not fund.has_weights}
    columns = {
        "fund": Column("Fund"),
        "decision": Column("Decision", tones=troubled),
        "orders": Column("Orders", is_number=True),
        "names": Column("Stocks", ",.0f"),
        "tracking_error": Column("Tracking error", ".2%"),
        "esg": Column("Score", ".1f"),
        "benchmark_esg": Column("Benchmark's score", ".1f"),
    }
    columns = {name: column for name, column in columns.items() if rows[name].notna().any()}
    reading = "Tracking error is predicted for tonight's weights. Each fund's tab has its factsheet."
    return [
        table("The funds", reading, rows, columns, wide=True),
        *(_holdings.orders(fund) for fund in funds if len(fund("trades"))),
    ]
