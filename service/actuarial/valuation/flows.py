"""Expected payments by month, and their value on the basis's curve or on any other."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from service.actuarial.scenarios.basis import MONTH_TIMES, Basis
from service.actuarial.types import Floats

# Month m holds what falls due after month m - 1, up to month m. A payment is `early` by so much of a month.
FLOW = np.dtype(
    [
        ("amount", np.float64),
        ("value", np.float64),
        ("value_by_early", np.float64),  # the sum of value x early
        ("value_by_early_squared", np.float64),
    ]
)


@dataclass(frozen=True)
class Flows:
    months: NDArray[Any]  # of FLOW, at MONTH_TIMES

    @classmethod
    def none(cls) -> Self:
        return cls(np.zeros(len(MONTH_TIMES), FLOW))

    def __add__(self, other: Self) -> Self:
        return type(self)((self.months.view(np.float64) + other.months.view(np.float64)).view(FLOW))

    def __mul__(self, factor: float) -> Self:
        return type(self)((self.months.view(np.float64) * factor).view(FLOW))

    @property
    def expected(self) -> Floats:
        return self.months["amount"]

    @property
    def due(self) -> Floats:
        """Their present value."""
        return self.months["value"]

    @property
    def present_value(self) -> float:
        return float(self.due.sum())

    @property
    def discounted(self) -> Floats:
        """The same as `due`, but a payment between two months is shared between them."""
        early = self.months["value_by_early"]
        return np.asarray(self.due - early + np.append(early[1:], 0))

    @cached_property
    def nodes(self) -> Floats:
        return to_nodes(self.discounted)

    @property
    def last_month(self) -> int:
        """In which anything is paid."""
        return int(np.flatnonzero(self.expected).max(initial=0))

    def by_period(self, months: int) -> tuple[Floats, Floats]:
        """The expected payments and their present values. Period 0 is the valuation date itself."""
        paid = np.arange(self.last_month + 1)
        period = -(-paid // months)
        amounts, values = (np.asarray(np.bincount(period, each[paid]), float) for each in (self.expected, self.due))
        return amounts, values

    def rediscounted(self, basis: Basis, other: Basis) -> Self:
        """From the basis's curve to another's.

        Within a month their ratio is exp(x early), and x is so small that three terms leave about 1e-11 of the value.
        """
        ratio, x = other.monthly_discount / basis.monthly_discount, other.monthly_force - basis.monthly_force
        months = self.months.copy()
        first, second = self.months["value_by_early"], self.months["value_by_early_squared"]
        months["value"] = ratio * (self.due + x * first + x**2 / 2 * second)
        months["value_by_early"] = ratio * (first + x * second)
        months["value_by_early_squared"] = ratio * second
        return type(self)(months)


def to_nodes(monthly: Floats) -> Floats:
    """Share monthly values between the whole years on either side, dropping the empty years at the end."""
    year, month = np.divmod(np.arange(len(monthly)), 12)
    nodes = np.bincount(np.r_[year, year + 1], np.r_[monthly * (1 - month / 12), monthly * month / 12])
    return np.asarray(nodes[: np.flatnonzero(nodes).max(initial=1) + 1], np.float64)
