"""This module knows which days of an ordered stage are stored, and which of them must go."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from esgflow.reference.undated import FOREVER, UNDATED
from esgflow.warehouse.disk import Connection, texts

# A part of a stage is a mandate's name, or SHARED for the rows of the tables that have no such column.
Part = str | None
SHARED: Part = None
Reader = Callable[[str, pd.Timestamp | None], pd.DataFrame]
EVER = UNDATED, FOREVER
ONE_DAY = pd.Timedelta(days=1)


class Withdrawal(NamedTuple):
    """A withdrawal takes one part's rows from ``first`` to ``last`` out of use.

    Where the shared rows go whole, so do those of every mandate that is not in ``spared``.
    """

    part: Part
    first: pd.Timestamp = EVER[0]
    last: pd.Timestamp = EVER[1]
    spared: frozenset[str] | None = None


class StoredDays:
    """The stored days have the fingerprint of each finished day, by part.

    Args:
        shared: The stored rows of the table that lists the shared days.
        by_mandate: Those of the table that lists each mandate's, if the stage has one.
    """

    def __init__(self, shared: pd.DataFrame, by_mandate: pd.DataFrame | None = None) -> None:
        self._days: dict[Part, pd.Series] = {SHARED: _by_date(shared)}
        if by_mandate is not None:
            self._days |= {name: _by_date(rows) for name, rows in by_mandate.groupby("mandate")}

    def lacking(self, chains: Mapping[Part, pd.Series]) -> dict[Part, pd.Series]:
        """Return each chain from its first day that is not stored as it would now be computed, if there is one."""
        lacking = {}
        for part, chain in chains.items():
            differs = np.asarray(self._of(part).reindex(chain.index) != chain)
            if differs.any():
                lacking[part] = chain.iloc[differs.argmax() :]
        return lacking

    def outdated(
        self, chains: Mapping[Part, pd.Series], starts: Mapping[Part, pd.Timestamp], lacking: Mapping[Part, pd.Series]
    ) -> list[Withdrawal]:
        """Return what must go: the parts that are no more, the days before a start, and all from a changed day on."""
        withdrawals = []
        for part, stored in self._days.items():
            if stored.empty:
                continue
            if part not in starts:
                withdrawals.append(Withdrawal(part))
                continue
            kept = len(chains[part]) - len(lacking.get(part, ()))
            has_moved = stored.index[0] < starts[part]
            if not kept and (part in lacking or has_moved):
                withdrawals.append(Withdrawal(part))
                continue
            if has_moved:
                withdrawals.append(Withdrawal(part, last=starts[part] - ONE_DAY))
            if part in lacking and stored.index[-1] > (last_kept := chains[part].index[kept - 1]):
                withdrawals.append(Withdrawal(part, first=last_kept + ONE_DAY))
        # Earlier releases did not list the mandates' days, so their rows go with the shared ones.
        listed = frozenset(part for part, stored in self._days.items() if part is not None and len(stored))
        return [one._replace(spared=listed) if one == Withdrawal(SHARED) else one for one in withdrawals]

    def replace(self, withdrawals: Sequence[Withdrawal], computed: Mapping[Part, pd.Series]) -> None:
        """Count the ``computed`` days as stored, and the withdrawn ones no longer."""
        for part, first, last, _ in withdrawals:
            stored = self._of(part)
            self._days[part] = stored[(stored.index < first) | (stored.index > last)]
        for part, chain in computed.items():
            self._days[part] = pd.concat([self._of(part), chain]).sort_index()

    def _of(self, part: Part) -> pd.Series:
        return self._days.get(part, self._days[SHARED][:0])


def read_days(sql: Connection, table: str, day: pd.Timestamp | None = None) -> pd.DataFrame:
    """Return a table's rows, or those of one ``date``. By way of Arrow, no text becomes an object of its own."""
    query = f"SELECT * EXCLUDE (run_id) FROM {table}" + (f" WHERE date = '{day:%F}'" if day else "")
    rows = sql.sql(query).to_arrow_table()
    kinds = [kind.with_type(pa.timestamp("us")) if kind.type == pa.date32() else kind for kind in rows.schema]
    return rows.cast(pa.schema(kinds)).to_pandas()


def _by_date(rows: pd.DataFrame) -> pd.Series:
    return rows.set_index("date")["fingerprint"].sort_index()


def without(rows: pd.DataFrame, withdrawals: Sequence[Withdrawal]) -> pd.DataFrame:
    """Return the rows of a table that the withdrawals leave."""
    goes = np.zeros(len(rows), bool)
    for (first, last), names, is_negated in _grouped(withdrawals, "mandate" in rows):
        is_meant = True if names is None else rows["mandate"].isin(names) != is_negated
        goes |= np.asarray(rows["date"].between(first, last) & is_meant)
    return rows[~goes] if goes.any() else rows


def as_condition(withdrawals: Sequence[Withdrawal], columns: list[str]) -> str:
    """Return the SQL condition for the rows that go from a table with these columns. It is blank if none can."""
    conditions = []
    for (first, last), names, is_negated in _grouped(withdrawals, "mandate" in columns):
        whose = "" if names is None else f" AND (mandate IN ({texts(names)})) <> {is_negated}"
        conditions.append(f"(date BETWEEN '{first:%F}' AND '{last:%F}'{whose})")
    return " OR ".join(conditions)


def _grouped(
    withdrawals: Sequence[Withdrawal], has_mandates: bool
) -> list[tuple[tuple[pd.Timestamp, pd.Timestamp], set[str] | None, bool]]:
    """Return each range of dates that goes from a table, the mandates meant, and whether it is all but those."""
    if not has_mandates:
        return [((one.first, one.last), None, False) for one in withdrawals if one.part is None]
    by_range = defaultdict(set)
    for one in withdrawals:
        if one.part is not None:
            by_range[one.first, one.last].add(one.part)
    unlisted = [(EVER, set(one.spared), True) for one in withdrawals if one.spared is not None]
    return [*((dates, names, False) for dates, names in by_range.items()), *unlisted]
