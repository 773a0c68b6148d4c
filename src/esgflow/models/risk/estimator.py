"""The estimator turns daily or monthly returns into the risk model of any of their dates."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from esgflow.errors import InputError, InsufficientData
from esgflow.models.common import Array, Integers, places_in
from esgflow.models.risk._model import FactorMonth, RiskModel
from esgflow.models.risk._regression import regress, regression_weights
from esgflow.models.risk.covariance import factor_covariance, regime, residual_risk
from esgflow.models.risk.exposures import MARKET, Exposures, Grouping, build_exposures, price_styles
from esgflow.models.risk.windows import DAILY, MONTHLY

LEAST_STOCKS = 50  # with fewer, all factors are statistical
LONGEST_HOLIDAY = 10
_OWN_FACTORS = (MARKET, "beta", "residual_volatility", "momentum")


@dataclass(frozen=True)
class _Month:
    """A month holds its regressions up to the day before the row ``end``. ``returns`` is (days, ``names``)."""

    end: int
    names: list[str]
    returns: Array


class RiskEstimator:
    """An estimator gives the risk model on any date from what was known by then.

    It keeps each month's regressions for later dates, so one estimator is quicker than a ``fit_risk_model`` for each.

    Args:
        returns: Daily or monthly simple returns as decimals, (dates, tickers), NaN where a stock has none.
        sectors: The sector by ticker.
        countries: The country by ticker.
        styles: Further styles by name, each (dates, tickers) in any unit. A row counts from its date until the next.
        span: The days in each of the overlapping returns that give the covariances. Set it to 5 where markets close
            hours apart or keep different holidays.
        days_per_year: The trading days in a year, which make the variances annual.
        monthly: Whether the returns are monthly, which takes other windows and twelve rows to a year.

    Raises:
        InputError: A frame is not by date and ticker, a style has the name of a built-in factor, the span is under 1,
            or the returns look like prices or percentages.
    """

    def __init__(
        self,
        returns: pd.DataFrame,
        *,
        sectors: pd.Series | None = None,
        countries: pd.Series | None = None,
        styles: Mapping[str, pd.DataFrame] | None = None,
        span: int = 1,
        days_per_year: float = 252,
        monthly: bool = False,
    ) -> None:
        styles = styles or {}
        self._windows = windows = MONTHLY if monthly else DAILY
        _check(returns, styles, span, windows.largest_return)
        returns = returns.sort_index().sort_index(axis=1)
        self._dates = returns.index
        self._tickers = returns.columns
        self._span = span
        self._year = windows.per_year if monthly else days_per_year
        self._returns = np.clip(returns.to_numpy(float), -windows.largest_return, windows.largest_return, order="C")
        if span > 1:  # a closed market's prices stand still, and the sums over a span make up for it
            is_carried = returns.ffill(limit=LONGEST_HOLIDAY).notna().to_numpy() & np.isnan(self._returns)
            self._returns[is_carried] = 0.0
        self._groupings = [
            Grouping.of(kind, labels, self._tickers) for kind, labels in (("sector", sectors), ("country", countries))
        ]
        ordered = {name: styles[name].sort_index().reindex(columns=self._tickers) for name in sorted(styles)}
        self._styles = {name: (rows.index, rows.to_numpy(float)) for name, rows in ordered.items()}
        months = self._dates.to_numpy().astype("datetime64[M]")
        self._starts = np.flatnonzero(np.append(True, months[1:] != months[:-1]))
        self._residuals = np.zeros(self._returns.shape, np.float32)
        self._is_known = np.isfinite(self._returns)
        self._months: dict[int, _Month] = {}
        # A month's regressions start from the exposures of the model at the last month's end.
        self._latest_exposures: tuple[tuple[int, bytes], Exposures] | None = None
        self._latest_styles: tuple[int, dict[str, Array]] = (-1, {})

    def on(self, date: pd.Timestamp | str | None = None, tickers: Iterable[str] | None = None) -> RiskModel:
        """Return the risk model at the close of one date.

        Args:
            date: The date, or None for the last one of the returns.
            tickers: The stocks to cover, or None for those with a return in the last 21 trading days, or two months.

        Raises:
            InsufficientData: There are under 60 days or 36 months by then, or none of the stocks has a recent return.
            InputError: The returns have no column for one of the tickers.
        """
        end = len(self._dates) if date is None else int(self._dates.searchsorted(pd.Timestamp(date), "right"))
        windows = self._windows
        if end < windows.least:
            raise InsufficientData(f"a risk model needs {windows.least} {windows.unit} of returns, and there are {end}")
        rows = slice(max(end - windows.whole, 0), end)
        stocks = self._covered(end, tickers)
        is_known = self._is_known[rows].take(stocks, axis=1)
        if not is_known.any():
            raise InsufficientData("a risk model needs a stock with recent returns")
        regressed, history = self._factor_returns(rows)
        exposures = self._exposures(stocks, end)
        days = dict(zip(regressed, np.isfinite(history).sum(axis=0), strict=True))
        columns = [at for at, name in enumerate(exposures.names) if days.get(name, 0) >= windows.least_factor]
        names = [exposures.names[at] for at in columns]
        if names:
            residuals = self._residuals[rows].take(stocks, axis=1)
        else:
            residuals = np.nan_to_num(self._returns[rows].take(stocks, axis=1)).astype(np.float32)
        year = self._year * (regime(residuals, is_known, windows) if names else 1.0)
        # Country factors take up the moves that come late, and daily residuals give more to estimate from.
        span = 1 if any(name.startswith("country: ") for name in names) else self._span
        loadings, specific = residual_risk(residuals, is_known, self._groupings[0].pooled(stocks), span, windows)
        if names:
            loadings, specific = np.sqrt(windows.allowance) * loadings, windows.allowance * specific

        covariance = np.eye(len(names) + loadings.shape[1])
        factor_returns = history[:, [regressed.index(name) for name in names]]
        covariance[: len(names), : len(names)] = year * factor_covariance(factor_returns, self._span, windows)
        factors = pd.Index([*names, *(f"statistical_{number + 1}" for number in range(loadings.shape[1]))], dtype=str)
        values = np.hstack([exposures.values[:, columns], np.sqrt(year) * loadings])
        covered = self._tickers[stocks]
        return RiskModel(
            pd.DataFrame(values, covered, factors, copy=False),
            pd.DataFrame(covariance, factors, factors, copy=False),
            pd.Series(year * specific, covered),
            pd.DataFrame(history, self._dates[rows], pd.Index(regressed, dtype=str), copy=False),
        )

    def month_to(self, date: pd.Timestamp | str) -> FactorMonth:
        """Return the regressions of one month so far.

        Args:
            date: The last day to include. The month is that of the last return by then.

        Raises:
            InsufficientData: There are no returns by then.
        """
        end = int(self._dates.searchsorted(pd.Timestamp(date), "right"))
        if not end:
            raise InsufficientData(f"there are no returns by {date}")
        start = int(self._starts[self._starts.searchsorted(end) - 1])
        (stocks, exposures) = self._month_exposures(start)
        month = self._month(start, end)
        return FactorMonth(self._dates[start:end], self._tickers[stocks], month.names, exposures.values, month.returns)

    def _covered(self, end: int, tickers: Iterable[str] | None) -> Integers:
        if tickers is None:
            return self._priced(slice(end - self._windows.recent, end))
        wanted = pd.Index(tickers)
        places = places_in(self._tickers, wanted)
        if (places < 0).any():
            raise InputError(f"The returns have no column for {wanted[places < 0][0]}.")
        return np.flatnonzero(np.bincount(places))

    def _priced(self, rows: slice) -> Integers:
        return np.flatnonzero(self._is_known[rows].any(axis=0))

    def _factor_returns(self, rows: slice) -> tuple[list[str], Array]:
        """Return the factors' names and (rows, factors) returns, and bring the residuals of these rows up to date."""
        starts = self._starts[self._starts.searchsorted(rows.start, "right") - 1 : self._starts.searchsorted(rows.stop)]
        months = [self._month(start, end) for start, end in zip(starts, [*starts[1:], rows.stop], strict=True)]
        names = list(dict.fromkeys(name for month in reversed(months) for name in month.names))
        places = {name: at for at, name in enumerate(names)}
        values = np.full((rows.stop - starts[0], len(names)), np.nan)
        first = starts[0]
        for start, month in zip(starts, months, strict=True):
            columns = slice(None) if month.names == names else [places[name] for name in month.names]
            values[start - first : month.end - first, columns] = month.returns
        return names, values[rows.start - first :]

    def _month(self, start: int, end: int) -> _Month:
        """Regress a month on the stocks and exposures at the close before it, so that no day depends on a later one."""
        if start in self._months and self._months[start].end == end:
            return self._months[start]
        stocks, exposures = self._month_exposures(start)
        factor_returns = np.zeros((end - start, 0))
        residuals = self._returns[start:end].copy()
        if exposures.names:
            weights = regression_weights(self._raw_styles(start)["residual_volatility"][stocks])
            factor_returns, explained = regress(residuals.take(stocks, axis=1), exposures, weights)
            residuals -= factor_returns[:, :1]  # a stock that lists within the month has only the market
            residuals[:, stocks] = explained
        self._residuals[start:end] = np.where(self._is_known[start:end], residuals, 0.0)
        self._months[start] = _Month(end, exposures.names, factor_returns)
        return self._months[start]

    def _month_exposures(self, start: int) -> tuple[Integers, Exposures]:
        stocks = self._priced(slice(max(start - self._windows.recent, 0), max(start, 2)))  # a first price has no return
        return stocks, self._exposures(stocks, start)

    def _exposures(self, stocks: Integers, end: int) -> Exposures:
        if len(stocks) < LEAST_STOCKS:
            return Exposures([], np.zeros((len(stocks), 0)), [])
        if self._latest_exposures is None or self._latest_exposures[0] != (end, stocks.tobytes()):
            exposures = build_exposures(stocks, self._groupings, self._raw_styles(end))
            self._latest_exposures = (end, stocks.tobytes()), exposures
        return self._latest_exposures[1]

    def _raw_styles(self, end: int) -> dict[str, Array]:
        """Return the styles of all stocks, as they were known at the close before the row ``end``."""
        if self._latest_styles[0] == end:
            return self._latest_styles[1]
        rows = slice(max(end - self._windows.style, 0), end)
        styles = {}
        stocks = self._priced(rows)
        for name, values in price_styles(self._returns[rows].take(stocks, axis=1), self._span, self._windows).items():
            styles[name] = np.full(len(self._tickers), np.nan)
            styles[name][stocks] = values
        for name, (dates, values) in self._styles.items():
            known_rows = dates.searchsorted(self._dates[end - 1], "right") if end else 0
            if known_rows:
                styles[name] = values[known_rows - 1]
        self._latest_styles = end, styles
        return styles


def fit_risk_model(
    returns: pd.DataFrame,
    *,
    sectors: pd.Series | None = None,
    countries: pd.Series | None = None,
    styles: Mapping[str, pd.DataFrame] | None = None,
    span: int = 1,
    days_per_year: float = 252,
    monthly: bool = False,
) -> RiskModel:
    """Return the risk model on the last date of the returns.

    Args:
        returns: Daily or monthly simple returns as decimals, (dates, tickers), NaN where a stock has none.
        sectors: The sector by ticker.
        countries: The country by ticker.
        styles: Further styles by name, each (dates, tickers) in any unit. A row counts from its date until the next.
        span: The days in each of the overlapping returns that give the covariances. Set it to 5 where markets close
            hours apart or keep different holidays.
        days_per_year: The trading days in a year, which make the variances annual.
        monthly: Whether the returns are monthly, which takes other windows and twelve rows to a year.

    Raises:
        InputError: An argument is bad, as for ``RiskEstimator``.
        InsufficientData: There are under 60 days or 36 months, or no stock has a recent return.
    """
    return RiskEstimator(
        returns,
        sectors=sectors,
        countries=countries,
        styles=styles,
        span=span,
        days_per_year=days_per_year,
        monthly=monthly,
    ).on()


def _check(returns: pd.DataFrame, styles: Mapping[str, pd.DataFrame], span: int, largest: float) -> None:
    for name, frame in {"returns": returns, **styles}.items():
        is_dated = isinstance(frame, pd.DataFrame) and isinstance(frame.index, pd.DatetimeIndex)
        if not is_dated or frame.index.has_duplicates or frame.columns.has_duplicates:
            raise InputError(f"'{name}' must be a DataFrame with one row for each date and one column for each ticker.")
    if taken := sorted(set(styles) & set(_OWN_FACTORS)):
        raise InputError(f"The model has a factor '{taken[0]}' of its own. Give that style another name.")
    if span < 1:
        raise InputError("The span must be 1 day or more.")
    values = returns.to_numpy(float)
    if (values < -1).any() or (np.abs(values) > largest).sum() > np.isfinite(values).sum() / 4:
        raise InputError("The returns must be simple returns as decimals. These look like prices or percentages.")
