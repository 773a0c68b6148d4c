"""Small made-up files."""

import numpy as np
import pandas as pd


def walk(dates, tickers="AB"):
    """Prices, (dates, tickers)."""
    steps = np.random.default_rng(0).normal(0, 0.012, (len(dates), len(tickers)))
    return pd.DataFrame(50 * np.exp(steps.cumsum(axis=0)), pd.Index(dates, name="date"), list(tickers)).round(4)


def csv(frame):
    return frame.to_csv(index=frame.index.name is not None)


def scores(values, header="esg", date="2023-01-31"):
    return f"ticker,date,{header}\n" + "".join(f"T{number},{date},{value}\n" for number, value in enumerate(values))


DAYS = pd.bdate_range("2024-01-01", "2024-03-29")
MONTHS = pd.date_range("2021-01-31", "2023-12-31", freq="ME")
