"""This block shows what changed in a fund since the last night that was run."""

from collections.abc import Iterator

import pandas as pd

from esgflow._wording import counted, listing
from esgflow.funds.published.fund import PublishedFund
from esgflow.funds.status import TRADING
from esgflow.report import _names
from esgflow.report._blocks import Block, Column, number, table
from esgflow.report.funds.carbon import figures_of
from esgflow.report.funds.limits import STATES, TROUBLES, title_of

FIGURES = {
    "tracking_error": ("Tracking\N{NO-BREAK SPACE}error", ".2%"),
    "esg": ("Score", ".1f"),
    "names": ("Stocks", ",.0f"),
}
NAMED = 2
Change = tuple[str, str]  # what changed, and how


def changes(fund: PublishedFund) -> Block:
    """Show the changes in return, figures, limits, weights and ratings."""
    before = fund.night_before
    if before is None:
        reading = "No earlier date was run, so there are no weights to compare with."
        days = fund.history("fund_daily").index
        rows = list(_returns(fund, days[-2])) if len(days) > 1 else []
    else:
        reading = f"Against the run for {before.results.as_of}."
        rows = [*_returns(fund, pd.Timestamp(before.results.as_of)), *_figures(before, fund), *_limits(before, fund)]
        if before.has_weights and fund.has_weights:
            rows += [*_weights(before, fund), *_ratings(before, fund)]
    if fund.status in TRADING and pd.notna(fund.summary.turnover):
        rows.append(("Trading", f"Tonight's buys plus sales are {fund.summary.turnover:.2%} of the fund"))
    if before is not None and not rows:
        reading += " Nothing has changed."
    shown = pd.DataFrame(rows, columns=["what", "change"])
    return table("Since the last night", reading, shown, {"what": Column("What"), "change": Column("Change")})


def _returns(fund: PublishedFund, since: pd.Timestamp) -> Iterator[Change]:
    values = fund.history("fund_daily")[["value", "benchmark_value"]]
    if since in values.index and since < values.index[-1]:
        fund_return, benchmark_return = values.iloc[-1] / values.loc[since] - 1
        yield "Return", f"{fund_return:+.2%} since {since:%Y-%m-%d}; benchmark {benchmark_return:+.2%}"


def _figures(before: PublishedFund, now: PublishedFund) -> Iterator[Change]:
    if now.summary is None:
        return
    if before.has_weights != now.has_weights:
        yield "Status", f"{before.status} → {now.status}"
    pairs = {
        name: [number(getattr(fund.summary, column), form) for fund in (before, now)]
        for column, (name, form) in FIGURES.items()
    }
    pairs["WACI"] = [number(figures_of(fund)["value"].get("waci"), ",.1f") for fund in (before, now)]
    for name, (old, new) in pairs.items():
        if old and new and old != new:
            yield name, f"{old} → {new}"


def _limits(before: PublishedFund, now: PublishedFund) -> Iterator[Change]:
    old, new = (fund.limits["state"].set_axis(fund.limits["declared"].map(title_of)) for fund in (before, now))
    old = old.reindex(new.index)
    broken = new[new.isin(TROUBLES) & (new != old)].map(STATES)
    mended = new[old.isin(TROUBLES) & new.isin(["binds", "met"])]
    for state, names in broken.groupby(broken).groups.items():
        yield state, listing(names, NAMED)
    if len(mended):
        yield "Met again", listing(mended.index, NAMED)


def _weights(before: PublishedFund, now: PublishedFund) -> Iterator[Change]:
    old, new = (fund.rows("target_weights").set_index("ticker")["weight"] for fund in (before, now))
    for what, weights in (
        ("Added", new.drop(old.index, errors="ignore")),
        ("Removed", old.drop(new.index, errors="ignore")),
    ):
        if len(weights):
            yield what, listing(_names.companies(now.results, weights.sort_values(ascending=False).index), NAMED)
    moves = new.sub(old, fill_value=0.0)
    if moves.abs().sum() >= 5e-5:
        largest = moves.abs().idxmax()
        most = f"{_names.companies(now.results, [largest])[0]} {moves[largest]:+.2%}"
        yield "Weights", f"Moved by {moves.abs().sum():.2%} in all, most for {most}"


def _ratings(before: PublishedFund, now: PublishedFund) -> Iterator[Change]:
    query = "SELECT DISTINCT ticker FROM rating_history WHERE known_on > $since AND known_on <= $day"
    rated = now.results.query(query, since=before.results.as_of)["ticker"]
    count = now.rows("target_weights")["ticker"].isin(rated).sum()
    if count:
        yield "Ratings", f"New for {counted(count, 'stock')} of the fund"
