"""Every longevity derivative in one form: on each date, a layer of the gap between an index and its strike."""

from dataclasses import dataclass, replace
from math import inf
from typing import Self

import numpy as np

from service.actuarial.products.indices import Index
from service.actuarial.types import Floats


@dataclass(frozen=True)
class Bond:
    """What a bond promises. With `at_risk`, its investors get that less the hedger's payments; else they are those."""

    times: Floats
    promised: Floats
    at_risk: bool


@dataclass(frozen=True)
class Derivative:
    """On date i the hedger receives amounts_i x layer(slope x (index_i - fixed_i x (1 + loading))), and pays `fee`.

    A swap or a forward has no layer, and a longevity bond is a swap whose loading is -1.
    """

    index: Index
    times: Floats  # years from the valuation date
    amounts: Floats  # money
    fixed: Floats  # the fixed leg, in the index's units
    loading: float = 0.0
    slope: float = 1.0
    layer: tuple[float, float] | None = None
    # Whether a positive lambda of Wang's moves the index up.
    priced_upward: bool = True
    fee: float = 0.0
    bond: Bond | None = None

    def gap(self, date: int, index: Floats) -> Floats:
        return np.asarray(self.slope * (index - self.fixed[date] * (1 + self.loading)))

    def payment(self, date: int, index: Floats) -> Floats:
        gap = self.gap(date, index)
        return np.asarray(self.amounts[date] * (np.clip(gap, *self.layer) - self.layer[0] if self.layer else gap))

    def tranche(self, attachment: float, exhaustion: float = inf) -> Self:
        return replace(self, layer=(attachment, exhaustion), fee=0.0, bond=None)
