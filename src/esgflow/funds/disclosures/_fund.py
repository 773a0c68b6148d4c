"""This module holds a fund and its benchmark on one day, as they are disclosed."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from esgflow._wording import counted, listing
from esgflow.config import Config, Mandate
from esgflow.errors import InsufficientData
from esgflow.funds.account import open_account
from esgflow.funds.carbon import Carbon, provider_of
from esgflow.funds.gate import open_gate
from esgflow.funds.limits import benchmark_of
from esgflow.market.snapshot import Snapshot
from esgflow.models.carbon.figures import FLAGS, MILLION, Currency, Figure, Portfolio, carbon_figures, other_figures
from esgflow.models.carbon.impacts import energy_figures, in_one_unit, no_years, share_figure, waste_figure
from esgflow.models.carbon.intensity import reported_intensities
from esgflow.models.carbon.path import CarbonPath
from esgflow.reference.sfdr import AMOUNTS, ENERGY, MEAN_SHARES, WASTES


@dataclass(frozen=True)
class DisclosedFund:
    """A disclosed fund is a portfolio with its benchmark, on the day of a snapshot.

    Attributes:
        name: The mandate's name.
        mandate: Its settings.
        snapshot: What was known on the day.
        portfolio: Its weights and its worth.
        benchmark: The weights of the benchmark's members that have prices, which sum to 1. It may be empty.
        path: Its carbon path, if it has one.
    """

    name: str
    mandate: Mandate
    snapshot: Snapshot
    portfolio: Portfolio
    benchmark: pd.Series
    path: CarbonPath | None = None

    @property
    def provider(self) -> str | None:
        """Return the provider whose emissions count, or None if there are no emissions."""
        return provider_of(self.mandate, self.snapshot.accounts)

    @cached_property
    def carbon(self) -> Carbon | None:
        """Return its carbon under that provider."""
        return None if self.provider is None else self.carbon_by(self.provider)

    def carbon_by(self, provider: str) -> Carbon:
        """Return its carbon under any provider. Only its own has a path."""
        snapshot = self.snapshot
        path = self.path if provider == self.provider else None
        return Carbon.of(
            self.mandate, snapshot.as_of, snapshot.accounts[provider], snapshot.firms, self.benchmark, path
        )

    def figures(self, *, at_year_end: bool = False) -> pd.DataFrame:
        """Return the rows of portfolio_metrics, with an ``estimated_share``. The benchmark has the fund's worth."""
        portfolios = {"fund": self.portfolio, "benchmark": replace(self.portfolio, weights=self.benchmark)}
        rows = [
            vars(figure) | {"portfolio": side, "coverage": min(figure.coverage, 1.0)}
            for side, portfolio in portfolios.items()
            if len(portfolio.weights)
            for figure in self._figures_of(portfolio, at_year_end)
        ]
        return pd.DataFrame(rows).drop_duplicates(["portfolio", "metric"])

    def _figures_of(self, portfolio: Portfolio, at_year_end: bool) -> Iterator[Figure]:
        snapshot, currency = self.snapshot, Currency(*self.snapshot.euro)
        yield from energy_figures(portfolio.weights, self._years_of(ENERGY), snapshot.firms["nace"], currency)
        for metric in WASTES:
            yield waste_figure(metric, portfolio, self._years_of(metric), currency, at_year_end=at_year_end)
        for metric in MEAN_SHARES:
            columns = self._columns_of(metric)
            values = snapshot.other_metrics[columns[0]] if columns else pd.Series(dtype=float)
            yield share_figure(metric, portfolio.weights, values)
        yield from other_figures(portfolio.weights, snapshot.other_metrics)
        if self.provider is not None:
            years = snapshot.accounts[self.provider]
            yield from carbon_figures(portfolio, years, snapshot.firms, currency, at_year_end=at_year_end)

    def _columns_of(self, metric: str) -> list[str]:
        """Return each provider's name for a metric that has current values. The first is the one that counts."""
        metrics = self.snapshot.other_metrics
        names = [name for name in metrics if name.rpartition(".")[2] == metric and metrics[name].notna().any()]
        return sorted(names, key=lambda name: name != f"{self.provider}.{metric}")

    def _years_of(self, metric: str) -> pd.DataFrame:
        provider = next(iter(self._columns_of(metric)), "").rpartition(".")[0]
        having = {name: rows for name, rows in self.snapshot.impacts.items() if rows[metric].notna().any()}
        return having.get(provider, next(iter(having.values()))) if having else no_years(metric)

    def caveats(self) -> list[str]:
        """Return what a reader of its figures must know."""
        notes = []
        if (self.provider is not None or self.snapshot.impacts) and np.isnan(self.snapshot.euro[1]):
            notes.append("there is no rate for the euro, so SFDR's figures are in the fund's currency")
        if self.mandate.emissions_provider is None and len(self.snapshot.accounts) > 1:
            notes.append(f"its emissions are those of {self.provider}; `emissions_provider` chooses another")
        if self.carbon is not None and self.carbon.has_data and not self.mandate.uses_carbon:
            notes += self.carbon.caveats(self.portfolio.weights)
        return [*notes, *self._impact_caveats()]

    def _impact_caveats(self) -> Iterator[str]:
        held, metrics = self.portfolio.weights.index, self.snapshot.other_metrics
        if len(stopped := held.difference(self.snapshot.firms.index)) and (self.provider or self.snapshot.impacts):
            yield f"the prices of {listing(stopped)} have stopped, so their own yearly figures do not count"
        held = held.drop(stopped)
        fossil = [flag for flag in FLAGS["fossil_share"] if self._columns_of(flag)]
        if fossil and "fossil_fuel" not in fossil and len(fossil) < 3:
            yield f"fossil_share rests on {' and '.join(fossil)} alone, and so may be too low"
        for metric in MEAN_SHARES:
            for column in self._columns_of(metric)[:1]:
                usable, unit = in_one_unit(metric, metrics[column])
                if len(unused := held.intersection(metrics[column].dropna().index).difference(usable.index)):
                    yield f"the {metric} of {listing(unused)} is not counted, since it is no {unit} as the others are"
        for metric in (*AMOUNTS, *MEAN_SHARES):
            if len(columns := self._columns_of(metric)) > 1:
                yield f"several providers have {metric}, and pai_{metric} is from {columns[0]}"
        for metric in filter(self._columns_of, AMOUNTS):
            years, money = self._years_of(metric), "revenue" if metric == ENERGY else "evic"
            given = held.intersection(years["ticker"][years["is_current"] & years[metric].notna()])
            if len(unused := given[reported_intensities(years, given, metric, money)["row"] < 0]):
                yield f"the {metric} of {listing(unused)} is not counted: it is negative, or its year has no {money}"
        unknown = held[self.snapshot.firms["nace"].reindex(held).isna()]
        if len(unknown) and self._columns_of(ENERGY):
            stocks = f"{counted(len(unknown), 'stock')} with no `nace` that is understood"
            yield f"no section's energy intensity counts {stocks}: {listing(unknown)}"


def fund_on(name: str, snapshot: Snapshot, config: Config, weights: pd.Series | None) -> DisclosedFund:
    """Return the fund with these weights, taken to be worth one million. With None, return it as it is held."""
    mandate = config.mandates[name].on(snapshot.as_of)
    if weights is None:
        account = open_account(name, snapshot, open_gate(snapshot), config.checks)
        held = account.weights()
        invested = max(float(held.sum()), 1.0)  # an overdraft is no investment, so the figures are of the stocks alone
        portfolio = Portfolio(held / invested, account.worth * invested)
    else:
        portfolio = Portfolio(weights, MILLION)
    try:
        benchmark = benchmark_of(mandate, snapshot)
    except InsufficientData:
        if mandate.uses_carbon:
            raise
        return DisclosedFund(name, mandate, snapshot, portfolio, pd.Series(dtype=float))
    members = benchmark.weights.drop(benchmark.unpriced)
    return DisclosedFund(name, mandate, snapshot, portfolio, members[members > 0] / members.sum())
