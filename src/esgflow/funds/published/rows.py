"""A query about all funds is asked once, and split by fund here. With many funds, a frame for each would be slow."""

from collections import namedtuple
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Row = Any  # a named tuple, with a field for each column


@dataclass(frozen=True)
class ViewRows:
    """A view's rows can be read by column, as arrays, or one at a time. A null is NaN among numbers, and else None."""

    columns: dict[str, NDArray[Any]]
    row_type: Any

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "ViewRows":
        """Return the rows of a frame."""
        row_type = namedtuple("row_type", list(frame.columns))  # type: ignore[misc]
        return cls({name: _as_array(values) for name, values in frame.items()}, row_type)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def __getitem__(self, column: str) -> NDArray[Any]:
        return self.columns[column]

    def __iter__(self) -> Iterator[Row]:
        return iter(self._each)

    @cached_property
    def _each(self) -> list[Row]:
        return list(map(self.row_type._make, zip(*(values.tolist() for values in self.columns.values()), strict=True)))

    @property
    def first(self) -> Row | None:
        """Return the first row, or None if there is none."""
        return next(iter(self), None)

    def taking(self, which: slice | NDArray[Any]) -> "ViewRows":
        """Return those of the rows that a slice, a mask or some places choose."""
        return ViewRows({name: values[which] for name, values in self.columns.items()}, self.row_type)

    def split_by(self, column: str) -> dict[str, "ViewRows"]:
        """Return the rows for each value of a column, by which they must be sorted."""
        keys = self[column]
        edges = [0, *(np.flatnonzero(keys[1:] != keys[:-1]) + 1), len(keys)] if len(keys) else []
        return {keys[start]: self.taking(slice(start, end)) for start, end in pairwise(edges)}


def _as_array(values: pd.Series) -> NDArray[Any]:
    if isinstance(values.dtype, np.dtype) and values.dtype.kind != "O":
        return np.asarray(values.to_numpy("M8[us]" if values.dtype.kind == "M" else None))
    if values.dtype.kind in "iuf":
        return np.asarray(values.to_numpy(float, na_value=np.nan))
    codes, distinct = pd.factorize(values)  # so that equal texts are one object
    return np.asarray(np.array([*distinct.tolist(), None], object)[codes])
