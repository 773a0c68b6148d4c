import pytest

from tests.nights import tiny_fund


@pytest.fixture
def as_flows(project, server):
    """Make each run of the fixture ``project`` a real flow run, on a real Prefect server."""
    project.through_prefect()


@pytest.fixture
def alerting(tmp_path, service):
    """A tiny fund after one good night, whose webhook is the local service."""
    service.replies["/hook"] = [(200, "")]
    fund = tiny_fund(tmp_path)
    fund.settings["operations"]["webhook"] = f"{service.url}/hook"
    return fund.run()
