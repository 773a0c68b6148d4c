"""What was known on a date. This is the only place where inputs are filtered by time."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from esgflow._climate import MONEY, SCOPES, SHARES
from esgflow._tickers import CASH, STOCK_NAMED_CASH, is_money
from esgflow._wording import listing, suggestion
from esgflow.warehouse.drift import UNDATED, Benchmark
from esgflow.warehouse.inputs import Inputs
from esgflow.warehouse.prices import missed_days
from esgflow.warehouse.risk import RiskInputs

SCORES = ["esg", "environmental", "social", "governance"]
SPARE_DAYS = 60  # replaces the days that a window loses to gaps
DAYS_PER_SESSION = 1.55  # calendar days, on the exchanges with the most holidays
LAPSE_WARNING = pd.Timedelta(days=60)
RECENT_DAYS = 30
KEPT_AFTER_LAPSING = pd.Timedelta(days=750)  # for the change of EVIC from the year before
MAX_YIELD_AGE = {"DGS10": pd.Timedelta(days=10), "GS10": pd.Timedelta(days=62)}


@dataclass(frozen=True)
class Riskless:
    """The 10-year yield as a decimal, NaN if none is current, and where it came from."""

    annual_yield: float
    source: str


@dataclass(frozen=True)
class RecentPrices:
    """In each asset's own currency, and per share of today.

    ``log_returns`` and ``traded`` are (the last days, tickers), with NaN where there is none. By ticker, ``last`` has
    the date and price of the last close of those with none today, and ``closed`` those of them whose market is.
    ``first`` has the date of each holding's first price.
    """

    log_returns: pd.DataFrame
    traded: pd.DataFrame
    last: pd.DataFrame
    first: pd.Series
    closed: pd.Index


@dataclass(frozen=True)
class Money:
    """``rates`` are the day's worth of each currency in the ``base``, which is None if no currency is given.

    ``listings`` has quoted_in, currency, units and lot_size by ticker.
    """

    base: str | None
    rates: pd.Series
    listings: pd.DataFrame


@dataclass(frozen=True)
class FactorCurrency:
    """If the factors' currency is not the fund's: ``is_foreign``, and its monthly ``returns`` in the fund's."""

    name: str
    is_foreign: bool
    returns: pd.Series


@dataclass(frozen=True)
class RatingHistory:
    """One provider's releases, by rated period and then by publication."""

    releases: pd.DataFrame

    def on(self, date: pd.Timestamp) -> pd.DataFrame:
        """Each ticker's latest scores on ``date``. A score that has lapsed is none."""
        live = (self.releases["known_on"] <= date) & (self.releases["lapses_on"] > date)
        return self.releases[live].groupby("ticker")[SCORES].last()

    def monthly(self, months: pd.DatetimeIndex) -> pd.DataFrame:
        """The total score at each of ``months``, (months, tickers)."""
        return pd.DataFrame([self.on(month)["esg"] for month in months], index=months).sort_index(axis=1)


class Snapshot:
    """Each property holds nothing from after ``as_of``, not even a column for a stock that lists later."""

    def __init__(self, inputs: Inputs | None, as_of: pd.Timestamp) -> None:
        self._attached, self.as_of = inputs, as_of

    def only(self, names: Iterable[str]) -> "Snapshot":
        """A small copy that can travel to a worker, on which any other property is an error."""
        detached = Snapshot(None, self.as_of)
        vars(detached).update({name: getattr(self, name) for name in names})
        return detached

    @property
    def _inputs(self) -> Inputs:
        if self._attached is None:
            raise LookupError("the stage read an input that it does not declare")
        return self._attached

    @cached_property
    def daily_returns(self) -> pd.DataFrame:
        """Log returns of the daily universe on its own days, over the window and a little more. Else NaN."""
        return _listed(self._inputs.prices.daily_returns.iloc[self._rows])

    @cached_property
    def _rows(self) -> slice:
        dates, window = self._inputs.prices.dates, self._inputs.config.scenarios.window_days
        end = int(dates.searchsorted(self.as_of, "right"))
        start = dates.searchsorted(self.as_of - pd.Timedelta(days=int(DAYS_PER_SESSION * (window + 20))))
        return slice(max(min(int(start), end - window - SPARE_DAYS), 0), end)

    @cached_property
    def trading_days(self) -> pd.DatetimeIndex:
        """Those of the dates of ``daily_returns`` on which a run can be."""
        return self.daily_returns.index.intersection(self._inputs.trading_days)

    @cached_property
    def absences(self) -> pd.DataFrame:
        """By ticker, counted in its own trading days: those ``missing`` in the window, and ``since`` its last price.

        ``is_closed`` says that it has no price today because its market is closed.
        """
        returns, prices, window = self.daily_returns, self._inputs.prices, self._inputs.config.scenarios.window_days
        priced = np.isfinite(returns.to_numpy())
        some = ~priced[-window:].all(axis=0)
        missing, since, is_closed = (np.zeros(len(some), kind) for kind in (int, int, bool))
        if some.any():
            priced, tickers = priced[:, some], returns.columns[some]
            states = prices.states(tickers, self._rows)
            priced, missed = priced[::-1], missed_days(states, priced)[::-1]
            missing[some] = (missed & (np.cumsum(missed | priced, axis=0) <= window)).sum(axis=0)
            since[some] = (missed & ~np.logical_or.accumulate(priced)).sum(axis=0)
            is_closed[some] = ~priced[0] & (since[some] == 0) & prices.has_calendar(tickers)
        return pd.DataFrame({"missing": missing, "since": since, "is_closed": is_closed}, returns.columns)

    @cached_property
    def price_breaks(self) -> pd.DataFrame:
        breaks = self._inputs.prices.breaks
        return breaks[breaks["date"] <= self.as_of].reset_index(drop=True)

    @cached_property
    def monthly_returns(self) -> pd.DataFrame:
        return _listed(self._inputs.monthly_returns.loc[: self.as_of].dropna(how="all"))

    @cached_property
    def part_months(self) -> pd.DataFrame:
        return self._inputs.part_months[self._inputs.part_months["date"] <= self.as_of]

    def trading_at(self, month_end: pd.Timestamp) -> pd.Index:
        """Tickers with a return for that month and a price near its end. Reads monthly_returns and part_months."""
        stopped = self.part_months.loc[self.part_months["date"] == month_end, "ticker"]
        return self.monthly_returns.reindex([month_end]).iloc[0].dropna().index.difference(stopped)

    @cached_property
    def market_returns(self) -> pd.Series:
        return self._inputs.market_returns.loc[: self.as_of]

    @cached_property
    def ratings(self) -> dict[str, RatingHistory]:
        known, config = self._known(self._inputs.ratings), self._inputs.config
        return {
            provider: RatingHistory(known[known["provider"] == provider].reset_index(drop=True))
            for provider in config.providers
        }

    @cached_property
    def rating_scales(self) -> dict[str, str]:
        """The scale of each provider's latest rating, as published."""
        return dict(self._known(self._inputs.rating_scales).groupby("provider")["scale"].last())

    @cached_property
    def scores(self) -> dict[str, pd.Series]:
        """The current total scores of the daily universe, by provider."""
        universe = self._inputs.config.optimize.universe
        return {name: s[s.index.isin(universe)] if universe else s for name, s in self.all_scores.items()}

    @cached_property
    def all_scores(self) -> dict[str, pd.Series]:
        ratings = self._known(self._inputs.ratings)
        live = ratings[(ratings["lapses_on"] > self.as_of) & ratings["esg"].notna()]
        return {
            name: live[live["provider"] == name].groupby("ticker")["esg"].last()
            for name in self._inputs.config.providers
        }

    @cached_property
    def metrics(self) -> pd.DataFrame:
        """The current values of those that mandates name, as metric or provider.metric. (tickers, names)."""
        mandates = self._inputs.config.mandates.values()
        return self._current_metrics({name for mandate in mandates for name in (*mandate.metrics, *mandate.exclusions)})

    def _current_metrics(self, names: Iterable[str]) -> pd.DataFrame:
        """Where a name stands for several providers' metric, as an exclusion's may, the highest counts."""
        columns = {}
        for name in sorted(names):
            rows = self._inputs.metric_rows(name)
            live = rows[(rows["known_on"].to_numpy() <= self.as_of) & (rows["lapses_on"].to_numpy() > self.as_of)]
            columns[name] = live.drop_duplicates(["provider", "ticker"], keep="last").groupby("ticker")["value"].max()
        return pd.DataFrame(columns)

    @cached_property
    def other_metrics(self) -> pd.DataFrame:
        """Like ``metrics``, for all but emissions and money."""
        known = self._known(self._inputs.metrics)[["provider", "metric"]].drop_duplicates()
        known = known[~known["metric"].isin([*SCOPES, *MONEY])]
        is_shared = known["metric"].duplicated(keep=False) & ~known["metric"].isin(SHARES)
        return self._current_metrics(set(known["metric"].mask(is_shared, known["provider"] + "." + known["metric"])))

    @cached_property
    def firms(self) -> pd.DataFrame:
        """The industry, sector and nace of each asset that is trading, if there are emissions."""
        trading = self._inputs.drift.trading(self.as_of) if self._inputs.firm_years else []
        return self._inputs.descriptions.reindex(index=trading, columns=["industry", "sector", "nace"])

    @cached_property
    def emissions(self) -> dict[str, pd.DataFrame]:
        """By provider, the last years of the ``firms``, oldest first. ``is_current`` until their emissions lapse."""
        found = {}
        for provider, rows in self._inputs.firm_years.items():
            rows = rows[(rows["known_on"] <= self.as_of) & (rows["lapses_on"] > self.as_of - KEPT_AFTER_LAPSING)]
            rows = rows[self.firms.index.get_indexer(rows["ticker"]) >= 0].drop_duplicates(
                ["ticker", "dated"], keep="last"
            )
            found[provider] = rows.assign(is_current=rows["lapses_on"] > self.as_of).reset_index(drop=True)
        return found

    @cached_property
    def accounts(self) -> dict[str, pd.DataFrame]:
        """The ``emissions``, with each firm's ``growth`` since its year's end, and the worth of a ``euro`` then."""
        rates = self._inputs.base_rates.get("EUR", pd.Series(dtype=float))
        return {
            provider: rows.assign(
                growth=self._inputs.drift.growth(rows.set_index("ticker")["dated"], self.as_of).to_numpy(),
                euro=1.0 if self._inputs.base == "EUR" else rows["dated"].map(rates).astype(float),
            )
            for provider, rows in self.emissions.items()
        }

    @cached_property
    def euro(self) -> tuple[str | None, float]:
        """The fund's currency if any is given, and what a euro is worth in it today; NaN if there is no rate."""
        rates = self._inputs.base_rates.get("EUR", pd.Series(dtype=float))
        return self._inputs.base, 1.0 if self._inputs.base == "EUR" else float(rates.get(self.as_of, np.nan))

    @cached_property
    def quarter_ends(self) -> dict[pd.Timestamp, "Snapshot"]:
        """Those so far on which some mandate had a record or known holdings, with what disclosures need."""
        if not self._inputs.config.has_metrics:
            return {}
        return self._inputs.quarters.up_to(self.as_of, lambda day: Snapshot(self._inputs, day))

    @cached_property
    def risk_inputs(self) -> RiskInputs:
        return self._inputs.risk.known_on([self.as_of])

    @cached_property
    def risk_span(self) -> int:
        return self._inputs.risk.span_on(self.as_of)

    @cached_property
    def resting(self) -> list[str]:
        """The mandates for which this is no day to rebalance."""
        schedule, mandates = self._inputs.schedule, sorted(self._inputs.config.mandates)
        return [name for name in mandates if not schedule.decides(name, pd.DatetimeIndex([self.as_of]))[0]]

    @cached_property
    def factors(self) -> pd.DataFrame:
        """Monthly, (month ends, factors)."""
        return self._known(self._inputs.factors).pivot(index="date", columns="factor", values="value")

    @cached_property
    def macro(self) -> pd.DataFrame:
        """Monthly, (month ends, series). Any CPI stands in for FRED's."""
        known = self._known(self._inputs.macro)
        if not (known["series"] == "CPIAUCSL").any():
            known = known.replace({"series": {"CPI": "CPIAUCSL"}})
        return known[known["frequency"] == "monthly"].pivot(index="date", columns="series", values="value")

    @cached_property
    def riskless(self) -> Riskless:
        if (fixed := self._inputs.config.scenarios.riskless_yield) is not None:
            return Riskless(fixed, "scenarios.riskless_yield")
        for series, values in self._inputs.yields.items():
            recent = values.loc[self.as_of - MAX_YIELD_AGE[series] : self.as_of]
            if len(recent):
                return Riskless(float(recent.iloc[-1]), series)
        return Riskless(np.nan, "no current 10-year yield (macro series DGS10, or scenarios.riskless_yield)")

    @cached_property
    def sectors(self) -> pd.Series:
        return self._inputs.sectors

    @cached_property
    def undated_inputs(self) -> dict[str, list[str]]:
        """By mandate, the inputs that it uses on every past date, although they may have been written today."""
        config, described, found = self._inputs.config, self._inputs.descriptions.dropna(axis=1, how="all"), {}
        for name, mandate in config.mandates.items():
            found[name] = [f"the assets' {column}" for column in described if column in mandate.descriptions]
            benchmark = self._inputs.schedule.benchmark_name(name, self.as_of)
            if self._inputs.drift.first_date(benchmark) == UNDATED and benchmark in config.benchmark_sources.values():
                found[name].append("the benchmark's weights")
            used = {
                provider
                for metric in (*mandate.metrics, *mandate.exclusions)
                for provider in self._inputs.metric_rows(metric)["provider"].unique()
            }
            stamped = {s.provider or "unnamed" for s in config.sources if s.kind == "metrics" and s.date}
            found[name] += [f"the metrics of {provider}" for provider in sorted(used & stamped)]
        return found

    @cached_property
    def countries(self) -> pd.Series:
        return self._inputs.countries

    @cached_property
    def issuers(self) -> pd.Series:
        return self._inputs.issuers

    @cached_property
    def lapses(self) -> dict[str, pd.Series]:
        """By provider and ticker, the day on which a score will lapse, if that is soon."""
        ends = {
            name: history.releases.dropna(subset="esg").groupby("ticker")["lapses_on"].max()
            for name, history in self.ratings.items()
        }
        return {name: own[own.between(self.as_of, self.as_of + LAPSE_WARNING, "right")] for name, own in ends.items()}

    @cached_property
    def benchmarks(self) -> dict[str, Benchmark]:
        """Those that have weights by now, by name."""
        found = {name: self._inputs.drift.benchmark(name, self.as_of) for name in self._inputs.config.benchmark_names}
        return {name: benchmark for name, benchmark in found.items() if benchmark is not None}

    @cached_property
    def _default_benchmark(self) -> Benchmark | str | None:
        """None for equal weights, or the reason why there is none."""
        names = self._inputs.drift.default_names(self.as_of)
        if len(names) > 1:
            return f"there are several benchmarks ({listing(names)}): set the top-level `benchmark` to one"
        if not names or (names == ["equal"] and "equal" not in self._inputs.config.benchmark_sources.values()):
            return None
        found = self._inputs.drift.benchmark(names[0], self.as_of)
        return found or f"the benchmark has no weights dated {self.as_of:%Y-%m-%d} or earlier"

    @cached_property
    def benchmark(self) -> pd.Series:
        """The drifted weights of the benchmark for whoever names none. Empty stands for equal weights."""
        found = self._default_benchmark
        return found.weights if isinstance(found, Benchmark) else pd.Series(index=pd.Index([], dtype=str), dtype=float)

    @cached_property
    def benchmark_name(self) -> str:
        return self._inputs.drift.default_name(self.as_of)

    @cached_property
    def missing_benchmark(self) -> tuple[str, ...]:
        """The reason, if the user has a benchmark but it has no weights. Equal weights must not stand in."""
        return (self._default_benchmark,) if isinstance(self._default_benchmark, str) else ()

    @cached_property
    def benchmark_date(self) -> pd.Timestamp:
        """The date from which those weights drift, or NaT."""
        return self._default_benchmark.date if isinstance(self._default_benchmark, Benchmark) else pd.NaT

    @cached_property
    def monthly_caps(self) -> pd.DataFrame:
        """(month ends, tickers), if the sorts are weighted by them."""
        months = self.monthly_returns.index if self._inputs.config.sort.weighting == "market_cap" else []
        return pd.DataFrame([self._inputs.drift.month_end_caps(month) for month in months], months).sort_index(axis=1)

    @cached_property
    def money(self) -> Money:
        rates = self._inputs.base_rates.reindex([self.as_of]).iloc[0].dropna()
        listings = self._inputs.listings
        return Money(self._inputs.base, rates, listings[listings.index.isin(self.recent_prices.traded.columns)])

    @cached_property
    def factor_currency(self) -> FactorCurrency:
        name, rates = self._inputs.config.factor_currency, self._inputs.base_rates
        is_foreign = self._inputs.base not in (None, name)
        own = rates[name][: self.as_of] if name in rates else pd.Series(index=pd.DatetimeIndex([]), dtype=float)
        return FactorCurrency(name, is_foreign, own[own.index.is_month_end].asfreq("ME").pct_change().dropna())

    @cached_property
    def factor_currency_returns(self) -> pd.DataFrame:
        """Like monthly_returns, over the same days: a stock that delists has only part of a month."""
        if self.factor_currency.returns.empty:
            return pd.DataFrame()
        return self._inputs.factor_currency_returns.reindex_like(self.monthly_returns)

    @cached_property
    def holdings(self) -> dict[str, pd.DataFrame]:
        """Each mandate's latest shares and prices by ticker. A price given for an earlier day is too old.

        Shares dated before a split are scaled by it.
        """
        known = self._inputs.holdings_for(self.as_of)
        known = known[known["date"] <= self.as_of]
        latest = known[known["date"] == known.groupby("mandate")["date"].transform("max")]
        since = latest["date"].mask(latest["date"] == UNDATED, self.as_of)
        latest = latest.assign(
            shares=latest["shares"] * self._split_since(latest["ticker"].replace(STOCK_NAMED_CASH, CASH), since),
            price=latest["price"].where(since == self.as_of),
        )
        columns = ["date", "shares", "price", "currency"]
        return {name: rows.set_index("ticker")[columns] for name, rows in latest.groupby("mandate")}

    @cached_property
    def unknown_holdings(self) -> dict[str, str]:
        """By mandate, what to tell of the tickers in its holdings that no prices and no assets have."""
        found, known = {}, self._inputs.known_tickers if self.holdings else []
        for name, positions in self.holdings.items():
            if unknown := sorted(_stocks(positions.index) - set(known)):
                more = f" So are {len(unknown) - 1} more: {listing(unknown[1:], 20)}." if unknown[1:] else ""
                found[name] = f"unknown ticker '{unknown[0]}'.{suggestion(unknown[0], known)}{more}"
        return found

    @cached_property
    def splits(self) -> pd.DataFrame:
        return self._inputs.splits[self._inputs.splits["date"] <= self.as_of]

    def _split_since(self, tickers: pd.Series, dates: pd.Series) -> np.ndarray:
        """How many of today's shares one share on each date has become."""
        ratios = np.ones(len(tickers))
        for date, ticker, ratio in self.splits[self.splits["date"] > dates.min()].itertuples(index=False):
            ratios[(tickers == ticker) & (dates < date)] *= ratio
        return ratios

    @cached_property
    def recent_prices(self) -> RecentPrices:
        """Of all that may be bought or is held, if there are mandates."""
        config, prices = self._inputs.config, self._inputs.prices
        days = prices.dates[prices.dates < self.as_of][-RECENT_DAYS - config.checks.stale_price_days :]
        days = days.append(pd.Index([self.as_of]))
        rows = prices.local_rows(days[0] if config.mandates else pd.Timestamp.max, self.as_of)
        rows["traded_price"] /= self._split_since(rows["ticker"], rows["date"])
        held = {ticker for positions in self.holdings.values() for ticker in _stocks(positions.index)}
        has_index_fund = any(mandate.follows_index for mandate in config.mandates.values())
        candidates = prices.first_dates.index if has_index_fund else prices.universe
        tickers = sorted((set(candidates) & set(rows["ticker"].unique())) | held)
        log_returns, traded = (
            rows.pivot(index="date", columns="ticker", values=name).reindex(index=days, columns=tickers).astype(float)
            for name in ("log_return", "traded_price")
        )
        absent = sorted(set(tickers) - set(rows.loc[rows["date"] == self.as_of, "ticker"]))
        last = prices.last_rows(absent, self.as_of)
        last["price"] /= self._split_since(last.index.to_series(), last["date"])
        first = prices.first_dates[prices.first_dates.index.isin(held) & (prices.first_dates <= self.as_of)]
        return RecentPrices(log_returns, traded, last, first, self._closed(last["date"]))

    def _closed(self, last: pd.Series) -> pd.Index:
        """Those of the tickers whose market has not been open since these dates of their last prices."""
        prices, rows = self._inputs.prices, self._rows
        if last.empty or rows.start == rows.stop:
            return last.index[:0]
        priced = prices.dates.to_numpy()[rows, None] <= last.to_numpy()
        missed = missed_days(prices.states(last.index, rows), priced).any(axis=0)
        return last.index[~missed & prices.has_calendar(last.index)]

    @cached_property
    def doubted_prices(self) -> pd.DataFrame:
        """The date, ticker and reason of each jump and frozen price in the daily universe so far."""
        doubts = self._inputs.prices.doubts
        return doubts[doubts["date"] <= self.as_of]

    def _known(self, rows: pd.DataFrame) -> pd.DataFrame:
        return rows[rows["known_on"] <= self.as_of]


def _stocks(positions: pd.Index) -> set[str]:
    return {CASH if ticker == STOCK_NAMED_CASH else ticker for ticker in positions if not is_money(ticker)}


def _listed(returns: pd.DataFrame) -> pd.DataFrame:
    """Without empty columns, and in one memory order: that sets the order of sums, and so their last digit."""
    kept = returns.dropna(axis=1, how="all")
    return pd.DataFrame(np.asfortranarray(kept.to_numpy(float)), kept.index, kept.columns, copy=False)
