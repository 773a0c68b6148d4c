"""The sorts by medians and by K-means, on groups that are plain to see."""

import numpy as np
import pandas as pd
import pytest

from esgflow.models.common import PILLARS
from esgflow.models.sorts import bucket_returns, sort_stocks

MONTHS = pd.date_range("2000-01-31", periods=240, freq="ME")
CORNERS = np.array([[e, s, g] for e in (20, 80) for s in (30, 70) for g in (45, 55)])


@pytest.mark.parametrize("method", ["simple", "kmeans"])
def test_eight_plain_groups_are_found_and_ranked_by_score(method):
    scores = np.repeat(CORNERS, 5, axis=0) + np.random.default_rng(0).normal(0, 0.3, (40, 3))
    year = pd.DataFrame(scores, [f"T{i:02d}" for i in range(40)], ["environmental", "social", "governance"])
    sort = sort_stocks([year.iloc[5:], year], method)
    assert list(sort.members) == list(np.repeat(range(8, 0, -1), 5))
    returns = pd.DataFrame(0.01, MONTHS[:2], year.index).assign(T00=[0.06, np.nan])
    assert list(bucket_returns(sort, returns)[8]) == pytest.approx([0.02, 0.01])


@pytest.mark.parametrize("top", [False, True])
def test_a_tie_at_the_median_goes_to_the_side_that_is_nearest_to_half(top):
    scores = pd.DataFrame(np.random.default_rng(0).uniform(0, 100, (200, 3)), columns=PILLARS)
    scores["environmental"] = np.where(np.arange(200) < (120 if top else 80), 90.0, 10.0)
    sort = sort_stocks([scores], "simple")
    assert len(sort.scores) == 8 and set(sort.scores["environmental"]) == {10, 90}
