import gzip
import io
import zipfile

import pandas as pd
import pytest

from esgflow.errors import InputError
from esgflow.sources.formats import unpack

PRICES = "date,ticker,adj_close\n2020-01-02,A,10\n2020-01-03,A,11\n"


def days(column):
    return column.dt.strftime("%F").to_list()


def test_the_adjusted_close_gives_returns_and_the_close_is_the_traded_price(read):
    rows = read("Date,Close,Adj Close\n2020-01-02,100,50\n2020-01-03,null,null\n2020-01-06,60,55\n", name="msft.csv")
    assert rows[["ticker", "traded_price"]].values.tolist() == [["MSFT", 100], ["MSFT", 60]]
    assert rows["simple_return"][1] == pytest.approx(0.1) and days(rows["previous_date"][1:]) == ["2020-01-02"]
    assert read(PRICES)["traded_price"].fillna(0).to_list() == [0, 11]
    assert read(PRICES.replace("adj_", "")).attrs["found"] == ["unadjusted_close"]


def test_a_monthly_row_belongs_to_its_month_end(read):
    rows = read("date,A\n2020-01-01,10\n2020-02-01,11\n2020-03-01,12\n")
    assert days(rows["date"]) == ["2020-01-31", "2020-02-29", "2020-03-31"] and set(rows["frequency"]) == {"monthly"}


@pytest.mark.parametrize(
    ("header", "cell", "settings", "known_on"),
    [
        ("published", "2020-02-10", {}, "2020-02-10"),
        ("period_end", "2019-12-31", {}, "2020-03-31"),
        ("year", "2019", {}, "2020-03-31"),
        ("year", "2019", {"lag_months": 6}, "2020-06-30"),
        ("period_end,published", "2019-12-31,2020-07-01", {}, "2020-07-01"),
        ("date", "2019-12-31", {}, "2019-12-31"),
        ("date", "2019-12-31", {"date_is": "period_end"}, "2020-03-31"),
        ("date", "2019-12-31", {"provider": "refinitiv"}, "2020-03-31"),
        ("date", "2019-12-31", {"provider": "refinitiv", "date_is": "published"}, "2019-12-31"),
        ("name", "Acme", {"date": "2021-05-05"}, "2021-05-05"),
    ],
)
def test_when_a_rating_is_known(read, header, cell, settings, known_on):
    assert days(read(f"ticker,{header},esg\nA,{cell},50\n", "ratings", **settings)["known_on"]) == [known_on]


@pytest.mark.parametrize(
    ("cell", "settings", "score"),
    [
        ("0.57", {"scale": "0-1"}, 57),
        ("5.7", {"provider": "msci"}, 57),
        ("20", {"provider": "sustainalytics"}, 80),
        ("2", {"scale": "0-10", "better": "lower"}, 80),
        ("BBB", {"provider": "msci"}, 50),
        ("AAA", {"provider": "reprisk"}, 95),
        ("B+", {"provider": "refinitiv"}, 850 / 12),
        ("20", {"scale_changes": [{"date": "2020-01-01", "scale": "risk"}]}, 80),
        ("20", {"scale_changes": [{"date": "2020-02-01", "scale": "risk"}]}, 20),
    ],
)
def test_scales_map_to_0_100_and_keep_the_raw_value(read, cell, settings, score):
    rows = read(f"ticker,published,esg\nA,2020-01-31,{cell}\n", "ratings", **settings)
    assert rows[["esg", "raw_esg"]].values.tolist() == [[pytest.approx(score), cell]]


def test_frenchs_file_gives_its_first_table_in_decimals_a_month_late(read):
    content = "Made from a database\r\r,Mkt-RF,RF,\r202001, -0.11,0.13,\r202002,-99.99,-999,\r202003,2,0.1,\r\r"
    rows = read(content + " Annual Factors \r,Mkt-RF,RF\r2020,23.66,0.45\r\rCopyright", "factors")
    assert rows["value"].to_list() == pytest.approx([-0.0011, 0.02, 0.0013, 0.001])
    assert days(rows["known_on"][:2]) == ["2020-02-29", "2020-04-30"]


def test_macro_units_and_publication_lags(read):
    rows = read("DATE,GS10,CPIAUCSL\n2020-01-01,1.76,259\n2020-02-01,1.5,259.2\n", "macro").groupby("series").first()
    assert rows["value"].to_list() == [259, 0.0176] and days(rows["known_on"]) == ["2020-02-29", "2020-02-03"]
    shiller = read("Date,P,D,E,CAPE\n2020.09,1,1,1,30\n2020.1,1,1,1,31\n2020.11,1,1,1,32\n", "macro")
    assert days(shiller["date"]) == ["2020-09-30", "2020-10-31", "2020-11-30"]
    table = "% Year, Month, Anomaly, Unc., Annual\n2020 1 {} 0.1 9\n2020 2 1.7 0.1 9\n"
    assert read(table.format(1.5) + table.format(8), "macro")["value"].to_list() == [1.5, 1.7]


def test_spellings_of_one_listing_give_one_ticker(read):
    names = ["BRKb.N", "BRK/B US Equity", "BRK.B", "AAPL.OQ", "AAPL UW Equity", "VOD.L", "US0378331005"]
    rows = read("ticker,year,esg\n" + "".join(f"{name},2020,50\n" for name in names), "ratings")
    assert sorted(rows["ticker"]) == ["AAPL", "BRK-B", "US0378331005", "VOD.L"]


def test_benchmark_weights_may_be_percentages(read):
    for weights in ("A,60%\nB,40%", "A,60\nB,40", "A,0.6\nB,0.4"):
        assert read(f"ticker,weight\n{weights}", "benchmark")["weight"].to_list() == [0.6, 0.4]


@pytest.mark.parametrize(
    ("content", "kind", "message"),
    [
        (PRICES + "2020-01-06,A,0\n", "prices", "A on 2020-01-06: row 4, column 'adj_close' holds '0'"),
        (PRICES + "2020-01-03,A,12\n", "prices", "conflicting values for A 2020-01-03: row 3.*'11'.*row 4.*'12'"),
        (PRICES + "2020-01-06,A,twelve\n", "prices", "row 4, column 'adj_close' holds 'twelve', which is not a"),
        (PRICES + "2020-13-45,A,12\n", "prices", "row 4, column 'date' holds '2020-13-45', which is not a date"),
        (PRICES + "2020-01-06,A,1,200.5\n", "prices", "row 4 has more cells than the header"),
        (PRICES + "2020-01-06,,12\n" * 2, "prices", "row 4, column 'ticker' holds '', which is no identifier"),
        ("date,A\n01/02/2020,1\n01/03/2020,2\n", "prices", "ambiguous.*`day_first`"),
        ("date;A\n2020-01-02;1.234\n", "prices", "ambiguous.*`decimal`"),
        ("date,A\n2020-01-03,1\n2020-01-10,2\n2020-01-17,2\n", "prices", "7 days apart.*`frequency`"),
        (PRICES.replace("A", "Ä").encode("cp1252"), "prices", "not UTF-8.*`encoding`"),
        ("date,ticker,return\n2020-01-02,A,-3.5\n", "returns", "`unit`"),
        ("ticker,esg\nA,50\n", "ratings", "no dates. Set `date`"),
        ("ticker,year,esg\nA,2020,0.5\n", "ratings", "no score is above 1.*`scale`"),
        ("Firma,Note\nA,50\n", "ratings", "among Firma, Note. Set `columns`"),
        ("ticker,weight\nA,0.5\nB,0.4\n", "benchmark", "sum to 0.9, not to 1 or 100"),
        ("<html><body>Sign in</body></html>", "prices", "a web page"),
        ("", "prices", "empty"),
        (b"PK\x03\x04 cut short", "prices", "cannot be unpacked"),
        (b"PAR1 cut short", "prices", "not a readable table"),
    ],
)
def test_a_refusal_names_the_file_the_place_and_the_remedy(read, content, kind, message):
    with pytest.raises(InputError, match=rf"^input\.csv.*{message}"):
        read(content, kind)


def test_a_column_mapping_reads_an_unknown_layout(read):
    columns = {"ticker": "Firma", "esg": "Note", "published": "Stand"}
    rows = read("Stand;Firma;Note\n31.01.2020;A;50,5\n", "ratings", columns=columns)
    assert rows[["ticker", "known_on", "esg"]].values.tolist() == [["A", pd.Timestamp("2020-01-31"), 50.5]]


def test_the_limits(read, monkeypatch):
    with pytest.raises(InputError, match="50,001 columns, and the limit is 50,000"):
        read("date" + ",A" * 50_000 + "\n")
    with pytest.raises(InputError, match="50,001 assets, and the limit is 50,000"):
        read("date,ticker,price\n" + "".join(f"2020-01-02,T{number},1\n" for number in range(50_001)))
    monkeypatch.setattr(unpack, "MAX_BYTES", 100_000)
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", "0" * 200_000)
    for packed in (stream.getvalue(), gzip.compress(b"0" * 200_000)):
        with pytest.raises(InputError, match="larger than the limit"):
            read(packed)


@pytest.mark.parametrize(
    ("kind", "header"),
    [
        *[("ratings", "date,AAPL,ENV,SOC"), ("prices", "date,AAPL,LOW,OPEN"), ("prices", ",AAPL,DAY,MSFT")],
        *[("ratings", "date,E,G,S"), ("prices", "DAY,LOW,OPEN,TIME"), ("returns", "date,DAY,E,LOW")],
    ],
)
def test_tickers_that_look_like_headers_stay_tickers(read, kind, header):
    cells = "0.01,-0.02,0.03" if kind == "returns" else "51,52,53"
    rows = read(f"{header}\n2020-01-02,{cells}\n2020-01-03,{cells}\n", kind, provider="p")
    assert sorted(set(rows["ticker"])) == header.split(",")[1:]


def test_an_unused_column_that_may_be_the_publication_date_is_reported(read):
    assert read("ticker,year,esg,First released\nA,2021,20,2022-10-15\n", "ratings").attrs["found"] == ["header"]


def test_days_on_which_other_assets_have_returns_are_a_gap(read):
    rows = read("date,A,B,C\n2024-05-06,0.01,0,0\n2024-05-07,,0,0\n2024-05-08,0.01,0,0\n", "returns")
    assert rows.attrs["found"] == ["gap"] and rows["previous_date"][1].day == 7


def test_full_width_letters_name_the_same_asset(read):
    assert set(read("ticker,date,price\n\uff21,2020-01-02,1\nA,2020-01-03,2\n")["ticker"]) == {"A"}


def test_a_column_that_is_read_as_a_pillar_keeps_the_direction_in_its_header(read):
    text, columns = "ticker,published,Risk Score\nAAA,2023-01-02,21\nBBB,2023-01-02,34\n", {"esg": "Risk Score"}
    with pytest.raises(InputError, match="sounds like a risk"):
        read(text, "ratings", provider="own", pillar="environmental", columns=columns)
