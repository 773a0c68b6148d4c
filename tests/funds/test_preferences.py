"""Funds under the papers' objectives, from their settings and files."""

import numpy as np
import pandas as pd
import pytest

from tests.in_memory import in_memory
from tests.index_funds import SCORES, TICKERS, index_fund

DAY = "2024-03-28"
RISES = pd.Series(np.random.default_rng(3).uniform(-0.1, 0.1, 60), TICKERS)


def with_history(fund, later_rises=0.0):
    """Each score has changed at its own rate for four years. ``later_rises`` are published after the day."""
    years = {f"{2024 - ago}-01-02": 0.5 * SCORES / (1 + RISES) ** ago for ago in range(5)}
    years["2024-04-02"] = 0.5 * SCORES * (1 + later_rises)
    fund.tables["r.csv"] = pd.concat(years, names=["published", "ticker"]).reset_index(name="esg")
    fund.tables["m.csv"] = fund.tables["m.csv"].assign(view=RISES.to_numpy() / 5)
    return fund


@pytest.mark.parametrize(
    ("keys", "sought", "reason"),
    [
        ({"objective": "tilt", "tilt": 1}, SCORES, "score"),
        ({"objective": "green_brown", "kappa": 0.5}, SCORES, "score"),
        ({"objective": "stochastic_esg", "max_tracking_error": 0.01}, RISES, "score_growth"),
        ({"objective": "max_alpha", "signal": "view", "risk_aversion": 50}, RISES, "signal"),
    ],
    ids=lambda value: value["objective"] if isinstance(value, dict) else "",
)
def test_a_fund_leans_to_what_it_seeks_and_decides_as_its_record_does(tmp_path, keys, sought, reason):
    fund = with_history(index_fund(tmp_path, start="2024-01-31", rebalance="monthly", **keys))
    fund = in_memory(fund).run(DAY, "mandates,track_record")
    rows = fund.query("FROM active_weights").set_index("ticker")
    assert (rows["weight"] - rows["benchmark_weight"]).corr(sought) > 0.4
    assert reason in set(fund.query("FROM mandate_reasons")["reason"])
    recorded = fund.one(f"SELECT tracking_error FROM fund_decisions WHERE date = '{DAY}'")
    assert fund.one("SELECT tracking_error FROM mandate_summary") == pytest.approx(recorded, rel=1e-9)


def test_later_scores_do_not_move_the_growth_and_a_record_waits_for_three_years(tmp_path):
    funds = (with_history(index_fund(tmp_path, objective="stochastic_esg"), rises) for rises in (0.0, -3 * RISES))
    pd.testing.assert_frame_equal(*(in_memory(fund).run(DAY).query("FROM target_weights") for fund in funds))
    young = in_memory(index_fund(tmp_path, objective="stochastic_esg", start="2024-01-31")).run(DAY, "track_record")
    assert "two years of changes in the ratings of own" in young.stages()["reason"]["track_record"]
