"""Splits: a list of them, and what they mean for a file of prices. A ratio is new shares for one old."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa

from esgflow.errors import InputError
from esgflow.sources._cells import Cells
from esgflow.sources._panel import Floats, Panel
from esgflow.sources._series import collapse
from esgflow.sources._table import Table

SAME_SPLIT_DAYS = 5  # sources differ over which day counts


def read_splits(table: Table) -> pd.DataFrame:
    """A list may be empty, as when it is a column of Yahoo's that has only zeros."""
    spell_out_ratios(table, "ratio")
    numbers, dates = table.numbers("ratio"), table.dates()
    ratios = numbers["ratio"].values
    blank = np.isnan(ratios) & ~numbers["ratio"].unreadable & ~np.isnat(dates)
    if blank.sum() <= np.isfinite(ratios).sum():  # a list of events, not a column that is blank on most days
        table.leave_out(blank, "a split with no ratio", "warning", "ratio")
    table.keep_data(numbers, dates)
    if (wrong := table.kept & (ratios < 0)).any():
        raise InputError(table.cells["ratio"].show_all(wrong, "but a `ratio` is new shares for one old, above zero"))
    rows = pd.DataFrame({"date": dates, "ratio": ratios})[table.kept].assign(ticker=np.asarray(table.tickers()))
    table.leave_out((ratios == 0) | (ratios == 1), "no split", None)
    return collapse(rows[table.kept[rows.index]], ["ticker", "date"], ["ratio"], table, "ratio")


def spell_out_ratios(table: Table, role: str) -> None:
    """``2:1`` and ``2-for-1`` become 2."""
    cells = table.cells[role]
    codes, texts = cells.distinct
    ratios = [re.fullmatch(r"(\d+(?:\.\d+)?) ?(?::|/|-?for-?) ?([1-9]\d*)", text) for text in texts]
    if any(ratios):
        texts = [f"{float(r[1]) / int(r[2]):.12g}" if r else text for r, text in zip(ratios, texts, strict=True)]
        table.cells[role] = Cells(pa.chunked_array([pa.array(texts).take(codes)]), cells.place)


def add_listed_splits(panel: Panel) -> None:
    """Put those of the `splits` source in the sorted panel's column. The file's own stay as ``own_split``."""
    if "split" in panel.columns:
        own = np.where((panel["split"] > 0) & (panel["split"] != 1), panel["split"], np.nan)
        panel.columns["own_split"] = np.where(panel.continues & (own == np.roll(own, 1)), np.nan, own)
    if panel.main == "return":
        return
    for ticker, date, ratio in panel.table.known.splits:
        if ticker not in panel.names:
            continue
        start, end = panel["code"].searchsorted(panel.names.get_loc(ticker) + np.arange(2))
        day, days = np.datetime64(date).astype(int), panel["day"][start:end]
        near = np.abs(days - day) <= SAME_SPLIT_DAYS
        is_given = "own_split" in panel.columns and np.isfinite(panel["own_split"][start:end][near]).any()
        row = days.searchsorted(day)
        if 0 < row < len(days) and not is_given:
            ratios = panel.columns.setdefault("split", np.full(len(panel["day"]), np.nan))
            ratios[start + row] = ratio * (ratios[start + row] if ratios[start + row] > 0 else 1.0)


def closes_as_traded(panel: Panel, returns: Floats) -> Floats:
    """Yahoo's close allows for later splits, so it does not fall on their day. That is undone."""
    if "split" not in panel.columns:
        return panel["close"]
    closes, ratios, undone = panel["close"].copy(), panel["split"], 0
    given = np.where(closes > 0, closes, np.nan)
    for row in np.flatnonzero((ratios > 0) & (ratios != 1) & (ratios != np.roll(ratios, 1)) & panel.continues):
        start = panel["code"].searchsorted(panel["code"][row])
        fall = np.log(given[row] / given[row - 1] / max(1 + returns[row], 1e-12))
        if np.isnan(fall):
            closes[start:row] = np.nan  # nothing shows which it is
        elif abs(fall) < abs(fall + np.log(ratios[row])):
            closes[start:row] *= ratios[row]
            undone += 1
    if undone:
        panel.table.remarks.how.append(f"splits that the close allows for, undone for the prices as traded: {undone}")
    return closes
