"""This module turns each month's values of a signal into quantiles and standard scores."""

from dataclasses import dataclass

import numpy as np

from esgflow.models.common import Array, Integers, Mask
from esgflow.models.risk.series import ratio


@dataclass(frozen=True)
class Ranks:
    """Ranks place each stock among the others of its month. Both arrays are (months, stocks).

    Attributes:
        quantiles: Its quantile, from 1 for the lowest values. It is 0 for a stock that does not count.
        scores: Its value less its group's weighted mean, in the month's deviations. It is 0 if it has no return.
    """

    quantiles: Integers
    scores: Array


def rank_signal(values: Array, weights: Array, has_return: Mask, groups: list[Integers], quantiles: int) -> Ranks:
    """Rank the stocks within each group. Ties share a quantile, and no quantile depends on who has a return.

    Args:
        values: The signal, (months, stocks), with NaN for a stock that does not count.
        weights: Each stock's weight, (months, stocks).
        has_return: Which stocks have a return for the month after.
        groups: The columns of each group.
        quantiles: How many quantiles there are.
    """
    from scipy.stats import rankdata  # slow to import

    counts = np.isfinite(values)
    known = np.nan_to_num(values)
    stocks = counts.sum(axis=1, keepdims=True)
    centred = (known - ratio(known.sum(axis=1, keepdims=True), stocks, 0.0)) * counts
    scores = ratio(centred, np.sqrt(ratio((centred**2).sum(axis=1, keepdims=True), stocks, 0.0)), 0.0)
    labels = np.zeros(values.shape, np.int64)
    for group in groups:
        own = counts[:, group]
        places = rankdata(np.where(own, values[:, group], np.inf), axis=1) - 0.5
        labels[:, group] = own * (1 + ratio(quantiles * places, own.sum(axis=1, keepdims=True), 0.0).astype(int))
        used = weights[:, group] * own * has_return[:, group]
        means = ratio((used * scores[:, group]).sum(axis=1), used.sum(axis=1), 0.0)
        scores[:, group] -= means[:, None]
    return Ranks(labels, scores * counts * has_return)
