"""This module finds which currency each amount in a table of holdings is in."""

import re

import numpy as np
import pandas as pd

from esgflow.errors import InputError
from esgflow.reference.currencies import CURRENCIES, whole_currency
from esgflow.reference.tickers import CASH
from esgflow.sources._remarks import Refusal
from esgflow.sources.formats.cells import Mask
from esgflow.sources.kinds.holdings._statements import Statement
from esgflow.sources.tables.currencies import currencies
from esgflow.sources.tables.headers import currency_in
from esgflow.sources.tables.role_table import RoleTable

VALUE_TOLERANCE = 0.02  # prices are rounded, and may be minutes apart from the values


def with_currencies(table: RoleTable, statement: Statement, rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows with each one's currency, if the fund has a base currency to convert them to."""
    can_convert = table.known.has_base and "currency" in table.cells
    written = statement.currencies | _in_currency_column(table)
    if len(written) > 1 and not can_convert:
        code = currency_in(table.names.get("value", ""))
        if code and not (rows["value"].isna() & rows["shares"].notna())[table.kept].any():
            table.remarks.how.append(
                f"its prices are in several currencies, so they are taken from its values in {code}"
            )
            prices = (rows["value"] / rows["shares"]).where(~rows["is_cash"] & (rows["shares"] > 0))
            return rows.assign(
                price=prices, currency=pd.Series(code if table.known.has_base else None, rows.index, "str")
            )
        steps = []
        if "currency" not in table.cells:
            steps.append("give it a column called currency")
        if not table.known.has_base:
            steps.append("set the top-level `currency` to the fund's own")
        raise InputError(
            f"it has amounts in {' and '.join(sorted(written))}. To convert them, {', and '.join(steps)}. "
            "Or export it in the prices' currency alone; if it is, name the column of currencies in `ignore_columns`"
        )
    if can_convert:
        return rows.assign(currency=currencies(table))
    named = next((code for code in statement.currencies if code.isalpha() and table.known.has_base), None)
    return rows.assign(currency=pd.Series(named, rows.index, dtype="str").where(rows["is_cash"]))


def _in_currency_column(table: RoleTable) -> set[str]:
    """Return the codes in the column of currencies. The other cells are searched only for the best-known ones."""
    return set(table.labels("currency")[table.kept].dropna()) & CURRENCIES if "currency" in table.cells else set()


def checked_prices(table: RoleTable, rows: pd.DataFrame, positions: Mask) -> pd.DataFrame:
    """Return the rows with settled prices and currencies, and refuse a value that is not shares times price.

    The two may differ by pence against pounds, or by one rate for a currency. The new column ``is_converted`` marks
    the rows whose value is at such a rate, and so in the fund's own currency.
    """
    if (wrong := positions & (rows["price"] <= 0).to_numpy()).any():
        raise InputError(table.cells["price"].show_all(wrong, "but a price must be above zero, or blank"))
    product = rows["shares"] * rows["price"]

    def fits(factor: float | pd.Series) -> Mask:
        return np.asarray((product * factor - rows["value"]).abs() <= VALUE_TOLERANCE * rows["value"].abs() + 1)

    compared = positions & (product * rows["value"]).notna().to_numpy()
    says_pence = bool(re.search(r"(?i:pence|\(p\)|GBX)|GBp", table.names.get("price", "")))
    factor = 0.01 if says_pence or (compared.sum() > 1 and fits(0.01)[compared].all()) else 1.0
    rates = (rows["value"] / product / factor).where(compared).groupby(rows["currency"]).transform("median")
    rates = rates.reindex(rows.index).fillna(1.0)
    is_pence = (rates - 0.01).abs() < 0.01 * VALUE_TOLERANCE
    is_converted = ((rates - 1).abs() > VALUE_TOLERANCE) & ~(is_pence & rows["currency"].isin(["GBP", "GBp", "GBX"]))
    if (wrong := compared & ~fits(factor * rates)).any():
        raise Refusal(
            f"{table.cells['value'].show_all(wrong, 'which is not its shares times its price')}. Correct that, or name "
            "the column that is wrong in `ignore_columns`"
        )
    currency = rows["currency"].mask(is_pence & (rows["currency"] == "GBP") & positions, "GBp")
    if factor != 1:
        table.remarks.how.append("its prices are in hundredths of the values' unit, and were divided by 100")
        whole = currency.map(lambda code: whole_currency(code)[0], na_action="ignore").astype("str")
        currency = currency.mask(positions, whole.fillna("GBP"))
    return rows.assign(price=rows["price"] * factor, currency=currency, is_converted=is_converted)


def foreign_cash(rows: pd.DataFrame) -> pd.DataFrame:
    """Make cash in a named currency a position of its own. A value among converted ones is in the fund's currency."""
    is_converted = rows["is_cash"] & rows["value"].notna() & rows["is_converted"].any()
    currency = rows["currency"].mask(is_converted)
    names = f"{CASH} (" + currency + ")"
    return rows.assign(currency=currency, ticker=rows["ticker"].mask(rows["is_cash"] & currency.notna(), names))
