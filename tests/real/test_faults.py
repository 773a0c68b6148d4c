"""Small inputs that once gave a wrong number with exit 0, each with its right result."""

import shutil

import pytest

from esgflow.errors import InputError
from tests.project import Project

pytestmark = pytest.mark.slow
WORTH, EWBH = "SELECT worth FROM mandate_summary", "FROM backtest_summary WHERE strategy = 'ewbh'"


@pytest.fixture
def fault(real_data, tmp_path):
    return lambda name: Project(shutil.copytree(real_data.parent / "faults" / name, tmp_path / name))


@pytest.mark.parametrize(
    ("name", "stage", "query", "right"),
    [
        ("cash-line-dropped", "mandates", WORTH, 60_284),
        ("stock-named-cash", "mandates", WORTH, 102_436),
        ("last-price-100x", "mandates", "SELECT count(*) FROM trades WHERE ticker = 'BBB' OR abs(value) > 1e5", 0),
        ("rounding-breaks-limits", "mandates", "SELECT count(*) FROM mandate_limits WHERE traded_is_met", 3),
        ("rounding-breaks-limits", "mandates", "SELECT min(shares) FROM trades", -1.9),
        ("limits-miss-their-target", "mandates", "SELECT sum(weight) FROM target_weights WHERE ticker < 'C'", 0.05),
        ("zero-risk-score", "ingest", "SELECT max(esg) FROM esg_ratings", 82),
        ("weekend-rows", "backtest", f"SELECT annual_return {EWBH}", -0.2815),
        ("delisting-column-ignored", "backtest", f"SELECT total_return {EWBH}", -0.089167),
        ("part-month", "ingest", "SELECT year(max(date)) FROM monthly_returns", 2023),
        ("ticker-reused", "regress", "SELECT max(estimate) FROM factor_loadings WHERE term = 'mkt_rf'", 1.8064),
        (
            "log-returns",
            "ingest",
            "SELECT product(1 + simple_return) - 1 FROM daily_returns WHERE ticker = 'AAA'",
            0.2036,
        ),
        ("ties-in-sort", "sort", "SELECT count(DISTINCT bucket) FROM esg_sorts", 8),
        ("foreign-factors", "regress", "SELECT count(*) FROM stage_runs WHERE reason LIKE '%same sign%'", 1),
    ],
)
def test_the_right_result(fault, name, stage, query, right):
    assert fault(name).run(stages=stage).one(query) == pytest.approx(right, rel=1e-5, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "remedy"),
    [
        ("short-read-as-long", "long-only"),
        ("holdings-dated-by-purchase", "`ignore_columns`"),
        ("utc-daily", "`time_zone`"),
        ("pillar-files", "`pillar`"),
    ],
)
def test_a_refusal_that_leaves_no_warehouse(fault, name, remedy):
    project = fault(name)
    with pytest.raises(InputError, match=remedy):
        project.run(stages="mandates")
    assert not project.warehouse.exists()
