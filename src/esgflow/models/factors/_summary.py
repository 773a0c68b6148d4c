"""Each term's mean over firms (van Schaik, Tables 5 and 6)."""

import numpy as np
import pandas as pd
from scipy.stats import t as student


def summarise_terms(estimates: pd.DataFrame) -> pd.DataFrame:
    """From (firms, terms), by term. The ``p_value`` is the thesis's t-test, which takes firms to be independent."""
    stocks, deviation = estimates.count(), estimates.std()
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
