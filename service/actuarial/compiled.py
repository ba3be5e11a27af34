"""Numba kernels with fixed signatures: they compile at import, or load from the cache, and never during a request."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import DTypeLike, NDArray

Function = TypeVar("Function", bound=Callable[..., Any])

FLOAT, INT, BOOL = numba.float64, numba.int64, numba.boolean
# Fused multiply-add is the only liberty taken: sums keep their order, and NaN its meaning.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "nogil": True}


def reads(dimensions: int, dtype: DTypeLike = np.float64) -> Any:
    return numba.types.Array(numba.from_dtype(np.dtype(dtype)), dimensions, "C", readonly=True)


def writes(dimensions: int, dtype: DTypeLike = np.float64) -> Any:
    return numba.types.Array(numba.from_dtype(np.dtype(dtype)), dimensions, "C")


def aligned(rows: int, columns: int) -> NDArray[np.float64]:
    """An empty array that starts on a cache line, so that no vector load straddles two."""
    memory = np.empty(rows * columns + 7)
    start = -memory.__array_interface__["data"][0] // 8 % 8
    return memory[start : start + rows * columns].reshape(rows, columns)


def kernel(*arguments: Any) -> Callable[[Function], Function]:
    def compiled(function: Function) -> Function:
        try:
            return cast(Function, numba.njit(arguments, cache=True, **_OPTIONS)(function))
        except RuntimeError:  # Neither the package's folder nor the user's cache can be written.
            return cast(Function, numba.njit(arguments, **_OPTIONS)(function))

    return compiled


def inline(function: Function) -> Function:
    """A helper for kernels. Numba's cache does not notice a change to one in another file; `make install` does."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))


@inline
def polynomial(coefficients: tuple[float, ...], x: float) -> float:
    """Lowest power first. A tuple's length is known when compiling, so the loop unrolls."""
    value = coefficients[-1]
    for power in range(len(coefficients) - 2, -1, -1):
        value = value * x + coefficients[power]
    return value
