"""A leg is a run of dated amounts, and the event on which each is paid. Legs are all that a valuation reads.

With X = 1 while the annuitant lives and Y = 1 while the spouse does, a leg's event is

    on_annuitant X + on_spouse Y + on_both X Y.

A leg on survival pays that share of each amount. A leg on death pays the fall in that share since the payment before,
so its first payment only marks where the cover begins. In a vested leg, X is 1 if the annuitant reached the start.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from service.actuarial.compiled import inline, reads
from service.actuarial.types import Floats

BENEFITS = (
    "annuity",  # to the annuitant, while alive
    "reversion",  # to the spouse, after the annuitant's death
    "guarantee",  # what the guarantee adds to those two
    "proportion",
    "refund",
    "death_benefit",
    "deferral_death_benefit",
    "endowment",
    "expenses",
)
ANNUITY, REVERSION, GUARANTEE, PROPORTION, REFUND, DEATH_BENEFIT, DEFERRAL_DEATH_BENEFIT, ENDOWMENT, EXPENSES = range(9)

LEG = np.dtype(
    [
        ("contract", np.int64),
        ("benefit", np.int64),  # position in BENEFITS
        ("first", np.int64),  # its payments, in order of time; several legs may share them
        ("stop", np.int64),
        ("scale", np.float64),  # multiplies the amounts. Up to PROPORTION, they are those of an income of 1
        ("on_annuitant", np.float64),
        ("on_spouse", np.float64),
        ("on_both", np.float64),
        ("annuitant_before", np.float64),  # where cover began before the valuation date: the chance of X then
        ("spouse_before", np.float64),
        ("on_death", np.bool_),
        ("vested", np.bool_),
        ("in_advance", np.bool_),  # a payment due on a valuation date is still owed
    ],
    align=True,
)


@dataclass(slots=True)
class Legs:
    """Those of some consecutive contracts. The arrays are reused for the next batch."""

    first_contract: int
    stop_contract: int
    legs: NDArray[Any]  # of LEG, contract by contract
    times: Floats  # (payments,): years from the valuation date
    amounts: Floats
    months: NDArray[np.int32]  # which month of cash flows each is in: 0 is the valuation date itself

    @property
    def arrays(self) -> tuple[NDArray[Any], Floats, Floats]:
        return self.legs, self.times, self.amounts


# The types of `Legs.arrays`, for a kernel.
LEGS = (reads(1, LEG), reads(1), reads(1))


@inline
def next_contract(legs: NDArray[Any], first_leg: int, contract: int) -> tuple[int, int, int]:
    """Of the contract whose legs begin there, if it has any: (their stop, its first payment, the payments' stop)."""
    stop_leg, first, stop = first_leg, 0, 0
    while stop_leg < len(legs) and legs[stop_leg].contract == contract:
        first = min(first, legs[stop_leg].first) if stop else legs[stop_leg].first
        stop = max(stop, legs[stop_leg].stop)
        stop_leg += 1
    return stop_leg, first, stop


@dataclass(frozen=True)
class Outgo:
    """What the legs are to cover."""

    benefits: float = 1.0  # so many times each benefit
    yearly_expense: float = 0.0  # money a policy


BENEFITS_ALONE = Outgo()
