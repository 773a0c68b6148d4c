"""A price is doubted if it jumps, if it stands still, or if its close jumps where its return does not."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from esgflow.config import Checks
from esgflow.market.doubts.corrections import corrections_for, joined
from esgflow.market.doubts.doubt import NEVER, Doubt
from esgflow.market.doubts.spells import Spell, are_confirmed, find_spells, trading_clock
from esgflow.market.doubts.splits import CLOSE_STEPS, looks_like_a_split
from esgflow.market.tables import InputTables, fetch, log_returns_matrix

_JUMPS = """
    SELECT ticker, date, frequency, source, traded_price FROM price_history
    WHERE abs(simple_return) > 1 - 1 / (1 + least($1, $2))
        AND abs(ln(greatest(1 + simple_return, 1e-12))) > ln(1 + if(frequency = 'daily', $1, $2))
    ORDER BY ALL
"""
_STANDSTILLS = """
    WITH unchanged AS (
        SELECT ticker, date, source, previous_date IS DISTINCT FROM lag(date) OVER days AS starts_run
        FROM price_history WHERE simple_return = 0 AND frequency = 'daily'
        WINDOW days AS (PARTITION BY ticker ORDER BY date)
    ),
    runs AS (SELECT *, sum(starts_run::INTEGER) OVER (PARTITION BY ticker ORDER BY date) AS run FROM unchanged),
    still AS (
        SELECT ticker, min(date) AS since, list(date ORDER BY date)[$1] AS raised, max(date) AS last,
            arg_min(source, date) AS source
        FROM runs GROUP BY ticker, run HAVING count(*) >= $1
    ),
    later AS (SELECT ticker, date FROM price_history WHERE ticker IN (SELECT ticker FROM still))
    SELECT still.ticker, since, raised, later.date AS until, source
    FROM still ASOF LEFT JOIN later ON later.ticker = still.ticker AND later.date > still.last ORDER BY ALL
"""
# The moves of the close that neither the return nor a known split explains.
_STRAYS = f"""
    WITH firsts AS (
        SELECT ticker, min(date) AS first FROM price_history
        WHERE traded_price IS NOT NULL AND frequency = 'daily' GROUP BY 1 HAVING count(*) > 1
    ),
    series AS (
        SELECT *, ticker AS part FROM price_history JOIN firsts USING (ticker)
        WHERE date >= first AND frequency = 'daily'
    ),
    steps AS ({CLOSE_STEPS})
    SELECT steps.ticker, steps.date, steps.source, traded_price, step + coalesce(sum(ln(ratio)), 0) AS step
    FROM steps LEFT JOIN known_splits AS splits
        ON splits.ticker = steps.ticker AND splits.date > since AND splits.date <= steps.date
    WHERE abs(step) > 0.1 GROUP BY 1, 2, 3, 4, steps.step ORDER BY 1, 2
"""


class Found(NamedTuple):
    """A witness has found some ``doubts``, and the ``corrections`` that go with them."""

    doubts: list[Doubt]
    corrections: pd.DataFrame


def doubt_jumps(tables: InputTables, dates: pd.DatetimeIndex, daily_dates: pd.DatetimeIndex, checks: Checks) -> Found:
    """Doubt each price that is too far from the one before, in the asset's own currency.

    Args:
        tables: The input tables.
        dates: Every date with any price.
        daily_dates: Those with daily prices.
        checks: The thresholds, and what is confirmed.
    """
    jumps = fetch(tables, _JUMPS, checks.daily_jump, checks.monthly_jump)
    if jumps.empty:
        return Found([], joined([]))
    tickers = list(jumps["ticker"].unique())
    returns = log_returns_matrix(tables, tickers, dates, "coalesce(simple_return, 0)", "true", "price_history")
    clock, is_daily_date = trading_clock(dates, daily_dates), dates.isin(daily_dates)
    doubts, parts = [], []
    for ticker, rows in jumps.set_index("date").groupby("ticker"):
        # Where a fund trades, a doubt runs out even if no other price follows, or a delisting return would never count.
        is_daily = dates >= rows.index[rows["frequency"] == "daily"].min()
        runs_out = dates >= rows.index[0] if daily_dates.empty else is_daily & is_daily_date
        is_used = returns[ticker].notna().to_numpy() | runs_out
        own_dates, levels = dates[is_used], np.nancumsum(returns[ticker].to_numpy()[is_used])
        limits = rows["frequency"].map({"daily": checks.daily_jump, "monthly": checks.monthly_jump})
        limits = np.log1p(limits.reindex(own_dates, fill_value=np.inf).to_numpy(float))
        is_confirmed = are_confirmed(own_dates, checks, "price", ticker)
        for spell in find_spells(levels, clock[is_used], limits, is_confirmed):
            first = rows.loc[own_dates[spell.first]]
            doubt, corrections = _jump(ticker, first, spell, own_dates, levels, "its price")
            doubts.append(doubt)
            parts.append(corrections.assign(needs_no_price=first["frequency"] == "daily"))
    return Found(doubts, joined(parts))


def _jump(
    ticker: str, row: Any, spell: Spell, dates: pd.DatetimeIndex, levels: np.ndarray, what: str
) -> tuple[Doubt, pd.DataFrame]:
    excess, since = levels[spell.first : spell.end] - levels[spell.first - 1], dates[spell.first]
    change = float(np.expm1(excess[0]))
    doubt = Doubt(
        "price",
        ticker,
        since,
        f"{what} moved by {change:+,.0%} on {since:%Y-%m-%d}{spell.remark}",
        value=float(row["traded_price"]),
        last_good=float(row["traded_price"] / np.exp(excess[0])),
        source=row["source"],
        until=spell.until(dates),
        ending=spell.ending,
        change=change,
    )
    return doubt, corrections_for(ticker, dates[spell.first : spell.end + 1], excess, spell.ending)


def doubt_standstills(tables: InputTables, checks: Checks) -> list[Doubt]:
    """Doubt each price from the day on which it has stood still for too long, until it moves or is confirmed."""
    doubts = []
    for run in fetch(tables, _STANDSTILLS, checks.stale_price_days).fillna({"until": NEVER}).itertuples():
        reason = f"its price has not moved since {run.since:%Y-%m-%d}"
        doubt = Doubt("price", run.ticker, run.since, reason, source=run.source, raised=run.raised)
        confirmed = pd.DatetimeIndex(checks.confirmed_dates("price", run.ticker))
        confirmed = confirmed[(confirmed >= run.since) & (confirmed < run.until)]
        if confirmed.empty:
            doubts.append(replace(doubt, until=run.until, ending="open" if run.until == NEVER else "returned"))
        elif confirmed.min() > run.raised:
            doubts.append(replace(doubt, until=confirmed.min(), ending="confirmed"))
    return doubts


def doubt_closes(
    tables: InputTables, daily_dates: pd.DatetimeIndex, splits: pd.DataFrame, checks: Checks
) -> tuple[Found, pd.DataFrame]:
    """Doubt each close that jumps where its return does not. It is a column of its own, which can be wrong alone.

    Args:
        tables: The input tables.
        daily_dates: The dates with daily prices.
        splits: The ticker, date and ratio of the splits that explain such jumps.
        checks: The thresholds, and what is confirmed.

    Returns:
        What was found, with corrections that are for the closes. And the ticker, date, ratio and source of each step
        that stays, as a split that no source lists would. It counts from the day ``known_on``.
    """
    tables.sql.register("known_splits", splits[["ticker", "date", "ratio"]].astype({"ticker": "string"}))
    limit, clock = np.log1p(checks.daily_jump), np.arange(len(daily_dates) + 1)
    # A row before the first date stands for the level that the closes start from.
    dates = daily_dates[:1].append(daily_dates)
    doubts, parts, unlisted = [], [], []
    for ticker, rows in fetch(tables, _STRAYS).set_index("date").groupby("ticker"):
        levels = np.append(0.0, rows["step"].reindex(daily_dates, fill_value=0.0).cumsum())
        is_confirmed = are_confirmed(dates, checks, "price", ticker)
        small = rows[(rows["step"].abs() <= limit) & ~rows.index.isin(dates[is_confirmed])]
        lasting = {date: (step, date) for date, step in small["step"].items() if looks_like_a_split(np.exp(-step))}
        for spell in find_spells(levels, clock, limit, is_confirmed):
            first = rows.loc[dates[spell.first]]
            doubt, corrections = _jump(ticker, first, spell, dates, levels, "its close, but not its return,")
            doubts.append(doubt)
            parts.append(corrections)
            if spell.ending == "lasted":
                lasting[doubt.since] = levels[spell.end] - levels[spell.first - 1], doubt.until
        unlisted += [(ticker, day, np.exp(-step), rows["source"][day], known) for day, (step, known) in lasting.items()]
    columns = {"ticker": "str", "date": dates.dtype, "ratio": float, "source": "str", "known_on": dates.dtype}
    return Found(doubts, joined(parts)), pd.DataFrame(unlisted, columns=list(columns)).astype(columns)
