"""A scene is a world and its vendors, on which one fault is let loose."""

import random
from functools import cached_property

import pandas as pd

from tests.twin.vendors import LATER_STYLES, STYLES, Vendors
from tests.twin.world import MONTH_ENDS

FAULTS = {}
# No witness can see these, so they are counted apart.
TOO_SMALL = set()
WITH_CLOSES = ("both", "raw", "crsp")


class Scene:
    """A fault may change the world and the style, until it first asks for the ``vendors``."""

    def __init__(self, world, chance):
        self.world, self.chance = world, chance
        self.style = {part: chance.choice(choices) for part, choices in STYLES.items()}
        self.style |= {
            part: random.Random(f"{world.cash} {part}").choice(among) for part, among in LATER_STYLES.items()
        }
        # Held, and with a weight in the fund.
        self.stock = chance.choice(list(world.held.index[2:]))
        self.firm = world.stocks[self.stock].firm

    @cached_property
    def vendors(self):
        return Vendors(self.world, self.style)

    def use(self, **choices):
        self.style |= {part: self.chance.choice(among) for part, among in choices.items()}

    def day(self, after, spare=0):
        days = self.world.days_of(self.stock, after)
        return self.chance.choice(days[: len(days) - spare])

    def split_since_the_holdings(self, ratios=(2, 3, 4, 10, 1.5, 1 / 5), prices=WITH_CLOSES):
        """Let the stock have one split, after the holdings' date. Return its day's place among the stock's days."""
        world, days = self.world, self.world.days_of(self.stock)
        self.use(prices=prices)
        world.held_on = MONTH_ENDS[-2]
        for day, ratio in world.splits[self.stock].items():
            if ratio != 1:
                world.split(self.stock, day, 1 / ratio)
        world.splits[self.stock] = 1.0
        place = len(days) - self.chance.randint(7, 14)
        world.split(self.stock, days[place], self.chance.choice(ratios))
        return days, place

    @property
    def listed_split(self):
        return self.vendors.splits["ticker"] == self.stock

    def reporting_firm(self):
        """Choose a stock whose firm reports, and return the mask of its last year."""
        self.stock = self.chance.choice(
            [one for one in self.world.held.index[2:] if self.world.stocks[one].firm in set(self.world.years["firm"])]
        )
        years = self.vendors.years
        return (years["firm"] == self.world.stocks[self.stock].firm) & (years["year"] == 2023)

    def foreign_currency(self):
        held = {self.world.stocks[ticker].exchange.currency for ticker in self.world.held.index}
        self.use(fx=("pairs", "per_hundred"))
        return self.chance.choice(sorted(held - {self.world.base}))


def fault(function):
    FAULTS[function.__name__] = function
    return function


def small_fault(function):
    TOO_SMALL.add(function.__name__)
    return fault(function)


def with_rows(*rows):
    return lambda frame: pd.concat([frame, pd.DataFrame(rows)], ignore_index=True)
