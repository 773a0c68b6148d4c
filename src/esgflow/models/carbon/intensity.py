"""A firm's intensity is its emissions per million of EVIC or of revenue, or a marked estimate where it has none."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from esgflow.models.common import Array, Integers, Mask, places_in
from esgflow.reference.climate import HIGH_IMPACT_SECTIONS

LEAST_PEERS = {"industry": 3, "sector": 1}


def intensities(years: pd.DataFrame, firms: pd.DataFrame, scopes: Sequence[str], per: str = "evic") -> pd.DataFrame:
    """Return each firm's carbon intensity, from its latest current year that has all of ``scopes`` and ``per``.

    Args:
        years: The firms' fiscal years.
        firms: The firms' industries and sectors, and perhaps their issuers, each of which counts once in a median.
        scopes: The columns of emissions to add up.
        per: The column to divide by.

    Returns:
        A row for each of ``firms``: its ``intensity`` in tonnes per million, whether that ``is_estimate``, and the
        ``row`` of ``years`` behind it, or -1 for an estimate. An estimate is the median of the firm's industry, or else
        of its sector or of all. A firm keeps each scope that it reports, and only the others are estimated. If no firm
        has some scope, all are NaN.
    """
    places = np.where(years["is_current"], places_in(firms.index, pd.Index(years["ticker"])), -1)
    divisors = years[per].to_numpy()
    reported, rows = _latest(sum(years[scope].to_numpy() for scope in scopes) / divisors, places, len(firms))
    values = _with_estimates(reported, firms)
    if len(scopes) > 1 and (rows < 0).any():
        parts, part_rows = zip(
            *(_latest(years[scope].to_numpy() / divisors, places, len(firms)) for scope in scopes), strict=True
        )
        is_partial = (rows < 0) & (np.isfinite(parts).any(axis=0) | np.isnan(values))
        if is_partial.any():
            values = np.where(is_partial, sum(_with_estimates(part, firms) for part in parts), values)
            rows = np.where(is_partial & np.isfinite(parts).all(axis=0), np.max(part_rows, axis=0), rows)
    return pd.DataFrame({"intensity": values, "is_estimate": rows < 0, "row": rows}, firms.index)


def reported_intensities(years: pd.DataFrame, tickers: pd.Index, amount: str, per: str) -> pd.DataFrame:
    """Return the ``intensity`` and ``row`` of ``intensities`` for any amount, but with NaN in place of an estimate."""
    places = np.where(years["is_current"], places_in(tickers, pd.Index(years["ticker"])), -1)
    ratios = years[amount].to_numpy() / years[per].to_numpy()
    values, rows = _latest(np.where(ratios >= 0, ratios, np.nan), places, len(tickers))
    return pd.DataFrame({"intensity": values, "row": rows}, tickers)


def _latest(ratios: Array, places: Integers, count: int) -> tuple[Array, Integers]:
    """Return the last ratio of each of ``count`` firms and its row, from each row's firm. With none, NaN and -1."""
    usable = np.flatnonzero(np.isfinite(ratios) & (places >= 0))
    rows = np.full(count, -1)
    np.maximum.at(rows, places[usable], usable)
    return np.append(ratios, np.nan)[rows], rows


def _with_estimates(reported: Array, firms: pd.DataFrame) -> Array:
    """Return the firms' values, with their peers' median for each that has none."""
    values, peers = reported.copy(), reported.copy()
    if "issuer" in firms:
        known = np.flatnonzero(np.isfinite(reported))
        peers[known[~is_first_class(firms["issuer"].iloc[known])]] = np.nan
    groupings = [(pd.factorize(firms[kind])[0], least) for kind, least in LEAST_PEERS.items()]
    for codes, least in (*groupings, (np.zeros(len(firms), int), 1)):
        values = np.where(np.isnan(values), _medians(peers, codes, least), values)
    return values


def is_first_class(issuers: pd.Series) -> Mask:
    """Mark one stock of each issuer, so that a firm counts once. A stock with no issuer is its own."""
    codes = pd.factorize(issuers)[0]
    is_first = codes < 0
    is_first[np.unique(codes, return_index=True)[1]] = True
    return np.asarray(is_first)


def _medians(values: Array, codes: Integers, least: int) -> Array:
    """Return for each firm its group's median, if the group has ``least`` values. A code of -1 is no group."""
    known = np.flatnonzero(np.isfinite(values) & (codes >= 0))
    ordered = np.append(values[known[np.lexsort((values[known], codes[known]))]], np.nan)
    counts = np.bincount(codes[known], minlength=codes.max(initial=0) + 2)
    starts = np.cumsum(counts) - counts
    medians = (ordered[starts + (counts - 1) // 2] + ordered[starts + counts // 2]) / 2
    return np.asarray(np.where(counts >= least, medians, np.nan)[codes])


def behind(table: pd.DataFrame, years: pd.DataFrame, column: str) -> pd.Series:
    """Return, by ticker, a column of the fiscal years that a ``table`` from ``intensities`` rests on."""
    return years[column].reindex(table["row"]).set_axis(table.index)


def high_impact(sections: pd.Series) -> pd.Series:
    """Return 1 for each firm whose section of NACE Rev. 2 is of high climate impact, else 0, and NaN if it has none."""
    return sections.isin(HIGH_IMPACT_SECTIONS).astype(float).where(sections.notna())
