"""This module keeps a fund's own record: each day's return is that of the last holdings before it.

It needs no list of flows, since new holdings only change the weights. It is no audited net asset value.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from esgflow.funds.record._figures import Closes, daily_rows, effect_rows, extra_rates
from esgflow.funds.record.book import Book, LiveBook
from esgflow.funds.record.prepare import SpanModels
from esgflow.funds.record.rows import RecordRows
from esgflow.market.held import OLDEST_HOLDINGS
from esgflow.market.spans import Span
from esgflow.models.common import Array, Integers, Mask, total
from esgflow.models.drift import cost_of, extra_cost

DAYS_PER_YEAR = 365


def walk_live(name: str, book: LiveBook | None, span: Span, models: SpanModels) -> tuple[LiveBook | None, RecordRows]:
    """Take one mandate's live record through a span of days.

    Args:
        name: The mandate's name.
        book: Its state at the close before the span, or None if it had no figure then.
        span: What was known on each of the days.
        models: The span's models.

    Returns:
        Its state at the span's last close, and its rows for these days.
    """
    holdings, mandate, closes = _Holdings(span, name), span.mandate(name), Closes.from_eve(span, name, Book())
    latest = holdings.dates.searchsorted(span.closes, "right") - 1
    # Holdings that are dated on a weekend earn Monday's return, but were not known on Friday.
    earning = holdings.dates.searchsorted(span.days, "left") - 1
    weights, is_open = holdings.drifted(latest, span.closes, span.closes)
    carried, is_carried = holdings.drifted(earning, span.closes[:-1], span.days)
    is_open[0] = book is not None
    has_return = np.append(False, is_open[:-1] & is_carried) & is_open

    turnover, costs = (np.where(has_return, part, 0.0) for part in holdings.trading(latest))
    elapsed = np.append(0, np.diff(span.closes.to_numpy("M8[D]")).astype(int))
    fees = has_return * mandate.fee_bps / 1e4 * elapsed / DAYS_PER_YEAR
    growth = np.append(1.0, 1 + total(carried * np.expm1(span.moves[1:]))) * (1 - costs) * (1 - fees)
    books = [book]
    for row in range(1, len(span.closes)):
        before = books[-1]
        if before is not None and has_return[row]:
            values = max(before.value * growth[row], 0.0), before.benchmark_value * closes.benchmark_growth[row]
            books.append(LiveBook(before.opened, *values))
        else:
            books.append(LiveBook(span.closes[row], 1.0, 1.0) if is_open[row] else None)
    if not is_open[1:].any():
        return None, RecordRows()

    closes = replace(closes, weights=weights, turnover=turnover, costs=costs, is_open=is_open)
    daily = daily_rows(closes, span, name, models, span.month_starts)
    rows = np.flatnonzero(is_open[1:]) + 1
    daily[["opened", "value", "benchmark_value"]] = pd.DataFrame([vars(books[row]) for row in rows])
    daily = daily.assign(holdings_date=holdings.dates[latest[rows]], fee=fees[rows])
    daily["unpriced"] = holdings.unpriced[latest[rows]]
    daily["cash"] -= daily["unpriced"]
    earned = replace(closes, weights=np.vstack([carried, weights[-1:]]), is_open=np.ones(len(is_open), bool))
    effects = effect_rows(earned, span, models, fees)
    return books[-1], RecordRows(live_daily=daily, live_effects=effects[effects["date"].isin(span.closes[has_return])])


class _Holdings:
    """These are the holdings that bear on a span: the last before its eve, and all since. Each is a row of arrays."""

    def __init__(self, span: Span, name: str) -> None:
        held = span.held[name]
        dates = held.dates[held.dates <= span.days[-1]]
        self.dates = dates[max(dates.searchsorted(span.closes[0], "right") - 1, 0) :]
        positions = held.positions[held.positions["date"].between(self.dates[0], self.dates[-1])]
        rows, stocks = self.dates.get_indexer(positions["date"]), span.tickers.get_indexer(positions["ticker"])
        weights, traded, is_priced = positions["weight"].to_numpy(), positions["traded"].to_numpy(), stocks >= 0
        self._weights, trades = np.zeros((2, len(self.dates), len(span.tickers)))
        self._weights[rows[is_priced], stocks[is_priced]] = weights[is_priced]
        trades[rows[is_priced], stocks[is_priced]] = traded[is_priced]
        self.unpriced = _sums(rows, weights * ~is_priced, len(self.dates))
        self._turnover = _sums(rows, np.abs(traded), len(self.dates))
        self._costs, rates = cost_of(self._turnover, span.mandate(name).cost_bps), extra_rates(span, name)
        if rates is not None:
            self._costs = self._costs + extra_cost(trades, rates)
        self._span, self._levels = span, span.levels(self.dates)

    def drifted(self, places: Integers, closes: pd.DatetimeIndex, days: pd.DatetimeIndex) -> tuple[Array, Mask]:
        """Return the weights of the holdings at ``places`` on some ``closes``, and which still count on ``days``."""
        weights = self._weights[places]
        values = weights * np.exp(self._span.levels(closes) - self._levels[places])
        worth = total(values) + 1 - total(weights)
        counts = (places >= 0) & np.asarray(days - self.dates[places] <= OLDEST_HOLDINGS) & (worth > 0)
        return values * (counts / np.where(counts, worth, 1.0))[:, None], counts

    def trading(self, latest: Integers) -> tuple[Array, Array]:
        """Return the turnover and its cost at each close: those of the holdings that are new since the one before."""
        closes = np.searchsorted(latest, np.arange(len(self.dates)))
        return _sums(closes, self._turnover, len(latest)), _sums(closes, self._costs, len(latest))


def _sums(places: Integers, values: Array, count: int) -> Array:
    """Return the sum of the values at each of ``count`` places."""
    return np.bincount(places, values, count).astype(float)
