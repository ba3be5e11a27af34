from dataclasses import dataclass

import numpy as np
from pydantic import BaseModel

from service.jobs.packing import pack, unpack
from service.storage.arrays import from_npz, to_npz


class Figures(BaseModel):
    value: float


@dataclass(frozen=True)
class Part:
    values: np.ndarray
    names: tuple[str, ...]


@dataclass(frozen=True)
class Whole:
    parts: list[Part]
    spare: Part | None
    figures: Figures
    count: int


def test_a_plan_comes_back_whole_and_keeps_what_it_shared():
    part = Part(np.array([0.1, np.nan]), ("rpi",))
    arrays = from_npz(to_npz(pack(Whole([part, part], None, Figures(value=1 / 3), np.int64(7)))))
    whole = unpack(arrays, Whole)
    assert (whole.spare, whole.figures.value, whole.count, whole.parts[0].names) == (None, 1 / 3, 7, ("rpi",))
    assert whole.parts[0] is whole.parts[1]
    assert whole.parts[0].values.tobytes() == part.values.tobytes()


def test_zeros_take_no_room_and_keep_their_shape_and_sign():
    arrays = pack(Part(np.zeros((1000, 70)), ()))
    assert len(to_npz(arrays)) < 1000
    assert unpack(arrays, Part).values.shape == (1000, 70)
    assert np.signbit(unpack(pack(Part(-np.zeros(2), ())), Part).values).all()
