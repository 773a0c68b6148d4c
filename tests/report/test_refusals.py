"""Orders that are old or partial are told in the report, and the export refuses them."""

import html
import re

import pytest

from esgflow.errors import RunFailed
from tests.index_funds import CLOSES, INDEX, give_holdings, index_fund
from tests.markets import as_traded

MID_MONTH = "2024-06-14"


def actions(fund):
    """Each action's text by its title, from `esgflow report`."""
    assert fund.cli("report", "--out", "page.html").returncode == 0
    found = re.findall(
        r'<div class="action \w+">\s*<h3>(.*?)</h3>(.*?)</div>', (fund.folder / "page.html").read_text(), re.S
    )
    return {html.unescape(title): html.unescape(re.sub("<.*?>", "", text)) for title, text in found}


@pytest.mark.slow
def test_old_orders_are_not_passed_off_as_tonights(tmp_path):
    fund = index_fund(tmp_path, exclude_worst=0.3)
    give_holdings(fund, INDEX.loc[MID_MONTH], MID_MONTH)
    fund.settings["mandates"]["tight"] = {"objective": "track", "exclude_worst": 0.3, "max_tracking_error": 1e-4}
    fund.settings["mandates"]["monthly"] = {"objective": "track", "start": "2024-04-30", "rebalance": "monthly"}
    fund.tables["p.parquet"] = fund.tables["p.parquet"].query("date <= @MID_MONTH")
    fund.run(MID_MONTH)
    titles = list(actions(fund))
    assert titles[0] == "tight: no weights and no orders, since its limits conflict" and not any(
        "monthly" in t for t in titles
    )
    assert "esgflow run --date 2024-05-31" in (tmp_path / "page.html").read_text()

    refused = fund.cli("export", "--out", "orders.csv")
    assert refused.returncode == 1 and "tight has no result (infeasible)" in refused.stderr
    assert not (tmp_path / "orders.csv").exists()
    assert fund.cli("export", "--mandate", "fund", "--out", "orders.csv").returncode == 0

    whole, fund.tables["h.csv"] = fund.tables["h.csv"], "ticker,shares\nT00,lots\n"
    refused = fund.cli("export", "--mandate", "fund", "--out", "stale.csv")
    assert refused.returncode == 1 and "changed since the run: h.csv" in refused.stderr
    assert (
        "changed since the run: h.csv"
        in fund.cli("export", "--mandate", "fund", "--date", MID_MONTH, "--out", "o.csv").stderr
    )
    fund.tables["h.csv"], fund.settings["mandates"]["fund"]["max_weight"] = whole, 0.1
    assert "the settings of fund" in fund.cli("export", "--mandate", "fund", "--out", "stale.csv").stderr
    del fund.settings["mandates"]["fund"]["max_weight"]
    assert not (tmp_path / "stale.csv").exists()

    with pytest.raises(RunFailed):
        fund.run_as_scheduled("2024-06-17 22:30")
    assert "2024-06-17 is late" in actions(fund)["This report is out of date"]
    refused = fund.cli("export", "--mandate", "fund", "--out", "late.csv")
    assert refused.returncode == 1 and f"pass --date {MID_MONTH}" in refused.stderr
    assert fund.cli("export", "--mandate", "fund", "--expect-date", MID_MONTH, "--out", "late.csv").returncode == 1
    assert fund.cli("export", "--mandate", "fund", "--date", MID_MONTH, "--out", "late.csv").returncode == 0
    assert (tmp_path / "late.csv").read_text() == (tmp_path / "orders.csv").read_text()


@pytest.mark.slow
def test_half_of_the_holdings_and_a_third_of_the_next_prices_stop_the_export(tmp_path):
    fund = index_fund(tmp_path, exclude_worst=0.3)
    give_holdings(fund, INDEX.loc[MID_MONTH], MID_MONTH)
    prices, whole = fund.tables["p.parquet"], fund.tables["h.csv"]
    fund.tables["p.parquet"] = prices[prices["date"] <= MID_MONTH]
    fund.run("2024-06-13")
    fund.tables["h.csv"] = whole[:30]
    assert "Check that their file is whole" in actions(fund.run())["fund: the holdings have shrunk"]
    refused = fund.cli("export", "--out", "orders.csv")
    assert refused.returncode == 1 and "their file is whole" in refused.stderr

    fund.tables["h.csv"] = whole
    assert fund.run().cli("export", "--out", "orders.csv").returncode == 0
    is_early = (prices["date"] == "2024-06-17") & (prices["ticker"] < "T20")
    fund.tables["p.parquet"] = prices[(prices["date"] <= MID_MONTH) | is_early]
    assert "newer prices for 20 stocks, up to 2024-06-17" in actions(fund.run())["This report is out of date"]
    assert fund.cli("export", "--out", "orders.csv").returncode == 1


@pytest.mark.slow
def test_a_skipped_mandates_stage_needs_action(tmp_path):
    fund = index_fund(tmp_path).run("2023-01-31", "mandates,report")
    assert "fund: no weights and no orders" in (fund.warehouse / "reports/2023-01-31.html").read_text()
    assert "was skipped" in actions(fund)["fund: no weights and no orders"]


@pytest.mark.slow
def test_orders_are_not_exported_once_the_benchmark_is_another(tmp_path):
    fund = index_fund(tmp_path)
    fund.tables["p.parquet"] = as_traded(CLOSES.loc[:MID_MONTH])
    give_holdings(fund, INDEX.loc["2023-06-30"], MID_MONTH)
    assert fund.run().cli("export", "--out", "o.csv").returncode == 0
    fund.settings["benchmark"] = "equal"
    refused = fund.cli("export", "--out", "later.csv")
    assert refused.returncode == 1 and "benchmark" in refused.stderr and not (tmp_path / "later.csv").exists()
