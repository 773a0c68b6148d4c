"""Compilation of the hot loops."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])


def compiled(function: Function) -> Function:
    """Compile on first use and keep the result on disk. Division by zero gives inf, as in NumPy."""
    return cast(Function, numba.njit(cache=True, error_model="numpy")(function))
