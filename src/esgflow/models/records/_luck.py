"""This module says how often shuffled scores do as well, or as badly, as the true ones."""

import numpy as np
import pandas as pd

from esgflow.models.common import Array, Integers

TIE = 1e-10
MOST_GROUPS, LEAST_FIRMS = 10, 8


def shuffle_by_size(sizes: Array, seed: int) -> Integers:
    """Draw a placebo: for each firm, the one whose scores it gets. That firm is from the same tenth by size.

    Large firms score higher. A shuffle across sizes would build funds unlike the true one, and pass it too often.

    Args:
        sizes: Each firm's size in any unit, (firms,). Equal sizes share a group, and those of 0 have one to
            themselves. Few firms make fewer groups.
        seed: The seed of the draw.

    Returns:
        A permutation of the firms' places.
    """
    known = np.sort(sizes[sizes > 0])
    count = np.clip(len(known) // LEAST_FIRMS, 1, MOST_GROUPS)
    groups = np.where(sizes > 0, known.searchsorted(sizes) * count // max(len(known), 1), -1)
    givers = np.empty(len(sizes), np.int64)
    givers[np.argsort(groups, kind="stable")] = np.lexsort((np.random.default_rng(seed).random(len(sizes)), groups))
    return givers


def placebo_p_values(ratios: pd.DataFrame) -> pd.DataFrame:
    """Test each variant of a fund against its placebos, alone and as one of many (Westfall and Young 1993).

    The statistic is an information ratio's distance from the mean of its variant's. Active returns would not compare,
    since a shuffled fund may take more risk than the true one.

    Args:
        ratios: Information ratios, (runs, variants), with NaN for a run that has none. The first row is of the true
            scores. Each other row is of one shuffle, which all variants share.

    Returns:
        By variant, ``placebo_p_value``: the share of runs that are as far out as the true one, itself included. And
        ``adjusted_p_value``: the share in which any variant is that far out. Both are NaN for a variant that has no
        true ratio, or no other.
    """
    is_tested = ratios.iloc[0].notna() & (ratios.count() > 1)
    tested = ratios.loc[:, is_tested]
    distances = (tested - tested.mean()).abs()
    least, largest = distances.iloc[0] - TIE, distances.max(axis=1).dropna().to_numpy()
    alone = (distances >= least).sum() / distances.count()
    among_all = pd.Series([np.mean(largest >= distance) for distance in least], least.index, dtype=float)
    table = pd.DataFrame({"placebo_p_value": alone, "adjusted_p_value": np.maximum(among_all, alone)})
    return table.reindex(ratios.columns).astype(float)
