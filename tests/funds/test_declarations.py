"""A limit and an objective are each declared once, and everything else follows."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from esgflow.config import Mandate
from esgflow.models.mandates import Limits
from esgflow.models.mandates.rules.bounds import RULES
from esgflow.models.mandates.rules.building import build_rules
from esgflow.models.mandates.rules.screens import SCREENS
from esgflow.models.mandates.rules.shapes import Groups
from esgflow.models.mandates.tracking._goals import GOALS
from esgflow.reference.instructions import RESTRICTIONS
from esgflow.reference.limits import LIMITS
from esgflow.reference.objectives import INDEX_OBJECTIVES, OBJECTIVES
from tests.index_funds import DAYS, INDEX, TICKERS, give_holdings, index_fund

BOUND = 0.004


def test_each_declaration_has_its_rule_and_each_rule_its_declaration():
    assert set(SCREENS) == {key for key, limit in LIMITS.items() if limit.is_screen}
    assert set(RULES) == {key for key, limit in LIMITS.items() if not limit.is_screen}
    assert set(GOALS) == set(INDEX_OBJECTIVES)
    for objective in OBJECTIVES.values():
        assert set(objective.settings) <= set(Mandate.model_fields) and objective.within in (None, *LIMITS)


def test_the_rules_agree_with_their_declarations():
    tickers = pd.Index(["A", "B"])
    values = pd.Series([1.0, 2.0], tickers)
    examples = {"number": 0.5, "count": 2, "flag": True, "tickers": ["A"], "sectors": ["Other"]}
    examples |= {"by_sector": {"Energy": 0.5}, "by_metric": {"coal": 1.0}, "by_factor": {"size": 0.1}}
    examples |= {"range_by_ticker": {"A": (0.1, 0.5)}, "range_by_group": {"sector": {"Energy": (0.1, 0.5)}}}
    limits = Limits(
        **{limit.field: examples[limit.form] for limit in LIMITS.values() if limit.form}
        | {"exclude_worst": 0.1, "screens": {"coal": 5.0}},
        **dict.fromkeys(("sectors", "countries"), pd.Series(["Energy", "Utilities", "Other"], [*tickers, "C"])),
        **dict.fromkeys(("intensities", "high_impact"), values),
        held=values / 3,
        metrics=values.to_frame("coal"),
        **dict.fromkeys(RESTRICTIONS, ("A",)),
        unrated={"B": 0.5},
    )
    scores = pd.DataFrame({"rater": {"A": 50.0}})
    risk = values.to_numpy()[:, None], values.to_numpy()
    rules = build_rules(limits, tickers, scores, risk, exposures=values.to_frame("size")).each

    mandate = Mandate(**{key: examples[limit.form] for key, limit in LIMITS.items() if limit.is_table})
    assert {rule.name for rule in rules} <= set(mandate.limit_names(["rater"], []))
    for key, limit in LIMITS.items():
        of_limit = [rule for rule in rules if rule.label.limit == limit]
        assert of_limit, key
        assert all(rule.is_convex for rule in of_limit) == limit.is_convex, key
        assert {rule.is_floor for rule in of_limit} == ({True, False} if limit.has_ranges else {limit.is_floor}), key


def test_a_shape_that_only_caps_refuses_a_floor():
    with pytest.raises(ValueError, match="min_weight is a floor"):
        Groups(LIMITS["min_weight"].name(), 0.1, np.zeros(2, int), np.zeros(1))


@pytest.mark.parametrize(
    ("key", "value", "typed"),
    [
        ("cash_buffer", 0.012389, 0.0123),
        ("max_weight", 0.012311, 0.0124),
        ("min_esg", 61.2389, 61.23),
        ("max_metric", 123_411.0, 123_500),
        ("min_weight", 0.000123489, 0.0001234),
    ],
)
def test_an_attainable_bound_is_rounded_to_the_side_on_which_it_holds(key, value, typed):
    assert LIMITS[key].name().reachable(value) == typed


@pytest.fixture
def with_new_limit(tmp_path):
    """What a run prints, and its project, with the limit of new_limit.py in four mandates."""
    fund = index_fund(tmp_path, min_esg_gain=4, max_underweight=BOUND)
    give_holdings(fund, INDEX.iloc[-1], DAYS[-1])
    tight = {"objective": "track", "min_esg_gain": 4, "max_underweight": 0.0}
    fund.settings["mandates"] |= {
        "scenarios": {"risk_measure": "variance", "max_underweight": BOUND},
        "conflict": tight,
        "relaxed": tight | {"relax": ["max_underweight"]},
    }
    fund.settings |= {"stages": ["mandates", "report"], "scenarios": {"method": "historical", "window_days": 200}}
    command = [sys.executable, Path(__file__).with_name("new_limit.py"), *fund.write().values()]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout, fund


def of_new_limit(fund, mandate):
    return fund.query(f"FROM mandate_limits WHERE mandate = '{mandate}' AND limit_name = 'max_underweight'").iloc[0]


def underweights(fund, mandate):
    weights = fund.query(f"FROM target_weights WHERE mandate = '{mandate}'").set_index("ticker")["weight"]
    return INDEX.iloc[-1] - weights.reindex(TICKERS, fill_value=0.0)


@pytest.mark.slow
def test_a_new_limit_needs_only_its_declaration_and_its_rule(with_new_limit):
    printed, fund = with_new_limit
    assert "'mandates.fund.max_underweight': should be less than or equal to 1, not 2" in printed
    assert "Did you mean 'max_underweight'?" in printed and "relax names max_underweight, which is not set" in printed
    assert "| `max_underweight` | How far a stock may be below its benchmark weight |" in printed

    summary = fund.query("FROM mandate_summary").set_index("mandate")
    for mandate, solver in (("fund", "newton"), ("scenarios", "cvxpy")):
        row = of_new_limit(fund, mandate)
        assert summary.loc[mandate, "solver"] == solver and row["is_binding"] and row["shadow_price"] > 0
        assert underweights(fund, mandate).max() == pytest.approx(BOUND, abs=1e-6) == row["value"]
    assert of_new_limit(fund, "fund")["traded_is_met"]

    lifted = fund.query("FROM mandate_reasons WHERE mandate = 'fund' AND reason = 'max_underweight'")
    at_bound = underweights(fund, "fund") > BOUND - 1e-9
    assert (
        len(lifted) and set(lifted["ticker"]) <= set(at_bound.index[at_bound]) and (lifted["active_weight"] > 0).all()
    )

    least, relaxed_to = of_new_limit(fund, "conflict")["attainable"], of_new_limit(fund, "relaxed")["relaxed_to"]
    assert "max_underweight = 0 (nearest attainable" in summary.loc["conflict", "message"]
    assert summary.loc["relaxed", "relaxed"] == "max_underweight" and relaxed_to == pytest.approx(
        1.01 * least, abs=1e-6
    )
    assert underweights(fund, "relaxed").max() == pytest.approx(relaxed_to, abs=1e-6)

    page = (fund.warehouse / "reports" / f"{DAYS[-1]:%Y-%m-%d}.html").read_text("utf-8")
    assert "Largest underweight" in page and "≤\N{NO-BREAK SPACE}0.40%" in page
