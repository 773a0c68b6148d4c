"""An account lives in a true world, night by night. `python -m tests.twin.life [NIGHTS] [SEED]` runs a year."""

import random
import sys
import tempfile
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass, field
from io import StringIO

import exchange_calendars
import numpy as np
import pandas as pd

from tests.markets import long
from tests.nights import assert_runs_replay, good_runs
from tests.project import Project
from tests.twin.reference import Reference
from tests.twin.world import PER_EURO, make_world

WEEKDAYS = pd.bdate_range("2023-06-01", "2025-11-28")
# Tokyo and Frankfurt are closed on the last day of 2024, on which the fund rebalances.
FIRST_NIGHT = pd.Timestamp("2024-11-25")
COST_BPS, STAMP_BPS, FEE_BPS, MAX_WEIGHT, MAX_CASH = 5, 50, 30, 0.2, 0.02
MANDATE = {
    "objective": "track",
    "rebalance": "monthly",
    "calendar": "XNYS",
    "holdings": "held.csv",
    "max_weight": MAX_WEIGHT,
    "max_cash": MAX_CASH,
    "cost_bps": COST_BPS,
    "fee_bps": FEE_BPS,
    "costs": {"XLON": {"buy_bps": STAMP_BPS}},
}
EVENTS = ("redemption", "split", "ban", "subscription", "dividend", "announced", "no_trade", "index", "order")


def long_world(seed):
    """The twin world's firms, with prices on their exchanges' own days over two and a half years."""
    world, generator = make_world(seed), np.random.default_rng(seed)
    world.per_euro = pd.DataFrame(PER_EURO, WEEKDAYS)
    world.per_euro.iloc[:, 1:] *= np.exp(generator.normal(0, 0.002, (len(WEEKDAYS), len(PER_EURO) - 1)).cumsum(axis=0))
    moves = generator.normal(0, 0.006, (len(WEEKDAYS), 1)) + generator.normal(
        0, 0.009, (len(WEEKDAYS), len(world.stocks))
    )
    closes = pd.DataFrame(np.exp(moves.cumsum(axis=0)), WEEKDAYS, list(world.stocks)) * world.closes.bfill().iloc[0]
    for ticker, stock in world.stocks.items():
        sessions = exchange_calendars.get_calendar(stock.exchange.mic, "2023-01-04", "2025-12-29").sessions
        closes[ticker] = closes[ticker].where(WEEKDAYS.isin(sessions))
    world.closes = closes.dropna(how="all")
    world.dividends, world.splits = world.closes.notna() * 0.0, world.closes.notna() * 0.0 + 1
    return world


@dataclass
class Life:
    """A life has what happens on each night, and what the account has truly held at each close."""

    seed: int
    count: int
    instructions: list = field(default_factory=list)
    flows: dict = field(default_factory=dict)
    held: dict = field(default_factory=dict)

    def __post_init__(self):
        self.world, chance = long_world(self.seed), random.Random(self.seed)
        days, tickers = self.world.closes.index, list(self.world.stocks)
        self.nights = days[days >= FIRST_NIGHT][: self.count]
        self.index = {days[0]: pd.Series(1.0, tickers).drop(tickers[-1])}
        for number, day in enumerate(self.nights[2 : -2 : max(self.count // 30, 3)]):
            trading = [ticker for ticker in tickers[2:-1] if pd.notna(self.world.closes.at[day, ticker])]
            self._plan(EVENTS[number % len(EVENTS)], day, chance.choice(trading or tickers[2:]), bool(trading), chance)
        self.truth = Reference(self.world)
        self.prices = (self.world.closes * self.truth.to_base).ffill()

    def _plan(self, event, day, ticker, is_open, chance):
        world, row = self.world, {"date": day.date(), "mandate": "fund"}
        until = (day + pd.Timedelta(days=10)).date()
        if event in ("redemption", "subscription"):
            self.flows[day] = chance.uniform(2e6, 5e6) * (-1 if event == "redemption" else 1)
        elif event == "announced":  # it is in the holdings from the next day
            self.instructions.append(row | {"action": "flow", "value": -1e6})
            self.flows[self.nights[self.nights > day][0]] = -1e6
        elif event == "ban":  # of a firm with two classes, by the ISIN of one
            self.instructions.append(row | {"action": "ban", "ticker": world.stocks[world.banned].isin, "until": until})
        elif event == "no_trade":
            self.instructions.append(row | {"action": "no_trade", "ticker": ticker, "until": day.date()})
        elif event == "index":
            self.index[day] = pd.Series(1.0, list(world.stocks)).drop(ticker)
        elif event == "order":
            self.instructions.append(row | {"action": "order", "ticker": ticker, "value": 100})
        elif event == "split" and is_open:
            world.split(ticker, day, chance.choice([2, 3, 10]))
        elif is_open:
            world.dividends.at[day, ticker] = 0.02 * world.closes.at[day, ticker]
            world.closes.loc[day:, ticker] *= 0.98

    def project(self, folder):
        world = self.world
        prices = long(world.closes, "close").merge(long(self.truth.local_wealth, "adj_close"))
        assets = [
            {"ticker": ticker, "issuer": stock.firm, "isin": stock.isin, "lot_size": stock.lot}
            | {"exchange": stock.exchange.mic, "currency": stock.exchange.quoted_in}
            for ticker, stock in world.stocks.items()
        ]
        weights = pd.DataFrame(self.index).T
        tables = {
            "prices.parquet": prices,
            "splits.csv": long(world.splits.where(world.splits != 1), "ratio"),
            "assets.csv": pd.DataFrame(assets),
            "fx.csv": world.per_euro.drop(columns="EUR").rename_axis("date").reset_index(),
            "benchmark.csv": long(weights.div(weights.sum(axis=1), axis=0), "weight"),
        }
        sources = [{"kind": name.partition(".")[0], "path": name} for name in (*tables, "instructions.csv")]
        sources[3]["base"] = "EUR"
        settings = {"currency": world.base, "stages": ["mandates", "track_record"], "sources": sources}
        return Project(folder, settings | {"mandates": {"fund": MANDATE}}, tables)

    def live(self, folder):
        """Run each night, and fill its exported orders at the stock's next close. Return the project."""
        project, world = self.project(folder), self.world
        shares, cash = pd.Series(0.0, world.closes.columns), 4e7
        waiting = shares.copy()
        for day in self.nights:
            shares, waiting = shares * world.splits.loc[day], waiting * world.splits.loc[day]
            cash += (shares * world.dividends.loc[day]) @ self.truth.to_base.loc[day] + self.flows.get(day, 0.0)
            filled = waiting.where(world.closes.loc[day].notna(), 0.0)  # a day order lapses if its market is closed
            shares, cash = shares + filled, cash - filled @ self.prices.loc[day] - self.cost(filled, day)
            self.held[day] = shares, cash
            rows = pd.concat([shares[shares > 0], pd.Series({"CASH": cash})]).rename_axis("ticker")
            project.tables["held.csv"] = rows.reset_index(name="shares").assign(date=day.date())
            told = [row for row in self.instructions if row["date"] <= day.date()]
            columns = ["date", "until", "mandate", "action", "ticker", "value"]
            project.tables["instructions.csv"] = pd.DataFrame(told, columns=columns)
            project.run(day)
            exported = project.cli("export", "--date", day.date(), "--out", "orders.csv")
            assert exported.returncode == 0, exported.stderr
            orders = pd.read_csv(project.folder / "orders.csv", index_col="ticker")["shares"]
            waiting = orders.reindex(shares.index, fill_value=0.0).astype(float)
        return project

    def cost(self, shares, day):
        values = shares * self.prices.loc[day]
        stamped = [ticker for ticker, stock in self.world.stocks.items() if stock.exchange.mic == "XLON"]
        return (COST_BPS * values.abs().sum() + STAMP_BPS * values[stamped].clip(lower=0).sum()) / 1e4

    def record(self):
        """Return the value of 1 that has earned each day what the holdings of the day before did."""
        values = [1.0]
        for before, day in zip(self.nights, self.nights[1:], strict=False):
            (shares, cash), (now, now_cash) = self.held[before], self.held[day]
            money, wealth = shares * self.prices.loc[before], self.truth.wealth
            growth = (money @ (wealth.loc[day] / wealth.loc[before]) + cash) / (money.sum() + cash)
            cost = self.cost(now - shares * self.world.splits.loc[day], day) / (now @ self.prices.loc[day] + now_cash)
            values.append(values[-1] * growth * (1 - cost) * (1 - FEE_BPS / 1e4 * (day - before).days / 365))
        return pd.Series(values, self.nights)

    def breaches(self, day, orders):
        """Return the rules that the account truly breaks after a night's orders, at that night's prices."""
        (shares, cash), prices = self.held[day], self.prices.loc[day]
        told = [row for row in self.instructions if row["date"] <= day.date() <= row.get("until", row["date"])]
        cash += sum(row["value"] for row in told if row["action"] == "flow") - orders @ prices - self.cost(orders, day)
        money = (shares + orders) * prices
        worth, firms = money.sum() + cash, self.truth.firms
        is_broken = {"overdraft": cash < -0.1, "max_cash": cash / worth > MAX_CASH + 1e-6}
        is_broken["max_weight"] = money.max() / worth > MAX_WEIGHT + 1e-6
        for row in told:
            if row["action"] == "ban":
                is_broken["ban"] = money[firms == firms[self.world.banned]].any()
            elif row["action"] != "flow":
                is_broken[row["action"]] = orders[row["ticker"]] != row.get("value", 0)
        return {rule for rule, broken in is_broken.items() if broken}


def judge(life, project):
    """Assert that every breach is found and told, that the record is the true one, and that nights replay."""
    trades, alerted = project.query("FROM trades"), set(project.query("FROM mandate_alerts")["as_of"])
    found = project.query("FROM compliance WHERE moment = 'after' AND status <> 'met'")
    for day in life.nights:
        orders = trades[trades["as_of"] == day].set_index("ticker")["shares"].reindex(life.prices.columns, fill_value=0)
        broken = life.breaches(day, orders)
        assert set(found["rule"][found["as_of"] == day]) == broken, day
        assert "overdraft" not in broken and (day in alerted or not broken), day
    record = project.query("FROM live_daily ORDER BY date").set_index("date")["value"]
    assert list(record.index) == list(life.nights)
    gap = float(np.abs(record.to_numpy() / life.record().to_numpy() - 1).max())
    assert gap < 1e-8, gap
    assert_runs_replay(project, None if life.count > 200 else good_runs(project)[3::9])
    statuses = project.query("FROM mandate_summary")["status"].value_counts().to_dict()
    return statuses | {"nights in breach": found["as_of"].nunique(), "gap of the record": gap}


if __name__ == "__main__":
    nights, seed = map(int, [*sys.argv[1:], *("260", "0")[len(sys.argv) - 1 :]])
    with tempfile.TemporaryDirectory() as scratch:
        life = Life(seed, nights)
        with redirect_stdout(StringIO()), redirect_stderr(StringIO()):
            lived = life.live(scratch)
        print(judge(life, lived))
