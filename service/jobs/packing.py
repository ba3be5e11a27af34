"""A job's typed plan as arrays, and back. The types come from the code that reads it, so nothing is pickled."""

import json
from dataclasses import fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from service.storage.arrays import Arrays

Packed = TypeVar("Packed")
_OUTLINE = "outline"


def pack(value: Any) -> dict[str, NDArray[Any]]:
    """Dataclasses, schemas, lists, arrays, numbers and text. An object that is referred to twice is kept once."""
    arrays: dict[str, NDArray[Any]] = {}
    objects: list[dict[str, Any]] = []
    numbers: dict[int, int] = {}

    def outline(part: Any) -> Any:
        if isinstance(part, np.ndarray) and part.dtype == np.float64 and not part.view(np.int64).any():
            return {"zeros": part.shape}  # Large ones are common, and would be sent to the database and back.
        if isinstance(part, np.ndarray):
            arrays[name := str(len(arrays))] = part
            return {"array": name}
        if isinstance(part, BaseModel):
            return {"schema": part.model_dump_json()}
        if is_dataclass(part):
            if id(part) not in numbers:
                objects.append({field.name: outline(getattr(part, field.name)) for field in fields(part)})
                numbers[id(part)] = len(objects) - 1
            return {"object": numbers[id(part)]}
        if isinstance(part, list | tuple):
            return [outline(item) for item in part]
        return part.item() if isinstance(part, np.generic) else part

    text = json.dumps([outline(value), objects])
    return arrays | {_OUTLINE: np.frombuffer(text.encode(), np.uint8)}


def unpack(arrays: Arrays, kind: type[Packed]) -> Packed:
    root, objects = json.loads(arrays[_OUTLINE].tobytes())
    built: dict[int, Any] = {}

    def build(outline: Any, hint: Any) -> Any:
        if get_origin(hint) in (Union, UnionType):
            hint = next(choice for choice in get_args(hint) if choice is not NoneType)
        match outline:
            case {"array": name}:
                return arrays[name]
            case {"zeros": shape}:
                return np.zeros(shape)
            case {"schema": text}:
                return hint.model_validate_json(text)
            case {"object": number}:
                if number not in built:
                    built[number] = hint(
                        **{name: build(each, _hints(hint)[name]) for name, each in objects[number].items()}
                    )
                return built[number]
            case list():
                return get_origin(hint)(build(item, get_args(hint)[0]) for item in outline)
        return outline

    unpacked: Packed = build(root, kind)
    return unpacked


_hints = cache(get_type_hints)
