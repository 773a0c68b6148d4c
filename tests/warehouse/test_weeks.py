"""Random weeks of an operator's life, against a plain model. ESGFLOW_TEST_KILLS makes a long run of it."""

import copy
import os
import random
import signal

import numpy as np
import pytest

from esgflow.cli._warehouse import relink, undo
from esgflow.errors import InputError
from esgflow.warehouse.manifest import load_manifest
from esgflow.warehouse.verifying import verify
from tests.markets import long
from tests.nights import DAYS, FIRST_NIGHT, PRICES, TICKERS, assert_runs_replay, good_runs, tiny_fund
from tests.processes import doomed_night

KILLS = int(os.environ.get("ESGFLOW_TEST_KILLS", 6))
FIRST_SEED = int(os.environ.get("ESGFLOW_TEST_SEED", 0))
STEPS = ("night", "night", "new_place_or_settings", "bad_file", "take_back", "kill", "kill_after_kill")
KILLS_A_WEEK = 3


class Weeks:
    """``states`` has what each publication should hold: the prices, the scores, and the cash on each decided date."""

    def __init__(self, folder, seed):
        self.fund, self.seed, self.chance = tiny_fund(folder).run(), seed, random.Random(seed)
        self.states = [{"prices": PRICES[:FIRST_NIGHT], "score": 30, "cash": {DAYS[FIRST_NIGHT - 1]: 5000}}]
        self.replayed, self.kills = None, 0

    def maybe(self, values):
        return self.chance.choice([None, self.chance.choice(values)])

    def deliver(self, rolling=False, restated=None, cash=None, score=None):
        """Write tomorrow's files, and give the state that they should lead to."""
        state, days = copy.deepcopy(self.states[-1]), len(self.states[-1]["prices"])
        state["prices"] = state["prices"].reindex(DAYS[: days + 1]).fillna(PRICES)
        if restated:
            state["prices"].loc[DAYS[days - 2], restated] *= 1.02
        state["cash"][DAYS[days]] = cash or state["cash"][DAYS[days - 1]]
        state["score"] = score or state["score"]
        tables = self.fund.tables
        tables[self.fund.settings["sources"][0]["path"]] = long(state["prices"][-5 if rolling else 0 :])
        tables["h.csv"] = f"ticker,shares\nA,1000\nB,1000\nCASH,{state['cash'][DAYS[days]]}\n"
        tables["r.csv"].loc[0, "esg"] = state["score"]
        return state

    def night(self):
        news = map(self.maybe, ([True], TICKERS, range(1, 10_000), range(20, 91)))
        self.states.append(self.deliver(*news))
        self.fund.run()

    def new_place_or_settings(self):
        self.fund.settings["sources"][0] |= {"path": "moved.csv"} if self.seed % 2 else {"encoding": "ascii"}
        self.night()

    def bad_file(self):
        """It is cut, has few of the tickers, or is of another market."""
        prices = self.deliver()["prices"]
        for wrong in self.chance.sample([prices[:60], prices[TICKERS[:3]], 2500 / prices], 2):
            self.fund.tables[self.fund.settings["sources"][0]["path"]] = long(wrong)
            with pytest.raises(InputError, match="--accept-loss"):
                self.fund.run()

    def take_back(self):
        if len(self.states) == 1:
            self.night()
        undo(True, None, str(self.fund.warehouse))
        self.states.pop()

    def kill(self, call="replace", most=4):
        state, before = self.deliver(self.maybe([True])), load_manifest(self.fund.warehouse).generation
        exit_code = doomed_night(self.fund, call, self.chance.randint(1, most), signal.SIGKILL)
        assert exit_code in (0, -signal.SIGKILL)
        self.kills += exit_code != 0
        is_published = load_manifest(self.fund.warehouse).generation > before
        # Between the two renames of a commit, readers still see the whole of the night before.
        self.assert_holds(state if is_published and not verify(self.fund.warehouse)[1] else self.states[-1])
        if is_published:
            relink(None, str(self.fund.warehouse))
            self.states.append(state)

    def kill_after_kill(self):
        wanted = self.kills + KILLS_A_WEEK - 1
        while self.kills < wanted:  # a run may end before its turn comes
            self.kill("fsync", 25)

    def assert_holds(self, state):
        query = self.fund.query
        returns = query("FROM daily_returns").pivot(index="date", columns="ticker", values="simple_return")
        np.testing.assert_allclose(returns, state["prices"].pct_change()[1:], atol=1e-12)
        assert self.fund.one("SELECT esg FROM esg_ratings WHERE ticker = 'A'") == state["score"]
        worth = query("FROM mandate_summary").set_index("as_of")["worth"].to_dict()
        # A price that was restated later moves no past decision.
        expected = {day: cash + 1000 * PRICES.loc[day, ["A", "B"]].sum() for day, cash in state["cash"].items()}
        assert worth == pytest.approx(expected)
        for view in ("trades", "target_weights", "scenario_sets", "runs WHERE status = 'ok'"):
            assert set(query(f"FROM {view}")["as_of"]) == set(expected), view
        assert set(query("FROM latest_trades")["as_of"]) == {max(expected)}

    def assert_a_run_replays(self):
        """Replay one of the runs, if a byte of the warehouse has changed."""
        files = self.fund.files()
        if files != self.replayed:
            assert_runs_replay(self.fund, [self.chance.choice(good_runs(self.fund))])
        self.replayed = files


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(FIRST_SEED, FIRST_SEED + KILLS // KILLS_A_WEEK))
def test_random_weeks(tmp_path, seed):
    """A week has each kind of step, in a random order."""
    weeks = Weeks(tmp_path, seed)
    for step in weeks.chance.sample(STEPS, len(STEPS)):
        print(step)
        getattr(weeks, step)()
        weeks.assert_holds(weeks.states[-1])
        assert verify(weeks.fund.warehouse)[1] == []
        weeks.assert_a_run_replays()
    assert_runs_replay(weeks.fund)
