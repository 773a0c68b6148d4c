"""Providers' scales, mapped to 0-100 with higher better."""

import numpy as np
from numpy.typing import NDArray

TOPS = {"0-100": 100.0, "0-10": 10.0, "0-1": 1.0, "risk": 100.0}
# Worst first. A letter stands for the middle of its band, and the bands are equally wide.
LETTERS = {
    "msci": ("CCC", "B", "BB", "BBB", "A", "AA", "AAA"),
    "reprisk": ("D", "C", "CC", "CCC", "B", "BB", "BBB", "A", "AA", "AAA"),
    "refinitiv": tuple(letter + sign for letter in "DCBA" for sign in ("-", "", "+")),
}
# A provider's scale for numbers, and for letters.
_PROVIDERS = {
    **dict.fromkeys(("refinitiv", "lseg", "asset4"), ("0-100", "refinitiv")),
    "msci": ("0-10", "msci"),
    "reprisk": ("risk", "reprisk"),
    "sustainalytics": ("risk", None),
}


def known_scales(provider: str) -> tuple[str, str | None]:
    return _PROVIDERS.get(provider, ("0-100", None))


def dates_periods(provider: str) -> bool:
    """Whether the provider's bare date is the end of the rated period."""
    return known_scales(provider)[1] == "refinitiv"


def letter_scores(texts: NDArray[np.object_], scale: str) -> NDArray[np.float64]:
    """NaN for anything that is not a letter of the scale."""
    bands = {letter: (band + 0.5) * 100 / len(LETTERS[scale]) for band, letter in enumerate(LETTERS[scale])}
    return np.array([bands.get(text.upper().replace(" ", ""), np.nan) for text in texts], dtype=float)


def number_scores(values: NDArray[np.float64], scale: str, better: str | None) -> NDArray[np.float64]:
    """NaN outside the scale. Rounding makes 0.57 on 0-1 exactly 57."""
    scores = np.where((values >= 0) & (values <= TOPS[scale]), values * (100 / TOPS[scale]), np.nan)
    lower_is_better = better == "lower" or (better is None and scale == "risk")
    return np.round(100 - scores if lower_is_better else scores, 10)
