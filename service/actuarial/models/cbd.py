"""Cairns, Blake and Dowd's model, and its extensions M6 and M7 (Cairns and others 2009)."""

from typing import ClassVar

import numpy as np

from service.actuarial.models.specification import Specification
from service.actuarial.mortality.closure import ClosureMethod
from service.actuarial.types import Floats


class CBD(Specification):
    """k1(t) + (x - mean x) k2(t)."""

    has_level = False
    closure: ClassVar[ClosureMethod] = "linear"

    def shapes(self, x: Floats) -> list[Floats]:
        return [np.ones_like(x), x]


class M6(CBD):
    """CBD + g(t - x)."""

    cohort_degree = 1
    cohort_order = (2, 0, 0)


class M7(M6):
    """M6 + ((x - mean x)^2 - var x) k3(t). A parabola cannot be extrapolated, so it is closed by a curve."""

    cohort_degree = 2
    closure = "kannisto"

    def shapes(self, x: Floats) -> list[Floats]:
        return [np.ones_like(x), x, x**2 - np.mean(x**2)]
