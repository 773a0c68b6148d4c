"""A mandate whose settings cannot be meant is refused when it is loaded."""

import pytest
from pydantic import ValidationError

from esgflow.config import Config, Mandate, explain
from esgflow.errors import InputError
from esgflow.funds.changes import validated


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"objective": "max_score"}, "needs a max_tracking_error"),
        ({"objective": "esg_valued", "max_names": 10}, "needs the objective track, max_score, tilt"),
        ({"affinity": 0.5}, "needs the objective esg_valued"),
        ({"max_names": 10, "max_weight": 0.05}, "too little to invest"),
        ({"min_weight": 0.1, "max_weight": 0.05}, "above max_weight"),
        ({"ucits": True, "max_names": 15}, "at least 16"),
        ({"max_benchmark_multiple": 0.9}, "too little to invest"),
        ({"min_metric": {"a": 2}, "max_metric": {"a": 1}}, "above max_metric"),
        ({"within_sectors": True}, "needs exclude_worst"),
        ({"screens": {"coal": 0}}, "every stock"),
        ({"relax": ["max_weight"]}, "not set"),
        ({"relax": ["max_wieght"]}, "Did you mean 'max_weight'"),
        ({"rebalance": "monthly", "calendar": "XLOM"}, "Did you mean 'XLON'"),
        ({"benchmark": "eqal"}, "Did you mean 'equal'"),
        ({"min_trade": 0.001}, "needs holdings"),
    ],
)
def test_limits_that_cannot_mean_anything_are_refused_on_load(keys, message):
    with pytest.raises(ValueError) as refusal:
        Config.model_validate({"mandates": {"fund": {"objective": "track"} | keys}})
    assert message in explain(refusal.value, Config)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"weight_limits": {"A": [0.2, 0.1]}}, "the least weight and then the most"),
        ({"weight_limits": {"A": [0.2, 0.3]}, "max_weight": 0.1}, "more of A than max_weight allows"),
        ({"weight_limits": {"A": [0.2, 0.3]}, "exclude": ["A"]}, "which exclude leaves out"),
        ({"group_limits": {"country": {"DE": [0.6, 1], "FR": [0.6, 1]}}}, "add up to 1.2"),
        ({"group_limits": {"region": {"EU": [0, 1]}}}, "'sector', 'industry' or 'country'"),
        ({"min_share": {"green": 80}}, "less than or equal to 1"),
        ({"name_rules": "social", "qualifies": "green", "cash_buffer": 0.3}, "leaves less than the 0.8"),
        ({"qualifies": "green"}, "qualifies needs name_rules"),
        ({"ucits_buffer": 0.1}, "ucits_buffer needs ucits"),
        ({"ucits": "index", "max_names": 4}, "at least 5 names"),
        ({"ucits": True, "ucits_buffer": 0.1, "max_names": 18}, "at least 19 names"),
    ],
)
def test_limits_that_cannot_be_meant_are_refused(keys, words):
    with pytest.raises(ValidationError, match=words):
        Mandate(objective="track", **keys)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"extends": "fund"}, "extends itself"),
        ({"extends": "fnud"}, "no mandate 'fnud'"),
        ({"repair": ["max_weight"]}, "not set"),
        ({"changes": [{"from": "2024-01-02", "max_wieght": 0.1}]}, "from 2024-01-02: unknown key 'max_wieght'"),
        ({"changes": [{"from": "2024-01-02", "start": "2024-01-02"}]}, "start cannot change"),
        ({"max_cash": 0.01, "cash_buffer": 0.02}, "below cash_buffer"),
    ],
)
def test_settings_that_cannot_work_are_refused(keys, words):
    with pytest.raises(ValueError, match=words):
        Config.model_validate(
            {"sources": [{"kind": "prices", "path": "p"}], "mandates": {"fund": {"objective": "track", **keys}}}
        )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"objective": "track", "kappa": 1}, "kappa needs the objective green_brown, and this one is track"),
        ({"objective": "max_alpha"}, "max_alpha needs a `signal`"),
        ({"objective": "tilt", "tilt": -1}, "greater than or equal to 0"),
    ],
)
def test_keys_that_would_do_nothing_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        validated({"mandates": {"fund": keys}})
