import openpyxl
import pandas as pd
import pytest

from tests.index_funds import INDEX, give_holdings, index_fund


def test_the_files_have_the_warehouses_rows(funds, tmp_path):
    for name in ("orders.csv", "book.xlsx"):
        ended = funds.cli("export", "--out", tmp_path / name)
        assert ended.returncode == 0 and ended.stdout.strip() == str(tmp_path / name)
        assert "has not changed since the orders of 2024-05-30" in ended.stderr
        assert "SYNTHETIC" in ended.stderr and "paris: no orders, since it has no holdings" in ended.stderr
    assert "these orders are old" in funds.cli("export", "--date", "2024-05-30", "--out", tmp_path / "old.csv").stderr
    sheets = pd.read_excel(tmp_path / "book.xlsx", None, engine="openpyxl")
    yearly = ["PAI statement", "Largest investments", "Sector shares"]
    assert list(sheets) == ["Orders", "Weights", "Limits", "Disclosures", "Climate rules", *yearly, "Notes"]

    trades = funds.query("FROM latest_trades JOIN assets USING (ticker) ORDER BY value")
    for orders in (pd.read_csv(tmp_path / "orders.csv", parse_dates=["as_of"]), sheets["Orders"]):
        same = ["as_of", "mandate", "ticker", "name", "shares", "price", "value", "cost"]
        pd.testing.assert_frame_equal(orders[same], trades[same], check_dtype=False, rtol=0, atol=0.00501)
        assert (orders["side"].map({"BUY": 1, "SELL": -1}) * orders["quantity"]).equals(orders["shares"])

    for title, view, key, column in (
        ("Weights", "target_weights", ["ticker"], "weight"),
        ("Limits", "mandate_limits", ["limit_name"], "value"),
        ("Disclosures", "portfolio_metrics", ["portfolio", "metric"], "value"),
    ):
        rows = sheets[title].query("year.isna()") if title == "Disclosures" else sheets[title]
        stored, written = (
            own.set_index(["mandate", *key])[column] for own in (funds.query(f"FROM latest_{view}"), rows)
        )
        assert len(stored) and dict(written) == pytest.approx(
            dict(stored.reindex(written.index, fill_value=0.0)), nan_ok=True
        )
        assert stored.index.isin(written.index).all()
    assert sheets["Weights"].groupby("mandate")["benchmark_weight"].sum().to_list() == pytest.approx([1, 1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--out", "orders.xls"], "must end in .csv"),
        (["--mandate", "pari", "--out", "o.csv"], "Did you mean 'paris'"),
        (["--mandate", "paris", "--out", "o.csv"], "Orders need `holdings`"),
        (["--date", "2024-05-29", "--out", "o.csv"], "There are runs from 2024-05-30 to 2024-05-31"),
    ],
)
def test_a_wrong_request_writes_nothing(funds, options, message):
    ended = funds.cli("export", *options)
    assert ended.returncode == 2 and message in ended.stderr and not (funds.folder / options[-1]).exists()


@pytest.mark.slow
def test_users_text_stays_text(tmp_path):
    texts = ["=1+1", "+SUM(A1)", "@cmd", "http://example.test", "1E5", "TRUE", "a_x0041_b", "Société, “Générale”"]
    fund = index_fund(tmp_path, exclude_worst=0.3)
    give_holdings(fund, INDEX.loc["2024-06-14"], "2024-06-14")
    fund.tables["a.csv"]["name"] = (texts * 8)[:60]
    fund.tables = {name: table.replace("T05", "0005") for name, table in fund.tables.items()}
    fund.settings["mandates"]["=fund"] = fund.settings["mandates"].pop("fund")
    fund.run("2024-06-14")
    assert fund.cli("export", "--out", "book.xlsx").returncode == fund.cli("export", "--out", "o.csv").returncode == 0

    cells = [cell for sheet in openpyxl.load_workbook(tmp_path / "book.xlsx") for row in sheet for cell in row]
    assert not any(cell.data_type == "f" or cell.hyperlink for cell in cells)
    weights = pd.read_excel(tmp_path / "book.xlsx", "Weights", dtype=object, engine="calamine")
    assert (
        set(weights["name"]) == set(texts) and "0005" in set(weights["ticker"]) and set(weights["mandate"]) == {"=fund"}
    )
    orders = pd.read_csv(tmp_path / "o.csv", dtype=str)
    assert set(orders["name"]) == {*(f"'{text}" for text in texts[:3]), *texts[3:]}
