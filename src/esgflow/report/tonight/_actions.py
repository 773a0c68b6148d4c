"""These cards are about the night as a whole: its stages, its data and its doubts."""

from collections.abc import Iterator, Mapping

import pandas as pd

from esgflow._wording import counted, listing
from esgflow.funds.published.fund import PublishedFund
from esgflow.funds.published.results import Results
from esgflow.funds.published.sending import Verdict
from esgflow.market.doubts.doubt import ALL_EVIC, Doubt, both_values
from esgflow.report import _names
from esgflow.report.tonight._card import Card, in_order, shortened
from esgflow.report.tonight._fund import cards_of


def actions(verdict: Verdict, funds: list[PublishedFund], failed: Mapping[str, str]) -> list[Card]:
    """List what needs action, the most pressing first.

    Args:
        verdict: The verdict on the orders of all funds.
        funds: The funds, in the order of their tabs.
        failed: The reason of each stage that failed, by stage.
    """
    results = verdict.results
    cards = [
        *_stages(verdict, failed),
        *_late_data(results),
        *_doubted_prices(results, funds),
        *_doubted_numbers(results, funds),
    ]
    return in_order([*cards, *(card for fund in funds for card in cards_of(fund, verdict.funds.get(fund.name)))])


def _stages(verdict: Verdict, failed: Mapping[str, str]) -> Iterator[Card]:
    if verdict.missed_nights:
        yield Card(
            "bad",
            "This report is out of date",
            tuple(verdict.missed_nights),
            "Run that night. Send none of these orders.",
        )
    for stage, reason in failed.items():
        lines = _names.sentence(reason or "no reason was recorded"), "Any of its results here are from an earlier run."
        yield Card("bad", f"The stage {stage} failed", lines, "Mend the cause, and run again.")
    if verdict.unsolved:
        why = f"The stage mandates was skipped: {verdict.results.ending('mandates').reason}."
        step = "Give it the data that it lacks, and run again."
        yield Card("bad", "no weights and no orders", (why,), step, funds=tuple(verdict.unsolved))


def _late_data(results: Results) -> Iterator[Card]:
    stale = results.query("SELECT source, message FROM data_issues WHERE check_name = 'stale_source' ORDER BY ALL")
    if len(stale):
        lines = (f"{source}: {message.removeprefix('stale source: ')}." for source, message in stale.to_numpy())
        yield Card("warn", "Late data", shortened(lines), "Get newer files if there are any, and run again.")


def _doubted_prices(results: Results, funds: list[PublishedFund]) -> Iterator[Card]:
    """Tell each cause that keeps stocks from being traded once, however many funds it touches."""
    rows = results.rows("doubted_prices")
    if rows.empty:
        return
    doubts = results.rows("doubts").drop_duplicates(["since", "reason", "subject"])
    lines, causes = [], []
    for (since, reason), alike in rows.groupby(["since", "reason"]):
        companies = listing(_names.companies(results, alike["ticker"].drop_duplicates()), 10)
        own = doubts[(doubts["since"] == since) & (doubts["reason"] == reason)]
        lines.append(f"{companies}, since {since:%Y-%m-%d}: {reason}.{_values(own.iloc[0]) if len(own) == 1 else ''}")
        causes.append(own)
    step, setting = _how_to_settle(pd.concat(causes))
    what, touched = f"{counted(rows['ticker'].nunique(), 'doubted price')}, not traded", tuple(rows["mandate"].unique())
    if not any(map(len, causes)):  # such as a spin-off, whose prices nobody doubts
        what = f"{counted(rows['ticker'].nunique(), 'holding')} without scenarios, not traded"
        step = "Add any missing prices, and run again. A young stock stays as it is until it has enough."
    if any(len(fund.own("trades")) for fund in funds if fund.name in touched):
        step = f"The other orders can be sent, but they work around the doubt, and may be larger for it. {step}"
    yield Card("bad", what, shortened(lines), step, setting, touched)


def _doubted_numbers(results: Results, funds: list[PublishedFund]) -> Iterator[Card]:
    touched = tuple(fund.name for fund in funds if "doubt" in fund.own("mandate_alerts")["kind"])
    if not touched:
        return
    rows = results.rows("doubts", "kind NOT IN ('price', 'split')")
    rows = rows[~rows["reason"].isin(results.rows("doubted_prices")["reason"])]
    names = _names.companies(results, rows["subject"])
    lines = [f"{name}: {row['reason']}.{_values(row)}" for name, (_, row) in zip(names, rows.iterrows(), strict=True)]
    if lines:
        yield Card("warn", counted(len(rows), "doubted number"), shortened(lines), *_how_to_settle(rows), touched)


def _how_to_settle(doubts: pd.DataFrame) -> tuple[str, str]:
    """Return the advice on some rows of doubts, and the setting that would confirm the first, if one can."""
    advice = "Correct a wrong or missing number in its file, and run again."
    # A price with no source is a missing one, or one in the holdings.
    can_be_confirmed = (doubts["subject"] != ALL_EVIC) & ((doubts["kind"] != "price") | doubts["source"].notna())
    first = next(doubts[can_be_confirmed].itertuples(), None)
    if first is None:
        return advice, ""
    setting = Doubt(first.kind, first.subject, first.since, first.reason).confirmation
    return f"{advice} If it is right, confirm it under [checks] with a line such as:", setting


def _values(doubt: pd.Series) -> str:
    values = both_values(*doubt[["kind", "value", "last_good", "source"]])
    return f" {values}." if values else ""
