"""The warehouse's codes and tickers get their plain names here. Those of limits are in their declarations."""

import re
from collections.abc import Iterable, Mapping

from esgflow.funds.published.results import Results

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
