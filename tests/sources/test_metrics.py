import pandas as pd
import pytest

from esgflow.errors import InputError

EXPECTED = {
    ("AAA", "2023-03-31", "scope1"): 1200.5,
    ("AAA", "2024-03-31", "scope1"): 1100.0,
    ("BBB", "2024-03-31", "scope1"): 0.0,
}
LAYOUTS = {
    "long": ("ticker,year,Scope 1,name\nAAA,2022,1200.5,Aa\nAAA,2023,1100,Aa\nBBB,2022,n/a,Bb\nBBB,2023,0,Bb\n", {}),
    "by field": ("ticker,year,metric,value\nAAA,2022,scope1,1200.5\nAAA,2023,scope1,1100\nBBB,2023,scope1,0\n", {}),
    "years across": ("ticker,2022,2023\nAAA,1200.5,1100\nBBB,,0\n", {"metric": "scope1"}),
    "named years across": ("ticker,scope1_2022,scope1_2023\nAAA,1200.5,1100\nBBB,,0\n", {}),
    "years down": ("year,AAA,BBB\n2022,1200.5,\n2023,1100,0\n", {"metric": "scope1"}),
    "mapped": (
        "Firma;Jahr;CO2 (t)\nAAA;2022;1.200,5\nAAA;2023;1100\nBBB;2023;0\n",
        {"columns": {"ticker": "Firma", "year": "Jahr", "scope1": "CO2 (t)"}},
    ),
}


def values(rows):
    return {(row.ticker, f"{row.known_on:%F}", row.metric): row.value for row in rows.itertuples()}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_rows(read, layout):
    text, settings = LAYOUTS[layout]
    assert values(read(text, "metrics", **settings)) == EXPECTED


def test_flags_and_percentages_under_any_name(read):
    text = "ticker,Tobacco,Women on Board,cik,comment\nAAA,Yes,30%,12,fine\nBBB,false,0.5,13,bad\nCCC,,-,14,\n"
    rows = read(text, "metrics", date="2024-01-31")
    assert {key[::2]: value for key, value in values(rows).items()} == {
        ("AAA", "tobacco"): 1,
        ("BBB", "tobacco"): 0,
        ("AAA", "women_on_board"): 0.3,
        ("BBB", "women_on_board"): 0.5,
    }
    assert "'comment'" in rows.attrs["how"]
    typed = pd.DataFrame({"ticker": ["AAA", "BBB"], "tobacco": [True, False]}).to_parquet()
    assert list(read(typed, "metrics", "m.parquet", date="2024-01-31")["value"]) == [1, 0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ticker,tobacco\nAAA,1\n", "Set `date`"),
        ("ticker,2022,2023\nAAA,1,2\n", "Set `metric`"),
        ("ticker,year,tobacco\nAAA,2022,yes\nBBB,2022,no\nCCC,2022,maybe\n", "holds 'maybe'"),
        ("ticker,year,coal\nAAA,2022,1\nAAA,2022,2\n", "conflicting values for AAA"),
        ("ticker,year,name\nAAA,2022,Aa\n", "no header for metrics"),
    ],
)
def test_what_cannot_be_read_names_its_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, "metrics")


@pytest.mark.parametrize(
    ("name", "metric"), [("scope1_by_year", "scope1"), ("scope 1+2", None), ("scope2_intensity", None)]
)
def test_a_files_name_gives_a_scope_only_if_it_is_plain(read, name, metric):
    text = LAYOUTS["years across"][0]
    if metric:
        assert set(read(text, "metrics", f"{name}.csv")["metric"]) == {metric}
    else:
        with pytest.raises(InputError, match="Set `metric`"):
            read(text, "metrics", f"{name}.csv")


@pytest.mark.parametrize(
    ("column", "settings", "message"),
    [
        ("scope1\nAAA,2022,-5", {}, "cannot be negative"),
        ("oil_revenue\nAAA,2022,12", {}, r"set `multiplier` to \{ oil_revenue = 0.01 \}"),
        ("scope1\nAAA,2022,5", {"multiplier": {"scope": 2}}, "Did you mean 'scope1'"),
    ],
)
def test_impossible_values_are_refused_with_the_setting(read, column, settings, message):
    with pytest.raises(InputError, match=message):
        read(f"ticker,year,{column}\n", "metrics", **settings)


def test_a_mark_for_no_value_is_refused_where_no_other_value_is_near_it(read):
    text = "ticker,year,controversy\nA,2023,1\nB,2023,-999\n"
    with pytest.raises(InputError, match="may stand for no value"):
        read(text, "metrics")
    assert list(read(text, "metrics", missing_values=["-999"])["ticker"]) == ["A"]
    assert len(read(text.replace(",1\n", ",-700\n"), "metrics")) == 2


def test_compustats_date_is_the_end_of_the_period_and_not_the_publication(read):
    rows = read("tic,datadate,revenue\nAAA,2022-12-31,1200\n", "metrics")
    assert values(rows) == {("AAA", "2023-03-31", "revenue"): 1200}
