"""A seeded property: one table, written in any layout, spelling and encoding, gives its own rows or a refusal."""

import csv
import gzip
import io
import random

import pandas as pd
import pytest

from esgflow.errors import InputError

DATES = ("%Y-%m-%d", "%Y%m%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%y", "%d%b%Y", "%b %d, %Y", "%Y-%m-%d 00:00:00+01:00")
HEADERS = {
    "ticker": ("Ticker", "symbol", "Instrument", "ISSUER_TICKER", "Papier"),
    "date": ("Date", "as_of_date", "DATE", "Stichtag"),
    "prices": ("Adj Close", "adjusted_close", "PRICE", "Total Return Index", "Kurs"),
    "ratings": ("ESG", "ESG Score", "totalEsg", "TRESGS", "Note"),
}
SPELLINGS = ("{}", "{}.N", "{} UW Equity", "NYSE:{}", "{}-US", " {} ")


def the_table(chance, kind):
    first = pd.Timestamp("2019-01-01") + pd.Timedelta(days=chance.randrange(900))
    if kind == "prices":
        dates, top = pd.bdate_range(first, periods=chance.randint(2, 9)), 9000
    else:
        dates, top = pd.date_range(first, periods=3, freq="YE"), 99
    tickers = chance.sample(["ALDR", "NA", "E", "LOW", "DAY", "BRCH", "CEDR"], chance.randint(2, 4))
    cells = {(name, day): round(chance.uniform(11, top), chance.choice([0, 2, 3])) for name in tickers for day in dates}
    del cells[chance.choice(list(cells))]
    return cells


def laid_out(chance, kind, cells):
    form, spelling, missing = chance.choice(DATES), chance.choice(SPELLINGS), chance.choice(["", "NA", "#N/A", "--"])
    marks, grouping = chance.choice([{}, {44: ".", 46: ","}, {44: "'"}]), chance.choice(["", ","])
    ticker, date, value = (chance.choice(HEADERS[role]) for role in ("ticker", "date", kind))
    names, days = (list(dict.fromkeys(part)) for part in zip(*cells, strict=True))
    chance.shuffle(days)

    def number(name, day):
        return f"{cells[name, day]:{grouping}}".translate(marks) if (name, day) in cells else missing

    named, dated = spelling.format, lambda day: f"{day:{form}}"
    layout = chance.choice(["long", "by field", "down", "across", "field and date"])
    if layout == "down":
        return [[date, *map(named, names)], *([dated(d), *(number(n, d) for n in names)] for d in days)]
    if layout in ("across", "field and date"):
        header = "{1}" if layout == "across" else chance.choice(["{0} {1}", "{1}_{0}", "{0} ({1})"])
        top = [ticker, "Name", *(header.format(value, dated(day)) for day in days)]
        return [top, *([named(n), "Société", *(number(n, d) for d in days)] for n in names)]
    rows = [
        [ticker, date, value, "Name"],
        *([named(n), dated(d), number(n, d), "Société"] for n in names for d in days),
    ]
    if layout == "by field":
        fields = [[*row[:2], text, field] for row in rows[1:] for field, text in ((value, row[2]), ("Staff", "12"))]
        rows = [[ticker, date, "value", "field"], *fields]
    order = chance.sample(range(4), 4)
    return [[row[column] for column in order] for row in rows]


def saved(chance, rows):
    stream = io.StringIO()
    rows = [*chance.choice([[], [["Export für 2020"], []]]), *rows, *chance.choice([[], [[], ["Source: us"]]])]
    options = {"delimiter": chance.choice(",;\t|"), "lineterminator": chance.choice(["\n", "\r\n", "\r"])}
    csv.writer(stream, quoting=chance.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]), **options).writerows(rows)
    content = stream.getvalue().encode(chance.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return gzip.compress(content) if chance.random() < 0.2 else content


@pytest.mark.parametrize("kind", ["prices", "ratings"])
def test_the_same_rows_or_a_refusal(read, kind):
    refused, tries = 0, 250
    for seed in range(tries):
        chance = random.Random(seed)
        cells = the_table(chance, kind)
        content = saved(chance, laid_out(chance, kind, cells))
        try:
            rows = read(content, kind)
        except InputError:
            refused += 1
            continue
        keys = zip(rows["ticker"], rows["date" if kind == "prices" else "known_on"], strict=True)
        assert dict(zip(keys, rows["price" if kind == "prices" else "esg"], strict=True)) == cells, (seed, content)
        assert rows.attrs["accounted"] == len(rows) == len(cells)
    assert refused < 0.55 * tries  # about half of the files have a header that nobody could know
