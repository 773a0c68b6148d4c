"""Random weeks of edits to funds with records, carbon and holdings. ESGFLOW_TEST_WEEKS makes a long run of it.

The weeks cross the end of a year. After each night the views must be a new warehouse's, and at the end every run must
replay. A night follows two edits. In a long run it follows one, and then some run must replay.
"""

import os
import random
import tempfile

import pandas as pd
import pytest

from tests.index_funds import CLOSES, DAYS, INDEX, SCORES, TICKERS, index_fund, with_carbon
from tests.markets import add_source, as_traded
from tests.nights import assert_runs_replay, good_runs
from tests.project import assert_same_night

WEEKS = int(os.environ.get("ESGFLOW_TEST_WEEKS", 2))
IS_LONG = "ESGFLOW_TEST_WEEKS" in os.environ
FIRST_SEED = int(os.environ.get("ESGFLOW_TEST_SEED", 0))
RECORD = {"objective": "track", "start": "2023-11-30", "rebalance": "monthly"}
KINDS = {
    "screened": RECORD | {"exclude_worst": 0.2},
    "aligned": RECORD | {"climate": "paris_aligned", "start": "2023-10-31"},
    "held": RECORD | {"carbon_cut": 0.2, "rebalance": "weekly", "holdings": "h.csv"},
}


class FundWeeks:
    """Each method whose name is in ``STEPS`` edits the files or the settings, as an operator might before a night."""

    def __init__(self, folder, chance):
        self.chance, self.today, self.closes = chance, DAYS.get_loc("2023-12-26"), CLOSES.copy()
        self.fund = with_carbon(index_fund(folder))
        self.fund.settings["stages"] = ["mandates", "track_record", "disclosures"]
        self.fund.settings["mandates"] = self.mandates = {name: dict(rules) for name, rules in KINDS.items()}
        self.fund.tables["h.csv"] = self.positions("2022-12-30", INDEX.iloc[0])
        self.count = 0

    def positions(self, day, weights):
        shares = (1e7 * weights / CLOSES.iloc[self.today]).dropna().round()
        return shares.rename_axis("ticker").reset_index(name="shares").assign(date=day)

    def new_name(self):
        self.count += 1
        return f"new{self.count}"

    def skip_days(self):
        self.today += self.chance.randint(1, 6)

    def restate_a_price(self):
        self.closes.iloc[self.today - self.chance.randint(0, 30), self.chance.randrange(60)] *= 1.02

    def trade(self):
        weights = INDEX.iloc[0] * [self.chance.uniform(0.5, 1.5) for _ in INDEX]
        bought = self.positions(f"{DAYS[self.today]:%F}", weights)
        self.fund.tables["h.csv"] = pd.concat([self.fund.tables["h.csv"], bought]).drop_duplicates(["date", "ticker"])

    def edit_a_mandate(self):
        choices = {"cost_bps": (1, 20), "max_active_weight": (0.05, 0.1), "start": ("2023-09-29", "2023-12-15")}
        key = self.chance.choice(sorted(choices))
        self.mandates[self.chance.choice(sorted(self.mandates))][key] = self.chance.choice(choices[key])

    def edit_a_shared_setting(self):
        choices = {"benchmark": "equal", "checks": {"daily_jump": 0.04}, "risk": {"styles": ["coal_revenue"]}}
        key = self.chance.choice(sorted(choices))
        if self.fund.settings.pop(key, None) is None:
            self.fund.settings[key] = choices[key]

    def confirm_a_jump(self):
        ticker = self.chance.choice(TICKERS)
        self.closes.loc[DAYS[self.today] :, ticker] *= 1.8
        self.night()
        confirmed = self.fund.settings.setdefault("checks", {}).setdefault("confirmed", [])
        confirmed.append({"kind": "price", "subject": ticker, "date": f"{DAYS[self.today]:%F}"})

    def add_a_mandate(self):
        self.mandates[self.new_name()] = dict(KINDS[self.chance.choice(sorted(KINDS))])

    def rename_a_mandate(self):
        self.mandates[self.new_name()] = self.mandates.pop(self.chance.choice(sorted(self.mandates)))

    def remove_a_mandate(self):
        if len(self.mandates) > 1:
            del self.mandates[self.chance.choice(sorted(self.mandates))]

    def add_a_rater(self):
        published, name = self.chance.choice(("2023-01-02", "2023-12-12")), self.new_name()
        scores = SCORES.sample(frac=1, random_state=self.count).to_numpy()
        table = pd.DataFrame({"ticker": TICKERS, "published": published, "esg": scores})
        add_source(self.fund, "ratings", f"{name}.csv", table, provider=name)

    def move_a_source(self):
        source = self.chance.choice(self.fund.settings["sources"])
        path = f"{self.new_name()}.{source['path'].rpartition('.')[2]}"
        self.fund.tables[path] = self.fund.tables.pop(source["path"])
        source["path"] = path

    def remove_a_source(self):
        sources = self.fund.settings["sources"]
        spare = [source for source in sources if source["kind"] == "ratings"][1:]
        spare += [source for source in sources if source["kind"] == "benchmark"]
        if spare:
            sources.remove(self.chance.choice(spare))

    def run_a_past_date(self):
        self.fund.run(DAYS[self.today - self.chance.randint(2, 10)], accept_loss=True)

    def night(self):
        prices = self.fund.settings["sources"][0]["path"]
        self.fund.tables[prices] = as_traded(self.closes.iloc[: self.today + 1])
        self.fund.run(accept_loss=True)

    def assert_as_new(self):
        with tempfile.TemporaryDirectory() as folder:
            assert_same_night(self.fund, self.fund.twin(folder).run())


STEPS = (
    *("skip_days", "restate_a_price", "trade", "edit_a_mandate", "edit_a_shared_setting", "confirm_a_jump"),
    *("add_a_mandate", "rename_a_mandate", "remove_a_mandate", "add_a_rater", "move_a_source", "remove_a_source"),
    "run_a_past_date",
)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(FIRST_SEED, FIRST_SEED + WEEKS))
def test_random_weeks_of_edits(tmp_path, seed):
    """Two weeks in a row have each kind of step, in a random order."""
    steps = random.Random(seed // 2).sample(STEPS, len(STEPS))[seed % 2 :: 2]
    weeks = FundWeeks(tmp_path, random.Random(seed))
    weeks.night()
    for count, step in enumerate(steps, 1):
        weeks.today += weeks.chance.random() < 0.7
        print(DAYS[weeks.today].date(), step)
        getattr(weeks, step)()
        if IS_LONG or count % 2 == len(steps) % 2:
            weeks.night()
            weeks.assert_as_new()
        if IS_LONG:
            assert_runs_replay(weeks.fund, [weeks.chance.choice(good_runs(weeks.fund))])
    assert_runs_replay(weeks.fund)
