"""No world gives a silent wrong result, and each witness is needed for that."""

import ast
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.in_memory import MemoryProject
from tests.twin.faults import FAULTS, TOO_SMALL
from tests.twin.judge import try_world


def nothing_found(original):
    def without(*arguments):
        found = original(*arguments)
        return type(found)([], found.corrections[:0])

    return without


def as_given(column):
    return lambda _: lambda rows, *others: (rows[column].to_numpy(), [])


def no_limit(_):
    return np.inf


# What each witness is, what takes its place to switch it off, and the fault that only it can see.
WITNESSES = {
    "jumps": ("market.prices.doubt_jumps", nothing_found, "a_price_is_wrong_when_the_record_fills"),
    "units": ("market.doubts.spells.SWITCH_TOLERANCE", lambda _: 0, "prices_switch_their_unit"),
    "standstills": ("market.prices.doubt_standstills", lambda _: lambda *_: [], "a_price_stands_still"),
    "closes": ("market.doubts.prices._STRAYS", lambda query: f"{query} LIMIT 0", "the_closes_alone_switch_their_unit"),
    "listings": ("market.loading._splits.settle_splits", lambda _: lambda _: [], "a_split_never_happened"),
    "split days": ("sources.kinds.prices._splits.SAME_SPLIT_DAYS", lambda _: 0, "a_split_is_days_off"),
    "fractions": ("market.doubts.splits.simple_ratio", lambda _: float, "a_spin_off_is_listed_as_a_split"),
    "holdings' prices": (
        "funds.account.doubted_splits",
        lambda _: lambda *_: {},
        "a_split_is_upside_down_and_only_the_holdings_show_it",
    ),
    "whole shares": (
        "funds.account.shares_after_splits",
        lambda original: lambda *arguments: original(*arguments) + 1e-3,
        "a_ratio_is_rounded",
    ),
    "rates": ("market.doubts.rates.DAILY_JUMP", no_limit, "tonights_rate_is_wrong"),
    "rates' units": ("sources.kinds.fx._units", lambda _: lambda table: np.ones(len(table)), "rates_are_for_a_hundred"),
    "caps": ("market.caps.check_caps", as_given("market_cap"), "caps_switch_their_unit"),
    "weights": ("market.benchmarks.check_weights", as_given("weight"), "an_index_weight_is_wrong"),
    "emissions": ("market.market.check_emissions", as_given("value"), "an_emission_is_in_another_unit"),
    "evic": ("market.doubts.metrics.EVIC_OVER_CAP", lambda _: (0, np.inf), "an_evic_is_in_another_unit"),
    "headers": (
        "sources.kinds.metrics._units.read_header",
        lambda original: lambda *arguments: original(*arguments)._replace(currency=None),
        "money_has_its_unit_in_the_header",
    ),
    "rivals": ("sources.kinds.metrics._reader.settle_rivals", lambda _: lambda _: {}, "scope2_comes_by_two_methods"),
    "fiscal years": (
        "reference.fiscal_years.NEW_YEARS_GRACE",
        lambda _: pd.Timedelta(0),
        "fiscal_years_end_after_new_year",
    ),
}
QUICK = ["a_split_is_days_off", "namesakes_in_the_index"]
SEEDS = {fault: 100 + number for number, fault in enumerate(FAULTS)}
SEEDS["a_split_is_days_off"] = 1  # whose prices are bare closes
SEEDS["an_amount_of_waste_or_energy_is_in_another_unit"] = 100  # whose true energy also more than halves


@pytest.fixture
def verdict(tmp_path):
    return lambda seed, fault=None: try_world(seed, fault, partial(MemoryProject, tmp_path))


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2, 3))])
def test_a_world_with_no_fault_equals_the_reference_and_raises_no_doubt(verdict, seed):
    assert verdict(seed)[2:] == ("right", {}, "")


@pytest.mark.parametrize(
    "fault", [fault if fault in QUICK else pytest.param(fault, marks=pytest.mark.slow) for fault in FAULTS]
)
def test_a_fault_gives_the_right_result_a_doubt_or_a_refusal(verdict, fault):
    found = verdict(SEEDS[fault], fault)
    assert found.outcome in (("too small",) if fault in TOO_SMALL else ("right", "doubted", "refused")), found


@pytest.mark.slow
@pytest.mark.parametrize("witness", WITNESSES)
def test_without_any_one_witness_a_world_is_silently_wrong(verdict, monkeypatch, witness):
    path, replacement, fault = WITNESSES[witness]
    module, _, name = f"esgflow.{path}".rpartition(".")
    owner = __import__(module, fromlist=[name])
    monkeypatch.setattr(owner, name, replacement(getattr(owner, name)))
    assert verdict(SEEDS[fault], fault).outcome in ("silent", "false alarm")


@pytest.mark.parametrize("name", ["world", "reference", "vendors", "scene", "faults/*"])
def test_the_truth_owes_nothing_to_esgflow(name):
    tree = ast.parse("".join(path.read_text() for path in Path(__file__).parent.glob(f"{name}.py")))
    imports = [ast.unparse(node) for node in ast.walk(tree) if isinstance(node, ast.Import | ast.ImportFrom)]
    assert imports and not [line for line in imports if "esgflow" in line or "tests." in line.replace("tests.twin", "")]
