import pytest

from esgflow.api import Warehouse
from esgflow.errors import InputError
from esgflow.warehouse.contracts import read_sql


def test_views_come_as_frames_and_filters_are_values_not_sql(finished):
    warehouse = Warehouse(finished.warehouse)
    assert {"frontier", "latest_frontier", "history.frontier"} <= set(warehouse.views()["name"])
    assert len(warehouse.view("latest_frontier", provider="synthetic_a", affinity=0.5)) == 12
    assert len(warehouse.view("allocation_metrics", model="dynamic", esg_floor=None)) == 8
    assert warehouse.view("frontier", provider="'; DROP VIEW frontier; --").empty
    assert warehouse.query("SELECT count(*) FROM frontier WHERE alpha = ?", [0.3]).iloc[0, 0] == 12
    assert warehouse.query("PIVOT frontier ON provider USING count(*) GROUP BY as_of")["synthetic_b"][0] == 24
    with pytest.raises(InputError, match="Did you mean 'frontier'"):
        warehouse.view("frontiers")
    with pytest.raises(InputError, match="Did you mean 'alpha'"):
        warehouse.view("frontier", alfa=0)


@pytest.mark.parametrize("name", read_sql("examples"))
def test_an_example_query_gives_rows(finished, name):
    assert len(finished.query(read_sql("examples")[name]))
