"""Numba's cache of machine code, made to depend on everything that a kernel is compiled from.

Numba watches only the kernel's own file. A helper or a constant from another file is copied into the machine code too,
so after an upgrade that changed one, the old kernel would go on giving the old prices.
"""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from enum import EnumMeta
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.extending import is_jitted

# Numba has its own code for what these hold, and its cache knows Numba's version.
_BUILT_IN = ("math", "numba", "numpy")


def ingredients(value: Any, seen: set[Any]) -> Iterator[str]:
    """Text that changes whenever the code compiled from a value would, and is the same in every process."""
    if is_jitted(value):
        yield value.__name__
        if value not in seen:
            seen.add(value)
            yield from _function_ingredients(value, seen)
    elif isinstance(value, CodeType):
        yield value.co_code.hex()
        yield from ingredients((value.co_names, value.co_varnames, value.co_consts), seen)
    elif isinstance(value, np.ndarray | np.generic):
        yield f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, tuple):
        yield f"{len(value)} of {getattr(value, '_fields', '')}"
        for item in value:
            yield from ingredients(item, seen)
    elif isinstance(value, frozenset):
        yield repr(sorted(map(repr, value)))
    elif isinstance(value, EnumMeta):
        yield repr(value.__members__)
    elif hasattr(value, "_fields"):  # The class of a named tuple.
        yield repr((value._fields, value._field_defaults))
    elif callable(value) and hasattr(value, "__name__"):
        yield value.__name__
    else:
        yield repr(value)


def _function_ingredients(dispatcher: Any, seen: set[Any]) -> Iterator[str]:
    """A kernel's or a helper's options and code, and the present value of each name that it uses."""
    function = dispatcher.py_func
    for option, setting in sorted(dispatcher.targetoptions.items()):
        yield f"{option} {sorted(setting) if isinstance(setting, set) else setting}"
    enclosed = tuple(cell.cell_contents for cell in function.__closure__ or ())
    yield from ingredients((function.__code__, function.__defaults__, enclosed), seen)
    yield from _named(sorted(_names(function.__code__)), function.__globals__, seen)


def _names(code: CodeType) -> set[str]:
    nested = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*nested)


def _named(names: list[str], namespace: dict[str, Any], seen: set[Any]) -> Iterator[str]:
    for name in filter(namespace.__contains__, names):
        yield name
        value = namespace[name]
        if not isinstance(value, ModuleType):
            yield from ingredients(value, seen)
            continue
        yield value.__name__
        if value.__name__.partition(".")[0] not in _BUILT_IN:
            yield from _named([other for other in names if other != name], vars(value), seen)


class KernelCache(FunctionCache):  # type: ignore[misc]
    """Raises RuntimeError if neither the package's folder nor the user's cache can be written."""

    def __init__(self, dispatcher: Any, on_miss: Callable[[], None]) -> None:
        super().__init__(dispatcher.py_func)
        self._on_miss = on_miss
        recipe = "\n".join(ingredients(dispatcher, set()))
        self.recipe_length = len(recipe)
        # The digest is in the files' names, so that a new index can never point at old machine code.
        self._digest = hashlib.sha256(recipe.encode()).hexdigest()[:16]
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = IndexDataCacheFile(self.cache_path, f"{self._impl.filename_base}.{self._digest}", stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        if (found := super().load_overload(signature, context)) is not None:
            return found
        self._on_miss()
        return super().load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        super().save_overload(signature, compiled)
        kernel_name = self._impl.filename_base.rpartition("-")[0]
        python = self._impl.filename_base.rpartition(".")[2]
        for file in Path(self.cache_path).glob(f"{kernel_name}-*.{python}.*nb[ci]"):
            if self._digest not in file.name:
                with suppress(OSError):
                    file.unlink()
