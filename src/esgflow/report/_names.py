"""The warehouse's codes and tickers get their plain names here. Those of limits are in their declarations."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from esgflow.funds.published.results import Results
from esgflow.models.common import Integers

OTHERS = {
    "variance": "Variance",
    "cvar95": "CVaR 95%",
    "cvar99": "CVaR 99%",
    "ewbh": "Equal weights, bought and held",
    "green_brown": "Green and brown",
    "stochastic_esg": "Changing scores",
    "kmeans": "K-means",
    "simple": "Median",
    "min_entropy": "Minimum entropy",
    "min_variance": "Minimum variance",
    "paris_aligned": "Paris-aligned",
    "transition": "Climate transition",
    "esg": "ESG score",
    "specific": "Single stocks",
    "stock specific": "Single stocks",
    "costs": "Trading costs",
}
BENCHMARKS = {"benchmark": "its benchmark", "equal": "equal weights", "market_cap": "market-cap weights"}


def plain(code: str, known: Mapping[str, str] = OTHERS) -> str:
    """Return a code's plain name. One that is not ``known`` gets spaces for its underscores."""
    return known.get(code) or _capitalised(code.replace("_", " "))


def _capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def sentence(text: str) -> str:
    """Give a stored message a capital and a full stop."""
    return _capitalised(text) + ("" if text.endswith((".", "?")) else ".")


def benchmark(name: str) -> str:
    """Return what a sentence calls the benchmark that is stored under this name."""
    return BENCHMARKS.get(name, f"the benchmark “{name}”")


def strategy(code: str) -> str:
    """Return the plain name of a backtest's strategy."""
    parts = re.fullmatch(r"(\w+?)_L([^_]+)_(?:tangent|a(.+))", code)
    if parts is None:
        return plain(code)
    measure, affinity, alpha = parts.groups()
    return f"{plain(measure)}, affinity {affinity}, {'tangent' if alpha is None else f'alpha {alpha}'}"


def companies(results: Results, tickers: Iterable[str]) -> list[str]:
    """Return each company's name with its ticker, since share classes have one name."""
    labels = results.once(_labels)
    return [labels.get(ticker, ticker) for ticker in tickers]


def with_companies(results: Results, message: str) -> str:
    """Name the tickers that a message lists, each of which follows a colon or a comma."""
    labels = results.once(_labels)
    return re.sub(r"(?<=[:,] )[^\s,;]+", lambda word: labels.get(word[0], word[0]), message)


def _labels(results: Results) -> dict[str, str]:
    return {ticker: f"{name} ({ticker})" for ticker, name in results.assets()["name"].dropna().to_dict().items()}


@dataclass(frozen=True)
class Register:
    """The register is the page's one list of stocks, to which every listing points.

    Attributes:
        places: Each stock's place in it, by ticker.
        companies: Each one's name with its ticker.
        sectors: Each one's sector, or a blank.
    """

    places: dict[str, int]
    companies: list[str]
    sectors: list[str]

    def places_of(self, tickers: Iterable[str]) -> Integers:
        """Return the places of some tickers."""
        return np.array([self.places[ticker] for ticker in tickers], np.int64)


def register(results: Results) -> Register:
    """Return every stock that is an asset, has prices, or is in the date's results."""
    in_results = (f"SELECT ticker FROM {view} WHERE as_of = $day" for view in _WITH_STOCKS)
    rows = results.query(f"""
        SELECT ticker, coalesce(sector, '') AS sector FROM (
            SELECT ticker FROM assets UNION SELECT ticker FROM price_history UNION {" UNION ".join(in_results)}
            UNION SELECT item FROM risk_contributions WHERE as_of = $day AND method = 'stock'
        ) LEFT JOIN assets USING (ticker) ORDER BY ticker
    """)
    tickers = rows["ticker"].tolist()
    places = {ticker: place for place, ticker in enumerate(tickers)}
    return Register(places, companies(results, tickers), rows["sector"].tolist())


_WITH_STOCKS = ("active_weights", "target_weights", "held_weights", "trades", "excluded_assets")
