"""A market holds the inputs' whole history in memory. Models see it only through snapshots and spans."""

from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from esgflow.config import Config
from esgflow.market._economy import macro_series, monthly_factors
from esgflow.market.assumed_dates import count_releases
from esgflow.market.benchmarks import BenchmarkHistory
from esgflow.market.caps import MarketCaps
from esgflow.market.doubts.doubt import Doubt
from esgflow.market.doubts.metrics import check_emissions
from esgflow.market.doubts.rates import Rates
from esgflow.market.firm_years import dated_metrics, firm_years
from esgflow.market.held import Held, Valuer
from esgflow.market.holdings import HoldingsHistory
from esgflow.market.identity import with_names_resolved
from esgflow.market.instructions import load_instructions
from esgflow.market.issuers import caps_of_firms, for_every_class, share_classes, with_main_classes, with_shared_isins
from esgflow.market.panels import daily_values
from esgflow.market.prices import Prices
from esgflow.market.split_history import SplitHistory
from esgflow.market.tables import InputTables, fetch
from esgflow.reference.climate import SCOPES
from esgflow.reference.nace import nace_sections
from esgflow.reference.raters import rater_named
from esgflow.reference.sectors import sector_key
from esgflow.reference.sfdr import AMOUNTS
from esgflow.warehouse.manifest import load_manifest
from esgflow.warehouse.vintages import Vintages


class Market:
    """A market loads each of its frames on first use. Tickers are sorted, so no result depends on a file's order.

    Args:
        tables: The input tables, from a warehouse or from memory.
        config: The settings. The market keeps them without their secrets, and with each stock under its ticker.

    Attributes:
        rates: The exchange rates.
        prices: The returns and trading days.
        caps: The market caps.
        benchmarks: The benchmarks' weights.
        holdings: What each mandate held.
        disclosed: The properties of each quarter end's snapshot, kept here since every later day needs them.
        rows_by_metric: What ``metric_rows`` has given so far.
    """

    def __init__(self, tables: InputTables, config: Config) -> None:
        self._set_up(tables, with_names_resolved(config.without_secrets(), tables.sql, tables.moved))

    def _set_up(self, tables: InputTables, config: Config) -> None:
        self.tables = tables
        self.config = config
        self.rates = Rates(tables, config)
        self.prices = Prices(tables, config, self.rates)
        self.caps = MarketCaps(tables, config, self.prices, self.rates, lambda: self.share_classes)
        self.benchmarks = BenchmarkHistory(tables, config, self.prices, self.caps)
        self.holdings = HoldingsHistory(tables, config, lambda: self.known_tickers)
        self.disclosed: dict[pd.Timestamp, dict[str, object]] = {}
        self.rows_by_metric: dict[str, pd.DataFrame] = {}

    @classmethod
    def with_resolved(cls, tables: InputTables, config: Config) -> "Market":
        """Return a market whose ``config`` is taken as it is, since another market has resolved it."""
        market = cls.__new__(cls)
        market._set_up(tables, config)
        return market

    @classmethod
    def published(cls, folder: Path, config: Config) -> "Market":
        """Return the market of what the warehouse in ``folder`` has published."""
        return cls(Vintages(folder, load_manifest(folder), config), config)

    @cached_property
    def price_counts(self) -> pd.Series:
        """Count the assets that have a price, by date."""
        query = "SELECT date, count(*) AS assets FROM price_history GROUP BY date ORDER BY date"
        return fetch(self.tables, query).set_index("date")["assets"]

    @property
    def trading_days(self) -> pd.DatetimeIndex:
        """Return the days on which most assets have a daily price."""
        return self.prices.trading_days

    @property
    def run_dates(self) -> pd.DatetimeIndex:
        """Return the dates that can be run: the trading days, or the month ends where prices are monthly."""
        return self.prices.run_dates

    @cached_property
    def part_months(self) -> pd.DataFrame:
        """Return each month end and ticker whose prices stop over 5 days before the others' on its exchange."""
        query = """
            SELECT last_day(date) AS date, ticker FROM price_history AS prices LEFT JOIN listings USING (ticker)
            GROUP BY last_day(date), ticker, exchange
            WINDOW month AS (PARTITION BY last_day(min(prices.date))),
                exchange_month AS (PARTITION BY last_day(min(prices.date)), exchange)
            QUALIFY max(max(prices.date)) OVER exchange_month - max(prices.date) > 5
                OR max(max(prices.date)) OVER month - max(prices.date) > 12
            ORDER BY ALL
        """
        return fetch(self.tables, query)

    @cached_property
    def monthly_returns(self) -> pd.DataFrame:
        """Return the simple returns of finished months, (month ends, tickers)."""
        rows = fetch(self.tables, "SELECT date, ticker, simple_return FROM monthly_returns")
        return _by_month(rows, "simple_return")

    @cached_property
    def market_returns(self) -> pd.Series:
        """Return the market index's simple returns, by month end."""
        query = "SELECT date, simple_return FROM market_returns ORDER BY date"
        return fetch(self.tables, query).set_index("date")["simple_return"]

    @cached_property
    def ratings(self) -> pd.DataFrame:
        """Return every rating, in order of period, so that a late revision of an old year displaces no newer year.

        A firm's ratings are those of each of its share classes.
        """
        query = """
            SELECT
                provider, ticker, known_on, (known_on + to_months($1))::DATE AS lapses_on,
                coalesce(esg, if(
                    scale = 'risk' AND list_contains($2::VARCHAR[], provider),
                    greatest(environmental + social + governance - 200, 0 * environmental * social * governance),
                    (environmental + social + governance) / 3
                )) AS esg,
                environmental, social, governance, dated
            FROM rating_history ORDER BY dated, known_on, provider, ticker
        """
        summing = [provider for provider in self.config.providers if rater_named(provider).pillars_add_up]
        rows = fetch(self.tables, query, self.config.checks.rating_lapse_months, summing)
        return for_every_class(rows, self.share_classes, ["dated", "known_on", "provider"])

    def daily_scores(self, provider: str, days: pd.DatetimeIndex) -> np.ndarray:
        """Return a provider's total scores, (days, all assets), with NaN where none is current."""
        rows = self.ratings[self.ratings["provider"] == provider]
        return daily_values(rows, "esg", days, self.prices.first_dates.index)

    @cached_property
    def rating_scales(self) -> pd.DataFrame:
        """Return the known_on, provider and scale of each release of ratings."""
        return fetch(self.tables, "SELECT DISTINCT known_on, provider, scale FROM rating_history ORDER BY ALL")

    @cached_property
    def releases(self) -> pd.DataFrame:
        """Count the ratings and metrics that each source gives for each period and date."""
        return count_releases(self.tables)

    @cached_property
    def factors(self) -> pd.DataFrame:
        """Return the date, factor, value and known_on of the monthly factors."""
        return monthly_factors(self.tables)

    @cached_property
    def macro(self) -> pd.DataFrame:
        """Return the series, frequency, date, value and known_on of the macroeconomic series, by date."""
        return macro_series(self.tables, self.config)

    @cached_property
    def yields(self) -> dict[str, pd.Series]:
        """Return each 10-year series, by the date on which each value became known."""
        rows = self.macro
        return {name: rows[rows["series"] == name].set_index("known_on")["value"] for name in ("DGS10", "GS10")}

    @cached_property
    def sectors(self) -> pd.Series:
        """Return the assets' sectors, by ticker."""
        return self._labels("sector")

    @cached_property
    def countries(self) -> pd.Series:
        """Return the assets' countries, by ticker."""
        return self._labels("country")

    @cached_property
    def issuers(self) -> pd.Series:
        """Return the assets' issuers, by ticker. The listings of one security have the same."""
        issuers = self._labels("issuer")
        if len(issuers):
            issuers = with_main_classes(issuers, pd.Index(self.known_tickers))
        return with_shared_isins(issuers, self._as_written("isin"))

    @cached_property
    def share_classes(self) -> pd.Series:
        """Return the issuer of each asset that is not its issuer's only one, by ticker."""
        return share_classes(self.issuers)

    @cached_property
    def descriptions(self) -> pd.DataFrame:
        """Return what the undated assets say that a mandate may use, by ticker. ``nace`` is a section of Rev. 2."""
        labels = {"sector": self.sectors, "country": self.countries, "issuer": self.issuers}
        codes = self._as_written("nace")
        sections = codes.map(nace_sections(codes.unique())).dropna().astype("str")
        return pd.DataFrame(labels | {"industry": self._labels("industry"), "nace": sections})

    def _as_written(self, column: str) -> pd.Series:
        query = f"SELECT ticker, {column} FROM assets WHERE {column} IS NOT NULL ORDER BY ticker"
        return fetch(self.tables, query).set_index("ticker")[column]

    def _labels(self, column: str) -> pd.Series:
        """Return a column of the assets by ticker, with each label in its commonest spelling."""
        labels = self._as_written(column)
        spellings = labels.groupby(labels.map(sector_key)).agg(lambda names: names.mode().iloc[0])
        return labels.map(sector_key).map(spellings).astype(labels.dtype)

    @cached_property
    def venues(self) -> pd.DataFrame:
        """Return the exchange and the currency by ticker, as far as they are given."""
        return fetch(self.tables, "SELECT ticker, exchange, currency FROM listings ORDER BY ticker").set_index("ticker")

    @cached_property
    def several_markets_from(self) -> pd.Timestamp:
        """Return the date on which a second exchange or currency first had prices, or NaT if none has."""
        venues = self.venues.join(self.prices.first_dates, how="inner")
        seconds = [venues.groupby(kind)["date"].min().sort_values()[1:2] for kind in ("exchange", "currency")]
        return min((date for dates in seconds for date in dates), default=pd.NaT)

    @cached_property
    def metrics(self) -> pd.DataFrame:
        """Return every believed value of a metric, with money in the base currency, in order of period."""
        return self._metrics[0]

    @cached_property
    def _metrics(self) -> tuple[pd.DataFrame, list[Doubt]]:
        rows = dated_metrics(self.tables, self.config, self.rates)
        rows["value"], doubts = check_emissions(rows, self.config.checks)
        key = ["dated", "known_on", "provider", "metric"]
        return for_every_class(rows.drop(columns="source"), self.share_classes, key), doubts

    @cached_property
    def firm_years(self) -> dict[str, pd.DataFrame]:
        """Return each firm's emissions, revenue and EVIC for each fiscal year, by provider of emissions."""
        return {name: years for name, (years, _) in self._firm_years.items()}

    @cached_property
    def _firm_years(self) -> dict[str, tuple[pd.DataFrame, list[Doubt]]]:
        return self._years_of(SCOPES)

    @cached_property
    def impact_years(self) -> dict[str, pd.DataFrame]:
        """Return the same for the energy use and the wastes that SFDR asks for, by their provider."""
        return {name: years for name, (years, _) in self._impact_years.items()}

    @cached_property
    def _impact_years(self) -> dict[str, tuple[pd.DataFrame, list[Doubt]]]:
        return self._years_of(tuple(AMOUNTS))

    def _years_of(self, amounts: tuple[str, ...]) -> dict[str, tuple[pd.DataFrame, list[Doubt]]]:
        providers = sorted(self.metrics.loc[self.metrics["metric"].isin(amounts), "provider"].unique())
        if not providers:
            return {}
        caps = caps_of_firms(self.caps.given, self.share_classes)
        query = "SELECT string_agg(DISTINCT source, ' or ' ORDER BY source) FROM metric_history WHERE metric = 'evic'"
        evic_source = self.tables.sql.execute(query).fetchall()[0][0]
        checks = self.config.checks
        return {name: firm_years(self.metrics, name, amounts, caps, evic_source, checks) for name in providers}

    @cached_property
    def doubts(self) -> list[Doubt]:
        """Return the one list of doubts, over the whole history and by date. Where two have one cause, one is kept."""
        found = [
            *(*self.prices.doubts, *self.splits.stray_closes.doubts, *self.rates.doubts),
            *(*self.caps.doubts, *self.benchmarks.doubts, *self._metrics[1]),
            *(doubt for _, doubts in (*self._firm_years.values(), *self._impact_years.values()) for doubt in doubts),
        ]
        once = {(doubt.since, doubt.kind, doubt.subject, doubt.until): doubt for doubt in reversed(found)}
        return [once[key] for key in sorted(once)]

    def metric_rows(self, name: str) -> pd.DataFrame:
        """Return the rows of ``metrics`` for one name, which is a metric or provider.metric."""
        if name not in self.rows_by_metric:
            provider, _, metric = name.rpartition(".")
            rows = self.metrics
            if provider:
                rows = rows[rows["provider"] == provider]
            self.rows_by_metric[name] = rows[rows["metric"] == metric]
        return self.rows_by_metric[name]

    @cached_property
    def known_tickers(self) -> list[str]:
        """Return the tickers that have prices or are among the assets."""
        query = "SELECT ticker FROM price_history UNION SELECT ticker FROM assets ORDER BY 1"
        return list(fetch(self.tables, query)["ticker"])

    def why_unmatched(self, stored_as: str) -> str | None:
        """Return the note on a holding that is stored under this name and reached no asset, if there is one."""
        query = "SELECT min(note) FROM file_identifiers WHERE stored_as = ? AND source LIKE 'holdings:%'"
        note: str | None = self.tables.sql.execute(query, [stored_as]).fetchall()[0][0]
        return note

    @cached_property
    def listings(self) -> pd.DataFrame:
        """Return quoted_in, currency, units and lot_size by ticker, of assets with a currency or a lot size."""
        query = """
            SELECT ticker, quoted_in, listings.currency, units, lot_size
            FROM listings FULL JOIN (SELECT ticker, lot_size FROM assets WHERE lot_size IS NOT NULL) USING (ticker)
            ORDER BY ticker
        """
        return fetch(self.tables, query).set_index("ticker")

    @cached_property
    def factor_currency_returns(self) -> pd.DataFrame:
        """Return the factor currency's return over the days that each asset's month spans, (month ends, tickers)."""
        query = """
            WITH rates AS (SELECT date, rate FROM base_rates WHERE currency = ?)
            SELECT last_day(prices.date) AS date, ticker,
                product(now.rate / before.rate ORDER BY prices.date) - 1 AS value
            FROM price_history AS prices
            LEFT JOIN rates AS now ON now.date = prices.date
            LEFT JOIN rates AS before ON before.date = coalesce(previous_date, prices.date - 1)
            GROUP BY ALL HAVING count(now.rate / before.rate) = count(*)
        """
        return _by_month(fetch(self.tables, query, self.config.factor_currency), "value")

    @cached_property
    def instructions(self) -> pd.DataFrame:
        """Return every instruction, with the ``last`` day on which it counts."""
        return load_instructions(self.tables)

    @cached_property
    def held(self) -> dict[str, Held]:
        """Return what each mandate that has holdings held over time, as far as that is known."""
        if not self.config.mandates_with_holdings or self.run_dates.empty or self.holdings.over_time.empty:
            return {}
        valuer = Valuer(self.tables, self.rates, self.listings["quoted_in"], self.splits.rows, self.close_corrections)
        return valuer.value(self.holdings.over_time)

    @cached_property
    def close_corrections(self) -> pd.DataFrame:
        """Return the date, ticker and log ``change`` that take each doubted close back to its last good one."""
        return pd.concat([self.prices.jumps.corrections, self.splits.stray_closes.corrections])

    @cached_property
    def splits(self) -> SplitHistory:
        """Return the splits."""
        return SplitHistory(self.tables, self.prices.dates, self.config.checks)


def _by_month(rows: pd.DataFrame, values: str) -> pd.DataFrame:
    table = rows.pivot(index="date", columns="ticker", values=values).sort_index().sort_index(axis=1)
    return table.asfreq("ME")
