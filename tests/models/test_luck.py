"""The test against placebos, on arrays of returns in which the truth is known."""

import numpy as np
import pandas as pd
import pytest

from esgflow.models.records import placebo_p_values, shuffle_by_size

STOCKS, MONTHS, SHUFFLES = 80, 60, 39
SHARES = np.linspace(0.05, 0.6, 50)


def made_up_study(seed, link_to_size, effect=0.0):
    """Each variant leaves out another share of the stocks. Return their active returns, (runs, variants, months)."""
    generator = np.random.default_rng(seed)
    sizes = generator.normal(size=STOCKS)
    scores = link_to_size * sizes + np.sqrt(1 - link_to_size**2) * generator.normal(size=STOCKS)
    returns = generator.normal(0, 0.04, (MONTHS, 1)) + generator.normal(effect * scores, 0.07, (MONTHS, STOCKS))
    benchmark, ranks = np.exp(sizes) / np.exp(sizes).sum(), scores.argsort().argsort() / STOCKS
    runs = np.array(
        [ranks, *(ranks[shuffle_by_size(benchmark, draw)] for draw in generator.integers(2**32, size=SHUFFLES))]
    )
    kept = (runs[:, None, :] >= SHARES[:, None]) * benchmark
    return (kept / kept.sum(axis=2, keepdims=True) - benchmark) @ returns.T


def best_p_values(active):
    return placebo_p_values(pd.DataFrame(active.mean(axis=2) / active.std(axis=2))).min()


@pytest.mark.parametrize("link_to_size", [0.0, 0.7])
@pytest.mark.slow
def test_the_best_of_50_variants_with_no_effect_passes_one_time_in_twenty(link_to_size):
    passes = (pd.DataFrame(best_p_values(made_up_study(seed, link_to_size)) for seed in range(600)) <= 0.05).mean()
    print(passes)
    assert 0.03 <= passes["adjusted_p_value"] <= 0.07  # 5%, with a standard error of 0.9%
    assert passes["placebo_p_value"] > 0.2


def test_an_effect_is_found():
    assert np.mean([best_p_values(made_up_study(seed, 0.7, 0.012)).max() <= 0.05 for seed in range(20)]) >= 0.8


def test_the_p_values_equal_a_count_by_hand():
    ratios = {"far": [4, 0, -1, 1], "near": [1, 7, -3, -1], "flat": [2, 2, 2, 2], "none": [None, 1, 2, 3]}
    table = placebo_p_values(pd.DataFrame(ratios, dtype=float))
    # The distances are 3, 1, 2, 0 and 0, 6, 4, 2, so the largest in each run are 3, 6, 4, 2.
    assert table.iloc[:3].to_numpy().tolist() == [[0.25, 0.75], [1, 1], [1, 1]] and table.loc["none"].isna().all()
    assert placebo_p_values(pd.DataFrame({"alone": [1.0]})).isna().all(axis=None)


def test_firms_with_no_size_take_no_place_in_the_tenths():
    sizes = np.append(np.zeros(900), np.arange(1, 101))
    given = sizes[shuffle_by_size(sizes, 0)]
    assert (np.ceil(given / 10) == np.ceil(sizes / 10)).all() and (given != sizes)[900:].mean() > 0.7
