"""Ratings on the common scale, dated by when they became known."""

import numpy as np
import pandas as pd

from esgflow.errors import InputError
from esgflow.sources._cells import MISSING, Mask
from esgflow.sources._dates import Dates
from esgflow.sources._numbers import Numbers
from esgflow.sources._scales import LETTERS, TOPS, dates_periods, known_scales, letter_scores, number_scores
from esgflow.sources._series import collapse
from esgflow.sources._table import Table

SCORES = ("esg", "environmental", "social", "governance")
LAG_MONTHS = 3


def read_ratings(table: Table) -> pd.DataFrame:
    """Rows of rating_history."""
    reading = table.reading
    if reading.pillar and reading.pillar not in table.cells:
        if "esg" not in table.cells:
            raise InputError(f"it has no column of {reading.pillar} scores. Check `pillar` and `columns`")
        table.cells[reading.pillar] = table.cells.pop("esg")
    roles = [role for role in SCORES if role in table.cells and reading.pillar in (None, role)]
    published, period_end, date_role = _dates(table)
    dated = np.where(np.isnat(period_end), published, period_end)
    numbers = table.numbers(*roles)
    scales = _scales(table, dated, numbers)

    scores, seen = {}, {}
    for role in roles:
        scores[role], seen[role] = _score(table, role, numbers[role], scales)
    _leave_out_undated(table, seen, dated, date_role)
    rows = table.data_rows(seen, dated if date_role else None, date_role or "date") & (scales["scale"] != "").to_numpy()
    _check_scale(table, numbers, scores, rows)

    lag = LAG_MONTHS if reading.lag_months is None else reading.lag_months
    ends = pd.Series(period_end)
    known_on = pd.Series(published) + pd.DateOffset(
        months=0 if np.isfinite(period_end).any() else reading.lag_months or 0
    )
    frame = pd.DataFrame(
        {"known_on": known_on.fillna(ends + pd.DateOffset(months=lag)), "dated": dated, "period_end": ends}
    ).assign(provider=reading.provider, scale=scales["scale"])
    for role in SCORES:
        frame[role] = scores.get(role, np.nan)
        frame[f"raw_{role}"] = table.labels(role if role in roles else "")
    frame = frame[rows].assign(ticker=np.asarray(table.tickers(rows)))
    _warn_of_repeats(table, frame, roles[0])
    return collapse(frame, ["ticker", "dated", "known_on"], roles, table, roles[0])


def _dates(table: Table) -> tuple[Dates, Dates, str | None]:
    """Publication dates, period ends, and the role of the column to blame for a missing date."""
    reading = table.reading
    meaning = reading.date_is or ("period_end" if dates_periods(reading.provider or "") else "published")
    roles: dict[str, str] = {role: role for role in ("published", "period_end") if role in table.cells}
    if "date" in table.cells and meaning not in roles:
        roles[meaning] = "date"
        told = "a publication date" if meaning == "published" else "a period end"
        table.remarks.how.append(f"its date is read as {told} (`date_is` overrides that)")
    if "year" in table.cells:
        roles.setdefault("period_end", "year")
    dates = {name: np.full(len(table), "NaT", "datetime64[D]") for name in ("published", "period_end")}
    dates |= {name: table.dates(role) for name, role in roles.items()}
    if roles and reading.date:
        raise InputError("it has dates of its own, so `date` must not be set")
    if not roles:
        if reading.date is None:
            raise InputError("it has no dates. Set `date` to the day on which these ratings were published")
        dates[reading.date_is or "published"][:] = reading.date
    for name, role in roles.items():
        other = dates["published" if name == "period_end" else "period_end"]
        if (wrong := np.isnat(dates[name]) & ~np.isnat(other) & ~table.cells[role].matches(MISSING)).any():
            raise InputError(f"{table.cells[role].show(wrong.argmax())}, which is not a date. Correct it")
    if "published" not in roles and "period_end" in roles:
        lag = LAG_MONTHS if reading.lag_months is None else reading.lag_months
        table.remarks.how.append(f"known {lag} months after the period end (`lag_months` overrides that)")
        if unused := table.headers(r"publi(sh|cat)|releas|announc|available"):
            table.remarks.warn("header", f"'{unused[0]}' is not used. If it is the publication date, set `columns`")
    return dates["published"], dates["period_end"], next(iter(roles.values()), None)


def _scales(table: Table, dated: Dates, numbers: dict[str, Numbers]) -> pd.DataFrame:
    """Each row's scale and direction. The scale is blank while a provider mixes two."""
    reading = table.reading
    numeric, lettered = known_scales(reading.provider or "")
    first = next(iter(numbers.values()))
    has_letters = first.unreadable.sum() > np.isfinite(first.values).sum()
    scale = reading.scale or (lettered if has_letters else numeric)
    if scale is None:
        raise InputError(f"its scores are not numbers. If they are letters, set `scale` to one of {', '.join(LETTERS)}")
    lower = (reading.better or scale) in ("lower", "risk")
    table.remarks.how.append(f"scale: {scale}, {'lower' if lower else 'higher'} is better")
    if not (lower or reading.scale or reading.better) and (risks := table.headers(r"esg.?risk")):
        table.remarks.warn("header", f"it has '{risks[0]}', yet higher is read as better. Check `scale`")
    scales = pd.DataFrame({"scale": scale, "better": reading.better or ""}, index=range(len(dated)))
    for change in sorted(reading.scale_changes, key=lambda change: change.date):
        scales.loc[dated >= np.datetime64(change.mixed_from or change.date), "scale"] = ""
        scales.loc[dated >= np.datetime64(change.date)] = change.scale, change.better or ""
        table.remarks.how.append(f"scale from {change.date}: {change.scale}")
    return scales


def _score(table: Table, role: str, numbers: Numbers, scales: pd.DataFrame) -> tuple[pd.Series, Numbers]:
    """The scores, and the cells as numbers whether they were letters or not."""
    scores, values, unreadable = np.full(len(table), np.nan), numbers.values.copy(), numbers.unreadable.copy()
    cells = table.cells[role]
    for (scale, better), rows in scales.groupby(["scale", "better"]).indices.items():
        if scale in LETTERS:
            letters = letter_scores(cells.texts()[rows], scale)
            # Beside a letter for the total, providers give their pillars as numbers.
            beside = number_scores(values[rows], known_scales(scale)[0], None) if role != "esg" else np.nan
            scores[rows] = np.where(np.isnan(letters), beside, letters)
            values[rows] = np.where(np.isnan(letters), values[rows], letters)
            unreadable[rows] &= np.isnan(letters)
        elif scale:
            scores[rows] = number_scores(values[rows], scale, better or None)
    return pd.Series(scores), Numbers(values, unreadable, numbers.percent)


def _leave_out_undated(table: Table, seen: dict[str, Numbers], dated: Dates, date_role: str | None) -> None:
    if date_role is None:
        return
    scored = np.logical_or.reduce([np.isfinite(numbers.values) for numbers in seen.values()])
    if (blank := scored & np.isnat(dated) & table.cells[date_role].matches(MISSING)).any():
        place = table.cells[date_role].place(int(blank.argmax()))
        table.remarks.warn("undated_rating", f"{blank.sum()} ratings have no date and were left out, first at {place}")
        for numbers in seen.values():
            numbers.values[blank] = np.nan


def _check_scale(table: Table, numbers: dict[str, Numbers], scores: dict[str, pd.Series], rows: Mask) -> None:
    """A few values off the scale are a finding. A whole file off it has another scale."""
    role = next(iter(numbers))
    values = numbers[role].values
    given = rows & np.isfinite(values)
    off = given & scores[role].isna().to_numpy()
    if off.sum() > given.sum() / 2:
        raise InputError(
            f"most scores are off the provider's scale: {table.cells[role].show(off.argmax())}. Set `scale` to "
            f"one of {', '.join([*TOPS, *LETTERS])}"
        )
    if table.reading.scale is None and given.any():
        top, highest = TOPS[known_scales(table.reading.provider or "")[0]], values[given].max()
        if 0 < highest <= 1:
            raise InputError(f'no score is above 1, on a scale to {top:g}. Set `scale`, probably to "0-1"')
        if highest <= 10 < top and role == "esg":
            table.remarks.warn("scale", 'no score is above 10, on a scale to 100. Set `scale`, perhaps to "0-10"')


def _warn_of_repeats(table: Table, frame: pd.DataFrame, role: str) -> None:
    if table.reading.lag_months is None and frame["period_end"].notna().all():
        by_ticker = frame.sort_values("dated").groupby("ticker")
        if ((by_ticker["dated"].diff().dt.days < 40) & (by_ticker[role].diff() == 0)).mean() > 0.5:
            table.remarks.warn(
                "repeated_ratings",
                "yearly scores repeat monthly. If they start with the fiscal year that they rate, as "
                "Datastream's do, a lag of 3 months looks ahead: set `lag_months` to 15",
            )
