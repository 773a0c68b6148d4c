"""This module says which instructions count on a day."""

import numpy as np
import pandas as pd

from esgflow.market.gaps import Mask
from esgflow.market.tables import InputTables, fetch
from esgflow.reference.instructions import RESTRICTIONS
from esgflow.reference.undated import FOREVER


def load_instructions(tables: InputTables) -> pd.DataFrame:
    """Return every instruction, with the ``last`` day on which it counts."""
    query = """
        SELECT date, last_day, mandate, action, ticker, value, source_file, line FROM instructions
        ORDER BY date, source_file, line
    """
    rows = fetch(tables, query).astype(dict.fromkeys(("mandate", "action", "ticker", "source_file"), "str"))
    usual = rows["date"].mask(rows["action"].isin(RESTRICTIONS), FOREVER)
    return rows.assign(last=rows.pop("last_day").fillna(usual))


def addressed_to(name: str, rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows that are for one mandate, or for all."""
    return rows[rows["mandate"].isna() | (rows["mandate"] == name)] if len(rows) else rows


def in_force(rows: pd.DataFrame, day: pd.Timestamp, previous: pd.Timestamp) -> pd.DataFrame:
    """Return the rows that count on ``day``, and those whose days all lie between it and the ``previous`` run date.

    Those are marked ``is_missed``, except a rebalance, which is made on the next day as a scheduled one would be.
    """
    is_missed = (rows["date"] > previous) & (rows["last"] < day) & ~rows["action"].isin(RESTRICTIONS)
    counted = rows.assign(is_missed=is_missed & (rows["action"] != "rebalance"))
    return counted[is_missed | ((rows["date"] <= day) & (rows["last"] >= day))].drop(columns="last")


def restricted(rows: pd.DataFrame, action: str, days: pd.DatetimeIndex, tickers: pd.Index, issuers: pd.Series) -> Mask:
    """Say where one mandate's ``rows`` restrict a stock, (days, tickers). A ban is on every stock of its issuer."""
    marks = np.zeros((len(days), len(tickers)), bool)
    rows = rows[rows["action"] == action]
    firms = issuers.reindex(tickers).to_numpy(object) if action == "ban" and len(rows) else None
    for ticker, first, last in zip(rows["ticker"], rows["date"], rows["last"], strict=True):
        stocks = np.asarray(tickers == ticker)
        if firms is not None and ticker in issuers.index:
            stocks = stocks | (firms == issuers[ticker])
        marks[days.searchsorted(first) : days.searchsorted(last, "right"), stocks] = True
    return marks
