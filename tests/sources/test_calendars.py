import datetime as dt

import numpy as np
import pandas as pd
import pytest

from esgflow.errors import InputError
from tests.sources.tables import DAYS, MONTHS, csv, walk

EVERY_DAY = pd.date_range(DAYS[0], DAYS[-1], name="date")


def same(one, other):
    columns = ["ticker", "date", "simple_return"]
    pd.testing.assert_frame_equal(one[columns].dropna(ignore_index=True), other[columns].dropna(ignore_index=True))


@pytest.mark.parametrize("week", ["Mon Tue Wed Thu Fri", "Sun Mon Tue Wed Thu"])
@pytest.mark.parametrize("kind", ["prices", "returns"])
def test_prices_carried_over_days_of_rest_are_no_days(read, week, kind):
    prices = walk(pd.bdate_range(DAYS[0], DAYS[-2], freq="C", weekmask=week))
    carried = prices.reindex(EVERY_DAY[:-1]).ffill()
    rows = read(csv(carried if kind == "prices" else carried.pct_change()), kind)
    same(rows, read(csv(prices)))
    assert "carried over a weekend" in rows.attrs["said"]


def test_a_holiday_needs_all_of_several_stocks_to_stand_still(read):
    prices = walk(DAYS, "ABCDEF").drop(DAYS[10])
    same(read(csv(prices.reindex(DAYS.rename("date")).ffill())), read(csv(prices)))
    assert len(read(csv(prices[["A"]].reindex(DAYS.rename("date")).ffill()))) == len(DAYS)


def test_a_market_that_does_trade_on_weekends_keeps_them_and_is_told(read):
    prices = walk(EVERY_DAY).assign(B=walk(DAYS)["B"].reindex(EVERY_DAY).ffill())
    rows = read(csv(prices))
    assert rows.groupby("ticker").size().to_list() == [len(EVERY_DAY), len(DAYS)]
    assert rows.attrs["found"] == ["calendar"]
    assert "a day early" in read(csv(walk(DAYS - pd.Timedelta(days=1)))).attrs["said"]


@pytest.mark.parametrize("time", ["00:00:00Z", "21:00:00Z", "14:30:00+00:00", "23:59:59", "16:00:00-05:00", "05:00Z"])
@pytest.mark.parametrize("zone", [None, "America/New_York"])
def test_ordinary_time_stamps_keep_their_date(read, time, zone):
    stamped = csv(walk(DAYS.strftime(f"%FT{time}")))
    same(read(stamped, time_zone=zone), read(csv(walk(DAYS))))


def test_parquet_keeps_its_time_stamps(read):
    content = walk(DAYS.tz_localize("Europe/Paris").tz_convert("UTC")).to_parquet()
    same(read(content, time_zone="Europe/Paris"), read(csv(walk(DAYS))))


@pytest.mark.parametrize(
    ("months", "last", "counts"),
    [
        (MONTHS, "2024-01-03", False),
        (MONTHS, "2024-01-30", False),
        (MONTHS, "2024-01-31", True),
        (pd.date_range("2021-01", "2024-03", freq="BME"), "2024-03-28", True),  # before Good Friday
        (pd.date_range("2021-01", "2024-03", freq="BME"), "2024-03-22", False),
        (pd.date_range("2021-01", "2023-12", freq="MS"), "2024-01-01", True),
        (pd.date_range("2021-01", "2024-01", freq="MS"), "2024-01-17", False),
    ],
)
@pytest.mark.parametrize("kind", ["prices", "factors"])
def test_a_part_month_is_left_out(read, months, last, counts, kind):
    table = walk(months.append(pd.DatetimeIndex([last])), ["smb"])
    rows = read(csv(table if kind == "prices" else table - 50), kind)
    assert (rows["date"].max() >= pd.Timestamp(last)) == counts


def test_the_month_that_is_running_is_left_out_even_if_dated_the_first(read):
    firsts = pd.date_range(end=dt.date.today().replace(day=1), periods=5, freq="MS")
    assert len(read(csv(walk(firsts, "A")))) == 4


def test_a_halt_or_a_thinly_traded_stock_is_no_other_frequency(read):
    prices = walk(pd.bdate_range("2023-01-02", "2023-12-29"))
    prices["B"] = prices["B"].iloc[[0, 9, 30, 36, 80, 90, 150, 158, 200, 240, 250]]
    assert len(read(csv(prices.drop(prices.index[100:130])))) == 230 + 11


def test_a_months_last_close_is_not_chosen_where_its_other_days_may_have_dividends(read):
    days = pd.bdate_range("2023-01-02", "2023-06-30")
    rows = pd.DataFrame({"date": days, "ticker": "AAA", "close": 50 + np.arange(len(days)) / 10})
    rows["dividend"] = np.where(days == "2023-03-15", 1.0, 0.0)
    with pytest.raises(InputError, match=r"Keep one row a month\.?$"):
        read(rows.to_csv(index=False), frequency="monthly")
