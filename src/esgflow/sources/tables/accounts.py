"""This module picks one account's rows from a file of holdings that many accounts share."""

import hashlib
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from esgflow._wording import listing, suggestion
from esgflow.config import Reading
from esgflow.errors import InputError
from esgflow.sources.formats.numbers import is_number
from esgflow.sources.formats.sheets import Sheet, grid_sheet
from esgflow.sources.tables.headers import match_roles

# Each account reads the whole file, so the last one is kept, split up.
_LAST_FILE: dict[tuple[str, str], list["_Accounts"]] = {}


@dataclass(frozen=True)
class _Accounts:
    """The accounts of a sheet have its ``rows``, the number of its ``header``, and those of each account's rows."""

    sheet: Sheet
    rows: list[list[str]]
    header: int
    by_account: dict[str, list[int]]


def account_in_file(path: Path, reading: Reading, read_sheets: Callable[[], list[Sheet]]) -> list[Sheet]:
    """Return a file's sheets with only the rows of the reading's account. ``read_sheets`` gives them whole."""
    key = hashlib.sha256(path.read_bytes()).hexdigest(), reading.model_dump_json(exclude={"account"})
    found = _LAST_FILE.get(key)
    if found is None:
        found = _split(read_sheets(), reading)
        _LAST_FILE.clear()
        _LAST_FILE[key] = found
    return _picked(found, str(reading.account))


def account_in_sheet(sheet: Sheet, reading: Reading) -> list[Sheet]:
    """Return a sheet with only the rows of the reading's account."""
    return _picked(_split([sheet], reading), str(reading.account))


def _split(sheets: list[Sheet], reading: Reading) -> list[_Accounts]:
    found = []
    for sheet in sheets:
        headers = ((number, match_roles(row, reading)) for number, row in enumerate(sheet.top))
        header, roles = next((pair for pair in headers if {"ticker", "shares"} <= set(pair[1])), (0, {}))
        columns = [roles[role] for role in ("account", "fund") if role in roles]
        rows = list(sheet.whole()) if columns else []
        for column in columns:
            by_account = defaultdict(list)
            for number, row in enumerate(rows[header + 1 :], header + 1):
                by_account[row[column].strip().removesuffix(".0") if column < len(row) else ""].append(number)
            found.append(_Accounts(sheet, rows, header, dict(by_account)))
    if not found:
        raise InputError("`account` is set, but it has no column of accounts. Map `account` in `columns`")
    return found


def _picked(found: list[_Accounts], account: str) -> list[Sheet]:
    having = {id(one.sheet): one for one in reversed(found) if account in one.by_account}
    if not having:
        known = sorted({name for one in found for name in one.by_account if name})
        raise InputError(
            f"it has no account '{account}'.{suggestion(account, known) or ' It has ' + (listing(known, 10) or 'none')}"
        )
    return [_own_rows(one, account) for one in reversed(having.values())]


def _own_rows(accounts: _Accounts, account: str) -> Sheet:
    for number in accounts.by_account.get("", ()):
        row = accounts.rows[number]
        if any(map(is_number, row)) and not any("total" in cell.lower() for cell in row):
            raise InputError(f"row {number + 1} has an amount but no account, so it may be part of '{account}'")
    numbers = [accounts.header, *accounts.by_account[account]]
    own = grid_sheet("", [accounts.rows[number] for number in numbers])
    return replace(accounts.sheet, top=own.top, load=own.load, whole=own.whole, file_rows=numbers)
