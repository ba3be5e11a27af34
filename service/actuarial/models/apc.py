"""The age-period-cohort model (Currie 2006), and Plat's (2009) extension of it."""

import numpy as np

from service.actuarial.models.specification import Specification
from service.actuarial.types import Floats


class APC(Specification):
    """a(x) + k(t) + g(t - x)."""

    cohort_degree = 1
    cohort_order = (1, 1, 0)

    def shapes(self, x: Floats) -> list[Floats]:
        return [np.ones_like(x)]


class Plat(Specification):
    """a(x) + k1(t) + (mean x - x) k2(t) + g(t - x): the two-index form, for older ages."""

    cohort_degree = 2
    cohort_order = (2, 0, 0)

    def shapes(self, x: Floats) -> list[Floats]:
        return [np.ones_like(x), -x]
