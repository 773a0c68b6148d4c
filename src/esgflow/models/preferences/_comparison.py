"""One sample and one set of terms for every model's portfolio."""

import math

import numpy as np
import pandas as pd

from esgflow.errors import InsufficientData

MIN_SCORE_GAIN = 1e-3


def common_window(monthly: pd.DataFrame, *, min_months: int = 36, coverage: float = 0.9) -> pd.DataFrame:
    """The longest run of last months that ``coverage`` of the columns have whole, for those columns.

    It is never shorter than ``min_months``, even if fewer columns are left.
    """
    lengths = monthly.notna().iloc[::-1].cumprod().sum().astype(int)
    if lengths.empty or lengths.max() < min_months:
        raise InsufficientData(f"at most {lengths.max() if len(lengths) else 0} months of history; {min_months} needed")
    enough = math.ceil(coverage * len(lengths) - 1e-9)
    months = max(int(lengths.sort_values(ascending=False).iloc[enough - 1]), min_months)
    return monthly.iloc[-months:].loc[:, lengths >= months]


def compare_portfolios(
    weights: pd.Series,
    neutral_weights: pd.Series,
    benchmark: pd.Series,
    scores: pd.Series,
    expected_returns: pd.Series,
    covariance: pd.DataFrame,
    riskless: float = 0.0,
) -> dict[str, float]:
    """Measure ``weights``, and what they give up against the same model's ``neutral_weights`` without ESG.

    The score is the benchmark's plus each weight times its asset's lead over that. For a fully invested
    portfolio this is the weighted score; unlike that, it stays defined with cash and short sales.
    """
    tickers = covariance.index
    held, neutral, base = (w.reindex(tickers, fill_value=0.0) for w in (weights, neutral_weights, benchmark))
    base_score = float(base @ scores[tickers])
    lead, excess = scores[tickers] - base_score, expected_returns[tickers] - riskless
    gain, given_up = float((held - neutral) @ lead), 1e4 * float((neutral - held) @ excess)
    return {
        "esg": base_score + float(held @ lead),
        "expected_return": riskless + float(held @ excess),
        "volatility": float(np.sqrt(held @ covariance @ held)),
        "tracking_error": float(np.sqrt((held - base) @ covariance @ (held - base))),
        "leverage": float(held.abs().sum()),
        "score_gain": gain,
        "return_given_up_bps": given_up,
        "bps_per_point": given_up / gain if gain > MIN_SCORE_GAIN else np.nan,
    }
