"""A seed makes a small true world. Nothing here comes from esgflow."""

import random
from dataclasses import dataclass

import numpy as np
import pandas as pd

FIRST_DAY, RECORD_START, TONIGHT = map(pd.Timestamp, ("2023-12-27", "2024-04-30", "2024-06-28"))
MONTH_ENDS = pd.to_datetime(
    ["2023-12-29", "2024-01-31", "2024-02-29", "2024-03-28", "2024-04-30", "2024-05-31", "2024-06-28"]
)
PUBLISHED = {2022: pd.Timestamp("2023-05-15"), 2023: pd.Timestamp("2024-05-15")}
PER_EURO = {"EUR": 1.0, "USD": 1.09, "GBP": 0.86, "JPY": 160.0, "SEK": 11.3}
SCOPES = ["scope1", "scope2", "scope3"]
# Each sector's section of NACE Rev. 2, its letter in Rev. 2.1, and a class in it.
NACE = {"Materials": ("B", "B", "07.10"), "Utilities": ("D", "D", "35.11"), "Health Care": ("K", "L", "65.12")}
SPLIT_RATIOS = (2, 3, 4, 10, 1.5, 1.25, 1.05, 1 / 3, 1 / 10)


@dataclass(frozen=True)
class Exchange:
    mic: str
    name: str
    suffix: str
    bloomberg: str
    country: str
    currency: str
    quoted_in: str
    holidays: str

    @property
    def days(self):
        closed = pd.to_datetime([f"2024-{day}" for day in ("01-01", *self.holidays.split())])
        return pd.bdate_range(FIRST_DAY, TONIGHT).difference(closed)

    @property
    def units(self):
        return 100 if self.quoted_in == "GBp" else 1


EXCHANGES = (
    Exchange("XNYS", "New York Stock Exchange Inc.", "", "US", "US", "USD", "USD", "01-15 02-19 03-29 05-27 06-19"),
    Exchange("XLON", "London Stock Exchange", ".L", "LN", "GB", "GBP", "GBp", "03-29 04-01 05-06 05-27"),
    Exchange("XETR", "Xetra", ".DE", "GY", "DE", "EUR", "EUR", "03-29 04-01 05-01"),
    Exchange(
        *("XTKS", "Tokyo Stock Exchange", ".T", "JT", "JP", "JPY", "JPY"),
        "01-02 01-03 01-08 02-12 02-23 03-20 04-29 05-03 05-06",
    ),
)
NAMES = [
    "Alder",
    "Birch",
    "Cedar",
    "Dahlia",
    "Elder",
    "Fennel",
    "Ginkgo",
    "Hazel",
    "Iris",
    "Juniper",
    "Kestrel",
    "Linden",
    "Myrtle",
    "Nettle",
]


@dataclass
class Stock:
    local: str
    firm: str
    exchange: Exchange
    isin: str
    sector: str
    lot: int = 1

    @property
    def ticker(self):
        return self.local + self.exchange.suffix


@dataclass
class World:
    """Frames of prices are (every date with any price, tickers), with NaN where a stock does not trade.

    Attributes:
        stocks: By ticker.
        closes: As traded and quoted.
        dividends: For each share after that day's split.
        splits: New shares for one old, and 1 on other days.
        per_euro: Each currency's units for a euro, (weekdays, currencies).
        outstanding: Each stock's shares on the first day, in millions.
        scores: (firms, raters), from 0 to 100.
        years: Each firm's fiscal years, in tonnes, GWh and millions of dollars.
        conduct: Each firm's shares and flags, by firm, with NaN where it tells nothing.
        held: The shares in the account at the close of ``held_on``.
        banned: The one ticker that the mandate names. Its firm has another class.
        namesakes: Two firms' tickers that differ only by their exchange.
    """

    base: str
    stocks: dict
    closes: pd.DataFrame
    dividends: pd.DataFrame
    splits: pd.DataFrame
    per_euro: pd.DataFrame
    outstanding: pd.Series
    scores: pd.DataFrame
    years: pd.DataFrame
    conduct: pd.DataFrame
    held: pd.Series
    held_on: pd.Timestamp
    cash: float
    banned: str
    namesakes: tuple

    def split(self, ticker, day, ratio):
        """Let a stock split, which changes nobody's wealth."""
        self.splits.loc[day, ticker] = ratio
        self.closes.loc[day:, ticker] /= ratio
        self.dividends.loc[day:, ticker] /= ratio

    def days_of(self, ticker, after=FIRST_DAY):
        days = self.closes[ticker].dropna().index
        return list(days[days > after])


def isin(country, number):
    body = f"{country}{number:09d}"
    digits = [int(digit) for digit in "".join(str(int(sign, 36)) for sign in body)][::-1]
    total = sum(sum(divmod(2 * digit, 10)) if place % 2 == 0 else digit for place, digit in enumerate(digits))
    return body + str(-total % 10)


def make_world(seed):
    chance, generator = random.Random(seed), np.random.default_rng(seed)
    stocks = _stocks(chance)
    tickers = list(stocks)
    per_euro = pd.DataFrame(PER_EURO, pd.bdate_range("2022-12-26", TONIGHT))
    per_euro.iloc[:, 1:] *= np.exp(generator.normal(0, 0.002, (len(per_euro), len(PER_EURO) - 1)).cumsum(axis=0))
    closes, dividends = _prices(stocks, chance, generator)
    closes.loc[: f"2024-02-{chance.randint(5, 20):02d}", tickers[-1]] = np.nan  # a new listing
    closes.loc[f"2024-02-{chance.randint(5, 20):02d}" :, tickers[-2]] = np.nan  # and one that is taken over
    closes = closes.dropna(how="all")
    dividends = dividends.loc[closes.index].where(closes.notna() & closes.ffill().shift().notna(), 0.0)

    units = pd.Series({ticker: one.exchange.units * PER_EURO[one.exchange.currency] for ticker, one in stocks.items()})
    euros = closes.bfill().iloc[0] / units
    caps = pd.Series(2e4 * generator.lognormal(0, 0.5, len(tickers)), tickers)
    owned = [*tickers[:4], *chance.sample(tickers[4:-2], 4)]
    lots = pd.Series({ticker: stocks[ticker].lot for ticker in owned})
    held = (generator.uniform(4e5, 1.2e6, len(owned)) / euros[owned] / lots).round() * lots
    firms = {stock.firm: stock for stock in stocks.values()}
    # Three firms are well rated and clean, so that some fund can keep every limit.
    leaders = list(firms)[5:8]
    scores = pd.DataFrame(generator.uniform(20, 75, (len(firms), 2)).round(), list(firms), ["north", "south"])
    scores.loc[leaders] = (scores.loc[leaders] / 3 + 70).round()
    base = chance.choice(["EUR", "USD", "GBP"])
    world = World(
        base=base,
        stocks=stocks,
        closes=closes,
        dividends=dividends,
        splits=pd.DataFrame(1.0, closes.index, tickers),
        per_euro=per_euro,
        outstanding=caps / euros,
        scores=scores,
        years=_years(caps.groupby(lambda ticker: stocks[ticker].firm).sum(), leaders, chance, generator),
        conduct=_conduct(list(firms), leaders, np.random.default_rng([seed, 1])),
        held=held,
        held_on=chance.choice([MONTH_ENDS[-2], TONIGHT]),
        cash=round(chance.uniform(1e4, 3e5), 2),
        banned=tickers[0],
        namesakes=(tickers[2], tickers[3]),
    )
    _add_impacts(world.years, np.random.default_rng([seed, 2]))
    for ticker in chance.sample(tickers[:-2], chance.randint(0, 3)):
        world.split(ticker, chance.choice(world.days_of(ticker)[5:]), chance.choice(SPLIT_RATIOS))
    return world


def _stocks(chance):
    """The first two are classes of one firm, and the next two are namesakes."""
    new_york, *abroad = EXCHANGES
    names = chance.sample(NAMES, 12)
    places = [new_york, new_york, chance.choice(abroad[:2]), *abroad, *chance.choices(EXCHANGES, k=6)]
    stocks = []
    for number, (name, exchange) in enumerate(zip(names, places, strict=True)):
        is_japanese = exchange.mic == "XTKS"
        local = str(7001 + 13 * number) if is_japanese else name[:4].upper()
        sector = ("Materials", "Utilities", "Health Care")[number % 3]
        code = isin(exchange.country, 1000 * chance.randrange(10**6) + number)
        stocks.append(Stock(local, f"{name} Group", exchange, code, sector, 100 if is_japanese else 1))
    first = stocks[0]
    stocks.insert(1, Stock(f"{first.local}C", first.firm, new_york, isin("US", chance.randrange(10**9)), first.sector))
    stocks[3].local = stocks[2].local
    return {stock.ticker: stock for stock in stocks}


def _prices(stocks, chance, generator):
    days = pd.bdate_range(FIRST_DAY, TONIGHT)
    market = generator.standard_t(6, len(days)) * 0.006
    closes, dividends = {}, {}
    for ticker, stock in stocks.items():
        moves = market * chance.uniform(0.6, 1.4) + generator.standard_t(5, len(days)) * chance.uniform(0.005, 0.013)
        start = chance.uniform(30, 300) * stock.exchange.units * PER_EURO[stock.exchange.currency]
        wealth = pd.Series(start * np.exp(moves.cumsum()), days)[stock.exchange.days]
        paid = pd.Series(0.0, wealth.index)
        paid.iloc[chance.sample(range(1, len(paid)), chance.randint(0, 2))] = chance.uniform(0.002, 0.015)
        closes[ticker] = wealth / (1 + paid).cumprod()
        dividends[ticker] = paid * closes[ticker]
    return pd.DataFrame(closes).reindex(days), pd.DataFrame(dividends).reindex(days).fillna(0.0)


def _years(caps, leaders, chance, generator):
    """One firm reports nothing, and two leave out a scope."""
    silent, *partial = chance.sample(list(caps.index.difference(leaders)), 3)
    rows = []
    for firm, cap in caps.drop(silent).items():
        evic, intensities = cap * chance.uniform(1.15, 2.2), generator.lognormal([3.5, 2.5, 4.5], 1.1)
        if firm in leaders:
            intensities = generator.uniform([3, 1, 8], [9, 4, 25])
        if firm in partial:
            intensities[chance.choice([1, 2])] = np.nan
        for year, growth in ((2022, chance.uniform(0.7, 1.0)), (2023, 1.0)):
            tonnes = (evic * intensities * chance.uniform(0.9, 1.1)).round()
            dates = {"year": year, "period_end": pd.Timestamp(year, 12, 31), "published": PUBLISHED[year]}
            money = {"revenue": evic * chance.uniform(0.3, 0.9), "evic": evic * growth}
            rows.append({"firm": firm, **dates, **dict(zip(SCOPES, tonnes, strict=True)), **money})
    return pd.DataFrame(rows)


def _add_impacts(years, generator):
    """One more firm says nothing of its waste."""
    sizes = pd.Series(generator.lognormal(0, 1, years["firm"].nunique()), years["firm"].unique())[years["firm"]].array
    years["energy_consumption"] = 0.2 * sizes * years["revenue"]
    years["hazardous_waste"] = (years["evic"] / sizes).round().mask(years["firm"] == generator.choice(years["firm"]))


def _conduct(firms, leaders, generator):
    rows = pd.DataFrame(index=firms)
    rows["women_on_board"] = generator.uniform(0.1, 0.6, len(firms)).round(2)
    rows["biodiversity_harm"], rows["aligned"] = 1.0 * (generator.random((2, len(firms))) < [[0.3], [0.7]])
    rows.loc[generator.choice(firms)] = np.nan
    rows.loc[leaders, "aligned"] = 1.0
    return rows
