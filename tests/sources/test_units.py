"""What a header, a column of units or a file's other splits say about a number's size."""

import numpy as np
import pandas as pd
import pytest

from esgflow.reference.splits import simple_ratio
from esgflow.sources import Known, Refusal
from tests.markets import long, walks

DAYS = pd.bdate_range("2024-01-02", periods=80)
CLOSES = walks(["A", "B"], 100, 3, DAYS)


def metrics(read, headers, values, **settings):
    rows = read(f"ticker,year,{headers}\nA,2023,{values}\n", "metrics", **settings)
    return {row.metric: (pytest.approx(row.value), row.currency) for row in rows.fillna("").itertuples()}


@pytest.mark.parametrize(
    ("header", "metric", "value", "currency"),
    [
        ("Revenue (MSEK)", "revenue", 8, "SEK"),
        ("Revenue (TEUR)", "revenue", 0.008, "EUR"),
        ("Revenue (kDKK)", "revenue", 0.008, "DKK"),
        ("Revenue (Mrd. €)", "revenue", 8000, "EUR"),
        ("Revenue (US$m)", "revenue", 8, "USD"),
        ("Revenue (EURm)", "revenue", 8, "EUR"),
        ("Revenue (INR crore)", "revenue", 80, "INR"),
        ("Revenue (restated)", "revenue", 8, ""),
        ("EVIC (CHF '000)", "evic", 0.008, "CHF"),
        ("Scope 1 (metric tons CO2e)", "scope1", 8, ""),
        ("Scope 1 (MtCO2e)", "scope1", 8e6, ""),
        ("Scope 1 (Mt CO2e)", "scope1", 8e6, ""),
        ("Scope 1 (mtCO2e)", "scope1", 8, ""),
        ("Scope 1 \uff08kt\uff09", "scope1", 8000, ""),
        ("Coal revenue \uff08\uff05\uff09", "coal_revenue", 0.08, ""),
        ("Scope 1 (Gg)", "scope1", 8000, ""),
        ("Scope 2 (market-based)", "scope2", 8, ""),
        ("Scope 1 (tCO2e)", "scope1", 8, ""),
        ("Scope 1 Emissions (metric tons)", "scope1", 8, ""),
        ("Scope 2 (ktCO2e)", "scope2", 8000, ""),
        ("Scope 3 (Mt CO2e)", "scope3", 8e6, ""),
        ("Scope 1 (Mio t)", "scope1", 8e6, ""),
        ("Scope 1 (m tCO2e)", "scope1", 8e6, ""),
        ("Scope 1 (MMT CO2e)", "scope1", 8e6, ""),
        ("Scope 1 (t/USD m)", "scope_1_t_usd_m", 8, ""),
        ("Scope 1 intensity", "scope_1_intensity", 8, ""),
        ("Revenue (Mrd EUR)", "revenue", 8000, "EUR"),
        ("Revenue (USD m)", "revenue", 8, "USD"),
        ("revenue_eur_bn", "revenue", 8000, "EUR"),
    ],
)
def test_a_header_gives_its_size_and_currency(read, header, metric, value, currency):
    assert metrics(read, header, 8) == {metric: (value, currency)}


def test_a_percentage_a_multiplier_and_pence_are_converted_on_entry(read):
    assert metrics(read, "Coal revenue (%)", 0.5) == {"coal_revenue": (0.005, "")}
    assert metrics(read, "scope1", 0.5, multiplier=1000) == {"scope1": (500, "")}
    assert metrics(read, "Sales ('000)", 0.5, currency="GBp") == {"revenue": (0.000005, "GBP")}


def test_a_columns_own_currency_beats_its_rows(read):
    found = metrics(read, "currency,Revenue (m),EVIC (USD m),Debt (EUR m)", "CNY,1,2,3")
    assert found == {"revenue": (1, "CNY"), "evic": (2, "USD"), "debt": (3, "EUR")}


def test_unknown_words_in_brackets_are_a_question_that_a_setting_answers(read):
    with pytest.raises(Refusal, match=r"'cwt'.*`multiplier`"):
        metrics(read, "Scope 1 (cwt)", 8)
    assert metrics(read, "Scope 1 (cwt)", 8, multiplier={"scope1": 0.05}) == {"scope1": (0.4, "")}
    assert metrics(read, "Scope 1 (cwt)", 8, columns={"scope1": "Scope 1 (cwt)"}) == {"scope1": (8, "")}


def test_a_whole_scope_wins_over_its_parts_and_two_parts_are_added_up(read):
    assert metrics(read, "Scope 3 (upstream),Scope 3 (t)", "1,5")["scope3"] == (5, "")
    assert metrics(read, "Scope 3 (downstream),Scope 3 (upstream kt)", "1,5")["scope3"] == (5001, "")
    with pytest.raises(Refusal) as refusal:
        metrics(read, "Scope 2 (market-based),Scope 2 (location-based)", "1,5")
    assert metrics(read, "Scope 2 (market-based),Scope 2 (location-based)", "1,5", **refusal.value.proposal)[
        "scope2"
    ] == (5, "")


@pytest.mark.parametrize(
    "text",
    [
        "date,currency,Nominal,rate\n2024-01-02,JPY,100,0.58\n",
        "date,100 JPY\n2024-01-02,0.58\n",
        "date,currency,unit,rate\n2024-01-02,JPY100,CHF,0.58\n",
    ],
)
def test_a_rate_may_be_for_a_hundred(read, text):
    assert read(text, "fx", base="CHF", inverted=True)["rate"].to_list() == pytest.approx([100 / 0.58])


@pytest.mark.parametrize(
    ("given", "exact"),
    [(0.333, 1 / 3), (0.6667, 2 / 3), (1 / 0.3333, 3), (0.0333, 1 / 30), (1.03, 1.03), (0.95, 0.95), (0.001, 0.001)],
)
def test_a_rounded_ratio_is_a_simple_fraction(given, exact):
    assert simple_ratio(given) == pytest.approx(exact, rel=1e-12)


def test_a_spin_offs_ratio_is_no_simple_fraction():
    assert [simple_ratio(ratio) for ratio in (1.253, 1.281, 1.061, 1.324, 0.9535)] == [None] * 5


def split_closes(read, splits, as_traded, **settings):
    closes = CLOSES.copy()
    for ticker, row, ratio in splits if as_traded else ():
        closes.loc[: DAYS[row - 1], ticker] *= ratio
    known = Known(splits=tuple((ticker, f"{DAYS[row]:%F}", ratio) for ticker, row, ratio in splits))
    rows = read(long(closes, "close").to_csv(index=False), known=known, **settings)
    return rows.pivot(index="date", columns="ticker", values="simple_return")[1:].to_numpy()


@pytest.mark.parametrize("as_traded", [True, False])
def test_a_small_split_goes_by_the_files_large_one_or_by_the_setting(read, as_traded):
    right, small = CLOSES.pct_change()[1:].to_numpy(), ("A", 30, 1.05)
    np.testing.assert_allclose(split_closes(read, [small, ("B", 50, 2)], as_traded), right, atol=1e-12)
    np.testing.assert_allclose(split_closes(read, [small], as_traded, adjusted=not as_traded), right, atol=1e-12)
    with pytest.raises(Refusal, match=r"A on 2024-02-13.*`adjusted`"):
        split_closes(read, [small], as_traded)


def test_a_column_that_is_mapped_as_the_value_keeps_the_unit_in_its_header(read):
    text, columns = "ticker,year,Emissions (kt)\nAAA,2022,1.5\n", {"value": "Emissions (kt)"}
    assert read(text, "metrics", metric="scope1", columns=columns)[["metric", "value"]].values.tolist() == [
        ["scope1", 1500]
    ]
