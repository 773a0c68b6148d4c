import pandas as pd
import pytest

from esgflow.config import load_config
from esgflow.errors import InputError
from esgflow.market.loading import _readings, ingest
from esgflow.market.market import Market
from tests.project import DAY, Project, assert_same_results
from tests.sources.tables import scores

PILLARS = ["environmental", "social", "governance"]


@pytest.fixture
def two_files(tmp_path):
    files = {"p1.csv": "date,A\n2020-01-02,10\n2020-01-03,11\n", "p2.csv": "date,A\n2020-01-03,5.5\n2020-01-06,6.6\n"}
    return Project(tmp_path, {"sources": [{"kind": "prices", "path": "p*.csv"}]}, files)


def returns(project):
    return (
        project.run(stages="ingest", accept_loss=True)
        .query("FROM daily_returns ORDER BY date")["simple_return"]
        .to_list()
    )


@pytest.mark.slow
def test_returns_never_cross_downloads_and_an_unchanged_file_is_not_parsed_again(two_files, monkeypatch):
    assert returns(two_files) == pytest.approx([0.1, 0.2])
    two_files.tables["p2.csv"] = "date,A\n2020-01-03,2.75\n2020-01-06,3.3\n2020-01-07,3.3\n"  # after a split
    assert returns(two_files) == pytest.approx([0.1, 0.2, 0])
    assert "restated" not in two_files.stages()["summary"]["ingest"]
    monkeypatch.delattr(_readings, "read_file")
    assert len(returns(two_files)) == 3


def test_given_returns_span_holidays_but_a_gap_is_no_zero_return(tmp_path):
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


@pytest.mark.slow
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


@pytest.mark.slow
def test_a_rating_lapses_after_24_months(project):
    project.tables["ratings_a.csv"] = project.tables["ratings_a.csv"].query("period_end <= '2021-12-31'")
    project.backfill("2024-03-28", "2024-04-01", "shadow_rate")
    rated = project.query("SELECT DISTINCT as_of::VARCHAR FROM shadow_rates WHERE provider = 'synthetic_a'")
    assert rated.values.tolist() == [["2024-03-28"]]


@pytest.mark.slow
def test_returns_isins_and_a_file_per_pillar_give_the_same_results(project):
    other, stages = project.twin("other"), "sort,regress,shadow_rate"
    assets, ratings = other.tables["assets.csv"], other.tables.pop("ratings_a.csv")
    isins = "US" + assets["ticker"].str[3:].str.zfill(10)
    other.tables["assets.csv"], isin_of = assets.assign(isin=isins), dict(zip(assets["ticker"], isins, strict=True))
    prices = other.closes()
    other.tables["prices.parquet"] = prices.pct_change().rename(columns=isin_of).reset_index()
    other.settings["sources"][0]["kind"] = "returns"
    del other.settings["sources"][1]
    for pillar in ("esg", *PILLARS):
        wide = ratings.pivot(index="period_end", columns="ticker", values=pillar).rename(columns=isin_of)
        other.tables[f"{pillar}.csv"] = wide.reset_index()
        source = {"kind": "ratings", "provider": "synthetic_a", "path": f"{pillar}.csv", "pillar": pillar}
        other.settings["sources"].append(source)
    assert_same_results(project.run(DAY, stages), other.run(DAY, stages), 1e-9)


@pytest.mark.slow
def test_monthly_prices_alone_run_the_monthly_stages(project):
    monthly, prices = project.twin("monthly"), project.tables["prices.parquet"]
    firsts = prices["date"].dt.to_period("M").dt.start_time
    monthly.tables["prices.parquet"] = prices.groupby([firsts, "ticker"])["adj_close"].last().reset_index()
    stages = monthly.run("2024-05-31", "var,regress,optimize,backtest").stages()
    assert sorted(stages.index[stages["status"] == "skipped"]) == ["backtest", "optimize", "scenarios"]
    assert stages["reason"]["scenarios"] == "needs daily prices"
    assert_same_results(monthly, project.run("2024-05-31", "var,regress"), 1e-8)


def test_each_check_lands_in_data_issues_and_status(project):
    tables = project.tables
    ratings = tables["ratings_a.csv"]
    ratings.loc[ratings["period_end"] >= "2022", "esg"] *= 0.3
    ratings.loc[0, "social"], ratings.loc[1, "ticker"] = 140, "syn002"
    tables["factors.csv"].iloc[:, 1:] /= 100
    project.settings["sources"][3]["unit"] = "percent"  # without it they are refused
    tables["DGS10.csv"] = tables["DGS10.csv"][:-30]
    found = project.run(DAY, "ingest").query("SELECT check_name, ticker FROM data_issues ORDER BY 1").fillna("")
    assert dict(found.values) == {
        **dict.fromkeys(("identity", "scale_break", "stale_source", "unit"), ""),
        "score_range": "SYN001",
        "unmatched_rating": "syn002",
        "lookalike": "SYN002",
    }
    shown = project.cli("status")
    assert shown.returncode == 0 and all(name in shown.stdout for name in found["check_name"])


@pytest.mark.slow
def test_rows_that_a_file_drops_are_reported_unless_they_end_a_whole_history(two_files, monkeypatch):
    del two_files.tables["p2.csv"]
    two_files.tables["p1.csv"] = "date,A\n2020-01-02,10\n2020-01-03,11\n2020-01-06,22\n2020-01-07,1\n"
    returns(two_files)
    two_files.tables["p1.csv"] = "date,A\n2020-01-03,11\n2020-01-06,22\n"
    assert len(returns(two_files)) == 3 and "2 stored rows are no longer" in two_files.stages()["reason"]["ingest"]
    two_files.tables["p1.csv"] = "date,A\n2020-01-02,10\n2020-01-03,11\n2020-01-06,22\n"
    assert returns(two_files) == pytest.approx([0.1, 1])
    two_files.tables["p1.csv"] = "date,A\n2020-01-03,11\n2020-01-06,22\n"
    two_files.settings["sources"][0]["missing_rows"] = "withdraw"
    returns(two_files)
    assert two_files.one("SELECT min(date) FROM price_history") == pd.Timestamp("2020-01-03")
    monkeypatch.delattr(ingest, "TableUpdate")  # unchanged files are not compared again
    returns(two_files)


@pytest.mark.slow
def test_a_traded_price_goes_with_its_restatement_or_its_misreading(two_files):
    def traded():
        returns(two_files)
        return two_files.query("FROM price_history ORDER BY date")["traded_price"].dropna().to_list()

    two_files.tables = {"p1.csv": "date,close\n2020-01-02,10\n2020-01-03,11\n"}
    assert traded() == [10, 11]
    two_files.settings["sources"][0]["adjusted"] = True
    assert traded() == [11]
    two_files.tables["p1.csv"] = "date,close\n2020-01-02,10\n2020-01-03,9\n2020-01-06,8\n"
    assert traded() == [8]
    two_files.tables["p1.csv"] += "2020-01-07,7\n"
    assert traded() == [8, 7]


@pytest.mark.slow
def test_an_undated_list_builds_a_history_that_new_identifiers_leave_alone(two_files):
    listed = {"kind": "ratings", "provider": "p", "path": "list.csv", "date": "2018-06-30"}
    two_files.settings["sources"] += [listed, {"kind": "assets", "path": "assets.csv"}]
    two_files.tables |= {"list.csv": "ticker,esg\nA,50\n", "assets.csv": "ticker,alias\nA,a\n"}
    returns(two_files)
    two_files.tables["list.csv"], listed["date"] = "ticker,esg\nA,60\nX1,70\n", "2019-06-30"
    returns(two_files)
    two_files.tables["assets.csv"] += "B,X1\n"
    returns(two_files)
    rows = two_files.query("SELECT ticker, esg FROM esg_ratings ORDER BY ALL")
    assert rows.values.tolist() == [["A", 50], ["A", 60], ["B", 70]]


def test_a_month_is_neither_compounded_twice_nor_finished_by_another_frequency(two_files):
    days = pd.bdate_range("2024-04-30", "2024-07-10")
    two_files.tables = {
        "p1.csv": pd.DataFrame({"date": days, "A": 1.01 ** pd.RangeIndex(len(days)).to_numpy()}),
        "p2.csv": "date,B\n2024-05-01,1\n2024-06-01,2\n2024-07-01,3\n",
        "p3.csv": "date,A\n2024-06-01,1.5\n",
    }
    two_files.settings["sources"] = [{"kind": "prices", "path": f"p{number}.csv"} for number in (1, 2, 3)]
    two_files.settings["sources"][2]["frequency"] = "monthly"
    rows = two_files.run(stages="ingest").query("SELECT ticker, month(date) FROM monthly_returns ORDER BY ALL")
    assert rows.values.tolist() == [["A", 5], ["B", 6], ["B", 7]]


@pytest.mark.slow
def test_a_month_has_a_return_exactly_when_its_gap_is_filled_whatever_came_before(tmp_path):
    rows = pd.DataFrame({"date": pd.bdate_range("2023-06-28", "2023-08-02"), "A": 0.001, "B": 0.0, "C": 0.0})
    hole = rows["date"] == "2023-07-12"
    project = Project(tmp_path, {"sources": [{"kind": "returns", "path": "r.csv"}]})
    july = []
    for version in (rows[~hole][:15], rows.assign(A=rows["A"].mask(hole)), rows):
        project.tables["r.csv"] = version
        july.append(project.run(stages="ingest", accept_loss=True).one("SELECT count(*) FROM monthly_returns"))
    assert july == [0, 2, 3]
    assert project.one("SELECT max(simple_return) FROM monthly_returns") == pytest.approx(1.001**21 - 1)


@pytest.mark.slow
def test_a_rolling_file_beside_a_fixed_history_loses_nothing_even_to_a_new_reader(two_files, monkeypatch):
    returns(two_files)
    two_files.tables["p2.csv"] = "date,A\n2020-01-06,1\n2020-01-07,1.3\n"
    returns(two_files)
    monkeypatch.setattr(_readings, "READER_REVISION", 99)
    assert returns(two_files) == pytest.approx([0.1, 0.2, 0.3])
    assert "restated" not in two_files.stages()["summary"]["ingest"]
    two_files.tables["p2.csv"] = "date,A\n2020-01-07,1\n2020-01-08,1.4\n"
    assert returns(two_files) == pytest.approx([0.1, 0.2, 0.3, 0.4])


def test_rated_firms_with_no_prices_are_one_line_with_a_count(two_files):
    two_files.settings["sources"].append({"kind": "ratings", "provider": "lseg", "path": "r.csv"})
    two_files.tables["r.csv"] = scores([50] * 300, date="2019-06-30")
    assert two_files.run(stages="ingest").query("FROM data_issues")["message"].str[:29].to_list() == [
        "300 firms rated by lseg match"
    ]


def test_files_of_one_pillar_each_are_told_to_say_so_and_risks_add_up_across_them(two_files):
    risks = {"environmental": 15, "social": 16, "governance": 12}
    two_files.tables |= {f"{pillar}.csv": f"ticker,2018\nA,{risk}\n" for pillar, risk in risks.items()}
    source = {"kind": "ratings", "provider": "sustainalytics", "path": "*[le].csv"}
    two_files.settings["sources"].append(source)
    with pytest.raises(InputError, match="give each a source with `pillar`"):
        returns(two_files)
    two_files.settings["sources"][1:] = [source | {"path": f"{pillar}.csv", "pillar": pillar} for pillar in risks]
    two_files.run(stages="ingest")
    assert Market.published(two_files.warehouse, load_config(two_files.config)).ratings["esg"].to_list() == [57]
