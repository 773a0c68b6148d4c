"""What changed in a fund since the last night that was run."""

from collections.abc import Iterator

import pandas as pd

from esgflow._wording import counted, listing
from esgflow.report._blocks import Block, Column, number, table
from esgflow.report._carbon import figures_of
from esgflow.report._fund import Fund
from esgflow.report._rules import TONES, limits_of

FIGURES = {
    "tracking_error": ("Tracking\N{NO-BREAK SPACE}error", ".2%"),
    "esg": ("Score", ".1f"),
    "names": ("Stocks", ",.0f"),
}
NAMED = 2
Change = tuple[str, str]


def changes(fund: Fund) -> Block:
    if (before := fund.night_before) is None:
        reading = "No earlier date was run, so there are no weights to compare with."
        days = fund.history("fund_daily").index
        rows = list(_returns(fund, days[-2])) if len(days) > 1 else []
    else:
        reading = f"Against the run for {before.results.as_of}."
        rows = [*_returns(fund, pd.Timestamp(before.results.as_of)), *_figures(before, fund), *_limits(before, fund)]
        if before.has_weights and fund.has_weights:
            rows += [*_weights(before, fund), *_ratings(before, fund)]
    if fund.status == "ok" and pd.notna(fund.summary.turnover):
        rows.append(("Trading", f"Tonight's buys plus sales are {fund.summary.turnover:.2%} of the fund"))
    if before is not None and not rows:
        reading += " Nothing has changed."
    shown = pd.DataFrame(rows, columns=["what", "change"])
    return table("Since the last night", reading, shown, {"what": Column("What"), "change": Column("Change")})


def _returns(fund: Fund, since: pd.Timestamp) -> Iterator[Change]:
    values = fund.history("fund_daily")[["value", "benchmark_value"]]
    if since in values.index and since < values.index[-1]:
        own, benchmark = values.iloc[-1] / values.loc[since] - 1
        yield "Return", f"{own:+.2%} since {since:%Y-%m-%d}; benchmark {benchmark:+.2%}"


def _figures(before: Fund, now: Fund) -> Iterator[Change]:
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


def _limits(before: Fund, now: Fund) -> Iterator[Change]:
    old, new = (limits_of(fund).set_index("limit")["state"] for fund in (before, now))
    old = old.reindex(new.index)
    broken, mended = new[new.isin(TONES) & (new != old)], new[old.isin(TONES) & new.isin(["Binds", "Met"])]
    for state, names in broken.groupby(broken).groups.items():
        yield state, listing(names, NAMED)
    if len(mended):
        yield "Met again", listing(mended.index, NAMED)


def _weights(before: Fund, now: Fund) -> Iterator[Change]:
    old, new = (fund("target_weights").set_index("ticker")["weight"] for fund in (before, now))
    for what, weights in (
        ("Added", new.drop(old.index, errors="ignore")),
        ("Removed", old.drop(new.index, errors="ignore")),
    ):
        if len(weights):
            yield what, listing(now.results.companies(weights.sort_values(ascending=False).index), NAMED)
    moves = new.sub(old, fill_value=0.0)
    if moves.abs().sum() >= 5e-5:
        largest = moves.abs().idxmax()
        most = f"{now.results.companies([largest])[0]} {moves[largest]:+.2%}"
        yield "Weights", f"Moved by {moves.abs().sum():.2%} in all, most for {most}"


def _ratings(before: Fund, now: Fund) -> Iterator[Change]:
    query = "SELECT DISTINCT ticker FROM rating_history WHERE known_on > $since AND known_on <= $day"
    rated = now.results.query(query, since=before.results.as_of)["ticker"]
    if count := now("target_weights")["ticker"].isin(rated).sum():
        yield "Ratings", f"New for {counted(count, 'stock')} of the fund"
