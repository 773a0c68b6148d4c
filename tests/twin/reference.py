"""The right answers follow from a world's truth. Nothing here comes from esgflow, and nothing is optimised."""

import math
from functools import cached_property
from itertools import pairwise

import pandas as pd

from tests.twin.world import MONTH_ENDS, NACE, SCOPES, TONIGHT


class Reference:
    """Series are by ticker, and money is in the fund's currency."""

    def __init__(self, world):
        self.world = world
        self.firms = pd.Series({ticker: stock.firm for ticker, stock in world.stocks.items()})
        self.trading = list(world.closes.iloc[-1].dropna().index)

    def rate(self, currency, day):
        rates = self.world.per_euro.loc[:day].iloc[-1]
        return rates[self.world.base] / rates[currency]

    @cached_property
    def to_base(self):
        """What one unit of each quote is worth, (dates, tickers)."""
        rates = self.world.per_euro.loc[self.world.closes.index]
        return pd.DataFrame(
            {
                ticker: rates[self.world.base] / rates[stock.exchange.currency] / stock.exchange.units
                for ticker, stock in self.world.stocks.items()
            }
        )

    @cached_property
    def local_wealth(self):
        """What one share of the first day is worth with its dividends put back in, in its own quote."""
        world = self.world
        shares = (world.splits * (1 + world.dividends / world.closes).fillna(1.0)).cumprod()
        return shares * world.closes

    @cached_property
    def wealth(self):
        """The same in the fund's currency. A stock that does not trade keeps its last value."""
        return (self.local_wealth * self.to_base).ffill()

    @cached_property
    def returns(self):
        return (self.wealth / self.wealth.shift() - 1).where(self.world.closes.notna())

    @cached_property
    def caps(self):
        """(month ends, tickers), in millions."""
        world = self.world
        return (world.outstanding * world.splits.cumprod() * world.closes * self.to_base).loc[MONTH_ENDS]

    @cached_property
    def index(self):
        return self.caps.div(self.caps.sum(axis=1), axis=0)

    def benchmark_value(self, first):
        value, days = 1.0, [first, *MONTH_ENDS[first < MONTH_ENDS]]
        for start, end in pairwise(days):
            fixed = MONTH_ENDS[start >= MONTH_ENDS][-1]
            units = self.index.loc[fixed] / self.wealth.loc[fixed]
            value *= (units * self.wealth.loc[end]).sum() / (units * self.wealth.loc[start]).sum()
        return value

    def value_of(self, fills):
        """What 1 has become in a fund that takes each row of ``fills`` as its weights on that date."""
        value, days = 1.0, [*fills.index, TONIGHT]
        for start, end in pairwise(days):
            weights = fills.loc[start].dropna()
            growth = (self.wealth.loc[end] / self.wealth.loc[start])[weights.index]
            value *= (weights * growth).sum() + 1 - weights.sum()
        return value

    @cached_property
    def shares(self):
        """Tonight's positions. A broker pays out the fraction that a split leaves."""
        world = self.world
        ratios = world.splits[world.splits.index > world.held_on].prod()
        return (world.held * ratios[world.held.index] + 1e-6).map(math.floor)

    @cached_property
    def prices(self):
        return self.world.closes.iloc[-1] * self.to_base.iloc[-1]

    @property
    def worth(self):
        return self.world.cash + (self.shares * self.prices).sum()

    def score(self, weights, rater):
        return (weights * self.firms[weights.index].map(self.world.scores[rater])).sum() / weights.sum()

    def combined_score(self, weights, method):
        scores = self.world.scores.loc[self.firms[self.trading]].set_axis(self.trading)
        if method == "standardised":
            standard = (scores - scores.mean()) / scores.std(ddof=0)
            scores = scores.mean().mean() + scores.std(ddof=0).mean() * standard
        return (weights * scores.mean(axis=1).clip(0, 100)[weights.index]).sum() / weights.sum()

    def panel(self, month):
        """Each stock's index weight at the calendar's end of a month, and its return over the next."""
        fixed, levels = MONTH_ENDS[month >= MONTH_ENDS][-1], self.wealth.resample("ME").last()
        sizes = self.index.loc[fixed] * levels.loc[month] / self.wealth.loc[fixed]
        following = levels.shift(-1).loc[month] / levels.loc[month] - 1
        return pd.DataFrame({"benchmark_weight": sizes / sizes.sum(), "next_return": following})

    def evic(self, year):
        rows = self.world.years[self.world.years["year"] == year].set_index("firm")
        return rows["evic"] * [self.rate("USD", day) for day in rows["period_end"]]

    @property
    def evic_factor(self):
        members = self.evic(2023).index.intersection(self.firms[self.trading])
        return self.evic(2023)[members].mean() / self.evic(2022)[members].mean()

    @cached_property
    def intensities(self):
        """Tonnes per million of EVIC. What a firm leaves out is the median of its sector, or else of all."""
        sectors = pd.Series({self.firms[ticker]: self.world.stocks[ticker].sector for ticker in self.trading})
        rows = self.world.years[self.world.years["year"] == 2023].set_index("firm")
        reported = rows[SCOPES].div(self.evic(2023), axis=0).reindex(sectors.index)

        def filled(values):
            return values.fillna(values.groupby(sectors).transform("median")).fillna(values.median())

        by_scope = sum(filled(reported[scope]) for scope in SCOPES)
        by_firm = by_scope.where(reported.notna().any(axis=1), filled(reported.sum(axis=1, skipna=False)))
        return self.firms[self.trading].map(by_firm)

    @cached_property
    def held(self):
        """Tonight's weights before the orders, out of the whole fund."""
        return (self.shares * self.prices / self.worth).dropna()

    def flagged(self, weights, flag):
        return weights[self.firms[weights.index].map(self.world.conduct[flag]) == 1].sum()

    @property
    def indicators(self):
        """Some of SFDR's, by their metric. One that no holding has data for is NaN."""
        held, firms = self.held, self.firms[self.held.index]
        year = self.world.years[self.world.years["year"] == 2023].set_index("firm")
        dollars_a_euro = pd.Series(
            [self.rate("EUR", day) / self.rate("USD", day) for day in year["period_end"]], year.index
        )
        energy = firms.map(year["energy_consumption"] / year["revenue"] * dollars_a_euro)
        waste = firms.map(year["hazardous_waste"] / self.evic(2023)) * self.rate("EUR", TONIGHT)
        sections = pd.Series({ticker: NACE[self.world.stocks[ticker].sector][0] for ticker in held.index})

        def mean(values):
            known = values.dropna()
            return (held[known.index] * known).sum() / held[known.index].sum() if len(known) else math.nan

        return pd.Series(
            {
                **{f"pai_energy_{section}": mean(energy[sections == section]) for section in "BDL"},
                "pai_hazardous_waste": (held * waste).sum(),
                "pai_biodiversity_harm": self.flagged(held, "biodiversity_harm"),
                "pai_women_on_board": mean(firms.map(self.world.conduct["women_on_board"])),
            }
        )
