"""This module holds rows of prices or returns as plain arrays, which stay small for 20 million of them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from esgflow.sources._remarks import NoRows, Severity
from esgflow.sources.formats.cells import Mask
from esgflow.sources.tables.repeats import collapse
from esgflow.sources.tables.role_table import RoleTable

Floats = NDArray[np.float64]


@dataclass
class Panel:
    """A panel has one row for each asset and day, as equally long arrays.

    Attributes:
        table: Where the rows came from.
        names: The sorted tickers.
        main: The role that gives the returns: price, close or return.
        columns: Each row's ``code`` in ``names``, its ``day`` since 1970, and its values by role.
    """

    table: RoleTable
    names: pd.Index
    main: str
    columns: dict[str, NDArray[Any]]

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.columns[name]

    @property
    def continues(self) -> Mask:
        """Return whether each row is of the same asset as the one before."""
        return np.append(False, self["code"][1:] == self["code"][:-1])

    def show(self, row: int | np.intp) -> str:
        """Return a row's ticker and date, for a message."""
        return f"{self.names[self['code'][row]]} on {np.datetime64(int(self['day'][row]), 'D')}"

    def leave_out(self, rows: Mask, reason: str, severity: Severity | None) -> None:
        """Drop the marked rows, and account for them in the table's remarks."""
        if rows.all():
            raise NoRows(f"all of its rows are left out: {reason}")
        if rows.any():
            self.table.remarks.leave_out(int(rows.sum()), reason, self.show(rows.argmax()), severity)
            self._take(~rows)

    def sort(self) -> None:
        """Sort by ticker and day, with one row for each. Copies merge, and conflicts are errors."""
        pa.default_memory_pool().release_unused()  # this is the peak of a large file's memory
        order = self._order()
        if order is not None:
            self._take(order)
        repeat = self.continues & np.append(False, self["day"][1:] == self["day"][:-1])
        if repeat.any():
            involved = repeat | np.append(repeat[1:], False)
            places = np.flatnonzero(self.table.kept)[involved if order is None else order[involved]]
            rows = pd.DataFrame({name: column[involved] for name, column in self.columns.items()}, index=places)
            rows = rows.assign(code=self.names[rows["code"]], day=rows["day"].to_numpy().astype("datetime64[D]"))
            values = [name for name in self.columns if name not in ("code", "day", "volume")]
            merged = collapse(rows, ["code", "day"], values, self.table, self.main)
            stays = ~repeat
            stays[involved] &= self.table.kept[places]  # `bad_rows` may have left some out
            for name in values:
                self[name][involved & stays] = merged[name]
            self._take(stays)

    def _order(self) -> NDArray[np.int32] | None:
        codes = self["code"]
        days = self["day"]
        if ((codes[1:] > codes[:-1]) | ((codes[1:] == codes[:-1]) & (days[1:] > days[:-1]))).all():
            return None
        # Where the dates are in order already, sorting the small codes is enough, and several times faster.
        key = codes if (days[1:] >= days[:-1]).all() else (codes.astype(np.int64) << 20) + days
        return np.argsort(key, kind="stable").astype(np.int32)

    def _take(self, rows: NDArray[Any]) -> None:
        for name in self.columns:
            self.columns[name] = self.columns[name][rows]
