"""The tab Tonight shows what needs action, the funds at a glance, and their orders."""

import shlex
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal, get_args

import pandas as pd

from esgflow._wording import counted, listing
from esgflow.funds.published.fund import PublishedFund
from esgflow.funds.published.results import Results
from esgflow.funds.published.sending import FundVerdict, Verdict
from esgflow.market.doubts.doubt import both_values
from esgflow.report import _names
from esgflow.report._blocks import Block, Column, Tone, table
from esgflow.report._forecasts import has_failed
from esgflow.report.funds import carbon, holdings
from esgflow.report.funds.factsheet import decision_of
from esgflow.report.funds.limits import figure_of, title_of

Urgency = Literal["bad", "warn", "todo"]  # the most pressing first
# The other kinds of alert are told from their own views, with plain names.
ALERTS = {
    "holdings": "check the holdings",
    "forced_sales": "some stocks must be sold",
    "prices": "check these prices",
    "ratings": "ratings are about to lapse",
    "carbon": "it has no carbon path",
    "benchmark": "much of its benchmark is missing",
    "adjustment": "it needs an adjustment",
    "instructions": "an instruction was not followed",
    "liquidity": "check the size of the orders",
    "compliance": "it breaks a rule after the orders",
}
MOST_LINES = 8


@dataclass(frozen=True)
class Action:
    """An action is something for the user to see to. Its ``command``, if it has one, is a line to type."""

    tone: Urgency
    title: str
    lines: list[str]
    command: str = ""


def actions(verdict: Verdict, funds: list[PublishedFund], failed: Mapping[str, str]) -> list[Action]:
    """List what needs action, the most pressing first.

    Args:
        verdict: The verdict on the orders of all funds.
        funds: The funds, in the order of their tabs.
        failed: The reason of each stage that failed, by stage.
    """
    listed = [*_out_of_date(verdict), *_failed_stages(failed), *_late_data(verdict.results), *_unsolved(verdict)]
    listed += [*_doubted_prices(verdict.results), *_doubted_numbers(verdict.results, funds)]
    for fund in funds:
        judged = verdict.funds.get(fund.name)
        if judged is not None:
            listed += _against_orders(judged)
        listed += [*_limits(fund), *_regulated(fund), *_alerts(fund)]
        if judged is not None and judged.has_orders_to_send:
            listed.append(_orders_to_send(fund))
    return sorted(listed, key=lambda action: get_args(Urgency).index(action.tone))


def _out_of_date(verdict: Verdict) -> Iterator[Action]:
    if verdict.missed_nights:
        yield Action("bad", "This report is out of date", verdict.missed_nights)


def _failed_stages(failed: Mapping[str, str]) -> Iterator[Action]:
    for stage, reason in failed.items():
        lines = [
            _names.sentence(reason or "no reason was recorded"),
            "Any of its results here are from an earlier run.",
        ]
        yield Action("bad", f"The stage {stage} failed", lines)


def _late_data(results: Results) -> Iterator[Action]:
    stale = results.query("SELECT source, message FROM data_issues WHERE check_name = 'stale_source' ORDER BY ALL")
    if len(stale):
        lines = [f"{source}: {message.removeprefix('stale source: ')}." for source, message in stale.to_numpy()]
        yield Action("warn", "Late data", _shortened(lines))


def _unsolved(verdict: Verdict) -> Iterator[Action]:
    if verdict.unsolved:
        why = f"The stage mandates was skipped: {verdict.results.ending('mandates').reason}."
        yield Action("bad", f"{listing(verdict.unsolved)}: no weights and no orders", [why])


def _shortened(lines: list[str]) -> list[str]:
    return lines if len(lines) <= MOST_LINES else [*lines[:MOST_LINES], f"And {len(lines) - MOST_LINES:,} more."]


def _against_orders(judged: FundVerdict) -> Iterator[Action]:
    fund = judged.fund
    if judged.lacks == "weights":
        lines = [_names.sentence(fund.summary.message), "Do not trade on an earlier date's orders."]
        yield Action("bad", f"{fund.name}: no weights and no orders ({fund.status})", lines)
    if judged.lacks == "orders":
        yield Action("bad", f"{fund.name}: no orders could be made", [_names.sentence(fund.summary.message)])
    if judged.fall_in_worth:
        yield Action("bad", f"{fund.name}: the holdings have shrunk", [judged.fall_in_worth])
    if judged.old_holdings:
        yield Action("warn", f"{fund.name}: the holdings may be old", [judged.old_holdings])


def _doubted_prices(results: Results) -> Iterator[Action]:
    """Tell each cause that keeps stocks from being traded once, however many funds it touches."""
    rows = results.rows("doubted_prices")
    if rows.empty:
        return
    doubts = results.rows("doubts").drop_duplicates(["since", "reason", "subject"])
    lines = []
    for (since, reason), alike in rows.groupby(["since", "reason"]):
        companies = listing(_names.companies(results, alike["ticker"].drop_duplicates()), 10)
        own = doubts[(doubts["since"] == since) & (doubts["reason"] == reason)]
        lines.append(f"{companies}, since {since:%Y-%m-%d}: {reason}.{_values(own.iloc[0]) if len(own) == 1 else ''}")
    advice = (
        "The other orders do not rest on them, and can be sent. Correct a wrong number in its file. Confirm a right "
        "one in confirmed, under [checks]."
    )
    title = f"{listing(rows['mandate'].unique())}: {counted(rows['ticker'].nunique(), 'doubted price')}, not traded"
    yield Action("bad", title, [*_shortened(lines), advice])


def _doubted_numbers(results: Results, funds: list[PublishedFund]) -> Iterator[Action]:
    touched = [fund.name for fund in funds if "doubt" in set(fund.rows("mandate_alerts")["kind"])]
    if not touched:
        return
    rows = results.rows("doubts", "kind NOT IN ('price', 'split')")
    rows = rows[~rows["reason"].isin(results.rows("doubted_prices")["reason"])]
    names = _names.companies(results, rows["subject"])
    lines = [f"{name}: {row['reason']}.{_values(row)}" for name, (_, row) in zip(names, rows.iterrows(), strict=True)]
    if lines:
        advice = "Correct a wrong number in its file. Confirm a right one in confirmed, under [checks]."
        yield Action(
            "warn", f"{listing(touched)}: {counted(len(rows), 'doubted number')}", [*_shortened(lines), advice]
        )


def _values(doubt: pd.Series) -> str:
    values = both_values(*doubt[["kind", "value", "last_good", "source"]])
    return f" {values}." if values else ""


def _limits(fund: PublishedFund) -> Iterator[Action]:
    rows = fund.limits
    broken = rows[rows["state"] == "broken_by_orders"]
    if len(broken):
        lines = _against_bounds(broken, "traded_value", "{} after the orders")
        yield Action("bad", f"{fund.name}: the orders break a limit", lines)
    drifted = rows[rows["state"] == "drifted_out"]
    if len(drifted):
        yield Action("warn", f"{fund.name}: it has drifted out of a limit", _against_bounds(drifted, "value", "{} now"))
    # The state does not tell: a limit can give way, and the orders can then break it too.
    relaxed = rows[rows["relaxed_to"].notna()]
    if len(relaxed):
        lines = _against_bounds(relaxed, "relaxed_to", "gave way to {}")
        yield Action("warn", f"{fund.name}: a limit was relaxed", lines)


def _against_bounds(limits: pd.DataFrame, column: str, phrase: str) -> list[str]:
    """Say of each limit where it is set, and then its figure in ``column``, which goes into the ``phrase``."""
    lines = [
        f"{title_of(name)}: set at {figure_of(name, bound)}, {phrase.format(figure_of(name, figure))}."
        for name, bound, figure in zip(limits["declared"], limits["bound"], limits[column], strict=True)
    ]
    return _shortened(lines)


def _regulated(fund: PublishedFund) -> Iterator[Action]:
    for kind in ("climate", "name"):
        rows = carbon.checks_of(fund, f"{kind}_checks")
        missed = rows[rows["status"] == "missed"]
        if len(missed):
            lines = [row.name + ("." if pd.isna(row.note) else f": {row.note}.") for row in missed.itertuples()]
            yield Action("bad", f"{fund.name}: it misses {counted(len(missed), f'{kind} rule')}", lines)
        unknown = rows[rows["status"] == "no_data"]
        if len(unknown):
            line = f"No data for: {listing(unknown['name'].str.lower(), 20)}. Add it as a source of the kind metrics."
            yield Action("warn", f"{fund.name}: it is not shown to keep its {kind} rules", [line])


def _alerts(fund: PublishedFund) -> Iterator[Action]:
    for kind, rows in fund.rows("mandate_alerts").groupby("kind"):
        if kind in ALERTS:
            lines = [_names.sentence(_names.with_companies(fund.results, message)) for message in rows["message"]]
            yield Action("warn", f"{fund.name}: {ALERTS[kind]}", lines)


def _orders_to_send(fund: PublishedFund) -> Action:
    rows = fund.rows("trades")
    summary = fund.summary
    value = rows["value"]
    unit = f" {fund.config.currency}" if fund.config.currency else ""
    sold = abs(value[value < 0].sum())
    bought = value[value > 0].sum()
    lines = [
        f"They sell stock worth {sold:,.0f}{unit} and buy {bought:,.0f}{unit}, at a cost of {rows['cost'].sum():,.2f}.",
        f"The fund is worth {summary.worth:,.0f}{unit}, and will have {summary.cash_after:,.2f} in cash.",
    ]
    if pd.notna(summary.flow):
        lines.append(f"That allows for a flow of {summary.flow:+,.0f}{unit}, which is not in the holdings yet.")
    if pd.notna(summary.traded_names) and summary.traded_names != summary.names:
        lines.append(
            f"They leave it with {summary.traded_names:,.0f} of the {summary.names:,.0f} stocks in its target."
        )
    if pd.notna(summary.positions):
        undated = ", from a file with no date" if fund.has_undated_holdings else ""
        lines.append(f"The orders start from {counted(int(summary.positions), 'position')}{undated}.")
    command = f"esgflow export --date {fund.results.as_of} --mandate {shlex.quote(fund.name)} --out orders.csv"
    return Action("todo", f"{fund.name}: {counted(len(rows), 'order')} to send", lines, command)


def overview(funds: list[PublishedFund]) -> list[Block]:
    """Return a table of the funds at a glance, and each fund's orders."""
    if not funds:
        return []
    figures = ("tracking_error", "esg", "benchmark_esg")
    rows = pd.DataFrame(
        {
            "fund": fund.name,
            "decision": decision_of(fund),
            "orders": f"{len(fund.rows('trades')):,}" if fund.has_holdings else "no holdings",
            "names": len(fund.rows("target_weights")) or None,
            **{name: getattr(fund.summary, name, None) for name in figures},
        }
        for fund in funds
    )
    troubled: dict[str, Tone] = {decision_of(fund): "bad" for fund in funds if not fund.has_weights}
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
    if failed := [fund.name for fund in funds if has_failed(fund.forecast_checks, "tracking_error")]:
        reading += f" That prediction failed its check over the record of {listing(failed, 20)}."
    return [
        table("The funds", reading, rows, columns, wide=True),
        *(holdings.orders(fund) for fund in funds if len(fund.rows("trades"))),
    ]
