"""Issuers' own files against the real assets, and small files that once reached the wrong firm."""

import shutil
import tomllib

import pandas as pd
import pytest

from esgflow.reference.venues import venue_named
from tests.in_memory import MemoryProject
from tests.project import Project, settings_at

pytestmark = pytest.mark.slow


@pytest.fixture
def odd(real_data):
    return real_data.parent / "faults" / "identity"


def two_continents(real_data, folder, index, **settings):
    sources = settings_at(real_data / "world.toml")["sources"][:3]
    sources += [
        {"kind": "prices", "path": str(real_data / "sp500/prices.parquet"), "currency": "USD"},
        {"kind": "assets", "path": str(real_data / "sp500/assets.csv")},
        {"kind": "benchmark", "name": "index", "path": str(real_data / "layouts" / index), **settings},
    ]
    return MemoryProject(folder, {"currency": "EUR", "sources": sources, "mandates": {"fund": {"objective": "track"}}})


def test_a_european_index_buys_no_american_stock(real_data, tmp_path):
    fund = two_continents(real_data, tmp_path, "ishares_de_EXSA_holdings.csv", date="2020-12-01")
    held = set(fund.run("2020-12-30", "mandates").query("FROM target_weights")["ticker"])
    assert len(held) > 50 and held <= set(pd.read_csv(real_data / "world/assets.csv")["ticker"])
    assert fund.one("SELECT count(*) FROM mandate_alerts WHERE kind = 'benchmark'") == 1


def test_a_global_index_reaches_its_own_stocks_and_no_others(real_data, tmp_path):
    path = real_data / "layouts/ishares_ACWI_holdings.csv"
    lines = path.read_text("utf-8-sig").splitlines()
    header = next(number for number, line in enumerate(lines) if line.startswith("Ticker"))
    rows = pd.read_csv(path, skiprows=header, keep_default_na=False).query("`Asset Class` == 'Equity'")
    assert [name for name in set(rows["Exchange"]) if not venue_named(name)] == []

    sql = two_continents(real_data, tmp_path, path.name).market().tables.sql
    weights = sql.execute("FROM benchmark_weights").df()
    assert len(weights) == len(rows) == 2292 and (weights["weight"] > 0).sum() > 2270

    # Independently of the resolver: by the letters and digits of the ticker, and the country of the exchange.
    def bare(tickers):
        return tickers.str.replace(r"\W", "", regex=True).str.lstrip("0")

    world = pd.read_csv(real_data / "world/assets.csv")
    countries = {"CH": "Swiss", "GB": "London", "JP": "Tokyo", "DE": "Xetra", "FR": "Paris", "NL": "Amsterdam"}
    countries |= {"ES": "Madrid", "IT": "Italiana", "SE": "Omx Nordic$", "DK": "Copenhagen"}
    countries |= {"NO": "Oslo", "BE": "Brussels", "PT": "Lisbon"}
    places = [
        (ticker, ticker.rpartition(".")[0], countries[country])
        for ticker, country in world[["ticker", "country"]].values
    ]
    american = sql.execute("SELECT DISTINCT ticker FROM price_history UNION SELECT ticker FROM assets").df()["ticker"]
    places += [
        (ticker, ticker, "^(?:New York|NASDAQ$|Cboe BZX|Nyse Mkt)") for ticker in set(american) - set(world["ticker"])
    ]
    roots, values = bare(rows["Ticker"]), rows["Market Value"].str.replace(",", "").astype(float)
    expected = {}
    for ticker, local, exchange in places:
        own = (roots == bare(pd.Series([local]))[0]) & rows["Exchange"].str.contains(exchange)
        if own.any():
            expected[ticker] = values[own].sum() / values.sum()
    reached = weights[weights["ticker"].isin([ticker for ticker, *_ in places])]
    assert len(expected) > 500 and reached.set_index("ticker")["weight"].to_dict() == pytest.approx(expected)


NAMESAKES = {
    "SELECT ticker, esg FROM esg_ratings": [["7001.T", 82], ["ALP.AX", 15], ["BET.AX", 65]],
    "SELECT identifier FROM identifier_matches WHERE ticker IS NULL": [["DLT"], ["THEG.DE"]],
    "SELECT ticker FROM holdings": [["ALP"], ["GBX"]],
}


@pytest.mark.parametrize(
    ("name", "stage", "right"),
    [
        ("wrong-company", "mandates", {"SELECT ticker FROM target_weights": [["BMW.DE"], ["DTE.DE"], ["SAP.DE"]]}),
        ("namesakes", "benchmarks", NAMESAKES),
        ("share-class", "mandates", {"SELECT min(ticker) FROM target_weights": [["BBB"]]}),
    ],
)
def test_the_right_firm(odd, tmp_path, name, stage, right):
    fund = MemoryProject(shutil.copytree(odd / name, tmp_path / name)).run(stages=stage)
    assert {query: fund.query(f"{query} ORDER BY ALL").values.tolist() for query in right} == right


@pytest.mark.parametrize(
    ("name", "kind", "wanted"),
    [
        ("emini_name", "benchmark", ["NGM,0.015"]),
        ("negative_cash_it", "benchmark", ["AAA,0.6038", "BBB,0.3961"]),
        ("title_date_it", "benchmark", ["2025-05-23,NL0099100024,0.5"]),
        ("rounded_weights", "benchmark", ["DDD,4.1e-05"]),
        ("values_as_weights", "benchmark", ["Alpha Ltd,0.558", "Gamma AG,0.116"]),
        ("invesco", "benchmark", ["2020-07-22,AAA,0.505"]),
        ("topix_cp932", "benchmark", ["2024-04-30,7001,0.6", "101A,0.1"]),
        ("degiro_nl", "holdings", ["US0099100010,10.0", "NL0099100024,200.0", "CASH,590.0"]),
        ("holdings_total_row", "holdings", ["CASH,25000.5", "CCC,15000.0"]),
        ("grade_and_score", "ratings", ["AAA,2023-01-01,87.9", "AAA,2024-01-01,81.9"]),
        ("duplicate_key", "ratings", ["AAA,2023-03-31,33.0"]),
        ("shiller_market", "market", ["SP500,2020-01-31,3007.5"]),
        ("blank_year", "metrics", ["BBB.DE,2023-03-31,scope1,540"]),
        ("targets_list", "metrics", ["US0099100010,2023-12-01,net_zero_committed,1"]),
        ("scope_headers", "metrics", ["scope1,4020000", "scope2,46000"]),
        ("fx_boe", "fx", ["USD,GBP,2024-03-28,1.2511"]),
        ("fx_boc", "fx", ["CAD,EUR,2024-03-25,1.4511"]),
        ("one_column", "assets", ["CCC"]),
        ("isin_code", "assets", ["INE991A01012"]),
        ("caps_undated", "market_caps", ["83000000"]),
        ("caps_zero", "market_caps", ["2022-12-31,850.2"]),
    ],
)
def test_an_odd_file_is_read_as_it_is_or_as_inspect_proposes(odd, tmp_path, name, kind, wanted):
    project, command = (
        Project(tmp_path, {"seed": 0}),
        ("inspect", odd / f"{name}.csv", "--kind", kind, "--format", "csv"),
    )
    ended = project.cli(*command)
    if ended.returncode:
        project.settings = tomllib.loads(ended.stderr[ended.stderr.index("[[sources]]") :])
        ended = project.cli(*command)
    assert ended.returncode == 0 and all(text in ended.stdout for text in wanted), ended.stdout + ended.stderr
