"""Files as their users saved them."""

import io

import pandas as pd
import pytest

from esgflow.config import Source
from esgflow.errors import InputError
from esgflow.sources.downloads import download
from tests.project import Project

pytestmark = pytest.mark.slow
SCORES = ["esg", "environmental", "social", "governance"]


@pytest.fixture
def layout(real_data, read):
    return lambda name, *kind, **settings: read(
        (real_data / "layouts" / name).read_bytes(), *kind, name=name, **settings
    )


def test_the_workspace_export_gives_the_rows_of_the_tidy_file(layout, read, real_data):
    tidy = read((real_data / "sp500/esg_refinitiv.csv").read_bytes(), "ratings", provider="refinitiv")
    exported = layout("refinitiv_workspace_sp500_10FY.xlsx", "ratings", provider="refinitiv")
    tidy, exported = (rows.set_index(["ticker", "known_on"])[SCORES].sort_index() for rows in (tidy, exported))
    pd.testing.assert_frame_equal(exported, tidy, atol=5.1e-5, rtol=0)
    assert "BRK-B" in exported.index


def test_refinitivs_api(layout):
    rows = layout("refinitiv_api_sp400_yearly.csv", "ratings", provider="refinitiv")
    assert len(rows) == 136 and "1 of the used repeat others" in rows.attrs["how"]
    first = rows.set_index(["ticker", "known_on"]).loc["GWRE", "2015-10-31"]
    assert first[SCORES].to_list() == pytest.approx([13.29366, 0, 27.99515, 4.62214], abs=1e-5)


def test_datastream(layout):
    rows = layout("datastream_wide_name_code.xlsx", "ratings", provider="refinitiv")
    assert rows["ticker"].str.fullmatch(r"[A-Z]{2}\w{10}").all() and rows[SCORES[1:]].notna().any().all()
    assert "repeated_ratings" in rows.attrs["found"]


def test_robecosam_through_bloomberg(layout):
    rows = layout("robecosam_via_bloomberg_daily_wide.xlsx", "ratings", provider="robecosam")
    assert rows["ticker"].nunique() == 60 and rows["esg"].dropna().between(0, 100).all()


def test_msci_letters_need_a_mapping_and_a_date(layout):
    name, columns = "msci_letters_semicolon.csv", {"ticker": "Colonne2", "esg": "Colonne1"}
    with pytest.raises(InputError, match=r"`columns`.*`date`"):
        layout(name, "ratings", provider="msci")
    rows = layout(name, "ratings", provider="msci", columns=columns, date="2023-06-30").set_index("ticker")
    assert len(rows) == 471 and rows.loc["AAPL", ["raw_esg", "esg"]].to_list() == ["BBB", 50]


def test_sustainalytics_risk_scores(layout, real_data):
    name = "sustainalytics_kaggle_sp500_risk.csv"
    rows = layout(name, "ratings", provider="sustainalytics", date="2024-01-31").set_index("ticker")
    headers = ["Total ESG Risk score", "Environment Risk Score", "Social Risk Score", "Governance Risk Score"]
    risks = pd.read_csv(real_data / "layouts" / name, index_col="Symbol")[headers]
    assert len(rows) == 430 and rows.loc["AAPL", SCORES].to_list() == pytest.approx(list(100 - risks.loc["AAPL"]))


def test_yahoos_change_of_scale_is_refused_until_it_is_declared(real_data, tmp_path):
    project, path = Project(tmp_path, {}), real_data / "layouts/yahoo_sustainalytics_sp500_monthly.csv"
    command = ("inspect", path, "--kind", "ratings", "--provider", "sustainalytics", "--format", "csv")
    refused = project.cli(*command)
    assert refused.returncode == 2
    assert 'scale_changes = [{ date = 2020-01-01, scale = "risk", mixed_from = 2019-12-01 }]' in refused.stderr
    change = 'scale_changes=[{date = 2020-01-01, scale = "risk", mixed_from = 2019-12-01}]'
    declared = project.cli(*command, "--set", "scale=0-100", "--set", change)
    assert "warning" not in declared.stderr and "MMM,2014-09-01,73.0" in declared.stdout
    assert ",2019-12-01," not in declared.stdout


@pytest.mark.parametrize(
    ("name", "tickers", "dates"),
    [
        ("yfinance_three_row_multi.csv", 5, 609),
        ("yfinance_history_tz_WBA.csv", 1, 3817),
        ("investing_SP500.csv", 1, 249),
        ("nasdaq_HistoricalData_AAPL.csv", 1, 2515),
    ],
)
def test_daily_prices(layout, name, tickers, dates):
    rows = layout(name)
    assert (rows["ticker"].nunique(), rows["date"].nunique()) == (tickers, dates)
    assert rows["date"].dt.day_of_week.max() == 4 and rows["simple_return"].abs().max() < 0.35


def test_an_empty_download_says_so(layout):
    with pytest.raises(InputError, match="no rows"):
        layout("yfinance_three_row_empty_WBA.csv")


def test_a_real_reply_of_yahoos_chart_service(yahoo, read, real_data, tmp_path):
    yahoo.replies["/v8/finance/chart/AAPL"] = [(200, (real_data / "layouts/yahoo_v8_chart_AAPL.json").read_bytes())]
    download(Source(kind="prices", yahoo=["AAPL"]), "AAPL", tmp_path / "reply")
    assert len(read((tmp_path / "reply").read_bytes())) == 127


def test_monthly_prices_dated_the_first_are_known_at_the_months_end(layout):
    rows = layout("prices_monthly_adj_close_2000_2022.csv")
    assert rows["ticker"].nunique() == 336 and rows["date"].dt.is_month_end.all()


def test_frenchs_industries_give_their_first_table(layout):
    rows = layout("49_Industry_Portfolios_CSV.zip", "returns")
    assert rows["ticker"].nunique() == 49 and rows["simple_return"].min() > -0.9
    assert set(rows["frequency"]) == {"monthly"} and rows["date"].min() == pd.Timestamp("1926-07-31")


def test_freds_dots_are_missing_values(layout, real_data):
    rows = layout("fred_old_header_DGS10.csv", "macro")
    assert len(pd.read_csv(real_data / "layouts/fred_old_header_DGS10.csv")) - len(rows) == 691
    assert rows.iloc[0][["series", "value"]].to_list() == ["DGS10", pytest.approx(0.0406)]


def test_datastreams_years_across_are_a_metric(layout):
    rows = layout("datastream_scope1_years_across.xlsx", "metrics")
    exxon = rows[rows["ticker"] == "US30231G1022"].set_index("dated")["value"]
    assert set(rows["metric"]) == {"scope1"} and exxon["2022-12-31"] == 96e6


def test_issuers_files_and_a_split(layout, real_data):
    us, europe = (
        layout(f"ishares_{name}_holdings.csv", "benchmark").set_index("ticker") for name in ("IVV", "de_EXSA")
    )
    assert (len(us), *us["date"].unique()) == (503, pd.Timestamp("2023-04-06")) and "BRK-B" in us.index
    text = (real_data / "layouts/ishares_IVV_holdings.csv").read_text("utf-8-sig")
    stocks = pd.read_csv(io.StringIO(text[text.index("Ticker,") :]), thousands=",").query("`Asset Class` == 'Equity'")
    values = stocks.set_index("Ticker")["Market Value"]
    assert us["weight"]["AAPL"] == pytest.approx(values["AAPL"] / values.sum())
    assert us["weight"]["AAPL"] == pytest.approx(7.12 / 99.7, abs=1e-4)  # its rounded weight, without the cash
    assert (europe.index.nunique(), *europe["date"].unique()) == (600, pd.Timestamp("2022-02-24"))
    assert europe.index.str.contains("~").sum() == 8
    split = layout("yfinance_split_4063.T.csv", "prices").set_index("date")
    assert split["traded_price"]["2023-03-29"] == 21_030
    assert split["split"].dropna().to_dict() == {pd.Timestamp("2023-03-30"): 5}
