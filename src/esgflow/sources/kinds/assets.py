"""This module reads the list of assets: names, identifiers, and where and how each is traded."""

import re

import numpy as np
import pandas as pd

from esgflow._wording import counted, listing
from esgflow.errors import InputError
from esgflow.reference.exchanges import exchange_code
from esgflow.reference.identity.numbers import NUMBER_KINDS
from esgflow.reference.nace import nace_sections
from esgflow.reference.venues import venue_named
from esgflow.sources._registry import reads
from esgflow.sources._remarks import Refusal
from esgflow.sources.tables.currencies import currencies
from esgflow.sources.tables.matching import warn_of_check_digits
from esgflow.sources.tables.repeats import collapse
from esgflow.sources.tables.role_table import RoleTable

LABELS = ("name", "sector", *NUMBER_KINDS, "ric", "bloomberg", "alias", "country", "industry", "nace", "issuer")


@reads("assets")
def read_assets(table: RoleTable) -> pd.DataFrame:
    """Return rows of assets, one for each ticker."""
    frame = pd.DataFrame({role: table.labels(role) for role in LABELS})
    frame = frame.assign(currency=currencies(table), exchange=_exchanges(table), lot_size=_lot_sizes(table))
    has_exchange = table.labels("exchange").notna()
    if list(table.cells) == ["ticker"]:  # a plain list
        table.leave_out(table.cells["ticker"].matches("^$"), "no value", None)
    else:
        table.leave_out((frame.isna().all(axis=1) & ~has_exchange).to_numpy(), "no value", None)
    if "ticker" in table.cells:
        table.leave_out_totals("ticker", frame.drop(columns="lot_size").isna().all(axis=1).to_numpy())
    table.require_rows()
    table.keep_identified()
    rows = frame[table.kept].assign(ticker=np.asarray(table.tickers()))
    rows = _without_shared_tickers(table, rows)
    warn_of_check_digits(table.remarks, {kind: rows[kind].dropna().unique() for kind in NUMBER_KINDS})
    _warn_of_nace_codes(table, rows["nace"].dropna())
    return collapse(rows, ["ticker"], list(frame.columns), table, "ticker")


def _warn_of_nace_codes(table: RoleTable, codes: pd.Series) -> None:
    unknown = codes[~codes.isin(list(nace_sections(codes.unique())))]
    if len(unknown):
        cases = listing(map(repr, unknown.unique()))
        advice = "Write a code such as 35.11, or a section's letter"
        table.remarks.warn(
            "nace", f"the `nace` of {counted(len(unknown), 'asset')} is not understood: {cases}. {advice}"
        )


def _exchanges(table: RoleTable) -> pd.Series:
    """Return each record's MIC. In a column of MICs an unknown one is a mistake, but one of names may have others."""
    written = table.labels("exchange")
    codes = written.map({name: exchange_code(name) for name in written.dropna().unique()}).astype("str")
    wrong = (written.notna() & codes.isna()).to_numpy()
    if not wrong.any():
        return codes
    # A venue with no calendar still tells its stocks from their namesakes.
    venues = {name: venue.mic for name in written[wrong].unique() if (venue := venue_named(name))}
    codes = codes.fillna(written.map(venues).astype("str"))
    is_unknown = (written.notna() & codes.isna()).to_numpy()
    if is_unknown.any() and any(re.fullmatch(r"X[A-Z]{3}", name) for name in written.dropna().unique()):
        cause = table.cells["exchange"].show_all(is_unknown, "which is no `exchange` with a known calendar", 5)
        raise Refusal(
            f"{cause}. Write its MIC, such as XLON, or leave it blank to take the days from its prices. To do that "
            "for all, name the column in `ignore_columns`",
            ignore_columns=[table.names["exchange"]],
        )
    cause = table.cells["exchange"].show_all(wrong, "which is no `exchange` with a known calendar", 5)
    table.remarks.warn("calendar", f"{cause}. Those assets' days come from their prices, unless you write a MIC")
    return codes


def _lot_sizes(table: RoleTable) -> np.ndarray:
    if "lot_size" not in table.cells:
        return np.full(len(table), np.nan)
    sizes = table.numbers("lot_size")["lot_size"]
    if (wrong := sizes.unreadable | (sizes.values < 1) | (sizes.values % 1 > 0)).any():
        cause = table.cells["lot_size"].show_all(wrong, "but a `lot_size` is a whole number of shares, 1 or more")
        raise InputError(f"{cause}. Correct that, or leave it blank")
    return sizes.values


def _without_shared_tickers(table: RoleTable, rows: pd.DataFrame) -> pd.DataFrame:
    """Refuse a ticker that has several exchanges, currencies or ISINs, or leave it out with `bad_rows`."""
    places = rows.groupby("ticker")[["exchange", "currency", "isin"]].nunique()
    shared = list(places.index[(places > 1).any(axis=1)])
    if shared:
        refusal = (
            f"one ticker stands for two firms or listings: {listing(shared, 20)}. Give each its own, as in SAN.PA and "
            "SAN.MC, or map the ticker to the ISIN in `columns`"
        )
        table.skip_or_refuse(
            table.rows_at(rows.index[rows["ticker"].isin(shared)]), "conflicting values", refusal, "ticker"
        )
    return rows[table.kept[rows.index]]
