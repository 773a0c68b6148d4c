"""Random weeks of an operator's life, against a plain model. ESGFLOW_TEST_KILLS makes a long run of it."""

import copy
import os
import signal
import tempfile
from collections import Counter

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule, run_state_machine_as_test

from esgflow.cli._warehouse import relink, undo
from esgflow.errors import InputError
from esgflow.warehouse.maintenance import verify
from esgflow.warehouse.manifest import load_manifest
from tests.markets import long
from tests.nights import DAYS, FIRST_NIGHT, PRICES, TICKERS, differences, tiny_fund
from tests.processes import doomed_night

DONE = Counter()
KILLS = int(os.environ.get("ESGFLOW_TEST_KILLS", 4))


class Weeks(RuleBasedStateMachine):
    """``states`` has what each publication should hold: the prices, the scores, and the cash on each decided date."""

    def __init__(self):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.fund = tiny_fund(self.folder.name).run()
        self.states = [{"prices": PRICES[:FIRST_NIGHT], "score": 30, "cash": {DAYS[FIRST_NIGHT - 1]: 5000}}]
        self.replayed, self.steps = None, 0

    def teardown(self):
        with self.folder:
            assert all(differences(self.fund, run_id) == [] for run_id in self.good_runs())

    def good_runs(self):
        return self.fund.query("FROM runs WHERE status = 'ok' ORDER BY finished_at")["run_id"].to_list()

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

    @rule(
        rolling=st.booleans(),
        restated=st.none() | st.sampled_from(TICKERS),
        cash=st.none() | st.integers(1, 9999),
        score=st.none() | st.integers(20, 90),
    )
    def night(self, **news):
        self.states.append(self.deliver(**news))
        self.fund.run()
        DONE["nights"] += 1

    @rule(rolling=st.booleans(), moves=st.booleans(), encoding=st.sampled_from(["utf-8", "ascii"]))
    def new_place_or_settings(self, rolling, moves, encoding):
        source = self.fund.settings["sources"][0]
        source |= {"path": f"p{DONE['moves']}.csv"} if moves else {"encoding": encoding}
        self.night(rolling=rolling)
        DONE["moves"] += 1

    @rule(fault=st.sampled_from(["cut", "few tickers", "another market"]))
    def bad_file(self, fault):
        prices = self.deliver()["prices"]
        wrong = {"cut": prices[:60], "few tickers": prices[TICKERS[:3]], "another market": 2500 / prices}[fault]
        self.fund.tables[self.fund.settings["sources"][0]["path"]] = long(wrong)
        with pytest.raises(InputError, match="--accept-loss"):
            self.fund.run()
        DONE["refusals"] += 1

    @precondition(lambda self: len(self.states) > 1)
    @rule()
    def take_back(self):
        undo(True, None, str(self.fund.warehouse))
        self.states.pop()
        DONE["undos"] += 1

    @rule(call=st.sampled_from(["fsync", "replace"]), count=st.integers(1, 25), rolling=st.booleans())
    def kill(self, call, count, rolling):
        state, before = self.deliver(rolling), load_manifest(self.fund.warehouse).generation
        count = count if call == "fsync" else 1 + count % 4
        exit_code = doomed_night(self.fund, call, count, signal.SIGKILL)
        assert exit_code in (0, -signal.SIGKILL)
        DONE["kills"] += exit_code != 0
        is_published = load_manifest(self.fund.warehouse).generation > before
        # Between the two renames of a commit, readers still see the whole of the night before.
        self.assert_holds(state if is_published and not verify(self.fund.warehouse)[1] else self.states[-1])
        if is_published:
            relink(None, str(self.fund.warehouse))
            self.states.append(state)

    @rule(length=st.integers(2, 2 + KILLS // 12), first=st.integers(0, 22))
    def kill_after_kill(self, length, first):
        for number in range(length):
            self.kill("fsync", 1 + (first + 7 * number) % 23, rolling=False)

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

    @invariant()
    def views_equal_the_model(self):
        self.assert_holds(self.states[-1])
        assert verify(self.fund.warehouse)[1] == []

    @invariant()
    def a_run_replays(self):
        """Each step replays another run, if a byte of the warehouse has changed. The end of the week replays all."""
        files, runs = self.fund.files(), self.good_runs()
        if files != self.replayed:
            self.steps += 1
            assert differences(self.fund, runs[-self.steps % len(runs)]) == []
        self.replayed = files


def play(number, examples, steps):
    options = {
        "deadline": None,
        "database": None,
        "phases": [Phase.generate],
        "suppress_health_check": list(HealthCheck),
    }
    run_state_machine_as_test(
        seed(number)(Weeks), settings=settings(max_examples=examples, stateful_step_count=steps, **options)
    )


@pytest.mark.slow
def test_random_weeks():
    number = int(os.environ.get("ESGFLOW_TEST_SEED", 0))
    while DONE["kills"] < KILLS or min(DONE[kind] for kind in ("nights", "moves", "refusals", "undos")) < 2:
        play(number, examples=2, steps=8)
        number += 1
    print(dict(DONE))
