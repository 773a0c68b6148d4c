"""A mandate's limits as its manager states them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd


@dataclass(frozen=True)
class Limits:
    """None means no limit. Each key means what it does in a ``[mandates.NAME]`` section.

    ``sectors``, ``countries`` and ``issuers`` are by ticker, and ``metrics`` is (tickers, metrics). Assets with no
    sector count as one sector. With no ``benchmark``, it has equal weights. ``held`` may include assets that must be
    sold, and sums to less than 1 if there is cash; all of that counts as turnover. ``frozen`` are weights that cannot
    be traded. They count in the fund's limits, but are exempt from their own bounds and screens. Assets that
    not every provider rates may be held up to their weights in ``unrated``; scores are then means over the rest.

    The mean of the carbon ``intensities`` must be ``carbon_cut`` below the benchmark's, and at most ``carbon_ceiling``.
    The stocks that have a ``high_impact`` of 1 must weigh at least what they do in the benchmark.
    """

    max_weight: float | None = None
    max_sector_weight: float | None = None
    sector_limits: Mapping[str, float] = field(default_factory=dict)
    sectors: pd.Series | None = None
    min_esg: float | None = None
    exclude: Sequence[str] = ()
    max_tracking_error: float | None = None
    benchmark: pd.Series | None = None
    turnover_limit: float | None = None
    held: pd.Series | None = None
    frozen: Mapping[str, float] = field(default_factory=dict)
    unrated: Mapping[str, float] = field(default_factory=dict)

    max_active_weight: float | None = None
    max_active_sector_weight: float | None = None
    max_active_country_weight: float | None = None
    countries: pd.Series | None = None
    max_benchmark_multiple: float | None = None
    min_esg_gain: float | None = None
    exclude_worst: float | None = None
    within_sectors: bool = False
    exclude_sectors: Sequence[str] = ()
    screens: Mapping[str, float] = field(default_factory=dict)
    max_metric: Mapping[str, float] = field(default_factory=dict)
    min_metric: Mapping[str, float] = field(default_factory=dict)
    metrics: pd.DataFrame | None = None
    max_names: int | None = None
    min_weight: float | None = None
    min_trade: float | None = None
    cash_buffer: float | None = None
    ucits: bool = False
    issuers: pd.Series | None = None
    relax: Sequence[str] = ()

    intensities: pd.Series | None = None
    carbon_cut: float | None = None
    carbon_ceiling: float | None = None
    high_impact: pd.Series | None = None
