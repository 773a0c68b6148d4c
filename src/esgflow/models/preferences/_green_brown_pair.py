"""How one green and one brown stock trade off (Escobar-Anel and Jiao 2023, sections 3.1, 3.2 and 4)."""

import numpy as np

from esgflow.errors import InputError
from esgflow.models._common import Array
from esgflow.models.preferences._green_brown import GreenBrownMarket


def _require_negative(*exponents: float) -> None:
    if max(exponents) >= 0:
        raise InputError(f"Exponents must be negative, not {max(exponents):g}.")


def brown_to_green_ratio(market: GreenBrownMarket, green: str, brown: str) -> float:
    """The paper's m: brown weight over green weight at equal exponents."""
    demand = market.stocks["risk_price"] / np.sqrt(1 - market.stocks["correlation"] ** 2)
    return float(demand[brown] / demand[green])


def trade_off_exponent(
    market: GreenBrownMarket, green: str, brown: str, market_exponent: float, brown_exponent: float
) -> float:
    """The green exponent that leaves Merton's satisfaction unchanged (25). NaN where no negative one does."""
    _require_negative(market_exponent, brown_exponent)
    _, green_sharpe, brown_sharpe = market.only([green, brown]).sharpe_ratios
    ratio = (brown_sharpe / green_sharpe) ** 2
    odds = (1 + ratio) * market_exponent / (1 - market_exponent) - ratio * brown_exponent / (1 - brown_exponent)
    return float(odds / (1 + odds)) if -1 < odds < 0 else np.nan


def substitution_rates(
    exponent: float, other_exponent: float, index: float = 1.0, other_index: float = 1.0
) -> tuple[float, float]:
    """The marginal rate (27) and the percentage rate (28) of substitution of one index for another."""
    _require_negative(exponent, other_exponent)
    return exponent * other_index / (other_exponent * index), other_exponent / exponent


def indifference_curve(green_index: Array, green_exponent: float, brown_exponent: float) -> Array:
    """The brown index that gives the same utility as both indexes at 1 (38)."""
    _require_negative(green_exponent, brown_exponent)
    return np.asarray(green_index ** (-green_exponent / brown_exponent))
