"""Each refusal names a setting. The block that `inspect` proposes, pasted as it is, reads the file rightly."""

import datetime as dt
import io
import tomllib
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from typer.testing import CliRunner

from esgflow.cli import app
from esgflow.config import Source
from esgflow.errors import InputError
from tests.markets import long
from tests.sources.tables import DAYS, MONTHS, csv, scores, walk

DAILY, MONTHLY = walk(DAYS), walk(MONTHS)
LAST = DAILY["B"].iloc[-1] / DAILY["B"].iloc[-2] - 1
OLD_AND_NEW = scores([70, 61, 55], date="2019-06-01") + scores([20, 31, 25], date="2020-02-01").split("\n", 1)[1]


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        for row in rows:
            (book[name] if name in book else book.create_sheet(name)).append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def archive():
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as files:
        files.writestr("a.csv", csv(DAILY))
        files.writestr("readme.txt", "Read me")
    return stream.getvalue()


def in_utc(prices, zone):
    return csv(prices.tz_localize(zone).tz_convert("UTC"))


RATED = [["ticker", "year", "esg"], ["A", 2020, 55]]
# The kind and provider, the file, the setting that the message names, and a value of the last row once it is read.
CASES = {
    "zeros": (
        "prices",
        csv(DAILY.mask(DAILY.index.day.values[:, None] == [9, 9], 0)),
        "missing_values",
        ("simple_return", LAST),
    ),
    "a sentinel": (
        "prices",
        csv(DAILY).replace(str(DAILY.iloc[4, 0]), "-999"),
        "missing_values",
        ("simple_return", LAST),
    ),
    "a word": ("prices", csv(DAILY).replace(str(DAILY.iloc[4, 0]), "k.A."), "missing_values", ("simple_return", LAST)),
    "levels": ("returns", csv(DAILY), "kind", ("simple_return", LAST)),
    "returns": ("prices", csv(DAILY.pct_change()), "kind", ("simple_return", LAST)),
    "percent": ("returns", csv(100 * DAILY.pct_change()), "unit", ("simple_return", LAST)),
    "small percent": ("returns", csv(DAILY * 0 + np.resize([0.4, -0.5], (65, 1))), "unit", ("simple_return", 0.004)),
    **{
        f"midnight in {zone}": ("prices", in_utc(DAILY, zone), "time_zone", ("date", DAYS[-1]))
        for zone in ("Europe/Paris", "Asia/Tokyo", "Asia/Kolkata", "Australia/Sydney")
    },
    "with no offset": ("prices", in_utc(DAILY, "Asia/Tokyo").replace("+00:00", ""), "time_zone", ("date", DAYS[-1])),
    "months in UTC": (
        "prices",
        in_utc(walk(MONTHS + pd.Timedelta(days=1)), "Asia/Tokyo"),
        "time_zone",
        ("date", pd.Timestamp("2024-01-31")),
    ),
    "months, then days": ("prices", csv(walk(MONTHS[-9:].append(DAYS))), "frequency", ("date", DAYS[-1])),
    "one weekly stock": (
        "returns",
        csv(DAILY.pct_change().assign(A=DAILY["A"][::5].pct_change())),
        "frequency",
        ("simple_return", LAST),
    ),
    "one quarterly stock": (
        "returns",
        csv(MONTHLY.pct_change().assign(B=MONTHLY["B"][::3].pct_change())),
        "frequency",
        ("ticker", "A"),
    ),
    "two rows in a month": (
        "prices",
        csv(walk(MONTHS.union([pd.Timestamp("2022-03-15")]))),
        "frequency",
        ("date", MONTHS[-1]),
    ),
    "day first": ("prices", "date,A\n01/02/2020,1\n02/02/2020,2\n", "day_first", ("date", pd.Timestamp("2020-02-02"))),
    "decimal": ("prices", "date;A\n2020-01-02;1,234\n", "decimal", ("price", 1.234)),
    "encoding": ("prices", "date,Ä\n2020-01-02,1\n".encode("cp1252"), "encoding", ("ticker", "Ä")),
    "member": ("prices", archive(), "member", ("simple_return", LAST)),
    "sheet": ("ratings p", workbook(Formula=[["Do not edit"], *RATED], Values=RATED), "sheet", ("esg", 55)),
    "unknown headers": (
        "prices",
        "Tag;Wert;Papier\n2020-01-02;10,5;SAP\n2020-01-03;21;SAP\n",
        "columns",
        ("simple_return", 1),
    ),
    "unknown ticker": ("ratings p", "Firma,year,esg\nSAP,2020,55\nBASF,2021,66\n", "columns", ("ticker", "BASF")),
    "unknown date": (
        "ratings p",
        "ticker,Stand,esg\nA,31.12.2011,55\n",
        "columns",
        ("known_on", pd.Timestamp("2011-12-31")),
    ),
    "unknown field": ("ratings p", "ticker,year,field,value\nA,2020,Note,55\n", "columns", ("esg", 55)),
    "unknown dated field": ("ratings p", "ticker,Note 2019,Note 2020\nA,44,55\n", "columns", ("esg", 55)),
    "undated": ("ratings p", "ticker,esg\nA,55\n", "date", ("known_on", pd.Timestamp(dt.date.today()))),
    "0 to 10": ("ratings p", scores([1.5, 2, 9, 4, 5.5]), "scale", ("esg", 55)),
    "0 to 1": ("ratings p", scores([0.2, 0.55]), "scale", ("esg", 55)),
    "off the scale": ("ratings msci", scores([20, 55]), "scale", ("esg", 55)),
    "letters": ("ratings p", scores(["AAA", "BBB"]), "scale", ("esg", 50)),
    "a risk": ("ratings p", scores([30, 20], "ESG Risk Score"), "scale", ("esg", 80)),
    "deciles": ("ratings ISS", scores([10, 3, 1]), "better", ("esg", 100)),
    "older scores": ("ratings Morningstar", scores([48, 70, 66]), "scale", ("esg", 66)),
    "averaged pillars": ("ratings sustainalytics", scores(["38,40,35,39"], "esg,env,soc,gov"), "scale", ("esg", 38)),
    "older and newer": ("ratings sustainalytics", OLD_AND_NEW, "scale_changes", ("esg", 75)),
    "small pillars": (
        "ratings p",
        scores([f"{50 + n},{n}.5" for n in range(6)], "esg,env"),
        "ignore_columns",
        ("esg", 55),
    ),
    "decimal factors": (
        "factors",
        csv(MONTHLY.pct_change().set_axis(["Mkt-RF", "SMB"], axis=1)),
        "unit",
        ("value", MONTHLY["B"].pct_change().iloc[-1]),
    ),
    "a decimal yield": (
        "macro",
        "date,GS10\n2020-01-01,0.02\n2020-02-01,0.021\n2020-03-01,0.03\n",
        "unit",
        ("value", 0.03),
    ),
    "two ISINs": (
        "prices",
        "date,ticker,isin,price\n2020-01-02,A,X1,1\n2020-01-03,A,X2,9\n",
        "columns",
        ("ticker", "X2"),
    ),
    "dividends": ("prices", "date,close,dividend\n2020-01-02,10,0\n2020-01-03,9,1\n", "columns", ("simple_return", 0)),
    "another return": ("prices", csv(long(DAILY, "close").assign(ret=0.2)), "ignore_columns", ("simple_return", LAST)),
    "purchases": (
        "holdings",
        "ticker,shares,date\nA,1,2020-01-02\nB,2,2021-03-04\nB,3,2021-05-04\nC,1,2022-01-03\nB,1,2023-01-03\n",
        "ignore_columns",
        ("shares", 1),
    ),
    "an amount": ("holdings", "ticker,amount\nA,5\n", "columns", ("shares", 5)),
    "portfolios": ("holdings", "fund,ticker,shares\nX,A,1\nX,B,1\nY,B,2\n", "ignore_columns", ("shares", 3)),
}


@pytest.mark.parametrize("case", CASES)
def test_the_proposed_block_reads_the_file(case, read, tmp_path, monkeypatch):
    (kind, *provider), content, setting, (column, value) = CASES[case][0].split(), *CASES[case][1:]
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").write_bytes(content if isinstance(content, bytes) else content.encode())
    ended = CliRunner().invoke(app, ["inspect", "file", "--kind", kind, *(f"--provider={name}" for name in provider)])
    assert isinstance(ended.exception, InputError)
    message, block = str(ended.exception).split("\n\n")
    assert f"`{setting}`" in message and block.startswith("# With this")
    (settings,) = tomllib.loads(block)["sources"]
    assert setting in settings and settings["path"] == "file"
    last = read(content, **Source(**settings).reading.model_dump()).iloc[-1][column]
    assert last == (pytest.approx(value) if isinstance(value, int | float) else value)


@pytest.mark.parametrize(
    ("case", "settings", "column", "value"),
    [
        ("two ISINs", {"ignore_columns": ["isin"]}, "simple_return", 8),
        ("dividends", {"adjusted": True}, "simple_return", -0.1),
        ("another return", {"columns": {"return": "ret"}}, "simple_return", 0.2),
        ("months, then days", {"frequency": "monthly"}, "date", pd.Timestamp("2024-03-31")),
        ("0 to 10", {"scale": "0-100"}, "esg", 5.5),
        ("a risk", {"better": "higher"}, "esg", 20),
        ("older scores", {"scale": "risk"}, "esg", 34),
        ("unknown date", {"date": "2020-01-01"}, "known_on", pd.Timestamp("2020-01-01")),
        ("unknown ticker", {"ticker": "SAP"}, "ticker", "SAP"),
        ("purchases", {"columns": {"date": "date"}}, "date", pd.Timestamp("2023-01-03")),
    ],
)
def test_so_does_a_messages_other_advice(case, settings, column, value, read):
    kind, *provider = CASES[case][0].split()
    last = read(CASES[case][1], kind, provider=(provider or [None])[0], **settings).iloc[-1][column]
    assert last == (pytest.approx(value) if isinstance(value, int | float) else value)


def test_a_refusal_counts_and_lists_all_cells_of_its_kind(read):
    prices = DAILY.astype(object)
    prices.iloc[[3, 9], 0], prices.iloc[20, 1] = "1O.5", "see note"
    with pytest.raises(InputError, match=r"row 5, column 'A'.*There are 3 such cells.*row 11.*row 22, column 'B'"):
        read(csv(prices))
    with pytest.raises(InputError, match=r"There are 130 such cells.*and 110 more"):
        read(csv(0 * DAILY))


def test_inspect_ends_with_the_block_that_worked(project):
    project.tables["h.csv"] = "Papier;Anzahl;Note\nSYN001;1.200;x\n"
    arguments = ("--set", "columns.ticker=Papier", "--set", "decimal=,", "--set", "missing_values=0")
    shown = project.cli("inspect", "h.csv", "--kind", "holdings", *arguments)
    assert "1200" in shown.stdout and "columns left out: 1 ('Note')" in shown.stderr
    project.settings["sources"] += tomllib.loads(shown.stderr.split("\n\n")[-1])["sources"]
    del project.settings["mandates"]["core"]["holdings"]
    assert project.run(stages="ingest").query("SELECT source, shares FROM holdings").values.tolist() == [
        ["holdings:core", 1200]
    ]
