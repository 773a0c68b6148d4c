"""This module finds when a vendor's rating or metric became known, and which period it is about."""

import datetime as dt
import re
from typing import Literal

import numpy as np
import pandas as pd

from esgflow.errors import InputError
from esgflow.reference.raters import LAG_MONTHS, rater_named
from esgflow.sources._remarks import Refusal
from esgflow.sources.formats.cells import MISSING
from esgflow.sources.formats.dates import YEAR_ALONE, Dates, is_date
from esgflow.sources.formats.numbers import is_number
from esgflow.sources.tables.headers import fold
from esgflow.sources.tables.role_table import RoleTable


def release_dates(table: RoleTable) -> tuple[Dates, Dates, str | None]:
    """Return each record's publication date and period end, or NaT, and the role to blame for a missing date."""
    reading = table.reading
    roles: dict[str, str] = {role: role for role in ("published", "period_end") if role in table.cells}
    meaning = _meaning_of_date(table) if "date" in table.cells else None
    if meaning and meaning not in roles:
        roles[meaning] = "date"
        told = "a publication date" if meaning == "published" else "a period end"
        table.remarks.how.append(f"its date is read as {told} (`date_is` overrides that)")
    if "year" in table.cells:
        roles.setdefault("period_end", "year")
    dates = {name: np.full(len(table), "NaT", "datetime64[D]") for name in ("published", "period_end")}
    dates |= {name: table.dates(role) for name, role in roles.items()}
    if roles:
        table.refuse_date_setting()
    else:
        dates[reading.date_is or "published"][:] = _given_date(table)
    for name, role in roles.items():
        other = dates["published" if name == "period_end" else "period_end"]
        if (wrong := np.isnat(dates[name]) & ~np.isnat(other) & ~table.cells[role].matches(MISSING)).any():
            raise InputError(f"{table.cells[role].show_all(wrong, 'which is not a date')}. Correct that")
    if "published" not in roles and "period_end" in roles:
        lag = LAG_MONTHS if reading.lag_months is None else reading.lag_months
        table.remarks.how.append(f"known {lag} months after the period end (`lag_months` overrides that)")
        rater = rater_named(reading.provider or "")
        if reading.kind == "ratings" and reading.lag_months is None and rater.usual_lag_months:
            table.remarks.how.append(f"most of {rater.name}'s scores come out later, so that lag looks ahead")
            table.remarks.advised["lag_months"] = rater.usual_lag_months
        if unused := [name for name in table.unused if re.search(r"(?i)publi(sh|cat)|releas|announc|available", name)]:
            table.remarks.warn("header", f"'{unused[0]}' is not used. If it is the publication date, set `columns`")
    return dates["published"], dates["period_end"], next(iter(roles.values()), None)


def _meaning_of_date(table: RoleTable) -> Literal["published", "period_end"]:
    cells = table.cells["date"]
    are_years = cells.matches(YEAR_ALONE).sum() > (~cells.matches(MISSING)).sum() / 2
    is_compustats = fold(table.names.get("date", "")) == "datadate"  # the end of the fiscal period
    is_period = are_years or is_compustats or rater_named(table.reading.provider or "").dates_periods
    return table.reading.date_is or ("period_end" if is_period else "published")


def _given_date(table: RoleTable) -> dt.date:
    """Return the setting `date`, which a file with no known column of dates needs."""
    samples = {name: table.sample(column) for name, column in table.unused.items()}
    dated = [name for name, texts in samples.items() if texts and all(map(_is_clearly_a_date, texts))]
    if table.reading.date is not None:
        if dated and dated[0] not in table.reading.ignore_columns and len(set(samples[dated[0]])) > 1:
            table.remarks.warn("header", f"'{dated[0]}' holds dates, and is not used. If they date the values, map it")
        return table.reading.date
    if dated:
        raise Refusal(
            f"it has no known column of dates, but '{dated[0]}' holds some. If they date the values, map it in "
            f"`columns`. If not, set `date` to the day on which these {table.reading.kind} were published",
            columns={"date": dated[0]},
        )
    if periods := [name for name in table.unused if re.search(r"\d\d", name)]:
        raise InputError(
            f"it has no known dates. If headers such as '{periods[0]}' are periods, write each as its last day, as in "
            f"2019-12-31. If not, set `date` to the day on which these {table.reading.kind} were published"
        )
    raise Refusal(
        f"it has no dates. Set `date` to the day on which these {table.reading.kind} were published",
        date=dt.date.today(),
    )


def _is_clearly_a_date(text: str) -> bool:
    return is_date(text) and (not is_number(text) or bool(re.fullmatch(r"(19|20)\d\d(\d{4})?|.*\..*\..*", text)))


def known_on(table: RoleTable, published: Dates, period_end: Dates) -> pd.Series:
    """Return the day from which each record counts: its publication, or else some months after its period's end."""
    lag = table.reading.lag_months
    after_publication = pd.DateOffset(months=0 if np.isfinite(period_end).any() else lag or 0)
    after_period = pd.DateOffset(months=LAG_MONTHS if lag is None else lag)
    return (pd.Series(published) + after_publication).fillna(pd.Series(period_end) + after_period)
