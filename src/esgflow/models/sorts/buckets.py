"""This module forms the buckets on one date, and gives the returns of holding them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from esgflow.errors import InputError, InsufficientData
from esgflow.models.common import PILLARS, Integers

BUCKETS = 8


@dataclass(frozen=True)
class Sort:
    """A sort assigns each stock to a bucket. Bucket 1 has the best mean score.

    Attributes:
        members: The bucket by ticker, from 1 to at most 8.
        scores: A row for each bucket, with its mean score of each pillar, 0 to 100, and its number of ``stocks``.
    """

    members: pd.Series
    scores: pd.DataFrame


def sort_stocks(years: Sequence[pd.DataFrame], method: str, *, starts: int = 10, seed: int = 0) -> Sort:
    """Sort the stocks that are rated in the last year into up to eight buckets.

    Args:
        years: A frame for each year, oldest first. Each has ``environmental``, ``social`` and ``governance`` by ticker,
            from 0 to 100, as they were known then.
        method: ``simple`` splits the last year at its three medians, or, where the three are one score, halves that
            three times. ``kmeans`` clusters on all the years.
        starts: How many starts K-means tries.
        seed: The seed of those starts.

    Returns:
        The buckets' members and mean scores.

    Raises:
        InputError: The method is unknown.
        InsufficientData: K-means has under eight stocks with different scores.
    """
    current = years[-1][PILLARS].dropna().sort_index()
    if method == "simple" and (current.nunique(axis=1) == 1).all():
        labels = np.zeros(len(current), int)
        for _ in PILLARS:
            labels = 2 * labels + current[PILLARS[0]].groupby(labels).transform(_upper_half).to_numpy(int)
    elif method == "simple":
        labels = current.apply(_upper_half).to_numpy() @ np.array([4, 2, 1])
    elif method == "kmeans":
        labels = _cluster(years, current.index, starts, seed)
    else:
        raise InputError(f"The sort method must be 'kmeans' or 'simple', not '{method}'.")
    rank = current.mean(axis=1).groupby(labels).mean().rank(ascending=False, method="first").astype(int)
    members = pd.Series(rank.loc[labels].to_numpy(), index=current.index, name="bucket")
    return Sort(members, current.groupby(members).mean().assign(stocks=members.value_counts()))


def _upper_half(scores: pd.Series) -> pd.Series:
    """Return which stocks are in the upper half. Ties at the median go where they leave the halves more even."""
    above, from_median = scores > scores.median(), scores >= scores.median()
    return from_median if abs(2 * from_median.sum() - len(scores)) < abs(2 * above.sum() - len(scores)) else above


def _cluster(years: Sequence[pd.DataFrame], tickers: pd.Index, starts: int, seed: int) -> Integers:
    from sklearn.cluster import KMeans  # slow to import

    blocks = []
    for pillar in PILLARS:
        history = pd.DataFrame([year[pillar].reindex(tickers).to_numpy() for year in years])
        # Years before a firm's first rating take that rating, which is known by now.
        blocks.append(history.dropna(how="all").ffill().bfill().to_numpy().T)
    features = np.hstack(blocks)
    if len(np.unique(features, axis=0)) < BUCKETS:
        raise InsufficientData(f"K-means needs {BUCKETS} stocks with different scores.")
    features = features[:, np.ptp(features, axis=0) > 0]
    standardised = (features - features.mean(axis=0)) / features.std(axis=0)
    with threadpool_limits(1):  # a limit from before the import does not reach its threads
        return np.asarray(KMeans(BUCKETS, n_init=starts, random_state=seed).fit_predict(standardised))


def bucket_returns(sort: Sort, monthly_returns: pd.DataFrame, sizes: pd.DataFrame | None = None) -> pd.DataFrame:
    """Return the buckets' monthly returns. A stock counts until its last return.

    Args:
        sort: The buckets to hold.
        monthly_returns: Simple returns, (months, tickers), NaN where a stock has none.
        sizes: What to weight by, such as market values, (months, tickers), as at each month's start. Without it, the
            stocks of a bucket are weighted equally each month.

    Returns:
        Simple returns, (months, buckets).
    """
    returns = monthly_returns.reindex(columns=sort.members.index).T
    if sizes is None:
        return returns.groupby(sort.members).mean().T
    weights = sizes.T.reindex_like(returns).where(returns.notna())
    return ((weights * returns).groupby(sort.members).sum() / weights.groupby(sort.members).sum()).T
