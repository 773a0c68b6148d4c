"""This module turns a settled panel into rows of price_history."""

import numpy as np
import pyarrow as pa

from esgflow.sources.formats.cells import Mask
from esgflow.sources.formats.dates import Dates
from esgflow.sources.kinds.prices._closed_days import follows_closure
from esgflow.sources.kinds.prices._panel import Floats, Panel
from esgflow.sources.kinds.prices._returns import adjusted_prices
from esgflow.sources.kinds.prices._splits import closes_as_traded
from esgflow.sources.tables.series import Frequency, month_ends

MAX_CLOSURE = np.timedelta64(5, "D")  # Easter, from Thursday to Tuesday
DECIMALS = range(2, 6)
SAMPLED_PRICES = 10_000


def _period_starts(panel: Panel, first: Mask, frequency: Frequency) -> Dates:
    """Return the day from which each given return runs, and warn of gaps.

    A return covers one period. A few absent days before it are holidays, unless other assets traded.
    """
    dates = panel["day"].astype("datetime64[D]")
    earlier = np.roll(dates, 1)
    if frequency == "monthly":
        starts = month_ends(dates, -1)
    else:
        calendar, counts = np.unique(dates, return_counts=True)
        calendar = calendar[counts >= np.median(counts) / 2]
        skipped = calendar.searchsorted(dates) > calendar.searchsorted(earlier, "right")
        closed = (~first & ~skipped & (dates - earlier <= MAX_CLOSURE)) | follows_closure(panel)
        starts = np.where(closed, earlier, np.busday_offset(dates, -1, "forward"))
        starts[first] = np.datetime64("NaT")  # a holiday may lie before it
    if (gaps := ~first & (starts > earlier)).any():
        message = f"{gaps.sum()} gaps, in which the returns are unknown"
        panel.table.remarks.warn(
            "gap", f"{message}. The first: {panel.show(gaps.argmax()).replace(' on ', ' before ')}"
        )
    return starts


def history_rows(panel: Panel, frequency: Frequency, returns: Floats, is_shaped: bool) -> pa.Table:
    """Return the rows of price_history, and the adjusted ``price`` that has each return.

    Args:
        panel: The sorted rows.
        frequency: Their spacing.
        returns: Each row's simple total return as a decimal, or NaN, (rows,).
        is_shaped: Whether columns besides the main one shaped the returns, so that its prices do not have them.
    """
    days = panel["day"]
    first = ~panel.continues
    nothing = pa.nulls(len(days), pa.float64())
    if panel.main == "return":
        previous = pa.array(_period_starts(panel, first, frequency))
        traded = prices = rounding = nothing
    else:
        starts = np.roll(days, 1)
        unknown = np.isnan(returns) | first
        if frequency == "monthly":  # a return that is given for an asset's first month
            starts[first] = month_ends(days[first].astype("datetime64[D]"), -1).astype(np.int32)
            unknown = np.isnan(returns)
        previous = pa.array(starts, pa.date32(), mask=unknown)
        prices = pa.array(adjusted_prices(panel, returns) if is_shaped else panel[panel.main], from_pandas=is_shaped)
        traded = _traded_prices(panel, returns)
        rounding = nothing if is_shaped else _rounding(panel[panel.main])
    return pa.table(
        {
            "ticker": pa.DictionaryArray.from_arrays(
                panel["code"].astype(np.int32), pa.array(panel.names, pa.string())
            ),
            "date": pa.array(days, pa.date32()),
            "frequency": pa.DictionaryArray.from_arrays(np.zeros(len(days), np.int8), [frequency]),
            "previous_date": previous,
            "simple_return": pa.array(returns, mask=np.isnan(returns)),
            "traded_price": traded,
            "split": pa.array(panel["file_split"], from_pandas=True) if "file_split" in panel.columns else nothing,
            "rounding": rounding,
            "volume": _volumes(panel, traded) if "volume" in panel.columns else nothing,
            "price": prices,
        }
    )


def _rounding(prices: Floats) -> pa.Array:
    """Return how far the return that ends in each price can be off, if all prices have the same few decimals.

    That is half a unit of the last decimal in each of two prices. They count as the power of two below, so that the
    column has few values and takes next to no room.
    """
    sample = prices[:: max(len(prices) // SAMPLED_PRICES, 1)]
    sample = sample[np.isfinite(sample)]
    decimals = next((count for count in DECIMALS if np.array_equal(sample.round(count), sample)), None)
    if decimals is None:
        return pa.nulls(len(prices), pa.float64())
    # A number is at least 2 to the power of its exponent, which its bits hold with 1023 added.
    exponents = np.clip((np.ascontiguousarray(prices).view(np.int64) >> 52).astype(np.int16) - 1023, -20, 40) + 20
    lower = np.minimum(exponents, np.roll(exponents, 1)).astype(np.int8)
    return pa.DictionaryArray.from_arrays(lower, 10.0**-decimals / 2.0 ** np.arange(-20, 41))


def _volumes(panel: Panel, traded: pa.Array) -> pa.Array:
    """Return the volumes as traded. Where the closes allow for later splits, so do the volumes."""
    volumes = panel["volume"]
    if "close" in panel.columns:
        volumes = volumes * np.nan_to_num(panel["close"] / traded.to_numpy(zero_copy_only=False), nan=1.0)
    return pa.array(volumes, from_pandas=True)


def _traded_prices(panel: Panel, returns: Floats) -> pa.Array:
    if "close" in panel.columns and (panel.main == "price" or not panel.table.reading.adjusted):
        closes = closes_as_traded(panel, returns)
        return pa.array(closes, mask=~np.greater(closes, 0))
    # An adjusted price is the traded one only on its asset's last date in the download.
    return pa.array(panel[panel.main], mask=np.append(panel.continues[1:], False) | np.isnan(panel[panel.main]))
