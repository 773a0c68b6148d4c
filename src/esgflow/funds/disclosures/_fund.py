"""This module holds a fund and its benchmark on one day, as they are disclosed."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from esgflow.config import Config, Mandate
from esgflow.errors import InsufficientData
from esgflow.funds.account import open_account
from esgflow.funds.carbon import Carbon, provider_of
from esgflow.funds.gate import open_gate
from esgflow.funds.limits import benchmark_of
from esgflow.market.snapshot import Snapshot
from esgflow.models.carbon.figures import MILLION, Currency, Portfolio, carbon_figures, other_figures
from esgflow.models.carbon.path import CarbonPath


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
        """Return the rows of portfolio_metrics. The benchmark is taken to be worth what the fund is."""
        snapshot, rows = self.snapshot, []
        portfolios = {"fund": self.portfolio, "benchmark": replace(self.portfolio, weights=self.benchmark)}
        for side, portfolio in portfolios.items():
            if portfolio.weights.empty:
                continue
            figures = list(other_figures(portfolio.weights, snapshot.other_metrics))
            if self.provider is not None:
                years, currency = snapshot.accounts[self.provider], Currency(*snapshot.euro)
                figures += carbon_figures(portfolio, years, snapshot.firms, currency, at_year_end=at_year_end)
            rows += [vars(figure) | {"portfolio": side, "coverage": min(figure.coverage, 1.0)} for figure in figures]
        return pd.DataFrame(rows).drop_duplicates(["portfolio", "metric"])

    def caveats(self) -> list[str]:
        """Return what a reader of its figures must know."""
        notes = []
        if self.provider is not None and np.isnan(self.snapshot.euro[1]):
            notes.append("there is no rate for the euro, so SFDR's figures are in the fund's currency")
        if self.mandate.emissions_provider is None and len(self.snapshot.accounts) > 1:
            notes.append(f"its emissions are those of {self.provider}; `emissions_provider` chooses another")
        if self.carbon is not None and self.carbon.has_data and not self.mandate.uses_carbon:
            notes += self.carbon.caveats(self.portfolio.weights)
        return notes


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
