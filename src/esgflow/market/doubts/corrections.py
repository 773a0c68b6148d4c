"""Corrections turn the returns as given into the believed ones. They are few, so they are kept as rows."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from esgflow.market.doubts.arrays import Array
from esgflow.market.doubts.doubt import NEVER, Ending

_TYPES = {"ticker": "str", "date": "M8[us]", "change": float, "void_from": "M8[us]", "needs_no_price": bool}


def corrections_for(ticker: str, dates: pd.DatetimeIndex, excess: Array, ending: Ending) -> pd.DataFrame:
    """Return the corrections that hold one asset at its last good level, and then let it catch up.

    Args:
        ticker: The asset.
        dates: Its doubted days, and then the day on which the doubt ends if it does.
        excess: Its log level as given, less the believed one, on each doubted day.
        ending: How the doubt ends.

    Returns:
        The ``change`` to its log return on each ``date``. Once a jump has been accepted, hindsight needs none of
        them: that is so from the day ``void_from``.
    """
    changes = -np.diff(excess, prepend=0.0, append=0.0)[: len(dates)]
    void_from = dates[-1] if ending in ("lasted", "confirmed") else NEVER
    rows = pd.DataFrame({"ticker": ticker, "date": dates, "change": changes, "void_from": void_from})
    return rows.assign(needs_no_price=False)[changes != 0]


def joined(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """Return several sets of corrections as one, by date and ticker."""
    rows = pd.concat(parts) if parts else pd.DataFrame(columns=list(_TYPES))
    return rows.astype(_TYPES).sort_values(["date", "ticker"], kind="stable", ignore_index=True)


def corrected(log_returns: pd.DataFrame, corrections: pd.DataFrame) -> pd.DataFrame:
    """Return the believed log returns, (dates, tickers). They are the same object if no correction falls in them."""
    rows = log_returns.index.get_indexer(corrections["date"])
    columns = log_returns.columns.get_indexer(corrections["ticker"])
    given = log_returns.to_numpy()
    applies = (rows >= 0) & (columns >= 0)
    applies[applies] = np.isfinite(given[rows[applies], columns[applies]]) | corrections["needs_no_price"][applies]
    if not applies.any():
        return log_returns
    values, cells = given.copy(order="K"), (rows[applies], columns[applies])
    values[cells] = np.nan_to_num(values[cells])
    np.add.at(values, cells, corrections["change"][applies])
    return pd.DataFrame(values, log_returns.index, log_returns.columns, copy=False)


def running_sum(changes: pd.DataFrame) -> Callable[[pd.Series, pd.Series], np.ndarray]:
    """Return a function that gives the sum of each ticker's ``change`` up to its date."""
    sums = changes.groupby(["date", "ticker"])["change"].sum().unstack(fill_value=0.0).cumsum()

    def up_to(tickers: pd.Series, dates: pd.Series) -> np.ndarray:
        if sums.empty:
            return np.zeros(len(tickers))
        rows, columns = sums.index.searchsorted(dates, "right") - 1, sums.columns.get_indexer(tickers)
        return np.where((rows >= 0) & (columns >= 0), sums.to_numpy()[rows, columns], 0.0)

    return up_to
