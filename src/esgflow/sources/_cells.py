"""A column of cells that remembers where each one came from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from esgflow.sources._sheets import as_text

Mask = NDArray[np.bool_]
Codes = NDArray[np.int32]

MISSING = r"(?i)^(|n\.?/?a\.?|nan|nat|null|none|\.|-+|–|—|#.*|\$\$er.*)$"  # noqa: RUF001


@dataclass(frozen=True)
class Cells:
    values: pa.ChunkedArray
    place: Callable[[int], str]

    @cached_property
    def distinct(self) -> tuple[Codes, list[str]]:
        """Each cell's position in a list of trimmed texts, so that repeated texts are parsed once."""
        values = self.values
        if not pa.types.is_dictionary(values.type):
            values = pc.dictionary_encode(values)
        if not len(values):
            return np.zeros(0, np.int32), [""]
        values = values.unify_dictionaries()
        texts = [as_text(value).strip() for value in values.chunk(0).dictionary.to_pylist()]
        codes = [chunk.indices.cast(pa.int32()).fill_null(len(texts)).to_numpy() for chunk in values.chunks]
        return np.concatenate(codes), [*texts, ""]

    def text(self, index: int | np.intp) -> str:
        return as_text(self.values[int(index)].as_py()).strip()

    def show(self, index: int | np.intp) -> str:
        return f"{self.place(int(index))} holds '{self.text(index)[:60]}'"

    def matches(self, pattern: str) -> Mask:
        codes, texts = self.distinct
        found: Mask = pc.match_substring_regex(pa.array(texts), pattern).to_numpy(zero_copy_only=False)
        return found[codes]

    def texts(self) -> NDArray[np.object_]:
        codes, texts = self.distinct
        return np.array(texts, dtype=object)[codes]


def repeated(texts: Sequence[str], times: int, place: Callable[[int], str]) -> Cells:
    """Each text ``times`` over, for a header that stands for its whole column."""
    codes = np.repeat(np.arange(len(texts), dtype=np.int32), times)
    values = pa.DictionaryArray.from_arrays(codes, pa.array(texts, pa.string()))
    return Cells(pa.chunked_array([values]), place)


def stack(columns: Sequence[Cells]) -> Cells:
    """Equally long columns, end to end."""
    kinds = {column.values.type for column in columns} - {pa.null()}
    kind = kinds.pop() if len(kinds) == 1 else pa.string()
    chunks = [chunk.cast(kind) for column in columns for chunk in column.values.chunks]
    length = len(columns[0].values)
    return Cells(pa.chunked_array(chunks, kind), lambda i: columns[i // length].place(i % length))
