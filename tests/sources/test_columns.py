"""Columns, headers and values that change what a file means."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

from esgflow.errors import InputError
from esgflow.reference.raters import UNKNOWN, rater_named
from tests.markets import long
from tests.sources.tables import DAYS, MONTHS, csv, scores, walk


def returns(rows):
    return rows["simple_return"].dropna().to_list()


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("close,return\n100,\n51,0.02\n52.02,0.02\n51,-0.0196", [0.02, 0.02, -0.0196]),
        ("price,ret\n100,\n51,2\n52.02,2\n51,-1.96", [0.02, 0.02, -0.0196]),
        ("PRC,RET\n-10,C\n11,0.1\n0,-99\n12.1,0.1", [0.1, 0.1]),
        ("prccd,ajexdi,trfd\n100,2,1\n51,1,1\n50,1,1.02", [0.02, 0]),
        ("close,splitFactor\n100,1\n51,2\n52.02,2", [0.02, 0.02]),
        ("adj_close,dlret\n10,\n11,-0.5", [-0.45]),
        ("adj_close,DelRet\n10,\n11,\n,-1", [0.1, -1]),
        ("ret,dlret\n0.1,\n,-0.3\n", [0.1, -0.3]),
        ("ret,dlret\n0.1,S\n-0.3,-0.3\n", [0.1, -0.3]),
        ("ln_return\n0.1", [np.expm1(0.1)]),
        ("Return (%)\n0.1", [0.001]),
    ],
)
def test_a_column_beside_the_price_shapes_the_return(read, content, expected):
    lines = content.strip().split("\n")
    dated = "".join(f"{date},{line}\n" for date, line in zip(["date", *DAYS.date], lines, strict=False))
    assert returns(read(dated)) == pytest.approx(expected)


def test_an_adjusted_price_wins_over_a_return_but_their_difference_is_told(read):
    rows = read("date,adj_close,return\n2020-01-02,10,\n2020-01-03,11,0.08\n")
    assert returns(rows) == pytest.approx([0.1]) and rows.attrs["found"] == ["header"]


def test_log_returns_by_their_setting(read):
    prices = walk(DAYS)
    logs = csv(np.log(prices).diff())
    assert returns(read(logs, "returns", log_returns=True)) == pytest.approx(returns(read(csv(prices))))


@pytest.mark.parametrize("header", ["permno", "GVKEY", "PermID"])
def test_a_permanent_identifier_parts_firms_and_joins_renamed_ones(read, header):
    lines = ["1,A,10", "1,A,11", "2,A,90", "2,A,99", "3,OLD,20", "3,,22", "3,NEW,11"]
    days = [*DAYS[:4], *DAYS[:3]]
    rows = read(f"date,{header},ticker,price\n" + "".join(f"{d:%F},{x}\n" for d, x in zip(days, lines, strict=True)))
    found = rows.dropna(subset="simple_return").round({"simple_return": 9}).groupby("ticker")["simple_return"].agg(list)
    assert found.to_dict() == {"A": [0.1], "A~1": [0.1], "NEW": [0.1, -0.5]} and rows.attrs["found"] == ["identity"]


def test_rows_without_a_ticker_go_by_their_isin_or_are_counted(read):
    content = "year,ticker,isin,esg\n2020,A,X1,50\n2021,,X1,51\n2020,,X2,52\n2020,B,,53\n2020,,,54\n"
    rows = read(content, "ratings")
    assert rows["ticker"].to_list() == ["A", "A", "X2", "B"] and "1 row left out: no identifier" in rows.attrs["said"]


@pytest.mark.parametrize(
    "name",
    [
        *(f"BRK/B {code} Equity" for code in ("US", "UN", "UW", "UQ", "UR", "UA", "UF", "UP", "UV")),
        *(
            "BRKb.N",
            "BRKb.O",
            "BRKb.P",
            "BRKb.K",
            "BRKb.A",
            "BRK.B-US",
            "brk-b.us",
            "NYSE:BRK.B",
            "XNYS:BRK.B",
            "BRK B",
        ),
    ],
)
def test_every_us_exchange_code_goes(read, name):
    rows = read(f"ticker,year,esg\n{name},2020,50\nIBM.N,2020,50\nVOD LN Equity,2020,50\n", "ratings")
    assert rows["ticker"].to_list() == ["BRK-B", "IBM", "VOD LN Equity"]


@pytest.mark.parametrize(
    "form", ["ESG{}", "{}_ESG", "ESG Score ({})", "esg.{}", "FY{} ESG Score", "X{}", "ESG {}-12-31", "31Dec{} ESG"]
)
def test_a_header_is_a_field_and_a_date_in_any_order_and_spelling(read, form):
    headers = [form.format(2019), form.format(2020), form.format(2020).replace("ESG", "Social"), "size2020"]
    has_pillar = "ESG" in form
    content = f"Name,Ticker,{','.join(headers[: 2 + has_pillar])},size2020\nAlder,A,41,42{',43' * has_pillar},9\n"
    rows = read(content, "ratings", provider="lseg")
    assert rows["esg"].to_list() == [41, 42]
    assert rows["known_on"].dt.strftime("%F").to_list() == ["2020-03-31", "2021-03-31"]
    assert rows["social"].count() == has_pillar and "'size2020'" in rows.attrs["how"]


def test_a_long_file_of_fields(read):
    content = "ticker,date,Feld,Zahl\n" + "".join(
        f"A,{day},{field},{value}\n"
        for day, *values in (("2020-01-02", 10, 20, 7), ("2020-01-03", 11, 22, 8))
        for field, value in zip(("TRI", "PX_LAST", "Beta"), values, strict=True)
    )
    rows = read(content, columns={"field": "Feld", "value": "Zahl", "price": "TRI"})
    assert rows[["price", "traded_price"]].values.tolist() == [[10, 20], [11, 22]]
    assert "2 left out: other fields ('Beta')" in rows.attrs["how"]


def test_codes_in_the_identifier_give_prices_too(read):
    rows = read("Code,2020-01-31,2020-02-29\nX1(RI),100,110\nX1(P),10,10.5\nX1(MV),7,8\n")
    assert rows[["ticker", "price", "traded_price"]].values.tolist() == [["X1", 100, 10], ["X1", 110, 10.5]]


@pytest.mark.parametrize(
    ("provider", "cell", "score"),
    [
        *[("LSEG ESG", "B+", 850 / 12), ("Thomson Reuters", 61, 61), ("MSCI ESG Research", 6.1, 61)],
        *[
            ("Morningstar Sustainalytics", 21, 79),
            ("S&P Global", 61, 61),
            ("Bloomberg", 6.1, 61),
            ("bloomberg", 61, 61),
        ],
        *[("ISS ESG", "C+", 550 / 12), ("ISS", 2.5, 50), ("iss", 61, 61), ("FTSE Russell", 3.5, 70)],
        *[
            ("Moody's", 61, 61),
            ("Vigeo Eiris", 61, 61),
            ("moodys", "CIS-2", 70),
            ("RepRisk", 21, 79),
            ("CDP", "A-", 81.25),
        ],
    ],
)
def test_the_common_raters_by_their_usual_names(read, provider, cell, score):
    rows = read(scores([cell, "NR"]), "ratings", provider=provider)
    assert rows["esg"].to_list() == [pytest.approx(score)] and "assumed" not in rows.attrs["how"]


def test_any_other_provider_is_told_which_way_was_assumed(read):
    assert rater_named("sustainalytics_inverted") is UNKNOWN
    assert "assumed to be 0-100, higher is better" in read(scores([50]), "ratings", provider="p").attrs["said"]


def test_a_year_in_a_date_column_is_a_period_and_no_publication(read):
    assert read(scores([50], date="2020"), "ratings")["known_on"][0] == pd.Timestamp("2021-03-31")


def test_zeros_and_rounding_at_the_end_of_a_scale(read):
    content = scores([20, 0, 30])
    assert read(content, "ratings", provider="sustainalytics")["esg"].to_list() == [80, 70]
    assert read(content, "ratings", scale="risk").attrs["found"] == ["impossible_zero"]
    assert read(content, "ratings", scale="risk", missing_values=[0])["esg"].to_list() == [80, 70]
    assert read(content, "ratings", provider="reprisk").attrs["found"] == []
    assert read(scores([-1e-15, 1 + 1e-12]), "ratings", scale="0-1")["esg"].to_list() == [0, 100]


def test_a_zero_is_missing_only_in_a_series_that_cannot_reach_it(read):
    series = {"INDPRO": [0, 101, 102, 101.5, 103], "TB3MS": [0.05, 0.02, 0, 0.01, 0.03], "USREC": [0, 1, 1, 0, 0]}
    rows = read(csv(pd.DataFrame(series | {"T10Y2Y": [0.5, 0.2, 0, -0.1, 0.3]}, MONTHS[:5].rename("date"))), "macro")
    assert rows.groupby("series").size().to_dict() == {"INDPRO": 4, "T10Y2Y": 5, "TB3MS": 5, "USREC": 5}


def test_a_unit_holds_for_any_rate_but_not_for_a_known_level(read):
    rows = read("date,MYRATE,Consumer Price Index,PE10\n2020-01-01,2,250,30\n", "macro", unit="percent")
    assert dict(rows[["series", "value"]].values) == {"MYRATE": 0.02, "CPI": 250, "CAPE": 30}


def test_further_factors_are_stored_under_their_names(read):
    wide = read("date,Mkt-RF,ST Rev,Source\n202001,1,-2,x\n202002,-1,2,x\n", "factors")
    by_row = read(
        "date,factor,value\n202001,Mkt-RF,1\n202002,Mkt-RF,-1\n202001,ST Rev,-2\n202002,ST Rev,2\n", "factors"
    )
    assert wide["factor"].to_list() == by_row["factor"].to_list() == ["mkt_rf", "mkt_rf", "st_rev", "st_rev"]
    with pytest.raises(InputError, match="like prices"):
        read(csv(walk(MONTHS)), "factors")


def test_a_wide_benchmark_either_way_round(read):
    weights = pd.DataFrame({"A": [60, 100], "B": [40, None]}, MONTHS[:2].rename("date"))
    for content in (csv(weights), weights.T.to_csv(), csv(long(weights, "weight"))):
        assert sorted(read(content, "benchmark")["weight"]) == [0.4, 0.6, 1]


def test_bare_serials_in_a_1904_workbook(read):
    rows, new, old = [["date", "A"], [43465, 10], [43466, 11]], openpyxl.Workbook(), xlwt.Workbook()
    new.epoch, old.dates_1904, sheet = openpyxl.utils.datetime.CALENDAR_MAC_1904, True, old.add_sheet("a")
    for number, row in enumerate(rows):
        new.active.append(row)
        for column, cell in enumerate(row):
            sheet.write(number, column, cell)
    for book in (new, old):
        book.save(stream := io.BytesIO())
        assert read(stream.getvalue())["date"][0] == pd.Timestamp("2023-01-01")
