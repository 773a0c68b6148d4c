"""A fingerprint is a hash of everything that a result depends on.

Stored results are reused by it. It takes in the field names of dataclasses, the property names of a detached snapshot,
reprs, and the JSON of settings in field order, so a change to any of those makes every warehouse compute again.
"""

import dataclasses
import hashlib
from collections.abc import Iterator

import numpy as np
import pandas as pd
from pydantic import BaseModel

from esgflow.config import FOR_RESULTS, DeclaredSettings
from esgflow.market.snapshot import Snapshot


def fingerprint(*parts: object) -> str:
    """Return 24 hexadecimal digits that stand for the frames, arrays, settings and plain values in ``parts``."""
    digest = hashlib.sha256()
    for piece in _pieces(parts):
        digest.update(piece + b"\0")
    return digest.hexdigest()[:24]


def _pieces(value: object) -> Iterator[bytes]:
    if isinstance(value, pd.DataFrame):
        is_plain = (value.dtypes == np.float64).all()
        cells = [value.to_numpy()] if is_plain else [column for _, column in value.items()]
        yield from _pieces([value.index, value.columns, *cells])
    elif isinstance(value, pd.Series):
        yield from _pieces([value.index, value.to_numpy()])
    elif isinstance(value, pd.Index):
        yield from _pieces(value.to_numpy())
    elif isinstance(value, np.ndarray):
        # Equal values must hash alike whatever their time unit, or the bits of their NaN.
        if value.dtype.kind == "f":
            yield np.where(np.isnan(value), np.nan, value).tobytes()
        elif value.dtype.kind == "M":
            yield value.astype("datetime64[D]").tobytes()
        else:
            yield repr(value.tolist()).encode()
    elif isinstance(value, BaseModel):
        yield value.model_dump_json(context=FOR_RESULTS).encode()
    elif isinstance(value, DeclaredSettings):
        yield from _pieces(value.readable())
    elif dataclasses.is_dataclass(value) or isinstance(value, Snapshot):
        yield from _pieces(vars(value))
    elif isinstance(value, dict):
        yield from _pieces(sorted(value.items(), key=lambda item: item[0]))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _pieces(item)
    else:
        yield repr(value).encode()
