"""These cards are about one fund: what keeps it from trading, the rules that it misses, and its orders."""

import shlex
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from esgflow._wording import counted, listing, slug
from esgflow.funds.published.fund import PublishedFund
from esgflow.funds.published.limits import StatedLimit
from esgflow.funds.published.sending import FundVerdict
from esgflow.models.forecasts.verdicts import describe_failure
from esgflow.report import _names
from esgflow.report._forecasts import failed_forecasts
from esgflow.report.funds import carbon
from esgflow.report.funds.limits import checked_rules, figure_of, title_of
from esgflow.report.funds.records import has_failed_its_check, record_of
from esgflow.report.tonight._card import Card, shortened
from esgflow.report.tonight._conflict import conflict

# The heading and the next step of each kind of alert. The other kinds are told from their own views.
ALERTS = {
    "holdings": (
        "check the holdings",
        "If they are not as the broker has them, correct the file and run again. If they are, accept this for tonight.",
    ),
    "forced_sales": ("some stocks must be sold", "If one should stay, give it the data or the setting that it lacks."),
    "prices": ("check these prices", "If one is wrong, correct its file and run again."),
    "ratings": ("ratings are about to lapse", "Get newer ratings before then."),
    "carbon": ("it has no carbon path", "See the notes of the stage track_record, on the tab Data."),
    "benchmark": (
        "much of its benchmark is missing",
        "Add those stocks' prices, or see the unmatched rows on the tab Data.",
    ),
    "adjustment": ("it needs an adjustment", "Send its orders, if it has any. The rest waits for its next rebalance."),
    "instructions": (
        "an instruction was not followed",
        "Correct the instruction and run again, or carry it out by hand.",
    ),
    "liquidity": (
        "check the size of the orders",
        "Work large orders over the day, or cap them with max_participation.",
    ),
    "compliance": ("it breaks a rule after the orders", "Decide whether to send them. The fund's tab has every rule."),
}


def cards_of(fund: PublishedFund, verdict: FundVerdict | None) -> Iterator[Card]:
    """Yield the cards of one fund. It has no ``verdict`` if only its record was run."""
    cards = [*(_against_orders(verdict) if verdict else ()), *_limits(fund), *_regulated(fund), *_alerts(fund)]
    cards += [*_forecasts(fund), *([_orders_to_send(fund)] if verdict and verdict.has_orders_to_send else [])]
    return (replace(card, funds=(fund.name,)) for card in cards)


def _against_orders(verdict: FundVerdict) -> Iterator[Card]:
    fund = verdict.fund
    causes = [one.message for one in fund.own("mandate_alerts") if one.kind in ("no_result", "no_orders")]
    lines = tuple(_names.sentence(cause) for cause in causes or [fund.summary.message or "no reason is stored"])
    if verdict.lacks == "weights":
        step = "Mend that, and run again. Do not trade on an earlier date's orders."
        yield conflict(fund) or Card("bad", f"no weights and no orders ({fund.status})", lines, step)
    if verdict.lacks == "orders":
        yield Card("bad", "no orders could be made", lines, "Mend that in the holdings or the prices, and run again.")
    if verdict.fall_in_worth:
        yield Card("bad", "the holdings have shrunk", (verdict.fall_in_worth,), "Send no orders until you have.")
    if verdict.old_holdings:
        finding, _, advice = verdict.old_holdings.partition(". ")
        yield Card("warn", "the holdings may be old", (f"{finding}.",), advice)


def _limits(fund: PublishedFund) -> Iterator[Card]:
    if broken := [limit for limit in fund.limits if limit.state == "broken_by_orders"]:
        step = "Decide whether to send them. Whole shares, a frozen stock or a cap on their size may be why."
        yield Card(
            "bad", "the orders break a limit", _against_bounds(broken, "traded_value", "{} after the orders"), step
        )
    if drifted := [limit for limit in fund.limits if limit.state == "drifted_out"]:
        step = "Its next rebalance mends that. To mend it at once, list the limit in the mandate's repair."
        yield Card("warn", "it has drifted out of a limit", _against_bounds(drifted, "value", "{} now"), step)
    # The state does not tell: a limit can give way, and the orders can then break it too.
    if relaxed := [limit for limit in fund.limits if pd.notna(limit.row.relaxed_to)]:
        lines = _against_bounds(relaxed, "relaxed_to", "gave way to {}")
        yield Card("warn", "a limit was relaxed", lines, "Accept it, or change the mandate.")


def _against_bounds(limits: list[StatedLimit], column: str, phrase: str) -> tuple[str, ...]:
    """Say of each limit where it is set, and then its figure in ``column``, which goes into the ``phrase``."""
    lines = []
    for name, _, row in limits:
        bound, figure = figure_of(name, row.bound), figure_of(name, getattr(row, column))
        figure = f"a little {'less' if name.is_floor else 'more'}" if figure == bound else figure
        lines.append(f"{title_of(name)}: set at {bound}, {phrase.format(figure)}.")
    return shortened(lines)


def _regulated(fund: PublishedFund) -> Iterator[Card]:
    for kind in ("climate", "name"):
        checks = carbon.checks_of(fund, f"{kind}_checks")
        if missed := [check for check in checks if check.status == "missed"]:
            are_mended = len(fund.own("trades")) and all(
                carbon.status_after_orders(fund, one) == "met" for one in missed
            )
            what = f"{'as held, ' if fund.has_holdings else ''}it misses {counted(len(missed), f'{kind} rule')}"
            step = "Send tonight's orders, which mend that." if are_mended else "Rebalance it, or look to its limits."
            yield Card("warn" if are_mended else "bad", what, shortened(map(carbon.describe_miss, missed)), step)
        if unknown := [carbon.rule_title(check.rule).lower() for check in checks if check.status == "no_data"]:
            step = "Add what is lacking as a source of the kind metrics. The tab Data has the notes."
            yield Card(
                "warn", f"it is not shown to keep its {kind} rules", (f"No data for: {listing(unknown, 20)}.",), step
            )


def _alerts(fund: PublishedFund) -> Iterator[Card]:
    lines = defaultdict(list)
    for alert in fund.own("mandate_alerts"):
        if alert.kind in ALERTS:
            lines[alert.kind].append(_names.sentence(_names.with_companies(fund.results, alert.message)))
    for kind, own in lines.items():
        yield Card("warn", ALERTS[kind][0], tuple(own), ALERTS[kind][1])


def _forecasts(fund: PublishedFund) -> Iterator[Card]:
    failed = failed_forecasts(fund.forecast_checks).values()
    lines = [f"Over its record, {describe_failure(row._asdict())}." for row in failed]
    live = record_of(fund, is_live=True)
    if live is not None and live.summary is not None and has_failed_its_check(fund, live):
        lines.append(f"Its holdings' tracking error was {live.summary.risk_ratio:.2f} times the predicted.")
    if lines:
        yield Card("warn", "its forecast of risk has failed", tuple(lines), "Allow for that in the risk figures.")


def _orders_to_send(fund: PublishedFund) -> Card:
    rows, summary, day = fund.own("trades"), fund.summary, fund.results.as_of
    unit = f" {fund.config.currency}" if fund.config.currency else ""
    sold, bought = abs(rows["value"].clip(max=0).sum()), rows["value"].clip(min=0).sum()
    lines = [
        f"They sell stock worth {sold:,.0f}{unit} and buy {bought:,.0f}{unit}, at a cost of {rows['cost'].sum():,.2f}.",
        f"The fund is worth {summary.worth:,.0f}{unit}, and will have {summary.cash_after:,.2f} in cash.",
        f"Buys plus sales are {(sold + bought) / summary.worth:.1%} of it.",
    ]
    if pd.notna(summary.flow):
        lines.append(f"That allows for a flow of {summary.flow:+,.0f}{unit}, which is not in the holdings yet.")
    if pd.notna(summary.traded_names) and summary.traded_names != summary.names:
        lines.append(
            f"They leave it with {summary.traded_names:,.0f} stocks, where its target has {summary.names:,.0f}."
        )
    if pd.notna(summary.positions):
        when = "in a file with no date" if fund.has_undated_holdings else f"held on {summary.holdings_date:%Y-%m-%d}"
        lines.append(f"They start from {counted(int(summary.positions), 'position')}, {when}.")
    mended = [
        title_of(name)
        for name, before, after in checked_rules(fund)
        if before and after and (before.status, after.status) == ("breached", "met")
    ]
    if mended:
        lines.append(f"They bring the fund back within these limits: {'; '.join(mended)}.")
    if any(limit.state == "broken_by_orders" for limit in fund.limits):
        lines.append("They break a limit, as a card above says.")
    file = f"orders-{slug(fund.name)}-{day}.csv"
    command = f"esgflow export --expect-date {day} --mandate {shlex.quote(fund.name)} --out {file}"
    step = "Save them with this line, which refuses them if they have gone stale."
    return Card("todo", f"{counted(len(rows), 'order')} to send", tuple(lines), step, command)
