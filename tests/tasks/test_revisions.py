"""Stored results are reused while a stage's `revision` stays. So a change of results must come with a new one."""

import hashlib

import numpy as np
import pytest

from esgflow.engine.stage import ModelStage
from esgflow.tasks.registry import STAGES
from esgflow.warehouse.contracts import contracts

# Each stage's revision, and the hash of its results on the two small projects.
PINNED = {
    "benchmarks": (1, "d4ec69c0"),
    "sort": (3, "c7bf509a"),
    "regress": (3, "b93e53e9"),
    "signals": (1, "3fee6ec8"),
    "var": (2, "39584f9c"),
    "scenarios": (1, "2a870f92"),
    "optimize": (1, "46b607c6"),
    "options": (3, "5810457a"),
    "shadow_rate": (2, "5db948dd"),
    "backtest": (2, "7cb7b6f1"),
    "allocate": (3, "b635d777"),
    "preferences": (3, "971a7b67"),
    "risk": (2, "3520b391"),
    "track_record": (6, "f7bd1b8b"),
    "mandates": (8, "d943b514"),
    "disclosures": (6, "ce46bc46"),
}


def digest(tables):
    """Hash each table's size, and each number's sum to three digits. Another processor may add in another order."""
    facts = []
    for name, rows in tables:
        # The unit-root tests of scores differ in their third digit between the supported versions of the libraries.
        numbers = rows.select_dtypes("floating").filter(regex="^(?!adf_(level|difference)_p_value)").abs()
        sums = numbers.where(np.isfinite(numbers)).sum().round(6)
        facts.append((name, len(rows), {column: f"{total:.2e}" for column, total in sums.items()}))
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:8]


@pytest.mark.parametrize(
    "stage", [stage for stage in STAGES if isinstance(stage, ModelStage)], ids=lambda one: one.name
)
def test_results_change_only_with_the_revision(stage, finished, funds):
    names = [one.name for one in contracts().values() if one.group == stage.name and not one.query]
    tables = [(name, project.query(f"FROM {name}")) for project in (finished, funds) for name in names]
    assert any(len(rows) for _, rows in tables)
    advice = "If its results have changed, raise its `revision`. Then pin both anew."
    assert (stage.revision, digest(tables)) == PINNED.get(stage.name), advice
