"""Numba kernels with fixed signatures: they compile at import, or load from the cache, and never during a request."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import DTypeLike, NDArray

Function = TypeVar("Function", bound=Callable[..., Any])

FLOAT, INT, BOOL = numba.float64, numba.int64, numba.boolean
# Fused multiply-add is the only liberty taken: but for `summing`, sums keep their order, and NaN its meaning.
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


def _for_kernels(function: Function, **options: Any) -> Function:
    dispatcher = numba.njit(**_OPTIONS | options)(function)
    template_for = dispatcher.get_call_template
    # Numba would compile it again for every constant that it is called with.
    dispatcher.get_call_template = lambda types, named: template_for(tuple(map(numba.types.unliteral, types)), named)
    return cast(Function, dispatcher)


def inline(function: Function) -> Function:
    """A helper for kernels. Numba's cache does not notice a change to one in another file; `make install` does."""
    return _for_kernels(function, forceinline=True)


def helper(function: Function) -> Function:
    """The same, but called and not copied: for a long step that a kernel seldom takes, or takes from many places."""
    return _for_kernels(function)


def summing(function: Function) -> Function:
    """A helper whose sums may be taken several terms at a time. One processor always takes them in the same order."""
    return _for_kernels(function, forceinline=True, fastmath={"contract", "reassoc"})


@inline
def polynomial(coefficients: tuple[float, ...], x: float) -> float:
    """Lowest power first. A tuple's length is known when compiling, so the loop unrolls."""
    value = coefficients[-1]
    for power in range(len(coefficients) - 2, -1, -1):
        value = value * x + coefficients[power]
    return value


# (exp(r) - 1) / r on |r| <= ln(2) / 2, interpolated at Chebyshev points: the relative error is below 1e-13.
_EXP = (
    0.9999999999999998,
    0.4999999999979788,
    0.1666666666666035,
    0.04166666689093968,
    0.008333333348201107,
    0.0013888821685233083,
    0.00019841216693372894,
    2.4876159042394143e-05,
    2.7621564289762723e-06,
)
_ROUNDER = 1.5 * 2.0**52 + 1023  # adding it rounds to a whole number, and leaves a biased exponent in the low bits


@inline
def exp_parts(x: float) -> tuple[float, float]:
    """(s, e) with exp(x) = s (1 + e), for |x| < 700. Unlike the C library's, it vectorises."""
    rounded = x * 1.4426950408889634 + _ROUNDER
    r = x - (rounded - _ROUNDER) * 0.6931471805599453
    return np.int64(np.float64(rounded).view(np.int64) << 52).view(np.float64), r * polynomial(_EXP, r)


@inline
def exp(x: float) -> float:
    """For x < 700. Below -600 it stays at exp(-600)."""
    scale, excess = exp_parts(-600.0 if x < -600.0 else x)
    return scale + scale * excess
