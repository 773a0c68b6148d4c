"""This module averages each regression term over the firms (van Schaik, Tables 5 and 6)."""

import numpy as np
import pandas as pd


def summarise_terms(estimates: pd.DataFrame) -> pd.DataFrame:
    """Describe each term's estimates across the firms, and test whether their mean is zero.

    Args:
        estimates: Regression coefficients, (firms, terms), NaN where a firm lacks a term.

    Returns:
        ``stocks``, ``mean``, ``deviation``, ``least``, ``median``, ``most`` and ``p_value`` by term. The p-value is the
        thesis's t-test, which takes the firms to be independent; ``placebo_test`` does not.
    """
    from scipy.stats import t as student  # slow to import

    stocks = estimates.count()
    deviation = estimates.std()
    statistic = estimates.mean() / deviation.where(deviation > 0) * np.sqrt(stocks)
    columns = {
        "stocks": stocks,
        "mean": estimates.mean(),
        "deviation": deviation,
        "least": estimates.min(),
        "median": estimates.median(),
        "most": estimates.max(),
        "p_value": 2 * student.sf(statistic.abs(), stocks - 1),
    }
    return pd.DataFrame(columns)[stocks > 0].rename_axis("term")
