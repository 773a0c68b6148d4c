import pandas as pd
import pytest

from esgflow.errors import InputError
from esgflow.tasks import _readings
from tests.project import DAY, Project, assert_same_results

PILLARS = ["environmental", "social", "governance"]


@pytest.fixture
def two_files(tmp_path, server):
    files = {"p1.csv": "date,A\n2020-01-02,10\n2020-01-03,11\n", "p2.csv": "date,A\n2020-01-03,5.5\n2020-01-06,6.6\n"}
    return Project(tmp_path, {"sources": [{"kind": "prices", "path": "p*.csv"}]}, files)


def returns(project):
    return project.run(stages="ingest").query("FROM daily_returns ORDER BY date")["simple_return"].to_list()


def test_returns_never_cross_downloads_and_an_unchanged_file_is_not_parsed_again(two_files, monkeypatch):
    assert returns(two_files) == pytest.approx([0.1, 0.2])
    two_files.tables["p2.csv"] = "date,A\n2020-01-03,2.75\n2020-01-06,3.3\n2020-01-07,3.3\n"  # after a split
    assert returns(two_files) == pytest.approx([0.1, 0.2, 0])
    assert "restated" not in two_files.stages()["summary"]["ingest"]
    monkeypatch.delattr(_readings, "read_file")
    assert len(returns(two_files)) == 3


def test_given_returns_span_holidays_but_a_gap_is_no_zero_return(tmp_path, server):
    days = pd.bdate_range("2023-01-03", "2024-02-29").drop(["2023-09-04", "2024-01-01", "2024-01-15"])
    rows = pd.DataFrame({"date": days[(days < "2023-05-08") | (days > "2023-05-19")], "A": 0.001})
    files = {f"{year}.csv": part for year, part in rows.groupby(rows["date"].dt.year)}
    project = Project(tmp_path, {"sources": [{"kind": "returns", "path": "20*.csv"}]}, files).run(stages="ingest")
    months = project.query("FROM monthly_returns").set_index("date")["simple_return"]
    assert len(months) == 13 and "2023-05-31" not in months and months["2024-01-31"] == pytest.approx(1.001**21 - 1)
    assert "A before 2023-05-22" in project.one("SELECT message FROM data_issues")


def test_files_that_disagree_are_both_named(two_files):
    two_files.tables["p2.csv"] = "date,A\n2020-01-02,10\n2020-01-03,12\n"
    with pytest.raises(InputError, match=r"Conflicting simple_return for A 2020-01-03.*p1\.csv.*p2\.csv"):
        returns(two_files)


def test_a_restated_rating_is_a_new_version_with_the_same_known_on(project):
    project.run(DAY, "ingest").tables["ratings_a.csv"].loc[0, "esg"] = 1.5
    versions = project.run(DAY, "ingest").query("""
        FROM history.esg_ratings QUALIFY count(*) OVER (PARTITION BY provider, ticker, known_on) > 1
        ORDER BY ingested_at
    """)
    assert len(versions) == versions["ingested_at"].nunique() == 2 and versions["esg"][1] == 1.5
    assert (
        project.one("SELECT count(*) FROM esg_ratings") == project.one("SELECT count(*) FROM history.esg_ratings") - 1
    )


def test_a_rating_lapses_after_24_months(project):
    project.tables["ratings_a.csv"] = project.tables["ratings_a.csv"].query("period_end <= '2021-12-31'")
    project.backfill("2024-03-28", "2024-04-01", "shadow_rate")
    rated = project.query("SELECT DISTINCT as_of::VARCHAR FROM shadow_rates WHERE provider = 'synthetic_a'")
    assert rated.values.tolist() == [["2024-03-28"]]


def test_returns_isins_and_a_file_per_pillar_give_the_same_results(project):
    other, stages = project.twin("other"), "sort,regress,shadow_rate"
    assets, ratings = other.tables["assets.csv"], other.tables.pop("ratings_a.csv")
    isins = "US" + assets["ticker"].str[3:].str.zfill(10)
    other.tables["assets.csv"], isin_of = assets.assign(isin=isins), dict(zip(assets["ticker"], isins, strict=True))
    prices = other.tables["prices.parquet"].pivot(index="date", columns="ticker", values="adj_close")
    other.tables["prices.parquet"] = prices.pct_change().rename(columns=isin_of).reset_index()
    other.settings["sources"][0]["kind"] = "returns"
    del other.settings["sources"][1]
    for pillar in ("esg", *PILLARS):
        wide = ratings.pivot(index="period_end", columns="ticker", values=pillar).rename(columns=isin_of)
        other.tables[f"{pillar}.csv"] = wide.reset_index()
        source = {"kind": "ratings", "provider": "synthetic_a", "path": f"{pillar}.csv", "pillar": pillar}
        other.settings["sources"].append(source)
    assert_same_results(project.run(DAY, stages), other.run(DAY, stages), 1e-9)


def test_monthly_prices_alone_run_the_monthly_stages(project):
    monthly, prices = project.twin("monthly"), project.tables["prices.parquet"]
    firsts = prices["date"].dt.to_period("M").dt.start_time
    monthly.tables["prices.parquet"] = prices.groupby([firsts, "ticker"])["adj_close"].last().reset_index()
    stages = monthly.run("2024-05-31", "var,regress,optimize,backtest").stages()
    assert sorted(stages.index[stages["status"] == "skipped"]) == ["backtest", "optimize", "scenarios"]
    assert stages["reason"]["scenarios"] == "needs daily prices"
    assert_same_results(monthly.run("2024-05-31", "var,regress"), project.run("2024-05-31", "var,regress"), 1e-8)


def test_each_check_lands_in_data_issues_and_status(project):
    tables = project.tables
    ratings = tables["ratings_a.csv"]
    ratings.loc[ratings["period_end"] >= "2022", "esg"] *= 0.3
    ratings.loc[0, "social"], ratings.loc[1, "ticker"] = 140, "NOBODY"
    tables["factors.csv"].iloc[:, 1:] /= 100
    tables["DGS10.csv"] = tables["DGS10.csv"][:-30]
    found = project.run(DAY, "ingest").query("SELECT check_name, ticker FROM data_issues ORDER BY 1").fillna("")
    assert dict(found.values) == {
        **dict.fromkeys(("scale_break", "stale_source", "unit"), ""),
        "score_range": "SYN001",
        "unmatched_rating": "NOBODY",
    }
    shown = project.cli("status")
    assert shown.returncode == 0 and all(name in shown.stdout for name in found["check_name"])
