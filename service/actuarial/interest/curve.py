"""What every source of interest rates looks like to the code that discounts with it."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from service.actuarial.types import Floats


class Curve(Protocol):
    def discount(self, times: Floats) -> Floats:
        """Today's price of 1 paid at each time, in years from 0 to any horizon."""


@dataclass(frozen=True)
class FlatCurve:
    rate: float  # annual effective

    def discount(self, times: Floats) -> Floats:
        return np.asarray(np.exp(-np.log1p(self.rate) * times))


def zero_rates(curve: Curve, times: Floats) -> Floats:
    """Annual effective rates, for times above 0."""
    return np.expm1(-np.log(curve.discount(times)) / times)
