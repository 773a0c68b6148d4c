"""Which asset a row means, whatever its file calls it."""

import numpy as np
import pandas as pd
import pytest

from esgflow.errors import InputError
from esgflow.reference.currencies import currency_code, whole_currency
from esgflow.reference.exchanges import exchange_code
from esgflow.reference.identity import Asset, Claims, Resolver
from esgflow.reference.identity.numbers import has_bad_check_digit
from esgflow.sources import Known

ASSETS = (
    Asset("ORB", isin="US0001000017", currency="USD", name="Orbit Stores"),
    Asset("ORB.PA", isin="FR0002000021", name="Orbe SA"),
    Asset("LUM-B.CO", exchange="XCSE", name="Lumen A/S", sedol="B0WNLY7"),
    Asset("0042.HK", name="Harbour Works"),
    Asset("TT-A.L", isin="GB0030000043", currency="GBp"),
    Asset("KITE", currency="USD", name="Kite Energy", alias="KT1; KITE~XWAR"),
    Asset("VELO.DE", ric="VELG_p.DE", name="Velo Werke AG"),
    Asset("005000.KS"),
    Asset("RIO3.SA"),
)
KNOWN = Known(ASSETS)


@pytest.mark.parametrize(
    ("claims", "ticker", "basis"),
    [
        (Claims("ORB"), "ORB", "ticker"),
        (Claims("ORB", exchange="Nyse Euronext - Euronext Paris"), "ORB.PA", "ticker and exchange"),
        (Claims("ORB", isin="FR0002000021"), "ORB.PA", "isin"),
        (Claims("ORB FP Equity"), "ORB.PA", "ticker and exchange"),
        (Claims("EPA:X", isin="fr0002000021 "), "ORB.PA", "isin"),
        (Claims("ORB", exchange="EPA"), "ORB.PA", "ticker and exchange"),
        (Claims("ORB", exchange="FP"), "ORB.PA", "ticker and exchange"),
        (Claims("ORB-FR"), "ORB.PA", "ticker and exchange"),
        (Claims("ENXTPA:ORB"), "ORB.PA", "ticker and exchange"),
        (Claims("ORB.XPAR"), "ORB.PA", "ticker and exchange"),
        (Claims("ORB", exchange="The Nasdaq Stock Market LLC"), "ORB", "ticker"),
        (Claims("ORB", exchange="NASDAQ National Market"), "ORB", "ticker"),
        (Claims("ORB.N"), "ORB", "ticker"),
        (Claims("000100001"), "ORB", "cusip"),
        (Claims("X", cusip="100001"), "ORB", "cusip"),
        (Claims("B0WNLY7"), "LUM-B.CO", "sedol"),
        (Claims("3000004"), "TT-A.L", "sedol"),
        (Claims("LUM B", exchange="Omx Nordic Exchange Copenhagen A/S"), "LUM-B.CO", "ticker and exchange"),
        (Claims("LUMb.CO"), "LUM-B.CO", "ticker and exchange"),
        (Claims("42", exchange="Hong Kong Exchanges And Clearing Ltd"), "0042.HK", "ticker and exchange"),
        (Claims("TT.A", exchange="London Stock Exchange", currency="GBP"), "TT-A.L", "ticker and exchange"),
        (Claims("5000", exchange="Korea Exchange (Stock Market)"), "005000.KS", "ticker and exchange"),
        (Claims("RIO3", exchange="XBSP"), "RIO3.SA", "ticker and exchange"),
        (Claims("VELG_p.DE"), "VELO.DE", "ric"),
        (Claims("KT1", isin="FR0002000021"), "KITE", "alias"),
        (Claims("KITE", exchange="Warsaw Stock Exchange"), "KITE", "alias"),
        (Claims("KITE", isin="IE0009000011"), "KITE", "ticker"),
        (Claims("KITE", likely_currency="EUR", country="Ireland"), "KITE", "ticker"),
    ],
)
def test_the_strongest_claim_finds_the_asset(claims, ticker, basis):
    assert KNOWN.resolver.match(claims)[:3] == ("matched", ticker, basis)


@pytest.mark.parametrize(
    ("claims", "status", "proposal"),
    [
        (Claims("KITE", exchange="Xetra"), "contradicted", None),
        (Claims("KITE", currency="EUR"), "contradicted", None),
        (Claims("KITE", isin="AU0009000011"), "contradicted", None),
        (Claims("ORB", isin="AU0009000011"), "contradicted", None),
        (Claims("ORB", exchange="Nasdaq Atlantis"), "contradicted", None),
        (Claims("ORB", exchange="Nasdaq (Baltic)"), "contradicted", None),
        (Claims("ORB", exchange="TSE"), "contradicted", None),
        (Claims("KITE", isin="GB0009000011", name="Kingfisher Tea"), "contradicted", None),
        (Claims("ORB", country="France"), "contradicted", "ORB.PA"),
        (Claims("US0001000017", exchange="Xetra"), "contradicted", None),
        (Claims("VELO"), "unmatched", "VELO.DE"),
        (Claims("Velo Werke", is_name=True), "unmatched", "VELO.DE"),
        (Claims("VW3", name="VELO WERKE PREF"), "unmatched", "VELO.DE"),
        (Claims("KITE.AX"), "unmatched", None),
    ],
)
def test_a_contradiction_or_a_name_makes_no_match(claims, status, proposal):
    found = KNOWN.resolver.match(claims)
    assert (found.status, found.ticker, found.proposal) == (status, None, proposal)


def test_a_firms_number_wins_over_its_exchange_and_another_name_is_a_doubt():
    assert KNOWN.resolver.match(Claims("O1B", isin="US0001000017", exchange="Xetra"), "firm").ticker == "ORB"
    doubted = KNOWN.resolver.match(Claims("KITE", name="Banco Sur"))
    assert doubted.ticker == "KITE" and "Kite Energy" in doubted.note


def test_a_home_isin_beside_a_ticker_may_be_a_receipts_unless_the_names_differ():
    receipt = KNOWN.resolver.match(Claims("KITE", isin="TW0009000011"), "firm")
    assert receipt.ticker == "KITE" and receipt.is_doubtful
    resolver = Resolver([Asset("MRK", exchange="XNYS", name="Merck & Co"), Asset("DTE", name="DTE Energy")])
    assert resolver.match(Claims("MRK", isin="DE0009000011", name="Merck KGaA"), "firm").status == "contradicted"
    assert resolver.match(Claims("DTE", name="Deutsche Telekom")).is_doubtful


def test_two_exchanges_of_one_country_may_each_have_their_own_tickers():
    resolver = Resolver([Asset("000001.SS"), Asset("ABC.TO"), Asset("000002.SZ"), Asset("ABC.NS")])
    rows = ("000001.SZ", "ABC.V", "000002 CH Equity", "ABC.BO")
    assert [resolver.match(Claims(row), "firm").ticker for row in rows] == [None, None, "000002.SZ", "ABC.NS"]


@pytest.mark.parametrize(("header", "cell"), [("Ort", "XPAR"), ("Market", "Paris"), ("Kennung", "FR0002000021")])
def test_a_column_of_exchanges_or_isins_is_told_by_its_cells(read, header, cell):
    assert list(read(f"ticker,weight,{header}\nORB,1,{cell}\n", "benchmark", known=KNOWN)["ticker"]) == ["ORB.PA"]


def test_a_column_of_cities_is_no_column_of_exchanges(read):
    assert list(read("ticker,weight,City\nORB,1,Paris\n", "benchmark", known=KNOWN)["ticker"]) == ["ORB"]


def test_a_stock_that_moves_to_another_exchange_keeps_its_prices(read):
    days = zip(("02", "03", "04"), ("NYSE", "NYSE", "Grey Market"), strict=True)
    text = "ticker,exchange,date,adj_close\n" + "".join(f"A,{place},2024-01-{day},5\n" for day, place in days)
    assert set(read(text)["ticker"]) == {"A"}


def test_a_fund_that_changes_its_currency_contradicts_nothing(read):
    rows = "".join(
        f"2024-0{month}-01,{ticker},{code},50\n"
        for month, code in ((3, "GBP"), (4, "USD"))
        for ticker in ("ORB", "KITE")
    )
    assert set(read(f"date,ticker,currency,weight\n{rows}", "benchmark", known=KNOWN)["ticker"]) == {"ORB", "KITE"}


def test_only_listings_on_two_exchanges_share_an_isin():
    one, other = Asset("DUO.L", isin="GB0030000043"), Asset("DUO.AS", isin="GB0030000043")
    assert Resolver([one, other]).match(Claims("GB0030000043", exchange="XAMS")).ticker == "DUO.AS"
    assert Resolver([one, other]).match(Claims("GB0030000043")).ticker is None
    with pytest.raises(InputError, match="to both"):
        Resolver([one, other._replace(ticker="DUA.L")])


def test_a_bad_check_digit_is_a_warning_and_the_number_still_matches(read):
    right = {"isin": "US0378331005", "cusip": "037833100", "sedol": "0263494"}
    assert not any(has_bad_check_digit(kind, number) for kind, number in right.items())
    assert all(has_bad_check_digit(kind, number[:-1] + "9") for kind, number in right.items())
    assert read("ticker,isin\nA,US0378331009\n", "assets").attrs["found"] == ["check_digit"]
    rows = read("isin,weight\nUS0378331009,1\n", "benchmark", known=Known((Asset("A", isin="US0378331009"),)))
    assert list(rows["ticker"]) == ["A"] and rows.attrs["found"] == ["check_digit"]


def test_a_funds_own_currency_contradicts_nothing_but_the_markets_does(read):
    text = "ticker,weight,Currency\nLUM-B.CO,50,EUR\nKITE,50,EUR\n"
    assert set(read(text, "benchmark", known=KNOWN)["ticker"]) == {"LUM-B.CO", "KITE"}
    rows = read(text.replace("Currency", "Market Currency"), "benchmark", known=KNOWN)
    assert "KITE~EUR" in set(rows["ticker"]) and "identity" in rows.attrs["found"]


def test_a_reporting_currency_claims_nothing(read):
    text = "ticker,year,revenue,currency\nKITE,2021,5,EUR\nORB,2021,7,USD\n"
    assert set(read(text, "metrics", known=KNOWN)["ticker"]) == {"ORB", "KITE"}


def test_columns_name_a_claim_and_ignore_columns_drop_one(read):
    text = "ticker,New code,Exchange,year,esg\nORB,FR0002000021,NYSE,2021,55\n"
    settings = {"kind": "ratings", "provider": "p", "known": KNOWN}
    assert list(read(text, **settings)["ticker"]) == ["ORB"]
    assert list(read(text, **settings, columns={"isin": "New code"})["ticker"]) == ["ORB.PA"]
    assert list(read(text.replace("NYSE", "XASX"), **settings, ignore_columns=["Exchange"])["ticker"]) == ["ORB"]
    with pytest.raises(InputError, match=r"no column 'New cod'.*New code"):
        read(text, **settings, columns={"isin": "New cod"})


@pytest.mark.parametrize(
    "text",
    [
        "ticker,exchange,year,field,value\nORB,XPAR,2021,esg,30\nORB,NYSE,2021,esg,60\n",
        "ticker,exchange,2021\nORB,XPAR,30\nORB,NYSE,60\n",
    ],
)
def test_namesakes_stay_apart_in_every_layout(read, text):
    rows = read(text, "ratings", provider="p", known=KNOWN)
    assert dict(zip(rows["ticker"], rows["esg"], strict=True)) == {"ORB.PA": 30, "ORB": 60}


def test_a_firm_that_has_moved_abroad_stays_one_but_a_namesake_of_the_same_years_does_not(read):
    text = "ticker,isin,year,esg\nKITE,US0009000011,2020,30\nKITE,IE0009000011,{},60\n"
    moved, namesake = (read(text.format(year), "ratings", provider="p", known=KNOWN) for year in (2021, 2020))
    assert list(moved["ticker"]) == ["KITE", "KITE"] and list(namesake["ticker"]) == ["KITE", "KITE~IE0009000011"]


def test_bare_prices_are_reached_from_abroad_only_if_that_is_no_coincidence(read):
    members = [f"E{letter}" for letter in "ABCDEFGHIJ"]
    text = "ticker,exchange,weight\n" + "".join(f"{name},Xetra,10\n" for name in members)
    american = [f"U{letter}" for letter in "ABCDEFGHIJ"]
    for tickers, matched in ((members[:7], 7), (members[:2], 2), ([*american, "EA"], 0), (american + members, 10)):
        rows = read(text, "benchmark", known=Known(tuple(map(Asset, tickers))))
        assert rows["ticker"].isin(tickers).sum() == matched


@pytest.mark.parametrize(("name", "mic"), [("Nasdaq Iceland", "XICE"), ("Nasdaq Dubai", None), ("NASDAQ", "XNYS")])
def test_an_exchange_with_nasdaq_in_its_name_keeps_its_own_calendar(name, mic):
    assert exchange_code(name) == mic


def test_minor_units_and_rare_currencies_are_known():
    units = [whole_currency(currency_code(code)) for code in ("ZAr", "ILs", "KWd", "zar", "MOP")]
    assert units == [("ZAR", 100), ("ILS", 100), ("KWD", 1000), ("ZAR", 1), ("MOP", 1)]
    assert currency_code("EUr") is None


# Each market's country, currency, Yahoo suffix, RIC suffix, Bloomberg code and name in an ETF's file.
MARKETS = [
    ("US", "USD", "", ".N", "UN", "New York Stock Exchange Inc."),
    ("FR", "EUR", ".PA", ".PA", "FP", "Nyse Euronext - Euronext Paris"),
    ("DE", "EUR", ".DE", ".DE", "GY", "Xetra"),
    ("GB", "GBP", ".L", ".L", "LN", "London Stock Exchange"),
    ("CH", "CHF", ".SW", ".S", "SE", "SIX Swiss Exchange"),
    ("SE", "SEK", ".ST", ".ST", "SS", "Nasdaq Omx Nordic"),
    ("HK", "HKD", ".HK", ".HK", "HK", "Hong Kong Exchanges And Clearing Ltd"),
    ("JP", "JPY", ".T", ".T", "JT", "Tokyo Stock Exchange"),
]
STYLES = ("yahoo", "ric", "bloomberg", "isin", "sedol", "ticker and exchange", "ticker and isin")


def share_classes(generator):
    """Sixty firms on twelve roots, so nearly all have namesakes abroad. Some have two classes."""
    rows = []
    for number, place in enumerate(generator.choice(12 * len(MARKETS), 60, replace=False)):
        root, (country, currency, yahoo, ric, code, exchange) = place % 12, MARKETS[place // 12]
        is_numeric = country in ("HK", "JP")
        root = str(700 + root) if is_numeric else "QXZ"[root % 3] + "KLMN"[root // 3] + "R"
        for mark in ("A", "B") if not is_numeric and generator.random() < 0.3 else ("",):
            serial, padded = len(rows) + 1, root.zfill(4) if country == "HK" else root
            ticker = padded + (f"-{mark}" if mark else "") + yahoo
            spellings = {
                "yahoo": ticker,
                "ric": padded + mark.lower() + ric,
                "bloomberg": f"{root}{'/' * bool(mark)}{mark} {code} Equity",
                "local": root + (f" {mark}" if country != "US" and mark else mark),
            }
            numbers = {"isin": f"{country}9{serial:05d}0005", "sedol": f"B{serial:05d}1"}
            facts = {"ticker": ticker, "currency": currency, "exchange": exchange, "name": f"F{number:03d}x Ltd"}
            rows.append(spellings | numbers | facts)
    return pd.DataFrame(rows)


def written_in(style, firms):
    if style.startswith("ticker and"):
        return firms[["local", style.split()[-1]]].rename(columns={"local": "ticker"})
    return firms[[style]].set_axis(["ticker"], axis=1)


@pytest.mark.parametrize("seed", range(12))
def test_no_row_ever_reaches_another_firm(read, seed):
    generator = np.random.default_rng(seed)
    firms = share_classes(generator)
    # The fund lacks many of the firms whose namesakes it has, and says little or much about the others.
    listed = firms[generator.random(len(firms)) < 0.6]
    columns = [["isin", "sedol"], ["exchange"], ["currency"], ["isin", "sedol", "exchange", "currency", "name"]][
        seed % 4
    ]
    known = Known.of(read(listed[["ticker", *columns]].to_csv(index=False), "assets"), has_base=True)
    marks = 20 + np.arange(len(firms)) / 2  # each row's value says which class it is about
    kinds = {
        "ratings": ("esg", {"year": 2021}, {"provider": "p"}),
        "metrics": ("value", {"year": 2021}, {"metric": "mine"}),
        "market_caps": ("market_cap", {"date": "2021-12-31"}, {}),
        "benchmark": ("market_value", {}, {}),
        "holdings": ("shares", {}, {}),
    }
    for (kind, (role, others, settings)), style in zip(kinds.items(), generator.permutation(STYLES), strict=False):
        text = written_in(style, firms).assign(**others, **{role: marks}).to_csv(index=False)
        rows = read(text, kind, known=known, **settings)
        values = rows["weight"] * marks.sum() if kind == "benchmark" else rows[role]
        meant = firms["ticker"].to_numpy()[np.round((values.to_numpy() - 20) * 2).astype(int)]
        is_matched = rows["ticker"].isin(listed["ticker"]).to_numpy()
        assert len(rows) == len(firms), (kind, style)
        assert list(rows["ticker"][is_matched]) == list(meant[is_matched]), (kind, style)
        if "isin" in columns or not style.endswith(("isin", "sedol")):
            assert is_matched.sum() == len(listed), (kind, style)
