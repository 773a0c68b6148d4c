"""An account meets each kind of event once, over a year's end on which two of its markets are closed."""

import pytest

from tests.twin.life import Life, judge


@pytest.mark.slow
def test_an_account_is_never_in_breach_untold_and_its_record_is_the_true_one(tmp_path):
    life = Life(seed=1, count=31)
    project = life.live(tmp_path)
    outcome = judge(life, project)
    assert outcome["adjust"] >= 6 and outcome["hold"] >= 3
    causes = " ".join(project.query("FROM mandate_alerts WHERE kind = 'adjustment'")["message"])
    assert all(cause in causes for cause in ("overdrawn", "max_cash", "banned", "unfinished"))
