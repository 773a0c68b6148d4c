"""A preview decides as the stage does, and loads only what it uses."""

import pytest

from esgflow.tasks.preview import preview_mandate
from tests.imports import COMMAND_LINE, loaded_by
from tests.index_funds import INDEX, give_holdings, index_fund, with_carbon

DAY = "2024-06-28"
SLOW_TO_IMPORT = {"arch", "cvxpy", "scipy.stats"}
OF_OTHER_STAGES = {"matplotlib", "plotly", "prefect", "sklearn", "statsmodels"}


@pytest.fixture(scope="module")
def level(tmp_path_factory):
    """A fund with holdings, whose carbon path does not fall."""
    settings = {"start": "2024-05-31", "rebalance": "monthly", "carbon_yearly_cut": 0}
    fund = with_carbon(index_fund(tmp_path_factory.mktemp("level"), **settings))
    give_holdings(fund, INDEX.loc[DAY], DAY)
    return fund.run(DAY, "mandates")


def test_a_preview_keeps_a_level_carbon_path_as_the_stage_does(level):
    found = preview_mandate(level.warehouse, None, "fund", None, {})
    for table, key, column in (("mandate_limits", "limit_name", "bound"), ("target_weights", "ticker", "weight")):
        stored, fresh = (side[table].set_index(key)[column].to_dict() for side in (found.stored, found.fresh))
        assert fresh == stored
    assert "carbon_yearly_cut (intensity)" in set(found.fresh["mandate_limits"]["limit_name"])


@pytest.mark.slow
def test_a_preview_of_an_index_fund_imports_no_library_that_it_does_not_use(level):
    loaded = loaded_by(COMMAND_LINE, *level.command("preview", "fund")[1:])
    assert "numba" in loaded and not loaded & (SLOW_TO_IMPORT | OF_OTHER_STAGES)


@pytest.mark.slow
def test_a_preview_loads_every_blas_before_it_limits_their_threads():
    assert {"numpy", "scipy.linalg"} <= loaded_by("import esgflow.tasks.preview")


@pytest.mark.slow
def test_a_run_imports_no_slow_library_that_its_stages_may_not_need():
    assert not loaded_by("import esgflow.flows.steps") & SLOW_TO_IMPORT


@pytest.mark.slow
def test_a_preview_relaxes_a_climate_rule_as_the_run_does(tmp_path):
    fund = with_carbon(
        index_fund(tmp_path, climate="paris_aligned", carbon_cut=0.95, max_active_weight=0.01, relax=["carbon_cut"])
    )
    summary = fund.run("2024-03-06", "mandates").query("FROM mandate_summary").iloc[0]
    assert summary["status"] == "ok" and "carbon_cut" in summary["relaxed"]
    shown = fund.cli("preview", "fund", "--set", "cost_bps=3")
    assert shown.returncode == 0 and "infeasible" not in shown.stdout
