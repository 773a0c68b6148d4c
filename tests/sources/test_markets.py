"""Rates, caps, splits, issuers' holdings, and what the assets mean for a file of prices."""

import numpy as np
import pandas as pd
import pytest

from esgflow.errors import InputError
from esgflow.reference.identity import Asset
from esgflow.sources import Known


@pytest.mark.parametrize(
    ("text", "settings", "pair", "rate"),
    [
        ("Date,USD,JPY,CZK,DKK,\n2024-01-02,1.1,N/A,N/A,N/A,\n", {}, ("USD", "EUR"), 1.1),
        ("observation_date,DEXUSEU\n2024-01-01,\n2024-01-02,1.1\n", {}, ("USD", "EUR"), 1.1),
        ("DATE,DEXJPUS\n2024-01-01,.\n2024-01-02,141\n", {}, ("JPY", "USD"), 141),
        ("DATE,DEXCHUS\n2024-01-02,7.1\n", {}, ("CNY", "USD"), 7.1),
        ("date,currency,rate\n2024-01-02,gbp,0.87\n2024-01-02,EUR,1\n", {"base": "EUR"}, ("GBP", "EUR"), 0.87),
        ("date,currency,base,rate\n2024-01-02,CHF,USD,0.85\n", {}, ("CHF", "USD"), 0.85),
        ("date,currency,rate\n2024-01-02,JPY,0.008\n", {"base": "USD", "inverted": True}, ("JPY", "USD"), 125),
        ("Date,GBP/USD\n2024-01-02,1.27\n", {}, ("USD", "GBP"), 1.27),
    ],
)
def test_a_rate_is_units_of_its_currency_for_one_of_its_base(read, text, settings, pair, rate):
    (row,) = read(text, "fx", **settings).itertuples()
    assert ((row.currency, row.base), row.rate, row.date) == (pair, rate, pd.Timestamp("2024-01-02"))


@pytest.mark.parametrize(
    ("kind", "text", "settings", "said"),
    [
        ("fx", "date,currency,rate\n2024-01-02,GBP,0.87\n", {}, "Set `base`"),
        ("fx", "date,currency,rate\n2024-01-02,GBP,1.15\n", {"base": "EUR"}, "set `inverted` to true"),
        ("fx", "date,currency,rate\n2024-01-02,EURO,1.1\n", {"base": "USD"}, "'EURO' is no known `currency`"),
        ("fx", "date,DEXUSEU\n2024-01-02,0\n", {}, "above zero"),
        ("fx", "date,DEXUSEU\n2024-01-02,1.1\n2024-01-02,1.2\n", {}, "conflicting values"),
        ("assets", "ticker,currency\nA,EUR\nB,Pounds\n", {}, "'Pounds', which is no known currency"),
        ("assets", "ticker,exchange\nA,XLON\nB,XLNO\n", {}, "'XLNO', which is no `exchange`"),
        ("assets", "ticker,exchange\nSAN,XPAR\nSAN,XMAD\n", {}, "two firms or listings: SAN.*`columns`"),
        ("assets", "ticker,lot_size\nA,0.5\n", {}, "`lot_size` is a whole number"),
        ("market_caps", "ticker,date,market_cap\nA,2024-01-31,0\n", {}, "above zero.*`missing_values`"),
        ("splits", "ticker,date,ratio\nA,2024-01-31,-2\n", {}, "new shares for one old"),
        ("benchmark", "ticker,weight\nA,60\nB,37\n", {}, "sum to 97"),
        ("benchmark", "As of 04/05/2023\nticker,weight\nA,1\n", {}, "Set `day_first`"),
        ("macro", "date,A,B\n2024-01-02,1,2\n", {"role": "long_yield"}, "a `role` is for one"),
    ],
)
def test_bad_input_is_named_with_its_setting(read, kind, text, settings, said):
    with pytest.raises(InputError, match=said) as refusal:
        read(text, kind, **settings)
    if said.lower().startswith("set `"):
        assert len(read(text, kind, **settings | refusal.value.proposal))


def test_a_column_of_exchanges_names_is_read_as_far_as_they_are_known(read):
    rows = read("ticker,Exchange,Currency\nA,NASDAQ,usd\nB,London Stock Exchange,GBp\nC,Pink Sheets,\n", "assets")
    assert rows["exchange"].fillna("").to_list() == ["XNYS", "XLON", ""] and "Pink Sheets" in rows.attrs["said"]
    assert rows["currency"].fillna("").to_list() == ["USD", "GBp", ""]


def test_caps_in_pence_become_pounds_and_ratios_may_be_spelt_out(read):
    caps = read("ticker,date,mcap,ccy\nA,2024-01-31,500,GBp\nB,2024-01-31,7,\n", "market_caps", currency="EUR")
    assert caps[["market_cap", "currency"]].to_numpy().tolist() == [[5, "GBP"], [7, "EUR"]]
    assert read("ticker,date,ratio\nA,2024-01-31,3:2\nB,2024-01-31,1-for-10\n", "splits")["ratio"].to_list() == [
        1.5,
        0.1,
    ]


SPDR = """Fund Name:,SPDR Example ETF,,,
Holdings:,As of 05-Apr-2023,,,
,,,,
Name,Ticker,Identifier,Weight,Local Currency
ALPHA INC,AAA,000000001,59.4,USD
BERKSHIRE HATHAWAY INC CL B,BRK.B,000000002,39.6,USD
US DOLLAR,-,999USDZ92,1.1,USD
S+P500 EMINI FUT JUN23,ESM3,ADI2KT8D5,-0.1,USD
,,,,
Past performance is no guide.,,,,
"""
ISHARES = """Fondsposition per,"24.März2022"

Emittententicker,Name,Anlageklasse,Gewichtung (%),Börse
SAN,SANOFI,Aktien,"30,00",Nyse Euronext - Euronext Paris
SAN,SANTANDER,Aktien,"20,00",Bolsa De Madrid
NOVO B,NOVO,Aktien,"20,00",Omx Nordic Exchange Copenhagen A/S
ROG,ROCHE,Aktien,"25,00",SIX Swiss Exchange
EUR,EUR CASH,Geldmarkt,"5,00",-
"""


def test_an_issuers_file_gives_its_stocks_on_the_date_in_its_title(read):
    rows = read(SPDR, "benchmark")
    assert dict(zip(rows["ticker"], rows["weight"], strict=True)) == pytest.approx({"AAA": 0.6, "BRK-B": 0.4})
    assert set(rows["date"]) == {pd.Timestamp("2023-04-05")}


def test_a_local_ticker_goes_by_its_exchange(read):
    rows = read(ISHARES, "benchmark", known=Known())
    assert set(rows["ticker"]) == {"SAN~XPAR", "SAN~XMAD", "NOVO-B", "ROG"} and "`alias`" in rows.attrs["said"]
    assert set(rows["date"]) == {pd.Timestamp("2022-03-24")} and rows["weight"].max() == pytest.approx(30 / 95)
    assets = (
        Asset("SAN.PA", exchange="XPAR"),
        Asset("BSAN", "SAN~XMAD"),
        Asset("NOVO-B.CO"),
        Asset("ROG", exchange="XNYS"),
    )
    known = Known(assets)
    assert set(read(ISHARES, "benchmark", known=known)["ticker"]) == {"SAN.PA", "BSAN", "NOVO-B.CO", "ROG~XSWX"}


@pytest.mark.parametrize("closes", [(100, 102, 26, 27), (25, 25.5, 26, 27)])
@pytest.mark.parametrize("is_listed", [False, True])
def test_a_split_leaves_the_returns_and_the_traded_prices_right_whatever_the_close_allows_for(read, closes, is_listed):
    rows = pd.DataFrame({"ticker": "A", "date": pd.bdate_range("2024-01-02", periods=4), "close": closes})
    text = (rows if is_listed else rows.assign(**{"Stock Splits": [0, 0, 4, 0]})).to_csv(index=False)
    found = read(text, "prices", known=Known(splits=(("A", "2024-01-04", 4.0),) if is_listed else ()))
    np.testing.assert_allclose(found["simple_return"][1:], [0.02, 26 / 25.5 - 1, 27 / 26 - 1])
    assert found["traded_price"].to_list() == [100, 102, 26, 27]


@pytest.mark.parametrize(("kind", "values"), [("prices", [100, 110, 121, 133.1]), ("returns", [0.01, 0.1, 0.1, 0.1])])
def test_a_row_on_a_closed_day_is_counted_and_its_move_is_kept(read, kind, values):
    days = ["2024-05-02", "2024-05-03", "2024-05-06", "2024-05-07"]  # London is closed on the 6th
    text = pd.DataFrame({"ticker": "A", "date": days, kind[:-1]: values}).to_csv(index=False)
    rows = read(text, kind, known=Known((Asset("A", exchange="XLON"),)))
    assert rows["simple_return"][1:].to_list() == pytest.approx([0.1, 0.21]) and "1 row left out" in rows.attrs["said"]
    assert rows["previous_date"].iloc[-1] == pd.Timestamp("2024-05-03")


@pytest.mark.parametrize(
    ("text", "positions"),
    [
        (
            "ticker,shares,price,currency\nA,10,250,GBp\nB,5,900,JPY\nCash,70,,USD\nCash,30,,EUR\n",
            {"A": (10, 250, "GBp"), "B": (5, 900, "JPY"), "CASH (USD)": (70, 1, "USD"), "CASH (EUR)": (30, 1, "EUR")},
        ),
        (
            "ticker,shares,price,value,currency\nA,100,20,2000,EUR\nB,100,900,540,JPY\nCash,,,63,USD\nTotal,,,2603,\n",
            {"A": (100, 20, "EUR"), "B": (100, 900, "JPY"), "CASH": (63, 1, "")},
        ),
    ],
)
def test_holdings_in_several_currencies_need_a_base(read, text, positions):
    rows = read(text, "holdings", known=Known(has_base=True)).fillna({"currency": ""})
    assert {row.ticker: (row.shares, row.price, row.currency) for row in rows.itertuples()} == positions
    with pytest.raises(InputError, match="top-level `currency`"):
        read(text, "holdings", known=Known())


def test_a_listed_split_with_no_ratio_warns_but_a_mostly_blank_column_does_not(read):
    text = "ticker,date,ratio\nA,2024-01-02,4\nB,2024-01-03,\n"
    rows = read(text, "splits", known=Known())
    assert list(rows["ticker"]) == ["A"] and "a split with no ratio" in rows.attrs["said"]
    rows = read(f"{text}B,2024-01-04,\n", "splits", known=Known())
    assert list(rows["ticker"]) == ["A"] and not rows.attrs["said"]


def test_a_total_under_the_assets_is_no_asset(read):
    rows = read("ticker,name,lot_size\nA,Alpha,100\nTOTAL,Total SE,1\nTotal,,101\n", "assets")
    assert set(rows["ticker"]) == {"A", "TOTAL"}
