"""This block shows what changed in a fund since the last night that was run."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator

import pandas as pd

from esgflow._wording import counted, listing
from esgflow.funds.published.fund import PublishedFund
from esgflow.funds.status import TRADING
from esgflow.report import _names
from esgflow.report._blocks import Block, Column, number, table
from esgflow.report.funds.carbon import figures_of
from esgflow.report.funds.holdings import weights_in
from esgflow.report.funds.limits import STATES, TROUBLES, title_of
from esgflow.report.funds.records import Record

FIGURES = {
    "tracking_error": ("Tracking\N{NO-BREAK SPACE}error", ".2%"),
    "esg": ("Score", ".1f"),
    "names": ("Stocks", ",.0f"),
}
NAMED = 2
Change = tuple[str, str]  # what changed, and how


def changes(fund: PublishedFund, record: Record | None) -> Block:
    """Show the changes in return, figures, limits, weights and ratings."""
    before = fund.night_before
    if before is None:
        reading = "No earlier date was run, so there are no weights to compare with."
        rows = list(_returns(record, record.days[-2].item())) if record and len(record.days) > 1 else []
    else:
        reading = f"Against the run for {before.results.as_of}."
        rows = [*_returns(record, before.results.as_of), *_figures(before, fund), *_limits(before, fund)]
        if before.has_weights and fund.has_weights:
            rows += [*_weights(before, fund), *_ratings(before, fund)]
    if fund.status in TRADING and pd.notna(fund.summary.turnover):
        traded = fund.summary.traded_turnover  # that of the orders, if there are holdings
        turnover = traded if pd.notna(traded) else fund.summary.turnover
        rows.append(("Trading", f"Tonight's buys plus sales are {turnover:.2%} of the fund"))
    if before is not None and not rows:
        reading += " Nothing has changed."
    shown = [{"what": what, "change": change} for what, change in rows]
    return table("Since the last night", reading, shown, {"what": Column("What"), "change": Column("Change")})


def _returns(record: Record | None, since: dt.date) -> Iterator[Change]:
    if record is not None and 0 <= (place := record.last_by(since)) < len(record.days) - 1:
        own, benchmark = record.returns_since(place)
        yield "Return", f"{own:+.2%} since {record.days[place]}; benchmark {benchmark:+.2%}"


def _figures(before: PublishedFund, now: PublishedFund) -> Iterator[Change]:
    if now.summary is None:
        return
    if before.has_weights != now.has_weights:
        yield "Status", f"{before.status} → {now.status}"
    pairs = {
        name: [number(getattr(fund.summary, column), form) for fund in (before, now)]
        for column, (name, form) in FIGURES.items()
    }
    intensities = (figures_of(fund).get("waci") for fund in (before, now))
    pairs["Carbon intensity"] = [number(row and row.value, ",.1f") for row in intensities]
    for name, (old, new) in pairs.items():
        if old and new and old != new:
            yield name, f"{old} → {new}"


def _limits(before: PublishedFund, now: PublishedFund) -> Iterator[Change]:
    old = {limit.row.limit_name: limit.state for limit in before.limits}
    changed = defaultdict(list)
    for name, state, row in now.limits:
        if state in TROUBLES and state != old.get(row.limit_name):
            changed[STATES[state]].append(title_of(name))
        elif state in ("binds", "met") and old.get(row.limit_name) in TROUBLES:
            changed["Met again"].append(title_of(name))
    yield from ((what, listing(titles, NAMED)) for what, titles in changed.items())


def _weights(before: PublishedFund, now: PublishedFund) -> Iterator[Change]:
    old, new = (weights_in(fund, "target_weights") for fund in (before, now))
    for what, own, other in (("Added", new, old), ("Removed", old, new)):
        if tickers := sorted((ticker for ticker in own if ticker not in other), key=own.__getitem__, reverse=True):
            yield what, listing(_names.companies(now.results, tickers), NAMED)
    moves = {ticker: new.get(ticker, 0.0) - old.get(ticker, 0.0) for ticker in new | old}
    if (total := sum(map(abs, moves.values()))) >= 5e-5:
        largest = max(moves, key=lambda ticker: abs(moves[ticker]))
        most = f"{_names.companies(now.results, [largest])[0]} {moves[largest]:+.2%}"
        yield "Weights", f"Moved by {total:.2%} in all, most for {most}"


def _ratings(before: PublishedFund, now: PublishedFund) -> Iterator[Change]:
    query = """
        SELECT mandate, count(*) AS stocks FROM target_weights WHERE as_of = $day
        AND ticker IN (SELECT ticker FROM rating_history WHERE known_on > $since AND known_on <= $day)
        GROUP BY 1 ORDER BY 1
    """
    if rated := now.answer(query, since=before.results.as_of).first:
        yield "Ratings", f"New for {counted(rated.stocks, 'stock')} of the fund"
