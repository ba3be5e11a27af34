"""A `Liability` as named arrays, to be collapsed once and shared by all the parts of a job."""

from dataclasses import fields, is_dataclass
from typing import Any

from numpy.typing import NDArray

from service.actuarial.valuation.book import Book
from service.actuarial.valuation.individual import Remainder
from service.actuarial.valuation.liability import ExactLives, Liability
from service.storage.arrays import Arrays

_NESTED = {"book": Book, "exact": ExactLives, "remainder": Remainder}


def pack(value: Any, name: str) -> dict[str, NDArray[Any]]:
    if not is_dataclass(value):
        return {} if value is None else {name: value}
    return {
        key: array for f in fields(value) for key, array in pack(getattr(value, f.name), f"{name}.{f.name}").items()
    }


def unpack(arrays: Arrays, name: str, kind: Any = Liability) -> Any:
    if not any(key.startswith(f"{name}.") for key in arrays):
        return arrays.get(name)
    return kind(*(unpack(arrays, f"{name}.{f.name}", _NESTED.get(f.name)) for f in fields(kind)))
