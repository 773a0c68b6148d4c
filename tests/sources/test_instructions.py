"""Each instruction must be followed, so a row that cannot be read is an error."""

import datetime as dt

import pytest

from esgflow.errors import InputError


def test_a_plain_list_takes_its_action_and_date_from_the_settings(read):
    rows = read("ticker\nAAA\nBBB\n", "instructions", action="ban", date=dt.date(2024, 1, 2))
    assert list(zip(rows["action"], rows["ticker"], rows["line"], strict=True)) == [
        ("ban", "AAA", 2),
        ("ban", "BBB", 3),
    ]


def test_a_header_alone_is_no_instruction(read):
    assert read("date,action,ticker\n", "instructions").empty


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("2024-01-02,,bann,AAA,", "Did you mean 'ban'"),
        ("2024-01-02,,ban,,", "needs a `ticker`"),
        ("2024-01-02,,order,AAA,", "needs a `value`"),
        ("2024-01-02,,flow,AAA,5", "takes no `ticker`"),
        ("2024-01-02,,flow,,15%", "no percentage"),
        ("2024-01-02,2024-01-01,ban,AAA,", "before its date"),
        (",,ban,AAA,", "needs a date"),
    ],
)
def test_a_row_that_cannot_be_followed_is_refused(read, row, words):
    with pytest.raises(InputError, match=words):
        read(f"date,until,action,ticker,value\n2024-01-02,,ban,ZZZ,\n{row}\n", "instructions")
