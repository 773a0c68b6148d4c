"""The snapshot joins its parts, and adds the returns, the risk model's inputs and the mandates' days."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from esgflow.market.gaps import missed_days
from esgflow.market.instructions import addressed_to
from esgflow.market.panels import dated_panel
from esgflow.market.quarters import DISCLOSED, FOR_HOLDINGS, quarters_to_disclose
from esgflow.market.risk_history import RiskInputs, risk_inputs_on, risk_span_on
from esgflow.market.schedule import benchmark_of, decides
from esgflow.market.snapshot._accounts import KnownAccounts
from esgflow.market.snapshot._benchmarks import KnownBenchmarks, Membership
from esgflow.market.snapshot._doubts import KnownDoubts
from esgflow.market.snapshot._economy import KnownEconomy
from esgflow.market.snapshot._metrics import KnownFirms
from esgflow.market.snapshot._positions import KnownPositions
from esgflow.market.snapshot._ratings import KnownRatings
from esgflow.reference.raters import UNNAMED
from esgflow.reference.undated import UNDATED


@dataclass(frozen=True)
class UndatedInput:
    """An undated input counts on every past date, although it may have been written today.

    Attributes:
        description: What it is, for a message.
        can_be_dated: Whether the user could give it dates. What the assets say cannot have any.
    """

    description: str
    can_be_dated: bool


class Snapshot(KnownAccounts, KnownBenchmarks, KnownDoubts, KnownEconomy, KnownFirms, KnownPositions, KnownRatings):
    """A snapshot holds what was known on one date, and not even a column for a stock that lists later.

    Each property is computed on first use. A stage names those that it reads, and fingerprints hash their names.

    Args:
        market: The market, or None for a detached snapshot.
        as_of: The date.
    """

    @cached_property
    def daily_returns(self) -> pd.DataFrame:
        """Return the universe's log returns over the window and a little more, (dates, tickers).

        Each asset has them on its own days, and NaN on others.
        """
        return _listed(self._market.prices.daily_returns.iloc[self._rows])

    @cached_property
    def trading_days(self) -> pd.DatetimeIndex:
        """Return those dates of ``daily_returns`` that can be run."""
        return self.daily_returns.index.intersection(self._market.trading_days)

    @cached_property
    def absences(self) -> pd.DataFrame:
        """Count the prices that each ticker lacks, in its own trading days.

        ``missing`` counts those in the window, and ``since`` those since its last price. ``is_closed`` says that it
        has no price today because its market is closed.
        """
        returns = self.daily_returns
        prices = self._market.prices
        window = self._market.config.scenarios.window_days
        priced = np.isfinite(returns.to_numpy())
        has_holes = ~priced[-window:].all(axis=0)
        missing = np.zeros(len(has_holes), int)
        since = np.zeros(len(has_holes), int)
        is_closed = np.zeros(len(has_holes), bool)
        if has_holes.any():
            tickers = returns.columns[has_holes]
            # From here on, today is the first row.
            missed = missed_days(prices.states(tickers, self._rows), priced[:, has_holes])[::-1]
            priced = priced[::-1, has_holes]
            missing[has_holes] = (missed & (np.cumsum(missed | priced, axis=0) <= window)).sum(axis=0)
            since[has_holes] = (missed & ~np.logical_or.accumulate(priced)).sum(axis=0)
            is_closed[has_holes] = ~priced[0] & (since[has_holes] == 0) & prices.has_calendar(tickers)
        return pd.DataFrame({"missing": missing, "since": since, "is_closed": is_closed}, returns.columns)

    @cached_property
    def price_breaks(self) -> pd.DataFrame:
        """Return the rows of ``Prices.breaks`` so far, where an asset resumed after a gap."""
        breaks = self._market.prices.breaks
        return breaks[breaks["date"] <= self.as_of].reset_index(drop=True)

    @cached_property
    def monthly_returns(self) -> pd.DataFrame:
        """Return the simple returns of finished months, (month ends, tickers)."""
        return _listed(self._market.monthly_returns.loc[: self.as_of].dropna(how="all"))

    @cached_property
    def membership(self) -> Membership:
        """Return the default benchmark's members and weights in each of the months of ``monthly_returns``."""
        return self._membership(self.monthly_returns.index)

    @cached_property
    def signal_metrics(self) -> dict[str, pd.DataFrame]:
        """Return each metric of signals.metrics as it was known at the end of those months, (month ends, tickers)."""
        months, market = self.monthly_returns.index, self._market
        return {name: dated_panel(market.metric_rows(name), "value", months) for name in market.config.signals.metrics}

    @cached_property
    def part_months(self) -> pd.DataFrame:
        """Return the date and ticker of each month so far in which an asset's prices stopped early."""
        return self._market.part_months[self._market.part_months["date"] <= self.as_of]

    def is_trading_at(self, month_ends: pd.DatetimeIndex) -> pd.DataFrame:
        """Say which stocks have a return for each month and a price near its end, (month ends, tickers).

        This reads monthly_returns and part_months.
        """
        returns = self.monthly_returns.reindex(month_ends)
        stopped = self.part_months.assign(stops=1.0).pivot(index="date", columns="ticker", values="stops")
        return returns.notna() & stopped.reindex(index=returns.index, columns=returns.columns).isna()

    def trading_at(self, month_end: pd.Timestamp) -> pd.Index:
        """Return the tickers for which ``is_trading_at`` holds at one month's end."""
        is_trading = self.is_trading_at(pd.DatetimeIndex([month_end])).iloc[0]
        return is_trading.index[is_trading.to_numpy(bool)]

    @cached_property
    def market_returns(self) -> pd.Series:
        """Return the market index's simple returns, by month end."""
        return self._market.market_returns.loc[: self.as_of]

    @cached_property
    def quarter_ends(self) -> dict[pd.Timestamp, "Snapshot"]:
        """Return a detached snapshot of each quarter's end so far that had a record or known holdings."""
        if not self._market.config.has_metrics:
            return {}
        kept, disclosed = self._market.disclosed, {}
        for day, has_holdings in quarters_to_disclose(self._market, self.as_of).items():
            if day == self.as_of:
                disclosed[day] = self._disclosed(has_holdings)
                continue
            if day not in kept:
                past = Snapshot(self._market, day)
                past.holdings = past._latest_among(self._market.holdings.on_record(day))
                kept[day] = past._disclosed(has_holdings)
            disclosed[day] = kept[day]
        return {day: Snapshot._detached(day, properties) for day, properties in disclosed.items()}

    def _disclosed(self, has_holdings: bool) -> dict[str, object]:
        """Return the properties that disclosures need of a quarter's end, by name."""
        names = DISCLOSED + FOR_HOLDINGS if has_holdings else DISCLOSED
        return {"holdings": {}} | {name: getattr(self, name) for name in names}

    @cached_property
    def risk_inputs(self) -> RiskInputs:
        """Return what the day's risk model is fitted on."""
        return risk_inputs_on(self._market, [self.as_of])

    @cached_property
    def risk_span(self) -> int:
        """Return how many days the risk model's overlapping returns span."""
        return risk_span_on(self._market, self.as_of)

    @cached_property
    def resting(self) -> list[str]:
        """Return the mandates for which this is no day to rebalance, by their schedules and their instructions."""
        today, resting = pd.DatetimeIndex([self.monthly_close or self.as_of]), []
        for name in sorted(self._mandates):
            rows = addressed_to(name, self.instructions)
            asked = set(rows["action"][~rows["is_missed"]]) if len(rows) else set()
            if "skip" in asked or not ("rebalance" in asked or decides(self._market, name, today)[0]):
                resting.append(name)
        return resting

    @cached_property
    def sectors(self) -> pd.Series:
        """Return the assets' sectors, by ticker. They have no dates."""
        return self._market.sectors

    @cached_property
    def undated_inputs(self) -> dict[str, list[UndatedInput]]:
        """Return, by mandate, the inputs that it uses on every past date."""
        return {name: self._undated_inputs_of(name) for name in self._market.config.mandates_with_records}

    def _undated_inputs_of(self, name: str) -> list[UndatedInput]:
        config = self._market.config
        mandate = self._mandates[name]
        undated = [
            UndatedInput(f"the assets' {column}", can_be_dated=False)
            for column in self._market.descriptions.dropna(axis=1, how="all")
            if column in mandate.descriptions
        ]
        benchmark = benchmark_of(self._market, name, self.as_of)
        if self._market.benchmarks.is_given(benchmark) and self._market.benchmarks.first_date(benchmark) == UNDATED:
            undated.append(UndatedInput("the benchmark's weights", can_be_dated=True))
        used = {
            provider
            for metric in (*mandate.all_metrics, *config.risk.styles)
            for provider in self._market.metric_rows(metric)["provider"].unique()
        }
        stamped = {source.provider or UNNAMED for source in config.sources if source.kind == "metrics" and source.date}
        for provider in sorted(used & stamped):
            undated.append(UndatedInput(f"the metrics of {provider}", can_be_dated=True))
        return undated

    @cached_property
    def countries(self) -> pd.Series:
        """Return the assets' countries, by ticker. They have no dates."""
        return self._market.countries

    @cached_property
    def industries(self) -> pd.Series:
        """Return the assets' industries, by ticker. They have no dates."""
        return self._market.descriptions["industry"].dropna()

    @cached_property
    def issuers(self) -> pd.Series:
        """Return the assets' issuers, by ticker. They have no dates."""
        return self._market.issuers

    @cached_property
    def monthly_caps(self) -> pd.DataFrame:
        """Return the market caps, (month ends, tickers), if the sorts are weighted by them."""
        months = self.monthly_returns.index if self._market.config.sort.weighting == "market_cap" else []
        return pd.DataFrame([self._market.caps.on_month_end(month) for month in months], months).sort_index(axis=1)

    @cached_property
    def factor_currency_returns(self) -> pd.DataFrame:
        """Return that currency's returns over the same days as each of ``monthly_returns``, and in their shape.

        A stock that delists has only part of a month.
        """
        if self.factor_currency.returns.empty:
            return pd.DataFrame()
        return self._market.factor_currency_returns.reindex_like(self.monthly_returns)


def _listed(returns: pd.DataFrame) -> pd.DataFrame:
    """Drop the empty columns, and use one memory order: that sets the order of sums, and so their last digit."""
    kept = returns.dropna(axis=1, how="all")
    return pd.DataFrame(np.asfortranarray(kept.to_numpy(float)), kept.index, kept.columns, copy=False)
