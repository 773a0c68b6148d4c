"""This module cuts the positions out of a broker's statement, which may also have summaries and transactions."""

import re
from dataclasses import dataclass, field, replace
from itertools import islice

from esgflow._wording import printable
from esgflow.config import Reading
from esgflow.errors import InputError
from esgflow.sources._known import Known
from esgflow.sources.formats.numbers import is_number
from esgflow.sources.formats.sheets import Sheet, grid_sheet
from esgflow.sources.formats.text import overflows, refuse_long_rows
from esgflow.sources.tables.headers import fold, match_roles

MAX_ROWS = 1_000_000
Row = list[str]

_OF_TRANSACTIONS = {
    *("transactiontype", "transaction", "action", "buysell", "transcode", "activity", "proceeds", "commission"),
    *("settlementdate", "settledate"),
}
CURRENCIES = "USD|EUR|GBP|CHF|JPY|CAD|AUD|NZD|SEK|NOK|DKK|HKD|SGD|CNY|INR|BRL|ZAR|PLN|ILS|MXN|KRW|TWD|THB|CZK|GBX"
CASH_WORDS = (
    r"(?i)(^|[^a-z])(f?cash|money ?(market|accounts?|fund)|mmf|sweep|pending|unsettled|margin (balance|debit|loan)|"
    r"debit balance|overdraft|deposits?|liquidity|accrued|receivables?|payables?|"
    r"bargeld|barmittel|kasse|liquidit(ät|és|à)|liquide middelen|likvida medel|efectivo|contanti)([^a-z]|$)"
)
_SYMBOLS = {"€": "EUR", "£": "GBP", "¥": "JPY|CNY", "$": "USD|CAD|AUD|NZD|HKD|SGD|BRL|MXN|TWD"}
_WITH_CURRENCY = re.compile(rf"^(?:(?:{CURRENCIES}) (-?[\d.,]+)|(-?[\d.,]+) (?:{CURRENCIES}))$")
_FRAME = ("BOF", "BOA", "BOS", "EOS", "EOA", "EOF")  # Interactive Brokers' Flex files
_CASH_BALANCE = re.compile(r"(total|ending)?cash(balance|(and)?(cash)?equivalents)?")


@dataclass(frozen=True)
class Statement(Sheet):
    """A statement is a sheet with the positions under one header, in their own rows. Its other rows are blank.

    Its ``top`` has every row, unless no table of positions was found.

    Attributes:
        outside: The rows that were blanked, by number.
        cash: The row and the text of a cash balance among those.
        currencies: The codes or signs that the table of positions names.
    """

    outside: dict[int, Row] = field(default_factory=dict)
    cash: tuple[int, str] | None = None
    currencies: set[str] = field(default_factory=set)


def cut_out_positions(sheet: Sheet, reading: Reading, known: Known) -> Statement:
    """Return the sheet as a statement, with only its tables of positions left."""
    rows = [_tidied(row) for row in islice(sheet.whole(), MAX_ROWS + 1)]
    if len(rows) > MAX_ROWS:
        raise InputError(f"it has more than {MAX_ROWS:,} rows, which is the limit for holdings")
    headers = {number: row for number, row in enumerate(rows) if _is_header(row, reading)}
    wanted = _position_headers(headers, reading)
    if not wanted:
        return Statement(**vars(sheet))
    first = rows[wanted[0]]
    grid: list[Row] = []
    outside = {}
    header: Row | None = None
    too_long = []
    for number, row in enumerate(rows):
        if number in headers:
            header = row if number in wanted else None
        if header is None or (number in headers and number != wanted[0]) or not _belongs(row, header):
            grid.append([])
            outside[number] = row
            continue
        if overflows(row, len(header)):
            too_long.append(sheet.line(number))
        grid.append(row if number == wanted[0] else _as_under(first, header, row))
    refuse_long_rows(too_long, sheet.separator)
    outside = {number: row for number, row in outside.items() if any(row)}
    tidy = replace(sheet, top=grid, load=grid_sheet("", grid).load)
    cash = _cash_balance(outside, is_sectioned=first[1:2] == ["Header"])
    inside = [row for number, row in enumerate(rows) if number not in outside and number != wanted[0]]
    return Statement(**vars(tidy), outside=outside, cash=cash, currencies=_currencies(first, inside, reading, known))


def _tidied(row: Row) -> Row:
    """Return the row with ledgers' signs in front, and a lone ``Cash: 500`` as two cells."""
    cells = [printable(cell).strip() for cell in row]
    match = re.fullmatch(r"(\D+?) *: *(.+)", cells[0]) if cells and not any(cells[1:]) else None
    if match and re.search(CASH_WORDS, match[1]) and is_number(match[2]):
        cells = [*match.groups(), *cells[2:]]
    cells = [re.sub(r"^([$€£]?\d[\d.,]*) ?(-|DR|Dr)$", r"-\1", cell) for cell in cells]
    return [re.sub(r"^([$€£]?\d[\d.,]*) ?(CR|Cr)$", r"\1", cell) for cell in cells]


def _currencies(header: Row, rows: list[Row], reading: Reading, known: Known) -> set[str]:
    tickers = match_roles(header, reading)["ticker"]
    # A stock may have a currency's code for its ticker.
    rows = [["" if at == tickers and cell in known.resolver else cell for at, cell in enumerate(row)] for row in rows]
    ignored = {column for column, name in enumerate(header) if fold(name) in map(fold, reading.ignore_columns)}
    cells = {cell for row in rows for column, cell in enumerate(row) if column not in ignored}
    form = rf"(?:-?[\d.,]+ |(?i:cash)\W+)?({CURRENCIES})(?: -?[\d.,]+|\)| (?i:cash))?"
    matches = (re.fullmatch(form, cell.replace("GBp", "GBX")) for cell in cells)
    codes = {match[1] for match in matches if match}
    signs = {sign for cell in cells if is_number(cell) for sign in _SYMBOLS if sign in cell}
    return codes | {sign for sign in signs if not any(code in _SYMBOLS[sign] for code in codes)}


def _is_header(row: Row, reading: Reading) -> bool:
    if row[1:2] == ["Header"] or row[:1] == ["HEADER"]:
        return True
    return not any(map(is_number, row)) and len(match_roles(row, reading)) >= 2


def _position_headers(headers: dict[int, Row], reading: Reading) -> list[int]:
    tables = [number for number, row in headers.items() if {"ticker", "shares"} <= set(match_roles(row, reading))]
    ignored = set(map(fold, reading.ignore_columns))
    positions = [number for number in tables if not (_OF_TRANSACTIONS - ignored) & set(map(fold, headers[number]))]
    if tables and not positions:
        column = next(name for name in headers[tables[0]] if fold(name) in _OF_TRANSACTIONS - ignored)
        raise InputError(
            f"it has '{column}', so it seems to list transactions. Export the positions. If these are positions, name "
            "that column in `ignore_columns`"
        )
    return [number for number in positions if headers[number][0] == "Open Positions"] or positions


def _belongs(row: Row, header: Row) -> bool:
    """Tell whether a row is of the header's table. Where rows begin with their section's name, that must match."""
    if header[1:2] == ["Header"]:
        return row[:1] == header[:1] and row[1:2] != ["Notes"]
    return not (row and row[0] in _FRAME)


def _as_under(first: Row, header: Row, row: Row) -> Row:
    """Return the row in the order of the first header, with no currency codes in its numbers."""
    if header != first:
        by_name = dict(zip(header, row, strict=False))
        row = [by_name.get(name, "") for name in first]
    return [_WITH_CURRENCY.sub(r"\1\2", cell) for cell in row]


def _cash_balance(outside: dict[int, Row], *, is_sectioned: bool) -> tuple[int, str] | None:
    """Return the row and text of the first amount beside or under a label for cash.

    A statement in sections has many, and the ending one counts.
    """
    for number, row in outside.items():
        for column, cell in enumerate(row):
            if fold(cell) == "endingcash" or (not is_sectioned and _CASH_BALANCE.fullmatch(fold(cell))):
                amounts = [(number, text) for text in row[column:] if is_number(text)]
                below = outside.get(number + 1, [])[column : column + 1]
                if not amounts and below and is_number(below[0]):
                    amounts = [(number + 1, below[0])]
                if len(amounts) == 1 or (amounts and is_sectioned):
                    return amounts[0]
    return None
