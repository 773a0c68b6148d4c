"""This module reads ratings onto the common scale, dated by when they became known."""

import re
from pathlib import PurePath

import numpy as np
import pandas as pd

from esgflow.errors import InputError
from esgflow.reference.raters import UNKNOWN, rater_named
from esgflow.sources._registry import reads
from esgflow.sources.formats.cells import MISSING
from esgflow.sources.formats.dates import Dates
from esgflow.sources.formats.numbers import Numbers
from esgflow.sources.kinds.ratings._checks import adds_up, check_scale
from esgflow.sources.kinds.ratings._choice import row_scales
from esgflow.sources.kinds.ratings._scales import LETTERS, PILLARS, letter_scores, number_scores
from esgflow.sources.tables.firms import firm_tickers
from esgflow.sources.tables.releases import known_on, release_dates
from esgflow.sources.tables.repeats import collapse
from esgflow.sources.tables.role_table import Marks, RoleTable

SCORES = ("esg", *PILLARS)
UNRATED: Marks = ("NR", "not rated", "unrated", "not scored")
_ONE_PILLAR = r"(?i)(^|[^a-z])([esg][_ -]?(score|pillar)|env(iron\w*)?|social|gov(ernance)?)([^a-z]|$)"


@reads("ratings")
def read_ratings(table: RoleTable) -> pd.DataFrame:
    """Return rows of rating_history, with scores from 0 to 100 and the texts that they came from."""
    reading = table.reading
    roles = _score_roles(table)
    published, period_end, date_role = release_dates(table)
    dated = np.where(np.isnat(period_end), published, period_end)
    is_cdp = (reading.scale or rater_named(reading.provider or "").letters) == "cdp"
    numbers = table.numbers(*roles, marks=dict.fromkeys(roles, (*UNRATED, "F") if is_cdp else UNRATED))
    scales = row_scales(table, dated, numbers)
    numbers = _without_false_zeros(table, numbers, scales["scale"])

    scores = pd.DataFrame(index=scales.index)
    seen = {}
    for role in roles:
        scores[role], seen[role] = _score(table, role, numbers[role], scales)
    _keep_rated(table, seen, dated, date_role, scales["scale"])
    kept = table.kept
    raw = pd.DataFrame({role: numbers[role].values for role in roles})[kept]
    check_scale(table, raw, scores[kept], scales["scale"][kept], pd.Series(dated)[kept])

    frame = pd.DataFrame({"known_on": known_on(table, published, period_end), "dated": dated, "period_end": period_end})
    frame = frame.assign(provider=reading.provider, scale=scales["scale"])
    for role in SCORES:
        frame[role] = scores.get(role, np.nan)
        frame[f"raw_{role}"] = table.labels(role if role in roles else "")
    frame = frame[kept].assign(ticker=np.asarray(firm_tickers(table, dated)))
    _warn_of_repeats(table, frame, roles[0])
    frame = collapse(frame, ["ticker", "dated", "known_on"], roles, table, roles[0])
    return _with_summed_risks(table, frame, raw) if reading.score is None else _scored_by(reading.score, frame, table)


def _scored_by(pillar: str, frame: pd.DataFrame, table: RoleTable) -> pd.DataFrame:
    if frame[pillar].isna().all():
        present = [role for role in SCORES if frame[role].notna().any()]
        raise InputError(
            f"`score` is {pillar}, but its scores are {', '.join(present)}. Name a pillar that it has, or say what its "
            "one score is with `pillar`"
        )
    table.remarks.how.append(f"its {pillar} score is the provider's score")
    return frame.assign(esg=frame[pillar], raw_esg=frame[f"raw_{pillar}"])


def _score_roles(table: RoleTable) -> list[str]:
    pillar = table.reading.pillar
    if pillar and pillar not in table.cells:
        if "esg" not in table.cells:
            raise InputError(f"it has no column of {pillar} scores. Check `pillar` and `columns`")
        table.change_role("esg", pillar)
    roles = [role for role in SCORES if role in table.cells and pillar in (None, role)]
    if others := [role for role in SCORES if role in table.cells and role not in roles]:
        table.remarks.how.append(f"left out, since `pillar` is set: {', '.join(others)}")
    title = f"{PurePath(table.name).stem} {table.sheet.name or ''}".strip()
    if pillar is None and roles == ["esg"] and "wide" in table.layout.name and re.search(_ONE_PILLAR, title):
        table.remarks.warn("header", f"'{title}' sounds like one pillar, but is read as the total. Set `pillar`")
    return roles


def _without_false_zeros(table: RoleTable, numbers: dict[str, Numbers], scales: pd.Series) -> dict[str, Numbers]:
    """Return the numbers without pillars that are all 0 beside a total, and leave out or question totals of 0.

    A total of 0 out of 100 mostly stands for no rating. As a risk it would make the best firm of all.
    """
    rater = rater_named(table.reading.provider or "")
    if rater.letters == "reprisk":  # there it means a year without incidents
        return numbers
    possible = scales.isin(("0-100", "risk")).to_numpy()
    total = numbers["esg"].values if "esg" in numbers else np.full(len(table), np.nan)
    zeros = possible & (total == 0)
    if set(PILLARS) <= set(numbers):
        all_zero = possible & np.logical_and.reduce([numbers[pillar].values == 0 for pillar in PILLARS])
        zeros |= all_zero & np.isnan(total)
        if (unsplit := all_zero & (total > 0)).any():
            numbers = numbers | {pillar: table.blank(pillar, numbers[pillar], unsplit) for pillar in PILLARS}
            message = f"{unsplit.sum():,} ratings have a total and three pillars of 0, which count as missing"
            table.remarks.warn("impossible_zero", message)
    role = next(iter(numbers))
    if rater.pillars_add_up:
        table.leave_out(zeros, "a total of 0 means no rating", "warning", role, "impossible_zero")
    elif zeros.any():
        cause = table.cells[role].show_all(zeros, "which may mean that there is no rating", 3)
        table.remarks.warn("impossible_zero", f"{cause}. If so, set `missing_values` to [0]")
    return numbers


def _score(table: RoleTable, role: str, numbers: Numbers, scales: pd.DataFrame) -> tuple[pd.Series, Numbers]:
    """Return one role's scores, and its cells as numbers whether they were letters or not."""
    scores = np.full(len(table), np.nan)
    values = numbers.values.copy()
    unreadable = numbers.unreadable.copy()
    cells = table.cells[role]
    for (scale, better), rows in scales.groupby(["scale", "better"]).indices.items():
        if scale in LETTERS:
            letters = letter_scores(cells.texts()[rows], scale)
            # Beside a letter for the total, providers give their pillars as numbers.
            beside = number_scores(values[rows], rater_named(scale).numbers[0], None) if role != "esg" else np.nan
            scores[rows] = np.where(np.isnan(letters), beside, letters)
            values[rows] = np.where(np.isnan(letters), values[rows], letters)
            unreadable[rows] &= np.isnan(letters)
        elif scale:
            scores[rows] = number_scores(values[rows], scale, better or None)
    return pd.Series(scores), Numbers(values, unreadable, numbers.percent)


def _keep_rated(
    table: RoleTable, seen: dict[str, Numbers], dated: Dates, date_role: str | None, scales: pd.Series
) -> None:
    if date_role is not None:
        scored = np.logical_or.reduce([np.isfinite(numbers.values) for numbers in seen.values()])
        blank = scored & np.isnat(dated) & table.cells[date_role].matches(MISSING)
        table.leave_out(blank, "no date", "warning", date_role, "undated_rating")
    table.keep_data(seen, dated if date_role else None, date_role or "date")
    table.leave_out((scales == "").to_numpy(), "from while two scales were mixed", "info", date_role)
    table.require_rows()


def _with_summed_risks(table: RoleTable, frame: pd.DataFrame, raw: pd.DataFrame) -> pd.DataFrame:
    """Fill a missing total of risks with the sum of its pillars, where it is one. Their mean would flatter."""
    shown = adds_up(raw)
    rater = rater_named(table.reading.provider or "")
    could_add_up = rater is UNKNOWN and (raw.reindex(columns=PILLARS).sum(axis=1) <= 100).all()
    is_a_sum = shown.mean() > 0.5 if len(shown) else (rater.pillars_add_up or could_add_up)
    if not is_a_sum:
        return frame
    summed = (frame[PILLARS].sum(axis=1, min_count=3) - 200).clip(lower=0).round(10)
    lacking = frame["raw_esg"].isna() & summed.notna() & (frame["scale"] == "risk")
    if lacking.any():
        table.remarks.inform("derived_total", f"{lacking.sum()} risk scores have no total, so their pillars are added")
    return frame.assign(esg=frame["esg"].mask(lacking, summed))


def _warn_of_repeats(table: RoleTable, frame: pd.DataFrame, role: str) -> None:
    if table.reading.lag_months is None and frame["period_end"].notna().all():
        by_ticker = frame.sort_values("dated").groupby("ticker")
        if ((by_ticker["dated"].diff().dt.days < 40) & (by_ticker[role].diff() == 0)).mean() > 0.5:
            table.remarks.warn(
                "repeated_ratings",
                "yearly scores repeat monthly. If they start with the fiscal year that they rate, as "
                "Datastream's do, a lag of 3 months looks ahead: set `lag_months` to 15",
            )
