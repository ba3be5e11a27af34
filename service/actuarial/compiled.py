"""Numba kernels with fixed signatures: they compile at import, or load from the cache, and never during a request."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import DTypeLike, NDArray

from service.actuarial.kernel_cache import KernelCache

Answer = TypeVar("Answer")
Function = TypeVar("Function", bound=Callable[..., Any])

FLOAT, INT, BOOL = numba.float64, numba.int64, numba.boolean
# Fused multiply-add is the only liberty taken: but for `summing`, sums keep their order, and NaN its meaning.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "nogil": True, "no_cfunc_wrapper": True}


def reads(dimensions: int, dtype: DTypeLike = np.float64) -> Any:
    return numba.types.Array(numba.from_dtype(np.dtype(dtype)), dimensions, "C", readonly=True)


def writes(dimensions: int, dtype: DTypeLike = np.float64) -> Any:
    return numba.types.Array(numba.from_dtype(np.dtype(dtype)), dimensions, "C")


def together(*types: Any) -> Any:
    """Of a tuple."""
    return numba.types.Tuple(types)


def aligned(rows: int, columns: int) -> NDArray[np.float64]:
    """An empty array that starts on a cache line, so that no vector load straddles two."""
    memory = np.empty(rows * columns + 7)
    start = -memory.__array_interface__["data"][0] // 8 % 8
    return memory[start : start + rows * columns].reshape(rows, columns)


class Kernel:
    """A function and the one signature that it is compiled for."""

    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self.name = f"{function.__module__}.{function.__name__}"
        self.arguments = arguments
        self.dispatcher = numba.njit(**_OPTIONS)(function)
        self.size = 0  # A rough guide to how long it takes to compile.
        with suppress(RuntimeError):  # With nowhere to keep a cache, every start compiles.
            self.dispatcher._cache = KernelCache(self.dispatcher, _on_miss)
            self.size = self.dispatcher._cache.recipe_length

    def compile(self) -> Any:
        """Or load from the cache. From then on, arguments of other types are refused."""
        if not self.dispatcher.signatures:
            self.dispatcher.compile(self.arguments)
            self.dispatcher.disable_compile()
        return self.dispatcher.get_overload(self.arguments)

    def compile_when_needed(self) -> None:
        """That is, when Python calls it, or another kernel that calls it is compiled."""
        template_for = self.dispatcher.get_call_template

        def compile_first(types: Any, named: Any) -> Any:
            self.compile()
            return template_for(types, named)

        self.dispatcher.get_call_template = compile_first
        self.dispatcher._compile_for_args = lambda *_: self.compile()


# What to try, once, before compiling a kernel that the cache lacks.
ON_FIRST_MISS: list[Callable[[], None]] = []
_postponed: ContextVar[list[Kernel] | None] = ContextVar("postponed", default=None)


def _on_miss() -> None:
    while ON_FIRST_MISS:
        ON_FIRST_MISS.pop()()


@contextmanager
def postponed() -> Iterator[list[Kernel]]:
    """List the kernels that are imported meanwhile, and do not compile them. For the warm-up's processes alone."""
    kernels: list[Kernel] = []
    token = _postponed.set(kernels)
    try:
        yield kernels
    finally:
        _postponed.reset(token)


def kernel(*arguments: Any) -> Callable[[Callable[..., Answer]], Callable[..., Answer]]:
    """Numba checks a call's arguments against these types."""

    def compiled(function: Callable[..., Answer]) -> Callable[..., Answer]:
        declared = Kernel(function, arguments)
        if (waiting := _postponed.get()) is None:
            declared.compile()
        else:
            declared.compile_when_needed()
            waiting.append(declared)
        return cast(Callable[..., Answer], declared.dispatcher)

    return compiled


class _Helper(numba.core.registry.CPUDispatcher):  # type: ignore[misc]
    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self.py_func(*arguments, **named)


def _for_kernels(function: Function, **options: Any) -> Function:
    dispatcher = numba.njit(**_OPTIONS | options, no_cpython_wrapper=True)(function)
    # The wrapper that Python would call through takes longer to compile than most helpers do. Without it there is no
    # machine code for Python to enter, so it gets the function as written.
    dispatcher.__class__ = _Helper
    template_for = dispatcher.get_call_template
    # Numba would compile it again for every constant that it is called with.
    dispatcher.get_call_template = lambda types, named: template_for(tuple(map(numba.types.unliteral, types)), named)
    return cast(Function, dispatcher)


def inline(function: Function) -> Function:
    """A helper for kernels, copied into each that calls it."""
    return _for_kernels(function, forceinline=True)


def helper(function: Function) -> Function:
    """The same, but called and not copied: for a long step that a kernel seldom takes, or takes from many places."""
    return _for_kernels(function)


def summing(function: Function) -> Function:
    """A helper whose sums may be taken several terms at a time. One processor always takes them in the same order."""
    return _for_kernels(function, forceinline=True, fastmath={"contract", "reassoc"})


@inline
def clear(values: NDArray[np.float64]) -> None:
    """Several times as fast as Numba's `values[:] = 0`."""
    for j in range(len(values)):
        values[j] = 0.0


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
