"""This module makes a synthetic market with known parameters. It feeds every stage, and tests use it as an oracle."""

import shutil
from dataclasses import dataclass
from importlib.resources import as_file, files
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from esgflow.sources._sample_firms import SECTORS, describe_firms

Floats = NDArray[np.float64]

FACTORS = ["Mkt-RF", "SMB", "HML", "RMW", "CMA"]
FACTOR_MEANS = np.array([0.07, 0.01, 0.02, 0.02, 0.01]) / 252
FACTOR_VOLATILITIES = np.array([0.16, 0.08, 0.10, 0.06, 0.06]) / np.sqrt(252)
ARCH, GARCH = 0.06, 0.90
TAIL_DEGREES = 6
PILLARS = ["environmental", "social", "governance"]


@dataclass(frozen=True)
class Sample:
    """A sample is a synthetic market, in which no score affects any return.

    Attributes:
        tables: The inputs, by file name.
        betas: The true factor loadings, (tickers, factors).
    """

    tables: dict[str, pd.DataFrame]
    betas: pd.DataFrame


def make_sample(
    stocks: int = 200, first_year: int = 2010, last_year: int = 2024, seed: int = 2024, sector_volatility: float = 0.1
) -> Sample:
    """Draw a market from a five-factor model with sectors, fat tails and clustered volatility.

    Args:
        stocks: How many firms there are. Some list late, and some delist.
        first_year: The first year with prices.
        last_year: The last year with prices.
        seed: Seeds every draw.
        sector_volatility: The yearly standard deviation of each sector's own return, as a decimal.

    Returns:
        The inputs of every stage, and the true betas.
    """
    import holidays  # slow to import

    generator = np.random.default_rng(seed)
    tickers = [f"SYN{number:03d}" for number in range(1, stocks + 1)]
    closed = holidays.financial_holidays("XNYS", years=range(first_year, last_year + 1))
    days = pd.bdate_range(f"{first_year}-01-01", f"{last_year}-12-31", freq="C", holidays=list(closed), name="date")
    macro = _macro(generator, last_year)
    months = days.to_period("M")
    riskless = macro["TB3MS"].to_period("M").reindex(months).to_numpy() / 100 / 252

    factors = FACTOR_MEANS + FACTOR_VOLATILITIES * _garch_noise(generator, len(days), len(FACTORS))
    betas = generator.normal([1, 0.1, 0.1, 0, 0], [0.25, 0.3, 0.3, 0.2, 0.2], (stocks, len(FACTORS)))
    residuals = generator.uniform(0.14, 0.28, stocks) / np.sqrt(252) * _garch_noise(generator, len(days), stocks)
    by_sector = np.random.default_rng([seed, 3]).normal(0, sector_volatility / np.sqrt(252), (len(days), len(SECTORS)))
    residuals += by_sector[:, np.arange(stocks) % len(SECTORS)]
    levels = generator.uniform(10, 60, stocks) * np.cumprod(
        1 + riskless[:, None] + factors @ betas.T + residuals, axis=0
    )
    prices = pd.DataFrame(levels.round(6), days, tickers).where(_listed(generator, len(days), stocks))

    monthly = pd.DataFrame(np.column_stack([factors, riskless]), columns=[*FACTORS, "RF"]).groupby(months).sum()
    ten_year = macro["GS10"].to_period("M").reindex(months).to_numpy() + generator.normal(0, 0.03, len(days))
    euro = 1.15 * np.exp(_wander(np.random.default_rng([seed, 2]), (len(days),), 0.998, 0.08))
    held = prices.iloc[-1, :12].dropna()
    tables = {
        "prices.parquet": prices.rename_axis(columns="ticker").stack().dropna().rename("adj_close").reset_index(),
        **_ratings(generator, prices),
        "factors.csv": (100 * monthly).round(4).reset_index().astype({"date": str}),
        "macro.csv": macro.round(4).reset_index(),
        "DGS10.csv": pd.DataFrame({"date": days, "DGS10": ten_year.round(2)}),
        **describe_firms(prices, np.random.default_rng([seed, 1])),
        "euro.csv": pd.DataFrame({"date": days, "EUR/USD": euro.round(4)}),
        "holdings.csv": pd.DataFrame({"ticker": [*held.index, "CASH"], "shares": [*(80_000 // held), 40_000]}),
    }
    tables["account.csv"] = _account(prices, tables)
    return Sample(tables, pd.DataFrame(betas, tickers, FACTORS))


def _account(prices: pd.DataFrame, tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Return a year of an account's holdings, by month end. Each quarter it has tilted the index to the scores then."""
    index = tables["index.csv"].pivot(index="date", columns="ticker", values="weight").tail(13)
    scores = tables["ratings_b.csv"].pivot(index="published", columns="ticker", values="esg")
    closes, worth, shares = prices.ffill(), 25e6, pd.Series(dtype=float)
    rows: dict[pd.Timestamp, pd.Series] = {}
    for month, (day, weights) in enumerate(index.iterrows()):
        if month:
            worth = rows[index.index[month - 1]]["CASH"] + shares @ closes.loc[day, shares.index]
        if month % 3 == 0 and day != index.index[-1]:
            tilted = (weights * scores.loc[: f"{day:%Y-%m-%d}"].iloc[-1]).dropna()
            shares = (0.995 * worth * tilted / tilted.sum() // closes.loc[day]).dropna()
        shares = shares[prices.loc[day, shares.index].notna()]  # a stock that has delisted is paid out
        rows[day] = pd.Series({**shares, "CASH": round(worth - shares @ closes.loc[day, shares.index], 2)})
    held = pd.concat(rows, names=["date", "ticker"]).to_frame("shares")
    return held.assign(price=closes.loc[index.index].stack().reindex(held.index)).reset_index()


def write_sample(folder: Path, sample: Sample | None = None) -> Path:
    """Write a sample's inputs and their configuration.

    Args:
        folder: Gets esgflow.toml, and the files under inputs/.
        sample: What to write. The default is that of ``make_sample()``.

    Returns:
        The configuration's path.
    """
    (folder / "inputs").mkdir(parents=True, exist_ok=True)
    for name, table in (sample or make_sample()).tables.items():
        write = table.to_parquet if name.endswith(".parquet") else table.to_csv
        write(folder / "inputs" / name, index=False)
    with as_file(files("esgflow.data") / "sample.toml") as template:
        return Path(shutil.copyfile(template, folder / "esgflow.toml"))


def _garch_noise(generator: np.random.Generator, days: int, series: int) -> Floats:
    """Draw noise, (days, series), with unit variance in the long run, Student-t tails and clustered volatility."""
    noise = generator.standard_t(TAIL_DEGREES, (days, series)) * np.sqrt(1 - 2 / TAIL_DEGREES)
    variance = np.ones(series)
    for day in noise:
        day *= np.sqrt(variance)
        variance = 1 - ARCH - GARCH + ARCH * day**2 + GARCH * variance
    return np.asarray(noise)


def _listed(generator: np.random.Generator, days: int, stocks: int) -> NDArray[np.bool_]:
    """Return whether each stock is listed, (days, stocks). Every tenth lists late, and every fifteenth delists."""
    number = np.arange(1, stocks + 1)
    day = np.arange(days)[:, None]
    first = np.where(number % 10 == 0, generator.integers(days // 10, days // 2, stocks), 0)
    last = np.where(number % 15 == 14, generator.integers(days * 2 // 3, days - 10, stocks), days)
    return (day >= first) & (day <= last)


def _wander(generator: np.random.Generator, size: tuple[int, ...], persistence: float, spread: float) -> Floats:
    """Draw a stationary AR(1) along the first axis, with the standard deviation ``spread``."""
    from scipy.signal import lfilter  # slow to import

    shocks = generator.normal(0, spread, size)
    shocks[1:] *= np.sqrt(1 - persistence**2)
    return np.asarray(lfilter([1], [1, -persistence], shocks, axis=0))


def _macro(generator: np.random.Generator, last_year: int) -> pd.DataFrame:
    months = pd.date_range("1980-01-01", f"{last_year}-12-01", freq="MS", name="date")
    size = (len(months),)
    treasury = 4.5 * np.exp(_wander(generator, size, 0.97, 0.22))
    columns = {
        "TB3MS": treasury * 0.65 * np.exp(_wander(generator, size, 0.95, 0.2)),
        "GS10": treasury,
        "BAA": treasury + 2 * np.exp(_wander(generator, size, 0.93, 0.25)),
        "CPIAUCSL": 80 * np.exp(np.cumsum(0.002 + _wander(generator, size, 0.45, 0.0025))),
        "CAPE": 22 * np.exp(_wander(generator, size, 0.98, 0.2)),
        "TEMPERATURE": np.arange(len(months)) * 0.002 + _wander(generator, size, 0.4, 0.3),
    }
    return pd.DataFrame(columns, months)


def _ratings(generator: np.random.Generator, prices: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Draw two providers' ratings, each with its own errors. One rates on 0-10 and publishes in September."""
    years = np.arange(prices.index[0].year - 1, prices.index[-1].year + 1)
    size = (len(years), prices.shape[1], len(PILLARS))
    truth = 54 + generator.normal(0, 10, (1, size[1], 1)) + _wander(generator, size, 0.95, 11)
    truth += 0.8 * (years - years[0])[:, None, None]
    traded = prices.notna().groupby(prices.index.year).any().reindex(years).bfill().to_numpy(bool).ravel()
    tables = {}
    for name, date, day, error, top in (("a", "period_end", "12-31", 3, 100), ("b", "published", "09-15", 12, 10)):
        pillars = np.clip(truth + _wander(generator, size, 0.95, error), 3, 99).reshape(-1, 3) * top / 100
        index = pd.MultiIndex.from_product([[f"{year}-{day}" for year in years], prices], names=[date, "ticker"])
        table = pd.DataFrame(pillars, index, PILLARS).assign(esg=pillars.mean(axis=1))
        tables[f"ratings_{name}.csv"] = table[traded].round(2).reset_index()
    return tables
